//! The families with parameters of their own, and hurdles.

use std::path::Path;

use crate::support::*;

/// A fit by glmmTMB 1.1.5 to `families.csv`, with the term `exp(numFactor(east, north) + 0 | 1)`.
struct Reference {
    response: &'static str,
    options: &'static str,
    /// It is unknown for a hurdle, whose presence glmmTMB did not fit.
    loglik: Option<f64>,
    /// Each estimate and its standard error, on farmer's working scale.
    parameters: &'static [(&'static str, f64, f64)],
}

const FITS: &[Reference] = &[
    Reference {
        response: "count",
        options: "--family negative-binomial",
        loglik: Some(-862.38366),
        parameters: &[
            ("(Intercept)", 1.48225, 0.25185),
            ("x", 0.94822, 0.12070),
            ("log_sigma2", -0.19297, 0.25538),
            ("log_phi", 0.31818, 0.34668),
            ("log_size", 0.94112, 0.22707),
        ],
    },
    Reference {
        response: "amount",
        options: "--family gamma",
        loglik: Some(-586.94871),
        parameters: &[
            ("(Intercept)", 0.88651, 0.16955),
            ("x", 0.91510, 0.09537),
            ("log_sigma2", -0.36616, 0.19492),
            ("log_phi", -0.13167, 0.28825),
            ("log_shape", 1.16828, 0.18496),
        ],
    },
    Reference {
        response: "share",
        options: "--family beta",
        loglik: Some(95.85656),
        parameters: &[
            ("(Intercept)", -0.37587, 0.16849),
            ("x", 0.95128, 0.09833),
            ("log_sigma2", -0.73344, 0.26243),
            ("log_phi", 0.14143, 0.32695),
            ("log_precision", 2.21906, 0.15445),
        ],
    },
    Reference {
        response: "catch",
        options: "--family compound-poisson",
        loglik: Some(-608.48233),
        parameters: &[
            ("(Intercept)", 0.21700, 0.18169),
            ("x", 0.85530, 0.16558),
            ("log_sigma2", 0.03532, 0.25253),
            ("log_phi", -0.47444, 0.29874),
            ("log_dispersion", 0.37245, 0.12960),
            ("power", 1.44866, 0.03633),
        ],
    },
    Reference {
        response: "I(count > 2)",
        options: "--family binomial --link probit --fix tau2=0",
        loglik: Some(-166.58587),
        parameters: &[
            ("(Intercept)", 0.60346, 0.32012),
            ("x", 1.15802, 0.25666),
            ("log_sigma2", 0.02745, 0.50884),
            ("log_phi", 0.40441, 0.50658),
        ],
    },
    Reference {
        response: "count",
        options: "--family negative-binomial --hurdle",
        loglik: None,
        parameters: &[
            ("(Intercept)", 1.55080, 0.25737),
            ("x", 0.88740, 0.13244),
            ("log_sigma2", -0.16633, 0.25817),
            ("log_phi", 0.32695, 0.35013),
            ("log_size", 1.03263, 0.28712),
        ],
    },
];

#[test]
fn laplace_finds_what_glmmtmb_finds() {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/families.csv");
    let folder = Folder::with_copy_of(&file);
    for Reference { response, options, loglik, parameters } in FITS {
        let fit = folder.json(&format!(
            "fit data.csv --formula '{response} ~ x' --coords east,north {options} --fitter \
             laplace --method exact --correction none"
        ));
        if let Some(loglik) = loglik {
            assert_near(number(&best(&fit)["loglik"]), *loglik, 0.01, options);
        }
        for &(name, estimate, se) in *parameters {
            let (found, what) = (parameter(best(&fit), name), format!("{options}, {name}"));
            assert_near(number(&found["estimate"]), estimate, 0.02 * se, &what);
            assert_near(number(&found["se"]), se, 0.02 * se, &what);
        }
    }
}

#[test]
fn a_joint_fit_finds_each_family_and_no_fault_with_it() {
    let families: [(&str, &[(&str, f64)]); 5] = [
        ("negative-binomial", &[("log_size", 2f64.ln())]),
        ("gamma", &[("log_shape", 2f64.ln())]),
        ("beta", &[("log_precision", 10f64.ln())]),
        ("compound-poisson", &[("log_dispersion", 0.0), ("power", 1.5)]),
        ("student-t", &[("log_df", 4f64.ln())]),
    ];
    for (family, own) in families {
        let nugget = if family == "student-t" { "--tau2 0.5" } else { "" };
        let folder = Folder::simulated(&format!("--n 4000 --phi 0.4 --family {family} {nugget}"));
        let fit = folder.fit(&format!("--family {family}"));
        assert_eq!(fit["recommended"], "joint");
        assert_finds(best(&fit), &[&truth(0.4, 0.1)[..4], own].concat(), family);
        assert_eq!(warning(&fit, "joint:"), None, "{family}");
    }
}

