//! What is reported of a target, against plain sums and against its own draws.

use farmer::glgm::LeftOut;
use farmer::glgm::family::{DataModel, Row, Values};
use farmer::internal::forecast::{Forecast, Normal, Quantity, Target, quantile_residual};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::families::{families, trials_of};

const DRAWS: usize = 40_000;

fn plain_cdf(model: &dyn DataModel, eta: Normal, response: f64) -> f64 {
    let nodes = (-700..=700).map(|k| 0.01 * f64::from(k));
    let term =
        |z: f64| (-0.5 * z * z).exp() * model.cdf(eta.centre + eta.sd * z, Row::of(response));
    0.01 * nodes.map(term).sum::<f64>() / std::f64::consts::TAU.sqrt()
}

fn draw(eta: Normal, rng: &mut ChaCha8Rng) -> f64 {
    eta.centre + eta.sd * rng.sample::<f64, _>(StandardNormal)
}

#[test]
fn the_interval_of_a_new_row_has_its_level() {
    for (family, own) in families().into_iter().filter(|(own, _)| !own.values().has_trials()) {
        let model = family.at(own);
        let forecast = Forecast { quantity: Quantity::Row(model.clone()), transform: None };
        let mut forecaster = forecast.forecaster(0.05);
        for (centre, sd) in [(-2.0, 0.5), (0.3, 0.0), (0.3, 0.02), (1.0, 1.3), (4.0, 0.7)] {
            let eta = Normal { centre, sd };
            let target = Target { eta, presence: None };
            let [_, _, lower, upper] = forecaster.describe(target);
            for (end, level) in [(lower, 0.05), (upper, 0.95)] {
                let case = format!("{model:?}, {eta:?}: {end} for {level}");
                let below = plain_cdf(&*model, eta, end);
                assert!((1.0 - forecaster.exceedance(target, end) - below).abs() < 2e-4, "{case}");
                if model.values().is_discrete() {
                    assert!(below >= level && plain_cdf(&*model, eta, end - 1.0) < level, "{case}");
                } else if model.values().floor() == Some(end) {
                    assert!(below >= level, "{case}");
                } else if end < 1.0 - 1e-12 || model.values() != Values::Proportions {
                    assert!((below - level).abs() < 2e-4, "{case} has {below}");
                }
            }
        }
    }
}

#[test]
fn a_hurdle_describes_its_own_draws() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let is_beyond = |values| matches!(values, Values::Positive | Values::PositiveCounts);
    for (family, own) in families().into_iter().filter(|(own, _)| is_beyond(own.values())) {
        for quantity in [Quantity::Row, Quantity::HurdleMean].map(|of| of(family.at(own))) {
            let forecast = Forecast { quantity, transform: None };
            let mut forecaster = forecast.forecaster(0.1);
            for (logit, sd) in [(-1.0, 1.2), (3.0, 0.3)] {
                let (eta, presence) =
                    (Normal { centre: 0.8, sd: 0.5 }, Normal { centre: logit, sd });
                let target = Target { eta, presence: Some(presence) };
                let one = |_| forecast.draw(draw(eta, rng), Some(draw(presence, rng)), rng);
                let draws: ndarray::Array1<f64> = (0..DRAWS).map(one).collect();
                let share = |holds: &dyn Fn(f64) -> bool| {
                    draws.iter().filter(|&&value| holds(value)).count() as f64 / DRAWS as f64
                };

                // Each allowance is four or more standard errors of the draws.
                let case = format!("{forecast:?}, {presence:?}");
                let [mean, sd, lower, upper] = forecaster.describe(target);
                assert!((draws.mean().unwrap() - mean).abs() < 0.02 * sd, "{case}: the mean");
                assert!((draws.std(0.0) / sd - 1.0).abs() < 0.08, "{case}: the deviation");
                for (end, level) in [(lower, 0.1), (upper, 0.9)] {
                    let [under, up_to] = [share(&|own| own < end), share(&|own| own <= end)];
                    assert!(under < level + 0.006 && up_to > level - 0.006, "{case}: {end}");
                }
                let above = forecaster.exceedance(target, 1.5);
                assert!((share(&|own| own > 1.5) - above).abs() < 0.01, "{case}: {above}");
            }
        }
    }
}

#[test]
fn the_quantile_residuals_of_a_true_model_are_standard_normal() {
    let (rng, count) = (&mut ChaCha8Rng::seed_from_u64(1), 20_000);
    for (family, own) in families() {
        let (model, trials) = (family.at(own), trials_of(family));
        let one = |k: u32| {
            let eta = Normal { centre: 0.3 * f64::from(k % 7) - 1.0, sd: 0.6 };
            let mut row = Row::among(model.draw(model.mean(draw(eta, rng)), trials, rng), trials);
            if model.values() == Values::Censored && row.response < 0.0 {
                row = Row { is_censored: true, ..Row::of(0.0) };
            }
            let left_out =
                LeftOut { row, centre: eta.centre, variance: eta.sd * eta.sd, location: None };
            quantile_residual(&*model, left_out, rng.random())
        };
        let residuals: Vec<f64> = (0..count).map(one).collect();
        for (z, expected) in [(-1.645, 0.05), (-0.674, 0.25), (0.0, 0.5), (1.282, 0.9)] {
            let below = residuals.iter().filter(|&&own| own < z).count() as f64 / f64::from(count);
            let se = (expected * (1.0 - expected) / f64::from(count)).sqrt();
            assert!((below - expected).abs() < 4.0 * se, "{model:?}: {below} lie below {z}");
        }
    }
}
