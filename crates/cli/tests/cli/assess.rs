//! `farmer cv` and `farmer compare`.

use crate::sheet::Sheet;
use crate::support::{Folder, MODEL, assert_near, best, items, mean, number};

#[test]
fn cross_validation_scores_every_row_once_and_gaps_are_harder() {
    let folder = Folder::simulated("--n 1200 --phi 0.5");
    let [random, spatial] =
        ["", "--spatial"].map(|kind| folder.json(&format!("cv {MODEL} --folds 4 {kind}")));
    for scores in [&random, &spatial] {
        assert!(scores["n"] == 1200 && items(&scores["folds"]).len() == 4);
        let [crps, mae, rmse, interval] =
            ["crps", "mae", "rmse", "interval_score"].map(|key| number(&scores[key]));
        assert!(
            0.0 < crps && crps < mae && mae < rmse && rmse < 1.0 && rmse < interval,
            "{scores}"
        );
        assert_near(number(&scores["coverage"]), 0.95, 0.03, "coverage");
    }
    assert!(number(&spatial["rmse"]) > number(&random["rmse"]));
}

#[test]
fn the_held_out_predictions_are_written_as_predict_writes_them() {
    let folder = Folder::simulated("--n 400 --phi 0.5");
    folder.edit(|data| {
        data.put("mean", |row| row);
        data.set(3, "x", "NA");
        folder.write("test.csv", data.split_off(300).to_string());
    });
    let scores = folder.json(&format!("cv {MODEL} --out folds.csv"));
    assert_eq!(scores, folder.json(&format!("cv {MODEL}")));
    let written = Sheet::parse(&String::from_utf8(folder.read("folds.csv")).unwrap());
    assert_eq!((written.texts("mean")[3], written.texts("mean_input")[3]), ("", "3"));
    let pairs = written.texts("mean").into_iter().zip(written.numbers("y"));
    let errors =
        Vec::from_iter(pairs.filter_map(|(own, y)| Some((own.parse::<f64>().ok()? - y).abs())));
    assert_near(mean(&errors), number(&scores["mae"]), 1e-12, "mae");

    folder.fit("--out model");
    folder.ok("predict model --at test.csv --out predicted.csv");
    folder.ok(&format!("cv {MODEL} --test test.csv --out tested.csv"));
    assert_eq!(folder.read("tested.csv"), folder.read("predicted.csv"));
    folder.refuses(&format!("cv {MODEL} --test test.csv --out test.csv"), &["also an input"]);
}

#[test]
fn a_test_file_is_scored_as_predict_would_predict_it() {
    let folder = Folder::simulated("--n 500 --phi 0.5");
    folder.edit(|data| folder.write("test.csv", data.split_off(300).to_string()));
    folder.fit("--out model");
    let predicted = folder.csv("predict model --at test.csv");
    let [y, centre, lower, upper] =
        ["y", "mean", "lower", "upper"].map(|name| predicted.numbers(name));
    let average = |score: &dyn Fn(usize) -> f64| mean(&(0..200).map(score).collect::<Vec<_>>());

    let incomplete = format!("{}1,1,0,NA\n", String::from_utf8(folder.read("test.csv")).unwrap());
    folder.write("test.csv", incomplete);
    let scores = folder.json(&format!("cv {MODEL} --test test.csv"));
    assert!(scores["n"] == 200 && scores["warnings"].to_string().contains("not scored"));
    for (name, expected) in [
        ("mae", average(&|i| (y[i] - centre[i]).abs())),
        ("rmse", average(&|i| (y[i] - centre[i]).powi(2)).sqrt()),
        ("coverage", average(&|i| f64::from((lower[i]..=upper[i]).contains(&y[i])))),
    ] {
        assert_near(number(&scores[name]), expected, 1e-12, name);
    }
}

#[test]
fn a_group_is_held_out_whole() {
    let folder = Folder::simulated("--n 150 --phi 0.5");
    folder.edit(|data| data.put("team", |i| if i < 100 { "early" } else { "late" }));
    let scores = folder.json(&format!("cv {MODEL} --group team --folds 2"));
    folder.refuses(&format!("cv {MODEL} --group team"), &["there are 2", "--folds 2"]);
    folder.refuses(&format!("cv {MODEL} --group crew"), &["data.csv", "`crew`"]);

    folder.edit(|data| folder.write("test.csv", data.split_off(100).to_string()));
    let late = folder.json(&format!("cv {MODEL} --test test.csv"));
    let fold = items(&scores["folds"]).iter().find(|fold| fold["n"] == 50).unwrap();
    assert_near(number(&fold["rmse"]), number(&late["rmse"]), 1e-6, "the later group");

    folder.edit(|data| data.set(3, "team", ""));
    folder.refuses(&format!("cv {MODEL} --group team"), &["data.csv", "line 5", "`team`"]);
}

#[test]
fn impossible_folds_are_refused() {
    let folder = Folder::simulated("--n 50");
    for options in ["--folds 1", "--folds 51", "--folds 3 --test data.csv", "--spatial --patches 2"]
    {
        folder.refuses(&format!("cv {MODEL} {options}"), &["--folds"]);
    }
    folder.write("test.csv", "east,north,x\n1,1,0\n");
    folder.refuses(&format!("cv {MODEL} --test test.csv"), &["test.csv", "`y`"]);
}

#[cfg(unix)]
#[test]
fn the_command_that_compare_prints_fits_its_winner() {
    let folder = Folder::simulated("--n 200 --side 3 --phi 0.3 --anisotropy 60,4");
    folder.edit(|data| data.set(0, "x", "-99"));
    folder.write("Jo's plot.csv", folder.read("data.csv"));
    let shell = |line: &str| {
        let script = format!("farmer() {{ \"$0\" \"$@\"; }}; {line}");
        let mut shell = std::process::Command::new("sh");
        let ended = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_farmer")])
            .current_dir(folder.path(""))
            .output();
        let ended = ended.unwrap();
        assert!(ended.status.success(), "{line}\n{}", String::from_utf8_lossy(&ended.stderr));
        String::from_utf8(ended.stdout).unwrap()
    };
    let json = |line: &str| {
        serde_json::from_str::<serde_json::Value>(&shell(&format!("{line} --json"))).unwrap()
    };
    let line = r#"farmer compare "Jo's plot.csv" --formula 'y ~ x' --coords east,north --na=-99 --correction none"#;
    let ranking = json(line);
    let (winner, command) = (&ranking["candidates"][0], ranking["command"].as_str().unwrap());
    assert_eq!(shell(line).lines().last(), Some(command));
    assert!(command.contains("--anisotropic"), "{command}");
    let fit = json(command);
    assert!(fit["n"] == 199 && best(&fit)["loglik"] == winner["loglik"], "{command}");
}
