//! From parts of a table to rows that are all coded alike.

use farmer_blockfit::GaussianData;
use farmer_data::{Columns, Dataset, Rows, notes};
use farmer_engine::plan::Plan;
use farmer_response::Task;
use farmer_spatial::Extent;
use farmer_table::{Column, Moments, Table};
use ndarray::{Axis, array, concatenate, s};
use serde::{Deserialize, Serialize};

use super::cluster::{Cluster, Handle, Step};
use super::wire::{encode, first, json};
use crate::data::{Contents, SOURCE, Template, tried};
use crate::options::Options;
use crate::support::{Error, Result};

/// Like notes from many parts say no more than the first few.
pub(super) const MOST_NOTES: usize = 5;

/// One part of a table, as the bytes that a [`Cluster`] is to hold. Messages call it `source`, and
/// count so many rows `before` its first.
pub fn pack(source: &str, before: usize, columns: Vec<(String, Column)>) -> Vec<u8> {
    encode(&(source, before, columns))
}

pub(super) fn table(inputs: &[&[u8]]) -> Result<Table> {
    let (source, before, columns) = first(inputs)?;
    Ok(Table::from_part(source, before, columns)?)
}

/// What is known of all the coded rows.
#[derive(Serialize, Deserialize)]
pub(super) struct Census {
    pub rows: usize,
    pub extent: Extent,
    /// Those of the design matrix, and then of the response less the offset.
    moments: Moments,
    events: f64,
    trials: f64,
    pub dropped: usize,
    pub notes: Vec<String>,
}

impl Census {
    fn merge(self, other: Self) -> Self {
        Self {
            rows: self.rows + other.rows,
            extent: self.extent.merge(other.extent),
            moments: self.moments.merge(other.moments),
            events: self.events + other.events,
            trials: self.trials + other.trials,
            ..self
        }
    }

    /// One row with the events and the trials of them all, at a site of a `sample`.
    pub fn totals(&self, sample: &Dataset) -> Dataset {
        let mut totals = sample.select(&[0]);
        totals.rows.response = array![self.events];
        totals.rows.trials = Some(array![self.trials]);
        totals
    }

    /// What the Gaussian likelihood needs of rows at so many `locations`, if they can be fitted.
    pub fn gaussian_data(&self, task: Task, locations: usize) -> Result<GaussianData> {
        let stand_in = self.moments.stand_in();
        let design = stand_in.slice(s![.., ..-1]);
        let response = stand_in.slice(s![.., -1]);
        let data =
            GaussianData::elsewhere(design, response, self.rows, locations, self.extent.diameter());
        let checked = data.and_then(|data| data.check(task.specification).map(|()| data));
        Ok(checked.map_err(|error| task.data.blame(error))?)
    }
}

/// Learns the design and the frame from all the parts, and codes each by them.
pub(super) fn code(
    cluster: &dyn Cluster,
    parts: &[Handle],
    options: &Options,
    plan: &Plan,
) -> Result<(Template, Census, Vec<Handle>)> {
    let surveys = Survey(plan.columns.clone()).ask(cluster, parts)?;
    let total: usize = surveys.iter().map(|part| part.rows).sum();
    let complete: usize = surveys.iter().map(|part| part.complete).sum();
    let missing = notes::missing(total - complete, total, &lacking(&surveys));
    let untried = surveys.iter().find_map(|part| part.untried.clone());
    let of_parts = surveys.iter().flat_map(|part| &part.notes).take(MOST_NOTES);
    let mut said: Vec<String> = of_parts.cloned().chain(missing.clone()).collect();
    let no_rows = || {
        let cause = missing.as_ref().map(|note| format!(": {note}")).unwrap_or_default();
        Error::Input(format!("{SOURCE} have no row that can be fitted{cause}"))
    };

    let mut contents = surveys.into_iter().filter_map(|part| part.contents);
    let first = contents.next().ok_or_else(no_rows)?;
    let coding = contents.try_fold(first, Contents::merge)?.coding(&plan.columns)?;
    let template = Template { options: options.clone(), coding };

    let coded = Code(template.clone()).each(cluster, parts)?;
    let censuses = Measure.ask(cluster, &coded)?.into_iter().flatten();
    let census = censuses.reduce(Census::merge).ok_or_else(no_rows)?;
    template.coding.design.check_rank(census.moments.stand_in().slice(s![.., ..-1]))?;

    said.extend(untried.map(|place| notes::untried(complete - census.rows, total, &place)));
    Ok((template, Census { dropped: total - census.rows, notes: said, ..census }, coded))
}

/// How many values each column lacks in all the parts.
fn lacking(surveys: &[Surveyed]) -> Vec<(String, usize)> {
    let mut totals: Vec<(String, usize)> = vec![];
    for (name, count) in surveys.iter().flat_map(|part| &part.lacking) {
        match totals.iter_mut().find(|(known, _)| known == name) {
            Some((_, total)) => *total += count,
            None => totals.push((name.clone(), *count)),
        }
    }
    totals
}

/// Looks over one part.
#[derive(Serialize, Deserialize)]
pub(super) struct Survey(Columns);

#[derive(Serialize, Deserialize)]
pub(super) struct Surveyed {
    rows: usize,
    complete: usize,
    lacking: Vec<(String, usize)>,
    notes: Vec<String>,
    /// The place of the first complete row with no trials.
    untried: Option<String>,
    /// What the complete rows hold, if there are any.
    contents: Option<Contents>,
}

impl Step for Survey {
    const NAME: &str = "survey";
    type Output = Surveyed;

    fn run(self, inputs: &[&[u8]]) -> Result<Surveyed> {
        let whole = table(inputs)?;
        let columns = &self.0;
        let (kept, lacking) = whole.complete_rows(&columns.all()?)?;
        let complete = whole.select(&kept);
        let contents = Contents::of(&tried(&complete, columns)?, columns)?;
        let trials = columns.trials_in(&complete)?;
        let untried = trials.and_then(|trials| trials.iter().position(|&count| count == 0.0));
        Ok(Surveyed {
            rows: whole.rows(),
            complete: kept.len(),
            lacking,
            notes: whole.notes().to_vec(),
            untried: untried.map(|row| complete.place(row).to_string()),
            contents,
        })
    }
}

/// Turns one part into numbers.
#[derive(Serialize, Deserialize)]
pub(super) struct Code(#[serde(with = "json")] Template);

impl Step for Code {
    const NAME: &str = "code";
    type Output = Rows;

    fn run(self, inputs: &[&[u8]]) -> Result<Rows> {
        self.0.code(&table(inputs)?)
    }
}

/// Takes the census of one coded part, if it has rows.
#[derive(Serialize, Deserialize)]
pub(super) struct Measure;

impl Step for Measure {
    const NAME: &str = "measure";
    type Output = Option<Census>;

    fn run(self, inputs: &[&[u8]]) -> Result<Option<Census>> {
        let Rows { sites, matrix, offset, response, trials, .. } = first(inputs)?;
        let columns = concatenate![Axis(1), matrix, (&response - &offset).insert_axis(Axis(1))];
        Ok(Moments::of(columns.view()).map(|moments| Census {
            rows: sites.len(),
            extent: Extent::of(&sites),
            moments,
            events: response.sum(),
            trials: trials.map_or(sites.len() as f64, |trials| trials.sum()),
            dropped: 0,
            notes: vec![],
        }))
    }
}
