//! The nearest-neighbour methods against dense ones.

mod properties;

use farmer_blockfit::{
    Correction, Dense, DenseWorkspace, GaussianData, GaussianFitter, Likelihood, Specification,
};
use farmer_covariance::{Covariance, Kernel, Parameter, Simulator, Structure};
use farmer_linalg::Cholesky;
use farmer_spatial::Sites;
use farmer_vecchia::{Conditioning, Joint, Kriging, LocalData, Observations, Trend};
use ndarray::{Array1, Array2, Axis, s};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Sites, covariates and a response. The last `repeats` rows revisit earlier sites, every other one
/// a hair away.
fn case(n: usize, repeats: usize, truth: &Covariance) -> (Sites, Array2<f64>, Array1<f64>) {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut points = Array2::from_shape_fn((n, 2), |_| rng.random());
    for i in n - repeats..n {
        let earlier = &points.row(i % 5) + (i % 2) as f64 * 1e-9;
        points.row_mut(i).assign(&earlier);
    }
    let sites = Sites::new(points).unwrap();
    let x = Array2::from_shape_fn((n, 2), |(_, j)| if j == 0 { 1.0 } else { rng.random() });
    let y = Simulator::new(truth, &sites).unwrap().draw(&mut rng) + x.sum_axis(Axis(1));
    (sites, x, y)
}

fn models() -> Vec<(Covariance, Specification)> {
    let plain = Kernel::all().iter().map(|&kernel| {
        Covariance::new(Structure::new(kernel, 1.3, 0.25).with_smoothness(1.2), 0.2)
    });
    let turned = Structure::new(Kernel::Matern, 0.8, 0.1).with_anisotropy(40.0, 2.0);
    let nested =
        Covariance::nested(vec![turned, Structure::new(Kernel::Exponential, 1.0, 0.7)], 0.15);
    let everything = |model: &Covariance| {
        model
            .parameters()
            .into_iter()
            .fold(Specification::new(model.clone()), Specification::estimate)
    };
    plain.chain([nested]).map(|model| (model.clone(), everything(&model))).collect()
}

#[track_caller]
fn assert_near<'a>(
    found: impl IntoIterator<Item = &'a f64>,
    expected: impl IntoIterator<Item = &'a f64>,
    tolerance: f64,
) {
    for (found, expected) in found.into_iter().zip(expected) {
        assert!(
            (found - expected).abs() < tolerance * expected.abs().max(1.0),
            "{found} is not {expected}"
        );
    }
}

#[test]
fn with_all_earlier_sites_it_is_the_exact_likelihood() {
    for ((model, specification), repeats) in
        models().iter().flat_map(|model| [(model, 0), (model, 12)])
    {
        let (sites, x, y) = case(110, repeats, model);
        let data = GaussianData::new(&sites, x.view(), y.view()).unwrap();
        let (conditioning, mut work) =
            (Conditioning::new(data.sites(), 1000).unwrap(), DenseWorkspace::default());
        for correction in [Correction::None, Correction::Mean] {
            let mut exact = Likelihood::new(
                Dense::new(&data, specification, &mut work),
                &data,
                specification,
                correction,
            );
            let mut joint =
                Joint::new(&data, &conditioning, specification, correction).likelihood();
            assert!((joint.value(model).unwrap() - exact.value(model).unwrap()).abs() < 1e-8);
            assert_near(&joint.score(model).unwrap(), &exact.score(model).unwrap(), 1e-8);
            assert_near(&joint.information(), &exact.information(), 1e-8);
        }
    }
}

