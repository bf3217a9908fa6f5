//! The complete rows of a table, as a model sees them.

use farmer_effects::Effects;
use farmer_message::message;
use farmer_spatial::{Frame, Sites};
use farmer_table::{Design, ReadOptions, Table, compact_days};
use ndarray::{Array1, s};

use crate::bounds::Bounds;
use crate::censoring::Censoring;
use crate::coding::{Coding, Columns, Support, misplaced, points, without};
use crate::error::{Error, Result};
use crate::lines::Lines;
use crate::rows::Rows;
use crate::{memory, notes, time};

/// About the least bytes that any fit needs for a row, besides its covariates.
const ROW_BYTES: f64 = 150.0;

/// Checked rows, with where they came from.
#[derive(Debug, Clone)]
pub struct Dataset {
    /// How they were coded.
    pub coding: Coding,
    /// The numbers.
    pub rows: Rows,
    /// The name of the table.
    pub source: String,
    /// How its file was read.
    pub reading: ReadOptions,
    /// The groups of the rows, if the columns name any.
    pub regions: Option<Regions>,
    /// The number of rows dropped for a missing value or for zero trials.
    pub dropped: usize,
    /// What the user should know about how the table was read.
    pub notes: Vec<String>,
    pub(crate) lines: Lines,
}

/// A named group for each row.
#[derive(Debug, Clone)]
pub struct Regions {
    /// The group of each row, as a position among the labels.
    pub codes: Vec<usize>,
    /// The name of each group.
    pub labels: Vec<String>,
}

impl Dataset {
    /// Applies the formula and places the sites. Rows with a missing value are dropped and counted.
    pub fn new(table: &Table, columns: &Columns, support: &dyn Support) -> Result<Self> {
        let formula = columns.formula_for(table)?;
        let bytes = table.rows() as f64 * (ROW_BYTES + 24.0 * table.names().len() as f64);
        let work = format!("{}: a fit of {} rows", table.source(), table.rows());
        memory::require(bytes, work, "use a sample of them, or a larger machine")?;
        let censoring = Censoring::read(table, &formula, columns.censored.as_deref())?;
        let table = censoring.as_ref().map_or(table, |own| &own.table);
        let (design, coded) = Design::learn(&formula, table, &columns.others())?;

        // Rows without trials must have no say in the levels or the frame, so start again.
        let untried = columns.check_response(table, &design, &coded, support)?;
        if let Some(&first) = untried.first() {
            let mut data = Self::new(&without(table, &untried), columns, support)?;
            let first = table.place(first).to_string();
            data.notes.push(notes::untried(untried.len(), table.rows(), &first));
            data.dropped += untried.len();
            return Ok(data);
        }

        let dropped = coded.dropped;
        let mut notes = table.notes().to_vec();
        notes.extend(notes::missing(dropped, table.rows(), &coded.dropped_by_column));
        notes.extend(design.doubts(table));

        let coding = learn_axes(table, columns, design, &coded.rows, &mut notes)?;
        let (rows, kept) = coding.observe(table, coded, censoring.as_ref())?;
        let labels = columns.grouping.as_ref().map(|name| table.labels(name)).transpose()?;
        let regions = labels.map(|labels| Regions {
            codes: kept.iter().filter_map(|&row| labels.codes[row]).collect(),
            labels: labels.levels,
        });
        Ok(Self {
            reading: table.reading().clone(),
            regions,
            dropped,
            notes,
            lines: Lines::of(table, &kept),
            ..Self::from_rows(coding, rows, table.source())
        })
    }

    /// Rows that are coded already, and whose table is elsewhere.
    pub fn from_rows(coding: Coding, rows: Rows, source: &str) -> Self {
        Self {
            coding,
            rows,
            source: source.into(),
            reading: ReadOptions::default(),
            regions: None,
            dropped: 0,
            notes: vec![],
            lines: Lines::default(),
        }
    }

    fn with_rows(&self, rows: Rows) -> Self {
        let reading = self.reading.clone();
        Self { reading, ..Self::from_rows(self.coding.clone(), rows, &self.source) }
    }

    /// The complete rows of another table, coded as these are.
    pub fn recode(&self, table: &Table, support: &dyn Support) -> Result<Self> {
        let (rows, kept) = self.coding.recode_some(table, support)?;
        Ok(Self {
            lines: Lines::of(table, &kept),
            source: table.source().into(),
            dropped: table.rows() - rows.len(),
            notes: table.notes().to_vec(),
            ..self.with_rows(rows)
        })
    }

