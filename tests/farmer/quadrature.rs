//! Fits against their true likelihood. The sites come in pairs that lie far apart, so that this is a
//! product of integrals in two dimensions, over the densities of another library.

use farmer::table::Column;
use farmer::{Correction, Family, Fit, Link, Method, Options, Problem, Table};
use ndarray::Array1;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Gamma, Poisson, StandardNormal, StudentT};
use statrs::distribution::{self as density, Continuous, ContinuousCDF, Discrete};

const PAIRS: usize = 40;

/// How the pairs lie, and how closely a fit must agree with their likelihood.
struct Design {
    /// The distance within a pair, where the range is held at one.
    gap: f64,
    /// The error allowed in the log-likelihood, and in an estimate in standard errors.
    allowed: [f64; 2],
}

/// Expectation propagation is exact for independent sites, though the sill must then be held.
const APART: Design = Design { gap: 20.0, allowed: [1e-4, 1e-2] };
/// With a correlation of 0.74 it is an approximation. Its worst case here is Student's t, whose
/// 1.6 degrees of freedom leave errors of about 0.1 in both.
const CLOSE: Design = Design { gap: 0.3, allowed: [0.15, 0.15] };

const TRIALS: u64 = 6;
const LIMIT: f64 = 0.3;

/// The value of a parameter by its working name.
type Values<'a> = &'a dyn Fn(&str) -> f64;

