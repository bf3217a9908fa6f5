//! Setting a fitted model beside its data. Each kind of response picks the check that suits it.

use farmer_blockfit::Specification;
use farmer_covariance::{Covariance, Parameter, Structure};
use farmer_data::Dataset;
use farmer_glgm::family::{DataModel, Row, Values};
use farmer_message::{Message, message, setting, significant};
use farmer_meta::Estimate;
use ndarray::{Array1, ArrayView1, s};

use crate::layout::Layout;
use crate::parameters::Parameters;

/// A model has run away if its variance over the map is this many times the data's, or that small
/// a share of it.
const VARIANCE_RATIO: f64 = 100.0;
/// A mean that is off by this factor has run away. Beyond its square, the model is of no use.
pub const MEAN_RATIO: f64 = 10.0;
/// A latent field has run away at this semivariance between opposite ends of the map.
const LATENT_VARIANCE: f64 = 50.0;
/// A trend is absurd if its gap from the data is this many times all that could explain it.
const ABSURD: f64 = 10.0;

/// Stands for the speed of a model whose times are independent.
const FASTEST: f64 = 1e50;

/// What a check found. Each cause is a whole clause, with its remedy.
#[derive(Debug, Clone, PartialEq)]
pub enum Verdict {
    /// Nothing is amiss.
    Sound,
    /// Some estimates mean nothing, though the map may still serve.
    RanAway(Message),
    /// Neither the estimates nor the map are of any use.
    Unusable(Message),
}

/// A fit that is to be judged.
#[derive(Debug, Clone, Copy)]
pub struct Evidence<'a> {
    /// Its rows, or a sample of them that is spread over the map.
    pub data: &'a Dataset,
    /// The covariance model that was asked for.
    pub specification: &'a Specification,
    /// The parameters that were estimated.
    pub layout: &'a Layout,
    /// The name of the recommended estimate.
    pub name: &'a str,
    /// That estimate.
    pub estimate: &'a Estimate,
    /// The same as a complete model.
    pub parameters: &'a Parameters,
    /// Whether it is by the exact or the nearest-neighbour likelihood, than which none is better.
    pub is_by_likelihood: bool,
}

/// The first two moments of each row, as a model without a latent field has them.
pub(crate) struct RowMoments {
    pub(crate) means: Array1<f64>,
    /// The function of each mean that multiplies the covariance.
    pub(crate) variances: Array1<f64>,
    pub(crate) has_identity_link: bool,
    pub(crate) variance: Variance,
}

/// Where the variance of a row comes from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Variance {
    /// It is estimated, and the same for every row.
    Constant,
    /// It is an estimated multiple of a function of the mean.
    Proportional,
    /// It follows from the mean alone.
    Known,
}

impl RowMoments {
    /// For counts under their canonical link, at these linear predictors.
    pub(crate) fn of_counts(
        model: &dyn DataModel,
        eta: &Array1<f64>,
        trials: &Array1<f64>,
        variance: Variance,
    ) -> Self {
        Self {
            means: eta.mapv(|eta| model.mean(eta)) * trials,
            variances: Array1::from_shape_fn(eta.len(), |i| {
                model.terms(eta[i], Row::among(0.0, trials[i])).weight
            }),
            has_identity_link: false,
            variance,
        }
    }
}

fn mean_square(values: &Array1<f64>) -> f64 {
    values.dot(values) / values.len() as f64
}

/// ndarray's `var` divides at every value, and takes several times as long.
fn variance(values: &Array1<f64>) -> f64 {
    let mean = values.mean().unwrap_or(0.0);
    values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64
}

