//! Counts whose variance is μ + μ²/size, with η the logarithm of their mean μ.
//!
//! Every formula keeps its digits as the size grows, and the family becomes the Poisson.

use std::sync::Arc;

use farmer_covariance::branchless;
use rand::Rng;

use super::data_model::{DataModel, Words};
use super::gamma::draw_gamma;
use super::own::{Own, OwnKind, OwnParameter, Rough};
use super::poisson::Poisson;
use super::special::{beta_cdf, log_near_one, stirling_error};
use super::terms::{Constant, NODES, Nodes, Row, Terms};
use super::values::Values;

/// The square of a mean at a larger η could overflow.
const LARGEST_ETA: f64 = 300.0;

/// The negative binomial family with the log link.
#[derive(Debug, Clone, Copy)]
pub struct NegativeBinomial {
    size: f64,
}

impl NegativeBinomial {
    /// The family, before its size is known.
    pub const ANY: Self = Self { size: 1.0 };

    pub(super) fn new([size, _]: Own) -> Self {
        Self { size }
    }

    /// The value about the `saturated` model, the residual, and the slope by log size.
    #[inline(always)]
    fn node(&self, eta: f64, mean: f64, count: f64, saturated: f64) -> (f64, f64, [f64; 1]) {
        let size = self.size;
        let per_total = (size + count).recip();
        let log_ratio = log_near_one((size + mean) * per_total, (mean - count) * per_total);
        let residual = (count - mean) * size / (size + mean);
        let value = count * (eta - saturated) - (size + count) * log_ratio;
        (value, residual, [-size * log_ratio - residual])
    }
}

impl DataModel for NegativeBinomial {
    fn words(&self) -> Words {
        Poisson.words()
    }

    fn values(&self) -> Values {
        Values::Counts
    }

    fn parameters(&self) -> &'static [OwnParameter] {
        &[OwnParameter {
            name: "size",
            kind: OwnKind::Concentration,
            range: [1e-3, 1e9],
            at_ends: [
                "the counts are as skewed as this family can be",
                "the counts vary no more than Poisson counts would",
            ],
            simpler: Some("poisson"),
        }]
    }

    fn at(&self, own: Own) -> Arc<dyn DataModel> {
        Arc::new(Self::new(own))
    }

    fn guess(&self, rough: &Rough) -> Own {
        [rough.scatter.recip(), 0.0]
    }

    fn mean(&self, eta: f64) -> f64 {
        Poisson.mean(eta)
    }

    fn link(&self, mean: f64) -> f64 {
        Poisson.link(mean)
    }

    fn moments(&self, eta: f64) -> (f64, f64) {
        let mean = eta.exp();
        (mean, mean + mean * mean / self.size)
    }

    fn cdf(&self, eta: f64, row: Row) -> f64 {
        if row.response < 0.0 {
            return 0.0;
        }
        let mean = eta.min(LARGEST_ETA).exp();
        let total = self.size + mean;
        beta_cdf(self.size, row.response.floor() + 1.0, self.size / total, mean / total)
    }

    fn draw(&self, rate: f64, exposure: f64, rng: &mut dyn Rng) -> f64 {
        Poisson.draw(rate * draw_gamma(self.size, rng) / self.size, exposure, rng)
    }

    #[inline]
    fn terms(&self, eta: f64, Row { response: count, .. }: Row) -> Terms {
        let eta = eta.min(LARGEST_ETA);
        let mean = eta.exp();
        let (value, residual, [by_size]) = self.node(eta, mean, count, count.max(1.0).ln());
        let p = mean / (self.size + mean);
        let q = self.size / (self.size + mean);
        let weight = (self.size + count) * p * q;
        Terms { value, residual, weight, skew: weight * (q - p), own: [by_size, 0.0] }
    }

    #[inline(always)]
    fn nodes(&self, eta: &[f64; NODES], Row { response: count, .. }: Row) -> Nodes {
        let saturated = branchless::log(count.max(1.0));
        Nodes::new(
            eta,
            #[inline(always)]
            |eta| {
                let eta = if eta < LARGEST_ETA { eta } else { LARGEST_ETA };
                self.node(eta, branchless::exp(eta), count, saturated)
            },
        )
    }

    fn constant(&self, row: Row) -> Constant {
        let (count, size) = (row.response, self.size);
        if count == 0.0 {
            return Constant::default();
        }
        let (error, slope) = stirling_error(size + count);
        let (own_error, own_slope) = stirling_error(size);
        Constant {
            value: Poisson.constant(row).value - 0.5 * (count / size).ln_1p() + error - own_error,
            own: [0.5 * count / (size + count) + size * (slope - own_slope), 0.0],
        }
    }

    fn longest_step(&self, trials: f64) -> f64 {
        Poisson.longest_step(trials)
    }

    fn empirical(&self, count: f64, trials: f64) -> f64 {
        Poisson.empirical(count, trials)
    }

    fn empirical_variance(&self, count: f64, trials: f64) -> f64 {
        Poisson.empirical_variance(count, trials)
    }
}
