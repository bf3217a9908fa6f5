//! Smooths, random effects and the other terms: beside other software, and in every command.

use std::path::Path;

use serde_json::Value;

use crate::support::*;

fn survey() -> Folder {
    Folder::with_copy_of(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/terms.csv"))
}

fn model(formula: &str) -> String {
    format!("data.csv --formula '{formula}' --coords e,n")
}

fn term<'a>(fit: &'a Value, name: &str) -> &'a Value {
    let found = items(&fit["terms"]).iter().find(|term| term["name"] == name);
    found.unwrap_or_else(|| panic!("there is no {name} in {}", fit["terms"]))
}

/// The values are those of `gls` in nlme 3.1.162.
#[test]
fn bases_their_coefficients_and_their_tests_are_those_of_r() {
    let fit = survey().json(&format!("fit {}", model("spatial ~ poly(d, 3) + ns(hour, 3) + soil")));
    let coefficients =
        [2.08144, -2.18649, 10.22054, 5.31914, -1.08371, -2.27254, 0.67522, -0.10469, 0.38259];
    assert_all_near(&each(best(&fit), "estimate")[..9], &coefficients, 1e-3, "the coefficients");
    assert_near(number(&best(&fit)["loglik"]), -363.445694, 1e-5, "the restricted likelihood");
    for (name, df, f) in
        [("poly(d, 3)", 3.0, 85.0531), ("ns(hour, 3)", 3.0, 36.9363), ("soil", 2.0, 10.6233)]
    {
        assert_near(number(&term(&fit, name)["statistic"]) / df / f, 1.0, 1e-3, name);
    }
    // The normal's, for nlme's t of −1.01813.
    assert_near(number(&parameter(best(&fit), "soilloam")["p_value"]), 0.30862, 1e-3, "soilloam");
}

/// A curve of `gam` in mgcv 1.8.41, by REML: its degrees of freedom, and its values and their errors.
type Curve = (f64, [f64; 5], [f64; 5]);

#[test]
fn smooths_without_a_field_are_those_of_mgcv() {
    let gaussian: [Curve; 2] = [
        (
            7.6215,
            [0.45466, 0.66654, -0.91024, -0.46511, 0.88744],
            [0.10007, 0.08179, 0.07094, 0.07182, 0.11040],
        ),
        (
            5.9148,
            [0.75425, -0.10969, -0.64709, 0.11438, 0.63005],
            [0.06812, 0.07172, 0.06646, 0.06808, 0.07040],
        ),
    ];
    let binomial: [Curve; 2] = [
        (
            6.3023,
            [0.69434, 0.52750, -0.94746, -0.32560, 1.02103],
            [0.13728, 0.10138, 0.08963, 0.08963, 0.15478],
        ),
        (
            4.3417,
            [0.64555, -0.02825, -0.62468, 0.06926, 0.56720],
            [0.08509, 0.08434, 0.08397, 0.08086, 0.08663],
        ),
    ];
    let folder = survey();
    folder.write("at.csv", "d,hour\n15,1\n60,6\n105,12\n150,18\n195,23\n");
    let fits = [
        ("curved ~ soil +", "--fix sigma2=0", gaussian),
        ("cbind(ill, well) ~", "--family binomial --fix sigma2=0,tau2=0", binomial),
    ];
    for (start, options, curves) in fits {
        let formula = format!("{start} s(d) + s(hour, bs = \"cc\")");
        let fit = folder.json(&format!("fit {} {options} --out model", model(&formula)));
        for (name, (edf, values, errors)) in ["s(d)", "s(hour)"].into_iter().zip(curves) {
            assert_near(number(&term(&fit, name)["edf"]), edf, 0.05, name);
            let found = folder.csv(&format!("predict model --at at.csv --component '{name}'"));
            // A tenth of a standard error.
            assert_all_near(&found.numbers("mean"), &values, 0.007, name);
            assert_all_near(&found.numbers("sd"), &errors, 0.002, name);
        }
    }
}

/// The values are those of glmmTMB 1.1.5, which has the logarithms of the deviations.
#[test]
fn nested_intercepts_and_a_slope_beside_a_field_are_those_of_glmmtmb() {
    let fit = survey().json(&format!(
        "fit {} --family poisson --fitter laplace --correction none --fix tau2=0",
        model("count ~ x + (1|top/sub) + (0+x|top)")
    ));
    assert_near(number(&best(&fit)["loglik"]), -696.980248, 1e-4, "the likelihood");
    let expected = [
        ("(Intercept)", 0.873700),
        ("x", 0.348651),
        ("log_sigma2[top]", 2.0 * -0.182843),
        ("log_sigma2[top:sub]", 2.0 * -0.880706),
        ("log_sigma2[x|top]", 2.0 * -1.018894),
        ("log_sigma2", 2.0 * -0.422124),
        ("log_phi", -1.705724),
    ];
    for (name, value) in expected {
        assert_near(number(&parameter(best(&fit), name)["estimate"]), value, 2e-3, name);
    }
    assert_all_near(&each(best(&fit), "se")[..2], &[0.354306, 0.123529], 2e-3, "the errors");
}

