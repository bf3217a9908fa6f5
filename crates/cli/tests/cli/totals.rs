//! The numbers of regional totals, against dense block kriging and against sums of joint draws.

use ndarray::{Array1, Array2};

use crate::sheet::Sheet;
use crate::support::*;

const FIXED: &str = "--fix sigma2=1,phi=0.5,tau2=0.2";

/// Adds `targets.csv`: cells over a square of this side, with a covariate, a weight and a region.
fn write_targets(folder: &Folder, side: f64, count: usize, regions: usize) -> Sheet {
    let mut sheet = Sheet { header: vec![], rows: vec![vec![]; count * count] };
    let place = |index: usize| (index as f64 + 0.5) * side / count as f64;
    sheet.put("east", |k| place(k % count));
    sheet.put("north", |k| place(k / count));
    sheet.put("x", |k| (place(k % count) - place(k / count)).sin() / 2.0);
    sheet.put("w", |k| 1 + k % 7 * (k % 3));
    sheet.put("part", |k| (k % count) * regions / count);
    folder.write("targets.csv", sheet.to_string());
    sheet
}

/// Solves a positive definite system by elimination.
fn solve(mut matrix: Array2<f64>, mut right: Array1<f64>) -> Array1<f64> {
    let order = right.len();
    for pivot in 0..order {
        let row = matrix.row(pivot).to_owned();
        for below in pivot + 1..order {
            let factor = matrix[[below, pivot]] / row[pivot];
            matrix.row_mut(below).scaled_add(-factor, &row);
            right[below] -= factor * right[pivot];
        }
    }
    let mut solution = Array1::zeros(order);
    for k in (0..order).rev() {
        solution[k] = (right[k] - matrix.row(k).dot(&solution)) / matrix[[k, k]];
    }
    solution
}

/// The total of the signal and its standard error, by the equations of universal block kriging.
fn block_kriging(data: &Sheet, targets: &Sheet, weights: &[f64]) -> [f64; 2] {
    let sites = |sheet: &Sheet| {
        Vec::from_iter(sheet.numbers("east").into_iter().zip(sheet.numbers("north")))
    };
    let (observed, cells) = (sites(data), sites(targets));
    let covariance = |a: (f64, f64), b: (f64, f64)| (-(a.0 - b.0).hypot(a.1 - b.1) / 0.5).exp();
    let with_block = |site: (f64, f64)| {
        cells.iter().zip(weights).map(|(&cell, w)| w * covariance(site, cell)).sum::<f64>()
    };

    // The last two equations make the predictor unbiased.
    let (n, x) = (observed.len(), data.numbers("x"));
    let entry = |(i, j): (usize, usize)| match (i.min(j), i.max(j)) {
        (_, high) if high < n => {
            covariance(observed[i], observed[j]) + if i == j { 0.2 } else { 0.0 }
        }
        (low, high) if low < n => [1.0, x[low]][high - n],
        _ => 0.0,
    };
    let of_x: f64 = targets.numbers("x").iter().zip(weights).map(|(x, w)| x * w).sum();
    let right = Array1::from_iter(
        observed.iter().map(|&own| with_block(own)).chain([weights.iter().sum(), of_x]),
    );
    let solution = solve(Array2::from_shape_fn((n + 2, n + 2), entry), right.clone());
    let within: f64 = cells.iter().zip(weights).map(|(&cell, w)| w * with_block(cell)).sum();
    [
        solution.iter().zip(data.numbers("y")).map(|(a, b)| a * b).sum(),
        (within - solution.dot(&right)).sqrt(),
    ]
}

#[test]
fn a_gaussian_total_is_block_kriging() {
    let folder = Folder::simulated("--n 150 --side 4 --phi 0.5 --tau2 0.2");
    folder.fit(&format!("{FIXED} --out model"));
    let targets = write_targets(&folder, 5.0, 18, 3);
    let line = "predict model --at targets.csv --by part --weight w";
    let [signal, observed] =
        ["--target signal --exceeds 1", ""].map(|more| folder.csv(&format!("{line} {more}")));
    // Kriging from a few neighbours is close to that.
    let rough = folder.csv(&format!("{line} --target signal --neighbours 30"));
    for part in 0..3 {
        let within = |(w, own): (f64, f64)| if own == part as f64 { w } else { 0.0 };
        let weights: Vec<f64> =
            targets.numbers("w").into_iter().zip(targets.numbers("part")).map(within).collect();
        let [total, sd] = block_kriging(&folder.data(), &targets, &weights);
        let sum: f64 = weights.iter().sum();
        let found = |sheet: &Sheet, names: &[&str]| {
            Vec::from_iter(names.iter().map(|name| sheet.numbers(name)[part]))
        };
        let expected = [total, sd, total - Z * sd, total + Z * sd];
        assert_all_near(
            &found(&signal, &["total", "total_sd", "total_lower", "total_upper"]),
            &expected,
            1e-7,
            "totals",
        );
        assert_all_near(
            &found(&signal, &["mean", "sd", "lower", "upper"]),
            &expected.map(|own| own / sum),
            1e-9,
            "means",
        );
        assert_eq!(found(&signal, &["p_exceeds"])[0] > 0.5, total > sum);
        let of_noise: f64 = weights.iter().map(|w| 0.2 * w * w).sum();
        assert_near(
            found(&observed, &["total_sd"])[0],
            (sd * sd + of_noise).sqrt(),
            1e-7,
            "with the nugget",
        );
        assert_near(found(&rough, &["total_sd"])[0] / sd, 1.0, 0.05, "with few neighbours");
    }
}

