//! What a posterior has besides its estimate.

use farmer_engine::result::Drawn;
use serde::{Deserialize, Serialize};

/// The priors and the draws of a posterior. Its medians and intervals are among the estimates.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Posterior {
    /// The prior of each parameter of the covariance and the family, as a statement. That of the
    /// coefficients is flat.
    pub priors: Vec<String>,
    /// Equally likely draws, a row each, in the order of the fit's names and on their working scale.
    /// A parameter that was held has `None`.
    pub draws: Vec<Vec<Option<f64>>>,
}

impl Posterior {
    /// The ends of the central interval that holds this share of the draws of the parameter in some
    /// `place`. They are `None` if it was held.
    pub fn interval(&self, place: usize, level: f64) -> [Option<f64>; 2] {
        let mut values: Vec<f64> = self.draws.iter().filter_map(|draw| *draw.get(place)?).collect();
        values.sort_unstable_by(f64::total_cmp);
        let outside = (0.5 * (1.0 - level) * values.len() as f64) as usize;
        [values.get(outside).copied(), values.iter().rev().nth(outside).copied()]
    }

    pub(super) fn new(Drawn { priors, draws }: Drawn) -> Self {
        let finite = |&value: &f64| value.is_finite().then_some(value);
        Self {
            priors,
            draws: draws.outer_iter().map(|row| row.iter().map(finite).collect()).collect(),
        }
    }
}
