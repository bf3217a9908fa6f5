//! What every family with a latent field must satisfy, under each of its links.

use std::sync::Arc;

use farmer::glgm::family::{
    Censored, DataModel, NegativeBinomial, Own, Poisson, Row, Terms, Truncated, Values,
};
use farmer::internal::table::ModelKind;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::support::choices;

/// Each family, with values for its parameters: some that give little noise, and some that give much.
pub fn families() -> Vec<(&'static dyn DataModel, Own)> {
    let plain = choices().filter_map(|choice| match choice.kind()? {
        ModelKind::Latent(model) => Some(model),
        _ => None,
    });
    let others: [&dyn DataModel; 3] =
        [&Censored::ANY, &Truncated(Poisson), &Truncated(NegativeBinomial::ANY)];
    let values = |model: &'static dyn DataModel| match model.values() {
        _ if model.parameters().is_empty() => vec![Own::default()],
        Values::Amounts => vec![[0.3, 1.3], [2.0, 1.7]],
        Values::Real | Values::Censored => vec![[0.05, 30.0], [0.7, 5.0]],
        Values::Proportions => vec![[40.0, 0.0], [8.0, 0.0]],
        _ => vec![[20.0, 0.0], [0.7, 0.0]],
    };
    let each = |model| values(model).into_iter().map(move |own| (model, own));
    plain.chain(others).flat_map(each).collect()
}

fn models() -> impl Iterator<Item = Arc<dyn DataModel>> {
    families().into_iter().map(|(model, own)| model.at(own))
}

pub fn trials_of(model: &dyn DataModel) -> f64 {
    if model.values().has_trials() { 5.0 } else { 1.0 }
}

/// Some rows in the support of a family, with those at its ends.
fn rows_of(model: &dyn DataModel) -> Vec<Row> {
    let (values, trials) = (model.values(), trials_of(model));
    let responses = [0.0, 0.03, 0.6, 1.0, 2.0, 5.0].into_iter();
    let possible = responses.filter(|&response| values.check(response, trials).is_ok());
    let censored =
        (values == Values::Censored).then_some(Row { is_censored: true, ..Row::of(0.5) });
    possible.map(|response| Row::among(response, trials)).chain(censored).collect()
}

fn log_likelihood(model: &dyn DataModel, eta: f64, row: Row) -> f64 {
    model.terms(eta, row).value + model.constant(row).value
}

fn as_array(terms: Terms) -> [f64; 4] {
    [terms.value, terms.residual, -terms.weight, -terms.skew]
}

#[test]
fn each_term_is_the_derivative_of_the_last() {
    let step = 1e-5;
    for model in models() {
        for row in rows_of(&*model) {
            for eta in (-120..40).map(|tenths| f64::from(tenths) / 10.0) {
                let [below, at, above] =
                    [-step, 0.0, step].map(|shift| as_array(model.terms(eta + shift, row)));
                for order in 1..4 {
                    let expected = (above[order - 1] - below[order - 1]) / (2.0 * step);
                    // A difference inherits the rounding of the term that it is taken of.
                    let size = 1.0 + expected.abs() + at[order - 1].abs();
                    assert!(
                        (at[order] - expected).abs() < 1e-8 * size,
                        "{model:?}, order {order} of {row:?} at {eta}: {at:?} for {expected}"
                    );
                }
            }
        }
    }
}

#[test]
fn the_slopes_by_the_parameters_of_a_family_are_its_derivatives() {
    let step = 1e-5;
    for (family, own) in families() {
        let model = family.at(own);
        for (p, parameter) in family.parameters().iter().enumerate() {
            let [below, above] = [-step, step].map(|shift| {
                let mut moved = own;
                moved[p] = parameter.natural(parameter.working(own[p]) + shift);
                family.at(moved)
            });
            for row in rows_of(family) {
                for eta in [-3.0, -0.4, 0.0, 1.5] {
                    let change =
                        log_likelihood(&*above, eta, row) - log_likelihood(&*below, eta, row);
                    let expected = change / (2.0 * step);
                    let found = model.terms(eta, row).own[p] + model.constant(row).own[p];
                    assert!(
                        (found - expected).abs() < 1e-6 * (1.0 + expected.abs()),
                        "{model:?}, {} of {row:?} at {eta}: {found} for {expected}",
                        parameter.name
                    );
                }
            }
        }
    }
}

#[test]
fn far_from_the_data_the_terms_are_finite_and_as_concave_as_is_claimed() {
    for model in models() {
        for row in rows_of(&*model) {
            for eta in [-800.0, -40.0, 7.0, 40.0, 600.0] {
                let terms = model.terms(eta, row);
                let is_finite = as_array(terms).iter().all(|term| term.is_finite());
                let bends = terms.weight >= 0.0 || !model.is_concave();
                assert!(is_finite && bends, "{model:?}, {row:?} at {eta}: {terms:?}");
            }
        }
    }
}

