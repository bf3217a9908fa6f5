//! The Gaussian likelihood with smooths and random effects, against the textbook formulas.

use std::f64::consts::TAU;

use farmer_blockfit::mixed::{DenseFactor, MixedData};
use farmer_blockfit::{Correction, Specification};
use farmer_covariance::{Covariance, Effect, Kernel, Simulator, Structure};
use farmer_effects::{Effects, Term, Thoroughness};
use farmer_linalg::Cholesky;
use farmer_spatial::Sites;
use farmer_vecchia::{Conditioning, MixedJoint};
use ndarray::{Array1, Array2, Axis};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

struct Case {
    sites: Sites,
    design: Array2<f64>,
    response: Array1<f64>,
    effects: Effects,
    truth: Covariance,
}

/// A smooth's five columns, an intercept for each of so many `levels`, and a slope for each of
/// seven others. The last `repeats` rows revisit earlier sites.
fn case(n: usize, repeats: usize, levels: usize) -> Case {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let points = Array2::from_shape_simple_fn((n - repeats, 2), || rng.random());
    let sites =
        Sites::new(points).unwrap().select(&Vec::from_iter((0..n).map(|i| i % (n - repeats))));
    let design = Array2::from_shape_fn((n, 2), |(_, j)| if j == 0 { 1.0 } else { rng.random() });
    let waves =
        Array2::from_shape_fn((n, 5), |(i, j)| (3.0 * (j + 1) as f64 * design[[i, 1]]).sin());
    let mut codes = |count: usize| (0..n).map(|_| rng.random_range(0..count as u32)).collect();
    let effects = Effects::new(vec![
        Term::new(1, vec![0; n], waves),
        Term::new(levels, codes(levels), Array2::ones((n, 1))),
        Term::new(7, codes(7), design.select(Axis(1), &[1])),
    ]);

    let mut truth = Covariance::new(Structure::new(Kernel::Exponential, 1.3, 0.15), 0.2);
    truth.effects = vec![Effect::new("a", 0.3), Effect::new("b", 0.6), Effect::new("c", 0.9)];
    let coefficients =
        deviations(&effects, &truth).mapv(|own| own * rng.sample::<f64, _>(StandardNormal));
    let response = Simulator::new(&truth, &sites).unwrap().draw(&mut rng)
        + design.sum_axis(Axis(1))
        + columns(&effects).dot(&coefficients);
    Case { sites, design, response, effects, truth }
}

fn columns(effects: &Effects) -> Array2<f64> {
    effects.times(Array2::eye(effects.columns()).view())
}

fn deviations(effects: &Effects, model: &Covariance) -> Array1<f64> {
    let of_term = |k: usize| effects.span(k).map(move |_| model.effects[k].variance.sqrt());
    (0..model.effects.len()).flat_map(of_term).collect()
}

impl Case {
    fn data(&self, thoroughness: Thoroughness) -> MixedData {
        let (design, response) = (self.design.view(), self.response.view());
        MixedData::new(&self.sites, design, response, &self.effects, thoroughness).unwrap()
    }

    /// Σ + ZGZ′.
    fn whole(&self, model: &Covariance) -> Cholesky {
        let scaled = columns(&self.effects) * deviations(&self.effects, model);
        Cholesky::new((model.matrix(&self.sites).unwrap() + scaled.dot(&scaled.t())).view())
            .unwrap()
    }

    fn textbook(&self, model: &Covariance, correction: Correction) -> f64 {
        let whole = self.whole(model);
        let solved = whole.solve(self.design.view());
        let information = Cholesky::new(solved.t().dot(&self.design).view()).unwrap();
        let beta = information.solve_vector(solved.t().dot(&self.response).view());
        let residual = &self.response - self.design.dot(&beta);
        let quadratic = residual.dot(&whole.solve_vector(residual.view()));
        let plain = -0.5 * (residual.len() as f64 * TAU.ln() + whole.log_det() + quadratic);
        match correction {
            Correction::None => plain,
            _ => plain + TAU.ln() - 0.5 * information.log_det(),
        }
    }

    fn differences(&self, specification: &Specification, correction: Correction) -> Array1<f64> {
        let at = specification.coordinates(&self.truth);
        Array1::from_shape_fn(at.len(), |j| {
            let value = |step: f64| {
                let mut moved = at.clone();
                moved[j] += step;
                self.textbook(&specification.covariance(&moved), correction)
            };
            (value(1e-5) - value(-1e-5)) / 2e-5
        })
    }
}

#[track_caller]
fn assert_near(found: &Array1<f64>, expected: &Array1<f64>, tolerance: f64) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() < tolerance * b.abs().max(1.0);
    assert!(found.iter().zip(expected).all(is_near), "{found} is not {expected}");
}

fn joint<'a>(
    data: &'a MixedData,
    conditioning: &'a Conditioning,
    specification: &'a Specification,
    correction: Correction,
) -> MixedJoint<'a> {
    MixedJoint { data, conditioning, stations: None, specification, correction, on_pass: &|| {} }
}