#[test]
fn a_dispersion_at_its_limit_says_so_and_leaves_the_rest_sound() {
    // Rounded means vary less than Poisson counts would.
    let folder = Folder::simulated("--n 800 --phi 0.6 --tau2 0");
    folder.edit(|data| data.derive("y", "y", |eta| eta.exp().round()));
    for method in ["exact", "farmer"] {
        let fit = folder.fit(&format!("--family negative-binomial --method {method} --out model"));
        let said = warning(&fit, "size ran to its limit").unwrap();
        assert!(said.contains("--family poisson"), "{said}");
        let size = parameter(best(&fit), "log_size");
        assert!(size["at_boundary"] == true && size["se"].is_null(), "{size}");

        let poisson = folder.fit(&format!("--family poisson --fix tau2=0 --method {method}"));
        for expected in items(&best(&poisson)["parameters"]) {
            let name = expected["name"].as_str().unwrap();
            let se = number(&expected["se_model"]);
            for field in ["estimate", "se_model"] {
                let found = number(&parameter(best(&fit), name)[field]);
                assert_near(found, number(&expected[field]), 0.03 * se, name);
            }
        }
        assert!(mean(&folder.csv("predict model --at data.csv").numbers("upper")).is_finite());
    }
}

/// A trend that the formula lacks makes a field so smooth that some errors cancel their neighbours'
/// cavities on the way.
#[test]
fn heavy_tails_are_fitted_beside_a_steep_trend() {
    for seed in 1..=30 {
        let design = "--n 100 --side 1 --sigma2 0.1 --tau2 0.1";
        let folder = Folder::simulated(&format!("{design} --seed {seed}"));
        folder.edit(|data| {
            let (values, east) = (data.numbers("y"), data.numbers("east"));
            data.put("y", |row| values[row] + 14.0 * east[row]);
        });
        let slope = parameter(best(&folder.fit("--family student-t")), "x").clone();
        assert_near(number(&slope["estimate"]), 1.0, 0.5, &format!("seed {seed}"));
    }
}

/// A block whose errors have vanished says nothing of their tails.
#[test]
fn arbitrary_degrees_of_freedom_are_not_pooled() {
    let folder = Folder::simulated("--family student-t --n 3000 --tau2 0.02");
    let fit = folder.fit("--family student-t --no-joint");
    let blocks = fit["blocks"].as_array().unwrap();
    let without_errors: Vec<_> = blocks.iter().filter(|own| own["estimate"][4].is_null()).collect();
    assert!(!without_errors.is_empty());
    assert!(without_errors.iter().all(|own| own["estimate"][5].is_null()));
}

