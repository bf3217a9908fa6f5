//! What expectation propagation asks of a family at one location, and what it gets back.

use super::own::{MOST_OWN, Own};
use super::terms::Terms;

/// What the other locations say of this one, as a function of the shift s of its field from the
/// posterior mean: a log density of −`pull`·s − ½·`precision`·s².
#[derive(Debug, Clone, Copy)]
pub struct Cavity {
    pub(crate) pull: f64,
    pub(crate) precision: f64,
}

impl Cavity {
    /// The one of this variance that is centred on no shift.
    pub(crate) fn of_variance(variance: f64) -> Self {
        Self { pull: 0.0, precision: variance.recip() }
    }

    #[inline(always)]
    pub(super) fn log_density(self, shift: f64) -> f64 {
        -shift * (self.pull + 0.5 * self.precision * shift)
    }

    pub(crate) fn mean(self) -> f64 {
        -self.pull / self.precision
    }

    pub(crate) fn variance(self) -> f64 {
        self.precision.recip()
    }
}

/// The Gaussian that stands in for the likelihood ℓ of a location, given its cavity. Their product
/// has the mean and the variance of the *tilted* density, which is the cavity times the likelihood.
#[derive(Debug, Clone, Copy, Default)]
pub struct Matched {
    /// The logarithm of the integral of the tilted density, over √(2π).
    pub(crate) log_mass: f64,
    /// The slope of the stand-in at no shift, and minus its second derivative.
    pub(crate) pull: f64,
    pub(crate) weight: f64,
    /// The derivative of the weight by the mean of the tilted density.
    pub(crate) skew: f64,
    pub(crate) own: [OwnSlopes; MOST_OWN],
}

/// The derivatives of a location's stand-in by one of the family's parameters.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct OwnSlopes {
    /// That of the log-likelihood which it brings.
    pub(crate) value: f64,
    /// That of its slope at the mean of the field, and that of its weight.
    pub(crate) pull: f64,
    pub(crate) weight: f64,
}

/// The logarithm of a likelihood that has been averaged over a cavity, as a function of the
/// cavity's mean.
pub struct Smoothed {
    pub(super) terms: Terms,
    /// The derivatives of its residual and of its weight by the family's parameters.
    pub(super) residual_slopes: Own,
    pub(super) weight_slopes: Own,
}

impl Smoothed {
    /// The stand-in for a likelihood that this `cavity` smoothed.
    pub(super) fn matched(&self, cavity: Cavity) -> Matched {
        let Terms { value, residual, weight, skew, own } = self.terms;
        // The variance of the cavity over that of the tilted density.
        let narrowing = (1.0 - weight * cavity.variance()).max(1e-15).recip();
        let mean = cavity.mean() + cavity.variance() * residual;
        Matched {
            log_mass: value - 0.5 * (cavity.pull * cavity.mean() + cavity.precision.ln()),
            pull: residual + weight * narrowing * mean,
            weight: weight * narrowing,
            skew: skew * narrowing.powi(3),
            own: std::array::from_fn(|p| OwnSlopes {
                value: own[p],
                pull: self.residual_slopes[p] * narrowing,
                weight: self.weight_slopes[p] * narrowing * narrowing,
            }),
        }
    }
}

impl Matched {
    /// The stand-in with another weight that gives the same mean with its `cavity`.
    pub(crate) fn with_weight(self, weight: f64, cavity: Cavity) -> Self {
        let mean = (self.pull - cavity.pull) / (cavity.precision + self.weight);
        let narrowing = (cavity.precision + weight) / (cavity.precision + self.weight);
        let own = self.own.map(|own| OwnSlopes { pull: own.pull * narrowing, weight: 0.0, ..own });
        Self { pull: self.pull + (weight - self.weight) * mean, weight, skew: 0.0, own, ..self }
    }
}
