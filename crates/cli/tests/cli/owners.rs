//! One fit between owners who keep their own rows.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::*;

const OWNERS: [&str; 3] = ["a", "b", "c"];
const PLAIN: &str = "--formula 'y ~ x' --coords east,north";
const ALL: &str = "combine a.json b.json c.json";

/// Three strips of unequal width, each in a file of its own. `data.csv` has them all.
fn shared_out(design: &str) -> Folder {
    let folder = Folder::simulated(&format!("--n 1200 --side 8 --phi 0.3 {design}"));
    folder.edit(|sheet| {
        sheet.derive("owner", "east", |east| {
            OWNERS[usize::from(east > 2.0) + usize::from(east > 4.0)]
        });
        sheet.put("soil", |row| ["clay", "loam", "sand"][row % 3]);
    });
    for owner in OWNERS {
        let mut own = folder.data();
        own.rows.retain(|row| row.iter().any(|cell| cell == owner));
        folder.write(&format!("{owner}.csv"), own.to_string());
    }
    folder
}

fn summarise(folder: &Folder, options: &str) {
    for owner in OWNERS {
        folder.ok(&format!("summarise {owner}.csv {options} --out {owner}.json"));
    }
}

/// The fit after so many rounds.
fn exchange(folder: &Folder, model: &str, rounds: usize) -> Value {
    summarise(folder, model);
    let mut fit = folder.json(&format!("{ALL} --out at.json"));
    for _ in 0..rounds {
        summarise(folder, "--estimate at.json");
        fit = folder.json("combine c.json a.json b.json --out at.json");
    }
    fit
}

#[test]
fn three_files_give_the_common_estimate_of_one_run_on_the_same_blocks() {
    for (design, model) in [
        ("--tau2 0.3", "--formula 'y ~ x + soil' --coords east,north"),
        ("--tau2 0.3", "--formula 'y ~ x' --coords east,north --lonlat"),
        ("--tau2 0.3 --family binomial", &format!("{PLAIN} --family binomial --trials trials")),
    ] {
        let folder = shared_out(design);
        let whole = folder
            .json(&format!("fit data.csv {model} --block-column owner --rounds 9 --no-joint"));
        let apart = exchange(&folder, model, number(&best(&whole)["iterations"]) as usize);
        assert_eq!((&apart["recommended"], &apart["n"]), (&"common".into(), &whole["n"]));
        for (apart, whole) in
            items(&best(&apart)["parameters"]).iter().zip(items(&best(&whole)["parameters"]))
        {
            let se = number(&whole["se"]);
            assert_near(number(&apart["estimate"]), number(&whole["estimate"]), 1e-4 * se, model);
            assert_near(number(&apart["se"]), se, 0.03 * se, model);
        }
    }
}

#[test]
fn summaries_that_do_not_belong_together_are_refused() {
    let folder = shared_out("");
    let model = "--formula 'y ~ x + soil' --coords east,north";
    summarise(&folder, model);
    folder.ok(&format!("summarise c.csv {PLAIN} --out other.json"));
    folder.refuses("combine a.json other.json", &["other.json", "another --formula", "a.json"]);
    folder.refuses("combine a.json a.json", &["both from the owner `a`"]);

    let text = String::from_utf8(folder.read("c.csv")).unwrap();
    folder.write("d.csv", text.replace("sand", "loam"));
    folder.ok(&format!("summarise d.csv {model} --out d.json"));
    folder.refuses("combine a.json d.json", &["other levels", "--levels soil=clay,loam,sand"]);
    folder.ok(&format!("summarise d.csv {model} --levels soil=clay,loam,sand --out d.json"));
    folder.ok("combine a.json d.json --out foreign.json");

    folder.ok(&format!("{ALL} --out at.json"));
    folder.ok("summarise a.csv --estimate at.json --out a.json");
    folder.refuses(ALL, &["b.json is of round 0", "a.json of round 1"]);
    summarise(&folder, "--estimate at.json");
    folder.refuses("combine a.json b.json", &["lacks the summary of `c`"]);
    folder.refuses("combine at.json", &["is an estimate"]);
    folder.ok("summarise a.csv --estimate foreign.json --out a.json");
    folder.refuses(ALL, &["different estimates"]);

    folder.refuses("summarise d.csv --estimate at.json", &["no owner `d`"]);
    folder.refuses("summarise a.csv --owner b --estimate at.json", &["use the same file"]);
    folder.refuses(&format!("summarise a.csv {PLAIN} --estimate at.json"), &["another --formula"]);
    folder.refuses("summarise a.csv --formula 'y ~ poly(x, 2)' --coords east,north", &["poly"]);
}

