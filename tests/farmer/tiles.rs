//! A fit in tiles, against the same fit in one piece.

use farmer::table::Column;
use farmer::tiles::{Cluster, Handle, InProcess, Tiled, pack, unpack};
use farmer::{
    Error, Family, Fit, Kernel, Method, Model, Options, PredictOptions, Problem, Simulated,
    Simulation, Table,
};
use ndarray::Axis;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{options, simulate};

fn columns(data: &Simulated, rows: std::ops::Range<usize>) -> Vec<(String, Column)> {
    let column =
        |all: &ndarray::Array1<f64>| Column::Numbers(rows.clone().map(|row| all[row]).collect());
    data.columns.iter().map(|(name, all)| (name.clone(), column(all))).collect()
}

/// The rows in so many parts, and then an empty one.
fn parts(data: &Simulated, count: usize) -> Vec<Handle> {
    let start = |k: usize| data.columns[0].1.len() * k.min(count) / count;
    (0..=count)
        .map(|k| {
            InProcess::hold(pack("the simulation", start(k), columns(data, start(k)..start(k + 1))))
        })
        .collect()
}

fn in_tiles(data: &Simulated, options: &Options) -> farmer::Result<Fit> {
    Tiled::new(&InProcess, &parts(data, 3), options, None)?.fit(&InProcess)
}

fn in_one(data: &Simulated, options: &Options) -> farmer::Result<Fit> {
    farmer::fit(&Problem::new(&data.table()?, options)?, &())
}

fn change(data: &mut Simulated, name: &str, value: impl Fn(usize, f64) -> f64) {
    let (_, column) = data.columns.iter_mut().find(|(own, _)| own == name).unwrap();
    column.indexed_iter_mut().for_each(|(row, own)| *own = value(row, *own));
}

/// The data with every fifth row again, but for its response and its covariate.
fn with_repeats(mut data: Simulated) -> Simulated {
    let n = data.columns[0].1.len();
    let rows: Vec<usize> = (0..n).chain((0..n).step_by(5)).collect();
    data.columns.iter_mut().for_each(|(_, column)| *column = column.select(Axis(0), &rows));
    for name in ["x", "y"] {
        change(&mut data, name, |row, value| {
            if row < n { value } else { value + (row as f64 * name.as_bytes()[0] as f64).sin() }
        });
    }
    data
}

#[track_caller]
fn assert_pooled_alike(tiled: &Fit, whole: &Fit) {
    assert_eq!(
        (tiled.n, tiled.dropped_rows, &tiled.names),
        (whole.n, whole.dropped_rows, &whole.names)
    );
    assert_eq!(tiled.blocks, whole.blocks);
    for name in ["bar", "fem", "rem"] {
        assert_eq!(tiled.estimates[name], whole.estimates[name], "{name}");
    }
}

/// The largest difference between the recommended estimates, in standard errors.
fn distance(one: &Fit, other: &Fit) -> f64 {
    let pairs = one.best().unwrap().parameters.iter().zip(&other.best().unwrap().parameters);
    pairs
        .map(|(a, b)| (a.estimate.unwrap() - b.estimate.unwrap()).abs() / b.se.unwrap())
        .fold(0.0, f64::max)
}

#[test]
fn pooled_estimates_are_identical_and_the_joint_one_is_close() {
    let mut data = with_repeats(simulate(3000, 1));
    change(&mut data, "x", |row, x| if row % 97 == 0 { f64::NAN } else { x });
    let mut globe = data.clone();
    change(&mut globe, "east", |_, east| 175.0 + east - if east > 5.0 { 360.0 } else { 0.0 });
    let [mut on_grid, mut on_globe, mut nested] = [(); 3].map(|()| options());
    (on_grid.block_grid, on_grid.formula) =
        (Some([5, 3]), "y ~ x + factor(east > 9) + offset(north/10)".into());
    (on_globe.lonlat, on_globe.adjacency_distance) = (true, Some(500.0));
    (nested.kernel, nested.anisotropic, nested.block_size) =
        (vec![Kernel::Matern], true, Some(100));
    for (data, options) in
        [(&data, options()), (&data, on_grid), (&globe, on_globe), (&data, nested)]
    {
        let (tiled, whole) = (in_tiles(data, &options).unwrap(), in_one(data, &options).unwrap());
        assert_pooled_alike(&tiled, &whole);
        assert_eq!((&tiled.recommended, &tiled.warnings), (&whole.recommended, &whole.warnings));
        assert!(distance(&tiled, &whole) < 0.05, "{options:?}");
    }
}

