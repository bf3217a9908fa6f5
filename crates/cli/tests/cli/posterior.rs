//! `--posterior`.

use crate::sheet::Sheet;
use crate::support::*;

#[test]
fn it_prints_its_priors_writes_its_draws_and_is_in_the_report() {
    let folder = Folder::simulated("--n 150 --phi 0.3 --tau2 0.3");
    let options = "--posterior --prior 'P(range<0.1)=0.2' --posterior-draws 2000";
    let fit = folder.fit(&format!("{options} --posterior-out draws.csv --report page.html"));
    let draws = Sheet::parse(&String::from_utf8(folder.read("draws.csv")).unwrap());
    assert_eq!((serde_json::json!(draws.header), draws.rows.len()), (fit["names"].clone(), 2000));
    for own in items(&fit["estimates"]["posterior"]["parameters"]) {
        let values = draws.numbers(own["name"].as_str().unwrap());
        assert_near(deviation(&values) / number(&own["se"]), 1.0, 0.05, "sd");
    }
    let printed = folder.ok(&format!("fit {MODEL} {options}"));
    assert!(printed.contains("P(range < 0.1) = 0.2") && printed.contains("P(sigma > "));
    let page = String::from_utf8(folder.read("page.html")).unwrap();
    assert!(page.contains("averaged over that posterior") && !page.contains("plugged in"));
}

#[test]
fn its_joint_draws_have_the_spread_of_its_predictions() {
    let folder = Folder::simulated("--n 25 --phi 0.3 --beta 1");
    folder.ok("fit data.csv --formula y~1 --coords east,north --posterior --out model");
    let found = folder.csv("predict model --grid 1x1 --bounds 5,6,5,6 --draws 4000 --exceeds 2");
    let row: Vec<f64> = found.rows[0].iter().map(|own| own.parse().unwrap()).collect();
    let (draws, field) = (&row[row.len() - 4000..], |name: &str| found.numbers(name)[0]);
    let above = |value: f64| mean(&Vec::from_iter(draws.iter().map(|&own| f64::from(own > value))));
    assert_near(deviation(draws) / field("sd"), 1.0, 0.06, "sd");
    assert_near(above(2.0), field("p_exceeds"), 0.025, "exceedance");
    assert_near(above(field("lower")) - above(field("upper")), 0.95, 0.012, "interval");
}

#[test]
fn it_warns_of_a_small_effective_size_and_of_a_prior_at_odds_with_the_data() {
    let folder = Folder::simulated("--n 150 --phi 0.3 --tau2 0.3");
    let usual = folder.fit("--posterior");
    assert!(warning(&usual, "posterior").is_none(), "{}", usual["warnings"]);
    let few = folder.fit("--posterior --posterior-draws 50");
    assert!(warning(&few, "effective size of only").unwrap().contains("--posterior-draws"));
    assert_eq!(few["estimates"]["posterior"]["converged"], false);
    let narrow = folder.fit("--posterior --prior 'P(tau > 0.05) = 0.5, P(sigma > 0.1) = 0.05'");
    assert!(warning(&narrow, "far into the tail of its prior").is_some());
}

#[test]
fn a_prior_on_a_rate_is_one_on_its_range() {
    let folder = Folder::simulated("--n 12 --times 5 --kernel cressie-huang");
    let [of_rate, of_range] = ["P(a>2)=0.1", "P(phi_time<0.5)=0.1"].map(|prior| {
        let model = "--time time --kernel cressie-huang --posterior --posterior-draws 100";
        folder.fit(&format!("{model} --prior {prior}"))
    });
    let medians = |fit: &serde_json::Value| each(&fit["estimates"]["posterior"], "estimate");
    assert_all_near(&medians(&of_rate), &medians(&of_range), 1e-6, "medians");
    assert!(of_rate["posterior"]["priors"][1].as_str().unwrap().starts_with("P(b > "));
}

#[test]
fn what_it_cannot_do_gets_a_remedy() {
    let folder = Folder::simulated("--n 60");
    for (options, cause) in [
        ("--prior 'P(phi<1)=0.1'", "--posterior"),
        ("--posterior --prior 'phi=1'", "write one as P(phi < 10) = 0.05"),
        ("--posterior --prior 'P(kappa>2)=0.1'", "it has priors for sigma, phi, tau"),
        ("--posterior --prior 'P(phi<-1)=0.1'", "give a positive value"),
        ("--posterior --prior 'P(phi<1)=0.1' --prior 'P(range<2)=0.1'", "twice"),
        ("--posterior --method wcl", "--posterior does not apply"),
        ("--posterior --posterior-out data.csv", "data.csv"),
    ] {
        folder.refuses(&format!("fit {MODEL} {options}"), &[cause]);
    }
}

/// The 2.5%, 50% and 97.5% points of each parameter in 200,000 steps of `benches/mcmc.py`.
const PARANA: &[[f64; 3]] = &[
    [271.31, 411.15, 529.0],
    [-0.27745, -0.12717, 0.050868],
    [-0.60549, -0.40502, -0.21882],
    [6.2443, 7.4029, 9.596],
    [4.536, 5.9044, 8.1729],
    [5.5525, 5.946, 6.2884],
];
const LOALOA: &[[f64; 3]] = &[
    [-4.0517, -2.3286, -1.0021],
    [0.4805, 1.0251, 2.095],
    [-0.81877, -0.18848, 0.99358],
    [-9.3779, -3.4206, -1.8927],
];

#[test]
#[ignore = "needs FARMER_DATA"]
fn its_quantiles_are_those_of_a_long_markov_chain() {
    let prevalence = "NO_INF~1 --coords LONGITUDE,LATITUDE --family binomial --trials NO_EXAM";
    for (file, model, chain) in [
        ("parana.csv", "rain~east+north --coords east,north", PARANA),
        ("loaloa.csv", prevalence, LOALOA),
    ] {
        let folder = Folder::with_copy_of(&data_file(file));
        let fit = folder.json(&format!("fit data.csv --formula {model} --posterior"));
        for (own, chain) in items(&fit["estimates"]["posterior"]["parameters"]).iter().zip(chain) {
            // Three times the Monte Carlo error of the two, which is largest in a long tail.
            let ends = [("lower", 0.25), ("estimate", 0.05), ("upper", 0.25)];
            for ((end, allowed), expected) in ends.into_iter().zip(chain) {
                let what = format!("{file}, {}, {end}", own["name"]);
                assert_near(number(&own[end]), *expected, allowed * number(&own["se"]), &what);
            }
        }
    }
}
