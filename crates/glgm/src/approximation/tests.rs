//! The approximation and its derivatives against textbook formulas and finite differences.

use farmer_blockfit::Specification;
use farmer_blockfit::scoring::Objective;
use farmer_covariance::{Covariance, Kernel, Parameter, Structure};
use farmer_linalg::Cholesky;
use farmer_spatial::Sites;
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2, s};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Approximation, Equations, Kind, StandIns};
use crate::data::Data;
use crate::effort::Effort;
use crate::latent::{Dense, Latent, Prior, Sparse};
use crate::likelihood::RowLikelihood;
use crate::start::Guess;
use crate::{Counts, DenseWorkspace, Distribution};

pub(super) const PRECISE: Effort =
    Effort { tolerance: 1e-10, factorisations: 10_000, is_block: false };

/// Counts with a smooth trend, some of which share their locations.
fn data(distribution: Distribution, locations: usize) -> Data {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let n = locations * 5 / 4;
    let points = Array2::from_shape_simple_fn((locations, 2), || rng.random::<f64>());
    let sites =
        Sites::new(points).unwrap().select(&(0..n).map(|i| i % locations).collect::<Vec<_>>());
    let design =
        Array2::from_shape_fn((n, 2), |(_, j)| if j == 0 { 1.0 } else { rng.random::<f64>() });
    let events =
        Array1::from_shape_fn(n, |i| (7.0 * sites.point(i)[0] * rng.random::<f64>()).floor());
    let counts = match distribution {
        Distribution::Binomial => {
            Counts::binomial(sites, design, events, Array1::from_elem(n, 7.0))
        }
        Distribution::Poisson => Counts::poisson(sites, design, events),
    };
    Data::new(
        &counts.unwrap().with_offset(Array1::from_shape_fn(n, |i| 0.2 * (i as f64).sin())).unwrap(),
    )
}

fn model() -> (Specification, Array1<f64>) {
    let structure =
        Structure::new(Kernel::Matern, 0.8, 0.2).with_smoothness(0.8).with_anisotropy(30.0, 1.5);
    let covariance = Covariance::new(structure, 0.05);
    let specification = Specification::new(covariance.clone())
        .estimate(Parameter::Smoothness(0))
        .estimate(Parameter::AnisoCos(0));
    let at = [-0.4, 0.2].into_iter().chain(specification.coordinates(&covariance)).collect();
    (specification, at)
}

pub(super) fn laplace<'a, L: Latent>(
    data: &'a Data,
    model: &'a Specification,
    latent: L,
) -> Approximation<'a, L> {
    Approximation::new(
        RowLikelihood::new(data.searched(), [0.0; 2]),
        model,
        Prior::new(latent, data, model),
        Kind::Laplace { near: Array1::zeros(data.len()) },
        1.0,
        PRECISE,
    )
}

pub(super) fn propagation<'a, L: Latent>(
    data: &'a Data,
    model: &'a Specification,
    latent: L,
) -> Approximation<'a, L> {
    let rows = RowLikelihood::new(data.searched(), [0.0; 2]);
    let kind = Kind::Propagation(StandIns::at(&rows, Array1::zeros(data.len())));
    Approximation::new(rows, model, Prior::new(latent, data, model), kind, 1.0, PRECISE)
}

pub(super) fn differences(
    at: &Array1<f64>,
    mut value: impl FnMut(&Array1<f64>) -> f64,
) -> Array1<f64> {
    Array1::from_shape_fn(at.len(), |j| {
        let moved = |step: f64| {
            Array1::from_shape_fn(at.len(), |k| at[k] + if k == j { step } else { 0.0 })
        };
        (value(&moved(1e-5)) - value(&moved(-1e-5))) / 2e-5
    })
}

#[track_caller]
pub(super) fn assert_close(found: &Array1<f64>, expected: &Array1<f64>, tolerance: f64) {
    let close =
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() < tolerance * (1.0 + b.abs()));
    assert!(close, "{found} is not {expected}");
}

