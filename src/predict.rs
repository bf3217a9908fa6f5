//! Predictions at new sites.

use farmer_table::Table;
use farmer_vecchia::{Kriging, Trend};
use ndarray::{Array1, Array2, Zip};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};
use serde::{Deserialize, Serialize};
use statrs::function::erf::erfc;

use crate::options::choice;
use crate::problem::Rows;
use crate::{Error, Model, Problem, Result, memory};

/// The 97.5% point of the normal distribution.
const Z: f64 = 1.959_963_984_540_054;
const DEFAULT_NEIGHBOURS: usize = 63;
/// Kriging uses all the data up to this many locations, and whenever the fit did.
const EXACT_UP_TO: usize = 1000;

choice! {
    /// What is predicted.
    #[derive(Default)]
    Target, "target" {
        /// A new measurement, with its own error.
        #[default]
        Observation = "observation",
        /// The surface x′β + S itself.
        Signal = "signal",
    }
}

/// The options of a prediction. Each field is the option of `farmer predict` with the same name.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PredictOptions {
    /// What is predicted.
    pub target: Target,
    /// A threshold, for the probability of exceeding it.
    pub exceeds: Option<f64>,
    /// The observations that each target draws on. By default all of them for small data, and 63 otherwise.
    pub neighbours: Option<usize>,
}

/// Predictions for the rows of a table that have no missing value.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Predictions {
    /// Those rows, in order. Every other field has one entry for each.
    pub rows: Vec<usize>,
    /// The predictive mean.
    pub mean: Array1<f64>,
    /// The predictive standard deviation.
    pub sd: Array1<f64>,
    /// The lower end of the 95% interval.
    pub lower: Array1<f64>,
    /// Its upper end.
    pub upper: Array1<f64>,
    /// The probability of exceeding the threshold, if there is one.
    pub p_exceeds: Option<Array1<f64>>,
}

/// A model made ready to predict any number of tables.
pub struct Predictor<'a> {
    model: &'a Model,
    kriging: Kriging<'a>,
    options: PredictOptions,
}

impl Model {
    /// Prepares for prediction by universal kriging, with the recommended estimate plugged in.
    pub fn predictor(&self, options: &PredictOptions) -> Result<Predictor<'_>> {
        if options.exceeds.is_some_and(|threshold| !threshold.is_finite()) {
            return Err(Error::input("--exceeds needs a finite number"));
        }
        if options.neighbours.is_some_and(|count| !(1..=2000).contains(&count)) {
            return Err(Error::input("--neighbours must be from 1 to 2000"));
        }
        let exact = self.observations.sites().len() <= EXACT_UP_TO || self.fit().recommended == "exact";
        let neighbours =
            options.neighbours.or((!exact).then_some(DEFAULT_NEIGHBOURS.max(self.options().neighbours)));
        let trend = Trend::new(self.coefficients.view(), self.coefficient_covariance.view());
        let kriging = Kriging::new(&self.observations, &self.fitted().covariance, trend, neighbours)?;
        Ok(Predictor { model: self, kriging, options: options.clone() })
    }
}

impl Predictor<'_> {
    /// Applies the fitted formula to a table with the model's [columns](Model::columns), and predicts its rows.
    pub fn predict(&self, table: &Table) -> Result<Predictions> {
        let (targets, rows) = self.targets(table)?;
        self.at(&targets, rows)
    }

    /// Predicts the rows of a [selection](Problem::select) or a [recoding](Problem::recode) of the fitted problem.
    pub fn predict_problem(&self, problem: &Problem) -> Result<Predictions> {
        self.at(&problem.rows, (0..problem.len()).collect())
    }

    /// Draws all the rows of a table jointly, given the data. The result has a row for each draw,
    /// and a column for each of the [`rows`](Predictions::rows) that [`predict`](Self::predict) gives.
    pub fn draws(&self, table: &Table, count: usize, seed: u64) -> Result<Array2<f64>> {
        let (targets, _) = self.targets(table)?;
        let bytes = targets.sites.len() as f64 * (8.0 * count as f64 + 600.0);
        memory::require(
            bytes,
            &format!("drawing {} targets {count} times", targets.sites.len()),
            "ask for fewer --draws or targets",
        )?;
        let mut draws =
            self.kriging.draws(&targets.sites, targets.matrix.view(), count, seed)? + &targets.offset;
        let (deviation, mut rng) = (self.own_variance().sqrt(), ChaCha8Rng::seed_from_u64(seed));
        // The signal's draws use the streams from 0 upwards.
        rng.set_stream(u64::MAX);
        draws
            .iter_mut()
            .zip(StandardNormal.sample_iter(rng))
            .for_each(|(value, error): (_, f64)| *value += deviation * error);
        Ok(draws)
    }

    fn targets(&self, table: &Table) -> Result<(Rows, Vec<usize>)> {
        let header = &self.model.header;
        Rows::locate(table, header.design.apply(table)?, &header.options.coords, &header.frame)
    }

    /// The variance that the target has beyond the signal's.
    fn own_variance(&self) -> f64 {
        if self.options.target == Target::Observation { self.model.fitted().covariance.nugget } else { 0.0 }
    }

    fn at(&self, targets: &Rows, rows: Vec<usize>) -> Result<Predictions> {
        let kriged = self.kriging.predict(&targets.sites, targets.matrix.view())?;
        let (mean, sd) = (kriged.mean + &targets.offset, (kriged.variance + self.own_variance()).sqrt());
        if !mean.iter().chain(&sd).all(|value| value.is_finite()) {
            return Err(Error::input(
                "a prediction overflows; check the targets for absurdly large covariates",
            ));
        }
        let above = |threshold: f64| {
            Zip::from(&mean).and(&sd).map_collect(|&mean, &sd| exceedance(mean, sd, threshold))
        };
        Ok(Predictions {
            rows,
            lower: &mean - Z * &sd,
            upper: &mean + Z * &sd,
            p_exceeds: self.options.exceeds.map(above),
            mean,
            sd,
        })
    }
}

fn exceedance(mean: f64, sd: f64, threshold: f64) -> f64 {
    if sd > 0.0 {
        0.5 * erfc((threshold - mean) / (sd * std::f64::consts::SQRT_2))
    } else {
        f64::from(mean > threshold)
    }
}