#[test]
fn the_joint_estimate_is_close_even_where_the_ordering_matters_most() {
    let mut simulation = Simulation::standard(2025);
    simulation.covariance.structures[0].range = 3.0;
    let scattered = simulation.draw(1).unwrap();
    let mut gridded = scattered.clone();
    ["east", "north"]
        .iter()
        .for_each(|axis| change(&mut gridded, axis, |_, value| (5.0 * value).round()));
    for data in [scattered, gridded] {
        let (tiled, whole) =
            (in_tiles(&data, &options()).unwrap(), in_one(&data, &options()).unwrap());
        assert!(distance(&tiled, &whole) < 0.05, "{}", distance(&tiled, &whole));
    }
}

#[test]
fn with_every_neighbour_the_joint_estimate_is_the_exact_one() {
    let (data, mut tiled, mut exact) = (with_repeats(simulate(130, 2)), options(), options());
    (tiled.neighbours, tiled.blocks, exact.method) = (2000, Some(8), Some(Method::Exact));
    let (tiled, exact) = (in_tiles(&data, &tiled).unwrap(), in_one(&data, &exact).unwrap());
    let (found, truth) = (tiled.best().unwrap(), exact.best().unwrap());
    assert_eq!(tiled.recommended, "joint");
    assert!((found.loglik.unwrap() - truth.loglik.unwrap()).abs() < 1e-4);
    assert!(distance(&tiled, &exact) < 0.01);
    for (found, truth) in found.parameters.iter().zip(&truth.parameters) {
        assert!(
            (found.se_model.unwrap() / truth.se_model.unwrap() - 1.0).abs() < 0.01,
            "{}",
            found.name
        );
    }
}

#[test]
fn a_family_with_a_dispersion_is_pooled_alike() {
    for family in [Family::NegativeBinomial, Family::Beta, Family::StudentT] {
        let data = Simulation::of_family(family, 1000).draw(3).unwrap();
        let mut options = options();
        (options.family, options.block_size, options.no_joint) = (family, Some(125), true);
        assert_pooled_alike(&in_tiles(&data, &options).unwrap(), &in_one(&data, &options).unwrap());
    }
}

#[test]
fn counts_are_pooled_alike_even_where_whole_tiles_have_no_events() {
    for family in [Family::Binomial, Family::Poisson] {
        let (mut simulation, mut options) = (Simulation::standard(1600), options());
        (simulation.family, options.family, options.block_size) = (family, family, Some(100));
        let mut data = simulation.draw(3).unwrap();
        let east = data.columns[0].1.clone();
        change(&mut data, "y", |row, y| if east[row] < 4.5 || row == 7 { 0.0 } else { y });
        if family == Family::Binomial {
            options.trials = Some("trials".into());
            change(&mut data, "trials", |row, trials| if row == 7 { 0.0 } else { trials });
            // That row has a level of its own, which goes with it.
            data.columns.push((
                "team".into(),
                (0..1600).map(|row| if row == 7 { 2.0 } else { (row % 2) as f64 }).collect(),
            ));
            options.formula = "y ~ x + factor(team)".into();
        }
        let tiled = in_tiles(&data, &options).unwrap();
        (options.no_joint, options.rounds) = (true, Some(10));
        let whole = in_one(&data, &options).unwrap();
        assert_pooled_alike(&tiled, &whole);
        assert!(tiled.warnings.iter().any(|warning| warning.contains("too few events")));
        assert_eq!(tiled.recommended, "common");
        assert!(distance(&tiled, &whole) < 1e-9);
        assert_eq!(
            family == Family::Binomial,
            tiled.warnings[0].contains("zero trials (first at the simulation, row 8)")
        );
    }
}

