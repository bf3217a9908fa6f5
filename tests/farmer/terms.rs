//! Each kind of term against the dense formulas, from the likelihood to the map and its parts.

use std::f64::consts::TAU;

use farmer::{Correction, Family, Fit, Kernel, Method, Model, Options, Problem, Smoothness, Table};
use ndarray::{Array1, Array2, Axis};
use proptest::prelude::*;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::textbook::*;

/// The rows that are fitted. The rest are targets, at later times and some at new places and levels.
const FITTED: usize = 120;
const TARGETS: usize = 20;
const NUGGET: f64 = 0.2;

/// Visits to 30 stations, of which the targets have one more.
fn rows() -> Vec<Row> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let places: Vec<[f64; 2]> = (0..35).map(|_| [rng.random(), rng.random()]).collect();
    let row = |i: usize| Row {
        place: places[if i < FITTED { i % 30 } else { 34 - i % 20 }],
        third: (i / 30) as f64,
        x: rng.sample(StandardNormal),
        sd: rng.random(),
        g: rng.random_range(0..if i < FITTED { 12 } else { 16 }),
        h: i % 7,
    };
    (0..FITTED + TARGETS).map(row).collect()
}

fn field(a: &Row, b: &Row) -> f64 {
    1.3 * (-apart(a, b) / 0.3).exp()
}

fn passing(a: &Row, b: &Row) -> f64 {
    0.7 * (-apart(a, b) / 0.5 - (a.third - b.third).abs() / 2.0).exp()
}

fn slope(a: &Row, b: &Row) -> f64 {
    0.6 * (-apart(a, b) / 0.4).exp()
}

