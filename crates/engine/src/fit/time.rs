//! Time as one more axis, stretched so that a step along it costs as much correlation as a step in
//! space.

use farmer_data::{Dataset, Result};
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
        Estimator::Exact | Estimator::Alternative(Alternative::Pairwise(_))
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
        let others = (0..size).filter(|&k| k != j);
        let crossing: Vec<(usize, usize)> = others.flat_map(|k| [(j, k), (k, j)]).collect();
        let negated = |value: Option<f64>| value.map(|value| -value);
        for estimate in outcome.estimates.values_mut() {
            let own = &mut estimate.parameters[j];
            own.estimate = negated(own.estimate);
            [own.lower, own.upper] = [own.upper, own.lower].map(negated);
            for matrix in estimate.lambda.iter_mut().chain([&mut estimate.covariance]) {
                for &(row, column) in &crossing {
                    matrix[row][column] = negated(matrix[row][column]);
                }
            }
        }
        for block in &mut outcome.blocks {
            block.estimate[j] *= -1.0;
            for &entry in &crossing {
                block.information[entry] *= -1.0;
            }
        }
    }
}
