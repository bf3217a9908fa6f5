//! What a fitted model says of its own rows: the Gaussian observations that stand in for them in
//! kriging, and how well each is foreseen by the others.

use farmer_blockfit::Specification;
use farmer_covariance::Covariance;
use farmer_effects::Thoroughness;
use farmer_vecchia::{Conditioning, Observations};
use ndarray::{Array1, Array2, ArrayView1};

use crate::approximation::{Accuracy, Posterior, Regression, StandIns};
use crate::data::{Data, HELD_NUGGET};
use crate::family::{Given, Own, Row};
use crate::latent::{Dense, Latent, Prior, Sparse};
use crate::likelihood::RowLikelihood;
use crate::setting::Setting;
use crate::{Counts, DenseWorkspace, Error, Fitter};

/// Keeps a model with no field at all positive definite.
const LEAST_NUGGET: f64 = 1e-10;

/// The field behind a map is as precise as that of a fit.
const ACCURACY: Accuracy = Accuracy { mismatch: 1e-6, share: 0.0 };
/// A check of the model needs far less.
const ROUGH_ACCURACY: Accuracy = Accuracy { mismatch: 1e-2, share: 0.0 };
/// The relative error in how the effects of a map move with the trend.
const EFFECTS_TOLERANCE: f64 = 1e-4;
/// Kriging needs positive weights, and a family with a dispersion can give an outlier any. Its weight
/// is raised until it lies this many standard deviations from the field, which keeps its pull.
const FURTHEST: f64 = 5.0;

/// A model whose parameters are known.
#[doc(hidden)]
#[derive(Debug, Clone, Copy)]
pub struct Fitted<'a> {
    /// The way to integrate out the field.
    pub fitter: Fitter,
    /// β.
    pub coefficients: &'a Array1<f64>,
    /// The kernels and the nugget.
    pub covariance: &'a Covariance,
    /// The parameters of the family.
    pub own: Own,
}

/// What a map is made from.
#[doc(hidden)]
#[derive(Debug, Clone)]
pub struct WorkingData {
    /// The working response at each location. With effects, its design is
    /// [extended](farmer_effects::Posterior::extend) by them.
    pub observations: Observations,
    /// Some of the rows, with their locations left out.
    pub left_out: Vec<LeftOut>,
    /// The coefficients of any effects.
    pub effects: Option<farmer_effects::Posterior>,
}

/// The posterior of a known model, in the unit of the data.
struct Found {
    posterior: Posterior,
    variances: Array1<f64>,
    /// The mean of the field alone, at its own locations.
    field: Array1<f64>,
    effects: Option<farmer_effects::Posterior>,
}

/// A row, and the normal distribution of its linear predictor given the other locations.
#[doc(hidden)]
#[derive(Debug, Clone, Copy)]
pub struct LeftOut {
    /// What was observed.
    pub row: Row,
    /// The mean of that distribution.
    pub centre: f64,
    /// Its variance.
    pub variance: f64,
    /// The position of its location, unless that was not recorded.
    pub location: Option<usize>,
}

impl Counts {
    /// The same as [`working_by`](Self::working_by), for the Laplace approximation.
    pub fn working(
        &self,
        coefficients: &Array1<f64>,
        covariance: &Covariance,
        conditioning: Option<&Conditioning>,
    ) -> Result<Observations, Error> {
        self.working_by(Fitter::Laplace, coefficients, covariance, conditioning)
    }

    /// The working response at each location, on the scale of the link and without the offset.
    ///
    /// Kriging these gives the mean and variance of the fitter's
    /// [approximation](Fitter::approximation) to the field, under the dense prior, or under the
    /// nearest-neighbour one if there is a `conditioning`.
    pub fn working_by(
        &self,
        fitter: Fitter,
        coefficients: &Array1<f64>,
        covariance: &Covariance,
        conditioning: Option<&Conditioning>,
    ) -> Result<Observations, Error> {
        let own = Own::default();
        let fitted = Fitted { fitter, coefficients, covariance, own };
        Ok(self.working_at(fitted, conditioning, 0)?.observations)
    }

