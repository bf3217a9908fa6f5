//! A sill and a nugget that vary: given the surfaces, everything else is the dense formula's.

use farmer::{
    Correction, Family, Fit, Kernel, Method, Model, Options, Problem, Smoothness, Table, Target,
};
use ndarray::{Array1, Array2, Axis};
use proptest::prelude::*;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Poisson, StandardNormal};

use crate::support::{model, options, predict, simulate};
use crate::textbook::*;

const FITTED: usize = 240;
const TARGETS: usize = 20;

/// Rows at so many `places`, which are visited in turn, and then the targets at new ones.
fn rows(fitted: usize, places: usize) -> Vec<Row> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let points: Vec<[f64; 2]> =
        (0..places + TARGETS).map(|_| [rng.random(), rng.random()]).collect();
    let row = |i: usize| Row {
        place: points[if i < fitted { i % places } else { i - fitted + places }],
        third: (i / places) as f64,
        x: rng.sample(StandardNormal),
        sd: 0.2 * rng.random::<f64>(),
        g: rng.random_range(0..12),
        h: 0,
    };
    (0..fitted + TARGETS).map(row).collect()
}

/// The true sill, which rises 150-fold to the east.
fn sill(row: &Row) -> f64 {
    (5.0 * (row.place[0] - 0.5)).exp()
}

/// The true nugget, which rises as much to the north-east.
fn nugget(row: &Row) -> f64 {
    0.2 * (2.5 * (row.place[0] + row.place[1] - 1.0)).exp()
}

fn near(a: &Row, b: &Row) -> f64 {
    (-apart(a, b) / 0.2).exp()
}

type Entry = fn(&Row, &Row) -> f64;

/// One model, as farmer is told it and as the textbook has it.
struct Case {
    options: Options,
    places: usize,
    /// The correlation of each of the fields that the sill's surface scales.
    fields: Vec<Entry>,
    /// The variance of any longer field, which is held.
    longer: f64,
    /// The covariance of the rest of the signal.
    others: Entry,
}

fn case(formula: &str, places: usize, held: &[(&str, f64)]) -> Case {
    let mut options = Options::new(formula, &["east", "north"]);
    options.nonstationary = true;
    options.correction = Some(Correction::None);
    options.fix.extend([("phi", 0.2)].iter().chain(held).map(|&(name, own)| (name.into(), own)));
    Case { options, places, fields: vec![near], longer: 0.0, others: |_, _| 0.0 }
}

fn plain() -> Case {
    case("y ~ x", FITTED, &[])
}

/// Its second field is held, so only the first has the surface.
fn nested() -> Case {
    let mut nested = case("y ~ x", FITTED / 2, &[("sigma2_2", 0.4), ("phi_2", 0.8)]);
    nested.options.kernel = vec![Kernel::Exponential; 2];
    nested.longer = 0.4;
    nested.others = |a, b| 0.4 * (-apart(a, b) / 0.8).exp();
    nested
}

fn cases() -> Vec<Case> {
    let repeated = case("y ~ x", FITTED / 3, &[]);
    let mut known = case("y ~ x", FITTED / 2, &[]);
    known.options.error_sd = Some("sd".into());

    let mut grouped = case("y ~ x + (1|g)", FITTED / 2, &[("sigma2[g]", 0.3)]);
    grouped.others = |a, b| 0.3 * f64::from(a.g == b.g);
    let mut varying = case("y ~ x", FITTED / 2, &[("sigma2[x]", 0.1), ("phi[x]", 0.2)]);
    varying.options.varying = vec!["x".into()];
    varying.others = |a, b| 0.1 * a.x * b.x * near(a, b);

    let mut lasting = case("y ~ x", FITTED / 4, &[("phi_2", 0.2), ("phi_time_2", 2.0)]);
    lasting.options.time = Some("third".into());
    lasting.options.kernel = vec![Kernel::Exponential, Kernel::Separable];
    lasting.options.smoothness = Some(Smoothness::Fixed(0.5));
    lasting.fields.push(|a, b| near(a, b) * (-(a.third - b.third).abs() / 2.0).exp());

    let mut vertical = case("y ~ x", FITTED / 4, &[("phi_z", 3.0)]);
    vertical.options.coords.push("third".into());
    vertical.options.vertical_range = true;
    vertical.fields = vec![|a, b| (-(apart(a, b) / 0.2).hypot((a.third - b.third) / 3.0)).exp()];
    vec![plain(), repeated, known, grouped, varying, lasting, nested(), vertical]
}

fn table_of(rows: &[Row]) -> Table {
    table(rows, &vec![0.0; rows.len()])
}

fn fitted(problem: &Problem) -> Model {
    Model::new(problem, farmer::fit(problem, &()).unwrap()).unwrap()
}

