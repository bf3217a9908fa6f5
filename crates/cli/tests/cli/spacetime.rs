//! Space and time, and the pairwise estimators.

use crate::support::*;

const SEPARATE: &str = "--n 200 --side 8 --times 20 --kernel cressie-huang --phi 0.5 \
                        --phi-time 2 --interaction 2 --tau2 0";
const JOINED: &str = "--n 100 --side 4 --times 15 --kernel matern-spacetime --smoothness 0.5 --phi 0.6 --phi-time 2 --tau2 0.3";

#[test]
fn every_method_finds_cressie_and_huangs_parameters() {
    let folder = Folder::simulated(SEPARATE);
    let two = 2f64.ln();
    let others = [("(Intercept)", 1.0), ("x", 1.0), ("log_sigma2", 0.0), ("log_a", -two)];
    let b = ("log_b", two);
    let interaction = ("log_interaction", two);
    for method in ["farmer", "vecchia", "wcl", "jcef", "wcl --weights windows", "wcl --choose-lags"]
    {
        let holding = |held: &str| {
            folder
                .fit(&format!("--time time --kernel cressie-huang --fix {held} --method {method}"))
        };
        let fit = holding("tau2=0");
        assert_eq!(
            fit["names"],
            serde_json::json!([
                "(Intercept)",
                "x",
                "log_sigma2",
                "log_b",
                "log_a",
                "log_interaction"
            ])
        );
        assert_finds(best(&fit), &others, method);
        if matches!(method, "farmer" | "vecchia") {
            assert_finds(best(&fit), &[b, interaction], method);
        } else {
            // Pairs tell little but b² over the interaction, so each is found given the other.
            assert_finds(best(&holding("tau2=0,interaction=2")), &[b], method);
            assert_finds(best(&holding("tau2=0,b=2")), &[interaction], method);
        }
        let test = fit["pairs"]["overidentification"]["p_value"].as_f64();
        assert_eq!(test.is_some_and(|p| p > 1e-4), method == "jcef", "{test:?}");
    }
    let held =
        folder.fit("--time time --kernel cressie-huang --fix tau2=0,a=0.5,b=2 --method vecchia");
    assert_eq!(held["model"]["covariance"]["structures"][0]["time_range"], 2.0);
}

#[test]
fn all_neighbours_are_the_exact_fit_and_units_of_time_do_not_matter() {
    let folder = Folder::simulated(&JOINED.replace("--n 100", "--n 8"));
    let [exact, all] = ["exact", "vecchia --neighbours 119"]
        .map(|method| folder.fit(&format!("--time time --method {method}")));
    assert_near(
        number(&best(&all)["loglik"]),
        number(&best(&exact)["loglik"]),
        1e-4,
        "log-likelihood",
    );
    let folder = Folder::simulated(JOINED);
    let days = folder.fit("--time time");
    assert_finds(
        best(&days),
        &[&truth(0.6, 0.3)[..], &[("log_phi_time", 2f64.ln())]].concat(),
        "days",
    );
    folder.write("fit.json", days.to_string());
    let again =
        folder.json(&format!("combine fit.json --shac-bandwidth {}", days["shac"]["bandwidth"]));
    assert_all_near(
        &each(best(&again), "se"),
        &each(&days["estimates"]["rem"], "se"),
        1e-6,
        "combine",
    );
    folder.edit(|sheet| sheet.derive("time", "time", |day| 1.7e9 + 86_400.0 * day));
    let mut seconds = each(best(&folder.fit("--time time")), "estimate");
    seconds[5] -= 86_400f64.ln();
    assert_all_near(&seconds, &each(best(&days), "estimate"), 2e-3, "seconds");
}

#[test]
fn time_improves_the_prediction_of_missing_times() {
    let folder = Folder::simulated(JOINED);
    let text = String::from_utf8(folder.read("data.csv")).unwrap();
    let part = |held: bool| {
        text.lines()
            .enumerate()
            .filter(|(i, _)| *i == 0 || (i % 7 == 3) == held)
            .map(|(_, line)| format!("{line}\n"))
            .collect::<String>()
    };
    folder.write("test.csv", part(true));
    folder.write("data.csv", part(false));
    let [without, with, pairs] = ["", "--time time", "--time time --method jcef"]
        .map(|options| folder.json(&format!("cv {MODEL} --test test.csv {options}")));
    for found in [with, pairs] {
        assert!(number(&found["rmse"]) < 0.85 * number(&without["rmse"]));
        assert_near(number(&found["coverage"]), 0.95, 0.045, "coverage");
    }
    folder.ok(
        "fit data.csv --formula y~1 --coords east,north --time time --out model --report page.html",
    );
    folder.write("at.csv", "east,north,time\n2,2,7\n");
    let [grid, at] = ["--grid 1x1 --bounds 1,3,1,3 --time 7", "--at at.csv"]
        .map(|targets| folder.csv(&format!("predict model {targets}")).numbers("mean"));
    assert_eq!(grid, at);
}

