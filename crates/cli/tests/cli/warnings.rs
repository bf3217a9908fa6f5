//! What goes to standard error, what is only a note, and the last check of a fit.

use std::path::Path;

use serde_json::Value;

use crate::support::*;

fn sentences(list: &Value) -> Vec<&str> {
    items(list).iter().filter_map(Value::as_str).collect()
}

#[test]
fn what_concerns_only_the_pooled_estimates_is_one_note() {
    let example = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/usprecip.csv");
    let folder = Folder::with_copy_of(&example);
    let line = "fit data.csv --formula 'anomaly ~ 1' --coords lon,lat --lonlat";
    let ((summary, said), fit) = (folder.exits(line, 0), folder.json(line));
    let [tails, blocks] = said.lines().collect::<Vec<_>>()[..] else { panic!("{said}") };
    assert!(tails.contains("heavy tails") && blocks.contains("differ over the map"), "{said}");
    assert_eq!(summary.matches("Note: ").count(), 1);

    let (notes, warnings) = (sentences(&fit["pooling_notes"]), sentences(&fit["warnings"]));
    assert!(notes.len() == 3 && warnings.len() == 5, "{warnings:#?}");
    assert!(notes.iter().all(|note| warnings.contains(note) && unwrapped(&summary).contains(note)));

    // Without the joint estimate they concern the recommended one.
    let said = folder.exits(&format!("{line} --no-joint"), 0).1;
    assert!(
        notes.iter().all(|note| said.contains(note)) && said.contains("leave out --no-joint"),
        "{said}"
    );
}

#[test]
fn the_joint_estimate_stands_when_no_block_can_be_pooled() {
    // The response is constant within each of four squares, which are the blocks.
    let folder = Folder::simulated("--n 200 --side 2");
    let [east, north] = ["east", "north"].map(|name| folder.data().numbers(name));
    let square = |i: usize| east[i].floor() + 2.0 * north[i].floor();
    folder.edit(|sheet| {
        sheet.put("y", square);
        sheet.put("square", square);
    });
    let line =
        "fit data.csv --formula 'y ~ 1' --coords east,north --block-column square --block-size 50";
    let fit = folder.json(&format!("{line} --report page.html"));
    assert!(
        items(&fit["blocks"]).iter().all(|block| block["status"] == "failed"),
        "{}",
        fit["blocks"]
    );
    assert!(fit["recommended"] == "joint" && fit["estimates"].get("rem").is_none());
    let alone = folder.json("fit data.csv --formula 'y ~ 1' --coords east,north --method vecchia");
    assert_eq!(best(&fit)["parameters"], best(&alone)["parameters"]);
    assert!(folder.exits(&format!("{line} --no-joint"), 1).1.contains("no usable fit"));
}

#[test]
fn a_map_from_a_handful_of_events_is_flagged_and_the_remedy_works() {
    let mut flagged = 0;
    for seed in 1..=12 {
        let folder = Folder::simulated(&format!(
            "--n 60 --side 1 --beta=-4,1 --family poisson --seed {seed}"
        ));
        let line = format!("fit {MODEL} --family poisson --out model");
        let ended = folder.command(&line).output().unwrap();
        if !String::from_utf8_lossy(&ended.stderr).contains("too few for this model") {
            continue;
        }
        flagged += 1;
        let remedy = "fit data.csv --formula 'y ~ 1' --coords east,north --family poisson --fix sigma2=1,tau2=0";
        assert!(
            !folder.exits(&format!("{remedy} --out model"), 0).1.contains("too few for this model")
        );
        let ratio = mean(&folder.csv("predict model --at data.csv").numbers("mean"))
            / mean(&folder.data().numbers("y"));
        assert!((0.5..4.0).contains(&ratio), "seed {seed}: {ratio}");
    }
    assert!(flagged > 0);
}

#[test]
fn targets_that_are_all_far_from_the_data_are_warned_of() {
    let folder = Folder::simulated("--n 100 --side 2 --beta 1");
    folder.ok("fit data.csv --formula 'y ~ 1' --coords east,north --out model");
    folder.write("far.csv", "east,north\n1000,1000\n1500,300\n");
    folder.write("mixed.csv", "east,north\n1000,1000\n1,1\n");
    for (targets, is_far) in [
        ("--at far.csv", true),
        ("--grid 3x3 --bounds 100,200,100,200", true),
        ("--at mixed.csv", false),
        ("--grid 201x201 --bounds=-100,101,-100,101", false),
    ] {
        let said = folder.exits(&format!("predict model {targets}"), 0).1;
        assert_eq!(
            said.contains("no target is within reach of the data"),
            is_far,
            "{targets}: {said}"
        );
    }
}