/// A row at the end of its range cuts off a wide normal density, which is the hardest case.
#[test]
fn the_longest_step_resolves_the_likelihood() {
    for model in models() {
        let Some(floor) = model.values().floor() else { continue };
        for trials in [1.0, trials_of(&*model)] {
            for response in [floor, if model.values().has_trials() { trials } else { floor }] {
                let row = Row::among(response, trials);
                let density = |eta: f64| (model.terms(eta, row).value - eta * eta / 200.0).exp();
                let mass = |step: f64| {
                    let reach = (80.0 / step) as i32;
                    (-reach..=reach).map(|k| step * density(0.3 + f64::from(k) * step)).sum::<f64>()
                };
                let error = mass(model.longest_step(trials)) / mass(0.01) - 1.0;
                assert!(error.abs() < 1e-5, "{model:?} needs a shorter step for {row:?}: {error}");
            }
        }
    }
}

/// Responses in ascending order, each with the probability that it stands for. A density is summed
/// by the trapezoidal rule on the scale of the link.
fn distribution(model: &dyn DataModel, eta: f64) -> Vec<(f64, f64)> {
    let (values, trials) = (model.values(), trials_of(model));
    let is_possible = |&response: &f64| values.check(response, trials).is_ok();
    let density = |response: f64| log_likelihood(model, eta, Row::among(response, trials)).exp();
    if values.is_discrete() {
        return (0..1000).map(f64::from).filter(is_possible).map(|y| (y, density(y))).collect();
    }
    let step = 0.01;
    let (from, to) = if values.is_measurement() { (-60_000, 60_000) } else { (-10_000, 3_600) };
    let slope = |response: f64| match values {
        Values::Proportions => response * (1.0 - response),
        Values::Real | Values::Censored => 1.0,
        _ => response,
    };
    let responses = (from..to).map(|k| model.mean(step * f64::from(k))).filter(is_possible);
    let moderate = responses.filter(|&y| values.is_measurement() || y < 1000.0);
    let atom = values.floor().map(|floor| (floor, density(floor)));
    atom.into_iter().chain(moderate.map(|y| (y, step * slope(y) * density(y)))).collect()
}

#[test]
fn the_likelihood_the_moments_the_cdf_and_the_draws_are_of_one_distribution() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let count = 20_000;
    for model in models() {
        let (values, trials) = (model.values(), trials_of(&*model));
        for eta in [-2.0, 0.0, 0.7] {
            let case = format!("{model:?} at {eta}");
            assert!((model.link(model.mean(eta)) - eta).abs() < 1e-12, "{case}: the link");

            let chances = distribution(&*model, eta);
            let moment = |power: i32| chances.iter().map(|(y, p)| y.powi(power) * p).sum::<f64>();
            let (mean, variance) = model.moments(eta);
            let tolerance = if values.is_discrete() { 1e-12 } else { 1e-6 };
            assert!((moment(0) - 1.0).abs() < tolerance, "{case}: a total of {}", moment(0));
            assert!((moment(1) - trials * mean).abs() < tolerance, "{case}: the expectation");
            let spread = moment(2) - moment(1).powi(2);
            assert!((spread / (trials * variance) - 1.0).abs() < 1e-6, "{case}: the variance");

            let draws: Vec<f64> =
                (0..count).map(|_| model.draw(model.mean(eta), trials, &mut rng)).collect();
            let mut below = 0.0;
            for (k, &(response, chance)) in chances.iter().enumerate() {
                below += chance;
                let has_mass = values.is_discrete() || values.floor() == Some(response);
                if !(has_mass || k % 25 == 0) || !(0.01..0.99).contains(&below) {
                    continue;
                }
                let cdf = model.cdf(eta, Row::among(response, trials));
                let expected = if has_mass { below } else { below - 0.5 * chance };
                assert!((cdf - expected).abs() < 1e-4, "{case}: the cdf at {response}");
                let drawn = draws.iter().filter(|&&draw| draw <= response).count() as f64;
                // Kolmogorov's bound, which one sample in 100,000 exceeds.
                let bound = 2.5 / f64::from(count).sqrt();
                assert!((drawn / f64::from(count) - cdf).abs() < bound, "{case}: the draws");
            }
        }
    }
}

#[test]
fn a_strongly_anisotropic_fit_hardly_depends_on_the_number_of_neighbours() {
    let mut simulation = farmer::Simulation::standard(4500);
    let field = &mut simulation.covariance.structures[0];
    *field = field.clone().with_anisotropy(30.0, 10.0);
    field.range = 0.5;
    let table = simulation.draw(1).unwrap().table().unwrap();
    let [few, many] = [30, 90].map(|neighbours| {
        let mut options = crate::support::options();
        options.method = Some(farmer::Method::Vecchia);
        (options.anisotropic, options.neighbours) = (true, neighbours);
        farmer::fit(&farmer::Problem::new(&table, &options).unwrap(), &()).unwrap()
    });
    for (few, many) in few.best().unwrap().parameters.iter().zip(&many.best().unwrap().parameters) {
        let change = (few.estimate.unwrap() - many.estimate.unwrap()) / many.se_model.unwrap();
        assert!(change.abs() < 0.25, "{}: {change}", few.name);
    }
}