    /// The same for any family, and up to `most` of the rows with their locations left out.
    #[doc(hidden)]
    pub fn working_at(
        &self,
        fitted: Fitted,
        conditioning: Option<&Conditioning>,
        most: usize,
    ) -> Result<WorkingData, Error> {
        let thoroughness = conditioning.map(|own| own.thoroughness(Thoroughness::Map));
        let data = Data::with_effects(self, thoroughness.unwrap_or(Thoroughness::Exact));
        let Found { posterior, variances, field, effects } =
            fitted.posterior(&data, conditioning, ACCURACY)?;
        let terms = &posterior.terms;
        let pulls = data.by_location(|i| terms[i].residual);
        let mut weights = posterior.weights(&data);
        if !self.model.parameters().is_empty() {
            weights.zip_mut_with(&pulls, |weight, pull| {
                *weight = weight.max((pull / FURTHEST).powi(2)).max(Data::LEAST_WEIGHT);
            });
        }

        // A location stands for its rows by the weighted means of their covariates and residuals.
        let share = |i: usize| terms[i].weight.max(Data::LEAST_WEIGHT);
        let totals = data.by_location(share);
        let means = |x: ArrayView1<f64>| data.by_location(|i| share(i) * x[i]) / &totals;
        let observed = &data.observed;
        let extend = |own: &farmer_effects::Posterior| {
            own.extend(observed.design.view(), &observed.effects, fitted.coefficients)
        };
        let extended = effects.as_ref().map(extend);
        let of_rows = extended.as_ref().unwrap_or(&observed.design);
        let mut design = Array2::zeros((data.sites.len(), of_rows.ncols()));
        for (mut column, x) in design.columns_mut().into_iter().zip(of_rows.columns()) {
            column.assign(&means(x));
        }
        let mut trend = observed.design.dot(fitted.coefficients);
        effects.iter().for_each(|own| trend += &own.fitted(&observed.effects));
        let values = means(trend.view()) + (field + pulls / &weights) * data.unit;

        let is_measurement = self.model.values().is_measurement();
        let nugget = if is_measurement { 0.0 } else { fitted.covariance.nugget };
        let errors = Array1::from_shape_fn(weights.len(), |own| data.sites.known_error(own));
        let noise = (weights.recip() + errors) * data.unit.powi(2) + nugget;
        let left_out = leave_out(data.searched(), &posterior, &variances, most);
        let observations = Observations::new(data.sites, design, values, noise)?;
        Ok(WorkingData { observations, left_out, effects })
    }

    /// Every row with its location left out, in the order of the locations.
    #[doc(hidden)]
    pub fn left_out(
        &self,
        fitted: Fitted,
        conditioning: Option<&Conditioning>,
    ) -> Result<Vec<LeftOut>, Error> {
        let data = Data::with_effects(self, Thoroughness::Search);
        let found = fitted.posterior(&data, conditioning, ROUGH_ACCURACY)?;
        Ok(leave_out(data.searched(), &found.posterior, &found.variances, data.len()))
    }
}

/// Up to `most` rows at equal steps, given the posterior of the field and its variances.
fn leave_out(
    data: &Data,
    posterior: &Posterior,
    variances: &Array1<f64>,
    most: usize,
) -> Vec<LeftOut> {
    let cavities = posterior.cavities(data, variances);
    let of_row = |(location, i): (usize, usize)| {
        let row = data.observed.rows[i];
        LeftOut {
            row: Row { response: data.unit * row.response, ..row },
            centre: data.unit * (posterior.eta[i] + cavities[location].mean()),
            variance: data.unit.powi(2) * cavities[location].variance(),
            location: Some(location),
        }
    };
    let rows = (0..data.sites.len()).flat_map(|l| data.rows(l).map(move |i| (l, i)));
    let is_usable = |own: &LeftOut| own.centre.is_finite() && own.variance.is_normal();
    let step = data.len().div_ceil(most.max(1));
    rows.step_by(step).take(most).map(of_row).filter(is_usable).collect()
}

impl Fitted<'_> {
    fn posterior(
        &self,
        data: &Data,
        conditioning: Option<&Conditioning>,
        accuracy: Accuracy,
    ) -> Result<Found, Error> {
        let counts = &data.observed;
        if self.coefficients.len() != counts.design.ncols() {
            return Err(Error::Data("there must be one coefficient for each covariate".into()));
        }
        let mut covariance = self.covariance.clone();
        if counts.model.parameters().is_empty() {
            let least = if self.fitter.propagates() { HELD_NUGGET } else { LEAST_NUGGET };
            covariance.nugget = covariance.nugget.max(least);
        }
        let setting =
            Setting::new(data, &Specification::fixed(covariance), self.own.map(Given::Fixed));
        let trend = counts.design.dot(self.coefficients) / data.unit + &counts.offset;
        let fixed = &setting.specification;
        let found = match conditioning {
            Some(conditioning) => {
                crate::joint::check(data, conditioning)?;
                let latent = Sparse::new(&data.sites, conditioning, fixed);
                self.find(&setting, latent, &trend, accuracy)
            }
            None => {
                let work = &mut DenseWorkspace::default();
                self.find(&setting, Dense::new(&data.sites, fixed, work), &trend, accuracy)
            }
        };
        found.ok_or(Error::NoMode)
    }

    fn find(
        &self,
        setting: &Setting,
        field: impl Latent,
        trend: &Array1<f64>,
        accuracy: Accuracy,
    ) -> Option<Found> {
        let mut prior = Prior::new(field, setting.data, &setting.specification);
        prior.set(setting.specification.template())?;
        let own = setting.given.map(|given| given.value().unwrap_or_default());
        let data = setting.data.searched();
        let rows = RowLikelihood::new(data, own);
        let near = setting.start.predictor(setting.data);
        let (posterior, variances) = if self.fitter.propagates() {
            let (posterior, _, slopes) =
                StandIns::at(&rows, near).settle(&rows, &mut prior, trend, accuracy)?;
            (posterior, slopes.variances)
        } else {
            (Posterior::mode(&rows, &mut prior, trend, &near)?.0, prior.variances())
        };

        let mut effects = None;
        if prior.has_effects() {
            let absorbed = Regression::absorbed(data, &prior, &posterior, EFFECTS_TOLERANCE);
            effects = prior.posterior_of_effects(data, &posterior.field, &absorbed);
        }
        let field = prior.own_field(&posterior.field).values.clone();
        Some(Found { posterior, variances, field, effects })
    }
}
