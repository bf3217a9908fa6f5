//! The likelihood, its derivatives and its corrections against textbook formulas.

use std::f64::consts::TAU;

use farmer_blockfit::{
    BlockFitter, Correction, Dense, DenseWorkspace, Error, GaussianData, GaussianFit,
    GaussianFitter, Likelihood, Specification, Status,
};
use farmer_covariance::{Covariance, Kernel, Parameter, Simulator, Structure};
use farmer_linalg::Cholesky;
use farmer_spatial::Sites;
use ndarray::{Array1, Array2, Axis, concatenate};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

struct Case {
    sites: Sites,
    x: Array2<f64>,
    y: Array1<f64>,
}

impl Case {
    /// `n` rows, of which the last `repeats` revisit the first three sites.
    fn new(n: usize, repeats: usize, truth: &Covariance, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let distinct = Sites::new(Array2::from_shape_fn((n, 2), |_| rng.random())).unwrap();
        let sites = distinct
            .select(&(0..n).map(|i| if i < n - repeats { i } else { i % 3 }).collect::<Vec<_>>());
        let x = Array2::from_shape_fn((n, 2), |(_, j)| if j == 0 { 1.0 } else { rng.random() });
        let y = Simulator::new(truth, &sites).unwrap().draw(&mut rng) + x.sum_axis(Axis(1));
        Self { sites, x, y }
    }

    fn fit(
        &self,
        specification: &Specification,
        correction: Correction,
    ) -> Result<GaussianFit, Error> {
        let names = vec!["x"; self.x.ncols()];
        GaussianFitter::new(
            &self.sites,
            self.x.view(),
            self.y.view(),
            &names,
            specification,
            correction,
        )?
        .fit_whole()
    }

    /// The log-likelihood, and log det X′Σ⁻¹X.
    fn textbook(&self, model: &Covariance) -> (f64, f64) {
        let factor = Cholesky::new(model.matrix(&self.sites).unwrap().view()).unwrap();
        let solved = factor.solve(self.x.view());
        let information = Cholesky::new(self.x.t().dot(&solved).view()).unwrap();
        let r = &self.y - &self.x.dot(&information.solve_vector(solved.t().dot(&self.y).view()));
        let value = -0.5
            * (self.y.len() as f64 * TAU.ln()
                + factor.log_det()
                + r.dot(&factor.solve_vector(r.view())));
        (value, information.log_det())
    }

    /// Σ⁻¹Σⱼ, with Σⱼ by finite differences in the working parameter.
    fn slope(&self, model: &Covariance, parameter: Parameter) -> Array2<f64> {
        let change = difference(model, parameter, |moved| moved.matrix(&self.sites).unwrap());
        Cholesky::new(model.matrix(&self.sites).unwrap().view()).unwrap().solve(change.view())
    }

    fn information(&self, model: &Covariance, free: &[Parameter]) -> Array2<f64> {
        let slopes: Vec<_> = free.iter().map(|&p| self.slope(model, p)).collect();
        Array2::from_shape_fn((free.len(), free.len()), |(j, k)| {
            0.5 * slopes[j].dot(&slopes[k]).diag().sum()
        })
    }

    /// The crate's value, score and information, on the working scale.
    fn evaluate(
        &self,
        model: &Covariance,
        correction: Correction,
    ) -> (f64, Array1<f64>, Array2<f64>) {
        let specification = everything(model);
        let data = GaussianData::new(&self.sites, self.x.view(), self.y.view()).unwrap();
        let mut work = DenseWorkspace::default();
        let mut likelihood = Likelihood::new(
            Dense::new(&data, &specification, &mut work),
            &data,
            &specification,
            correction,
        );
        let unit: Array1<f64> = specification
            .free()
            .iter()
            .map(|&p| if p == Parameter::Nugget { model.nugget } else { 1.0 })
            .collect();
        let (value, score) = (likelihood.value(model).unwrap(), likelihood.score(model).unwrap());
        (value, score * &unit, likelihood.information() * &unit * unit.view().insert_axis(Axis(1)))
    }
}

