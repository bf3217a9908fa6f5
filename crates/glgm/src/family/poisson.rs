//! Counts of events, with η the logarithm of their mean.

use farmer_covariance::branchless;
use rand::{Rng, RngExt};

use super::data_model::{Attenuation, DataModel, OutOfSupport, Words, check_count, log_factorial};
use super::terms::{NODES, Nodes, Terms};

/// The Poisson family with the log link.
#[derive(Debug)]
pub struct Poisson;

impl DataModel for Poisson {
    fn words(&self) -> Words {
        Words { mean: "rate", predictor: "log rate", extremes: "the zeros from the events" }
    }

    fn has_trials(&self) -> bool {
        false
    }

    fn check(&self, events: f64, _: f64) -> Result<(), OutOfSupport> {
        check_count(events, "for a rate, give the count and add offset(log(exposure))")
    }

    fn mean(&self, eta: f64) -> f64 {
        eta.exp()
    }

    fn link(&self, mean: f64) -> f64 {
        mean.max(0.0).ln()
    }

    /// The value is taken about the saturated model, so that large counts lose no digits.
    #[inline]
    fn terms(&self, eta: f64, events: f64, _: f64) -> Terms {
        let mean = eta.exp();
        let saturated = events.max(1.0).ln();
        let value = events * (eta - saturated) - (mean - events);
        Terms { value, residual: events - mean, weight: mean, skew: mean }
    }

    #[inline(always)]
    fn nodes(&self, eta: &[f64; NODES], events: f64, _: f64) -> Nodes {
        let saturated = events.max(1.0).ln();
        Nodes::new(
            eta,
            #[inline(always)]
            |eta| {
                let residual = events - branchless::exp(eta);
                [events * (eta - saturated) + residual, residual]
            },
        )
    }

    fn constant(&self, events: f64, _: f64) -> f64 {
        events * (events.max(1.0).ln() - 1.0) - log_factorial(events)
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

    /// An expectation too large to draw from is returned as it is.
    fn draw(&self, rate: f64, exposure: f64, rng: &mut dyn Rng) -> f64 {
        let expected = rate * exposure;
        rand_distr::Poisson::new(expected).map_or(expected, |counts| rng.sample(counts))
    }

    fn attenuation(&self, excess: f64) -> Option<Attenuation> {
        let variance = excess.ln_1p();
        Some(Attenuation { variance, factor: 1.0, shift: -0.5 * variance })
    }

    /// Averaging exp η moves η by half its variance.
    fn average_terms(&self, eta: f64, variance: f64, events: f64, trials: f64) -> Terms {
        let terms = self.terms(eta + 0.5 * variance, events, trials);
        Terms { value: terms.value - 0.5 * variance * events, ..terms }
    }

    /// Those of the lognormal distribution.
    fn moments_of_mean(&self, centre: f64, sd: f64) -> (f64, f64) {
        let mean = (centre + 0.5 * sd * sd).exp();
        (mean, mean * (sd * sd).exp_m1().sqrt())
    }
}
