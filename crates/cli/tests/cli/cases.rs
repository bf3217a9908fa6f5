//! Made-up files that each hold one trap, and the advice that farmer gives on them.

use std::fs::File;
use std::path::Path;

use flate2::read::GzDecoder;
use serde_json::Value;

use crate::sheet::Sheet;
use crate::support::*;

fn unpacked(name: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/cases/{name}.csv.gz"));
    std::io::read_to_string(GzDecoder::new(File::open(path).unwrap())).unwrap()
}

/// A folder with one of `tests/cases` as `data.csv`.
fn case(name: &str) -> Folder {
    let folder = Folder::new();
    folder.write("data.csv", unpacked(name));
    folder
}

/// Fits a case, and predicts its test rows.
fn held_out(name: &str, formula: &str, [fit, predict]: [&str; 2]) -> (Value, Sheet) {
    let folder = case(name);
    folder.write("test.csv", unpacked(&format!("{name}-test")));
    let fit = folder.json(&format!("fit {} {fit} --out model", model(formula)));
    (fit, folder.csv(&format!("predict model --at test.csv {predict}")))
}

fn model(formula: &str) -> String {
    format!("data.csv --formula '{formula}' --coords e,n")
}

fn estimate(fit: &Value, name: &str) -> f64 {
    number(&parameter(best(fit), name)["estimate"])
}

#[test]
fn clean_patches_give_a_map_and_a_flag_that_predict_repeats() {
    for (name, response) in [("clean-patches", "y"), ("clean-halves", "w")] {
        let folder = case(name);
        let line =
            format!("fit {} --family binomial --out model", model(&format!("{response} ~ 1")));
        let (summary, said) = folder.exits(&line, 0);
        assert!(summary.contains("NOT CONVERGED: RAN AWAY"), "{summary}");
        assert!(said.contains("place alone separates the 0s from the 1s"), "{said}");
        assert!(folder.exits("predict model --at data.csv", 0).1.contains("ran away"));

        let map = folder.csv("predict model --at data.csv");
        let (found, truth) = (map.numbers("mean"), map.numbers(response));
        assert!(
            found.iter().zip(truth).all(|(found, truth)| (found - truth).abs() < 0.5),
            "{name}"
        );

        assert!(said.contains("--fix sigma2=10"), "{said}");
        let (summary, said) = folder.exits(&format!("{line} --fix sigma2=10"), 0);
        assert!(
            !summary.contains("NOT CONVERGED") && !said.contains("ran away"),
            "{summary}{said}"
        );
    }
}

#[test]
fn a_year_of_zeros_is_named_and_leaves_the_other_years_alone() {
    let folder = case("zero-group");
    for family in ["poisson", "tweedie"] {
        let fit =
            folder.json(&format!("fit {} --family {family} --out model", model("y ~ factor(yr)")));
        assert_eq!(best(&fit)["converged"], true, "{family}");
        assert!(
            warning(&fit, "zero in every row of `factor(yr)2020`").is_some(),
            "{}",
            fit["warnings"]
        );
        // Firth's estimate is half an event in the year's rows, with a standard error of √2.
        let level = parameter(best(&fit), "factor(yr)2020");
        assert_near(number(&level["lower"]), -10.6, 1.2, family);
        assert_near(number(&level["upper"]), -5.1, 1.2, family);

        let map = folder.csv("predict model --at data.csv");
        let years = map.numbers("yr").into_iter().zip(map.numbers("mean"));
        let others: Vec<f64> =
            years.filter(|&(year, _)| year != 2020.0).map(|(_, mean)| mean).collect();
        assert_near(mean(&others), 3.1, 0.1, family);
    }
}

#[test]
fn counts_with_no_field_get_the_standard_error_of_the_glm() {
    let folder = case("underdispersed");
    let fit = folder.json(&format!("fit {} --family poisson", model("u ~ 1")));
    let total: f64 = folder.data().numbers("u").iter().sum();
    assert_near(
        number(&parameter(best(&fit), "(Intercept)")["se"]) * total.sqrt(),
        1.0,
        0.02,
        "se",
    );
    assert!(warning(&fit, "no spatial correlation").is_some());
}

#[test]
fn a_field_that_gains_little_over_noise_says_so() {
    let fit = case("noise").json(&format!("fit {}", model("y ~ 1")));
    assert!(
        warning(&fit, "independent errors fit about as well (the field gains only 1.4").is_some()
    );
}

#[test]
fn amounts_at_repeated_sites_converge() {
    let fit = case("repeated-sites").json(&format!("fit {} --family tweedie", model("c ~ x")));
    assert!(best(&fit)["converged"] == true && fit["model"]["locations"] == 40);
    assert!(each(best(&fit), "se").iter().all(|se| *se < 1.0), "{}", best(&fit));
}

#[test]
fn slipped_decimal_points_are_named_by_line() {
    let folder = case("outliers");
    let (slipped, clean) = (folder.data().numbers("y"), folder.data().numbers("y0"));
    let lines: Vec<usize> =
        (0..clean.len()).filter(|&i| slipped[i] != clean[i]).map(|i| i + 2).collect();
    assert_eq!(lines, [7, 52, 502]);
    let said = |formula: &str| folder.exits(&format!("fit {}", model(formula)), 0).1;
    assert!(said("y ~ 1").contains("lines 7, 52 and 502 of data.csv"));
    assert!(!said("y0 ~ 1").contains("outliers"));
}

#[test]
fn near_repeats_need_a_nugget_and_fit_with_one() {
    let (folder, line) = (case("near-repeats"), format!("fit {} --kernel matern", model("y ~ 1")));
    folder.refuses(&format!("{line} --fix tau2=0"), &["need a nugget", "lines", "estimate tau2"]);
    let fit = folder.json(&line);
    assert!(best(&fit)["converged"] == true && estimate(&fit, "log_sigma2").abs() < 1.0);
}

