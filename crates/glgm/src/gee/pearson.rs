//! Pearson residuals, and the model with a field that stands for their covariance.

use farmer_covariance::Covariance;
use ndarray::Array1;

use crate::counts::{Counts, padded_terms};

pub(super) struct Pearson {
    /// Each row's √V.
    pub(super) deviations: Array1<f64>,
    /// Each row's (y − μ)/√V.
    pub(super) residuals: Array1<f64>,
}

impl Pearson {
    /// `extra` events are added to each row, and as many failures.
    pub(super) fn new(counts: &Counts, coefficients: &Array1<f64>, extra: f64) -> Self {
        let eta = counts.design.dot(coefficients) + &counts.offset;
        let terms = Array1::from_shape_fn(eta.len(), |i| {
            padded_terms(counts.model, eta[i], counts.rows[i], extra)
        });
        let deviations = terms.map(|row| row.weight.sqrt());
        let residuals = terms.map(|row| row.residual) / &deviations;
        Self { deviations, residuals }
    }
}

impl Counts {
    /// The conditional model that has the moments of a marginal one, to first order (Zeger, Liang
    /// and Albert 1988): the covariance of its field, and the factor and the shift that turn the
    /// marginal linear predictor into its own.
    pub fn conditional(
        &self,
        coefficients: &Array1<f64>,
        pearson_covariance: &Covariance,
    ) -> (Covariance, f64, f64) {
        let deviations = Pearson::new(self, coefficients, 0.0).deviations;
        let weight = deviations.dot(&deviations) / deviations.len() as f64;

        // The first unit of the nugget is the counts' own sampling variance.
        let mut covariance = pearson_covariance.clone();
        covariance.nugget = (covariance.nugget - 1.0).max(0.0);
        let excess = (covariance.sill() + covariance.nugget) / weight;

        let attenuation = self.model.attenuation(excess).expect("GEE is for families that have it");
        let scale = if excess > 0.0 { attenuation.variance / excess / weight } else { 0.0 };
        for structure in &mut covariance.structures {
            structure.variance *= scale;
        }
        covariance.nugget *= scale;
        (covariance, attenuation.factor, attenuation.shift)
    }
}