#[test]
fn parameters_are_held_and_started_on_their_natural_scale() {
    let folder = Folder::simulated("--n 200 --phi 0.4 --family negative-binomial");
    let names = |options: &str| {
        folder.fit(&format!("--family negative-binomial {options}"))["names"].to_string()
    };
    assert!(names("--start size=5").ends_with(r#""log_phi","log_size"]"#));
    assert!(names("--start tau2=0.1 --fix size=5").ends_with(r#""log_phi","log_tau2"]"#));
    let fit = folder.fit("--family negative-binomial --fix size=5");
    assert_eq!(fit["model"]["family_parameters"]["size"], 5.0);

    let line = format!("fit {MODEL} --family negative-binomial");
    folder.refuses(&format!("{line} --fix size=0"), &["size must be from"]);
    folder.refuses(&format!("{line} --fix shape=2"), &["no parameter `shape`", "size"]);
    folder.refuses(&format!("{line} --fix size=2 --start size=2"), &["not estimated"]);
}

#[test]
fn a_value_outside_the_support_is_refused_with_the_family_that_takes_it() {
    let cases = [
        ("negative-binomial", "2.5", "--family gamma"),
        ("negative-binomial --hurdle", "-1", "--family gaussian"),
        ("gamma", "0", "--family compound-poisson"),
        ("beta", "1", "--family binomial"),
        ("beta", "35", "divide percentages"),
        ("compound-poisson", "-0.2", "--family gaussian"),
    ];
    for (family, cell, remedy) in cases {
        let folder = Folder::simulated(&format!("--n 50 --family {family}"));
        folder.edit(|data| data.set(7, "y", cell));
        let line = format!("fit {MODEL} --family {family}");
        folder.refuses(&line, &["data.csv, line 9, column `y`", remedy]);
    }
}

#[test]
fn a_hurdle_is_its_two_fits() {
    let folder = Folder::simulated("--n 1200 --phi 0.5 --family gamma --hurdle");
    let both = folder.fit("--family gamma --hurdle --out both");
    folder.edit(|data| {
        data.derive("present", "y", |y| u8::from(y > 0.0));
        data.derive("positive", "y", |y| if y > 0.0 { y.to_string() } else { String::new() });
    });
    let mut product = vec![1.0; 1200];
    let mut loglik = 0.0;
    for (response, family, prefix) in
        [("positive", "gamma", ""), ("present", "binomial", "presence:")]
    {
        let part = folder.json(&format!(
            "fit data.csv --formula '{response} ~ x' --coords east,north --family {family} --out part"
        ));
        loglik += number(&best(&part)["loglik"]);
        for estimator in ["joint", "bar", "fem", "rem"] {
            for own in items(&part["estimates"][estimator]["parameters"]) {
                let name = format!("{prefix}{}", own["name"].as_str().unwrap());
                let found = parameter(&both["estimates"][estimator], &name);
                assert_eq!([&found["estimate"], &found["se"]], [&own["estimate"], &own["se"]]);
            }
        }
        let means = folder.csv("predict part --at data.csv").numbers("mean");
        product.iter_mut().zip(means).for_each(|(product, mean)| *product *= mean);
    }
    assert_near(number(&best(&both)["loglik"]), loglik, 1e-9, "the log-likelihood");
    let means = folder.csv("predict both --at data.csv").numbers("mean");
    assert_all_near(&means, &product, 1e-4, "the means");

    folder.refuses("predict both --at data.csv --latent", &["two linear predictors"]);
    let line = "fit data.csv --formula 'positive ~ x' --coords east,north --family gamma --hurdle";
    folder.refuses(line, &["never zero", "leave out --hurdle"]);
}

#[test]
fn held_out_rows_lie_in_their_intervals() {
    for family in ["gamma", "beta", "student-t", "gamma --hurdle", "compound-poisson"] {
        let folder = Folder::simulated(&format!("--n 2500 --phi 0.4 --family {family}"));
        folder.edit(|data| folder.write("test.csv", data.split_off(1000).to_string()));
        folder.fit(&format!("--family {family} --method vecchia --out model --report page.html"));
        let report = String::from_utf8(folder.read("page.html")).unwrap();
        assert!(report.contains("Leave-one-out quantile residuals"), "{family}");

        // Only the upper end is exact where zeros have a probability of their own.
        let map = folder.csv("predict model --at test.csv --level 0.6 --draws 1");
        for values in [map.numbers("y"), map.numbers("draw_1")] {
            let pairs = values.into_iter().zip(map.numbers("upper"));
            let above: Vec<f64> = pairs.map(|(value, upper)| f64::from(value > upper)).collect();
            assert_near(mean(&above), 0.2, 0.045, family);
        }
        let scores = folder.json(&format!("cv {MODEL} --family {family} --test test.csv"));
        assert_near(number(&scores["coverage"]), 0.955, 0.03, family);
    }
}

/// mgcv, with a smooth of the place, finds slopes of −2.15 (0.19) and −1.65 (0.10), and a power of
/// 1.56. A rough field takes over some of the noise that a smooth must leave to the power.
#[test]
#[ignore = "needs FARMER_DATA"]
fn the_density_of_cod_falls_away_from_its_favourite_depth() {
    let folder = Folder::with_copy_of(&data_file("pcod.csv"));
    let line = "fit data.csv --formula 'density ~ depth_scaled + depth_scaled2 + factor(year)' \
                --coords X,Y --family compound-poisson";
    let (rough, smooth) =
        (folder.json(line), folder.json(&format!("{line} --kernel matern --fix phi=15")));
    for fit in [&rough, &smooth] {
        for (name, slope) in [("depth_scaled", -2.15), ("depth_scaled2", -1.65)] {
            let found = parameter(best(fit), name);
            assert_near(number(&found["estimate"]), slope, Z * number(&found["se"]), name);
        }
    }
    assert_near(number(&smooth["model"]["power"]), 1.56, 0.05, "the power of a smooth field");
    assert!(number(&best(&rough)["loglik"]) > number(&best(&smooth)["loglik"]));
}

/// Replicates of one sample that contradict their neighbours leave it open which are the outliers.
#[test]
#[ignore = "needs FARMER_DATA"]
fn heavy_tails_are_fitted_to_the_zinc_in_moss() {
    let folder = Folder::with_copy_of(&data_file("moss.csv"));
    let line = "fit data.csv --formula 'log_Zn ~ log_dist2road' --coords X,Y";
    let (normal, heavy) = (folder.json(line), folder.json(&format!("{line} --family student-t")));
    assert_eq!(best(&heavy)["converged"], true);
    assert!(number(&best(&heavy)["loglik"]) > number(&best(&normal)["loglik"]) + 10.0);
}
