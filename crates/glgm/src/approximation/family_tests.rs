//! The same checks for the families that have parameters of their own, or negative weights.

use farmer_blockfit::Specification;
use farmer_blockfit::scoring::Objective;
use farmer_covariance::{Covariance, Kernel, Parameter, Structure};
use farmer_linalg::Cholesky;
use farmer_spatial::Sites;
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2, Axis, s};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::tests::{PRECISE, assert_close, differences, literal_propagation};
use super::{Approximation, Coordinate, Equations, Kind, StandIns};
use crate::data::Data;
use crate::family::*;
use crate::latent::{Dense, Latent, Prior, Sparse};
use crate::likelihood::RowLikelihood;
use crate::start::Start;
use crate::{Counts, DenseWorkspace};

const LOCATIONS: usize = 24;

fn families() -> [(&'static dyn DataModel, Own); 9] {
    [
        (&NegativeBinomial::ANY, [1.5, 0.0]),
        (&Gamma::ANY, [2.5, 0.0]),
        (&Beta::ANY, [4.0, 0.0]),
        (CompoundPoisson::ANY, [1.3, 1.4]),
        (&StudentT::ANY, [0.3, 3.0]),
        (&Censored::ANY, [0.4, 0.0]),
        (&Truncated(Poisson), [0.0; 2]),
        (&Truncated(NegativeBinomial::ANY), [1.5, 0.0]),
        (&Binomial(Probit), [0.0; 2]),
    ]
}

/// Draws about a smooth trend, some of which share their locations.
fn data(family: &'static dyn DataModel, own: Own) -> Data {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let n = LOCATIONS * 5 / 4;
    let points = Array2::from_shape_simple_fn((LOCATIONS, 2), || rng.random::<f64>());
    let sites = Sites::new(points).unwrap().select(&Vec::from_iter((0..n).map(|i| i % LOCATIONS)));
    let design =
        Array2::from_shape_fn((n, 2), |(_, j)| if j == 0 { 1.0 } else { rng.random::<f64>() });
    let truth = family.at(own);
    let mut draw = |i: usize| truth.draw(truth.mean(2.0 * sites.point(i)[0] - 0.7), 1.0, &mut rng);
    let mut responses = Array1::from_shape_fn(n, &mut draw);
    let is_censored = |y: &f64| family.values() == Values::Censored && *y < 0.0;
    let censored: Vec<bool> = responses.iter().map(is_censored).collect();
    responses.iter_mut().filter(|y| is_censored(y)).for_each(|y| *y = 0.0);
    let counts = Counts::new(family, sites, design, responses, Array1::ones(n)).unwrap();
    Data::new(&counts.with_censored(&censored))
}

fn model() -> Specification {
    let covariance = Covariance::new(Structure::new(Kernel::Exponential, 0.4, 0.3), 0.0);
    Specification::new(covariance).fix(Parameter::Nugget, 1e-6)
}

/// The likelihood with every parameter of the family free, and a point.
fn approximate<'a, L: Latent>(
    data: &'a Data,
    own: Own,
    model: &'a Specification,
    latent: L,
    propagates: bool,
) -> (Approximation<'a, L>, Array1<f64>) {
    let rows = RowLikelihood::new(data, own);
    let near = Start::new(data).predictor(data);
    let kind = match propagates {
        true => Kind::Propagation(StandIns::at(&rows, near)),
        false => Kind::Laplace { near },
    };
    let mut likelihood =
        Approximation::new(rows, model, Prior::new(latent, data, model), kind, 1.0, PRECISE);
    let parameters = data.observed.model.parameters().iter().enumerate();
    likelihood.free =
        parameters.map(|(p, parameter)| Coordinate::new(p, parameter, own[p])).collect();
    let of_family = likelihood.free.iter().map(|coordinate| coordinate.start(&own));
    let at = [0.2, 0.1].into_iter().chain(of_family).chain(model.coordinates(model.template()));
    let at = at.collect();
    (likelihood, at)
}

#[test]
fn propagation_under_both_priors_has_the_textbook_value_and_gradient() {
    let model = model();
    let mut has_negative_weight = false;
    for (family, own) in families() {
        let (data, work) = (data(family, own), &mut DenseWorkspace::default());
        let all = Conditioning::new(&data.sites, LOCATIONS - 1).unwrap();
        let (mut dense, at) =
            approximate(&data, own, &model, Dense::new(&data.sites, &model, work), true);
        let (mut sparse, _) =
            approximate(&data, own, &model, Sparse::new(&data.sites, &all, &model), true);
        let literal = |at: &Array1<f64>| {
            let others = (0..at.len()).filter(|&j| j < 2 || j >= dense.leading());
            let rows = RowLikelihood::new(&data, dense.own(at));
            literal_propagation(&rows, &model, &at.select(Axis(0), &Vec::from_iter(others)))
        };
        let (value, gradient) = (literal(&at), differences(&at, literal));
        for found in [dense.plain(&at).unwrap(), sparse.plain(&at).unwrap()] {
            assert!((found.value - value).abs() < 1e-4, "{family:?}: {} for {value}", found.value);
            assert_close(&found.gradient, &gradient, 1e-3);
            has_negative_weight |= found.posterior.weights(&data).iter().any(|&own| own < 0.0);
        }
    }
    assert!(has_negative_weight);
}

#[test]
fn laplace_has_its_gradient_and_the_groups_scores_add_up_to_it() {
    let model = model();
    for (family, own) in families() {
        let data = data(family, own);
        let all = Conditioning::new(&data.sites, LOCATIONS - 1).unwrap();
        let (mut laplace, at) =
            approximate(&data, own, &model, Sparse::new(&data.sites, &all, &model), false);
        let expected = differences(&at, |at| laplace.posterior(at).unwrap().1);
        assert_close(&laplace.evaluate(at).unwrap().score, &expected, 1e-3);

        let rates: Array1<f64> = laplace.free.iter().map(|free| free.rate(&own)).collect();
        let of_family = s![2..laplace.leading()];
        let scores = laplace.scores(all.groups()).sum_axis(Axis(0));
        assert_close(
            &scores.slice(of_family).to_owned(),
            &(rates * expected.slice(of_family)),
            1e-3,
        );
    }
}

#[test]
fn the_correction_follows_the_information_on_the_coefficients() {
    let model = model();
    for (family, own) in families() {
        let (data, work) = (data(family, own), &mut DenseWorkspace::default());
        let (mut laplace, at) =
            approximate(&data, own, &model, Dense::new(&data.sites, &model, work), false);
        laplace.equations = Equations { restricted: true, firth: true, hierarchical: false };
        let adjustment = laplace.evaluate(at.clone()).unwrap().adjustment;
        let slopes = differences(&at, |at| {
            laplace.evaluate(at.clone()).unwrap();
            Cholesky::new(laplace.last.as_ref().unwrap().1.information.view()).unwrap().log_det()
        });
        let signs = Array1::from_shape_fn(at.len(), |j| if j < 2 { 0.5 } else { -0.5 });
        // Rows at one location are taken to share equally in the change of its weight.
        assert_close(&adjustment, &(signs * slopes), 0.05);
    }
}
