//! Scoring rules for held-out data (Gneiting and Raftery 2007).

use std::f64::consts::{PI, SQRT_2, TAU};

use farmer::Predictions;
use ndarray::ArrayView1;
use serde::Serialize;
use statrs::distribution::{Continuous, ContinuousCDF, Normal};
use statrs::function::erf::erf;

/// The log score of a value that its prediction rules out: that of the least normal number.
const IMPOSSIBLE: f64 = 708.0;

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
    /// Minus the logarithm of the predictive density at the truth, or of its probability.
    pub log_score: f64,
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
            let crps = error * erf(z / SQRT_2)
                + sd * (2.0 * (-z * z / 2.0).exp() / TAU.sqrt() - PI.sqrt().recip());
            let crps = if sd > 0.0 { crps } else { error.abs() };
            let interval = [predictions.lower[i], predictions.upper[i]];
            Self::one(truth[i], predictions.mean[i], crps, interval)
                .with_log_density(-0.5 * (z * z + TAU.ln()) - sd.ln())
        })
    }

    /// The same for a response that cannot be negative, whose normal has all its mass below zero
    /// moved to zero.
    pub(crate) fn each_from_zero(predictions: &Predictions, truth: ArrayView1<f64>) -> Vec<Self> {
        let cut = |(i, mut scores): (usize, Self)| {
            let (mean, sd) = (predictions.mean[i], predictions.sd[i]);
            scores.crps -= crps_below_zero(mean, sd);
            if truth[i] > 0.0 || sd <= 0.0 {
                return scores;
            }
            scores.with_log_density(Normal::standard().cdf(-mean / sd).ln())
        };
        Self::each(predictions, truth).enumerate().map(cut).collect()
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
            log_score: 0.0,
        }
    }

    /// The scores of one prediction, given its log density. Without a variance it has none.
    pub(crate) fn with_log_density(self, log_density: f64) -> Self {
        let without = if self.mae == 0.0 { 0.0 } else { IMPOSSIBLE };
        Self { log_score: if log_density.is_finite() { -log_density } else { without }, ..self }
    }

    /// The scores of several sets of predictions taken together.
    pub fn pooled(parts: impl IntoIterator<Item = Self>) -> Self {
        let (mut n, mut sums) = (0, [0.0; 6]);
        for part in parts {
            n += part.n;
            let means = [
                part.mae,
                part.rmse * part.rmse,
                part.crps,
                part.interval_score,
                part.coverage,
                part.log_score,
            ];
            sums.iter_mut().zip(means).for_each(|(sum, mean)| *sum += part.n as f64 * mean);
        }
        let [mae, square, crps, interval_score, coverage, log_score] =
            sums.map(|sum| sum / n.max(1) as f64);
        Self { n, mae, rmse: square.sqrt(), crps, interval_score, coverage, log_score }
    }
}

/// The integral of the square of a normal distribution function, up to zero.
fn crps_below_zero(mean: f64, sd: f64) -> f64 {
    if sd <= 0.0 {
        return 0.0;
    }
    let (z, normal) = (-mean / sd, Normal::standard());
    let below = normal.cdf(z);
    sd * (z * below.powi(2) + 2.0 * normal.pdf(z) * below - normal.cdf(SQRT_2 * z) / PI.sqrt())
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    #[test]
    fn the_part_below_zero_is_its_integral() {
        for (mean, sd) in [(0.0, 1.0), (40.0, 150.0), (3.0, 2.0)] {
            let (normal, step) = (Normal::new(mean, sd).unwrap(), sd / 1000.0);
            let sum: f64 =
                (0..10_000).map(|k| normal.cdf(-(f64::from(k) + 0.5) * step).powi(2)).sum();
            assert!((super::crps_below_zero(mean, sd) - sum * step).abs() < 1e-6 * sd);
        }
    }
}
