//! The centre and the spread that a `scale()` met in the data.

use serde::{Deserialize, Serialize};

use super::rank::{ROUNDING, mean};
use crate::error::{Error, Result};
use crate::formula::{Expr, ScaleCall};

/// This is part of the stored form of a design.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Scaling {
    /// The call, as the formula prints it.
    pub term: String,
    centre: f64,
    spread: f64,
}

impl Scaling {
    /// From the sorted values of the call's subject, of which there must be some.
    pub(super) fn learn(expr: &Expr, call: &ScaleCall, sorted: &[f64]) -> Result<Self> {
        // In this unit no sum or square overflows.
        let unit = sorted.iter().chain(&call.centre).fold(f64::MIN_POSITIVE, |a, b| a.max(b.abs()));
        let centre = call.centre.unwrap_or_else(|| unit * mean(sorted.into(), unit));
        let squares: f64 = sorted.iter().map(|x| (x / unit - centre / unit).powi(2)).sum();
        let divisor = (sorted.len() - usize::from(call.is_unbiased)).max(1);
        let own_spread = (squares / divisor as f64).sqrt();
        if call.spread.is_none() && own_spread <= ROUNDING {
            return Err(Error::Constant { name: call.subject.to_string() });
        }
        let spread = call.spread.unwrap_or((unit * own_spread).min(f64::MAX));
        Ok(Self { term: expr.to_string(), centre, spread })
    }

    pub(super) fn apply(&self, x: f64) -> f64 {
        (x - self.centre) / self.spread
    }

    pub(super) fn is_sound(&self) -> bool {
        self.centre.is_finite() && self.spread.is_finite() && self.spread > 0.0
    }
}
