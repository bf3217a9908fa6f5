//! One small model of each kind as commit 1d4f299 saved it, with its data, its JSON and some
//! predictions.

use std::path::PathBuf;

use farmer::{Fit, Method, Model, Predictions, Problem, Table};
use serde_json::Value;

/// Each kind of model, and the simulated data that it was fitted to.
const KINDS: [(&str, &str); 9] = [
    ("gaussian", "gaussian"),
    ("binomial", "binomial"),
    ("poisson", "poisson"),
    ("gee", "poisson"),
    ("tweedie", "poisson"),
    ("lattice", "lattice"),
    ("copula", "copula"),
    ("time", "time"),
    ("block-cl", "gaussian"),
];

fn path(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/models/kinds").join(name)
}

fn table(name: &str) -> Table {
    Table::read(path(&format!("{name}.csv")), &Default::default(), None).unwrap()
}

fn saved_model(kind: &str) -> Model {
    Model::load(path(&format!("{kind}.farmer"))).unwrap()
}

fn saved_json(kind: &str) -> Value {
    serde_json::from_slice(&std::fs::read(path(&format!("{kind}.json"))).unwrap()).unwrap()
}

/// Checks that `now` has every field of `then`, and that `agree` holds for each pair of their
/// values.
fn assert_keeps(now: &Value, then: &Value, place: &str, agree: &dyn Fn(&Value, &Value) -> bool) {
    match then {
        Value::Object(fields) => {
            for (name, then) in fields {
                let now = now.get(name).unwrap_or_else(|| panic!("{place}.{name} is gone"));
                assert_keeps(now, then, &format!("{place}.{name}"), agree);
            }
        }
        Value::Array(items) => {
            assert_eq!(now.as_array().map(Vec::len), Some(items.len()), "{place}");
            for (k, then) in items.iter().enumerate() {
                assert_keeps(&now[k], then, &format!("{place}[{k}]"), agree);
            }
        }
        _ => assert!(agree(now, then), "{place} was {then}, and is {now}"),
    }
}

/// Checks each column of the saved predictions, to within a share of their standard deviation.
fn assert_predicts_as_saved(model: &Model, kind: &str, share: f64) {
    let then = table(&format!("{kind}-predictions"));
    let now: Predictions = model.predictor(&Default::default()).unwrap().predict(&then).unwrap();
    for (name, found) in now.columns() {
        let changes = (found - &then.numbers(name).unwrap()) / then.numbers("sd").unwrap();
        assert!(changes.iter().all(|change| change.abs() < share), "{kind}, {name}: {changes}");
    }
}

/// The largest difference between two recommended estimates, in standard errors.
fn distance(one: &Fit, other: &Fit) -> f64 {
    let pairs = one.best().unwrap().parameters.iter().zip(&other.best().unwrap().parameters);
    let gaps =
        pairs.map(|(a, b)| (a.estimate.unwrap() - b.estimate.unwrap()) / b.se_model.unwrap());
    gaps.map(f64::abs).fold(0.0, f64::max)
}

fn refit(kind: &str, data: &str) -> (Problem, Fit) {
    let saved = saved_model(kind);
    let mut options = saved.options().clone();
    options.fitter = saved.fitted().fitter;
    let problem = Problem::new(&table(data), &options).unwrap();
    let fit = farmer::fit(&problem, &()).unwrap();
    (problem, fit)
}

#[test]
fn each_saved_model_opens_whole_and_predicts_as_it_did() {
    for (kind, _) in KINDS {
        let model = saved_model(kind);
        let json = serde_json::to_value(model.fit()).unwrap();
        assert_keeps(&json, &saved_json(kind), kind, &|now, then| now == then);
        assert_predicts_as_saved(&model, kind, 1e-8);
    }
}

#[test]
fn each_fit_keeps_its_fields_its_estimates_and_its_predictions() {
    for (kind, data) in KINDS {
        let (problem, fit) = refit(kind, data);
        let mut then = saved_json(kind);
        let saved: Fit = serde_json::from_value(then.clone()).unwrap();

        // The wording and number of warnings are free to change, and numbers are compared below.
        then["warnings"] = serde_json::to_value(&fit.warnings).unwrap();
        // A joint estimate has degrees of freedom only where its scores happen to widen its
        // interval.
        if let Some(parameters) = then.pointer_mut("/estimates/joint/parameters") {
            for parameter in parameters.as_array_mut().unwrap() {
                parameter.as_object_mut().unwrap().remove("df");
            }
        }
        let alike =
            |now: &Value, then: &Value| now == then || (now.is_number() && then.is_number());
        assert_keeps(&serde_json::to_value(&fit).unwrap(), &then, kind, &alike);

        // A Gaussian joint estimate may differ from the saved one, if it is nearer to the exact.
        let may_improve = kind == "gaussian";
        if may_improve {
            let options = problem.options().for_method(Method::Exact);
            let exact = farmer::fit(&problem.clone().with_options(&options).unwrap(), &()).unwrap();
            assert!(distance(&fit, &exact) < distance(&saved, &exact));
        }
        let is_kept = |(name, _): &(&String, _)| !(may_improve && *name == "joint");
        for (estimator, estimate) in saved.estimates.iter().filter(is_kept) {
            for (then, now) in estimate.parameters.iter().zip(&fit.estimates[estimator].parameters)
            {
                let place = format!("{kind}, {estimator}, {}", then.name);
                let se = then.se_model.unwrap();
                assert!(
                    (now.estimate.unwrap() - then.estimate.unwrap()).abs() < 0.01 * se,
                    "{place}"
                );
                assert!((now.se_model.unwrap() / se - 1.0).abs() < 0.01, "{place}");
            }
        }
        assert_predicts_as_saved(&Model::new(&problem, fit).unwrap(), kind, 0.01);
    }
}