/// The values are those of glmmTMB 1.1.5, by REML.
#[test]
#[ignore = "needs FARMER_DATA"]
fn moss_with_an_effect_of_each_sample_is_as_in_glmmtmb() {
    let fit = Folder::with_copy_of(&data_file("moss.csv"))
        .json("fit data.csv --formula 'log_Zn ~ log_dist2road + (1|sample)' --coords X,Y");
    let range = 2.413970 + 1000f64.ln();
    let expected = [9.660934, -0.549984, 2.0 * -0.571438, range, -3.873453, 2.0 * -1.257985];
    assert_all_near(&each(best(&fit), "estimate"), &expected, 1e-3, "the estimates");
    assert_near(number(&best(&fit)["loglik"]), -167.546569, 1e-5, "the likelihood");
}

#[test]
fn every_family_takes_the_terms_through_every_command() {
    let folder = survey();
    folder.edit(|sheet| {
        sheet.derive("amount", "count", |count| 0.7 * count);
        sheet.derive("positive", "spatial", |value| (0.4 * value).exp());
        sheet.derive("share", "spatial", |value| 1.0 / (1.0 + (1.0 - 0.5 * value).exp()));
        sheet.derive("low", "spatial", |value| u8::from(value < 1.0));
    });
    let families = [
        ("spatial", ""),
        ("spatial", "--censored low"),
        ("spatial", "--family student-t"),
        ("cbind(ill, well)", "--family binomial"),
        ("count", "--family negative-binomial"),
        ("count", "--family poisson --hurdle"),
        ("amount", "--family compound-poisson"),
        ("positive", "--family gamma"),
        ("share", "--family beta"),
    ];
    for (response, family) in families {
        let formula = format!("{response} ~ x + s(d, k = 6) + (1|top)");
        let line = format!("{} {family} --varying x --blocks 2 --neighbours 10", model(&formula));
        let fit = folder.json(&format!("fit {line} --out model"));
        assert!(number(&term(&fit, "(1|top)")["edf"]) < 10.0, "{family}");
        assert!(items(&fit["names"]).contains(&"log_phi[x]".into()), "{family}");
        let found = folder.csv("predict model --at data.csv --draws 2");
        assert!(found.numbers("draw_2").iter().all(|draw| draw.is_finite()), "{family}");
        let slopes = folder.csv("predict model --grid 4x3 --component x");
        assert!(slopes.numbers("sd").iter().all(|&sd| sd > 0.0), "{family}");
    }
}

#[test]
fn cv_compare_and_the_report_know_the_terms() {
    let folder = survey();
    let crps =
        |formula: &str| number(&folder.json(&format!("cv {} --folds 3", model(formula)))["crps"]);
    assert!(crps("spatial ~ s(d) + (1|soil)") < 0.85 * crps("spatial ~ d"));

    let ranking = folder.json(&format!("compare {} --folds 2", model("spatial ~ s(d)")));
    assert!(items(&ranking["candidates"]).len() >= 8);

    let line = format!("{} --varying x", model("spatial ~ x + soil + s(d) + s(hour, bs = \"cc\")"));
    folder.ok(&format!("fit {line} --out model"));
    folder.ok("report model --out page.html --figures figures");
    for name in ["smooth-1", "smooth-2", "coefficient-1", "coefficient-1-standard-error"] {
        assert!(folder.path(&format!("figures/{name}.svg")).exists(), "{name}");
    }
    let page = String::from_utf8(folder.read("page.html")).unwrap();
    for words in ["effective degrees of freedom", "<td>soil</td>", "AIC ", "Wood, S. N."] {
        assert!(page.contains(words), "{words}");
    }
    assert!(!page.contains("NaN "));
}

#[test]
fn a_level_that_was_not_seen_or_is_not_named_adds_its_variance() {
    let folder = survey();
    let fit = folder.json(&format!("fit {} --out model", model("log(count + 1) ~ (1|top)")));
    let variance = number(&parameter(best(&fit), "log_sigma2[top]")["estimate"]).exp();
    folder.write("new.csv", "e,n,top\n0.5,0.5,unseen\n0.5,0.5,a\n");
    folder.write("bare.csv", "e,n\n0.5,0.5\n");
    let effects = folder.csv("predict model --at new.csv --component top");
    assert_eq!(effects.numbers("mean")[0], 0.0);
    assert_near(effects.numbers("sd")[0].powi(2), variance, 1e-4, "the variance");
    let [new, bare] = ["new", "bare"].map(|at| folder.csv(&format!("predict model --at {at}.csv")));
    assert_near(new.numbers("sd")[0], bare.numbers("sd")[0], 1e-10, "with no column of groups");
    assert!(new.numbers("sd")[0] > new.numbers("sd")[1]);
}

