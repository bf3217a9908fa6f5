//! The layout of `fit --json`, which scripts rely on, and the printed summary.

use serde_json::{Value, json};

use crate::support::{
    Folder, MODEL, Z, assert_near, best, items, number, parameter, unwrapped, warning,
};

const NAMES: [&str; 5] = ["(Intercept)", "x", "log_sigma2", "log_phi", "log_tau2"];

fn keys(object: &Value) -> Vec<&str> {
    object.as_object().unwrap().keys().map(String::as_str).collect()
}

fn assert_square(matrix: &Value, size: usize) {
    assert_eq!(items(matrix).len(), size);
    for (j, row) in items(matrix).iter().enumerate() {
        assert_eq!(items(row).len(), size);
        (0..size).for_each(|k| assert_eq!(number(&row[k]), number(&matrix[k][j])));
    }
}

#[test]
fn a_default_fit_has_the_documented_layout() {
    let fit = Folder::simulated("--n 2000").fit("");
    let head = ["format", "n", "dropped_rows", "names", "n_coefficients", "lonlat", "recommended"];
    let results = ["estimates", "criteria", "shac", "blocks", "heterogeneity", "model"];
    let notes = ["warnings", "pooling_notes", "diagnostics"];
    assert_eq!(keys(&fit), [&head[..], &results, &notes].concat());
    assert_eq!(json!(head.map(|key| &fit[key])), json!([1, 2000, 0, NAMES, 2, false, "joint"]));
    assert_eq!(keys(&fit["estimates"]), ["bar", "fem", "joint", "rem"]);
    assert!(number(&fit["estimates"]["rem"]["nu"]).abs() < 1.0);
    assert!(number(&best(&fit)["loglik"]) < 0.0 && best(&fit)["converged"] == true);
    assert!(fit["shac"]["kernel"] == "parzen" && number(&fit["shac"]["bandwidth"]) > 0.0);
    assert!(items(&fit["warnings"]).iter().all(Value::is_string));

    for estimate in fit["estimates"].as_object().unwrap().values() {
        assert_square(&estimate["covariance"], 5);
        assert_eq!(items(&estimate["parameters"]).len(), 5);
        for (j, found) in items(&estimate["parameters"]).iter().enumerate() {
            assert_eq!(keys(found)[..6], ["name", "estimate", "se", "se_model", "lower", "upper"]);
            assert_eq!(found["name"], NAMES[j]);
            let [value, se, lower, upper] =
                ["estimate", "se", "lower", "upper"].map(|key| number(&found[key]));
            assert_near(
                number(&estimate["covariance"][j][j]).sqrt(),
                se,
                1e-12,
                "the covariance follows se",
            );
            assert_near(lower.midpoint(upper), value, 1e-12, "the interval is centred");
            assert!(upper - value >= Z * se - 1e-12 && number(&found["se_model"]) > 0.0, "{found}");
        }
    }

    let blocks = items(&fit["blocks"]);
    assert_eq!(blocks.len(), 8);
    for (k, block) in blocks.iter().enumerate() {
        assert!(
            block["n"] == 250
                && block["status"].is_string()
                && items(&block["centroid"]).len() == 2
        );
        assert_square(&block["information"], 5);
        assert!(!items(&block["neighbours"]).is_empty());
        for other in items(&block["neighbours"]) {
            assert!(items(&blocks[number(other) as usize]["neighbours"]).contains(&k.into()));
        }
        for j in 0..5 {
            let uninformed = items(&block["information"][j]).iter().all(|entry| entry == 0.0);
            assert!(block["estimate"][j].is_number() || uninformed, "{block}");
        }
    }
}

