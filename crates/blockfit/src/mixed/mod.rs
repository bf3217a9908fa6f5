//! The Gaussian model with smooths and random effects, y = Xβ + Zb + S + e.

mod engine;
mod factored;
mod rows;

pub use engine::Mixed;
pub use factored::{DenseFactor, Determinant, Factored, Halves};

use farmer_covariance::{Covariance, Parameter};
use farmer_effects::{Effects, Posterior, Scheme, Thoroughness};
use farmer_linalg::{pseudo_inverse, select_rows};
use farmer_spatial::Sites;
use ndarray::{Array1, ArrayView1, ArrayView2, Axis};

use crate::gaussian::{WHOLE_TOLERANCE, best_of_restarts};
use crate::{
    Correction, Engine, Error, GaussianData, GaussianFit, Likelihood, Specification,
    StartingVariogram,
};

/// A field whose log range has a smaller standard error than this is plainly there.
pub const CLEAR_RANGE: f64 = 0.2;
/// The fit without a field is only to be compared with.
const COMPARISON_TOLERANCE: f64 = 1e-6;

/// The rows of such a model, in the order of their locations.
#[derive(Debug)]
pub struct MixedData {
    /// Their means at each location, as the field sees them.
    by_location: GaussianData,
    /// Every row by itself, as the effects see them.
    by_row: GaussianData,
    scheme: Scheme,
}

impl MixedData {
    /// Prepares one response, row of `design` and row of `effects` for each site.
    pub fn new(
        sites: &Sites,
        design: ArrayView2<f64>,
        response: ArrayView1<f64>,
        effects: &Effects,
        thoroughness: Thoroughness,
    ) -> Result<Self, Error> {
        let locations = sites.locations();
        let order = effects.order_within(locations.iter());
        let design = select_rows(design, &order);
        let response = response.select(Axis(0), &order);
        let by_row = GaussianData::by_row(sites.select(&order), design.view(), response.view())?;
        let scheme = Scheme::new(effects.select(&order), thoroughness);
        Ok(Self { by_location: by_row.averaged(&locations), by_row, scheme })
    }

    /// The means at each location, without the effects.
    pub fn by_location(&self) -> &GaussianData {
        &self.by_location
    }

    /// The likelihood, given a way to work with the covariance of those means.
    pub fn likelihood<'a, F: Factored>(
        &'a self,
        factor: F,
        specification: &'a Specification,
        correction: Correction,
    ) -> Likelihood<'a, Mixed<'a, F>> {
        Likelihood::new(Mixed::new(self, factor), &self.by_row, specification, correction)
    }

    /// The fit by the exact likelihood, and the coefficients of the effects under it.
    pub fn fit_exactly(
        &self,
        specification: &Specification,
        correction: Correction,
    ) -> Result<(GaussianFit, Posterior), Error> {
        let data = &self.by_location;
        data.check(specification)?;
        let guess = StartingVariogram::of_all_pairs(data, specification).guess(specification)?;
        let factor = || DenseFactor::new(data, specification);
        let mut likelihood = self.likelihood(factor(), specification, correction);
        let climb = |start: &Covariance| likelihood.fit_mixed(start, WHOLE_TOLERANCE, factor);
        let fit = best_of_restarts(climb, &guess, data, specification)?;
        let posterior = likelihood.posterior(&fit).ok_or(Error::Singular)?;
        Ok((fit, posterior))
    }

    /// The coefficients of the effects in a known model.
    pub fn posterior(
        &self,
        factor: impl Factored,
        coefficients: &Array1<f64>,
        covariance: &Covariance,
    ) -> Result<Posterior, Error> {
        let mut engine = Mixed::new(self, factor).for_map();
        let directions = Specification::fixed(covariance.clone()).directions();
        engine.sums(covariance, &directions).ok_or(Error::Singular)?;
        engine.posterior(coefficients).ok_or(Error::Singular)
    }
}

impl<F: Factored> Likelihood<'_, Mixed<'_, F>> {
    /// As [`fit`](Self::fit). A field that is not plainly there is compared with the model that has
    /// none, for which a `factor` need only be right about the diagonal.
    pub fn fit_mixed<Diagonal: Factored>(
        &mut self,
        start: &Covariance,
        tolerance: f64,
        factor: impl Fn() -> Diagonal,
    ) -> Result<GaussianFit, Error> {
        let without_field = |own: &mut Self, found: &Covariance| {
            let specification = own.specification;
            let mut structures = 0..found.structures.len();
            structures
                .try_for_each(|k| specification.position(Parameter::Variance(k)).map(drop))?;
            specification.position(Parameter::Nugget)?;
            if own.has_clear_range() {
                return None;
            }
            let reduced = specification.without_structures();
            let mut start = found.clone();
            start.nugget += found.sill().min(own.data.residual_variance());
            let mut likelihood = own.engine.data.likelihood(factor(), &reduced, own.correction);
            let end = likelihood.search(&start, COMPARISON_TOLERANCE)?.point;
            let mut independent = reduced.covariance(&end.at);
            independent.structures.clone_from(&found.structures);
            independent.structures.iter_mut().for_each(|structure| structure.variance = 0.0);
            Some((independent, end.value))
        };
        self.fit_beside(start, tolerance, &without_field)
    }

    fn has_clear_range(&mut self) -> bool {
        let range = self.specification.position(Parameter::Range(0));
        let inverse = pseudo_inverse(self.information().view(), 1e-12).ok();
        range.zip(inverse).is_some_and(|(j, inverse)| {
            (f64::MIN_POSITIVE..CLEAR_RANGE.powi(2)).contains(&inverse[[j, j]])
        })
    }

    /// The coefficients of the effects under a `fit` of this likelihood. It leaves the engine at
    /// that fit, or a short step from it.
    pub fn posterior(&mut self, fit: &GaussianFit) -> Option<Posterior> {
        if self.last.as_ref().map(|last| last.log_likelihood) != fit.block.log_likelihood {
            self.at(&fit.covariance, false)?;
        }
        let mut posterior = self.engine.posterior(&fit.coefficients)?;
        posterior.root *= self.scale().sqrt();
        Some(posterior)
    }

    /// The factor by which the covariance of the last evaluation exceeds the engine's.
    pub fn scale(&self) -> f64 {
        self.last.as_ref().map_or(1.0, |last| last.scale)
    }
}