    /// Some of the rows, by position.
    pub fn select(&self, rows: &[usize]) -> Self {
        let regions = self.regions.as_ref().map(|regions| Regions {
            codes: rows.iter().map(|&row| regions.codes[row]).collect(),
            labels: regions.labels.clone(),
        });
        Self { regions, lines: self.lines.select(rows), ..self.with_rows(self.rows.select(rows)) }
    }

    /// The rows whose response is positive.
    pub fn positives(&self) -> Self {
        let rows = 0..self.rows.len();
        self.select(&rows.filter(|&row| self.rows.response[row] > 0.0).collect::<Vec<_>>())
    }

    /// Every row, with a response of one where it was positive, and with no offset.
    pub fn presences(&self) -> Self {
        let mut data = self.clone();
        data.rows.response.mapv_inplace(|value| f64::from(value > 0.0));
        data.rows.offset.fill(0.0);
        data.coding.design = data.coding.design.without_offset();
        data
    }

    /// The same rows without their effects, whose `fitted` values join the offset.
    pub fn with_effects_known(&self, fitted: &Array1<f64>) -> Self {
        let mut data = self.clone();
        data.rows.offset += fitted;
        data.rows.effects = Effects::default();
        data
    }

    /// The same rows, with one unit of time standing for this distance.
    pub fn with_time_scale(&self, scale: f64) -> Self {
        let mut data = self.clone();
        data.rows.sites = self.rows.sites.with_time_scale(scale);
        data.coding.frame = data.coding.frame.with_time(scale);
        data
    }

    /// The same rows at sites whose attributes have changed.
    pub fn at_sites(&self, sites: Sites) -> Self {
        let mut data = self.clone();
        data.rows.sites = sites;
        data
    }

    /// The position of each row in the table that they came from.
    pub fn positions_in(&self, table: &Table) -> Result<Vec<usize>> {
        let rows = self.lines.rows_in(table).filter(|rows| rows.len() == self.rows.len());
        rows.ok_or_else(|| Error::input("this is not the table that the problem was made from"))
    }

    /// A code for each row, shared by the rows that have one value in a `column` of the table that
    /// they came from.
    pub fn groups(&self, table: &Table, column: &str) -> Result<Vec<usize>> {
        let codes = table.labels(column)?.codes;
        let rows = self.positions_in(table)?;
        let missing = |row: usize| {
            Error::input(format!(
                "{}, column `{column}`: the group is missing; fill it in, or remove the row",
                table.place(row)
            ))
        };
        rows.into_iter().map(|row| codes[row].ok_or_else(|| missing(row))).collect()
    }

    /// Adds the name of the table to a fault of the input, and that of the response if it is
    /// the same in every row.
    pub fn blame(&self, error: impl Into<farmer_glgm::Error>) -> Error {
        use farmer_blockfit::Error::{ConstantResponse, TooFew};
        use farmer_glgm::Error::{Degenerate, Fit};

        let error = error.into();
        let remedy = match error {
            Degenerate(_) | Fit(ConstantResponse) => {
                format!("; check `{}`", self.coding.design.formula().response_name())
            }
            Fit(TooFew { .. }) => "; use more data or a simpler model".into(),
            _ => String::new(),
        };
        match error.into() {
            Error::Input(cause) => Error::Input(message!("{}: {}{remedy}", &*self.source, cause)),
            other => other,
        }
    }
}

/// Finds the frame and the bounds of these `rows` of a table.
fn learn_axes(
    table: &Table,
    columns: &Columns,
    design: Design,
    rows: &[usize],
    notes: &mut Vec<String>,
) -> Result<Coding> {
    let axes = columns.axes();
    let mut points = points(table, &axes, rows)?;
    if let Some(column) = &columns.time {
        let mut times = points.column_mut(axes.len() - 1);
        if let Some(days) =
            times.iter().map(|&time| compact_days(time)).collect::<Option<Array1<f64>>>()
        {
            notes.extend(times.first().map(|first| {
                format!("{}: `{column}` holds numbers such as {first}, which are read as dates; time is in days", table.source())
            }));
            times.assign(&days);
        }
    }
    let blame = |error| misplaced(table, &axes, rows, error);

    let mut frame = if columns.lonlat {
        Frame::sphere(points.slice(s![.., ..2])).map_err(blame)?
    } else {
        Frame::euclidean(columns.coords.len()).map_err(blame)?
    };
    if let Some(column) = &columns.time {
        let sites = frame.clone().with_time(1.0).sites(points.view()).map_err(blame)?;
        frame = frame.with_time(time::first_scale(&sites, column)?);
    }
    let bounds = Bounds::of(points.view(), columns.lonlat).finish();
    Ok(Coding { columns: columns.clone(), design, frame, bounds })
}
