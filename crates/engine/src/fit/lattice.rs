//! The fit of an autologistic model. Its blocks are pooled as any are, and its joint estimate
//! maximises the pseudo-likelihood of the whole lattice.

use farmer_blockfit::BlockFitter;
use farmer_covariance::Covariance;
use farmer_data::{Dataset, Error, Result};
use farmer_glgm::autologistic::AutologisticFitter;
use farmer_response::kinds::Autologistic;
use farmer_response::{BlockJob, Layout, Parameters, WholeFit};

use super::findings::Findings;
use crate::plan::{Estimator, Farmer, Plan};
use crate::pool::Blocks;
use crate::progress::Observer;
use crate::result::{EXACT, JOINT, Outcome};

pub(super) fn fit(
    plan: &Plan,
    family: &Autologistic,
    data: &Dataset,
    observer: &dyn Observer,
) -> Result<Outcome> {
    let n = data.rows.len();
    let cells = family.cells(data)?;
    let fitter = family.fitter(data, &cells)?;
    // ψ multiplies the balance of the neighbours, as a coefficient does its column.
    let layout = Layout::new(&fitter.names(), &no_field(), &[], vec![]);

    let mut outcome = match plan.estimator_for(n) {
        Estimator::Farmer(farmer) => {
            let blocks = fit_blocks(&fitter, layout, farmer, data, observer)?;
            match blocks.pool(farmer.pooling) {
                pooled if farmer.stops_after_pooling => pooled?,
                Err(Error::NoFit(cause)) => add_whole(blocks.unpooled(cause), JOINT, &fitter, n)?,
                pooled => add_whole(pooled?, JOINT, &fitter, n)?,
            }
        }
        _ => add_whole(Outcome::new(layout, n), EXACT, &fitter, n)?,
    };

    let best = &outcome.estimates[outcome.recommended];
    outcome.parameters = Some(Parameters::from_estimate(best, best.parameters.len(), no_field()));
    outcome.locations = n;
    outcome.neighbours = Some(family.neighbours);
    Ok(outcome)
}

fn no_field() -> Covariance {
    Covariance::nested(vec![], 0.0)
}

fn fit_blocks(
    fitter: &AutologisticFitter,
    layout: Layout,
    farmer: &Farmer,
    data: &Dataset,
    observer: &dyn Observer,
) -> Result<Blocks> {
    let partition = &farmer.blocking.partition(data, data.rows.len())?;
    let listed: Vec<usize> = (0..partition.len()).collect();
    let frame = &data.coding.frame;
    observer.begin("fitting blocks", Some(listed.len()));
    let job = BlockJob { partition, listed: &listed, frame, on_block: &|| observer.step() };
    Ok(Blocks::new(layout, frame, job.run(fitter)))
}

/// Adds the estimate from all the `cells`, under this `name`.
fn add_whole(
    mut outcome: Outcome,
    name: &'static str,
    fitter: &AutologisticFitter,
    cells: usize,
) -> Result<Outcome> {
    let search = fitter.fit(&(0..cells).collect::<Vec<_>>(), &mut ())?;
    let coefficients = search.summary.estimate().to_owned();
    let whole = WholeFit { coefficients, covariance: no_field(), search, effects: None };
    let estimate = outcome.estimate_of(&whole)?;
    let warnings =
        Findings { layout: &outcome.layout, family: &[], estimate: &estimate, whole: &whole }
            .all(&[], 0.0);
    outcome.recommend(name, estimate);
    outcome.warn_first_on_best(warnings);
    Ok(outcome)
}
