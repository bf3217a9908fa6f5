//! Starting values, from a model with no field and the variogram of its residuals.

use farmer_blockfit::{GaussianData, Specification, StartingVariogram};
use farmer_covariance::{Covariance, Parameter};
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2};

use crate::Error;
use crate::counts::padded_terms;
use crate::data::{Data, largest};
use crate::family::{DataModel, Own, Rough, Values};
use crate::robust::{self, Regressed};

const MOST_STEPS: usize = 30;
/// No step but the first moves a linear predictor further than this.
const LONGEST_STEP: f64 = 3.0;
/// A residual counts for no more than this many of their robust scales.
const FURTHEST: f64 = 4.0;
/// Heavy-tailed errors start with at least this share of the semivariance between neighbours. From
/// too small a scale many rows look like outliers, and the sweeps settle slowly.
const LEAST_SCATTER: f64 = 0.3;

/// A point from which a search can begin.
#[derive(Debug, Clone)]
pub(crate) struct Guess {
    /// Those of [`Data::columns`].
    pub(crate) coefficients: Array1<f64>,
    pub(crate) covariance: Covariance,
    pub(crate) own: Own,
    /// The [scatter](Rough::scatter) that the data seem to have.
    pub(crate) scatter: f64,
}

/// The model with no field, and what it leaves at each location.
#[derive(Debug, Clone)]
pub(crate) struct Start {
    pub(crate) coefficients: Array1<f64>,
    pub(crate) rough: Rough,
    /// The events that it expects, in a family that has zeros.
    expected: Array1<f64>,
    /// The empirical link of the responses, less that of the model.
    residuals: Array1<f64>,
    /// The variance that those residuals have from counting events.
    noise: Array1<f64>,
}

impl Start {
    pub(crate) fn new(data: &Data) -> Self {
        let model = data.observed.model;
        let rough = describe(data);
        let family = model.at(model.guess(&rough));
        if model.values().floor() == Some(0.0) {
            Self::by_likelihood(data, &*family, rough)
        } else {
            Self::by_link(data, &*family, rough)
        }
    }

    /// The generalised linear model. The link of a row that may be zero says too little.
    fn by_likelihood(data: &Data, family: &dyn DataModel, rough: Rough) -> Self {
        let rows = &data.observed.rows;
        let (coefficients, eta) = regression(data, family);
        let expected = data.by_location(|i| rows[i].trials * family.mean(eta[i]));
        let events = data.by_location(|i| rows[i].response);
        let trials = data.by_location(|i| rows[i].trials);
        let residuals = Array1::from_shape_fn(trials.len(), |l| {
            family.empirical(events[l], trials[l]) - family.empirical(expected[l], trials[l])
        });
        let noise = Array1::from_shape_fn(trials.len(), |l| {
            family.empirical_variance(events[l], trials[l])
        });
        Self { coefficients, rough, expected, residuals, noise }
    }

    /// The regression of each row's empirical link.
    fn by_link(data: &Data, family: &dyn DataModel, rough: Rough) -> Self {
        let rows = &data.observed.rows;
        let links: Array1<f64> =
            rows.iter().map(|row| family.empirical(row.response, 1.0)).collect();
        let values = links - &data.observed.offset;
        let (Regressed { coefficients, residuals, .. }, reach) = match family.values() {
            Values::Censored | Values::PositiveCounts => {
                (Regressed::plainly(&data.columns, &values), f64::INFINITY)
            }
            _ => {
                let fit = Regressed::robustly(&data.columns, &values);
                let reach = FURTHEST * fit.scale;
                (fit, reach)
            }
        };
        let sizes = data.by_location(|_| 1.0);
        let noise = data.by_location(|i| family.empirical_variance(rows[i].response, 1.0));
        Self {
            coefficients,
            rough,
            expected: Array1::zeros(0),
            residuals: data.by_location(|i| residuals[i].clamp(-reach, reach)) / &sizes,
            noise: noise / sizes.powi(2),
        }
    }

    /// A linear predictor near the most likely one, whatever the covariance.
    pub(crate) fn predictor(&self, data: &Data) -> Array1<f64> {
        let shrunk = &self.residuals / (1.0 + &self.noise);
        data.trend(self.coefficients.view()) + data.by_row(&shrunk)
    }

    /// The mean square of what the model leaves, on the scale of the link.
    pub(crate) fn variance(&self) -> f64 {
        self.residuals.dot(&self.residuals) / self.residuals.len() as f64
    }