#[test]
fn triples_and_the_variogram_find_the_ranges_in_space_and_time() {
    let folder = Folder::simulated(&JOINED.replace("--n 100 --side 4", "--n 400 --side 8"));
    let truth = [&truth(0.6, 0.3)[..], &[("log_phi_time", 2f64.ln())]].concat();
    for method in ["tcl", "wls --max-distance 1.5"] {
        let fit = folder.fit(&format!("--time time --method {method}"));
        assert_finds(best(&fit), &truth, method);
    }
}

#[test]
fn the_variogram_with_time_is_that_of_all_pairs() {
    let folder = Folder::simulated(&JOINED.replace("--n 100", "--n 20"));
    let bins = "--max-distance 2 --bins 2 --max-lag 3";
    let found = folder
        .csv(&format!("variogram data.csv --formula y~1 --coords east,north --time time {bins}"));
    let [east, north, time, y] =
        ["east", "north", "time", "y"].map(|own| folder.data().numbers(own));
    // At each lag: the same place, which needs a lag, and then two bins of distance.
    let mut halves = vec![vec![]; 12];
    for (i, j) in (0..300).flat_map(|i| (0..i).map(move |j| (i, j))) {
        let distance = (east[i] - east[j]).hypot(north[i] - north[j]);
        let lag = (time[i] - time[j]).abs();
        if distance <= 2.0 && lag <= 3.0 {
            halves[(3.0 * lag + distance.ceil()) as usize].push((y[i] - y[j]).powi(2) / 2.0);
        }
    }
    let expected: Vec<f64> = halves[1..].iter().map(|own| mean(own)).collect();
    assert_all_near(&found.numbers("semivariance"), &expected, 1e-12, "semivariance");
    assert_near(found.numbers("lag")[10], 3.0, 1e-12, "the last lag");
    let line = "variogram data.csv --formula y~1 --coords east,north --time time --max-lag 1000";
    assert!(folder.csv(line).numbers("lag").iter().all(|lag| (lag - lag.round()).abs() < 1e-9));
}

#[test]
fn wcl_serves_space_alone_with_any_number_of_threads() {
    let folder = Folder::simulated("--n 3000 --phi 0.3 --tau2 0.3");
    let [simulated, windows] = ["bootstrap", "windows"]
        .map(|weights| folder.fit(&format!("--method wcl --weights {weights}")));
    assert_finds(best(&simulated), &truth(0.3, 0.3), "wcl");
    assert_eq!(simulated, folder.fit("--method wcl --threads 1"));
    for (simulated, windows) in
        each(best(&simulated), "se").into_iter().zip(each(best(&windows), "se"))
    {
        assert_near((windows / simulated).ln(), 0.0, 0.5, "the two standard errors");
    }
    assert!(folder.ok(&format!("fit {MODEL} --method wcl")).contains("Pairs within a distance of"));
}

#[test]
fn what_cannot_be_fitted_gets_a_remedy() {
    let folder = Folder::simulated(&JOINED.replace("--n 100", "--n 12"));
    for (options, cause) in [
        ("--time time --method jcef --pair-lag 0.5", "no temporal pairs; raise"),
        ("--time time --method jcef --pair-distance 0", "no spatial pairs; raise"),
        ("--time time --method jcef --weights windows", "--weights bootstrap"),
        ("--time time --kernel spherical", "cressie-huang"),
        ("--time time --method tcl --pair-distance 0 --pair-lag 1", "no three locations"),
        ("--method wls --max-lag 2", "needs --time"),
        ("--kernel cressie-huang", "needs --time"),
        ("--method jcef", "needs --time or --copula"),
        ("--method wcl --pair-lag 1", "needs --time"),
        ("--pair-distance 1", "wcl or jcef"),
    ] {
        folder.refuses(&format!("fit {MODEL} {options}"), &[cause]);
    }
    folder.edit(|sheet| sheet.put("time", |_| "2024-05-01"));
    folder.refuses(&format!("fit {MODEL} --time time"), &["single time point", "leave out --time"]);
}

#[test]
fn a_grid_takes_a_date_and_a_time_far_from_the_data_is_warned_of() {
    let folder = Folder::simulated("--n 30 --kernel matern-spacetime --beta 1");
    folder.ok("fit data.csv --formula 'y ~ 1' --coords east,north --time time --out model");
    let at = |time: &str| folder.exits(&format!("predict model --grid 2x2 --time {time}"), 0);
    assert_eq!(at("1970-01-04"), at("3"));
    assert_eq!(at("19700104"), at("3"));
    assert!(at("5000").1.contains("far beyond the times") && at("3").1.is_empty());
}

#[test]
fn jcef_converges_on_small_data() {
    for seed in 1..=10 {
        let folder = Folder::simulated(&format!(
            "--n 60 --kernel matern-spacetime --smoothness 0.5 --phi 0.4 --phi-time 2 --seed {seed}"
        ));
        assert_eq!(
            best(&folder.fit("--time time --method jcef"))["converged"],
            true,
            "seed {seed}"
        );
    }
}
