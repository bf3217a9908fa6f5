//! What a model says of its own rows, beside fits that never saw them.

use farmer::table::Column;
use farmer::{Kernel, Method, Model, Options, PredictOptions, Problem, Simulation, Table};
use farmer_jobs::rows::{Columns, FittedRows};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const ROWS: usize = 120;

/// Simulated rows, with a known error, a group and a time. If they `repeat`, each site has two.
fn table(seed: u64, repeat: bool) -> Table {
    let mut columns = Simulation::standard(ROWS).draw(seed).unwrap().columns;
    for (_, axis) in columns.iter_mut().take(if repeat { 2 } else { 0 }) {
        (0..ROWS).for_each(|row| axis[row] = axis[row / 2 * 2]);
    }
    let cycle = |length: usize| (0..ROWS).map(move |row| (1 + row % length) as f64);
    let more = [
        ("se", cycle(3).map(|own| own / 4.0).collect()),
        ("g", cycle(7).collect()),
        ("t", cycle(5).collect()),
    ];
    let own = columns.into_iter().map(|(name, values)| (name, values.to_vec()));
    let all = own.chain(more.map(|(name, values)| (name.into(), values)));
    Table::from_columns("the rows", all.map(|(name, own)| (name, Column::Numbers(own))).collect())
        .unwrap()
}

fn held(formula: &str, more: &[(&str, f64)]) -> Options {
    let mut options = Options::new(formula, &["east", "north"]);
    let usual = [("sigma2", 1.0), ("phi", 0.4), ("tau2", 0.3)];
    options.fix = usual.iter().chain(more).map(|&(name, value)| (name.into(), value)).collect();
    options.method = Some(Method::Exact);
    options
}

fn fit(table: &Table, options: &Options) -> Model {
    let problem = Problem::new(table, options).unwrap();
    Model::new(&problem, farmer::fit(&problem, &()).unwrap()).unwrap()
}

fn left_out(model: &Model, table: &Table) -> Columns {
    FittedRows::new(model, table).unwrap().leave_one_out(&PredictOptions::default()).unwrap()
}

/// The largest difference, in the mean and in the standard deviation, from fits without the first few
/// locations, which have so many `rows` each.
fn difference(table: &Table, options: &Options, rows: usize) -> f64 {
    let found = left_out(&fit(table, options), table);
    let mut largest: f64 = 0.0;
    for location in 0..5 {
        let (own, others): (Vec<usize>, Vec<usize>) =
            (0..ROWS).partition(|row| row / rows == location);
        let problem = Problem::new(table, options).unwrap();
        let rest = problem.select(&others);
        let model = Model::new(&rest, farmer::fit(&rest, &()).unwrap()).unwrap();
        let predictor = model.predictor(&PredictOptions::default()).unwrap();
        let expected = predictor.predict_problem(&problem.select(&own)).unwrap();
        for (k, &row) in own.iter().enumerate() {
            let errors = [found[0].1[row] - expected.mean[k], found[1].1[row] - expected.sd[k]];
            largest = errors.into_iter().map(f64::abs).fold(largest, f64::max);
        }
    }
    largest
}

#[test]
fn leaving_out_a_location_is_fitting_without_it() {
    let mut known = held("y ~ x", &[]);
    known.error_sd = Some("se".into());
    let mut varying = held("y ~ x", &[("sigma2[x]", 0.5), ("phi[x]", 1.0)]);
    varying.varying = vec!["x".into()];
    let mut timed = held("y ~ x", &[("phi_time", 2.0)]);
    (timed.time, timed.kernel) = (Some("t".into()), vec![Kernel::Separable]);
    let grouped = held("y ~ x + (1|g)", &[("sigma2[g]", 0.5)]);
    for options in [held("y ~ x + offset(se)", &[]), known, varying, timed, grouped] {
        let largest = difference(&table(1, false), &options, 1);
        assert!(largest < 1e-6, "{largest} for {options:?}");
    }
}

#[test]
fn the_rows_of_a_location_leave_together() {
    assert!(difference(&table(1, true), &held("y ~ 1", &[]), 2) < 1e-6);
    // The contrast between the two rows still has its say in the slope.
    assert!(difference(&table(1, true), &held("y ~ x", &[]), 2) < 0.05);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 6, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn the_order_of_the_rows_makes_no_difference(
        seed in 0..1000_u64,
        repeat: bool,
        order in Just(Vec::from_iter(0..ROWS)).prop_shuffle(),
    ) {
        let table = table(seed, repeat);
        let model = fit(&table, &held("y ~ x", &[]));
        let all = |table: &Table| {
            [left_out(&model, table), FittedRows::new(&model, table).unwrap().residuals().unwrap()].concat()
        };
        for ((name, plain), (_, shuffled)) in all(&table).iter().zip(all(&table.select(&order))) {
            for (&row, value) in order.iter().zip(shuffled) {
                prop_assert!((plain[row] - value).abs() < 1e-9, "{name} in row {row}");
            }
        }
    }
}