    /// The share of the locations that expect less than one event, or less than one failure.
    pub(crate) fn thin_share(&self, data: &Data) -> f64 {
        let values = data.observed.model.values();
        if !matches!(values, Values::Successes | Values::Counts) {
            return 0.0;
        }
        let trials = data.by_location(|i| data.observed.rows[i].trials);
        let is_thin = |&l: &usize| {
            self.expected[l] < 1.0 || (values.has_trials() && trials[l] - self.expected[l] < 1.0)
        };
        (0..trials.len()).filter(is_thin).count() as f64 / trials.len() as f64
    }

    /// The variogram's model less the sampling noise, from all pairs or those of a conditioning. Also
    /// returns the [scatter](Rough::scatter) of the rows.
    pub(crate) fn covariance(
        &self,
        data: &Data,
        specification: &Specification,
        conditioning: Option<&Conditioning>,
    ) -> Result<(Covariance, f64), Error> {
        let n = data.sites.len();
        let intercept = Array2::ones((n, 1));
        let residuals = GaussianData::new(&data.sites, intercept.view(), self.residuals.view())?;
        let variogram = match conditioning {
            Some(conditioning) => conditioning.variogram_for(&residuals, specification),
            None => StartingVariogram::of_all_pairs(&residuals, specification),
        };
        // Sampling noise shows as a nugget, even in a model without one.
        let mut guess = variogram.guess(&specification.clone().estimate(Parameter::Nugget))?;
        let noise = self.noise.sum() / n as f64;
        let rows_each = n as f64 / data.by_location(|_| 1.0).recip().sum();
        let excess = (guess.nugget - noise).max(0.5 * guess.nugget.min(noise));
        let mut scatter = (excess * rows_each).max(1e-6 * self.variance()).max(1e-14);
        if data.observed.model.values() == Values::Real {
            let spacing = data.sites.diameter() / (8.0 * n as f64).sqrt();
            scatter = scatter.max(LEAST_SCATTER * guess.semivariance(spacing));
        }

        // Small counts hide most of the field, and the variogram then understates it.
        let least = (0.1 * noise).min(0.3);
        for parameter in guess.parameters() {
            let is_variance = matches!(parameter, Parameter::Variance(_) | Parameter::Effect(_));
            if is_variance && specification.needs_start(parameter) {
                let unit = specification.unit(parameter);
                guess.set(parameter, guess.get(parameter).clamp(least * unit, 10.0 * unit));
            }
        }
        guess.nugget = if specification.needs_start(Parameter::Nugget) {
            (guess.nugget - noise).max(0.2 * least).min(3.0)
        } else {
            specification.template().nugget
        };
        Ok((guess, scatter))
    }
}

/// The responses as they are, with no regard to covariates or to place.
fn describe(data: &Data) -> Rough {
    let responses = data.observed.responses();
    let mean = responses.mean().unwrap_or(0.0);
    let variance = (&responses - mean).powi(2).mean().unwrap_or(0.0);
    let zeros = responses.iter().filter(|&&own| own == 0.0).count() as f64 / data.len() as f64;
    let is_rate = data.observed.model.values().is_rate() && mean > 0.0;
    let scatter = if is_rate { (variance / (mean * mean)).clamp(1e-6, 1.0) } else { 1.0 };
    Rough { mean, variance, zeros, scatter }
}

/// Fits the model with no field by iteratively reweighted least squares. Returns its coefficients
/// and its linear predictor.
fn regression(data: &Data, family: &dyn DataModel) -> (Array1<f64>, Array1<f64>) {
    let counts = &data.observed;
    let n = data.len();
    // Half an event for each coefficient, spread over the rows, keeps separated data finite.
    let extra = 0.5 * data.rank() as f64 / n as f64 * family.event();
    let mut eta: Array1<f64> =
        counts.rows.iter().map(|row| family.empirical(row.response, row.trials)).collect();
    let mut coefficients = Array1::zeros(data.rank());
    for iteration in 0..MOST_STEPS {
        // The weighted regression of the working response.
        let terms =
            Array1::from_shape_fn(n, |i| padded_terms(family, eta[i], counts.rows[i], extra));
        let weights = terms.map(|row| row.weight);
        let working = (&eta - &counts.offset) * &weights + terms.map(|row| row.residual);
        let Some(fitted) = robust::weighted(&data.columns, &weights, &working) else { break };
        let step = fitted - &coefficients;

        let length = largest(&data.columns.dot(&step));
        let share = if iteration == 0 { 1.0 } else { (LONGEST_STEP / length).min(1.0) };
        coefficients.scaled_add(share, &step);
        eta = data.trend(coefficients.view());
        if length < 1e-3 {
            break;
        }
    }
    (coefficients, eta)
}