fn surface(model: &Model, name: &str, rows: &[Row]) -> Array1<f64> {
    model.predictor(&of_signal(Some(name))).unwrap().predict(&table_of(rows)).unwrap().mean
}

impl Case {
    /// The covariance of the signal at some `rows`, given their `sills` and each field's `shares`.
    fn signal(&self, rows: &[Row], sills: &Array1<f64>, shares: &[f64]) -> Array2<f64> {
        let correlation = |a: &Row, b: &Row| {
            self.fields.iter().zip(shares).map(|(field, share)| share * field(a, b)).sum()
        };
        let scales = sills.sqrt().insert_axis(Axis(1));
        matrix(rows, rows, correlation) * scales.dot(&scales.t()) + matrix(rows, rows, self.others)
    }

    fn errors(&self, rows: &[Row], nuggets: &Array1<f64>) -> Array2<f64> {
        let known = |row: &Row| self.options.error_sd.as_ref().map_or(0.0, |_| row.sd.powi(2));
        Array2::from_diag(&(nuggets + Array1::from_iter(rows.iter().map(known))))
    }

    /// So many rows, with the true surfaces.
    fn simulate(&self, count: usize) -> Dense {
        let rows = rows(count, self.places)[..count].to_vec();
        let [sills, nuggets] = [sill, nugget].map(|own| rows.iter().map(own).collect());
        let shares = vec![1.0 / self.fields.len() as f64; self.fields.len()];
        let covariance = self.signal(&rows, &sills, &shares) + self.errors(&rows, &nuggets);
        Dense::drawn(rows, &covariance)
    }

    /// The dense formulas with the surfaces of a `model`, and what they say of the targets' signal.
    fn textbook(&self, model: &Model, y: &Array1<f64>) -> (Dense, (Array1<f64>, Array2<f64>)) {
        let all = rows(FITTED, self.places);
        let covariance = &model.fitted().covariance;
        let variances = covariance.structures[..self.fields.len()].iter().map(|own| own.variance);
        let shares =
            Vec::from_iter(variances.clone().map(|own| own / variances.clone().sum::<f64>()));
        let signal = self.signal(&all, &(surface(model, "sill", &all) - self.longer), &shares);

        let (rows, targets) = all.split_at(FITTED);
        let (of_rows, of_targets) = signal.view().split_at(Axis(0), FITTED);
        let (across, among) = of_targets.split_at(Axis(1), FITTED);
        let errors = self.errors(rows, &surface(model, "nugget", rows));
        let whole = errors + of_rows.split_at(Axis(1), FITTED).0;
        let dense = Dense::given(rows.to_vec(), y.clone(), &whole);
        let kriged = dense.krige(design(targets), across.to_owned(), among.to_owned());
        (dense, kriged)
    }

    fn targets(&self) -> Vec<Row> {
        rows(FITTED, self.places)[FITTED..].to_vec()
    }
}

#[test]
fn the_likelihood_the_coefficients_and_the_forecasts_are_the_dense_ones() {
    for case in cases() {
        let data = case.simulate(FITTED);
        for method in [Method::Exact, Method::Vecchia] {
            let mut options = case.options.for_method(method);
            if method == Method::Vecchia {
                options.neighbours = FITTED;
            }
            let mut bytes = vec![];
            fitted(&data.problem(&options)).write(&mut bytes).unwrap();
            let model = Model::read(&bytes[..], "the file").unwrap();
            assert_eq!(model.fit().variation_rows().len(), 3, "{}", model.fit());

            let (dense, kriged) = case.textbook(&model, &data.y);
            let best = model.fit().best().unwrap();
            assert!((best.loglik.unwrap() - dense.loglik()).abs() < 1e-7, "{options:?}");
            assert_near(&model.fitted().coefficients.clone().into(), &dense.beta, 1e-8, &options);
            let errors = best.parameters[..2].iter().map(|own| own.se_model.unwrap()).collect();
            assert_near(&errors, &dense.information.inverse().diag().sqrt(), 1e-8, &options);

            let mut request = of_signal(None);
            request.neighbours = Some(FITTED);
            let (targets, table) = (case.targets(), table_of(&case.targets()));
            assert_kriges(
                &model.predictor(&request).unwrap().predict(&table).unwrap(),
                &kriged,
                &options,
            );

            request.target = Target::Observation;
            let found = model.predictor(&request).unwrap().predict(&table).unwrap();
            let errors = Array2::from_diag(&surface(&model, "nugget", &targets));
            assert_kriges(&found, &(kriged.0, kriged.1 + errors), &options);
        }
    }
}