#[test]
fn with_few_neighbours_the_score_is_still_the_gradient() {
    for (model, specification) in &models() {
        let (sites, x, y) = case(300, 10, model);
        let data = GaussianData::new(&sites, x.view(), y.view()).unwrap();
        let conditioning = Conditioning::new(data.sites(), 6).unwrap();
        let mut joint =
            Joint::new(&data, &conditioning, specification, Correction::Mean).likelihood();
        for (j, found) in joint.score(model).unwrap().iter().enumerate() {
            let [up, down] = [1e-5, -1e-5].map(|step| {
                let mut moved = specification.coordinates(model);
                moved[j] += step;
                joint.value(&specification.covariance(&moved)).unwrap()
            });
            assert_near([found], [&((up - down) / 2e-5)], 1e-5);
        }
    }
}

#[test]
fn with_all_earlier_sites_the_local_scores_add_up_to_the_dense_ones() {
    let model = Covariance::new(Structure::new(Kernel::Exponential, 1.3, 0.25), 0.0);
    let (sites, x, y) = case(90, 0, &model);
    let [scales, nuggets, others] = [1.0, 2.0, 3.0].map(|k| (&x.column(1) * k).cos() + 1.1);
    let field = Array2::from_shape_fn((90, 90), |(i, j)| {
        1.3 * scales[i] * scales[j] * (-sites.distance(i, j) / 0.25).exp()
    });
    let parts = [field, Array2::from_diag(&nuggets)];
    let whole = &parts[0] + &parts[1] + Array2::from_diag(&others);
    let inverse = Cholesky::new(whole.view()).unwrap().inverse();
    let (solved, shares) = (inverse.dot(&y), parts.each_ref().map(|own| inverse.dot(own)));

    let sites = &sites.with_scales(scales.to_vec(), vec![]);
    let [residuals, nuggets, other_errors] =
        [&y, &nuggets, &others].map(|own| own.as_slice().unwrap());
    let data = LocalData { sites, residuals, nuggets, other_errors };
    let found = Conditioning::new(sites, 1000).unwrap().local_scores(data, &model).unwrap();
    for j in 0..2 {
        let score = 0.5 * (solved.dot(&parts[j].dot(&solved)) - shares[j].diag().sum());
        assert_near([&found.iter().map(|own| own.score[j]).sum()], [&score], 1e-9);
        for k in 0..2 {
            let information = 0.5 * (&shares[j] * &shares[k].t()).sum();
            assert_near(
                [&found.iter().map(|own| own.information[j][k]).sum()],
                [&information],
                1e-9,
            );
        }
    }
}

#[test]
fn the_scores_of_the_groups_add_up_to_zero_at_the_estimate() {
    let model = Covariance::new(Structure::new(Kernel::Exponential, 1.0, 0.05), 0.3);
    let ((sites, x, y), specification) = (case(2000, 0, &model), Specification::new(model));
    let data = GaussianData::new(&sites, x.view(), y.view()).unwrap();
    let conditioning = Conditioning::new(data.sites(), 15).unwrap();
    let joint =
        Joint::new(&data, &conditioning, &specification, Correction::None).fit(None).unwrap();
    for (scores, information) in
        joint.scores.columns().into_iter().zip(joint.fit.block.summary.information().diag())
    {
        assert!(scores.sum().abs() < 0.01 * information.sqrt());
        assert!((0.3..3.0).contains(&(scores.dot(&scores) / information)));
    }
    let fixed = specification.fix(Parameter::Nugget, 0.3);
    let held = Joint::new(&data, &conditioning, &fixed, Correction::None)
        .fit(Some(fixed.template()))
        .unwrap();
    assert!(
        held.fit.covariance.nugget == 0.3
            && held.fit.block.log_likelihood < joint.fit.block.log_likelihood
    );
}

/// Kriging with the sites inside a disc held out, so that the targets fill a gap.
struct Gap {
    model: Covariance,
    observations: Observations,
    targets: Sites,
    design: Array2<f64>,
    beta: Array1<f64>,
    beta_covariance: Array2<f64>,
    /// The textbook mean and covariance of the signal at the targets.
    mean: Array1<f64>,
    covariance: Array2<f64>,
}

