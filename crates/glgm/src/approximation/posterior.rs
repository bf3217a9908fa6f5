//! The Gaussian that approximates the posterior of the field.

use ndarray::Array1;

use crate::data::Data;
use crate::family::matched::{Cavity, OwnSlopes};
use crate::family::{MOST_OWN, Terms};
use crate::latent::Field;

/// No cavity is taken to be vaguer than this, whatever rounding or the incomplete factor make of
/// it.
const LEAST_CAVITY_PRECISION: f64 = 1e-3;

/// Every approximation gives one at each point.
#[derive(Debug, Clone)]
pub(crate) struct Posterior {
    /// Its mean.
    pub(crate) field: Field,
    /// Each row's linear predictor at that mean, and its quadratic there.
    pub(crate) eta: Array1<f64>,
    pub(crate) terms: Vec<Terms>,
    /// l without its determinant. At a mode, that is log p(y | u) − ½u′Σ⁻¹u.
    pub(crate) height: f64,
    /// How each location's quadratic moves with the parameters of the family, if it has any.
    pub(crate) own: Vec<[OwnSlopes; MOST_OWN]>,
}

impl Posterior {
    /// W: each location's weight.
    pub(crate) fn weights(&self, data: &Data) -> Array1<f64> {
        data.weights(&self.terms)
    }

    /// What the others say of each location, given the posterior `variances`.
    pub(crate) fn cavities(&self, data: &Data, variances: &Array1<f64>) -> Vec<Cavity> {
        let weights = self.weights(data);
        (0..weights.len()).map(|l| cavity(self.field.dual[l], weights[l], variances[l])).collect()
    }
}

/// The posterior of one location without its own stand-in, which has this pull and this weight.
pub(super) fn cavity(pull: f64, weight: f64, variance: f64) -> Cavity {
    Cavity { pull, precision: (variance.recip() - weight).max(LEAST_CAVITY_PRECISION) }
}
