//! Doing most of a search under a prior with fewer neighbours.
//!
//! That cheaper likelihood gives a start and stand-ins for the real one. It also gives the ratio of
//! the observed information to the working model's, which would take the real one an evaluation for
//! each parameter. That ratio comes from the family and the counts, and hardly from the neighbours.

use farmer_blockfit::scoring::{LastStep, Limits, Objective, Outcome, Point, Stop, maximise};
use farmer_linalg::Cholesky;
use ndarray::{Array1, Array2, s};

use super::information::invert_upper;
use super::{Accuracy, Approximation, Kind};
use crate::latent::Latent;
use crate::start::Guess;
use crate::{Error, GlgmFit};

/// The real search ends with a step that leaves about a fiftieth of a standard error. No
/// differences are taken there, so its stand-ins need settle only a little more closely than that.
const LAST_STEP: LastStep = LastStep::new(3e-4, 0.015);
const ACCURACY: Accuracy = Accuracy { mismatch: 1e-4, share: 0.0 };
/// The curvature is right to well within a seventh, so a first step of a seventh of a standard error
/// leaves no more than that.
const ONLY_STEP: LastStep = LastStep::new(0.02, LAST_STEP.reach);
/// The ratio is carried over only if the square roots of the two working informations differ by
/// less than this share.
const MOST_DIFFERENCE: f64 = 0.2;
/// A guided search that needs more evaluations than this is being misled.
const MOST_EVALUATIONS: usize = 8;

/// What the cheaper likelihood has found.
pub(crate) struct Sketch {
    pub(crate) found: Guess,
    kind: Kind,
    /// The coordinates that are on no bound.
    inside: Vec<usize>,
    /// R⁻¹, where R′R is the working information, and R⁻ᵀOR⁻¹ for the observed information O.
    whitener: Array2<f64>,
    ratio: Array2<f64>,
}

impl Sketch {
    /// The observed information that goes with the `working` one of the real likelihood, if the two
    /// likelihoods are alike.
    fn observed(&self, working: &Array2<f64>) -> Option<Array2<f64>> {
        let root = Cholesky::new(working.view()).ok()?.upper();
        let difference = root.dot(&self.whitener) - Array2::<f64>::eye(root.nrows());
        let is_alike = difference.iter().all(|entry| entry.abs() < MOST_DIFFERENCE);
        is_alike.then(|| root.t().dot(&self.ratio).dot(&root))
    }
}

impl<L: Latent> Approximation<'_, L> {
    /// Searches this likelihood as the cheaper one. `None` if it has no ordinary solution.
    pub(crate) fn sketch(&mut self, start: &Guess) -> Option<Sketch> {
        let outcome = self.search(start).ok()?;
        if outcome.stop != Stop::Converged || self.separated || self.uncorrected {
            return None;
        }
        let at = &outcome.point.at;
        let working = self.working_information();
        let observed = self.observed_information(at, &working)?;
        let whitener = invert_upper(&Cholesky::new(working.view()).ok()?.upper());
        let ratio = whitener.t().dot(&observed).dot(&whitener);
        Cholesky::new(ratio.view()).ok()?;
        Some(Sketch {
            found: Guess {
                coefficients: at.slice(s![..self.data.rank()]).to_owned(),
                covariance: self.covariance(at),
                own: self.own(at),
                scatter: start.scatter,
            },
            kind: self.kind.clone(),
            inside: self.inside(at, &working),
            whitener,
            ratio,
        })
    }

    /// Finishes a sketch under this likelihood. `None` if it proves a poor guide, and a
    /// [search](Self::search) is needed after all.
    pub(crate) fn complete(&mut self, sketch: &Sketch) -> Option<Result<GlgmFit, Error>> {
        self.kind = sketch.kind.clone();
        let start = self.bounded_start(&sketch.found);
        let own_accuracy = std::mem::replace(&mut self.accuracy, ACCURACY);
        let tolerance = self.effort.tolerance;
        let guided = &mut Guided { real: self, sketch, evaluations: 0 };
        let outcome = maximise(guided, start, tolerance);
        self.accuracy = own_accuracy;

        let outcome = outcome.filter(|outcome| outcome.stop == Stop::Converged)?;
        let outcome = after_last_step(outcome);
        let working = self.working_information();
        let observed = sketch.observed(&working)?;
        (self.inside(&outcome.point.at, &working) == sketch.inside)
            .then(|| self.conclude_from(&outcome, working, Some(observed)))
    }
}

/// The real likelihood, with the curvature that a sketch suggests.
struct Guided<'a, 'b, L> {
    real: &'a mut Approximation<'b, L>,
    sketch: &'a Sketch,
    evaluations: usize,
}

impl<L: Latent> Objective for Guided<'_, '_, L> {
    fn evaluate(&mut self, at: Array1<f64>) -> Option<Point> {
        self.evaluations += 1;
        self.real.evaluate(at)
    }

    fn curvature(&mut self) -> Array2<f64> {
        let working = self.real.curvature();
        self.sketch.observed(&working).unwrap_or(working)
    }

    fn limits(&self, at: &Array1<f64>, curvature: &Array2<f64>) -> Vec<Limits> {
        self.real.limits(at, curvature)
    }

    fn has_budget(&self) -> bool {
        self.evaluations < MOST_EVALUATIONS
    }

    fn noise(&self) -> f64 {
        self.real.noise()
    }

    fn resolution(&self) -> f64 {
        self.real.resolution()
    }

    fn has_steady_error(&self) -> bool {
        true
    }

    fn last_step(&self) -> Option<LastStep> {
        Some(if self.evaluations > 1 { LAST_STEP } else { ONLY_STEP })
    }
}

/// Moves the point by the step that was not evaluated, and its value to second order.
fn after_last_step(mut outcome: Outcome) -> Outcome {
    if let Some(step) = outcome.remainder.take() {
        let point = &mut outcome.point;
        point.value += step.dot(&(&point.score * 0.5 - &point.adjustment));
        point.at += &step;
    }
    outcome
}