impl Gap {
    fn new(nugget: f64) -> Self {
        let model = Covariance::new(
            Structure::new(Kernel::Exponential, 1.0, 0.3).with_anisotropy(20.0, 1.3),
            nugget,
        );
        let (sites, x, y) = case(900, 0, &model);
        let (mut held, kept): (Vec<_>, Vec<_>) = (0..900)
            .partition(|&i| (sites.point(i)[0] - 0.5).hypot(sites.point(i)[1] - 0.5) < 0.25);
        held.push(kept[0]);
        let signal = Covariance::nested(model.structures.clone(), 0.0).matrix(&sites).unwrap();
        let part = |rows: &[usize], columns: &[usize]| {
            signal.select(Axis(0), rows).select(Axis(1), columns)
        };
        let factor =
            Cholesky::new((part(&kept, &kept) + Array2::<f64>::eye(kept.len()) * nugget).view())
                .unwrap();
        let (seen, design, y) =
            (x.select(Axis(0), &kept), x.select(Axis(0), &held), y.select(Axis(0), &kept));
        let beta_covariance =
            Cholesky::new(seen.t().dot(&factor.solve(seen.view())).view()).unwrap().inverse();
        let beta = beta_covariance.dot(&seen.t().dot(&factor.solve_vector(y.view())));
        let weights = factor.solve(part(&kept, &held).view()).reversed_axes();
        let leverage = &design - &weights.dot(&seen);
        let mean = leverage.dot(&beta) + weights.dot(&y);
        let covariance = part(&held, &held) - weights.dot(&part(&kept, &held))
            + leverage.dot(&beta_covariance).dot(&leverage.t());
        let observations =
            Observations::new(sites.select(&kept), seen, y, Array1::from_elem(kept.len(), nugget))
                .unwrap();
        Self {
            model,
            observations,
            targets: sites.select(&held),
            design,
            beta,
            beta_covariance,
            mean,
            covariance,
        }
    }

    fn kriging(&self, neighbours: Option<usize>) -> Kriging<'_> {
        Kriging::new(
            &self.observations,
            &self.model,
            Trend::new(self.beta.view(), self.beta_covariance.view()),
            neighbours,
        )
        .unwrap()
    }
}

#[test]
fn kriging_matches_the_textbook_and_copes_with_a_gap() {
    for gap in [0.0, 0.1].map(Gap::new) {
        let exact = gap.kriging(None).predict(&gap.targets, gap.design.view()).unwrap();
        assert_near(&exact.mean, &gap.mean, 1e-8);
        assert_near(&exact.variance, gap.covariance.diag(), 1e-8);
        let everyone = gap
            .kriging(Some(900))
            .predict(&gap.targets.select(&[0, 1]), gap.design.slice(s![..2, ..]))
            .unwrap();
        assert_near(&everyone.mean, &gap.mean, 1e-8);
        let local = gap.kriging(Some(60)).predict(&gap.targets, gap.design.view()).unwrap();
        assert!((&local.mean - &exact.mean).pow2().sum() < 0.02 * exact.variance.sum());
        assert!(
            local
                .variance
                .iter()
                .zip(&exact.variance)
                .all(|(local, exact)| *local < 1.04 * exact + 1e-9)
        );
    }
}

#[test]
fn leaving_one_out_gives_standardised_errors() {
    let gap = Gap::new(0.1);
    let all: Vec<usize> = (0..gap.observations.sites().len()).collect();
    let left = gap.kriging(Some(30)).leave_one_out(&all, 30).unwrap();
    let squares = (&left.mean - &gap.observations.values()).pow2() / (left.variance + 0.1);
    assert!((squares.mean().unwrap() - 1.0).abs() < 0.2);
}