#[test]
fn a_damaged_summary_is_refused() {
    let folder = shared_out("");
    exchange(&folder, PLAIN, 0);
    let first: Value = serde_json::from_slice(&folder.read("a.json")).unwrap();
    for list in ["blocks", "blocks/0/centroid", "blocks/0/information", "model/levels/factors"] {
        let mut summary = first.clone();
        let list = summary.pointer_mut(&format!("/contents/fits/{list}")).unwrap();
        list.as_array_mut().unwrap().pop();
        folder.write("a.json", summary.to_string());
        folder.exits(ALL, 2);
    }
}

/// The names of the fields in some JSON, and its numbers.
fn contents(value: &Value, names: &mut BTreeSet<String>, numbers: &mut Vec<f64>) {
    numbers.extend(value.as_f64());
    value.as_array().into_iter().flatten().for_each(|own| contents(own, names, numbers));
    for (name, own) in value.as_object().into_iter().flatten() {
        names.insert(name.clone());
        // These two came from elsewhere.
        if name != "model" && name != "at" {
            contents(own, names, numbers);
        }
    }
}

#[test]
fn a_summary_holds_no_value_of_any_row_and_the_manual_has_each_of_its_fields() {
    let folder = shared_out("--family poisson");
    let (mut names, mut numbers) = (BTreeSet::new(), vec![]);
    for rounds in 0..2 {
        exchange(&folder, &format!("{PLAIN} --family poisson"), rounds);
        let summary: Value = serde_json::from_slice(&folder.read("c.json")).unwrap();
        contents(&summary, &mut names, &mut numbers);
    }
    for column in ["east", "north", "x"] {
        assert!(folder.data().numbers(column).iter().all(|own| !numbers.contains(own)), "{column}");
    }
    let manual = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/owners.md");
    let manual = std::fs::read_to_string(manual).unwrap();
    names.retain(|name| !manual.contains(&format!("`{name}`")));
    assert!(names.is_empty(), "docs/owners.md lacks {names:?}");
}

#[test]
fn an_owner_hears_where_its_summary_hides_little() {
    let folder = Folder::simulated("--n 200");
    let line = "summarise data.csv --formula 'y ~ x + kind' --coords east,north";
    // A rare level may be the reference, and a column may have any two values.
    for [rare, usual] in [["z", "m"], ["a", "m"], ["1", "2"]] {
        folder.edit(|sheet| sheet.put("kind", |row| if row < 4 { rare } else { usual }));
        assert!(folder.exits(line, 0).1.contains("set 4 of 200 rows apart"), "{rare}");
    }
    folder.edit(|sheet| sheet.put("kind", |row| row % 2));
    assert_eq!(folder.exits(line, 0).1, "");
    folder.edit(|sheet| drop(sheet.split_off(20)));
    assert!(folder.exits(line, 0).1.contains("only 20 locations"));
    folder.edit(|sheet| drop(sheet.split_off(4)));
    folder.refuses(line, &["fewer than 5 rows"]);
}

#[test]
fn an_owner_with_one_level_is_told_to_list_them_all() {
    let folder = Folder::simulated("--n 200");
    folder.edit(|sheet| sheet.put("sex", |_| "F"));
    let line = "summarise data.csv --formula 'y ~ sex' --coords east,north";
    folder.refuses(line, &["`sex` is always \"F\"", "--levels"]);
    folder.ok(&format!("{line} --levels sex=F,M"));
}