fn difference<T>(model: &Covariance, parameter: Parameter, f: impl Fn(&Covariance) -> T) -> T
where
    T: std::ops::Sub<Output = T> + std::ops::Div<f64, Output = T>,
{
    let [up, down] = [1e-4, -1e-4].map(|step| {
        let mut moved = model.clone();
        moved.set_working(parameter, model.working(parameter) + step);
        f(&moved)
    });
    (up - down) / 2e-4
}

fn everything(model: &Covariance) -> Specification {
    let wanted = |p: &Parameter| p.is_logged() || model.is_anisotropic();
    model
        .parameters()
        .into_iter()
        .filter(wanted)
        .fold(Specification::new(model.clone()), Specification::estimate)
}

fn exponential(range: f64, nugget: f64) -> Covariance {
    Covariance::new(Structure::new(Kernel::Exponential, 1.0, range), nugget)
}

fn models() -> Vec<Covariance> {
    let plain = Kernel::all().iter().map(|&kernel| {
        Covariance::new(Structure::new(kernel, 1.3, 0.25).with_smoothness(1.2), 0.2)
    });
    let turned = Structure::new(Kernel::Matern, 0.8, 0.1).with_anisotropy(40.0, 2.0);
    let nested = vec![
        Structure::new(Kernel::Gaussian, 0.5, 0.08),
        Structure::new(Kernel::Exponential, 1.0, 0.7),
    ];
    plain.chain([Covariance::new(turned, 0.1), Covariance::nested(nested, 0.15)]).collect()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() < tolerance * (1.0 + expected.abs()),
        "{found} is not {expected}"
    );
}

#[test]
fn value_score_and_information_match_the_textbook() {
    for (model, repeats) in models().iter().flat_map(|model| [(model, 0), (model, 7)]) {
        let (case, free) = (Case::new(45, repeats, model, 1), everything(model).free().to_vec());
        for (correction, restricted) in [(Correction::None, 0.0), (Correction::Mean, 1.0)] {
            let textbook = |model: &Covariance| {
                let (value, log_det) = case.textbook(model);
                value + restricted * 0.5 * (2.0 * TAU.ln() - log_det)
            };
            let (value, score, information) = case.evaluate(model, correction);
            assert_near(value, textbook(model), 1e-12);
            free.iter()
                .zip(score)
                .for_each(|(&p, found)| assert_near(found, difference(model, p, textbook), 1e-6));
            information
                .iter()
                .zip(case.information(model, &free))
                .for_each(|(a, b)| assert_near(*a, b, 1e-6));
        }
    }
}

#[test]
fn the_jeffreys_score_is_the_gradient_of_its_penalised_likelihood() {
    for model in &models() {
        let (case, free) = (Case::new(40, 5, model, 2), everything(model).free().to_vec());
        let penalised = |model: &Covariance| {
            let (value, log_det) = case.textbook(model);
            value
                + 0.5
                    * (log_det
                        + Cholesky::new(case.information(model, &free).view()).unwrap().log_det())
        };
        let score = case.evaluate(model, Correction::Jeffreys).1;
        free.iter()
            .zip(score)
            .for_each(|(&p, found)| assert_near(found, difference(model, p, penalised), 1e-5));
    }
}

