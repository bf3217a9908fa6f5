//! From the summaries of all the owners to the next estimate.

use farmer_data::Rows;
use farmer_engine::fit::{Assembly, LastRound, advance};
use farmer_engine::pool::Blocks;
use farmer_engine::result::{Outcome, REM};
use farmer_message::{Topic, Warning};
use farmer_response::{Scored, Task};
use farmer_spatial::{Frame, Sites};
use ndarray::{Array1, Array2};

use super::agreement::in_order;
use super::exchange::{Agreed, Contents, Current, FORMAT, Found, Owner, Summary, parts_of};
use crate::data::Problem;
use crate::result::{Block, Fit};
use crate::support::{Error, Result};

/// The end of a round.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Combined {
    /// The estimates so far: bar, fem and rem from the first summaries, and common from later ones.
    pub fit: Fit,
    /// What the owners need for another round.
    pub next: Current,
}

/// Combines one summary from each owner, in any order. They are refused unless they are all of one
/// model, with the same levels, and of one round.
pub fn combine(summaries: &[Summary]) -> Result<Combined> {
    let summaries = in_order(summaries)?;
    let centroids = centroids(&summaries)?;
    match &summaries[0].contents {
        Contents::Fits { model, .. } => pool(&summaries, model, &centroids),
        Contents::Scores { at, .. } => step(&summaries, at, &centroids),
    }
}

fn damaged(summary: &Summary, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("{} is damaged ({cause}); have its owner make it again", summary.source()))
}

/// Those of all the blocks, in the user's coordinates.
fn centroids(summaries: &[&Summary]) -> Result<Array2<f64>> {
    let axes = summaries[0].model().options.coords.len();
    let mut all: Vec<&Vec<f64>> = vec![];
    for summary in summaries {
        let own: Vec<&Vec<f64>> = match &summary.contents {
            Contents::Fits { blocks, .. } => blocks.iter().map(|own| &own.centroid).collect(),
            Contents::Scores { blocks, .. } => blocks.iter().map(|own| &own.centroid).collect(),
        };
        if own.is_empty() || own.len() != summary.owner.blocks {
            return Err(damaged(summary, "it lacks a block, or has one too many"));
        }
        if own.iter().any(|centroid| centroid.len() != axes) {
            return Err(damaged(summary, format!("a centroid does not have {axes} coordinates")));
        }
        all.extend(own);
    }
    Ok(Array2::from_shape_fn((all.len(), axes), |(block, axis)| all[block][axis]))
}

/// The model with no data. Its rows are the centroids of the blocks, and tell only what its sites
/// are like.
fn without_rows(model: &Agreed, frame: &Frame, centroids: &Array2<f64>) -> Result<Problem> {
    let template = model.template(frame.clone())?;
    let sites: Sites = frame.sites(centroids.view())?;
    let shape = (sites.len(), template.coding.design.names().len());
    template.problem(Rows::targets(sites, Array2::zeros(shape), Array1::zeros(shape.0)))
}

/// A remedy that names an option cannot be followed in the middle of the rounds.
fn say_how_to_change_options(outcome: &mut Outcome) {
    if outcome.warnings.iter().any(|own| own.message.settings().next().is_some()) {
        let note = "to change an option, every owner must begin again with a first summary";
        outcome.warnings.push(Warning::new(Topic::Method, note));
    }
}

fn total(owners: &[Owner], count: fn(&Owner) -> usize) -> usize {
    owners.iter().map(count).fold(0, usize::saturating_add)
}

