//! The common estimate of the blocks, against dense formulas.

use farmer::blockfit::{BlockFit, BlockFitter, Status};
use farmer::meta::{Score, Summary};
use farmer::spatial::{Frame, Partition};
use farmer::{Correction, Family, Fit, Method, Options, Problem, Simulated, Simulation};
use farmer_linalg::Cholesky;
use ndarray::{Array2, ArrayView1, Axis, array, s};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{options, simulate};
use crate::textbook::*;

fn by_rounds() -> Options {
    let mut options = options();
    (options.rounds, options.no_joint) = (Some(20), true);
    options
}

fn fit(data: &Simulated, options: &Options) -> Fit {
    farmer::fit(&Problem::new(&data.table().unwrap(), options).unwrap(), &()).unwrap()
}

/// Four strips that are narrower than the practical range, and their fit.
fn strips() -> (Dense, Fit) {
    let (rows, mut options) = (scattered(400, 4.0), by_rounds());
    let covariance = matrix(&rows, &rows, |a, b| exponential(&[0.0, -0.3, -1.5], a, b));
    let data = Dense::drawn(rows, &covariance);
    (options.block_column, options.block_size) = (Some("g".into()), Some(100));
    let fit = farmer::fit(&data.problem(&options), &()).unwrap();
    assert_eq!((fit.recommended.as_str(), fit.blocks.len()), ("common", 4));
    (data, fit)
}

/// The covariance with nothing between the strips.
fn within(rows: &[Row], at: &[f64]) -> Array2<f64> {
    matrix(rows, rows, |a, b| f64::from(a.g == b.g) * exponential(at, a, b))
}

#[test]
fn it_is_the_restricted_fit_of_independent_blocks() {
    let (data, fit) = strips();
    let at =
        |point: &[f64]| Dense::given(data.rows.clone(), data.y.clone(), &within(&data.rows, point));
    assert_maximises(&fit, |point| at(point).loglik() - 0.5 * at(point).information.log_det());
    let found = estimates(&fit);
    let beta = at(&found.to_vec()[2..]).beta;
    assert_near(&found.slice(s![..2]).to_owned(), &beta, 1e-3, &by_rounds());
}

#[test]
fn its_model_based_errors_are_godambes() {
    let (Dense { rows, .. }, fit) = strips();
    let at = &estimates(&fit).to_vec()[2..];
    let inverse = |matrix: &Array2<f64>| Cholesky::new(matrix.view()).unwrap().inverse();
    let (whole, precision) =
        (matrix(&rows, &rows, |a, b| exponential(at, a, b)), inverse(&within(&rows, at)));
    let sandwich = |h: Array2<f64>, j: Array2<f64>| inverse(&h).dot(&j).dot(&inverse(&h));

    let solved = precision.dot(&design(&rows));
    let of_mean = sandwich(solved.t().dot(&design(&rows)), solved.t().dot(&whole).dot(&solved));
    let changes = [0, 1, 2].map(|j| {
        let mut moved = at.to_vec();
        moved[j] += 1e-6;
        precision.dot(&((within(&rows, &moved) - within(&rows, at)) / 1e-6))
    });
    let traces = |of: [Array2<f64>; 3]| {
        Array2::from_shape_fn((3, 3), |(j, k)| 0.5 * (&of[j] * &of[k].t()).sum())
    };
    let across = changes.each_ref().map(|own| own.dot(&precision).dot(&whole));
    let of_covariance = sandwich(traces(changes), traces(across));

    let expected = of_mean.diag().into_iter().chain(of_covariance.diag());
    for (found, expected) in fit.best().unwrap().parameters.iter().zip(expected) {
        // The dependence is from 400 fields at made-up sites.
        let ratio = found.se_model.unwrap() / expected.sqrt();
        assert!((ratio - 1.0).abs() < 0.1, "{}: {ratio}", found.name);
    }
    let independent = inverse(&solved.t().dot(&design(&rows)));
    assert!(of_mean[[0, 0]] > 1.5 * independent[[0, 0]], "the strips must depend on each other");
}

#[test]
fn with_a_latent_field_it_is_near_the_joint_estimate() {
    for family in [Family::Binomial, Family::Poisson, Family::NegativeBinomial, Family::Gamma] {
        let mut simulation = Simulation::of_family(family, 1000);
        simulation.covariance.structures[0].range = 0.25;
        let (data, mut options) = (simulation.draw(1).unwrap(), by_rounds());
        (options.family, options.no_joint) = (family, false);
        options.trials = (family == Family::Binomial).then(|| "trials".into());
        let joint = fit(&data, &options);
        let mut common = joint.clone();
        common.recommended = "common".into();
        assert_eq!((&*joint.recommended, common.best().unwrap().converged), ("joint", Some(true)));
        assert!(gap(&joint, &common) < 0.75, "{family}: {}", gap(&joint, &common));
    }
}