#[test]
fn the_likelihood_and_its_score_are_those_of_the_whole_covariance() {
    for repeats in [0, 25] {
        let case = case(120, repeats, 20);
        let (data, specification) =
            (case.data(Thoroughness::Exact), Specification::new(case.truth.clone()));
        let conditioning = Conditioning::new(data.by_location().sites(), 1000).unwrap();
        for correction in [Correction::None, Correction::Mean] {
            let expected = case.textbook(&case.truth, correction);
            let factor = DenseFactor::new(data.by_location(), &specification);
            let mut dense = data.likelihood(factor, &specification, correction);
            assert!((dense.value(&case.truth).unwrap() - expected).abs() < 1e-8);
            let differences = case.differences(&specification, correction);
            assert_near(&dense.score(&case.truth).unwrap(), &differences, 1e-6);

            let joint = joint(&data, &conditioning, &specification, correction);
            assert!((joint.value(&case.truth).unwrap() - expected).abs() < 1e-8);
        }
    }
}

#[test]
fn with_all_earlier_sites_the_fit_and_its_information_are_the_exact_ones() {
    let case = case(150, 30, 20);
    let (data, specification) =
        (case.data(Thoroughness::Exact), Specification::new(case.truth.clone()));
    let (exact, _) = data.fit_exactly(&specification, Correction::Mean).unwrap();
    assert!(exact.block.message.is_none(), "{:?}", exact.block.message);
    let conditioning = Conditioning::new(data.by_location().sites(), 1000).unwrap();
    let joint = joint(&data, &conditioning, &specification, Correction::Mean);
    let (found, _) = joint.fit(Some(&exact.covariance)).unwrap();

    let [found, exact] = [found.fit, exact].map(|fit| fit.block.summary);
    assert_near(&found.estimate().to_owned(), &exact.estimate().to_owned(), 1e-7);
    assert_near(
        &found.information().flatten().to_owned(),
        &exact.information().flatten().to_owned(),
        1e-7,
    );
}

#[test]
fn the_coefficients_are_those_of_the_mixed_model_equations() {
    let case = case(120, 25, 20);
    let data = case.data(Thoroughness::Exact);
    let beta = ndarray::array![0.8, 1.1];
    let factor = DenseFactor::new(data.by_location(), &Specification::fixed(case.truth.clone()));
    let posterior = data.posterior(factor, &beta, &case.truth).unwrap();

    let variances = deviations(&case.effects, &case.truth).powi(2);
    let across = columns(&case.effects) * &variances;
    let gain = case.whole(&case.truth).solve(across.view()).reversed_axes();
    assert_near(&posterior.mean, &gain.dot(&(&case.response - case.design.dot(&beta))), 1e-8);
    assert_near(
        &posterior.by_trend.flatten().to_owned(),
        &-gain.dot(&case.design).flatten().to_owned(),
        1e-8,
    );
    let covariance = Array2::from_diag(&variances) - gain.dot(&across);
    let found = posterior.root.dot(&posterior.root.t());
    assert_near(&found.flatten().to_owned(), &covariance.flatten().to_owned(), 1e-8);
}

#[test]
fn probes_move_the_fit_by_a_small_part_of_a_standard_error() {
    let case = case(2600, 200, 700);
    let specification = Specification::new(case.truth.clone());
    let [exact, probed] = [Thoroughness::Exact, Thoroughness::Search].map(|thoroughness| {
        let data = case.data(thoroughness);
        let conditioning = Conditioning::new(data.by_location().sites(), 15).unwrap();
        joint(&data, &conditioning, &specification, Correction::Mean)
            .fit(Some(&case.truth))
            .unwrap()
    });
    let summaries = [&exact, &probed].map(|own| &own.0.fit.block.summary);
    let gap = &summaries[0].estimate() - &summaries[1].estimate();
    let length = gap.dot(&summaries[0].information().dot(&gap)).sqrt();
    assert!(length > 1e-4 && length < 0.15, "{length}");
    assert_near(&probed.1.mean, &exact.1.mean, 0.01);
}

/// Under a field that lasts and one for each time, at 30 stations with 12 times each.
#[test]
fn the_most_telling_neighbours_lose_far_less_than_the_nearest() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let places = Array2::from_shape_simple_fn((30, 2), || rng.random::<f64>());
    let point =
        |(i, axis): (usize, usize)| if axis < 2 { places[[i % 30, axis]] } else { (i / 30) as f64 };
    let sites = Sites::new(Array2::from_shape_fn((360, 3), point)).unwrap().timed(1.0);
    let mut yearly = Structure::new(Kernel::Separable, 1.0, 0.3).with_smoothness(0.5);
    yearly.time_range = 0.0;
    let model =
        Covariance::nested(vec![Structure::new(Kernel::Exponential, 1.0, 0.2), yearly], 0.1);
    let matrix = model.matrix(&sites).unwrap();
    let log_det = |rows: &[usize]| {
        Cholesky::new(matrix.select(Axis(0), rows).select(Axis(1), rows).view()).unwrap().log_det()
    };

    // Twice the Kullback-Leibler divergence from the exact distribution.
    let loss = |conditioning: Conditioning| {
        let log_variance = |site: usize| {
            let own: Vec<usize> =
                conditioning.neighbours().of(site).iter().map(|&j| j as usize).collect();
            assert!(own.len() <= 20);
            log_det(&[&own[..], &[site]].concat()) - log_det(&own)
        };
        (0..360).map(log_variance).sum::<f64>() - log_det(&Vec::from_iter(0..360))
    };
    let nearest = |count: usize| {
        Conditioning::in_metrics(&sites, &model.metrics(&sites), |own| {
            Conditioning::new(own, count)
        })
        .unwrap()
    };
    let chosen = loss(nearest(80).most_telling(&sites, &model, 20).unwrap());
    assert!(chosen > 0.0 && chosen < 0.5 * loss(nearest(20)), "{chosen}");
}
