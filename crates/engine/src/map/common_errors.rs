//! How well the common sill and the common nugget are known.

use farmer_covariance::{Covariance, Parameter};
use farmer_meta::Estimate;

/// The variances of the errors of the logarithms of the common sill and the common nugget.
#[derive(Debug, Clone, Copy, Default)]
pub struct CommonErrors {
    pub(super) sill: f64,
    pub(super) nugget: f64,
}

impl CommonErrors {
    /// From the `estimate` of a `covariance`, in which its names have this `prefix`. A variance that
    /// is held has no error.
    pub fn new(estimate: &Estimate, prefix: &str, covariance: &Covariance) -> Self {
        let position = |parameter: Parameter| {
            let name = format!("{prefix}{}", covariance.working_name(parameter));
            estimate.parameters.iter().rposition(|own| own.name == name)
        };
        let entry = |a: Parameter, b: Parameter| {
            *estimate.covariance.get(position(a)?)?.get(position(b)?)?
        };
        // The derivative of the log sill by that of one field's variance is the field's share.
        let total = covariance.sill().max(f64::MIN_POSITIVE);
        let shares = || covariance.fields().map(|own| own.variance / total).enumerate();
        let term = |(j, first): (usize, f64), (k, second): (usize, f64)| {
            first * second * entry(Parameter::Variance(j), Parameter::Variance(k)).unwrap_or(0.0)
        };
        Self {
            sill: shares().flat_map(|a| shares().map(move |b| term(a, b))).sum(),
            nugget: entry(Parameter::Nugget, Parameter::Nugget).unwrap_or(0.0),
        }
    }
}