#[test]
fn the_field_alone_is_the_signal_less_the_trend() {
    for case in [plain(), nested()] {
        let data = case.simulate(FITTED);
        let model = fitted(&data.problem(&case.options));
        let (dense, (signal, _)) = case.textbook(&model, &data.y);
        let mut request = of_signal(Some("field"));
        request.neighbours = Some(FITTED);
        let found = model.predictor(&request).unwrap().predict(&table_of(&case.targets())).unwrap();
        let expected = signal - design(&case.targets()).dot(&dense.beta);
        assert_near(&found.mean, &expected, 1e-6, &case.options);
    }
}

/// A draw hears from 32 observations, which here are all the places.
#[test]
fn draws_have_the_dense_covariance() {
    const DRAWS: usize = 20_000;
    let case = case("y ~ x", 30, &[]);
    let data = case.simulate(FITTED);
    let model = fitted(&data.problem(&case.options));
    assert_eq!(model.fit().variation_rows().len(), 3);
    let (mean, signal) = case.textbook(&model, &data.y).1;
    let targets = case.targets();
    let expected = signal + Array2::from_diag(&surface(&model, "nugget", &targets));

    let predictor = model.predictor(&Default::default()).unwrap();
    let errors = predictor.draws(&table_of(&targets), DRAWS, 1).unwrap() - mean;
    let found = errors.t().dot(&errors) / DRAWS as f64;
    for ((i, j), entry) in expected.indexed_iter() {
        let variance = (expected[[i, i]] * expected[[j, j]] + entry * entry) / DRAWS as f64;
        assert!((found[[i, j]] - entry).abs() < 5.0 * variance.sqrt(), "at {i}, {j}");
    }
}

/// The root mean square of the error of a surface's logarithm, as a share of that of a constant.
fn unexplained(model: &Model, name: &str, rows: &[Row], truth: fn(&Row) -> f64) -> f64 {
    let truth = Array1::from_iter(rows.iter().map(truth)).ln();
    let errors = surface(model, name, rows).ln() - &truth;
    errors.powi(2).mean().unwrap().sqrt() / truth.std(0.0)
}

#[test]
fn both_surfaces_are_recovered_and_far_away_are_the_common_values() {
    let mut case = case("y ~ x", 500, &[]);
    case.options.fix.clear();
    let data = case.simulate(1500);
    let model = fitted(&data.problem(&case.options));
    assert!(unexplained(&model, "sill", &data.rows, sill) < 0.5);
    assert!(unexplained(&model, "nugget", &data.rows, nugget) < 0.5);

    let covariance = &model.fitted().covariance;
    let far = [Row { place: [30.0, 0.5], ..data.rows[0] }];
    for (name, common) in [("sill", covariance.sill()), ("nugget", covariance.nugget)] {
        assert!((surface(&model, name, &far)[0] / common - 1.0).abs() < 1e-9, "{name}");
        let among_the_data = surface(&model, name, &data.rows).mean().unwrap();
        assert!((among_the_data / common - 1.0).abs() < 1e-3, "{name}");
    }
}

#[test]
fn a_long_field_gets_the_surface_only_if_it_varies_too() {
    let short: Entry = |a, b| (-apart(a, b) / 0.03).exp();
    let long: Entry = |a, b| (-(apart(a, b) / 0.1).powi(2)).exp();
    let none: Entry = |_, _| 0.0;
    let truths = [(vec![short, long], none, "sill"), (vec![short], long, "sill, first kernel")];
    for (fields, others, name) in truths {
        let held = [("phi", 0.03), ("phi_2", 0.1)];
        let mut case = Case { fields, others, ..case("y ~ x", 1000, &held) };
        case.options.kernel = vec![Kernel::Exponential, Kernel::Gaussian];
        case.options.method = Some(Method::Vecchia);
        let fit = farmer::fit(&case.simulate(1000).problem(&case.options), &()).unwrap();
        assert_eq!(fit.variation_rows()[1][0], name, "{fit}");
    }
}

#[test]
fn a_surface_has_no_seams() {
    let data = plain().simulate(FITTED);
    let model = fitted(&data.problem(&plain().options));
    // Where a curve is continuous, steps a tenth as long make changes a tenth as large.
    let largest_change = |steps: u32| {
        let along = |k: u32| -0.5 + 2.0 * f64::from(k) / f64::from(steps);
        let at = |k: u32| Row { place: [along(k), 0.3 + 0.4 * along(k)], ..data.rows[0] };
        let values = surface(&model, "sill", &Vec::from_iter((0..=steps).map(at))).ln();
        values.diff(1, Axis(0)).abs().fold(0.0, |most: f64, &own| most.max(own))
    };
    assert!(largest_change(20_000) < 0.11 * largest_change(2_000));
}

