//! Positive amounts whose variance is μ²/shape, with η the logarithm of their mean μ.

use std::sync::Arc;

use farmer_covariance::branchless;
use rand::{Rng, RngExt};

use super::data_model::{DataModel, Words};
use super::own::{Own, OwnKind, OwnParameter, Rough};
use super::special::{HALF_LOG_TAU, gamma_cdf, stirling_error};
use super::terms::{Constant, NODES, Nodes, Row, Terms};
use super::values::Values;

/// No draw is smaller than this, so that every one can be fitted.
pub(super) const LEAST_DRAW: f64 = 1e-99;
/// The words of every family of amounts.
pub(super) const AMOUNTS: Words =
    Words { mean: "mean", predictor: "log mean", extremes: "the small amounts from the large" };

/// The gamma family with the log link.
#[derive(Debug, Clone, Copy)]
pub struct Gamma {
    shape: f64,
    /// The constant of an amount of one.
    at_one: Constant,
}

impl Gamma {
    /// The family, before its shape is known.
    pub const ANY: Self = Self { shape: 1.0, at_one: Constant { value: -1.0, own: [0.0; 2] } };

    /// The value, the residual and the slope by log shape, at a `ratio` y/μ with this logarithm.
    #[inline(always)]
    fn node(&self, ratio: f64, log_ratio: f64) -> (f64, f64, [f64; 1]) {
        let value = self.shape * (1.0 + log_ratio - ratio);
        (value, self.shape * (ratio - 1.0), [value])
    }
}

impl DataModel for Gamma {
    fn words(&self) -> Words {
        AMOUNTS
    }

    fn values(&self) -> Values {
        Values::Positive
    }

    fn parameters(&self) -> &'static [OwnParameter] {
        &[OwnParameter {
            name: "shape",
            kind: OwnKind::Concentration,
            range: [1e-3, 1e14],
            at_ends: [
                "the amounts are as skewed as this family can be",
                "the field alone explains the amounts",
            ],
            simpler: None,
        }]
    }

    fn at(&self, [shape, _]: Own) -> Arc<dyn DataModel> {
        let (error, slope) = stirling_error(shape);
        let value = 0.5 * shape.ln() - HALF_LOG_TAU - error;
        Arc::new(Self { shape, at_one: Constant { value, own: [0.5 - shape * slope, 0.0] } })
    }

    /// The variance of log y is about 1/shape + 1/(2·shape²).
    fn guess(&self, rough: &Rough) -> Own {
        [(1.0 + (1.0 + 2.0 * rough.scatter).sqrt()) / (2.0 * rough.scatter), 0.0]
    }

    fn mean(&self, eta: f64) -> f64 {
        eta.exp()
    }

    fn link(&self, mean: f64) -> f64 {
        mean.max(0.0).ln()
    }

    fn moments(&self, eta: f64) -> (f64, f64) {
        let mean = eta.exp();
        (mean, mean * mean / self.shape)
    }

    fn cdf(&self, eta: f64, row: Row) -> f64 {
        gamma_cdf(self.shape, self.shape * row.response * (-eta).exp())
    }

    fn draw(&self, mean: f64, exposure: f64, rng: &mut dyn Rng) -> f64 {
        (mean * exposure * draw_gamma(self.shape, rng) / self.shape).max(LEAST_DRAW)
    }

    #[inline]
    fn terms(&self, eta: f64, row: Row) -> Terms {
        let log_ratio = (row.response.ln() - eta).min(300.0);
        let ratio = log_ratio.exp();
        let (value, residual, [by_shape]) = self.node(ratio, log_ratio);
        let weight = self.shape * ratio;
        Terms { value, residual, weight, skew: -weight, own: [by_shape, 0.0] }
    }

    #[inline(always)]
    fn nodes(&self, eta: &[f64; NODES], row: Row) -> Nodes {
        let log_amount = branchless::log(row.response);
        Nodes::new(
            eta,
            #[inline(always)]
            |eta| self.node(branchless::exp(log_amount - eta), log_amount - eta),
        )
    }

    fn constant(&self, row: Row) -> Constant {
        Constant { value: self.at_one.value - row.response.ln(), ..self.at_one }
    }

    fn longest_step(&self, _: f64) -> f64 {
        0.6
    }
}

/// A draw from the gamma distribution with this shape and a scale of one.
pub(super) fn draw_gamma(shape: f64, rng: &mut dyn Rng) -> f64 {
    rand_distr::Gamma::new(shape, 1.0).map_or(shape, |amounts| rng.sample(amounts))
}
