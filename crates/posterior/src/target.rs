//! The posterior that is to be sampled, as a density of the unknowns on their working scale.

use farmer_blockfit::{Conditional, Pointwise};
use farmer_meta::Domain;
use ndarray::{Array1, ArrayView1};

use crate::Prior;

/// Lends a likelihood to some work. Each call makes one that has evaluated nothing yet.
pub type Lender<'a, E> = dyn Fn(&mut dyn FnMut(&mut dyn Pointwise)) -> Result<(), E> + Sync + 'a;

/// A parameter of the covariance or of the family that is sampled.
#[derive(Debug, Clone, Copy)]
pub struct Unknown {
    /// Its place in a point.
    pub place: usize,
    /// Its prior.
    pub prior: Prior,
    /// Where its likelihood can be evaluated. Under an exponential prior the likelihood has levelled
    /// off at the bounds, and goes on as it is there. Any other prior ends at them.
    pub domain: Domain,
    /// The working value from which the mode is sought.
    pub start: f64,
}

/// What is unknown, and what is not.
#[derive(Debug, Clone)]
pub struct Target {
    /// The parameters that are sampled.
    pub unknowns: Vec<Unknown>,
    /// A point with a guess at the coefficients, and with any parameters that are held.
    pub base: Array1<f64>,
    /// The number of coefficients.
    pub coefficients: usize,
}

impl Target {
    /// The point at which the unknowns have these working `values`.
    pub fn point(&self, values: ArrayView1<f64>) -> Array1<f64> {
        let mut point = self.base.clone();
        for (unknown, &value) in self.unknowns.iter().zip(values) {
            point[unknown.place] = unknown.domain.coordinate(Some(value));
        }
        point
    }

    /// The logarithm of the posterior density, but for a constant, and the coefficients there.
    pub(crate) fn evaluate(
        &self,
        likelihood: &mut dyn Pointwise,
        values: ArrayView1<f64>,
    ) -> Option<(f64, Conditional)> {
        let mut log_prior = 0.0;
        for (Unknown { prior, domain, .. }, &value) in self.unknowns.iter().zip(values) {
            let is_cut_off = !matches!(prior, Prior::Exponential { .. });
            if is_cut_off && domain.is_on_edge(domain.coordinate(Some(value))) {
                return None;
            }
            log_prior += prior.at(value)[0];
        }
        log_prior.is_finite().then_some(())?;
        let conditional = likelihood.integrate(self.point(values).view())?;
        Some((log_prior + conditional.log_integral, conditional))
    }
}