/// A model of one field: what begins the names of its parameters, and the likelihood of a response
/// given its linear predictor.
type Part = (&'static str, fn(Values, f64, f64) -> f64);

fn normal() -> density::Normal {
    density::Normal::standard()
}

fn log_likelihood(gap: f64, parts: &[Part], responses: &[f64], values: Values) -> f64 {
    let correlation = (-gap).exp();
    let nodes: Vec<f64> = (-40..=40).map(|k| 0.15 * f64::from(k)).collect();
    let of_part = |&(prefix, likelihood): &Part| {
        let centre = values(&format!("{prefix}(Intercept)"));
        let sd = (0.5 * values(&format!("{prefix}log_sigma2"))).exp();
        let of_pair = |pair: &[f64]| {
            let [first, second] = [pair[0], pair[1]].map(|response| {
                Array1::from_iter(
                    nodes.iter().map(|z| likelihood(values, centre + sd * z, response)),
                )
            });
            let rest = (1.0 - correlation * correlation).sqrt();
            let given = |z: f64| {
                let densities = nodes.iter().map(|w| normal().pdf((w - correlation * z) / rest));
                0.15 * Array1::from_iter(densities).dot(&second) / rest
            };
            let weights = nodes.iter().map(|&z| 0.15 * normal().pdf(z) * given(z));
            Array1::from_iter(weights).dot(&first).ln()
        };
        responses.chunks(2).map(of_pair).sum::<f64>()
    };
    parts.iter().map(of_part).sum()
}

fn fit(gap: f64, mut options: Options, responses: &[f64]) -> Fit {
    let column =
        |value: &dyn Fn(usize) -> f64| Column::Numbers((0..2 * PAIRS).map(value).collect());
    let columns = vec![
        ("east".into(), column(&|row| 40.0 * (row / 2) as f64 + gap * (row % 2) as f64)),
        ("y".into(), column(&|row| responses[row])),
        ("trials".into(), column(&|_| TRIALS as f64)),
        ("low".into(), column(&|row| f64::from(responses[row] == LIMIT))),
    ];
    (options.method, options.correction) = (Some(Method::Exact), Some(Correction::None));
    options.fix.insert("phi".into(), 1.0);
    options.fix.extend((gap == APART.gap).then(|| ("sigma2".into(), 1.0)));
    let table = Table::from_columns("the pairs", columns).unwrap();
    farmer::fit(&Problem::new(&table, &options).unwrap(), &()).unwrap()
}

/// Checks the log-likelihood, and that the true one has its peak at the estimate.
#[track_caller]
fn assert_agrees(options: Options, parts: &[Part], draw: impl Fn(f64, &mut ChaCha8Rng) -> f64) {
    for design in [APART, CLOSE] {
        assert_agrees_on(design, options.clone(), parts, &draw);
    }
}

#[track_caller]
fn assert_agrees_on(
    Design { gap, allowed }: Design,
    options: Options,
    parts: &[Part],
    draw: impl Fn(f64, &mut ChaCha8Rng) -> f64,
) {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let mut responses = vec![];
    for _ in 0..PAIRS {
        let [first, other] = [(); 2].map(|()| rng.sample::<f64, _>(StandardNormal));
        let second = (-gap).exp() * first + (-(-2.0 * gap).exp_m1()).sqrt() * other;
        responses.extend([first, second].map(|field| draw(0.5 + field, rng)));
    }
    let fit = fit(gap, options, &responses);
    let best = fit.best().unwrap();
    let at = |moved: &str, shift: f64| {
        let value = |name: &str| {
            // A sill that is held is one.
            best.parameter(name).map_or(0.0, |own| own.estimate.unwrap())
                + if name == moved { shift } else { 0.0 }
        };
        log_likelihood(gap, parts, &responses, &value)
    };
    let error = best.loglik.unwrap() - at("", 0.0);
    assert!(error.abs() < allowed[0], "the log-likelihood is off by {error}\n{fit}");

    let slopes = fit.names.iter().map(|name| (at(name, 1e-4) - at(name, -1e-4)) / 2e-4);
    let slopes = Array1::from_iter(slopes);
    for (parameter, row) in best.parameters.iter().zip(&best.covariance) {
        let step = Array1::from_iter(row.iter().map(|entry| entry.unwrap())).dot(&slopes);
        let share = step / parameter.se.unwrap();
        assert!(
            share.abs() < allowed[1],
            "{} is off by {share} standard errors\n{fit}",
            parameter.name
        );
    }
}

fn options(family: Family, fixed: &[(&str, f64)]) -> Options {
    let mut options = Options::new("y ~ 1", &["east"]);
    options.family = family;
    options.fix = fixed.iter().map(|&(name, value)| (name.into(), value)).collect();
    options
}

#[test]
fn student_t() {
    let likelihood = |values: Values, eta: f64, y: f64| {
        let scale = (0.5 * values("log_tau2")).exp();
        density::StudentsT::new(eta, scale, values("log_df").exp()).unwrap().pdf(y)
    };
    let errors = StudentT::new(2.0).unwrap();
    let draw = |eta: f64, rng: &mut ChaCha8Rng| eta + 0.7 * rng.sample(errors);
    assert_agrees(options(Family::StudentT, &[]), &[("", likelihood)], draw);
}

#[test]
fn values_below_a_limit() {
    let likelihood = |values: Values, eta: f64, y: f64| {
        let error = density::Normal::new(eta, (0.5 * values("log_tau2")).exp()).unwrap();
        if y == LIMIT { error.cdf(y) } else { error.pdf(y) }
    };
    let draw = |eta: f64, rng: &mut ChaCha8Rng| {
        LIMIT.max(eta + 0.7 * rng.sample::<f64, _>(StandardNormal))
    };
    let mut options = options(Family::Gaussian, &[]);
    options.censored = Some("low".into());
    assert_agrees(options, &[("", likelihood)], draw);
}

fn successes(chance: f64, count: f64) -> f64 {
    density::Binomial::new(chance, TRIALS).unwrap().pmf(count as u64)
}

#[test]
fn the_probit_and_the_cloglog_link() {
    let probit: Part = ("", |_, eta, y| successes(normal().cdf(eta), y));
    let cloglog: Part = ("", |_, eta, y| successes(-(-eta.exp()).exp_m1(), y));
    for (link, part) in [(Link::Probit, probit), (Link::Cloglog, cloglog)] {
        let mut options = options(Family::Binomial, &[("tau2", 0.0)]);
        (options.link, options.trials) = (Some(link), Some("trials".into()));
        let draw = |eta: f64, rng: &mut ChaCha8Rng| {
            (0..TRIALS).filter(|_| rng.random_bool(normal().cdf(0.7 * eta - 0.3))).count() as f64
        };
        assert_agrees(options, &[part], draw);
    }
}

#[test]
fn each_hurdle() {
    let presence: Part =
        ("presence:", |_, eta, y| 1.0 / (1.0 + (-eta * (y - 1e-300).signum()).exp()));
    let poisson: Part = ("", |_, eta, y| {
        let counts = density::Poisson::new(eta.exp()).unwrap();
        if y > 0.0 { counts.pmf(y as u64) / (1.0 - counts.pmf(0)) } else { 1.0 }
    });
    let negative_binomial: Part = ("", |values, eta, y| {
        let size = values("log_size").exp();
        let counts = density::NegativeBinomial::new(size, size / (size + eta.exp())).unwrap();
        if y > 0.0 { counts.pmf(y as u64) / (1.0 - counts.pmf(0)) } else { 1.0 }
    });
    let gamma: Part = ("", |values, eta, y| {
        let shape = values("log_shape").exp();
        if y > 0.0 { density::Gamma::new(shape, shape / eta.exp()).unwrap().pdf(y) } else { 1.0 }
    });
    let parts = [
        (Family::Poisson, poisson),
        (Family::NegativeBinomial, negative_binomial),
        (Family::Gamma, gamma),
    ];
    for (family, positive) in parts {
        // Eighty rows of 0 or 1 say next to nothing of a covariance.
        let fixed = [
            ("tau2", 0.0),
            ("presence:sigma2", 1.0),
            ("presence:phi", 1.0),
            ("presence:tau2", 0.0),
        ];
        let mut options = options(family, &fixed);
        options.hurdle = true;
        let shape = if family == Family::Poisson { 1e6 } else { 1.5 };
        let draw = |eta: f64, rng: &mut ChaCha8Rng| {
            let mean = eta.exp() * rng.sample(Gamma::new(shape, 2.0 / shape).unwrap());
            let count = if family == Family::Gamma {
                mean
            } else {
                rng.sample(Poisson::new(mean).unwrap())
            };
            count * f64::from(rng.random_bool(0.8))
        };
        assert_agrees(options, &[positive, presence], draw);
    }
}