/// One model, as farmer is told it and as the textbook has it.
struct Case {
    options: Options,
    /// The true value of each parameter.
    truth: Vec<(&'static str, f64)>,
    /// The covariance of the signal.
    signal: fn(&Row, &Row) -> f64,
}

fn case(formula: &str, own: &[(&'static str, f64)], signal: fn(&Row, &Row) -> f64) -> Case {
    let truth = [&[("sigma2", 1.3), ("phi", 0.3), ("tau2", NUGGET)], own].concat();
    Case { options: Options::new(formula, &["east", "north"]), truth, signal }
}

fn with_time(mut case: Case, kernels: &[Kernel]) -> Case {
    case.options.time = Some("third".into());
    case.options.kernel = kernels.to_vec();
    case.options.smoothness = Some(Smoothness::Fixed(0.5));
    case
}

fn crossed() -> Case {
    case("y ~ x + (1|g) + (0+x|h)", &[("sigma2[g]", 0.8), ("sigma2[x|h]", 0.4)], |a, b| {
        field(a, b) + 0.8 * f64::from(a.g == b.g) + 0.4 * a.x * b.x * f64::from(a.h == b.h)
    })
}

fn varying() -> Case {
    let own = [("sigma2[x]", 0.6), ("phi[x]", 0.4)];
    let mut case = case("y ~ x", &own, |a, b| field(a, b) + a.x * b.x * slope(a, b));
    case.options.varying = vec!["x".into()];
    case
}

fn lasting() -> Case {
    let own = [("sigma2_2", 0.7), ("phi_2", 0.5), ("phi_time_2", 2.0)];
    let case = case("y ~ x", &own, |a, b| field(a, b) + passing(a, b));
    with_time(case, &[Kernel::Exponential, Kernel::Separable])
}

fn cases() -> Vec<Case> {
    let separable = case("y ~ x", &[("phi_time", 2.0)], |a, b| {
        field(a, b) * (-(a.third - b.third).abs() / 2.0).exp()
    });
    let own = [("sigma2_2", 0.7), ("phi_2", 0.5), ("sigma2[g]", 0.8)];
    let yearly = case("y ~ x + (1|g)", &own, |a, b| {
        field(a, b) + passing(a, b) * f64::from(a.third == b.third) + 0.8 * f64::from(a.g == b.g)
    });
    let mut yearly = with_time(yearly, &[Kernel::Exponential, Kernel::Separable]);
    yearly.options.fix.insert("phi_time_2".into(), 0.0);

    let mut known = case("y ~ x", &[], field);
    known.options.error_sd = Some("sd".into());
    let mut vertical = case("y ~ x", &[("phi_z", 3.0)], |a, b| {
        1.3 * (-(apart(a, b) / 0.3).hypot((a.third - b.third) / 3.0)).exp()
    });
    vertical.options.coords.push("third".into());
    vertical.options.vertical_range = true;
    let separable = with_time(separable, &[Kernel::Separable]);
    vec![crossed(), varying(), lasting(), separable, yearly, known, vertical]
}

impl Dense {
    fn new(case: &Case) -> Self {
        Self::of_rows(case, rows()[..FITTED].to_vec())
    }

    fn of_rows(case: &Case, rows: Vec<Row>) -> Self {
        let mut covariance = matrix(&rows, &rows, case.signal);
        for (variance, row) in covariance.diag_mut().iter_mut().zip(&rows) {
            *variance += NUGGET + case.options.error_sd.as_ref().map_or(0.0, |_| row.sd.powi(2));
        }
        Self::drawn(rows, &covariance)
    }

    /// Holds every parameter at its truth. Every earlier site is a neighbour.
    fn model(&self, case: &Case, method: Method) -> Model {
        let mut options = every_neighbour(case.options.clone(), method);
        options.correction = Some(Correction::None);
        options.fix.extend(case.truth.iter().map(|&(name, value)| (name.into(), value)));
        let problem = self.problem(&options);
        Model::new(&problem, farmer::fit(&problem, &()).unwrap()).unwrap()
    }
}

fn every_neighbour(mut options: Options, method: Method) -> Options {
    options.method = Some(method);
    if method == Method::Vecchia {
        options.neighbours = FITTED;
    }
    options
}

fn targets() -> (Vec<Row>, Table) {
    let rows = rows()[FITTED..].to_vec();
    let table = table(&rows, &[0.0; TARGETS]);
    (rows, table)
}

#[test]
fn the_likelihood_the_coefficients_and_the_forecasts_are_the_dense_ones() {
    let (rows, table) = targets();
    for case in cases() {
        let dense = Dense::new(&case);
        let [across, among] = [&dense.rows, &rows].map(|own| matrix(&rows, own, case.signal));
        let expected = dense.krige(design(&rows), across, among);
        for method in [Method::Exact, Method::Vecchia] {
            let model = dense.model(&case, method);
            let (best, what) = (model.fit().best().unwrap(), model.options());
            assert!((best.loglik.unwrap() - dense.loglik()).abs() < 1e-8, "{what:?}");
            assert_near(&model.fitted().coefficients.clone().into(), &dense.beta, 1e-8, what);
            let errors = best.parameters.iter().map(|own| own.se_model.unwrap()).collect();
            assert_near(&errors, &dense.information.inverse().diag().sqrt(), 1e-8, what);

            let mut bytes = vec![];
            model.write(&mut bytes).unwrap();
            let loaded = Model::read(&bytes[..], "the file").unwrap();
            let found = loaded.predictor(&of_signal(None)).unwrap().predict(&table).unwrap();
            assert_kriges(&found, &expected, what);
        }
    }
}

#[test]
fn each_component_is_kriged_with_its_own_covariance() {
    type Entry = fn(&Row, &Row) -> f64;
    let of_group: Entry = |a, b| 0.8 * f64::from(a.g == b.g);
    let both: Entry = |a, b| field(a, b) + passing(a, b);
    let parts: [(Case, &str, Entry, Entry); 5] = [
        (varying(), "x", |target, row| row.x * slope(target, row), slope),
        (varying(), "field", field, field),
        (lasting(), "lasting", field, field),
        (lasting(), "field", both, both),
        (crossed(), "(1|g)", of_group, of_group),
    ];
    let (rows, table) = targets();
    for (case, name, across, among) in parts {
        let dense = Dense::new(&case);
        let mut trend = Array2::zeros((TARGETS, 2));
        trend.column_mut(1).fill(f64::from(name == "x"));
        let expected =
            dense.krige(trend, matrix(&rows, &dense.rows, across), matrix(&rows, &rows, among));
        let model = dense.model(&case, Method::Exact);
        let found = model.predictor(&of_signal(Some(name))).unwrap().predict(&table).unwrap();
        assert_kriges(&found, &expected, model.options());
    }
}

#[test]
fn draws_have_the_dense_covariance() {
    const DRAWS: usize = 20_000;
    let (rows, table) = targets();
    // A draw hears from 32 observations, which here are all: those of eight stations.
    let few: Vec<Row> = (0..FITTED).filter(|i| i % 30 >= 22).map(|i| self::rows()[i]).collect();
    for case in cases() {
        let dense = Dense::of_rows(&case, few.clone());
        let [across, among] = [&dense.rows, &rows].map(|own| matrix(&rows, own, case.signal));
        let (mean, expected) = dense.krige(design(&rows), across, among);
        let model = dense.model(&case, Method::Exact);
        let draws = model.predictor(&of_signal(None)).unwrap().draws(&table, DRAWS, 1).unwrap();
        let errors = draws - mean;
        let found = errors.t().dot(&errors) / DRAWS as f64;
        for ((i, j), entry) in expected.indexed_iter() {
            let variance = (expected[[i, i]] * expected[[j, j]] + entry * entry) / DRAWS as f64;
            assert!((found[[i, j]] - entry).abs() < 5.0 * variance.sqrt(), "{:?}", case.options);
        }
    }
}

/// Five times the rows at each station, and two slopes.
#[test]
fn many_rows_at_a_station_lose_nothing_to_few_neighbours() {
    let own = [("sigma2[x]", 0.6), ("phi[x]", 0.4), ("sigma2[sd]", 0.6), ("phi[sd]", 0.4)];
    let mut case =
        case("y ~ x + sd", &own, |a, b| field(a, b) + (a.x * b.x + a.sd * b.sd) * slope(a, b));
    case.options.varying = vec!["x".into(), "sd".into()];
    let all = rows();
    let crowded = (0..FITTED).map(|i| Row { place: all[i % 6].place, ..all[i] });
    let dense = Dense::of_rows(&case, crowded.collect());
    case.options.fix.extend(case.truth.iter().map(|&(name, value)| (name.into(), value)));
    let [exact, near] = [Method::Exact, Method::Vecchia].map(|method| {
        let (mut options, mut request) = (case.options.clone(), of_signal(None));
        options.method = Some(method);
        if method == Method::Vecchia {
            (options.neighbours, request.neighbours) = (3, Some(24));
        }
        let problem = dense.problem(&options);
        let model = Model::new(&problem, farmer::fit(&problem, &()).unwrap()).unwrap();
        let found = model.predictor(&request).unwrap().predict(&targets().1).unwrap();
        (model.fit().best().unwrap().loglik.unwrap(), found)
    });
    assert!((exact.0 - near.0).abs() < 1e-8);
    assert_near(&near.1.mean, &exact.1.mean, 1e-8, &case.options);
    assert_near(&near.1.sd, &exact.1.sd, 1e-8, &case.options);
}

#[test]
fn with_every_neighbour_the_search_ends_where_the_exact_one_does() {
    for (mut case, family) in [Family::Gaussian, Family::Poisson]
        .into_iter()
        .flat_map(|family| cases().into_iter().map(move |case| (case, family)))
    {
        let mut dense = Dense::new(&case);
        if family == Family::Poisson {
            dense.y.mapv_inplace(|y| (2.0 + 0.5 * y).exp().round());
        }
        case.options.family = family;
        case.options.start.extend(case.truth.iter().map(|&(name, value)| (name.into(), value)));
        let [exact, near] = [Method::Exact, Method::Vecchia].map(|method| {
            farmer::fit(&dense.problem(&every_neighbour(case.options.clone(), method)), &())
                .unwrap()
        });
        let converged = |fit: &Fit| fit.best().unwrap().converged;
        assert_eq!(converged(&near), converged(&exact), "{exact}\n{near}");
        assert!(gap(&exact, &near) < 0.02, "{exact}\n{near}");
    }
}

#[test]
fn counts_with_a_lasting_field_are_near_the_exact_fit_with_half_the_sites_as_neighbours() {
    let mut case = lasting();
    let mut dense = Dense::new(&case);
    dense.y.mapv_inplace(|y| (2.0 + 0.5 * y).exp().round());
    case.options.family = Family::Poisson;
    let fit = |options: &Options| farmer::fit(&dense.problem(options), &()).unwrap();
    let exact = fit(&case.options.for_method(Method::Exact));
    let mut options = case.options.for_method(Method::Vecchia);
    let at_stations = fit(&options).model.unwrap().neighbours;
    assert_eq!(at_stations, Some(FITTED - 1), "by default, stations would have 120");
    options.neighbours = FITTED / 2;
    let near = fit(&options);
    assert!(gap(&exact, &near) < 1.0 / 3.0, "{exact}\n{near}");
}

#[test]
fn the_criteria_are_of_the_ordinary_likelihood_even_after_reml() {
    let case = crossed();
    let dense = Dense::new(&case);
    let mut options = case.options.clone();
    options.fix.extend(case.truth.iter().map(|&(name, value)| (name.into(), value)));
    let fit = farmer::fit(&dense.problem(&options), &()).unwrap();
    let criteria = fit.criteria.unwrap();
    let restricted = dense.loglik() + TAU.ln() - 0.5 * dense.information.log_det();
    assert!(criteria.restricted && (fit.best().unwrap().loglik.unwrap() - restricted).abs() < 1e-8);
    assert!((criteria.aic - (4.0 - 2.0 * dense.loglik())).abs() < 1e-7);
    assert!((criteria.bic - (2.0 * (FITTED as f64).ln() - 2.0 * dense.loglik())).abs() < 1e-7);
}

fn with_every_term() -> (Dense, Options) {
    let mut options = varying().options;
    options.formula = "y ~ x + poly(third, 2) + s(sd, k = 5) + (1|g)".into();
    let mut dense = Dense::new(&crossed());
    dense.y += &dense.rows.iter().map(|row| 2.0 * (TAU * row.sd).sin()).collect::<Array1<f64>>();
    options.fix.extend([("phi[x]".into(), 0.4), ("phi".into(), 0.3)]);
    (dense, options)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 6,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn order_labels_origin_and_threads_change_nothing(seed: u64, shift in -1e3..1e3, is_exact: bool) {
        let (dense, mut options) = with_every_term();
        options.method = Some(if is_exact { Method::Exact } else { Method::Vecchia });
        let before = farmer::fit(&dense.problem(&options), &()).unwrap();

        let mut order: Vec<usize> = (0..FITTED).collect();
        order.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
        let moved = |row: Row| Row { place: row.place.map(|own| own + shift), g: 50 - row.g, ..row };
        let rows: Vec<Row> = order.iter().map(|&i| moved(dense.rows[i])).collect();
        let table = table(&rows, &dense.y.select(Axis(0), &order).to_vec());
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let after = pool.install(|| farmer::fit(&Problem::new(&table, &options).unwrap(), &())).unwrap();
        prop_assert!(gap(&before, &after) < 0.01, "{before}\n{after}");
    }

    #[test]
    fn the_units_of_the_response_and_of_a_smooth_change_no_test(of_y in -6.0..6.0, of_sd in -6.0..6.0) {
        let (mut dense, options) = with_every_term();
        let before = farmer::fit(&dense.problem(&options), &()).unwrap();
        dense.y *= 10f64.powf(of_y);
        dense.rows.iter_mut().for_each(|row| row.sd *= 10f64.powf(of_sd));
        let after = farmer::fit(&dense.problem(&options), &()).unwrap();
        let numbers = |fit: &Fit| -> Array1<f64> {
            fit.terms.iter().flat_map(|term| [term.edf, term.statistic]).flatten().collect()
        };
        prop_assert_eq!(numbers(&before).len(), 4);
        let ratios = numbers(&before) / numbers(&after);
        prop_assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 1e-3), "{before}\n{after}");
    }
}
