//! Scoring the rows of a family with a latent field. Counts are scored as proportions or as rates.
//!
//! A held-out row has the noise of its family as well as an uncertain linear predictor, so its
//! predictive distribution is a mixture. That is represented by a seeded sample, stratified over
//! the field.

use farmer::Problem;
use farmer::glgm::family::{DataModel, Row};
use farmer::internal::forecast::Target;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::Scores;

const SAMPLE: usize = 400;
/// The sum over a linear predictor needs it to have some variance.
const LEAST_VARIANCE: f64 = 1e-20;

/// The detection limits that occur in some data, in ascending order.
pub(crate) struct Limits(Vec<f64>);

impl Limits {
    pub(crate) fn of(problems: [&Problem; 2]) -> Self {
        let mut limits = vec![];
        for problem in problems {
            let rows = problem.response().into_iter().zip(problem.censored().unwrap_or_default());
            limits.extend(rows.filter(|&(_, &is_censored)| is_censored).map(|(&limit, _)| limit));
        }
        limits.sort_unstable_by(f64::total_cmp);
        Self(limits)
    }

    /// The limit that a row is taken to have had: the highest that does not hide its value.
    fn for_value(&self, value: f64) -> Option<f64> {
        self.0[..self.0.partition_point(|&limit| limit <= value)].last().copied()
    }
}

/// Scores each row of `test` from its linear predictor, which lacks the offset of any rate.
pub(crate) fn scores(
    model: &dyn DataModel,
    targets: &[Target],
    limits: &Limits,
    test: &Problem,
) -> Vec<Scores> {
    let deviates: Vec<f64> = (0..SAMPLE)
        .map(|k| Normal::standard().inverse_cdf((k as f64 + 0.5) / SAMPLE as f64))
        .collect();
    let average = |values: &[f64]| values.iter().sum::<f64>() / SAMPLE as f64;
    let (sizes, trials) = (test.sizes(), test.trials());
    let one = |i: usize| {
        let mut rng = ChaCha8Rng::seed_from_u64(test.options().seed);
        rng.set_stream(i as u64);
        let Target { eta, presence } = targets[i];
        let etas = || deviates.iter().map(|z| eta.centre + eta.sd * z);
        let draw = |eta: f64| model.draw(model.mean(eta), sizes[i], &mut rng) / sizes[i];
        let mut sample: Vec<f64> = etas().map(draw).collect();
        let mut mean = average(&etas().map(|eta| model.moments(eta).0).collect::<Vec<_>>());

        let truth = test.response()[i] / sizes[i];
        if presence.is_some() {
            let (chance, _) = targets[i].chance();
            sample.iter_mut().for_each(|value| *value *= f64::from(rng.random::<f64>() < chance));
            mean *= chance;
        }
        if let Some(limit) = limits.for_value(truth) {
            sample.iter_mut().for_each(|value| *value = value.max(limit));
            mean = average(&sample);
        }
        let is_censored = test.censored().is_some_and(|flags| flags[i]);
        let row = Row { is_censored, ..Row::among(test.response()[i], trials[i]) };
        of_sample(sample, mean, truth)
            .with_log_density(log_density(model, targets[i], row, sizes[i]))
    };
    (0..test.len()).into_par_iter().map(one).collect()
}

/// That of a row as it was observed: a count, and not a rate or a proportion.
fn log_density(model: &dyn DataModel, target: Target, row: Row, size: f64) -> f64 {
    let (chance, _) = target.chance();
    if target.presence.is_some() && row.response == 0.0 {
        return (-chance).ln_1p();
    }
    let offset = if model.values().is_rate() { size.ln() } else { 0.0 };
    let variance = target.eta.sd.powi(2).max(LEAST_VARIANCE);
    chance.ln() + model.log_density(target.eta.centre + offset, variance, row)
}

fn of_sample(mut sample: Vec<f64>, mean: f64, truth: f64) -> Scores {
    sample.sort_unstable_by(f64::total_cmp);
    let count = sample.len() as f64;
    // E|X − y| − ½E|X − X′|, the second from the order statistics.
    let term =
        |(k, x): (usize, &f64)| (x - truth).abs() - x * (2.0 * k as f64 + 1.0 - count) / count;
    let (crps, tail) =
        (sample.iter().enumerate().map(term).sum::<f64>() / count, sample.len() / 40);
    Scores::one(truth, mean, crps, [sample[tail], sample[sample.len() - 1 - tail]])
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_crps_of_a_binary_outcome_is_its_brier_score() {
        let sample: Vec<f64> = (0..400).map(|k| f64::from(k % 4 == 0)).collect();
        assert!((super::of_sample(sample.clone(), 0.25, 1.0).crps - 0.75 * 0.75).abs() < 1e-12);
        assert!((super::of_sample(sample, 0.25, 0.0).crps - 0.25 * 0.25).abs() < 1e-12);
    }
}