#[test]
fn predictions_are_those_of_one_process_under_the_same_fit() {
    for family in [Family::Gaussian, Family::Poisson] {
        let (mut simulation, mut options) = (Simulation::standard(12_000), options());
        (simulation.family, simulation.covariance.structures[0].range) = (family, 0.5);
        (options.family, options.block_size, options.no_joint) = (family, Some(50), true);
        let (data, mut targets) = (simulation.draw(4).unwrap(), simulate(500, 5));
        // From well outside the data on one side to well outside on the other.
        ["east", "north"]
            .iter()
            .for_each(|axis| change(&mut targets, axis, |_, value| 6.0 * value - 2.5));
        change(&mut targets, "x", |row, x| if row == 3 { f64::NAN } else { x });
        let mut asked = PredictOptions::default();
        asked.exceeds = Some(2.0);

        let tiled = Tiled::new(&InProcess, &parts(&data, 2), &options, None).unwrap();
        let fit = tiled.fit(&InProcess).unwrap();
        let (found, warnings) =
            tiled.predict(&InProcess, &fit, &parts(&targets, 2), &asked).unwrap();
        assert_eq!(warnings, ["1 of 500 rows have a missing value, and an empty prediction"]);
        let model =
            Model::new(&Problem::new(&data.table().unwrap(), &options).unwrap(), fit).unwrap();
        for (k, bytes) in InProcess.gather(&found).unwrap().iter().enumerate() {
            let part = Table::from_columns(
                "",
                columns(&targets, (250 * k).min(500)..(250 * k + 250).min(500)),
            )
            .unwrap();
            let (found, truth) =
                (unpack(bytes).unwrap(), model.predictor(&asked).unwrap().predict(&part).unwrap());
            assert_eq!((&found.rows, found.columns().count()), (&truth.rows, 5));
            for i in 0..truth.rows.len() {
                assert!(
                    (found.mean[i] - truth.mean[i]).abs() < 0.02 * truth.sd[i],
                    "{family}, part {k}, target {i}"
                );
                assert!(
                    (found.sd[i] / truth.sd[i] - 1.0).abs() < 0.02,
                    "{family}, part {k}, target {i}"
                );
            }
        }
    }
}

#[test]
fn bad_data_get_the_errors_of_one_process() {
    type Spoil = fn(&mut Simulated, &mut Options);
    let faults: [Spoil; 9] = [
        |data, _| change(data, "y", |row, y| if row == 700 { f64::INFINITY } else { y }),
        |data, _| change(data, "y", |_, _| 3.0),
        |data, _| change(data, "x", |_, _| 5e6 + 0.1),
        |_, options| options.formula = "y ~ x + east + I(2*x - east + 1)".into(),
        |_, options| options.formula = "log(y) ~ x".into(),
        |_, options| options.blocks = Some(900),
        |_, options| options.blocks = Some(500),
        |data, options| {
            options.lonlat = true;
            change(data, "north", |row, north| if row == 555 { 95.0 } else { north });
        },
        |data, options| {
            options.family = Family::Poisson;
            change(data, "y", |_, _| 0.0);
        },
    ];
    for spoil in faults {
        let (mut data, mut options) = (simulate(800, 6), options());
        spoil(&mut data, &mut options);
        let [tiled, whole] =
            [in_tiles, in_one].map(|fit| fit(&data, &options).unwrap_err().to_string());
        assert_eq!(tiled.replace("the data:", "the simulation:"), whole);
    }
    let (mut data, mut exact) = (simulate(100, 6), options());
    exact.method = Some(Method::Exact);
    assert!(
        in_tiles(&data, &exact).unwrap_err().to_string().contains("not available on a cluster")
    );
    change(&mut data, "x", |_, _| f64::NAN);
    assert!(in_tiles(&data, &options()).unwrap_err().to_string().contains("100 in `x`"));
}

#[test]
fn a_cluster_that_fails_in_a_pass_fails_the_fit() {
    struct Failing(std::cell::Cell<usize>);
    impl Cluster for Failing {
        fn map(
            &self,
            step: &str,
            argument: &[u8],
            inputs: Vec<Vec<Handle>>,
        ) -> farmer::Result<Vec<Handle>> {
            self.0.set(self.0.get() + usize::from(step == "pass"));
            if self.0.get() == 2 {
                Err(Error::Input("lost".into()))
            } else {
                InProcess.map(step, argument, inputs)
            }
        }

        fn gather(&self, handles: &[Handle]) -> farmer::Result<Vec<Vec<u8>>> {
            InProcess.gather(handles)
        }
    }
    let tiled = Tiled::new(&InProcess, &parts(&simulate(1000, 7), 1), &options(), None).unwrap();
    assert_eq!(tiled.fit(&Failing(0.into())).unwrap_err().to_string(), "lost");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn neither_the_parts_nor_the_order_of_the_rows_matter(seed in 0..1000u64, count in 1..20usize, tile_rows in 10..200usize) {
        let (data, mut options) = (simulate(900, seed), options());
        options.block_size = Some(40);
        let mut reversed = data.clone();
        reversed.columns.iter_mut().for_each(|(_, column)| column.invert_axis(Axis(0)));
        let fit = |data, count| Tiled::new(&InProcess, &parts(data, count), &options, Some(tile_rows))?.fit(&InProcess);
        let (one, other) = (fit(&data, 1)?, fit(&reversed, count)?);
        assert_pooled_alike(&one, &other);
        prop_assert!(distance(&one, &other) < 1e-6);
    }
}
