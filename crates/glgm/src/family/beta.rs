//! Proportions whose variance is μ(1 − μ)/(1 + precision), with η the logit of their mean μ.

use std::sync::Arc;

use farmer_covariance::branchless;
use rand::{Rng, RngExt};

use super::data_model::{DataModel, Words};
use super::gamma::LEAST_DRAW;
use super::link::{Logit, ProbabilityLink};
use super::own::{Own, OwnKind, OwnParameter, Rough};
use super::special::{beta_cdf, log_gamma, log_gamma_bends};
use super::terms::{Constant, NODES, Nodes, Row, Terms};
use super::values::Values;

/// Beyond this η, the likelihood is a straight line to within rounding.
const LARGEST_ETA: f64 = 55.0;

/// The beta family with the logit link.
#[derive(Debug, Clone, Copy)]
pub struct Beta {
    precision: f64,
    /// log Γ of that, and its derivative.
    log_gamma: (f64, f64),
}

/// μ and 1 − μ, each with all its digits.
#[inline(always)]
fn shares(eta: f64) -> [f64; 2] {
    let odds = branchless::exp(-if eta.abs() < LARGEST_ETA { eta.abs() } else { LARGEST_ETA });
    let larger = (1.0 + odds).recip();
    if eta > 0.0 { [larger, odds * larger] } else { [odds * larger, larger] }
}

impl Beta {
    /// The family, before its precision is known.
    pub const ANY: Self = Self { precision: 1.0, log_gamma: (0.0, 0.0) };

    /// The value, the residual and the slope by log precision, given log y and log(1 − y).
    #[inline(always)]
    fn node(&self, eta: f64, [log_y, log_rest]: [f64; 2]) -> (f64, f64, [f64; 1]) {
        let [mean, rest] = shares(eta);
        let (a, b) = (self.precision * mean, self.precision * rest);
        let (of_a, slope_a) = log_gamma(a);
        let (of_b, slope_b) = log_gamma(b);
        let (of_both, slope_both) = self.log_gamma;
        let beyond = if eta.abs() < LARGEST_ETA { 0.0 } else { eta.abs() - LARGEST_ETA };
        (
            of_both - of_a - of_b + a * log_y + b * log_rest - beyond,
            a * rest * (log_y - slope_a - log_rest + slope_b),
            [a * (log_y - slope_a + slope_both) + b * (log_rest - slope_b + slope_both)],
        )
    }
}

#[inline(always)]
fn logarithms(row: Row) -> [f64; 2] {
    [row.response.ln(), (-row.response).ln_1p()]
}

impl DataModel for Beta {
    fn words(&self) -> Words {
        Words { mean: "proportion", predictor: "logit", extremes: "the low values from the high" }
    }

    fn values(&self) -> Values {
        Values::Proportions
    }

    fn parameters(&self) -> &'static [OwnParameter] {
        &[OwnParameter {
            name: "precision",
            kind: OwnKind::Concentration,
            range: [1e-3, 1e9],
            at_ends: [
                "the proportions all lie close to 0 or 1",
                "the field alone explains the proportions",
            ],
            simpler: None,
        }]
    }

    fn at(&self, [precision, _]: Own) -> Arc<dyn DataModel> {
        Arc::new(Self { precision, log_gamma: log_gamma(precision) })
    }

    /// The variance of logit y is about 1/k + 1/(2k²), where k = precision·μ(1 − μ).
    fn guess(&self, rough: &Rough) -> Own {
        let k = (1.0 + (1.0 + 2.0 * rough.scatter).sqrt()) / (2.0 * rough.scatter);
        let most = rough.mean * (1.0 - rough.mean);
        [k / (most - rough.variance).max(0.3 * most), 0.0]
    }

    fn mean(&self, eta: f64) -> f64 {
        Logit::probability(eta)
    }

    fn link(&self, mean: f64) -> f64 {
        Logit::predictor(mean.max(0.0) / (1.0 - mean).max(0.0))
    }

    fn moments(&self, eta: f64) -> (f64, f64) {
        let [mean, rest] = shares(eta);
        (mean, mean * rest / (1.0 + self.precision))
    }

    fn cdf(&self, eta: f64, Row { response, .. }: Row) -> f64 {
        let [a, b] = shares(eta).map(|share| self.precision * share);
        let y = response.clamp(0.0, 1.0);
        beta_cdf(a, b, y, 1.0 - y)
    }

    fn draw(&self, mean: f64, _: f64, rng: &mut dyn Rng) -> f64 {
        let distribution =
            rand_distr::Beta::new(self.precision * mean, self.precision * (1.0 - mean));
        distribution.map_or(mean, |own| rng.sample(own)).clamp(LEAST_DRAW, 1.0f64.next_down())
    }

    #[inline]
    fn terms(&self, eta: f64, row: Row) -> Terms {
        let (value, residual, [by_precision]) = self.node(eta, logarithms(row));
        let [mean, rest] = shares(eta);
        let (second_a, third_a) = log_gamma_bends(self.precision * mean);
        let (second_b, third_b) = log_gamma_bends(self.precision * rest);
        // The derivative of the first shape by η, and that of its logarithm.
        let rate = self.precision * mean * rest;
        let tilt = rest - mean;
        let expected = rate * rate * (second_a + second_b);
        let skew = 3.0 * tilt * expected + rate.powi(3) * (third_a - third_b)
            - residual * (tilt * tilt - 2.0 * mean * rest);
        Terms {
            value,
            residual,
            weight: expected - tilt * residual,
            skew,
            own: [by_precision, 0.0],
        }
    }

    #[inline(always)]
    fn nodes(&self, eta: &[f64; NODES], row: Row) -> Nodes {
        let logarithms = logarithms(row);
        Nodes::new(
            eta,
            #[inline(always)]
            |eta| self.node(eta, logarithms),
        )
    }

    fn constant(&self, row: Row) -> Constant {
        Constant { value: -logarithms(row).iter().sum::<f64>(), own: Own::default() }
    }

    fn is_concave(&self) -> bool {
        false
    }

    fn longest_step(&self, _: f64) -> f64 {
        0.6
    }
}