#[test]
fn the_sill_of_a_latent_field_is_recovered() {
    let mut case = case("y ~ x", 1200, &[]);
    case.options.family = Family::Poisson;
    let rows = rows(1200, 1200)[..1200].to_vec();
    let weak = |row: &Row| 0.2 * sill(row);
    let signal = case.signal(&rows, &rows.iter().map(weak).collect(), &[1.0]);
    let mut data = Dense::drawn(rows, &signal);
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    data.y.mapv_inplace(|eta| rng.sample(Poisson::new((1.0 + eta).exp()).unwrap()));
    case.options.method = Some(Method::Vecchia);
    let model = fitted(&data.problem(&case.options));
    assert!(unexplained(&model, "sill", &data.rows, weak) < 0.5, "{}", model.fit());
    assert_eq!(model.fitted().nonstationary.as_ref().unwrap().nugget, None);
}

#[test]
fn where_nothing_varies_it_is_the_stationary_model() {
    let (data, targets, mut options) = (simulate(1500, 1), simulate(50, 2), options());
    let before = model(&data, &options);
    options.nonstationary = true;
    let after = model(&data, &options);
    assert!(after.fit().to_string().contains("No change of the variance over the map was found"));
    assert_eq!(after.fit().estimates, before.fit().estimates);
    assert_eq!(after.fit().criteria, before.fit().criteria);
    assert_eq!(predict(&after, &targets), predict(&before, &targets));
}

#[test]
fn a_variance_that_is_held_stays_as_it_is() {
    let data = plain().simulate(FITTED);
    for (held, constant, free) in [("tau2", "nugget", "sill"), ("sigma2", "sill", "nugget")] {
        let model = fitted(&data.problem(&case("y ~ x", FITTED, &[(held, 0.1)]).options));
        assert!(surface(&model, constant, &data.rows).iter().all(|&own| own == 0.1));
        assert!(surface(&model, free, &data.rows).ln().std(0.0) > 0.5);
    }
}

#[test]
fn a_trend_that_the_quiet_regions_move_is_named() {
    let is_named = |data: &Dense| {
        let fit = farmer::fit(&data.problem(&plain().options), &()).unwrap();
        fit.warnings.iter().any(|own| own.contains("the surfaces move x by"))
    };
    let mut data = plain().simulate(FITTED);
    assert!(!is_named(&data));
    data.y += &Array1::from_iter(data.rows.iter().map(|row| 0.5 * row.x * sill(row).sqrt()));
    assert!(is_named(&data));
}

#[test]
fn the_criteria_pay_for_the_surfaces_and_still_prefer_them() {
    let (data, mut options) = (plain().simulate(FITTED), plain().options);
    let fit = farmer::fit(&data.problem(&options), &()).unwrap();
    options.nonstationary = false;
    let stationary = farmer::fit(&data.problem(&options), &()).unwrap().criteria.unwrap();
    let criteria = fit.criteria.unwrap();
    assert_eq!(criteria.parameters, stationary.parameters + 4);
    assert!(criteria.loglik < fit.best().unwrap().loglik.unwrap() && criteria.bic < stationary.bic);
}

/// The variances, from the lowest of each to the highest.
fn spread(fit: &Fit) -> Array1<f64> {
    let model = fit.model.as_ref().unwrap();
    let surfaces = model.nonstationary.as_ref().unwrap();
    let both =
        [(model.covariance.sill(), &surfaces.sill), (model.covariance.nugget, &surfaces.nugget)];
    let ends = both.map(|(common, own)| {
        let own = own.as_ref().unwrap();
        [common * own.lower, common * own.upper]
    });
    ends.into_iter().flatten().collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 6,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn order_origin_units_and_threads_change_nothing(
        seed: u64,
        shift in -1e3..1e3,
        of_place in -3.0..3.0,
        of_y in -6.0..6.0,
    ) {
        let mut case = case("y ~ x", FITTED / 2, &[]);
        case.options.fix.clear();
        let data = case.simulate(FITTED);
        let before = farmer::fit(&data.problem(&case.options), &()).unwrap();

        let mut order: Vec<usize> = (0..FITTED).collect();
        order.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
        let [of_place, of_y] = [of_place, of_y].map(|power| 10f64.powf(power));
        let moved = |row: Row| Row { place: row.place.map(|own| (own + shift) * of_place), ..row };
        let rows: Vec<Row> = order.iter().map(|&i| moved(data.rows[i])).collect();
        let table = table(&rows, &(data.y.select(Axis(0), &order) * of_y).to_vec());
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let problem = Problem::new(&table, &case.options).unwrap();
        let after = pool.install(|| farmer::fit(&problem, &())).unwrap();
        let ratios = spread(&after) / spread(&before) / of_y.powi(2);
        prop_assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 1e-3), "{before}\n{after}");
    }
}
