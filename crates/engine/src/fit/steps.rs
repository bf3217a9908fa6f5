//! The steps of every fit.

use farmer_data::{Dataset, Result};

use super::single::{find_time_scale, fit_at_scale};
use super::{checks, hurdle, vertical};
use crate::plan::Plan;
use crate::progress::Observer;
use crate::result::Outcome;

/// Fits on rayon's threads. Their number does not change the result.
pub fn fit(plan: &Plan, data: &Dataset, observer: &dyn Observer) -> Result<Outcome> {
    let mut outcome = match &plan.presence {
        Some(presence) => hurdle::fit(plan, presence, data, observer)?,
        None => fit_at_scale(plan, data, find_time_scale(plan, data, observer), observer)?,
    };
    outcome.warn_first_on_best(match &plan.presence {
        Some(presence) => vertical::warning(presence, &data.presences()),
        None => vertical::warning(plan, data),
    });
    checks::warn_of_data(plan, data, &data.notes, &mut outcome);
    Ok(outcome)
}