/// l, log det I_ββ and h's gradient by β, each written as the method is stated, with full Newton
/// steps.
fn literal(data: &Data, model: &Specification, at: &Array1<f64>) -> (f64, f64, Array1<f64>) {
    let n = data.len();
    let locations = data.sites.len();
    let sigma = model.covariance(&at.slice(s![2..]).to_owned()).matrix(&data.sites).unwrap();
    let z = Array2::from_shape_fn((n, locations), |(i, l)| f64::from(data.rows(l).contains(&i)));
    let prior = Cholesky::new(sigma.view()).unwrap();
    let trend = data.trend(at.slice(s![..2]));
    let y = &data.observed.responses();
    let trials = &Array1::from_iter(data.observed.rows.iter().map(|row| row.trials));
    let binomial = data.observed.model.values().has_trials();
    let mut u = Array1::zeros(locations);
    for step in 0.. {
        let odds = (&trend + z.dot(&u)).exp();
        let mean = if binomial { trials * &odds / (1.0 + &odds) } else { odds.clone() };
        let weights = if binomial { &mean / (1.0 + &odds) } else { mean.clone() };
        let hessian = prior.inverse() + z.t().dot(&Array2::from_diag(&weights)).dot(&z);
        let hessian = Cholesky::new(hessian.view()).unwrap();
        if step < 25 {
            u = &u
                + hessian
                    .solve_vector((z.t().dot(&(y - &mean)) - prior.solve_vector(u.view())).view());
            continue;
        }
        let factorial = |count: f64| (1..=count as u32).map(f64::from).product::<f64>();
        let probability = |i: usize| match binomial {
            true => {
                factorial(7.0) / factorial(7.0 - y[i]) * odds[i].powf(y[i])
                    / (1.0 + odds[i]).powi(7)
            }
            false => odds[i].powf(y[i]) * (-odds[i]).exp(),
        };
        let fit: f64 = (0..n).map(|i| (probability(i) / factorial(y[i])).ln()).sum();
        let value = fit
            - 0.5 * (u.dot(&prior.solve_vector(u.view())) + prior.log_det() + hessian.log_det());
        let working = z.dot(&sigma).dot(&z.t()) + Array2::from_diag(&weights.recip());
        let information = data
            .columns
            .t()
            .dot(&Cholesky::new(working.view()).unwrap().solve(data.columns.view()));
        return (
            value,
            Cholesky::new(information.view()).unwrap().log_det(),
            data.columns.t().dot(&(y - &mean)),
        );
    }
    unreachable!()
}

#[test]
fn both_priors_give_the_textbook_value_and_its_corrected_score() {
    fn check(
        mut laplace: Approximation<impl Latent>,
        at: &Array1<f64>,
        value: f64,
        scores: &[Array1<f64>; 2],
    ) {
        for (corrected, expected) in [false, true].into_iter().zip(scores) {
            (laplace.equations.firth, laplace.equations.restricted) = (corrected, corrected);
            let point = laplace.evaluate(at.clone()).unwrap();
            assert!((point.value - value).abs() < 1e-7, "{} is not {value}", point.value);
            assert_close(&point.score, expected, 1e-5);
        }
    }
    for distribution in [Distribution::Binomial, Distribution::Poisson] {
        let (data, (model, at)) = (data(distribution, 40), model());
        let plain = differences(&at, |at| literal(&data, &model, at).0);
        let signs = Array1::from_shape_fn(at.len(), |j| if j < 2 { 0.5 } else { -0.5 });
        let corrected = &plain + signs * differences(&at, |at| literal(&data, &model, at).1);
        let value = literal(&data, &model, &at).0;
        let scores = [plain, corrected];
        let work = &mut DenseWorkspace::default();
        check(laplace(&data, &model, Dense::new(&data.sites, &model, work)), &at, value, &scores);
        let all = Conditioning::new(&data.sites, 39).unwrap();
        check(laplace(&data, &model, Sparse::new(&data.sites, &all, &model)), &at, value, &scores);
    }
}

#[test]
fn the_incomplete_factor_has_an_exact_gradient_and_nears_the_dense_value() {
    let (data, (model, at)) = (data(Distribution::Binomial, 500), model());
    let work = &mut DenseWorkspace::default();
    let exact =
        laplace(&data, &model, Dense::new(&data.sites, &model, work)).plain(&at).unwrap().value;
    let errors = [3, 30, 60].map(|neighbours| {
        let conditioning = Conditioning::new(&data.sites, neighbours).unwrap();
        let mut sparse = laplace(&data, &model, Sparse::new(&data.sites, &conditioning, &model));
        let found = sparse.plain(&at).unwrap();
        assert_close(
            &found.gradient,
            &differences(&at, |at| sparse.posterior(at).unwrap().1),
            1e-3,
        );
        (found.value - exact).abs()
    });
    assert!(errors[1] < 0.5 && errors[2] < 0.1 && errors[2] < errors[0], "{errors:?}");
}

#[test]
fn the_observed_information_is_the_hessian() {
    let (data, (model, at)) = (data(Distribution::Poisson, 40), model());
    let work = &mut DenseWorkspace::default();
    let mut laplace = laplace(&data, &model, Dense::new(&data.sites, &model, work));
    laplace.evaluate(at.clone()).unwrap();
    let working = laplace.working_information();
    let observed = laplace.observed_information(&at, &working).unwrap();
    for j in 0..at.len() {
        let expected = -differences(&at, |at| laplace.plain(at).unwrap().gradient[j]);
        assert_close(&observed.row(j).to_owned(), &expected, 5e-3);
    }
}

