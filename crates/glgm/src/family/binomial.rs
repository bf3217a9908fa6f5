//! Successes among trials, under any link.

use std::sync::Arc;

use rand::{Rng, RngExt};

use super::data_model::{Attenuation, DataModel, Words};
use super::link::ProbabilityLink;
use super::matched::Smoothed;
use super::own::Own;
use super::special::{beta_cdf, log_factorial};
use super::terms::{Constant, NODES, Nodes, Row, Terms};
use super::values::Values;

/// The binomial family with a link.
#[derive(Debug, Clone, Copy)]
pub struct Binomial<L>(pub L);

impl<L: ProbabilityLink> DataModel for Binomial<L> {
    fn words(&self) -> Words {
        Words { mean: "prevalence", predictor: L::PREDICTOR, extremes: "the 0s from the 1s" }
    }

    fn values(&self) -> Values {
        Values::Successes
    }

    fn at(&self, _: Own) -> Arc<dyn DataModel> {
        Arc::new(*self)
    }

    fn mean(&self, eta: f64) -> f64 {
        L::probability(eta)
    }

    fn link(&self, mean: f64) -> f64 {
        L::predictor(mean.max(0.0) / (1.0 - mean).max(0.0))
    }

    fn moments(&self, eta: f64) -> (f64, f64) {
        let p = L::probability(eta);
        (p, p * (1.0 - p))
    }

    fn cdf(&self, eta: f64, Row { response, trials, .. }: Row) -> f64 {
        if !(0.0..trials).contains(&response) {
            return f64::from(response >= trials);
        }
        let p = L::probability(eta);
        beta_cdf(trials - response.floor(), response.floor() + 1.0, 1.0 - p, p)
    }

    #[inline]
    fn terms(&self, eta: f64, row: Row) -> Terms {
        L::terms(eta, row.response, row.trials)
    }

    #[inline(always)]
    fn nodes(&self, eta: &[f64; NODES], row: Row) -> Nodes {
        Nodes::new(
            eta,
            #[inline(always)]
            |eta| {
                let [value, residual] = L::node(eta, row.response, row.trials);
                (value, residual, [])
            },
        )
    }

    #[inline(always)]
    fn smoothed(&self, eta: f64, variance: f64, row: Row) -> Option<Smoothed> {
        let terms = (row.trials == 1.0).then(|| L::smoothed(eta, variance, row.response))??;
        Some(Smoothed { terms, residual_slopes: Own::default(), weight_slopes: Own::default() })
    }

    fn constant(&self, Row { response, trials, .. }: Row) -> Constant {
        let value =
            log_factorial(trials) - log_factorial(response) - log_factorial(trials - response);
        Constant { value, own: Own::default() }
    }

    /// Many trials cut a density off more sharply than one does.
    fn longest_step(&self, trials: f64) -> f64 {
        if trials == 1.0 { L::LONGEST_STEP } else { L::STEP_OF_MANY }
    }

    /// Half a success and half a failure keep it finite.
    fn empirical(&self, successes: f64, trials: f64) -> f64 {
        L::predictor((successes + 0.5) / (trials - successes + 0.5))
    }

    /// That of the empirical logit, which is close enough under any link for a start.
    fn empirical_variance(&self, successes: f64, trials: f64) -> f64 {
        1.0 / (successes + 0.5) + 1.0 / (trials - successes + 0.5)
    }

    fn draw(&self, mean: f64, trials: f64, rng: &mut dyn Rng) -> f64 {
        let distribution = rand_distr::Binomial::new(trials as u64, mean);
        distribution.map_or(0.0, |counts| rng.sample(counts) as f64)
    }

    fn attenuation(&self, excess: f64) -> Option<Attenuation> {
        let variance = excess.min(10.0);
        let factor = (1.0 + L::ATTENUATION? * variance).sqrt();
        Some(Attenuation { variance, factor, shift: 0.0 })
    }
}