#[test]
fn many_cells_have_the_mean_and_the_error_of_fewer() {
    let folder = Folder::simulated("--n 1500 --side 8 --phi 0.5 --tau2 0.2");
    folder.ok(&format!("fit data.csv --formula 'y ~ 1' --coords east,north {FIXED} --out model"));
    folder.write("square.csv", "wkt\n\"POLYGON ((1 1, 9 1, 9 7, 1 7, 1 1))\"\n");
    // Every pair of cells is summed, then the field is a sequence, and then the cells are sampled.
    let [paired, in_sequence, sampled] = ["100x75", "180x135", "500x375"].map(|grid| {
        let sheet =
            folder.csv(&format!("predict model --grid {grid} --over square.csv --target signal"));
        ["mean", "sd"].map(|name| sheet.numbers(name)[0])
    });
    for found in [in_sequence, sampled] {
        assert_near(found[0], paired[0], 0.02 * paired[1], "the mean");
        assert_near(found[1] / paired[1], 1.0, 0.03, "the standard deviation");
    }
}

/// Both are simulated, so they may differ by some Monte Carlo errors, which are near 3% of the standard
/// deviation for itself and 9% for the end of an interval.
#[test]
fn every_family_has_the_totals_of_its_joint_draws() {
    for (simulation, model, asked) in [
        ("", "--formula 'exp(y / 2) ~ x'", ""),
        ("", "--formula 'log(y + 9) ~ x + (1|g)'", "--scale response"),
        ("", "--formula 'y ~ x' --posterior --posterior-draws 100", ""),
        ("--family poisson", "--formula 'y ~ x' --family poisson", ""),
        ("--family poisson", "--formula 'y ~ x' --family tweedie", "--target signal"),
        ("--family binomial", "--formula 'y ~ x' --family binomial --trials trials", ""),
        ("--family negative-binomial", "--formula 'y ~ x' --family negative-binomial", ""),
        ("--family gamma --hurdle", "--formula 'y ~ x' --family gamma --hurdle", "--target signal"),
    ] {
        let folder =
            Folder::simulated(&format!("--n 120 --side 3 --phi 0.5 --sigma2 0.4 {simulation}"));
        folder.edit(|sheet| sheet.put("g", |row| row % 9));
        folder.ok(&format!("fit data.csv {model} --coords east,north --out model"));
        let weights = write_targets(&folder, 3.5, 5, 1).numbers("w");
        let line = format!("predict model --at targets.csv {asked}");
        let found = folder.csv(&format!("{line} --by part --weight w"));
        let cells = folder.csv(&format!("{line} --draws 2000 --seed 2"));
        let total = |name: &str| {
            cells.numbers(name).iter().zip(&weights).map(|(value, w)| value * w).sum::<f64>()
        };
        let mut sums: Vec<f64> = (1..=2000).map(|k| total(&format!("draw_{k}"))).collect();
        sums.sort_by(f64::total_cmp);

        let [mean, sd, lower, upper] =
            ["total", "total_sd", "total_lower", "total_upper"].map(|own| found.numbers(own)[0]);
        assert_near(mean, total("mean"), 1e-9 * mean.abs(), model);
        assert_near(sd / deviation(&sums), 1.0, 0.1, model);
        assert_all_near(&[lower, upper], &[sums[50], sums[1950]], 0.35 * sd, model);

        folder.write("one.csv", "east,north,x\n1,1,0\n");
        let [alone, as_region] = ["", "--by x"]
            .map(|by| folder.csv(&format!("predict model --at one.csv {asked} {by}")));
        assert_near(as_region.numbers("sd")[0] / alone.numbers("sd")[0], 1.0, 1e-3, model);
    }
}

#[test]
fn a_total_does_not_depend_on_the_threads_or_on_the_units_of_the_weights() {
    let folder = Folder::simulated("--n 100 --side 3 --family poisson");
    folder.fit("--family poisson --out model");
    let mut targets = write_targets(&folder, 3.0, 12, 2);
    let line = "predict model --at targets.csv --by part --weight w";
    let expected = folder.csv(&format!("{line} --threads 1"));
    assert_eq!(folder.csv(&format!("{line} --threads 3")), expected);
    targets.derive("w", "w", |own| 1000.0 * own);
    folder.write("targets.csv", targets.to_string());
    let scaled = folder.csv(line);
    for name in ["mean", "sd", "lower", "upper"] {
        assert_all_near(&scaled.numbers(name), &expected.numbers(name), 1e-9, name);
    }
}

#[test]
fn a_lattice_has_totals_too() {
    let folder = Folder::simulated("--family autologistic --lattice 20x20");
    folder.fit("--family autologistic --out model");
    let found = folder.csv("predict model --at data.csv --set all=1 --by all");
    let cells = folder.csv("predict model --at data.csv");
    assert_near(found.numbers("mean")[0], mean(&cells.numbers("mean")), 1e-12, "the mean");
    assert!(found.numbers("sd")[0] > 0.0 && found.numbers("sd")[0] < mean(&cells.numbers("sd")));
}
