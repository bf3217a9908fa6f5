//! Scoring rules for held-out data (Gneiting and Raftery 2007).

use std::f64::consts::{PI, SQRT_2, TAU};

use farmer::Predictions;
use ndarray::ArrayView1;
use serde::Serialize;
use statrs::function::erf::erf;

/// Mean scores over some predictions. Lower is better, but for coverage.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scores {
    /// The number of predictions.
    pub n: usize,
    /// The mean absolute error.
    pub mae: f64,
    /// The root mean squared error.
    pub rmse: f64,
    /// The continuous ranked probability score.
    pub crps: f64,
    /// The width of the 95% interval, plus 40 times the distance by which it misses.
    pub interval_score: f64,
    /// The share of the 95% intervals that hold the truth.
    pub coverage: f64,
}

impl Scores {
    /// Scores normal predictions against one true value for each.
    pub fn new(predictions: &Predictions, truth: ArrayView1<f64>) -> Self {
        Self::pooled(Self::each(predictions, truth))
    }

    pub(crate) fn each<'a>(
        predictions: &'a Predictions,
        truth: ArrayView1<'a, f64>,
    ) -> impl Iterator<Item = Self> + 'a {
        (0..truth.len().min(predictions.mean.len())).map(move |i| {
            let (error, sd) = (truth[i] - predictions.mean[i], predictions.sd[i]);
            let z = error / sd;
            let crps =
                error * erf(z / SQRT_2) + sd * (2.0 * (-z * z / 2.0).exp() / TAU.sqrt() - PI.sqrt().recip());
            let crps = if sd > 0.0 { crps } else { error.abs() };
            Self::one(truth[i], predictions.mean[i], crps, [predictions.lower[i], predictions.upper[i]])
        })
    }

    pub(crate) fn one(truth: f64, mean: f64, crps: f64, [lower, upper]: [f64; 2]) -> Self {
        let (error, miss) = ((truth - mean).abs(), (lower - truth).max(truth - upper).max(0.0));
        Self {
            n: 1,
            mae: error,
            rmse: error,
            crps,
            interval_score: upper - lower + 40.0 * miss,
            coverage: f64::from(miss == 0.0),
        }
    }

    /// The scores of several sets of predictions taken together.
    pub fn pooled(parts: impl IntoIterator<Item = Self>) -> Self {
        let (mut n, mut sums) = (0, [0.0; 5]);
        for part in parts {
            n += part.n;
            let means = [part.mae, part.rmse * part.rmse, part.crps, part.interval_score, part.coverage];
            sums.iter_mut().zip(means).for_each(|(sum, mean)| *sum += part.n as f64 * mean);
        }
        let [mae, square, crps, interval_score, coverage] = sums.map(|sum| sum / n.max(1) as f64);
        Self { n, mae, rmse: square.sqrt(), crps, interval_score, coverage }
    }
}
