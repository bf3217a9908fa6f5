//! Fisher scoring within bounds: the search behind every likelihood in farmer.
//!
//! Expected information converges slowly where it is far from the observed curvature, as it is for
//! a weakly identified parameter or a model that is wrong. So each step corrects it along the last
//! few steps with the change of score seen there, and it is computed again only after a long move.

mod equations;
mod haste;
mod region;

use ndarray::{Array1, Array2};

pub use self::equations::solve;
pub use self::haste::LastStep;
pub(crate) use self::haste::Memory;
use self::region::Region;
use farmer_linalg::step::{boxed_step, match_secant};

const MAX_STEPS: usize = 100;
/// A search that needs more evaluations than this spends most of them on steps that fail.
const MAX_EVALUATIONS: usize = 250;
const MAX_HALVINGS: usize = 12;
/// A step of more than this share of the longest goes far. The line search often cuts the longest
/// to exactly a fifth, so with a share of 0.2, rounding would decide the path of the search.
const FAR: f64 = 0.199;
/// A search that rounding stops within about 0.03 standard errors of the solution has converged.
const NEAR_ENOUGH: f64 = 1e-3;

/// Where one coordinate may go.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Limits {
    /// Its smallest value.
    pub lower: f64,
    /// Its largest value.
    pub upper: f64,
    /// Its longest step down.
    pub fall: f64,
    /// Its longest step up.
    pub rise: f64,
}

impl Limits {
    /// Bounds, and the longest step in either direction.
    pub fn new(lower: f64, upper: f64, reach: f64) -> Self {
        Self { lower, upper, fall: reach, rise: reach }
    }

    /// These limits for a nugget of this value and information. It steps straight to zero only from
    /// within a few standard errors of it.
    pub fn for_nugget(self, value: f64, information: f64) -> Self {
        let near_zero = value * information.sqrt() < 4.0 && self.lower == 0.0;
        Self { fall: if near_zero { value } else { 0.9 * value }, rise: self.rise + value, ..self }
    }
}

/// An objective at one point.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Point {
    /// Where it was evaluated.
    pub at: Array1<f64>,
    /// The value to maximise.
    pub value: f64,
    /// The function to set to zero: the gradient of the value, plus the adjustment.
    pub score: Array1<f64>,
    /// The part of the score that is not in the value.
    pub adjustment: Array1<f64>,
}

impl Point {
    /// A value and its gradient.
    pub fn new(at: Array1<f64>, value: f64, score: Array1<f64>) -> Self {
        Self { adjustment: Array1::zeros(at.len()), at, value, score }
    }
}

/// What the search needs to know of a likelihood.
pub trait Objective {
    /// Evaluates at `at`, or at a better point that costs no more, such as its profile over a
    /// scale. `None` where the objective is not defined.
    fn evaluate(&mut self, at: Array1<f64>) -> Option<Point>;

    /// The information at the point last evaluated.
    fn curvature(&mut self) -> Array2<f64>;

    /// The bounds of each coordinate, and how far it may step from `at`.
    fn limits(&self, at: &Array1<f64>, curvature: &Array2<f64>) -> Vec<Limits>;

    /// Whether an approximate objective still holds at the point last evaluated. If not, the search
    /// ends there.
    fn is_trustworthy(&self) -> bool {
        true
    }

    /// Whether more work may be spent on an objective whose evaluations are themselves iterative.
    fn has_budget(&self) -> bool {
        true
    }

    /// Whether the curvature errs in much the same way everywhere, so that its corrections outlast
    /// a long step.
    fn has_steady_error(&self) -> bool {
        false
    }

    /// How far a change in the value may be from what the scores imply, near the point last
    /// evaluated. A smaller change is judged by the scores.
    fn noise(&self) -> f64 {
        0.0
    }

    /// The least tolerance that a search can meet near the point last evaluated.
    #[doc(hidden)]
    fn resolution(&self) -> f64 {
        0.0
    }

    /// When the search may end with a step whose end it does not evaluate, if ever.
    fn last_step(&self) -> Option<LastStep> {
        None
    }
}

/// Why the search ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The next step is below the tolerance.
    Converged,
    /// No point along the next step is better.
    Stalled,
    /// It ran out of steps, or of its [budget](Objective::has_budget).
    StepLimit,
    /// It left the region where the objective [holds](Objective::is_trustworthy).
    Untrustworthy,
}

/// The end of a search. The objective was last evaluated at this point.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// The last point accepted.
    pub point: Point,
    /// Why it is the last.
    pub stop: Stop,
    /// The number of steps accepted.
    pub steps: usize,
    /// The step from that point to the solution, if the objective allows a [`LastStep`] and the
    /// search ended with one.
    pub remainder: Option<Array1<f64>>,
}

impl Outcome {
    fn new(point: Point, stop: Stop, steps: usize) -> Self {
        Self { point, stop, steps, remainder: None }
    }

    /// Why the search ended, if not at a solution.
    pub fn trouble(&self) -> Option<String> {
        let cause = match self.stop {
            Stop::Converged => return None,
            Stop::Stalled => "no step improved the fit",
            Stop::StepLimit => "its budget of work was spent",
            Stop::Untrustworthy => "it left the region where its equations hold",
        };
        Some(format!("the search stopped after {} steps, when {cause}", self.steps))
    }
}

/// Climbs from `start` until the squared length of the next step, in standard errors, is below
/// `tolerance`. `None` if the objective is not defined at the start.
pub fn maximise(
    objective: &mut impl Objective,
    start: Array1<f64>,
    tolerance: f64,
) -> Option<Outcome> {
    resume(objective, start, tolerance, &mut Memory::default())
}

