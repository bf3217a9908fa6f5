//! Two ways to spare evaluations: to end with a step whose end is not evaluated, and to begin
//! where a search on a cheaper likelihood ended.

use ndarray::Array1;

use super::Limits;

/// No step is expected to leave less than this share of its own squared length.
const LEAST_SHARE: f64 = 0.005;
/// A last step covers at most this share of the way to a bound, where a small error would be a
/// large one on the log scale.
const TOWARDS_BOUND: f64 = 0.2;

/// The rule for ending a search one evaluation early. Near a solution, the end of the next step is
/// known far more closely than its start.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct LastStep {
    /// The squared error, in standard errors, that the step may be expected to leave.
    pub tolerance: f64,
    /// The most that it may move a coordinate, as a share of the longest step that is allowed. The
    /// information is not computed again, and this bounds how much it can have changed.
    pub reach: f64,
}

impl LastStep {
    /// A rule with these settings.
    pub const fn new(tolerance: f64, reach: f64) -> Self {
        Self { tolerance, reach }
    }

    /// Whether a step of this squared `length` is close enough, if it leaves that `share` of it.
    pub(super) fn is_close(self, length: f64, share: f64) -> bool {
        length * share.clamp(LEAST_SHARE, 1.0) < self.tolerance
    }

    /// Whether a step from `at` is short, and stays clear of the bounds.
    pub(super) fn is_short(self, at: &Array1<f64>, step: &Array1<f64>, limits: &[Limits]) -> bool {
        at.iter().zip(step).zip(limits).all(|((at, &step), limits)| {
            let room = (at - limits.lower).min(limits.upper - at);
            step == 0.0 || step.abs() < (self.reach * limits.rise).min(TOWARDS_BOUND * room)
        })
    }
}

/// What a search has learnt that holds for any likelihood which is much like its own.
#[derive(Debug, Clone)]
pub(crate) struct Memory {
    /// Its last steps, each with the fall in the score along it.
    pub(super) secants: Vec<(Array1<f64>, Array1<f64>)>,
    /// The share of its squared length that the last step left for the next.
    pub(super) share: f64,
}

impl Memory {
    /// The same without its secants.
    pub(crate) fn pace(&self) -> Self {
        Self { secants: vec![], share: self.share }
    }
}

impl Default for Memory {
    fn default() -> Self {
        Self { secants: vec![], share: 1.0 }
    }
}
