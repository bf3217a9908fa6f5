//! The most likely field, given the data and the parameters.

use ndarray::Array1;

use super::Posterior;
use crate::data::largest;
use crate::latent::{Field, Latent};
use crate::likelihood::RowLikelihood;

const MAX_STEPS: usize = 200;
/// The search ends when no location moves further than this.
const TOLERANCE: f64 = 1e-8;
/// A factorisation serves until the field has moved this far. Steps this short need no line search
/// either. It is less for a likelihood that is sharper than that of a count.
const DRIFT: f64 = 0.03;
/// Each step need only be roughly right.
const STEP_TOLERANCE: f64 = 1e-2;

impl Posterior {
    /// No weight is negative, so that Newton's steps always climb.
    fn at(rows: &RowLikelihood, trend: &Array1<f64>, field: Field) -> Self {
        let eta = rows.data.by_row(&field.values) + trend;
        let terms = rows.concave_terms(&eta);
        let fit: f64 = terms.iter().map(|terms| terms.value).sum();
        let height = rows.constant + fit - 0.5 * field.values.dot(&field.dual);
        Self { height, field, eta, terms, own: vec![] }
    }

    /// The longest part of a step that does not descend.
    fn climb(&self, rows: &RowLikelihood, trend: &Array1<f64>, step: &Field) -> Option<Self> {
        let floor = self.height - 1e-12 * self.height.abs().max(rows.constant.abs());
        (0..60)
            .map(|halvings| Self::at(rows, trend, self.field.moved(0.5f64.powi(halvings), step)))
            .find(|trial| trial.height.is_finite() && trial.height >= floor)
    }

    /// Newton's method, from the likelihood's quadratic approximation at the linear predictor
    /// `near`. Also returns log det(I + ΣW), and leaves `latent` at the weights of the mode.
    pub(crate) fn mode(
        rows: &RowLikelihood,
        latent: &mut impl Latent,
        trend: &Array1<f64>,
        near: &Array1<f64>,
    ) -> Option<(Self, f64)> {
        let data = rows.data;
        let drift = DRIFT * (rows.family.longest_step(1.0) / 0.75).min(1.0);

        // The first guess maximises that approximation.
        let terms = rows.concave_terms(near);
        let mut log_det = latent.weigh(&data.weights(&terms))?;
        let working = data.working_sums(&terms, near, trend);
        let origin = Self::at(rows, trend, Field::zeros(working.len()));
        let mut mode = origin.climb(rows, trend, &latent.solve(&working, 1e-5))?;

        // The linear predictor whose weights `latent` has.
        let mut weighed_at = near.clone();
        let mut last_length = f64::INFINITY;
        for _ in 0..MAX_STEPS {
            if largest(&(&mode.eta - &weighed_at)) > drift {
                log_det = latent.weigh(&mode.weights(data))?;
                weighed_at.assign(&mode.eta);
            }

            let gradient = data.by_location(|i| mode.terms[i].residual) - &mode.field.dual;
            let step = latent.solve(&gradient, STEP_TOLERANCE);
            let length = largest(&step.values);
            mode = if length > drift {
                mode.climb(rows, trend, &step)?
            } else {
                Self::at(rows, trend, mode.field.moved(1.0, &step))
            };

            // Steps that are tiny and have stopped shrinking are rounding error.
            let has_stalled = length < 1e3 * TOLERANCE && length > 0.7 * last_length;
            if length < TOLERANCE || has_stalled {
                let is_concave = rows.family.is_concave();
                if !is_concave {
                    mode.terms = rows.laplace_terms(&mode.eta);
                }
                if !is_concave || largest(&(&mode.eta - &weighed_at)) > 0.01 * TOLERANCE {
                    log_det = latent.weigh(&mode.weights(data))?;
                }
                mode.own = rows.laplace_slopes(&mode.eta);
                return mode.height.is_finite().then_some((mode, log_det));
            }
            last_length = length;
        }
        None
    }
}