#[test]
fn of_one_block_it_is_the_exact_fit() {
    for family in [Family::Gaussian, Family::Poisson, Family::Beta] {
        let mut simulation = Simulation::of_family(family, 200);
        simulation.covariance.structures[0].range = 0.3;
        let (table, mut options) = (simulation.draw(2).unwrap().table().unwrap(), options());
        (options.family, options.correction) = (family, Some(Correction::None));
        let problem = Problem::new(&table, &options.for_method(Method::Exact)).unwrap();

        let send = |summary: farmer::owners::Summarised| {
            farmer::owners::combine(&[summary.summary]).unwrap()
        };
        let first = send(farmer::owners::summarise(&table, "all", &options, &[]).unwrap());
        let next = send(farmer::owners::summarise_at(&table, "all", &first.next).unwrap());
        let gap = gap(&farmer::fit(&problem, &()).unwrap(), &next.fit);
        assert!(next.next.has_converged() && gap < 0.02, "{family}: {gap}");
    }
}

/// The mean of values whose variance is one, with or without its scores.
struct Mean<'a>(ArrayView1<'a, f64>, bool);

impl BlockFitter for Mean<'_> {
    type Workspace = ();
    type Error = farmer::meta::Error;

    fn names(&self) -> Vec<String> {
        vec!["mean".into()]
    }

    /// Its weights depend on the values, so fem is not the mean of them all.
    fn fit(&self, rows: &[usize], _: &mut ()) -> Result<BlockFit, Self::Error> {
        let (values, n) = (self.0.select(Axis(0), rows), rows.len() as f64);
        let summary = Summary::new(array![values.sum() / n], array![[n / values.var(1.0)]])?;
        Ok(BlockFit::new(summary, Status::Converged))
    }

    fn score_at(
        &self,
        rows: &[usize],
        at: ArrayView1<f64>,
        _: &mut (),
    ) -> Option<Result<Score, Self::Error>> {
        let gaps = self.0.select(Axis(0), rows) - at[0];
        self.1.then(|| Score::new(array![gaps.sum()], array![[rows.len() as f64]]))
    }
}

#[test]
fn a_fitter_of_ones_own_has_it_if_it_has_scores() {
    let problem = Problem::new(&simulate(2000, 1).table().unwrap(), &options()).unwrap();
    let (partition, y) = (Partition::kd(problem.sites(), 16).unwrap(), problem.response());
    let rounds = |fitter: Mean| {
        let blocks = farmer::fit_blocks(&fitter, &partition, &Frame::euclidean(2)?, &());
        farmer::fit_rounds(&fitter, &partition, farmer::combine(blocks, &Default::default())?, 3)
    };
    let fit = rounds(Mean(y, true)).unwrap();
    let found = &fit.best().unwrap().parameters[0];
    assert!((found.estimate.unwrap() - y.mean().unwrap()).abs() < 1e-12);
    assert!(found.se.unwrap() > 2.0 * found.se_model.unwrap(), "the values are correlated");
    assert!(rounds(Mean(y, false)).unwrap_err().to_string().contains("implement score_at"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn neither_order_nor_units_nor_origin_matter(seed in 0..1000u64, unit in 1e-3..1e3f64, shift in -1e3..1e3f64) {
        let data = simulate(1000, seed);
        let mut other = data.clone();
        for (name, column) in &mut other.columns {
            column.invert_axis(Axis(0));
            column.mapv_inplace(|own| if name == "x" { own } else if name == "y" { unit * own } else { own / unit + shift });
        }
        let (one, other) = (fit(&data, &by_rounds()), fit(&other, &by_rounds()));
        let (scales, shifts) = ([unit, unit, 1.0, 1.0, 1.0], [0.0, 0.0, 2.0, -1.0, 2.0]);
        for (j, (a, b)) in one.best().unwrap().parameters.iter().zip(&other.best().unwrap().parameters).enumerate() {
            let expected = scales[j] * a.estimate.unwrap() + shifts[j] * unit.ln();
            prop_assert!((b.estimate.unwrap() - expected).abs() < 0.01 * b.se.unwrap());
            prop_assert!((b.se.unwrap() / a.se.unwrap() / scales[j] - 1.0).abs() < 0.01);
        }
    }
}
