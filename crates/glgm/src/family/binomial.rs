//! Successes among trials, under any link.

use rand::{Rng, RngExt};

use super::data_model::{
    Attenuation, DataModel, OutOfSupport, Words, check_count, is_count, log_factorial,
};
use super::link::ProbabilityLink;
use super::terms::{NODES, Nodes, Terms};

/// The binomial family with a link.
#[derive(Debug)]
pub struct Binomial<L>(pub L);

impl<L: ProbabilityLink> DataModel for Binomial<L> {
    fn words(&self) -> Words {
        Words { mean: "prevalence", predictor: L::PREDICTOR, extremes: "the 0s from the 1s" }
    }

    fn has_trials(&self) -> bool {
        true
    }

    fn check(&self, successes: f64, trials: f64) -> Result<(), OutOfSupport> {
        if !is_count(trials) {
            let problem = format!(
                "the number of trials is {trials}, but must be a whole number, not negative"
            );
            return Err(OutOfSupport { in_trials: true, problem });
        }
        check_count(successes, "give the successes and the trials, not their ratio")?;
        if successes > trials {
            let problem = format!(
                "there are more successes ({successes}) than trials ({trials}); correct the row, \
                 or check which column holds the trials"
            );
            return Err(OutOfSupport { in_trials: false, problem });
        }
        Ok(())
    }

    fn mean(&self, eta: f64) -> f64 {
        L::probability(eta)
    }

    fn link(&self, mean: f64) -> f64 {
        L::predictor(mean.max(0.0) / (1.0 - mean).max(0.0))
    }

    #[inline]
    fn terms(&self, eta: f64, successes: f64, trials: f64) -> Terms {
        L::terms(eta, successes, trials)
    }

    #[inline(always)]
    fn nodes(&self, eta: &[f64; NODES], successes: f64, trials: f64) -> Nodes {
        Nodes::new(
            eta,
            #[inline(always)]
            |eta| L::node(eta, successes, trials),
        )
    }

    fn constant(&self, successes: f64, trials: f64) -> f64 {
        log_factorial(trials) - log_factorial(successes) - log_factorial(trials - successes)
    }

    /// Many trials cut a density off more sharply than one does.
    fn longest_step(&self, trials: f64) -> f64 {
        if trials == 1.0 { L::LONGEST_STEP } else { 0.75 }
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
