//! The prior of a model with no field: a nugget alone, or nothing at all.

use farmer_covariance::Covariance;
use ndarray::Array1;

use super::{Field, Latent, Local};

/// Stands for a nugget of zero, which would have no cavity.
const LEAST_NUGGET: f64 = 1e-10;

#[derive(Debug)]
pub(crate) struct Independent {
    /// The number of free parameters: one if the nugget is estimated, and else none.
    free: usize,
    nugget: f64,
    weights: Array1<f64>,
    /// The posterior variance over the prior one, 1/(1 + τ²w).
    kept: Array1<f64>,
}

impl Independent {
    pub(crate) fn new(free_nugget: bool) -> Self {
        Self {
            free: free_nugget.into(),
            nugget: 0.0,
            weights: Default::default(),
            kept: Default::default(),
        }
    }
}

impl Latent for Independent {
    fn set(&mut self, covariance: &Covariance) -> Option<()> {
        self.nugget = covariance.nugget.max(LEAST_NUGGET);
        Some(())
    }

    fn changes(&self, field: &Field) -> Vec<Array1<f64>> {
        vec![field.dual.clone(); self.free]
    }

    fn weigh(&mut self, weights: &Array1<f64>) -> Option<f64> {
        self.weights = weights.clone();
        self.kept = (weights * self.nugget + 1.0).recip();
        let log_det: f64 = weights.iter().map(|weight| (weight * self.nugget).ln_1p()).sum();
        log_det.is_finite().then_some(log_det)
    }

    fn factorisations(&self) -> usize {
        0
    }

    fn solve(&self, right: &Array1<f64>, _: f64) -> Field {
        let dual = right * &self.kept;
        Field { values: &dual * self.nugget, dual }
    }

    fn variances(&mut self) -> Array1<f64> {
        &self.kept * self.nugget
    }

    fn traces(&mut self) -> Array1<f64> {
        Array1::from_elem(self.free, self.weights.dot(&self.kept))
    }
}

impl Local for Independent {
    fn products(&self, x: &Array1<f64>, y: &Array1<f64>) -> Array1<f64> {
        x * y / self.nugget
    }

    fn score_terms(&self, _: usize, x: &Array1<f64>, y: &Array1<f64>) -> Array1<f64> {
        self.products(x, y) / self.nugget - &self.weights * &self.kept * 0.5
    }
}