impl Evidence<'_> {
    /// Each row's linear predictor without the field.
    pub(crate) fn trend(&self) -> Array1<f64> {
        let rows = &self.data.rows;
        rows.trend(&self.parameters.coefficients.slice(s![..rows.matrix.ncols()]).to_owned())
    }

    /// What to try when a model with a field is at fault.
    pub(crate) fn usual_remedy(&self) -> Message {
        if self.is_by_likelihood {
            let kernel = setting("kernel", "exponential");
            message!("try {} with a nugget, and look for outliers", kernel)
        } else {
            message!("use {}", setting("method", "vecchia"))
        }
    }

    /// The semivariance of the model between opposite ends of the data, with all that its varying
    /// coefficients add to a typical row.
    fn whole_spread(&self) -> f64 {
        let sites = &self.data.rows.sites;
        let varying =
            self.parameters.covariance.structures.iter().filter(|own| own.varying.is_some());
        let of_structure = |(structure, x): (&Structure, ArrayView1<f64>)| {
            let mut alone = Covariance::new(structure.clone(), 0.0);
            alone.structures[0].varying = None;
            alone.semivariance(sites.diameter()) * x.dot(&x)
        };
        let of_varying: f64 = varying.zip(sites.multipliers().columns()).map(of_structure).sum();
        self.spread() + of_varying / sites.len() as f64
    }

    /// The semivariance of the field between opposite ends of the data, in space or in time.
    fn spread(&self) -> f64 {
        let sites = &self.data.rows.sites;
        let covariance = &self.parameters.covariance;
        let Some(duration) = self.data.coding.duration() else {
            return covariance.semivariance(sites.diameter());
        };
        let timed = covariance.structures.iter().find(|own| own.kernel.has_time());
        let travelled = duration * timed.map_or(0.0, Structure::speed).min(FASTEST);
        covariance.semivariance(sites.places().diameter().max(travelled))
    }

    /// Whether the user chose the size of the variance, which is then no estimate.
    fn has_fixed_variance(&self) -> bool {
        let template = self.specification.template();
        template.parameters().into_iter().any(|parameter| {
            parameter.is_variance()
                && self.specification.position(parameter).is_none()
                && template.get(parameter) > 0.0
        })
    }

    fn has_variance_at_upper_limit(&self) -> bool {
        let structures = &self.parameters.covariance.structures;
        structures.iter().enumerate().any(|(k, structure)| {
            let position = self.layout.position(Parameter::Variance(k));
            structure.variance > self.specification.unit(Parameter::Variance(k))
                && position.is_some_and(|j| self.estimate.parameters[j].at_boundary)
        })
    }

    /// Judges the trend and the variance of a latent field.
    pub(crate) fn judge_latent_field(&self, model: &dyn DataModel) -> Verdict {
        if model.values().is_measurement() {
            return self.judge_measurements(model);
        }
        let covariance = &self.parameters.covariance;
        let total = covariance.sill() + covariance.nugget;
        // A variance moves the mean of a rare event by half itself.
        let allowance = 3.0 * total.sqrt() + 0.5 * total;
        let of_trend = self.judge_latent_trend(model, allowance, self.usual_remedy());
        if of_trend != Verdict::Sound {
            return of_trend;
        }
        // Without zeros, every row pins down its own linear predictor.
        let cannot_separate = model.values().floor().is_none();
        let is_moderate =
            cannot_separate || self.spread() < LATENT_VARIANCE || self.has_fixed_variance();
        if is_moderate && !self.has_variance_at_upper_limit() {
            return Verdict::Sound;
        }
        let held = if covariance.nugget > 10.0 { "sigma2=10,tau2=1" } else { "sigma2=10" };
        Verdict::RanAway(message!(
            "place alone separates {}, so the variance ran away, to {}. The map and the signs of \
             the coefficients hold, but their sizes and the variance do not; for a smoother map, \
             {}",
            model.words().extremes,
            significant(total, 3),
            setting("fix", held),
        ))
    }

    /// Judges the trend of a response that is its linear predictor plus an error. The variance of
    /// such data says little: outliers raise it, and a detection limit hides much of it.
    fn judge_measurements(&self, model: &dyn DataModel) -> Verdict {
        let residuals = &self.data.rows.response - &self.trend();
        let remedy = if model.values() == Values::Censored {
            "too few values lie above their limits for this model; use fewer covariates".into()
        } else {
            self.usual_remedy()
        };
        self.check_linear_trend(&residuals, 1.0, &remedy).err().unwrap_or(Verdict::Sound)
    }

    /// Compares the mean trend with the link of the data's mean. They may differ by `allowance`,
    /// and by the trend's own spread.
    pub(crate) fn judge_latent_trend(
        &self,
        model: &dyn DataModel,
        allowance: f64,
        remedy: Message,
    ) -> Verdict {
        let rows = &self.data.rows;
        let observed = if model.values().is_discrete() {
            model.link((rows.response.sum() + 0.5) / (rows.trials().sum() + 1.0))
        } else {
            model.link(rows.response.sum() / rows.len() as f64)
        };
        let trend = self.trend();
        let fitted = trend.sum() / trend.len() as f64;
        // A sample of rare amounts may hold none.
        if observed.is_infinite()
            || (fitted - observed).abs() < ABSURD + allowance + 3.0 * trend.std(0.0)
        {
            return Verdict::Sound;
        }
        Verdict::Unusable(message!(
            "the {} estimate puts the mean {} at {}, where the data have {}; {}",
            self.name,
            model.words().predictor,
            significant(fitted, 3),
            significant(observed, 3),
            remedy
        ))
    }

    /// Judges a model by its means, and then by its variance.
    pub(crate) fn judge_moments(&self, moments: &RowMoments, remedy: Message) -> Verdict {
        let residuals = &self.data.rows.response - &moments.means;
        let mean_variance = moments.variances.sum() / moments.variances.len() as f64;
        let observed = if moments.has_identity_link {
            self.check_linear_trend(&residuals, mean_variance, &remedy)
        } else {
            self.check_mean_ratio(&moments.means, &residuals, &remedy)
        };
        let [least, most] = match observed {
            Ok(bounds) => bounds,
            Err(verdict) => return verdict,
        };
        if moments.variance == Variance::Known || self.has_fixed_variance() {
            return Verdict::Sound;
        }

        let implied = mean_variance * self.whole_spread();
        // Known errors can explain the spread of the data, but they are no estimate, and cannot run away.
        let sites = &self.data.rows.sites;
        let known =
            (0..sites.len()).map(|row| sites.known_error(row)).sum::<f64>() / sites.len() as f64;
        let ratio =
            if implied > most { implied / most } else { ((implied + known) / least).min(1.0) };
        if ratio.max(ratio.recip()) < VARIANCE_RATIO {
            return Verdict::Sound;
        }
        let cause = message!(
            "the variance ran away: over the map, the {} estimate has {} times that of the data; \
             {}",
            self.name,
            significant(ratio, 2),
            remedy
        );
        // A smooth kernel can have a huge variance and still interpolate well. A variance function
        // cannot.
        let is_hopeless = moments.variance != Variance::Constant && ratio > VARIANCE_RATIO.powi(2);
        if is_hopeless || !ratio.is_finite() {
            Verdict::Unusable(cause)
        } else {
            Verdict::RanAway(cause)
        }
    }

    /// The least and the most variance that the data could be said to show, unless the trend
    /// settles the verdict. A long range leaves its level open by about the field's deviation.
    fn check_linear_trend(
        &self,
        residuals: &Array1<f64>,
        mean_variance: f64,
        remedy: &Message,
    ) -> Result<[f64; 2], Verdict> {
        let values = self.data.rows.net_response();
        let has_level = self.data.coding.design.formula().has_intercept();
        let scatter = if has_level { variance(&values) } else { mean_square(&values) };
        let explicable = scatter + mean_variance * self.parameters.covariance.sill();
        if (mean_square(residuals) / explicable).sqrt() <= ABSURD {
            return Ok([variance(residuals).min(scatter), scatter]);
        }
        Err(Verdict::Unusable(message!(
            "the trend of the {} estimate misses the data by {} times their spread; {}",
            self.name,
            significant((mean_square(residuals) / scatter).sqrt(), 2),
            remedy.clone()
        )))
    }

    /// The same for means that are positive.
    fn check_mean_ratio(
        &self,
        means: &Array1<f64>,
        residuals: &Array1<f64>,
        remedy: &Message,
    ) -> Result<[f64; 2], Verdict> {
        let response = &self.data.rows.response;
        // A sample of rare events may hold none.
        if response.sum() == 0.0 {
            return Err(Verdict::Sound);
        }
        let ratio = means.sum() / response.sum();
        let factor = ratio.max(ratio.recip());
        if factor < MEAN_RATIO {
            return Ok([mean_square(residuals), mean_square(residuals).max(variance(response))]);
        }
        let cause = message!(
            "the fitted means of the {} estimate are {} times those of the data; {}",
            self.name,
            significant(ratio, 2),
            remedy.clone()
        );
        Err(if factor < MEAN_RATIO.powi(2) {
            Verdict::RanAway(cause)
        } else {
            Verdict::Unusable(cause)
        })
    }
}