#[test]
fn the_hierarchical_score_is_that_of_the_adjusted_profile() {
    let (data, (model, mut at)) = (data(Distribution::Binomial, 40), model());
    let work = &mut DenseWorkspace::default();
    let mut laplace = laplace(&data, &model, Dense::new(&data.sites, &model, work));
    laplace.equations = Equations { restricted: true, firth: false, hierarchical: true };
    let mut profiled = |at: &Array1<f64>| {
        let mut at = at.clone();
        for _ in 0..12 {
            let score = laplace.evaluate(at.clone()).unwrap().score;
            let step = laplace.last.as_ref().unwrap().1.inverse.dot(&score.slice(s![..2]));
            at.slice_mut(s![..2]).scaled_add(1.0, &step);
        }
        at
    };
    at = profiled(&at);
    assert_close(&literal(&data, &model, &at).2, &Array1::zeros(2), 1e-6);
    let expected = differences(&at, |at| {
        let (value, log_det, _) = literal(&data, &model, &profiled(at));
        value - 0.5 * log_det
    });
    assert_close(&laplace.evaluate(at).unwrap().score, &expected, 1e-3);
}

#[test]
fn the_variational_bound_has_its_gradient_and_is_near_laplace_on_rich_data() {
    for distribution in [Distribution::Binomial, Distribution::Poisson] {
        let (data, (model, at), work) =
            (data(distribution, 40), model(), &mut DenseWorkspace::default());
        let mut laplace = laplace(&data, &model, Dense::new(&data.sites, &model, work));
        let plain = laplace.plain(&at).unwrap().value;
        laplace.kind =
            Kind::Variational { near: Array1::zeros(data.len()), variances: Array1::zeros(40) };
        let found = laplace.plain(&at).unwrap();
        assert_close(&laplace.plain(&at).unwrap().gradient, &found.gradient, 1e-5);
        assert!((found.value - plain).abs() < 0.5, "{} against {plain}", found.value);
        assert_close(
            &found.gradient,
            &differences(&at, |at| laplace.posterior(at).unwrap().1),
            1e-3,
        );
    }
}

/// l by expectation propagation as Rasmussen and Williams state it: one location at a time, with a
/// full inverse after each and a fine sum for the moments.
pub(super) fn literal_propagation(
    rows: &RowLikelihood,
    model: &Specification,
    at: &Array1<f64>,
) -> f64 {
    let data = rows.data;
    let sigma = model.covariance(&at.slice(s![2..]).to_owned()).matrix(&data.sites).unwrap();
    let prior = Cholesky::new(sigma.view()).unwrap();
    let trend = data.trend(at.slice(s![..2]));
    let counts = &data.observed;
    let n = data.sites.len();
    let mut weights = Array1::zeros(n);
    let mut shifts = Array1::zeros(n);
    let mut terms = Array1::zeros(n);
    let posterior = |weights: &Array1<f64>| {
        Cholesky::new((prior.inverse() + Array2::from_diag(weights)).view()).unwrap()
    };
    for l in (0..n).cycle().take(12 * n) {
        let covariance = posterior(&weights).inverse();
        let (mean, variance): (f64, f64) = (covariance.row(l).dot(&shifts), covariance[[l, l]]);
        let c = 1.0 / variance - weights[l];
        let d = mean / variance - shifts[l];
        let mut sums = [0.0; 3];
        for z in (-200..=200).map(|k| f64::from(k) * 0.04) {
            let u = d / c + z / c.sqrt();
            let row = |i: usize| rows.family.terms(trend[i] + u, counts.rows[i]).value;
            let density = (data.rows(l).map(row).sum::<f64>() - 0.5 * z * z).exp() * 0.04
                / std::f64::consts::TAU.sqrt();
            (0..3).for_each(|k| sums[k] += density * u.powi(k as i32));
        }
        let first = sums[1] / sums[0];
        let second = sums[2] / sums[0];
        weights[l] = 1.0 / (second - first * first) - c;
        shifts[l] = first * (weights[l] + c) - d;
        terms[l] = sums[0].ln() - 0.5 * (c * variance).ln() + d * d / (2.0 * c)
            - mean * mean / (2.0 * variance);
    }
    let factor = posterior(&weights);
    let log_det = factor.log_det() + prior.log_det();
    rows.constant + terms.sum() + 0.5 * (shifts.dot(&factor.solve_vector(shifts.view())) - log_det)
}

