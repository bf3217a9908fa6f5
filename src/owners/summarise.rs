//! An owner's side: from its rows to a summary.

use farmer_data::{BlockShape, Blocking, Dataset, Regions, notes};
use farmer_engine::fit::Assembly;
use farmer_linalg::{pseudo_inverse, select_rows};
use farmer_message::{option, significant};
use farmer_response::{Scored, Task};
use farmer_spatial::{Frame, Partition};
use farmer_table::Table;
use ndarray::Axis;

use super::agreement::check_options;
use super::exchange::{
    Agreed, Contents, Current, Found, Owner, ScoredBlock, Summary, by_blocks, check_format,
    parts_of,
};
use crate::data::{self, Problem};
use crate::options::Options;
use crate::plan::resolve;
use crate::result::Block;
use crate::support::{Error, Result};

/// An average over fewer rows than this says much of each.
const FEWEST_HIDDEN: usize = 5;
/// So do the sums of a block with fewer locations than this.
const SMALLEST_HIDDEN_BLOCK: usize = 25;

/// A summary, and what only its owner should hear.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Summarised {
    /// What is to be sent.
    pub summary: Summary,
    /// How the table was read, and where the summary hides its rows least.
    pub warnings: Vec<String>,
}

/// The first summary of an `owner`, in which each of its blocks is fitted by itself.
///
/// Every owner must use the same options, and have the same levels of each factor. `levels` lists
/// them, by the name of the factor, for an owner whose own rows lack some.
pub fn summarise(
    table: &Table,
    owner: &str,
    options: &Options,
    levels: &[(String, Vec<String>)],
) -> Result<Summarised> {
    let options = &options.with_system_of(table)?;
    let survey = Survey::new(table, options)?;
    let mut model = Agreed { options: options.clone(), levels: survey.contents.levels.clone() };
    for (factor, levels) in levels {
        model.levels.declare(factor, levels)?;
    }
    if let Some((factor, [level])) = model.levels.factors().find(|(_, own)| own.len() == 1) {
        return Err(Error::Input(format!(
            "{}: `{factor}` is always {level:?}; list the levels of all the owners with {}",
            table.source(),
            option("levels")
        )));
    }
    model.levels = model.levels.called(owner);
    let holding = Holding::new(table, owner, &model, survey)?;

    let blocks = holding.with_assembly(&holding.problem, |assembly, task| {
        Ok(assembly.fit_blocks(task, &holding.partition, &())?)
    })?;
    let blocks = blocks.summaries.into_iter().map(Block::from_arrays).collect();
    let extent = significant(holding.problem.sites().diameter(), 2).parse().unwrap_or(0.0);
    Ok(holding.finish(Contents::Fits { model: Box::new(model), extent, blocks }))
}

/// The summary of an `owner` for the next round: the scores of its blocks `at` the current estimate.
/// The table must be the one that it first summarised.
pub fn summarise_at(table: &Table, owner: &str, at: &Current) -> Result<Summarised> {
    check_format(at.farmer_estimate, "the estimate")?;
    let holding = Holding::new(table, owner, &at.model, Survey::new(table, at.options())?)?;
    check_owner(&holding.owner, at, table.source())?;

    // The blocks were cut in the owner's own frame, and are scored in that of all the owners.
    let template = at.model.template(at.frame.clone())?;
    let problem = template.problem(template.code(table)?)?;
    let scores = holding.with_assembly(&problem, |assembly, _| {
        if at.rounds.at().len() != assembly.layout().entries().len() {
            return Err(Error::input("the estimate does not go with its model; combine again"));
        }
        Ok(assembly.score_blocks(&holding.partition, at.rounds.at())?)
    })?;

    let frame = &holding.problem.data.coding.frame;
    let centroids = holding.partition.centroids();
    let block = |(k, score): (usize, Scored)| ScoredBlock {
        centroid: frame.coordinates(&centroids.row(k).to_vec()),
        found: score.map_or_else(Found::Failed, |own| Found::Scored(Box::new(own))),
    };
    let blocks = scores.into_iter().enumerate().map(block).collect();
    Ok(holding.finish(Contents::Scores { at: Box::new(at.clone()), blocks }))
}

impl Current {
    /// Refuses `options` other than those that the owners have agreed on.
    pub fn check_options(&self, options: &Options) -> Result<()> {
        check_options([("this command", options), ("the estimate", self.options())])
    }
}

fn check_owner(owner: &Owner, at: &Current, source: &str) -> Result<()> {
    let name = &owner.name;
    let Some(first) = at.owners.iter().find(|own| own.name == *name) else {
        let names: Vec<&str> = at.owners.iter().map(|own| own.name.as_str()).collect();
        return Err(Error::Input(format!(
            "the estimate has no owner `{name}`; give the name of your first summary, which is one \
             of {}",
            names.join(", ")
        )));
    };
    if first != owner {
        return Err(Error::Input(format!(
            "{source} has {} rows at {} locations, but the first summary of `{name}` had {} at {}; \
             use the same file, or begin again",
            owner.rows, owner.locations, first.rows, first.locations
        )));
    }
    Ok(())
}

