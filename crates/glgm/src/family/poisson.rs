//! Counts of events, with η the logarithm of their mean.

use std::sync::Arc;

use farmer_covariance::branchless;
use rand::{Rng, RngExt};

use super::data_model::{Attenuation, DataModel, Words};
use super::own::Own;
use super::special::{gamma_cdf, log_factorial};
use super::terms::{Constant, NODES, Nodes, Row, Terms};
use super::values::Values;

/// The Poisson family with the log link.
#[derive(Debug, Clone, Copy)]
pub struct Poisson;

impl DataModel for Poisson {
    fn words(&self) -> Words {
        Words { mean: "rate", predictor: "log rate", extremes: "the zeros from the events" }
    }

    fn values(&self) -> Values {
        Values::Counts
    }

    fn at(&self, _: Own) -> Arc<dyn DataModel> {
        Arc::new(Self)
    }

    fn mean(&self, eta: f64) -> f64 {
        eta.exp()
    }

    fn link(&self, mean: f64) -> f64 {
        mean.max(0.0).ln()
    }

    fn moments(&self, eta: f64) -> (f64, f64) {
        (eta.exp(), eta.exp())
    }

    fn cdf(&self, eta: f64, row: Row) -> f64 {
        if row.response < 0.0 {
            0.0
        } else {
            1.0 - gamma_cdf(row.response.floor() + 1.0, eta.exp())
        }
    }

    /// An expectation too large to draw from is returned as it is.
    fn draw(&self, rate: f64, exposure: f64, rng: &mut dyn Rng) -> f64 {
        let expected = rate * exposure;
        rand_distr::Poisson::new(expected).map_or(expected, |counts| rng.sample(counts))
    }

    /// The value is taken about the saturated model, so that large counts lose no digits.
    #[inline]
    fn terms(&self, eta: f64, Row { response: events, .. }: Row) -> Terms {
        let mean = eta.exp();
        let saturated = events.max(1.0).ln();
        Terms::new(events * (eta - saturated) - (mean - events), events - mean, mean, mean)
    }

    #[inline(always)]
    fn nodes(&self, eta: &[f64; NODES], Row { response: events, .. }: Row) -> Nodes {
        let saturated = events.max(1.0).ln();
        Nodes::new(
            eta,
            #[inline(always)]
            |eta| {
                let residual = events - branchless::exp(eta);
                (events * (eta - saturated) + residual, residual, [])
            },
        )
    }

    fn constant(&self, Row { response: events, .. }: Row) -> Constant {
        let value = events * (events.max(1.0).ln() - 1.0) - log_factorial(events);
        Constant { value, own: Own::default() }
    }

    fn longest_step(&self, _: f64) -> f64 {
        0.75
    }

    /// Half an event keeps it finite.
    fn empirical(&self, events: f64, _: f64) -> f64 {
        (events + 0.5).ln()
    }

    fn empirical_variance(&self, events: f64, _: f64) -> f64 {
        1.0 / (events + 0.5)
    }

    fn attenuation(&self, excess: f64) -> Option<Attenuation> {
        let variance = excess.ln_1p();
        Some(Attenuation { variance, factor: 1.0, shift: -0.5 * variance })
    }

    /// Averaging exp η moves η by half its variance.
    fn average_terms(&self, eta: f64, variance: f64, row: Row) -> Terms {
        let terms = self.terms(eta + 0.5 * variance, row);
        Terms { value: terms.value - 0.5 * variance * row.response, ..terms }
    }
}