/// Builds Pⱼ = E[UU′Uⱼ] literally, and Qⱼ from the identity ∂Iₐ_b/∂θⱼ = −E[lₐ_bⱼ] − Qⱼ with
/// Bartlett's third identity, which together give Qⱼ,ₐ_b = ½(∂ₐI_bⱼ + ∂_bIₐⱼ − ∂ⱼIₐ_b − Pⱼ,ₐ_b).
#[test]
fn the_firth_and_median_adjustments_match_their_definitions() {
    for model in &models() {
        let (case, free) = (Case::new(40, 5, model, 3), everything(model).free().to_vec());
        let size = free.len();
        let slopes: Vec<_> = free.iter().map(|&p| case.slope(model, p)).collect();
        let changes: Vec<_> =
            free.iter().map(|&p| difference(model, p, |m| case.information(m, &free))).collect();
        let p = |j: usize| {
            Array2::from_shape_fn((size, size), |(a, b)| {
                slopes[a].dot(&slopes[b]).dot(&slopes[j]).diag().sum()
            })
        };
        let q = |j: usize| {
            (Array2::from_shape_fn((size, size), |(a, b)| changes[a][[b, j]] + changes[b][[a, j]])
                - &changes[j]
                - p(j))
                / 2.0
        };
        let information = case.information(model, &free);
        let inverse = Cholesky::new(information.view()).unwrap().inverse();
        let firth = case.evaluate(model, Correction::Mean).1
            + Array1::from_shape_fn(size, |j| 0.5 * (&inverse * (p(j) + q(j))).sum());
        let skew = Array1::from_shape_fn(size, |r| {
            let v = inverse.column(r);
            (0..size).map(|j| v[j] * v.dot(&(p(j) / 3.0 + q(j) / 2.0).dot(&v))).sum::<f64>() / v[r]
        });
        let median = &firth - &information.dot(&skew);
        for (correction, expected) in [(Correction::Firth, firth), (Correction::Median, median)] {
            case.evaluate(model, correction)
                .1
                .iter()
                .zip(expected)
                .for_each(|(a, b)| assert_near(*a, b, 1e-5));
        }
    }
}

#[test]
fn with_the_variance_alone_each_correction_has_its_known_divisor() {
    let model = exponential(0.2, 0.0);
    let (case, free) = (Case::new(30, 0, &model, 4), Specification::new(model));
    let specification = free.fix(Parameter::Range(0), 0.2).fix(Parameter::Nugget, 0.0);
    let variance = |correction| case.fit(&specification, correction).unwrap().covariance.sill();
    let squares = 30.0 * variance(Correction::None);
    let divisors = [
        (Correction::Mean, 28.0),
        (Correction::Firth, 27.0),
        (Correction::Jeffreys, 32.0),
        (Correction::Median, 28.0 - 2.0 / 3.0),
    ];
    divisors.into_iter().for_each(|(correction, divisor)| {
        assert_near(variance(correction), squares / divisor, 1e-5)
    });
}

#[test]
fn every_correction_ends_at_a_root_of_its_score() {
    for (seed, &correction) in (5..).zip(Correction::all()) {
        let model = exponential(0.12, 0.4);
        let case = Case::new(300, 20, &model, seed);
        let fit = case.fit(&Specification::new(model), correction).unwrap();
        assert_eq!(fit.block.status, Status::Converged);
        assert!(
            case.evaluate(&fit.covariance, correction).1.iter().all(|score| score.abs() < 1e-3)
        );
    }
}

#[test]
fn a_nugget_at_zero_satisfies_the_constraint_and_keeps_the_rest() {
    let model = exponential(0.1, 0.0);
    let mut boundaries = 0;
    for case in (0..10).map(|seed| Case::new(120, 0, &model, seed)) {
        let fit = case.fit(&Specification::new(model.clone()), Correction::Mean).unwrap();
        let fixed = case
            .fit(&Specification::new(model.clone()).fix(Parameter::Nugget, 0.0), Correction::Mean)
            .unwrap();
        assert!(fit.block.log_likelihood.unwrap() > fixed.block.log_likelihood.unwrap() - 1e-7);
        if fit.covariance.nugget == 0.0 {
            boundaries += 1;
            assert_eq!(
                (fit.block.status, &fit.block.at_boundary[..]),
                (Status::Boundary, &[4][..])
            );
            assert_eq!(
                (0..5).map(|j| fit.block.summary.identifies(j)).collect::<Vec<_>>(),
                [true, true, true, true, false]
            );
            assert_near(fit.covariance.sill(), fixed.covariance.sill(), 1e-4);
        }
    }
    assert!(boundaries >= 2);
}

