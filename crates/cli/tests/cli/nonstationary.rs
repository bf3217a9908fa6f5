//! A variance that follows the map, in every command.

use serde_json::Value;

use crate::support::*;

const DISAGREE: &str = "differ over the map";
const STATIONS: &str = "--coords lon,lat --lonlat";

/// 2,000 sites, whose standard deviation rises 7-fold from west to east.
fn uneven() -> Folder {
    let folder = Folder::simulated("--n 2000 --side 10 --phi 0.5 --tau2 0.3");
    folder.edit(|sheet| {
        let [east, x, y] = ["east", "x", "y"].map(|name| sheet.numbers(name));
        sheet.put("y", |row| x[row] + (y[row] - 1.0 - x[row]) * (0.2 * east[row] - 1.0).exp());
    });
    folder
}

#[test]
fn the_warning_names_the_option_which_silences_it() {
    let folder = uneven();
    let stationary = folder.fit("");
    assert!(warning(&stationary, DISAGREE).unwrap().ends_with("add --nonstationary"));
    assert_eq!(stationary["model"].get("nonstationary"), None);

    let fit = folder.fit("--nonstationary");
    assert_eq!(warning(&fit, DISAGREE), None);
    // The true ratio between the 5% and the 95% points is exp(3.6).
    for name in ["sill", "nugget"] {
        let own = &fit["model"]["nonstationary"][name];
        assert_near((number(&own["upper"]) / number(&own["lower"])).ln(), 3.6, 1.0, name);
    }
    let [before, after] = [&stationary, &fit].map(|own| number(&parameter(best(own), "x")["se"]));
    assert!(after < 0.75 * before, "the quiet rows should have more say");
}

#[test]
fn the_summary_the_components_and_the_report_show_both_surfaces() {
    let folder = uneven();
    let summary = folder.ok(&format!("fit {MODEL} --nonstationary --out model"));
    assert!(unwrapped(&summary).contains("5% of sites below mean 5% above high/low sill "));

    folder.write("at.csv", "east,north\n1,5\n9,5\n");
    for (name, common) in [("sill", 1.0), ("nugget", 0.3)] {
        let found =
            folder.csv(&format!("predict model --at at.csv --component {name} --level 0.999"));
        let [lower, upper] = ["lower", "upper"].map(|column| found.numbers(column));
        for (row, truth) in [-1.6, 1.6].map(|own| common * f64::exp(own)).into_iter().enumerate() {
            assert!(lower[row] < truth && truth < upper[row], "{name}: {found}");
        }
        assert!(upper[0] < lower[1], "{name}: {found}");
    }

    folder.ok("report model --out page.html --figures figures");
    for name in ["sill", "nugget", "calibration", "calibration-map"] {
        assert!(folder.path(&format!("figures/{name}.svg")).exists(), "{name}");
    }
}

#[test]
fn cv_shows_the_gain_and_compare_picks_it() {
    let folder = uneven();
    let [before, after] =
        ["", "--nonstationary"].map(|own| folder.json(&format!("cv {MODEL} {own}")));
    for score in ["crps", "log_score"] {
        assert!(number(&after[score]) < 0.97 * number(&before[score]), "{score}");
    }
    let lowest = |scores: &Value| number(&scores["coverage_range"][0]);
    assert!(lowest(&before) < 0.8 && lowest(&after) > 0.88, "{before}\n{after}");
    let rows: f64 = items(&after["regions"]).iter().map(|own| number(&own["n"])).sum();
    assert_eq!((items(&after["regions"]).len(), rows), (16, 2000.0));

    let ranked = folder.json(&format!("compare {MODEL}"));
    assert!(ranked["command"].as_str().unwrap().contains("--nonstationary"), "{ranked}");
}

#[test]
fn the_log_score_is_that_of_the_predictions() {
    let folder = uneven();
    folder.edit(|sheet| folder.write("test.csv", sheet.split_off(1500).to_string()));
    folder.fit("--nonstationary --out model");
    let found = folder.csv("predict model --at test.csv");
    let [y, centre, sd] = ["y", "mean", "sd"].map(|name| found.numbers(name));
    let density = |k: usize| {
        (-0.5 * ((y[k] - centre[k]) / sd[k]).powi(2)).exp() / (sd[k] * std::f64::consts::TAU.sqrt())
    };
    let expected = mean(&Vec::from_iter((0..y.len()).map(|k| -density(k).ln())));
    let scores = folder.json(&format!("cv {MODEL} --nonstationary --test test.csv"));
    assert_near(number(&scores["log_score"]), expected, 1e-3, "the log score");
}

#[test]
fn that_of_presence_is_of_the_predicted_probabilities() {
    let folder = Folder::simulated("--n 500 --family binomial --trials 1 --beta 0,1 --phi 0.5");
    folder.edit(|sheet| folder.write("test.csv", sheet.split_off(400).to_string()));
    folder.fit("--family binomial --out model");
    let found = folder.csv("predict model --at test.csv");
    let pairs = found.numbers("y").into_iter().zip(found.numbers("mean"));
    let expected = mean(&Vec::from_iter(pairs.map(|(y, chance)| -(1.0 - y - chance).abs().ln())));
    let scores = folder.json(&format!("cv {MODEL} --family binomial --test test.csv"));
    assert_near(number(&scores["log_score"]), expected, 1e-3, "the log score");
}

#[test]
fn it_says_when_it_can_do_nothing() {
    let few = Folder::simulated("--n 100");
    assert!(warning(&few.fit("--nonstationary"), "had no effect, as it needs 120 rows").is_some());
    let held = uneven().fit("--nonstationary --fix sigma2=1,tau2=0.3");
    assert!(warning(&held, "a variance that is held does not vary").is_some());
    few.refuses(
        &format!("fit {MODEL} --nonstationary --method wls"),
        &["--nonstationary", "vecchia"],
    );
}

#[test]
#[ignore = "needs FARMER_DATA"]
fn ocean_temperatures_and_wind_speeds_are_predicted_better_and_more_evenly() {
    for (file, response) in [("argo.csv", "temp100"), ("jason3.csv", "windspeed")] {
        let folder = Folder::with_copy_of(&data_file(file));
        let [before, after] = ["", "--nonstationary"].map(|option| {
            folder.json(&format!("cv data.csv --formula '{response} ~ 1' {STATIONS} {option}"))
        });
        assert!(number(&after["crps"]) < 0.93 * number(&before["crps"]), "{file}");
        let [lowest, highest] = [0, 1].map(|end| number(&after["coverage_range"][end]));
        assert!(lowest > 0.92 && highest < 0.98, "{file}: {after}");
    }
}