#[test]
fn variances_that_vanish_or_cannot_be_told_apart_say_so() {
    let folder = survey();
    folder.edit(|sheet| {
        sheet.put("row", |row| row);
        // Each level's rows nearly cancel, so its mean varies less than chance would have it.
        sheet.put("pair", |row| row / 2);
        let x = sheet.numbers("x");
        sheet.put("opposed", |row| x[row / 2] * [1.0, -1.0][row % 2] + 0.1 * x[299 - row]);
        let d = sheet.numbers("d");
        sheet.put("straight", |row| d[row] + 3.0 * [1.0, -1.0][row % 2] * x[row / 2]);
    });
    let says = |formula: &str, words: &str| {
        let fit = folder.json(&format!("fit {}", model(formula)));
        assert!(warning(&fit, words).is_some(), "{formula}: {}", fit["warnings"]);
    };
    says("spatial ~ (1|row)", "(1|row) cannot be told from the nugget");
    says("opposed ~ (1|pair)", "sigma2[pair] is estimated at zero");
    says("straight ~ s(d)", "s(d) is a straight line");
}

#[test]
fn what_cannot_take_a_term_names_what_can() {
    let folder = survey();
    let refusals: [(&str, &str, &[&str]); 10] = [
        ("spatial ~ s(d)", "--method wcl", &["s(d)", "--method wcl", "vecchia"]),
        ("spatial ~ x", "--varying x --method taper", &["--varying", "vecchia"]),
        ("spatial ~ (1|top)", "--no-joint", &["(1 | top)", "--no-joint"]),
        ("count ~ (1|top)", "--family tweedie", &["(1 | top)", "compound-poisson"]),
        ("count ~ (1|top)", "--family poisson --fitter gee", &["--fitter gee", "ep"]),
        ("spatial ~ x", "--varying d", &["--varying", "d"]),
        ("spatial ~ x", "--vertical-range", &["--vertical-range", "three"]),
        ("spatial ~ 1", "--error-sd x", &["data.csv", "line", "`x`"]),
        ("spatial ~ soil + (1|soil)", "", &["data.csv", "(1|soil) adds nothing"]),
        ("spatial ~ (x|top)", "", &["(x || top)"]),
    ];
    for (formula, options, causes) in refusals {
        folder.refuses(&format!("fit {} {options}", model(formula)), causes);
    }
    folder.refuses(&format!("variogram {}", model("spatial ~ s(d)")), &["s(d)", "ns()"]);
    folder.ok(&format!("fit {} --out model", model("spatial ~ s(d)")));
    folder.refuses("predict model --at data.csv --component depth", &["`depth`", "field, s(d)"]);
}

/// The exact fit takes too long for a test. These are its values.
#[test]
#[ignore = "needs FARMER_DATA"]
fn a_slope_that_varies_among_the_villages_of_gambia_has_the_exact_fit() {
    let fit = Folder::with_copy_of(&data_file("gambia.csv")).json(
        "fit data.csv --formula 'pos ~ age + netuse' --coords x,y --family binomial --varying age",
    );
    assert!(fit["recommended"] == "joint" && best(&fit)["converged"] == true);
    assert_near(number(&best(&fit)["loglik"]), -1185.352, 0.05, "the likelihood");
    assert_near(
        number(&parameter(best(&fit), "log_phi")["estimate"]),
        16092f64.ln(),
        0.05,
        "the range",
    );
}

#[test]
fn a_name_may_have_a_comma() {
    let options = "--varying 'poly(d, 2)1' --fix 'phi[poly(d, 2)1]=0.3,phi=0.2'";
    let fit = survey().json(&format!("fit {} {options}", model("spatial ~ poly(d, 2)")));
    assert_eq!(items(&fit["names"])[3..], ["log_sigma2", "log_tau2", "log_sigma2[poly(d, 2)1]"]);
}

#[test]
fn a_row_with_a_huge_known_error_is_as_good_as_absent() {
    let folder = survey();
    let line = format!("fit {} --error-sd sd", model("spatial ~ x"));
    folder.edit(|sheet| sheet.put("sd", |row| if row == 299 { 1e5 } else { 0.3 }));
    let with = folder.json(&line);
    folder.edit(|sheet| drop(sheet.split_off(299)));
    assert_eq!(best(&with)["converged"], true);
    let [with, without] = [with, folder.json(&line)].map(|fit| each(best(&fit), "estimate"));
    assert_all_near(&with, &without, 1e-3, "the estimates");
}
