//! What every family with a latent field must satisfy, under each of its links.

use farmer::glgm::family::{DataModel, Terms};
use farmer::internal::table::ModelKind;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::support::choices;

/// Each family, with a number of trials that suits it.
fn families() -> impl Iterator<Item = (&'static dyn DataModel, f64)> {
    choices().filter_map(|choice| match choice.kind()? {
        ModelKind::Latent(model) => Some((model, if model.has_trials() { 5.0 } else { 1.0 })),
        _ => None,
    })
}

fn as_array(terms: Terms) -> [f64; 4] {
    [terms.value, terms.residual, -terms.weight, -terms.skew]
}

#[test]
fn each_term_is_the_derivative_of_the_last() {
    let step = 1e-5;
    for (model, trials) in families() {
        for response in [0.0, 2.0, 5.0] {
            for eta in (-120..40).map(|tenths| f64::from(tenths) / 10.0) {
                let [below, at, above] = [-step, 0.0, step]
                    .map(|shift| as_array(model.terms(eta + shift, response, trials)));
                for order in 1..4 {
                    let expected = (above[order - 1] - below[order - 1]) / (2.0 * step);
                    assert!(
                        (at[order] - expected).abs() < 1e-8 * (1.0 + expected.abs()),
                        "{model:?}, order {order} of {response} at {eta}: {at:?} for {expected}"
                    );
                }
            }
        }
    }
}

#[test]
fn the_terms_are_finite_and_concave_far_from_the_data() {
    for (model, trials) in families() {
        for response in [0.0, 2.0, 5.0] {
            for eta in [-800.0, -40.0, 7.0, 40.0, 600.0] {
                let terms = model.terms(eta, response, trials);
                let is_finite = as_array(terms).iter().all(|term| term.is_finite());
                assert!(is_finite && terms.weight >= 0.0, "{model:?} at {eta}: {terms:?}");
            }
        }
    }
}

/// A row at the end of its range cuts off a wide normal density, which is the hardest case.
#[test]
fn the_longest_step_resolves_the_likelihood() {
    for (model, several) in families() {
        for trials in [1.0, several] {
            for response in [0.0, if model.has_trials() { trials } else { 0.0 }] {
                let density =
                    |eta: f64| (model.terms(eta, response, trials).value - eta * eta / 200.0).exp();
                let mass = |step: f64| {
                    let reach = (80.0 / step) as i32;
                    (-reach..=reach).map(|k| step * density(0.3 + f64::from(k) * step)).sum::<f64>()
                };
                let error = mass(model.longest_step(trials)) / mass(0.01) - 1.0;
                assert!(
                    error.abs() < 1e-5,
                    "{model:?} needs a shorter step: {response} of {trials}"
                );
            }
        }
    }
}

#[test]
fn the_likelihood_the_link_and_the_draws_are_of_one_distribution() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let draws = 20_000;
    for (model, trials) in families() {
        for eta in [-2.0, 0.0, 0.7] {
            let mean = model.mean(eta);
            assert!(
                (model.link(mean) - eta).abs() < 1e-12,
                "{model:?}: the link of the mean at {eta}"
            );

            let chance =
                |y: f64| (model.terms(eta, y, trials).value + model.constant(y, trials)).exp();
            let support = (0..1000).map(f64::from).filter(|&y| model.check(y, trials).is_ok());
            let moment =
                |power: i32| support.clone().map(|y| y.powi(power) * chance(y)).sum::<f64>();
            assert!((moment(0) - 1.0).abs() < 1e-12, "{model:?}: the total probability at {eta}");
            assert!(
                (moment(1) - trials * mean).abs() < 1e-12,
                "{model:?}: the expectation at {eta}"
            );

            let total: f64 = (0..draws).map(|_| model.draw(mean, trials, &mut rng)).sum();
            let error = ((moment(2) - moment(1).powi(2)) / f64::from(draws)).sqrt();
            assert!(
                (total / f64::from(draws) - moment(1)).abs() < 4.0 * error,
                "{model:?}: the mean of the draws at {eta}"
            );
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
