//! Where a parameter may go, and on which scale it moves.

use serde::{Deserialize, Serialize};

/// A variance steps straight to its lower bound only from within so many standard errors of it.
const NEAR_ZERO: f64 = 4.0;

/// The values that one coordinate of the [rounds](super::Rounds) may take. By default it is the
/// parameter itself, with no bounds.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Domain {
    lower: f64,
    upper: f64,
    /// The longest step.
    reach: f64,
    /// Whether the parameter is the logarithm of the coordinate.
    is_variance: bool,
}

impl Default for Domain {
    fn default() -> Self {
        Self::between(f64::MIN, f64::MAX, f64::MAX)
    }
}

impl Domain {
    /// A parameter with these bounds, which moves by at most `reach` in one round.
    pub fn between(lower: f64, upper: f64, reach: f64) -> Self {
        let (lower, upper) = (lower.max(f64::MIN), upper.min(f64::MAX));
        Self { lower, upper, reach: reach.min(f64::MAX), is_variance: false }
    }

    /// A parameter that is the logarithm of a variance. Its coordinate is the variance itself, which
    /// can reach zero. The bounds are on that, and it rises by at most its own size plus `reach`.
    pub fn variance(lower: f64, upper: f64, reach: f64) -> Self {
        Self { is_variance: true, ..Self::between(lower.max(0.0), upper, reach) }
    }

    /// The nearest coordinate to a value of the parameter. A variance that has none is zero.
    pub fn coordinate(&self, parameter: Option<f64>) -> f64 {
        let unbounded = if self.is_variance { parameter.map(f64::exp) } else { parameter };
        unbounded.unwrap_or(0.0).min(self.upper).max(self.lower)
    }

    /// The parameter at a coordinate.
    pub fn parameter(&self, coordinate: f64) -> f64 {
        if self.is_variance { coordinate.ln() } else { coordinate }
    }

    /// The same bounds for rounds that move in the parameter itself.
    #[doc(hidden)]
    pub fn of_parameter(&self) -> Self {
        if !self.is_variance {
            return *self;
        }
        Self::between(self.lower.ln(), self.upper.ln(), 2.0)
    }

    /// The derivative of the coordinate by the parameter.
    #[doc(hidden)]
    pub fn rate(&self, coordinate: f64) -> f64 {
        if self.is_variance { coordinate } else { 1.0 }
    }

    /// Whether a coordinate lies on a bound.
    pub fn is_on_edge(&self, coordinate: f64) -> bool {
        let margin = 1e-9 * coordinate.abs();
        coordinate - margin <= self.lower || coordinate + margin >= self.upper
    }

    /// Whether a step is so long that the curvature along it says little of that at its end.
    pub(super) fn is_far(&self, step: f64) -> bool {
        step.abs() > 0.2 * self.reach
    }

    /// The longest step down and the longest step up from a coordinate that has this information.
    pub(super) fn room(&self, at: f64, information: f64) -> [f64; 2] {
        let (fall, rise) = match self.is_variance {
            true if at * information.sqrt() < NEAR_ZERO => (at, at + self.reach),
            true => (0.9 * at, at + self.reach),
            false => (self.reach, self.reach),
        };
        [(self.lower - at).max(-fall).min(0.0), (self.upper - at).min(rise).max(0.0)]
    }
}
