//! The warnings that name a better family.

use serde_json::Value;

use crate::support::*;

/// The advice on the family, for simulated data whose response is then changed.
fn advice(simulated: &str, change: impl Fn(usize, f64) -> f64, fitted: &str) -> Option<String> {
    let folder = Folder::simulated(&format!("--n 1500 --phi 0.5 {simulated}"));
    folder.edit(|data| {
        let values = data.numbers("y");
        data.put("y", |row| change(row, values[row]));
    });
    let fit = folder.fit(&format!("{fitted} --method vecchia"));
    let diagnostics = fit["diagnostics"].as_array().into_iter().flatten();
    let place = diagnostics.map(|own| &own["topic"]).position(|topic| topic == "misfit")?;
    Value::as_str(&fit["warnings"][place]).map(String::from)
}

fn same(_: usize, value: f64) -> f64 {
    value
}

#[test]
fn each_misfit_names_its_remedy() {
    let zeroed = |row: usize, value: f64| if row.is_multiple_of(4) { 0.0 } else { value };
    let spiked = |row: usize, value: f64| if row.is_multiple_of(25) { 30.0 * value } else { value };
    let counts = "--family negative-binomial --beta 3,1";
    let found = [
        (advice(&format!("{counts} --size 0.7"), same, "--family poisson"), "negative-binomial"),
        (advice("--family poisson --beta 3,1", zeroed, "--family poisson"), "add --hurdle"),
        (
            advice(&format!("{counts} --size 8"), zeroed, "--family negative-binomial"),
            "add --hurdle",
        ),
        (advice("--family gamma --shape 8", spiked, "--family gamma"), "fit log(y)"),
        (advice("--family student-t --df 3 --tau2 1", same, ""), "--family student-t"),
        (advice("", |_, value| value.exp(), ""), "fit log(y), or use --family gamma"),
        (advice("--family compound-poisson --dispersion 3", same, ""), "--family compound-poisson"),
        (advice("--family poisson --beta 0,1", same, ""), "--family negative-binomial"),
    ];
    for (advice, remedy) in found {
        assert!(advice.as_ref().is_some_and(|own| own.contains(remedy)), "{remedy}: {advice:?}");
    }
}

#[test]
fn the_true_family_gets_no_advice() {
    for family in ["gaussian", "poisson", "poisson --hurdle", "negative-binomial --hurdle"] {
        let family = format!("--family {family}");
        assert_eq!(advice(&family, same, &family), None, "{family}");
    }
    assert_eq!(advice("--beta 5,1", same, ""), None, "positive normal values");
}
