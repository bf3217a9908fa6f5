//! Solving estimating equations that are not the gradient of anything.
//!
//! Such equations have no height by which to judge a step, and their scoring steps can swing to and
//! fro or spiral. So the steps are damped while they are long, and near the solution the last few
//! are combined into the one that would have left the least to do (Anderson 1965).

use farmer_linalg::pseudo_inverse;
use ndarray::{Array1, Array2};

use super::{Objective, Outcome, Stop, room};
use farmer_linalg::step::boxed_step;

const MAX_STEPS: usize = 100;
const MAX_HALVINGS: usize = 8;
/// Steps are combined once the squared length of the next, in standard errors, is below this.
const NEAR: f64 = 4.0;
/// The earlier steps that are combined.
const MEMORY: usize = 6;
/// The least share of a step that is taken.
const LEAST_SHARE: f64 = 0.1;

/// A point, and the scoring step from it.
struct Visit {
    at: Array1<f64>,
    step: Array1<f64>,
}

/// Steps from `start` until the squared length of the next step, in standard errors, is below
/// `tolerance`. The objective's value plays no part. `None` if it is not defined at the start.
pub fn solve(
    objective: &mut impl Objective,
    start: Array1<f64>,
    tolerance: f64,
) -> Option<Outcome> {
    let mut point = objective.evaluate(start)?;
    let mut visits: Vec<Visit> = vec![];
    let mut share: f64 = 1.0;
    let mut last_promise = f64::INFINITY;
    for steps in 0..MAX_STEPS {
        let curvature = objective.curvature();
        let [lower, upper] = room(&objective.limits(&point.at, &curvature), &point.at);
        let step = boxed_step(&point.score, &curvature, &lower, &upper);
        let promise = step.dot(&point.score);
        if promise < tolerance {
            return Some(Outcome::new(point, Stop::Converged, steps));
        }
        if !objective.has_budget() {
            return Some(Outcome::new(point, Stop::StepLimit, steps));
        }

        // A step that turns back on the last one shows by how much that overshot.
        if let Some(Visit { step: last, .. }) = visits.last() {
            let weighted = curvature.dot(last);
            let left = step.dot(&weighted) / last.dot(&weighted);
            share = if left < 0.0 {
                (share / (1.0 - left)).max(LEAST_SHARE)
            } else {
                (1.5 * share).min(1.0)
            };
        }
        if promise > NEAR || promise > 2.0 * last_promise {
            visits.clear();
        }
        last_promise = promise;
        visits.push(Visit { at: point.at.clone(), step });
        if visits.len() > MEMORY + 1 {
            visits.remove(0);
        }

        let mut change = combine(&visits, &curvature, share);
        change
            .indexed_iter_mut()
            .for_each(|(j, change)| *change = change.clamp(lower[j], upper[j]));
        let mut shares = (0..MAX_HALVINGS).map(|halvings| 0.5f64.powi(halvings as i32));
        match shares.find_map(|share| objective.evaluate(&point.at + &(&change * share))) {
            Some(next) => point = next,
            None => {
                return Some(Outcome::new(objective.evaluate(point.at)?, Stop::Stalled, steps));
            }
        }
    }
    Some(Outcome::new(point, Stop::StepLimit, MAX_STEPS))
}

/// The move from the last visit: to the combination of the visits whose step is shortest, and on by
/// a share of that step.
fn combine(visits: &[Visit], curvature: &Array2<f64>, share: f64) -> Array1<f64> {
    let (last, earlier) = visits.split_last().expect("there is a visit");
    let plain = &last.step * share;
    let differences = |of: fn(&Visit) -> &Array1<f64>| {
        Array2::from_shape_fn((earlier.len(), plain.len()), |(k, j)| {
            of(&earlier[k])[j] - of(last)[j]
        })
    };
    let (moves, changes) = (differences(|visit| &visit.at), differences(|visit| &visit.step));
    let weighted = changes.dot(curvature);
    let Ok(inverse) = pseudo_inverse(weighted.dot(&changes.t()).view(), 1e-8) else { return plain };
    let weights = -inverse.dot(&weighted.dot(&last.step));
    let combined = weights.dot(&(moves + changes * share)) + &plain;
    // A move against the step is heading for a saddle or a minimum, where the equations hold too.
    if combined.dot(&curvature.dot(&last.step)) > 0.0 { combined } else { plain }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::scoring::{Limits, Point};

    /// Linear equations with the root (1, 2), on which whole scoring steps spiral outwards.
    struct Spiral;

    impl Objective for Spiral {
        fn evaluate(&mut self, at: Array1<f64>) -> Option<Point> {
            let score = array![[1.8, 1.2], [-1.2, 1.0]].dot(&(array![1.0, 2.0] - &at));
            Some(Point::new(at, 0.0, score))
        }

        fn curvature(&mut self) -> Array2<f64> {
            Array2::eye(2)
        }

        fn limits(&self, _: &Array1<f64>, _: &Array2<f64>) -> Vec<Limits> {
            vec![Limits::new(-100.0, 100.0, 5.0); 2]
        }
    }

    #[test]
    fn it_finds_a_root_that_whole_steps_spiral_away_from() {
        let outcome = solve(&mut Spiral, array![-8.0, 9.0], 1e-12).unwrap();
        assert_eq!(outcome.stop, Stop::Converged);
        assert!((outcome.point.at - array![1.0, 2.0]).iter().all(|error| error.abs() < 1e-5));
    }
}