/// The same, with what an earlier search has learnt.
pub(crate) fn resume(
    objective: &mut impl Objective,
    start: Array1<f64>,
    tolerance: f64,
    memory: &mut Memory,
) -> Option<Outcome> {
    let Memory { secants, share } = memory;
    let mut point = objective.evaluate(start)?;
    let mut information = objective.curvature();

    let mut evaluations = 1;
    let mut last_promise = None;
    let mut region = objective.last_step().map(|rule| Region::new(rule.tolerance));
    for steps in 0..MAX_STEPS {
        let tolerance = tolerance.max(objective.resolution());
        let near_enough = NEAR_ENOUGH.max(10.0 * objective.resolution());
        let limits = objective.limits(&point.at, &information);
        let [lower, upper] = room(&limits, &point.at);
        let mut curvature = information.clone();
        secants.iter().for_each(|(step, fall)| match_secant(&mut curvature, step, fall));
        let step = boxed_step(&point.score, &curvature, &lower, &upper);
        let promise = step.dot(&point.score);
        if let Some(last) = last_promise.replace(promise) {
            *share = promise / last;
        }
        // A secant from far away can overstate the curvature, so the plain step must be short too.
        let plain = || boxed_step(&point.score, &information, &lower, &upper).dot(&point.score);
        if let Some(rule) = objective.last_step()
            && rule.is_close(promise, *share)
            && rule.is_short(&point.at, &step, &limits)
            && plain() < (10.0 * promise).max(100.0 * tolerance)
        {
            let outcome = Outcome::new(point, Stop::Converged, steps + 1);
            return Some(Outcome { remainder: Some(step), ..outcome });
        }
        if promise < tolerance && plain() < 100.0 * tolerance {
            return Some(Outcome::new(point, Stop::Converged, steps));
        }

        if evaluations >= MAX_EVALUATIONS || !objective.has_budget() {
            return Some(Outcome::new(point, Stop::StepLimit, steps));
        }
        let step = match &region {
            Some(region) => region.step(&point, &curvature, &limits).unwrap_or(step),
            None => step,
        };
        let before = evaluations;
        let Some(next) = search_line(objective, &point, &step, &mut evaluations) else {
            point = objective.evaluate(point.at)?;
            if !objective.has_budget() {
                return Some(Outcome::new(point, Stop::StepLimit, steps));
            }
            if secants.is_empty() || promise < near_enough {
                let stop = if promise < near_enough { Stop::Converged } else { Stop::Stalled };
                return Some(Outcome::new(point, stop, steps));
            }
            secants.clear();
            information = objective.curvature();
            continue;
        };
        if !objective.is_trustworthy() {
            return Some(Outcome::new(next, Stop::Untrustworthy, steps + 1));
        }
        let moved = &next.at - &point.at;
        if let Some(region) = &mut region {
            region.adapt(&moved, &limits, evaluations > before + 1);
            region.record(next.value - point.value);
            if region.is_flat() && promise < near_enough {
                return Some(Outcome::new(next, Stop::Converged, steps + 1));
            }
        }
        let length = moved.dot(&information.dot(&moved));
        let far = moved.iter().zip(&limits).any(|(moved, limits)| moved.abs() > FAR * limits.rise);
        let mut fall = &point.score - &next.score;
        if far || length > 1.0 {
            let earlier = std::mem::replace(&mut information, objective.curvature());
            if objective.last_step().is_some() {
                // The fall shows the mean curvature along the step, and that at its end is wanted.
                fall.scaled_add(0.5, &(&information - &earlier).dot(&moved));
            }
            secants.retain(|_| objective.has_steady_error());
        }
        // Over a step that is long in both senses, the mean curvature says little about its end.
        if !(far && length > 4.0) || objective.has_steady_error() {
            secants.push((moved, fall));
        }
        if secants.len() > 2 * point.at.len() {
            secants.remove(0);
        }
        point = next;
    }
    Some(Outcome::new(point, Stop::StepLimit, MAX_STEPS))
}

/// The longest step down and the longest step up that each coordinate may take from `at`.
pub(crate) fn room(limits: &[Limits], at: &Array1<f64>) -> [Vec<f64>; 2] {
    let lower = limits.iter().zip(at).map(|(l, x)| (l.lower - x).clamp(-l.fall, 0.0)).collect();
    let upper = limits.iter().zip(at).map(|(l, x)| (l.upper - x).clamp(0.0, l.rise)).collect();
    [lower, upper]
}

/// Shortens a step until it climbs.
fn search_line(
    objective: &mut impl Objective,
    from: &Point,
    step: &Array1<f64>,
    evaluations: &mut usize,
) -> Option<Point> {
    let promise = step.dot(&from.score);
    let mut share = 1.0;
    for _ in 0..MAX_HALVINGS {
        let mut shrink = 0.25;
        *evaluations += 1;
        if let Some(trial) = objective.evaluate(&from.at + &(step * share)) {
            let moved = &trial.at - &from.at;
            let mut gain =
                trial.value - from.value + 0.5 * (&from.adjustment + &trial.adjustment).dot(&moved);
            if gain.abs() < objective.noise().max(1e-11 * from.value.abs().max(1e3)) {
                // The values differ by their errors alone, but the scores still know the way.
                gain = 0.5 * (&from.score + &trial.score).dot(&moved);
            }
            if gain > 0.0 {
                return Some(trial);
            }
            shrink = (0.5 * share * promise / (share * promise - gain)).clamp(0.2, 0.5);
        }
        share *= shrink;
        if share.is_nan() || share * promise < 1e-14 || !objective.has_budget() {
            break;
        }
    }
    None
}