#[test]
fn draws_give_the_uncertainty_of_a_regional_mean() {
    for gap in [0.0, 0.1].map(Gap::new) {
        let draws = gap.kriging(None).draws(&gap.targets, gap.design.view(), 8000, 3).unwrap();
        // A variance from 8,000 draws has a standard error of 1.6%.
        let regional = draws.mean_axis(Axis(1)).unwrap();
        assert!((regional.var(1.0) / gap.covariance.mean().unwrap() - 1.0).abs() < 0.07);
        for ((column, mean), variance) in
            draws.columns().into_iter().zip(&gap.mean).zip(gap.covariance.diag())
        {
            assert!((column.mean().unwrap() - mean).abs() < 0.05 * variance.abs().sqrt() + 1e-6);
            assert!((column.var(1.0) - variance).abs() < 0.1 * variance + 1e-8);
        }
    }
}

#[test]
fn targets_that_share_neighbours_are_nearer_to_exact_kriging_and_ignore_each_other() {
    let gap = Gap::new(0.1);
    let error = |kriging: &Kriging| {
        (kriging.predict(&gap.targets, gap.design.view()).unwrap().mean - &gap.mean).pow2().sum()
    };
    let shared = gap.kriging(Some(63)).sharing_neighbours();
    assert!(error(&shared) < error(&gap.kriging(Some(63))));

    let all = shared.predict(&gap.targets, gap.design.view()).unwrap();
    for row in (0..gap.targets.len()).step_by(17) {
        let design = gap.design.slice(s![row..=row, ..]);
        let alone = shared.predict(&gap.targets.select(&[row]), design).unwrap();
        assert_near(
            [&alone.mean[0], &alone.variance[0]],
            [&all.mean[row], &all.variance[row]],
            1e-13,
        );
    }

    let everyone = gap.kriging(Some(900)).sharing_neighbours();
    let exact = everyone.predict(&gap.targets, gap.design.view()).unwrap();
    assert_near(&exact.mean, &gap.mean, 1e-8);
    assert_near(&exact.variance, gap.covariance.diag(), 1e-8);
}

#[test]
fn a_search_that_is_cut_short_ends_where_a_full_one_does() {
    for range in [0.01, 0.3] {
        let model = Covariance::new(Structure::new(Kernel::Exponential, 1.0, range), 0.2);
        let (sites, x, y) = case(5200, 0, &model);
        let specification = Specification::new(model);
        let data = GaussianData::new(&sites, x.view(), y.view()).unwrap();
        let conditioning = Conditioning::new(data.sites(), 15).unwrap();
        let joint = Joint::new(&data, &conditioning, &specification, Correction::Mean);
        let hasty = joint.fit(None).unwrap().fit;
        assert!(hasty.before_last_step.is_some());

        let full = joint.likelihood().fit(&hasty.covariance, 1e-9).unwrap().block;
        let error = &hasty.block.summary.estimate() - &full.summary.estimate();
        assert!(error.dot(&full.summary.information().dot(&error)).sqrt() < 0.03);
        assert!((hasty.block.log_likelihood.unwrap() - full.log_likelihood.unwrap()).abs() < 5e-3);
    }
}

#[test]
fn a_block_ends_where_the_dense_fit_of_its_rows_does() {
    for (range, repeats) in [(0.05, 0), (0.05, 12), (0.3, 0)] {
        let model = Covariance::new(Structure::new(Kernel::Exponential, 1.0, range), 0.3);
        let (sites, x, y) = case(250, repeats, &model);
        let specification = Specification::new(model);
        let names = ["(Intercept)", "x"];
        let fitter = GaussianFitter::new(
            &sites,
            x.view(),
            y.view(),
            &names,
            &specification,
            Correction::Mean,
        )
        .unwrap();
        let block =
            fitter.fit_rows(&Vec::from_iter(0..250), &mut Default::default()).unwrap().block;
        let dense = fitter.fit_whole().unwrap().block;
        let error = &block.summary.estimate() - &dense.summary.estimate();
        assert!(error.dot(&dense.summary.information().dot(&error)).sqrt() < 0.05);
        let ratios = &block.summary.information().diag() / &dense.summary.information().diag();
        assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.1), "{ratios}");
    }
}
