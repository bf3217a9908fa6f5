//! The level of an interval, and predictions in the units of a transformed response.

use crate::sheet::Sheet;
use crate::support::*;

/// The 90% point of the normal distribution.
const Z_90: f64 = 1.281_551_565_544_600_4;

/// A folder with a `model` of a `response`, which is a function of a positive column `z`.
fn fitted(response: &str, options: &str) -> Folder {
    let folder = Folder::simulated("--n 150 --phi 0.4");
    folder.edit(|data| data.derive("z", "y", f64::exp));
    let model = format!("data.csv --formula '{response} ~ x' --coords east,north");
    folder.ok(&format!("fit {model} {options} --out model"));
    folder
}

fn predict(folder: &Folder, options: &str) -> Sheet {
    folder.csv(&format!("predict model --at data.csv {options}"))
}

/// Checks a column against a function of the mean and the deviation on the model's scale.
#[track_caller]
fn assert_is(found: &Sheet, column: &str, model: &Sheet, expected: impl Fn(f64, f64) -> f64) {
    let normals = model.numbers("mean").into_iter().zip(model.numbers("sd"));
    for (found, (mean, sd)) in found.numbers(column).into_iter().zip(normals) {
        let expected = expected(mean, sd);
        assert_near(found, expected, 1e-6 * (1.0 + expected.abs()), column);
    }
}

#[test]
fn the_level_sets_both_ends() {
    let folder = fitted("y", "");
    let map = predict(&folder, "--level 0.8");
    assert_is(&map, "lower", &map, |mean, sd| mean - Z_90 * sd);
    assert_is(&map, "upper", &map, |mean, sd| mean + Z_90 * sd);
    for level in ["0", "1", "95"] {
        folder.refuses(&format!("predict model --at data.csv --level {level}"), &["such as 0.9"]);
    }
}

#[test]
fn a_logarithm_is_undone_as_the_lognormal_distribution() {
    for (response, unit) in [("log(z)", 1.0), ("log10(z)", 10f64.ln()), ("I(-log(z))", -1.0)] {
        let folder = fitted(response, "");
        let model = predict(&folder, &format!("--draws 1 --exceeds {}", 3f64.ln() / unit));
        let found = predict(&folder, "--draws 1 --exceeds 3 --scale response");
        let expectation = |mean: f64, sd: f64| (unit * mean + 0.5 * (unit * sd).powi(2)).exp();
        assert_is(&found, "mean", &model, expectation);
        assert_is(&found, "sd", &model, |mean, sd| {
            expectation(mean, sd) * (unit * sd).powi(2).exp_m1().sqrt()
        });
        assert_is(&found, "lower", &model, |mean, sd| (unit * mean - Z * unit.abs() * sd).exp());

        let draws: Vec<f64> =
            model.numbers("draw_1").iter().map(|own| (unit * own).exp()).collect();
        assert_all_near(&found.numbers("draw_1"), &draws, 1e-5, response);
        let turned = |&chance: &f64| if unit > 0.0 { chance } else { 1.0 - chance };
        let chances: Vec<f64> = model.numbers("p_exceeds").iter().map(turned).collect();
        assert_all_near(&found.numbers("p_exceeds"), &chances, 1e-7, response);
    }
}

#[test]
fn a_square_root_is_undone_with_its_variance() {
    let folder = fitted("sqrt(z + 100)", "");
    let (model, found) = (predict(&folder, ""), predict(&folder, "--scale response"));
    assert_is(&found, "mean", &model, |mean, sd| mean * mean + sd * sd - 100.0);
}

#[test]
fn heavy_tails_have_no_mean_once_a_logarithm_is_undone() {
    let folder = fitted("log(z)", "--family student-t --fix df=4");
    let (_, said) = folder.exits("predict model --at data.csv --scale response", 0);
    assert!(said.contains("leave out the outermost 1%"), "{said}");
    let ends: Vec<f64> =
        predict(&folder, "").numbers("upper").iter().map(|end| end.exp()).collect();
    assert_all_near(&predict(&folder, "--scale response").numbers("upper"), &ends, 1e-5, "upper");
}

#[test]
fn what_cannot_be_undone_is_refused() {
    let line = "predict model --at data.csv --scale response";
    fitted("abs(y)", "").refuses(line, &["cannot undo `abs(y)`"]);
    fitted("sqrt(z)", "--family gamma").refuses(line, &["as well as a link"]);
}