/// What the complete rows of a table hold, and what is to be said of the others.
struct Survey {
    contents: data::Contents,
    frame: Frame,
    notes: Vec<String>,
}

impl Survey {
    fn new(table: &Table, options: &Options) -> Result<Self> {
        let columns = resolve(&by_blocks(options)?)?.columns;
        let (complete, lacking) = table.complete_rows(&columns.all()?)?;
        let missing = notes::missing(table.rows() - complete.len(), table.rows(), &lacking);
        let usable = data::tried(&table.select(&complete), &columns)?;
        let contents = data::Contents::of(&usable, &columns)?.ok_or_else(|| {
            let cause = missing.as_ref().map(|note| format!(": {note}")).unwrap_or_default();
            Error::Input(format!("{} has no row that can be fitted{cause}", table.source()))
        })?;
        let notes = table.notes().iter().cloned().chain(missing).collect();
        Ok(Self { frame: contents.frame(&columns)?, contents, notes })
    }
}

/// The rows of one owner, in their own frame and cut into blocks.
struct Holding {
    owner: Owner,
    problem: Problem,
    partition: Partition,
    notes: Vec<String>,
}

impl Holding {
    fn new(table: &Table, name: &str, model: &Agreed, survey: Survey) -> Result<Self> {
        let template = model.template(survey.frame)?;
        let mut problem = template.problem(template.code(table)?)?;
        let (rows, locations) = (problem.len(), problem.sites().locations().len());
        if rows < FEWEST_HIDDEN {
            return Err(Error::Input(format!(
                "{} has fewer than {FEWEST_HIDDEN} rows, which a summary would give away; add them to \
                 another owner's, or leave this owner out",
                table.source()
            )));
        }
        problem.data.source = table.source().into();
        problem.data.regions = Some(Regions { codes: vec![0; rows], labels: vec![name.into()] });

        // By default the blocks are those of one fit that takes the owners for its regions.
        let mut blocking: Blocking = parts_of(&problem.plan)?.1.blocking;
        if let BlockShape::Splits { count: None } = blocking.shape {
            blocking.shape = BlockShape::Regions;
        }
        let partition =
            with_assembly(&problem, locations, |assembly, _| Ok(assembly.partition(&blocking)?))?;
        let owner = Owner { name: name.into(), rows, locations, blocks: partition.len() };
        Ok(Self { owner, problem, partition, notes: survey.notes })
    }

    fn with_assembly<T>(
        &self,
        problem: &Problem,
        work: impl FnOnce(&Assembly, Task) -> Result<T>,
    ) -> Result<T> {
        with_assembly(problem, self.owner.locations, work)
    }

    fn finish(self, contents: Contents) -> Summarised {
        let mut warnings = self.notes;
        warnings.extend(small_block(&self.problem.data, &self.partition));
        warnings.extend(rows_apart(&self.problem.data, &self.partition));
        Summarised { summary: Summary::new(self.owner, contents), warnings }
    }
}

fn with_assembly<T>(
    problem: &Problem,
    locations: usize,
    work: impl FnOnce(&Assembly, Task) -> Result<T>,
) -> Result<T> {
    let Problem { plan, data, .. } = problem;
    let task = Task { data, specification: &plan.specification(data) };
    let diameter = problem.sites().diameter();
    work(&Assembly::new(plan, parts_of(plan)?.0, task, locations, diameter)?, task)
}

fn small_block(data: &Dataset, partition: &Partition) -> Option<String> {
    let size = |block: usize| data.rows.sites.select(partition.rows(block)).locations().len();
    let least = (0..partition.len()).map(size).min().filter(|&own| own < SMALLEST_HIDDEN_BLOCK)?;
    Some(format!(
        "a block has only {least} location{}, so its sums say much of single rows and places; read \
         the summary before you send it",
        if least == 1 { "" } else { "s" }
    ))
}

/// Whether the design singles out a few rows of a block, as a rare level does. Each of k rows that
/// have a coefficient to themselves has a leverage of at least 1/k.
fn rows_apart(data: &Dataset, partition: &Partition) -> Option<String> {
    let least = 1.0 / (FEWEST_HIDDEN - 1) as f64 - 1e-9;
    let in_block = |block: usize| {
        let design = select_rows(data.rows.matrix.view(), partition.rows(block));
        let inverse = pseudo_inverse(design.t().dot(&design).view(), 1e-12).ok()?;
        let leverages = (design.dot(&inverse) * &design).sum_axis(Axis(1));
        Some(leverages.iter().filter(|&&own| own > least).count())
    };
    let count: usize = (0..partition.len()).filter_map(in_block).sum();
    (count > 0).then(|| {
        format!(
            "the covariates set {count} of {} rows apart from the rest of their block, so the summary \
             says much of their response; merge rare levels if those rows must stay private",
            data.rows.len()
        )
    })
}