#[test]
fn absent_and_constant_columns_change_nothing_else() {
    let model = exponential(0.1, 0.3);
    let (mut case, specification) = (Case::new(150, 10, &model, 6), Specification::new(model));
    let plain = case.fit(&specification, Correction::Mean).unwrap();
    case.x =
        concatenate![Axis(1), case.x, Array2::zeros((150, 1)), Array2::from_elem((150, 1), 3.0)];
    let fitter = GaussianFitter::new(
        &case.sites,
        case.x.view(),
        case.y.view(),
        &["a", "b", "c", "d"],
        &specification,
        Correction::Mean,
    );
    let block =
        fitter.unwrap().fit(&(0..150).collect::<Vec<_>>(), &mut DenseWorkspace::default()).unwrap();
    let (estimate, expected) = (block.summary.estimate(), plain.block.summary.estimate());
    assert_eq!(
        (0..5).map(|j| block.summary.identifies(j)).collect::<Vec<_>>(),
        [false, true, false, false, true]
    );
    assert_near(estimate[0] + 3.0 * estimate[3], expected[0], 1e-3);
    [(1, 1), (4, 2), (5, 3), (6, 4)]
        .into_iter()
        .for_each(|(j, k)| assert_near(estimate[j], expected[k], 1e-3));
}

#[test]
fn noise_and_a_trend_are_reported_for_what_they_are() {
    let specification = Specification::new(exponential(0.1, 0.1));
    let mut case = Case::new(100, 0, &exponential(0.1, 0.1), 7);
    case.sites = Sites::new(Array2::from_shape_fn((100, 1), |(i, _)| i as f64)).unwrap();
    case.y = Array1::from_shape_fn(100, |i| (i % 2) as f64);
    let noise = case.fit(&specification, Correction::Mean).unwrap();
    assert_eq!((noise.block.status, noise.covariance.sill()), (Status::NoSpatialSignal, 0.0));
    assert_near(noise.covariance.nugget, 0.25, 0.01);
    case.y += &Array1::linspace(0.0, 30.0, 100);
    let trend = case.fit(&specification, Correction::Mean).unwrap().block;
    assert_eq!(trend.status, Status::UnboundedRange);
    assert!(!trend.summary.identifies(2) && !trend.summary.identifies(3));
    case.y.fill(1e9);
    assert!(matches!(case.fit(&specification, Correction::Mean), Err(Error::ConstantResponse)));
}

/// Under a linear trend, REML is flat to second order in 1/φ, which is the hardest ridge to follow.
#[test]
fn a_block_at_a_long_range_ends_as_high_as_the_dense_fit_and_sooner() {
    let specification = Specification::new(exponential(0.1, 0.1));
    let rows = Vec::from_iter(0..200);
    let mut unbounded = 0;
    for seed in 0..12 {
        let mut case = Case::new(rows.len(), 0, &exponential(30.0, 1e-4), seed);
        case.x = concatenate![Axis(1), case.x, case.sites.points()];
        let (x, y) = (case.x.view(), case.y.view());
        let fitter =
            GaussianFitter::new(&case.sites, x, y, &["x"; 4], &specification, Correction::Mean);
        let block = fitter.unwrap().fit_rows(&rows, &mut Default::default()).unwrap();
        let dense = case.fit(&specification, Correction::Mean).unwrap();

        let height = |fit: &GaussianFit| {
            let (value, log_det) = case.textbook(&fit.covariance);
            value - 0.5 * log_det
        };
        assert!(height(&block) > height(&dense) - 1e-3, "{seed}");
        if dense.block.status == Status::UnboundedRange {
            assert!(block.block.iterations < dense.block.iterations, "{seed}");
            unbounded += 1;
        }
    }
    assert!(unbounded > 0);
}
