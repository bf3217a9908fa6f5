//! Fitting one model, which may be a part of a hurdle.

use farmer_data::{Dataset, Error, Result};
use farmer_response::Task;
use farmer_response::kinds::Kind;

use super::nonstationary::Learnt;
use super::posterior::Planned;
use super::{alternatives, checks, copula, field, lattice, time};
use crate::plan::{Alternative, Estimator, Plan};
use crate::progress::Observer;
use crate::result::Outcome;

/// With time, a quick fit first finds the distance that stands for one unit of it.
pub(super) fn find_time_scale(plan: &Plan, data: &Dataset, observer: &dyn Observer) -> Option<f64> {
    time::find_scale(plan, data, |pilot| estimate(pilot, data, observer))
}

/// Fits one model, and checks it.
pub(super) fn fit_at_scale(
    plan: &Plan,
    data: &Dataset,
    time_scale: Option<f64>,
    observer: &dyn Observer,
) -> Result<Outcome> {
    let stretched = time_scale.map(|scale| data.with_time_scale(scale));
    let data = stretched.as_ref().unwrap_or(data);
    let posterior = Planned::new(plan, data)?;
    let learnt = Learnt::new(plan, data, observer);
    let scaled = learnt.as_ref().map(|learnt| learnt.apply(data));
    let data = scaled.as_deref().unwrap_or(data);

    let mut outcome = estimate(plan, data, observer)?;
    if let Some(learnt) = learnt {
        learnt.record(data, &mut outcome);
    }
    outcome.time_scale = time_scale;
    time::report_rates(&mut outcome);
    checks::check_all(plan, data, &mut outcome)?;
    if let Some(posterior) = posterior {
        posterior.add(data, &mut outcome, observer)?;
    }
    Ok(outcome)
}

/// Hands the data to the estimator of the plan.
pub(super) fn estimate(plan: &Plan, data: &Dataset, observer: &dyn Observer) -> Result<Outcome> {
    let task = Task { data, specification: &plan.specification(data) };
    match (&plan.kind, &plan.estimator) {
        (Kind::Copula(model), Estimator::Alternative(own @ Alternative::Pairwise(pairwise))) => {
            copula::fit(model, own.name(), pairwise, task, observer)
        }
        (Kind::Gaussian(family), Estimator::Alternative(own)) => {
            alternatives::fit(plan, *family, own, task, observer)
        }
        (Kind::Copula(_), _) | (_, Estimator::Alternative(_)) => Err(mismatch()),
        (Kind::Autologistic(family), _) => lattice::fit(plan, family, data, observer),
        (Kind::Gaussian(family), _) => field::fit(plan, family, task, observer),
        (Kind::Latent(family), _) => field::fit(plan, family, task, observer),
        (Kind::Tweedie(family), _) => field::fit(plan, family, task, observer),
    }
}

fn mismatch() -> Error {
    Error::input("this method cannot fit this kind of response")
}
