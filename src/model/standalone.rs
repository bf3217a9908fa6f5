//! A fit with all that prediction needs.

use farmer_covariance::Bin;
use farmer_data::System;
use farmer_engine::map::Surface;
use farmer_engine::result::EXACT;
use farmer_gis::Crs;
use farmer_glgm::Fitter;
use farmer_response::Parameters;
use farmer_table::ReadOptions;
use ndarray::{Array1, Array2, ArrayView1};

use crate::data::Problem;
use crate::options::Options;
use crate::result::{Fit, Fitted};
use crate::support::{Error, Result};

/// A fitted model that stands alone: it can be [saved](Self::save), and it
/// [predicts](Self::predictor).
#[derive(Debug, Clone)]
pub struct Model {
    pub(super) version: String,
    pub(super) source: String,
    pub(super) reading: ReadOptions,
    pub(super) options: Options,
    pub(super) fit: Fit,
    pub(super) surface: Surface,
}

/// Locations predicted from the others.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct LeftOut {
    /// The prediction of each, on the scale of the link and without any offset.
    pub predicted: Array1<f64>,
    /// Its error, over the standard deviation that the model gives that.
    pub standardised: Array1<f64>,
}

impl Model {
    /// Joins a fit to the data that predictions are to draw on. Those are usually the data that
    /// were fitted, but may be any [selection](Problem::select) of the same problem.
    pub fn new(problem: &Problem, fit: Fit) -> Result<Self> {
        let data = &*problem.stretched(fit.time_scale);
        let presence = fit.model.as_ref().and_then(|own| own.presence.as_deref());
        let presence = presence.map(|own| parameters(Some(own))).transpose()?;
        let fitted = (&parameters(fit.model.as_ref())?, presence.as_ref());
        let were_pooled = !fit.blocks.is_empty() && fit.n == problem.len();
        let is_exact = fit.recommended == EXACT;
        let surface = Surface::complete(&problem.plan, data, fitted, is_exact, were_pooled)?;
        let model = Self {
            version: env!("CARGO_PKG_VERSION").into(),
            source: data.source.clone(),
            reading: data.reading.clone(),
            options: problem.options.clone(),
            fit,
            surface,
        };
        model.checked()
    }

    /// Checks that the parts go together, as those from a file may not.
    pub(super) fn checked(self) -> Result<Self> {
        let Self { fit, surface, .. } = &self;
        surface.check()?;
        let size = fit.names.len();
        let coefficients = surface.parameters.coefficients.len();
        let axes = surface.coding.bounds.len();
        let agrees = fit.model.as_ref().is_some_and(|own| own.coefficients.len() == coefficients)
            && size >= coefficients * (1 + usize::from(surface.presence.is_some()))
            && fit.best().is_some()
            && fit.estimates.values().all(|estimate| estimate.parameters.len() == size)
            && fit
                .blocks
                .iter()
                .all(|own| own.estimate.len() == size && own.centroid.len() == axes);
        if agrees { Ok(self) } else { Err(Surface::mismatch().into()) }
    }

    /// The estimates.
    pub fn fit(&self) -> &Fit {
        &self.fit
    }

    /// The options that it was fitted with.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The recommended estimate on its natural scale.
    pub fn fitted(&self) -> &Fitted {
        self.fit.model.as_ref().expect("it was checked when the model was made")
    }

    /// The version of farmer that fitted it.
    pub fn version(&self) -> &str {
        &self.version
    }

    /// The name of its data.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// The command that fits it again.
    pub fn command(&self) -> String {
        let mut options = self.options.clone();
        // A model that was saved when Laplace was the default must name it.
        options.fitter =
            options.fitter.or(self.fitted().fitter.filter(|&own| own == Fitter::Laplace));
        options.command(&self.source, &self.reading)
    }

    /// The distinct locations, a row each, in the user's coordinates. Longitudes run on across the
    /// date line where the data do.
    pub fn coordinates(&self) -> Array2<f64> {
        self.surface.coordinates()
    }

    /// At each location, the mean response, the proportion of successes, or the events for one unit
    /// of exposure.
    pub fn observed(&self) -> ArrayView1<'_, f64> {
        self.surface.surveyed().observed.view()
    }

    /// The block of each location, if the fit has blocks.
    pub fn block_of(&self, location: usize) -> Option<usize> {
        let block = self.surface.surveyed().blocked.block_of.get(location).copied();
        block.filter(|&block| block < self.fit.blocks.len())
    }

    /// The variogram of the residuals from the trend, and the model's at any distance, averaged
    /// over directions. For counts these are working residuals, less their sampling variance. With
    /// a hurdle, they are those of the positive values.
    pub fn variogram(&self, bins: usize) -> Result<(Vec<Bin>, impl Fn(f64) -> f64)> {
        Ok((self.surface.empirical_variogram(bins)?, self.surface.model_variogram()?))
    }

    /// Predicts up to `most` evenly spread locations, each from its neighbours. The parameters stay
    /// as they are.
    pub fn leave_one_out(&self, most: usize) -> Result<LeftOut> {
        let (predicted, standardised) = self.surface.leave_one_out(most)?;
        Ok(LeftOut { predicted, standardised })
    }

    /// The reference system of its coordinates.
    #[doc(hidden)]
    pub fn system(&self) -> System {
        System::of_data(&self.surface.coding, self.fit.crs.as_deref().map(Crs::stated))
    }

    /// The options that its data were read with. A table of targets should have the same `na`.
    pub fn reading(&self) -> &ReadOptions {
        &self.reading
    }

    /// All that its predictions are made from.
    #[doc(hidden)]
    pub fn surface(&self) -> &Surface {
        &self.surface
    }
}

pub(super) fn parameters(fitted: Option<&Fitted>) -> Result<Parameters> {
    let fitted = fitted.ok_or_else(|| {
        Error::input("pooled summaries alone have no model to predict from; fit the data")
    })?;
    Ok(fitted.parameters().ok_or_else(Surface::mismatch)?)
}
