//! The posterior, against quadrature over the dense likelihood.

use farmer::{Family, Fit, Method, Model, Options, Problem, Simulated};
use ndarray::{Array1, Array2, Axis};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::support::{model, options, predict, simulate, simulate_as};
use crate::textbook::*;

/// The cells of the quadrature along each of two logarithms, and the ends of those.
const CELLS: usize = 150;
const ENDS: [f64; 2] = [-18.0, 12.0];
const WIDTH: f64 = (ENDS[1] - ENDS[0]) / CELLS as f64;

fn bayesian() -> Options {
    let mut options = options();
    options.posterior = true;
    options
}

/// A model with two unknowns. For each, a power of the parameter is exponential at the rate log 10.
struct Case {
    formula: &'static str,
    fixed: &'static [(&'static str, f64)],
    varying: &'static [&'static str],
    priors: [(&'static str, f64); 2],
    covariance: fn([f64; 2], &Row, &Row) -> f64,
}

const CASES: [Case; 4] = [
    Case {
        formula: "y ~ x",
        fixed: &[("tau2", 1.0)],
        varying: &[],
        priors: [("P(sigma > 1) = 0.1", 0.5), ("P(range < 1) = 0.1", -1.0)],
        covariance: |[sill, range], a, b| exponential(&[sill, range, 0.0], a, b),
    },
    Case {
        formula: "y ~ x",
        fixed: &[("phi", 1.0)],
        varying: &[],
        priors: [("P(sigma2 > 1) = 0.1", 0.5), ("P(tau < 1) = 0.9", 0.5)],
        covariance: |[sill, nugget], a, b| exponential(&[sill, 0.0, nugget], a, b),
    },
    Case {
        formula: "y ~ x",
        fixed: &[("sigma2", 1.0), ("phi", 1.0), ("tau2", 1.0)],
        varying: &["x"],
        priors: [("P(sigma[x] > 1) = 0.1", 0.5), ("P(phi[x] < 1) = 0.1", -1.0)],
        covariance: |[sill, range], a, b| {
            exponential(&[0.0; 3], a, b) + a.x * b.x * exponential(&[sill, range, -99.0], a, b)
        },
    },
    Case {
        formula: "y ~ x + (1|g)",
        fixed: &[("sigma2", 1.0), ("tau2", 1.0)],
        varying: &[],
        priors: [("P(phi < 1) = 0.1", -1.0), ("P(sigma[g] > 1) = 0.1", 0.5)],
        covariance: |[range, effect], a, b| {
            exponential(&[0.0, range, 0.0], a, b) + f64::from(a.g == b.g) * effect.exp()
        },
    },
];

/// One cell of the quadrature.
struct Node {
    at: [f64; 2],
    weight: f64,
    dense: Dense,
}

impl Case {
    fn options(&self, method: Method) -> Options {
        let mut options = bayesian();
        (options.method, options.formula) = (Some(method), self.formula.into());
        options.fix.extend(self.fixed.iter().map(|&(name, value)| (name.into(), value)));
        options.varying = self.varying.iter().map(|&own| own.into()).collect();
        options.prior = self.priors.iter().map(|own| own.0.into()).collect();
        options
    }

    fn matrix(&self, at: [f64; 2], left: &[Row], right: &[Row]) -> Array2<f64> {
        matrix(left, right, |a, b| (self.covariance)(at, a, b))
    }

    fn nodes(&self, Dense { rows, y, .. }: &Dense) -> Vec<Node> {
        let node = |cell: usize| {
            let at = [cell / CELLS, cell % CELLS].map(|k| ENDS[0] + WIDTH * (k as f64 + 0.5));
            let dense = Dense::given(rows.clone(), y.clone(), &self.matrix(at, rows, rows));
            let powers = [0, 1].map(|j| (self.priors[j].1 * at[j]).exp());
            let prior: f64 = powers.iter().map(|own| own * 0.1f64.powf(*own)).product();
            let weight = prior * (dense.loglik() - 0.5 * dense.information.log_det()).exp();
            Node { at, weight, dense }
        };
        let mut nodes: Vec<Node> = (0..CELLS * CELLS).map(node).collect();
        let total: f64 = nodes.iter().map(|own| own.weight).sum();
        nodes.iter_mut().for_each(|own| own.weight /= total);
        nodes.retain(|own| own.weight > 1e-7);
        nodes
    }
}

/// The posterior probability that the parameter in this `place` is below a value.
fn share_below(nodes: &[Node], place: usize, value: f64) -> f64 {
    let of_node = |Node { at, dense, .. }: &Node| match place.checked_sub(2) {
        Some(j) => ((value - at[j]) / WIDTH + 0.5).clamp(0.0, 1.0),
        None => {
            let sd = dense.information.inverse()[[place, place]].sqrt();
            Normal::standard().cdf((value - dense.beta[place]) / sd)
        }
    };
    nodes.iter().map(|own| own.weight * of_node(own)).sum()
}

#[test]
fn its_quantiles_its_draws_and_its_predictions_are_those_of_quadrature() {
    let mut rows = scattered(35, 4.0);
    let targets = rows.split_off(30);
    for case in CASES {
        let data = Dense::drawn(rows.clone(), &case.matrix([0.7, 0.0], &rows, &rows));
        let nodes = case.nodes(&data);
        let kriged = |node: &Node| {
            let [across, among] = [&rows, &targets].map(|own| case.matrix(node.at, &targets, own));
            let (means, covariance) = node.dense.krige(design(&targets), across, among);
            (node.weight, means, covariance.diag().sqrt())
        };
        let kriged: Vec<(f64, Array1<f64>, Array1<f64>)> = nodes.iter().map(kriged).collect();

        // Every earlier site is a neighbour, so both likelihoods are exact.
        for method in [Method::Exact, Method::Vecchia] {
            let problem = data.problem(&case.options(method));
            let fit = farmer::fit(&problem, &()).unwrap();
            for (j, own) in fit.estimates["posterior"].parameters.iter().enumerate() {
                let quartiles = fit.posterior.as_ref().unwrap().interval(j, 0.5);
                // Three Monte Carlo errors of 2,500 effective samples, or of 1,000 draws.
                for (value, share, count) in [
                    (own.lower, 0.025, 2500.0),
                    (own.estimate, 0.5, 2500.0),
                    (own.upper, 0.975, 2500.0),
                    (quartiles[0], 0.25, 1000.0),
                    (quartiles[1], 0.75, 1000.0),
                ] {
                    let found = share_below(&nodes, j, value.unwrap());
                    let error = f64::sqrt(share * (1.0 - share) / count);
                    assert!((found - share).abs() < 3.0 * error, "{own:?}: {found} for {share}");
                }
            }

            let model = Model::new(&problem, fit).unwrap();
            let predictor = model.predictor(&Default::default()).unwrap();
            let found = predictor.predict(&table(&targets, &[0.0; 5])).unwrap();
            for i in 0..targets.len() {
                let average = |of: &dyn Fn(f64, f64) -> f64| -> f64 {
                    kriged.iter().map(|(weight, means, sds)| weight * of(means[i], sds[i])).sum()
                };
                let mean = average(&|mean, _| mean);
                let sd = average(&|own, sd| sd * sd + (own - mean).powi(2)).sqrt();
                assert!((found.mean[i] - mean).abs() < 0.02 * sd, "{} against {mean}", found.mean);
                assert!((found.sd[i] / sd - 1.0).abs() < 0.02, "{} against {sd}", found.sd);
                let below = |value: f64| average(&|m, sd| Normal::standard().cdf((value - m) / sd));
                assert!((below(found.upper[i]) - below(found.lower[i]) - 0.95).abs() < 0.005);
            }
        }
    }
}

#[test]
fn with_ample_data_every_family_has_the_posterior_that_its_estimate_implies() {
    let kinds = [
        (Family::Gaussian, false),
        (Family::Poisson, false),
        (Family::NegativeBinomial, false),
        (Family::Gamma, false),
        (Family::Poisson, true),
    ];
    for (family, hurdle) in kinds {
        let mut options = bayesian().for_method(Method::Vecchia);
        (options.family, options.hurdle, options.posterior_draws) = (family, hurdle, Some(120));
        let (data, targets) = (simulate_as(family, 400, 1), simulate(30, 2));
        let saved = model(&data, &options);
        let (fit, q) = (saved.fit(), saved.fit().coefficient_count());
        let pairs =
            fit.estimates["posterior"].parameters.iter().zip(&fit.best().unwrap().parameters);
        for (median, estimate) in pairs.take(q + 2) {
            let se = estimate.se_model.unwrap();
            let gap = (median.estimate.unwrap() - estimate.estimate.unwrap()).abs();
            assert!(gap < se && (median.se.unwrap() / se).ln().abs() < 0.5, "{family}: {median:?}");
        }

        let mut bytes = vec![];
        saved.write(&mut bytes).unwrap();
        let blended = predict(&Model::read(&bytes[..], "the file").unwrap(), &targets);
        assert_eq!(blended, predict(&saved, &targets));
        (options.posterior, options.posterior_draws) = (false, None);
        let plain = predict(&model(&data, &options), &targets);
        let gaps = (&blended.mean - &plain.mean).abs() / &plain.sd;
        assert!(gaps.iter().all(|&gap| gap > 0.0 && gap < 0.2), "{family}: {gaps}");
    }
}

fn posterior(data: &Simulated, threads: usize) -> Fit {
    let mut options = bayesian();
    options.posterior_draws = Some(1000);
    let problem = Problem::new(&data.table().unwrap(), &options).unwrap();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| farmer::fit(&problem, &()).unwrap())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn neither_threads_nor_order_nor_units_matter(seed in 0..1000u64, unit in 1e-3..1e3f64) {
        let data = simulate(100, seed);
        let mut other = data.clone();
        for (name, column) in &mut other.columns {
            column.invert_axis(Axis(0));
            column.mapv_inplace(|own| if name == "x" { own } else if name == "y" { unit * own } else { own / unit + 7.0 });
        }
        let (one, other) = (posterior(&data, 1), posterior(&other, 3));
        prop_assert_eq!(&one, &posterior(&data, 3));
        let (scales, shifts) = ([unit, unit, 1.0, 1.0, 1.0], [0.0, 0.0, 2.0, -1.0, 2.0]);
        let pairs = one.estimates["posterior"].parameters.iter().zip(&other.estimates["posterior"].parameters);
        for (j, (a, b)) in pairs.enumerate() {
            let expected = scales[j] * a.estimate.unwrap() + shifts[j] * unit.ln();
            prop_assert!((b.estimate.unwrap() - expected).abs() < 0.02 * b.se.unwrap(), "{a:?} {b:?}");
        }
    }
}