#[test]
fn the_recommendation_follows_the_method_and_the_size() {
    let (small, larger) = (Folder::simulated("--n 500"), Folder::simulated("--n 501"));
    for (folder, options, recommended, estimates) in [
        (&small, "", "exact", &["exact"][..]),
        (&small, "--blocks 4", "joint", &["bar", "fem", "joint", "rem"]),
        (&small, "--method farmer", "joint", &["bar", "fem", "joint", "rem"]),
        (&small, "--method vecchia", "vecchia", &["vecchia"]),
        (&larger, "", "joint", &["bar", "fem", "joint", "rem"]),
        (&larger, "--no-joint", "rem", &["bar", "fem", "rem"]),
        (&larger, "--method exact", "exact", &["exact"]),
    ] {
        let fit = folder.fit(options);
        assert_eq!(fit["recommended"], recommended, "{options}");
        assert_eq!(keys(&fit["estimates"]), estimates, "{options}");
    }
}

#[test]
fn fixed_parameters_are_left_out_and_others_come_last() {
    let folder = Folder::simulated("--n 300");
    let fit = folder.fit("--fix tau2=0,phi=0.2");
    assert_eq!(fit["names"], json!(NAMES[..3]));
    assert_eq!(fit["model"]["covariance"]["structures"][0]["range"], 0.2);
    let fit = folder.fit("--kernel matern --smoothness estimate");
    assert_eq!(fit["names"], json!([&NAMES[..], &["log_kappa"]].concat()));
}

#[test]
fn a_nugget_at_zero_is_null_and_marked() {
    // The exponential kernel is rougher than this field, so any nugget makes it worse.
    let fit = Folder::simulated("--n 300 --kernel matern --tau2 0").fit("");
    let expected = json!({
        "name": "log_tau2", "estimate": null, "se": null, "se_model": null, "lower": null, "upper": null,
        "at_boundary": true
    });
    assert_eq!(parameter(best(&fit), "log_tau2"), &expected);
    assert!(warning(&fit, "nugget tau2 is estimated at zero").is_some());
}

#[test]
fn rows_with_a_missing_value_are_dropped_counted_and_reported() {
    let folder = Folder::simulated("--n 200");
    folder.edit(|data| {
        data.put("unused", |_| "NA");
        for (row, column, text) in
            [(0, "y", "NA"), (1, "x", ""), (2, "east", "NaN"), (2, "y", ""), (3, "x", "-99")]
        {
            data.set(row, column, text);
        }
    });
    let fit = folder.fit("--na=-99");
    assert!(fit["n"] == 196 && fit["dropped_rows"] == 4);
    let (summary, complaints) = folder.exits(&format!("fit {MODEL} --na=-99"), 0);
    assert!(
        summary.contains("4 dropped") && complaints.contains("dropped 4 of 200 rows"),
        "{complaints}"
    );
    folder.edit(|data| *data = data.split_off(4));
    assert_eq!(folder.fit("")["estimates"], fit["estimates"]);
}

#[test]
fn the_summary_is_on_the_natural_scale_and_holds_the_note_on_pooling() {
    let folder = Folder::simulated("--n 1500 --phi 2");
    let (fit, (summary, complaints)) = (folder.fit(""), folder.exits(&format!("fit {MODEL}"), 0));
    let shown = |label: &str| -> f64 {
        let rest =
            summary.split_once(label).unwrap_or_else(|| panic!("no {label} in\n{summary}")).1;
        rest.split_whitespace().next().unwrap().parse().unwrap()
    };
    let natural = |name| number(&parameter(best(&fit), name)["estimate"]).exp();
    for (label, expected) in [
        ("sigma2 (partial sill)", natural("log_sigma2")),
        ("phi (range)", natural("log_phi")),
        ("  practical range", natural("log_phi") * 20f64.ln()),
        ("tau2 (nugget)", natural("log_tau2")),
    ] {
        assert_near(shown(label), expected, 5e-4 * expected, label);
    }
    assert!(
        ["bar", "fem", "rem", "Blocks: 6"].iter().all(|word| summary.contains(word)),
        "{summary}"
    );
    let distrust = warning(&fit, "is not small beside a block").unwrap();
    assert!(unwrapped(&summary).contains(distrust) && !complaints.contains(distrust));
}