/// Pools the first summaries, and finds where the rounds start.
fn pool(summaries: &[&Summary], model: &Agreed, centroids: &Array2<f64>) -> Result<Combined> {
    let frame = match model.options.lonlat {
        true => Frame::sphere(centroids.view())?,
        false => Frame::euclidean(centroids.ncols())?,
    };
    let problem = without_rows(model, &frame, centroids)?;
    let owners: Vec<Owner> = summaries.iter().map(|own| own.owner.clone()).collect();
    let mut extent = problem.sites().diameter();
    let mut blocks = vec![];
    let mut sources = vec![];
    for summary in summaries {
        let Contents::Fits { extent: own_extent, blocks: own, .. } = &summary.contents else {
            continue;
        };
        extent = extent.max(*own_extent);
        let first = blocks.len();
        for block in own {
            let block = Block::into_arrays(block.clone().after(first));
            blocks.push(block.map_err(|cause| damaged(summary, cause))?);
            sources.push(summary);
        }
    }

    let Problem { plan, data, .. } = &problem;
    let (response, farmer) = parts_of(plan)?;
    let task = Task { data, specification: &plan.specification(data) };
    let assembly =
        Assembly::new(plan, response, task, total(&owners, |own| own.locations), extent)?
            .between_owners();
    let size = assembly.layout().entries().len();
    for (block, summary) in blocks.iter().zip(sources) {
        block.checked().map_err(|cause| damaged(summary, cause))?;
        if block.estimate.len() != size {
            return Err(damaged(summary, format!("a block does not have {size} estimates")));
        }
    }
    let blocks = Blocks::new(assembly.layout().clone(), &frame, blocks);
    let mut outcome = assembly.pool(&blocks, farmer, 0.0, 0)?.alone()?;
    let rounds = assembly.start_rounds(&outcome)?;

    let note = "it is biased for the covariance, and only starts the rounds; report the common \
                estimate that they give";
    outcome.warn_first([Warning::new(Topic::Method, note).on(REM)]);
    say_how_to_change_options(&mut outcome);
    let next =
        Current { farmer_estimate: FORMAT, model: model.clone(), frame, owners, extent, rounds };
    Ok(Combined { fit: Fit::new(&problem, outcome), next })
}

/// Adds up the scores of a round, and takes its step.
fn step(summaries: &[&Summary], at: &Current, centroids: &Array2<f64>) -> Result<Combined> {
    let problem = without_rows(&at.model, &at.frame, centroids)?;
    let Problem { plan, data, .. } = &problem;
    let (response, farmer) = parts_of(plan)?;
    let task = Task { data, specification: &plan.specification(data) };
    let locations = total(&at.owners, |own| own.locations);
    let assembly = Assembly::new(plan, response, task, locations, at.extent)?;

    let layout = assembly.layout();
    let size = layout.entries().len();
    if at.rounds.check().is_err() || at.rounds.at().len() != size {
        return Err(damaged(summaries[0], "its estimate does not go with its model"));
    }
    let mut scores: Vec<Scored> = vec![];
    for summary in summaries {
        let Contents::Scores { blocks, .. } = &summary.contents else { continue };
        for block in blocks {
            scores.push(match &block.found {
                Found::Scored(own)
                    if own.score.gradient().len() == size
                        && own
                            .outline
                            .suits(problem.sites().dimension(), layout.coefficients()) =>
                {
                    Ok((**own).clone())
                }
                Found::Scored(_) => {
                    return Err(damaged(summary, "a score does not suit its model"));
                }
                Found::Failed(cause) => Err(format!("{}: {cause}", summary.owner.name)),
            });
        }
    }

    let mut next = at.clone();
    advance(&mut next.rounds, &scores)?;
    let last = LastRound {
        rounds: &next.rounds,
        scores: &scores,
        centroids: problem.sites().points(),
        shac: farmer.pooling.shac,
        seed: farmer.seed,
    };
    let mut outcome = assembly.begin();
    outcome.rows = total(&at.owners, |own| own.rows);
    let remedy = match next.rounds.last_step() {
        Some(_) => "run another round",
        None => "run another round, or begin again if an owner's rows have changed",
    };
    assembly.add_common(&mut outcome, last, remedy.into())?;
    say_how_to_change_options(&mut outcome);
    Ok(Combined { fit: Fit::new(&problem, outcome), next })
}
