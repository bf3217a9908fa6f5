//! Fitting measurements in a [unit](crate::data::Data::unit) of their own, so that every tolerance and
//! limit of the search holds for them as it does for logits.

use farmer_blockfit::Specification;
use farmer_covariance::{Covariance, Parameter};
use farmer_meta::Summary;
use ndarray::{Array1, Axis};

use crate::{Error, GlgmFit};

/// The covariance of a field that is multiplied by `factor`.
pub(crate) fn scaled_covariance(covariance: &Covariance, factor: f64) -> Covariance {
    let mut scaled = covariance.clone();
    for parameter in covariance.parameters().into_iter().filter(|own| own.is_variance()) {
        scaled.set(parameter, factor * factor * covariance.get(parameter));
    }
    scaled
}

/// The same for the fixed values and the starting values of a model.
pub(crate) fn scaled_specification(specification: &Specification, factor: f64) -> Specification {
    let template = scaled_covariance(specification.template(), factor);
    let mut scaled = specification.clone();
    for parameter in template.parameters().into_iter().filter(|own| own.is_variance()) {
        if specification.position(parameter).is_none() {
            scaled = scaled.fix(parameter, template.get(parameter));
        } else if !specification.needs_start(parameter) {
            scaled = scaled.start(parameter, template.get(parameter));
        }
    }
    scaled
}

/// Takes a fit of so many `measured` values from their `unit` back to the user's. The parameters of
/// the covariance that are `free` follow its coefficients.
pub(crate) fn restore(
    mut fit: GlgmFit,
    free: &[Parameter],
    unit: f64,
    measured: usize,
) -> Result<GlgmFit, Error> {
    let q = fit.coefficients.len();
    let summary = &fit.block.summary;
    let size = summary.estimate().len();
    let factors = Array1::from_shape_fn(size, |j| if j < q { unit } else { 1.0 });
    let mut estimate = &summary.estimate() * &factors;
    for (j, _) in free.iter().enumerate().filter(|(_, parameter)| parameter.is_variance()) {
        estimate[q + j] += 2.0 * unit.ln();
    }
    let information = &summary.information() / &factors / factors.view().insert_axis(Axis(1));
    fit.block.summary =
        Summary::new(estimate, information).map_err(farmer_blockfit::Error::from)?;
    fit.block.log_likelihood =
        fit.block.log_likelihood.map(|own| own - measured as f64 * unit.ln());
    fit.coefficients *= unit;
    fit.covariance = scaled_covariance(&fit.covariance, unit);
    fit.own[0] = fit.covariance.nugget;
    Ok(fit)
}