#[test]
fn propagation_under_both_priors_has_the_textbook_value_and_gradient() {
    for distribution in [Distribution::Binomial, Distribution::Poisson] {
        let (data, (model, at)) = (data(distribution, 24), model());
        let rows = RowLikelihood::new(&data, [0.0; 2]);
        let value = literal_propagation(&rows, &model, &at);
        let gradient = differences(&at, |at| literal_propagation(&rows, &model, at));
        let work = &mut DenseWorkspace::default();
        let all = Conditioning::new(&data.sites, 23).unwrap();
        let dense = propagation(&data, &model, Dense::new(&data.sites, &model, work)).plain(&at);
        let sparse = propagation(&data, &model, Sparse::new(&data.sites, &all, &model)).plain(&at);
        for found in [dense.unwrap(), sparse.unwrap()] {
            assert!((found.value - value).abs() < 1e-4, "{} is not {value}", found.value);
            assert_close(&found.gradient, &gradient, 1e-3);
        }
    }
}

#[test]
fn propagation_on_the_incomplete_factor_has_its_gradient_and_its_hessian() {
    let (data, (model, at)) = (data(Distribution::Poisson, 300), model());
    let conditioning = Conditioning::new(&data.sites, 10).unwrap();
    let mut likelihood =
        propagation(&data, &model, Sparse::new(&data.sites, &conditioning, &model));
    let gradient = likelihood.evaluate(at.clone()).unwrap().score;
    let working = likelihood.working_information();
    let observed = likelihood.observed_information(&at, &working).unwrap();
    assert_close(&gradient, &differences(&at, |at| likelihood.posterior(at).unwrap().1), 2e-3);
    for j in 0..at.len() {
        let moved = |step: f64| {
            Array1::from_shape_fn(at.len(), |k| at[k] + if k == j { step } else { 0.0 })
        };
        let [down, up] = [-1e-3, 1e-3].map(|step| likelihood.plain(&moved(step)).unwrap().gradient);
        let errors =
            (&observed.row(j) - (down - up) / 2e-3) / (&working.diag() * working[[j, j]]).sqrt();
        assert!(errors.iter().all(|error| error.abs() < 0.01), "{errors}");
    }
}

#[test]
fn the_correction_under_propagation_follows_the_information_on_the_coefficients() {
    for distribution in [Distribution::Binomial, Distribution::Poisson] {
        let (data, (model, at), work) =
            (data(distribution, 40), model(), &mut DenseWorkspace::default());
        let mut likelihood = propagation(&data, &model, Dense::new(&data.sites, &model, work));
        likelihood.equations = Equations { restricted: true, firth: true, hierarchical: false };
        let adjustment = likelihood.evaluate(at.clone()).unwrap().adjustment;
        let slopes = differences(&at, |at| {
            likelihood.evaluate(at.clone()).unwrap();
            Cholesky::new(likelihood.last.as_ref().unwrap().1.information.view()).unwrap().log_det()
        });
        let signs = Array1::from_shape_fn(at.len(), |j| if j < 2 { 0.5 } else { -0.5 });
        // The correction lets the weights follow the means, but not the variances of the cavities.
        assert_close(&adjustment, &(signs * slopes), 0.05);
    }
}

#[test]
fn the_scores_of_the_groups_add_up_to_the_gradient() {
    let (data, (model, at)) = (data(Distribution::Binomial, 120), model());
    let conditioning = Conditioning::new(&data.sites, 119).unwrap();
    for approximate in [laplace, propagation] {
        let mut likelihood =
            approximate(&data, &model, Sparse::new(&data.sites, &conditioning, &model));
        let gradient = likelihood.evaluate(at.clone()).unwrap().score;
        let mut by_covariance = gradient.slice(s![2..]).to_owned();
        by_covariance[model.position(Parameter::Nugget).unwrap()] *= model.template().nugget;
        let expected = gradient
            .slice(s![..2])
            .dot(&data.jacobian())
            .into_iter()
            .chain(by_covariance)
            .collect();
        assert_close(
            &likelihood.scores(conditioning.groups()).sum_axis(ndarray::Axis(0)),
            &expected,
            1e-5,
        );
    }
}

#[test]
fn a_search_that_spends_its_budget_stops_and_says_so() {
    let (data, (model, _), work) =
        (data(Distribution::Binomial, 40), model(), &mut DenseWorkspace::default());
    let mut likelihood = propagation(&data, &model, Dense::new(&data.sites, &model, work));
    likelihood.effort.factorisations = 8;
    let covariance = model.template().clone();
    let guess = Guess { coefficients: Array1::zeros(2), covariance, own: [0.0; 2], scatter: 1.0 };
    let outcome = likelihood.search(&guess).unwrap();
    assert!(likelihood.latent.factorisations() < 20);
    let block = likelihood.conclude(&outcome).unwrap().block;
    assert_eq!(block.status, farmer_blockfit::Status::NotConverged);
    assert!(block.message.unwrap().contains("budget"));
}
