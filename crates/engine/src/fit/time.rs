//! Time as one more axis, stretched so that a step along it costs as much correlation as a step in
//! space.

use farmer_data::{Dataset, Result};
use farmer_meta::Estimate;
use farmer_response::Transform;

use crate::plan::{Alternative, Estimator, Plan};
use crate::result::Outcome;

/// The stretch stays within this factor of the one that the data set came with.
const FURTHEST: f64 = 1e3;

/// The distance that stands for one unit of time, if the data have time. It is the ratio of the
/// ranges that the plan's pilot finds, if the model has one such ratio and the estimator has any use
/// for it.
pub(super) fn find_scale(
    plan: &Plan,
    data: &Dataset,
    fit: impl FnOnce(&Plan) -> Result<Outcome>,
) -> Option<f64> {
    let first = data.rows.sites.time_scale()?;
    let is_of_use = !matches!(
        plan.estimator_for(data.rows.len()),
        Estimator::Exact
            | Estimator::Alternative(Alternative::Pairwise(_) | Alternative::Wls { .. })
    );
    let pilot = plan.pilot.as_deref().filter(|_| is_of_use && plan.covariance.has_one_speed());
    let Some(found) = pilot.and_then(|pilot| fit(pilot).ok()?.parameters) else {
        return Some(first);
    };
    Some(found.covariance.structures[0].speed().clamp(first / FURTHEST, first * FURTHEST))
}

/// A search moves in the logarithm of a range. Where the layout has its reciprocal, this changes
/// the sign in every estimate and every block.
pub(super) fn report_rates(outcome: &mut Outcome) {
    let size = outcome.layout.entries().len();
    for j in 0..size {
        if outcome.layout.entries()[j].transform != Transform::LogOfReciprocal {
            continue;
        }
        outcome.estimates.values_mut().for_each(|estimate| negate(estimate, j));
        for block in &mut outcome.blocks {
            block.estimate[j] *= -1.0;
            for entry in crossing(size, j) {
                block.information[entry] *= -1.0;
            }
        }
    }
}

/// Changes the sign of one parameter.
pub(super) fn negate(estimate: &mut Estimate, j: usize) {
    let negated = |value: Option<f64>| value.map(|value| -value);
    let own = &mut estimate.parameters[j];
    own.estimate = negated(own.estimate);
    [own.lower, own.upper] = [own.upper, own.lower].map(negated);
    for matrix in estimate.lambda.iter_mut().chain([&mut estimate.covariance]) {
        for (row, column) in crossing(matrix.len(), j) {
            matrix[row][column] = negated(matrix[row][column]);
        }
    }
}

/// The entries of a matrix that are in the row or the column `j`, but not in both.
fn crossing(size: usize, j: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).filter(move |&k| k != j).flat_map(move |k| [(j, k), (k, j)])
}