#[test]
fn compare_picks_the_true_kernel_among_near_equals() {
    let ranking = case("compare").json(&format!("compare {}", model("y ~ x + g")));
    assert_eq!(ranking["candidates"][0]["name"], "exponential");
    let scores = |kept: bool| {
        let alike =
            items(&ranking["candidates"]).iter().filter(move |own| own["predicts_well"] == kept);
        alike.map(|own| number(&own["crps"]))
    };
    assert!(scores(true).fold(0.0, f64::max) < scores(false).fold(f64::MAX, f64::min));
}

#[test]
fn stations_are_held_out_for_all_their_days() {
    let folder = case("stations");
    let line = format!("cv {} --time day --method vecchia --neighbours 15", model("y ~ 1"));
    let [random, spatial, grouped] =
        ["", "--spatial", "--group st"].map(|folds| folder.json(&format!("{line} {folds}")));
    assert!(number(&random["rmse"]) < 1.0 && warning(&random, "--spatial or --group").is_some());
    for scores in [spatial, grouped] {
        assert_near(number(&scores["rmse"]), 1.42, 0.06, "whole stations");
        assert!(scores["n"] == 2640 && warning(&scores, "--spatial or --group").is_none());
    }
}

#[test]
fn stations_have_a_variance_of_their_own() {
    let fit = case("stations").json(&format!("fit {} --time day", model("y ~ (1|st)")));
    assert_near(estimate(&fit, "log_sigma2[st]").exp(), 1.0, 0.2, "the stations' variance");
}

fn error_of(map: &Sheet, truth: &str) -> f64 {
    let errors = map.numbers("mean").into_iter().zip(map.numbers(truth));
    mean(&errors.map(|(found, truth)| (found - truth).powi(2)).collect::<Vec<_>>()).sqrt()
}

#[test]
fn boreholes_are_told_of_the_vertical_range_and_have_it_in_any_unit() {
    let folder = case("boreholes");
    folder.write("test.csv", unpacked("boreholes-test"));
    let line = |depth: &str| format!("fit {},{depth}", model("y ~ 1"));
    assert!(warning(&folder.json(&line("z")), "add --vertical-range").is_some());
    for (depth, unit) in [("z", 1.0), ("z100", 100.0)] {
        let fit = folder.json(&format!("{} --vertical-range --out model", line(depth)));
        assert!(warning(&fit, "--vertical-range").is_none());
        assert_near(estimate(&fit, "log_phi").exp(), 300.0, 45.0, "the range across");
        assert_near(estimate(&fit, "log_phi_z").exp() / unit, 3.0, 0.45, "the vertical range");
        assert_near(error_of(&folder.csv("predict model --at test.csv"), "y"), 0.58, 0.01, depth);
    }
    // In hundredths, one range suits all three axes.
    assert!(warning(&folder.json(&line("z100")), "--vertical-range").is_none());
}

#[test]
fn known_errors_sharpen_the_signal() {
    let (_, map) = held_out("known-errors", "y ~ 1", ["--error-sd se", "--target signal"]);
    assert_near(error_of(&map, "s"), 0.45, 0.01, "the signal's error");
}

#[test]
fn a_threshold_on_the_wrong_scale_gets_the_right_one() {
    let folder = case("log-response");
    folder.ok(&format!("fit {} --out model", model("log(y) ~ 1")));
    let predict = |threshold: &str| format!("predict model --at data.csv --exceeds {threshold}");
    let said = folder.exits(&predict("100"), 0).1;
    assert!(said.contains("scale of log(y)") && said.contains("--exceeds 4.6052"), "{said}");

    assert_eq!(folder.exits(&predict("4.6052"), 0).1, "");
    let map = folder.csv(&predict("4.6052"));
    let above: Vec<f64> = map.numbers("y").iter().map(|&y| f64::from(y > 100.0)).collect();
    assert_near(mean(&map.numbers("p_exceeds")), mean(&above), 0.05, "the share above 100");
}

#[test]
fn the_scale_of_the_response_gives_its_mean_and_its_chance_to_exceed() {
    let (_, map) = held_out("log-response", "log(y) ~ 1", ["", "--scale response --exceeds 100"]);
    assert_near(mean(&map.numbers("p_exceeds")), 0.27, 0.02, "the share above 100");
    assert_near(mean(&map.numbers("mean")), 91.8, 3.0, "the mean");
}

#[test]
fn heavy_tails_keep_slipped_decimal_points_out_of_the_map() {
    let (_, map) = held_out("outliers", "y ~ 1", ["--family student-t", ""]);
    let errors = map.numbers("mean").into_iter().zip(map.numbers("y0"));
    let squares: Vec<f64> = errors.map(|(found, truth)| (found - truth).powi(2)).collect();
    assert_near(mean(&squares).sqrt(), 0.51, 0.02, "the root mean square error");
}

#[test]
fn overdispersed_counts_need_the_negative_binomial_and_are_told_so() {
    let (fit, map) = held_out("overdispersed", "y ~ x", ["--family negative-binomial", ""]);
    assert_finds(best(&fit), &[("x", 0.5), ("log_size", 0.5f64.ln())], "negative binomial");
    assert_near(mean(&map.numbers("mean")), mean(&map.numbers("mu")), 2.0, "the mean");
    assert_eq!(warning(&fit, "fits badly"), None);

    let (fit, _) = held_out("overdispersed", "y ~ x", ["--family poisson", ""]);
    assert!(
        warning(&fit, "fits badly").is_some_and(|own| own.contains("--family negative-binomial"))
    );
}
