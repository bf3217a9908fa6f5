//! The stored form of what a design learns besides its factors.

use farmer_table::Design;
use serde_json::{Value, json};

use crate::{csv, learn, noise, read};

const EVERY_KIND: &str = "y ~ poly(x, 2) + scale(z) + ns(w, 3) + s(v, k = 4) + (1 | k) \
                          + s(x, bs = 'cc', k = 4) + C(g, Treatment('b'))";

fn data() -> String {
    csv("y,x,z,w,v,k,g", 40, |i| {
        let [x, z, w, v] = [0, 1, 2, 3].map(|stream| noise(i, stream));
        format!("{},{x},{z},{w},{v},{},{}", i + 1, i % 3, ["a", "b"][i % 2])
    })
}

fn stored() -> Value {
    serde_json::to_value(learn(EVERY_KIND, &data()).unwrap().0).unwrap()
}

#[test]
fn only_new_syntax_is_extended() {
    for (formula, expected) in [
        ("log(y) ~ x * g + I(x > 0.5 | z > 0.5) + offset(z)", false),
        ("y ~ . + I(Q('x')**2)", false),
        ("np.log(y) ~ x", true),
        ("cbind(y, k) ~ x", true),
        ("y ~ C(g)", true),
        ("y ~ poly(x, 2, raw = TRUE)", true),
        ("y ~ x - scale(z)", true),
        ("y ~ (1 | g)", true),
    ] {
        assert_eq!(learn(formula, &data()).unwrap().0.is_extended(), expected, "{formula}");
    }
}

#[test]
fn a_binary_format_holds_only_the_formula_and_factors_of_a_plain_design() {
    let (design, _) = learn("y ~ g", &data()).unwrap();
    let fields = ("y ~ g", vec![("g", vec!["a", "b"], false)]);
    assert_eq!(postcard::to_stdvec(&design).unwrap(), postcard::to_stdvec(&fields).unwrap());
}

#[test]
fn a_design_that_contradicts_itself_is_corrupt() {
    for (path, value) in [
        ("/formula", json!(format!("{EVERY_KIND} + ."))),
        ("/formula", json!(EVERY_KIND.replace("+ scale(z)", ""))),
        ("/formula", json!(EVERY_KIND.replace("k = 4", "k = 5"))),
        ("/factors/0/levels", json!(["a", "b"])),
        ("/learnt", json!({})),
        ("/learnt/scalings/0/spread", json!(0.0)),
        ("/learnt/scalings/0/term", json!("scale(x)")),
        ("/learnt/bases/0/range", json!([1.0, 1.0])),
        ("/learnt/bases/0/shape/polynomials/steps", json!([])),
        ("/learnt/bases/0/shape/polynomials/steps/1/norm", json!(0.0)),
        ("/learnt/bases/1/shape/knots/interior", json!([0.5, 0.5])),
        ("/learnt/bases/1/shape/knots/interior", json!([0.5])),
        ("/learnt/bases/1/shape/knots/boundary", json!([-1.0, 2.0])),
        ("/learnt/smooths/0/penalised/knots", json!([0.0, 0.6, 0.4, 1.0])),
        ("/learnt/smooths/0/penalised/curves/1/values", json!([0.0])),
        ("/learnt/smooths/0/form", json!({"cyclic": {"period": [0.0, 1.0]}})),
        ("/learnt/smooths/1/form/cyclic/period", json!([0.0, 0.0])),
        ("/learnt/groupings/0/levels", json!(["1", "1"])),
        ("/learnt/groupings/0/levels", json!(["1", "a"])),
        ("/learnt/groupings/0/numeric", json!([])),
    ] {
        let mut damaged = stored();
        *damaged.pointer_mut(path).unwrap() = value;
        let error = serde_json::from_value::<Design>(damaged).unwrap_err();
        assert!(error.to_string().contains("corrupt"), "{path}: {error}");
    }
}

/// The pointer to each part of a value, and to the value itself.
fn paths(value: &Value, path: String) -> Vec<String> {
    let parts: Vec<(String, &Value)> = match value {
        Value::Object(fields) => fields.iter().map(|(name, part)| (name.clone(), part)).collect(),
        Value::Array(items) => {
            items.iter().zip(0..).map(|(part, i)| (format!("{i}"), part)).collect()
        }
        _ => Vec::new(),
    };
    let inner = parts.into_iter().flat_map(|(name, part)| paths(part, format!("{path}/{name}")));
    inner.chain([path.clone()]).collect()
}

#[test]
fn no_damage_gives_a_panic_or_a_number_that_is_not_finite() {
    let (stored, table) = (stored(), read(data()).unwrap());
    for path in paths(&stored, String::new()) {
        for value in [json!(0.0), json!(-1.7e308), json!(5e-324), json!([]), json!("x")] {
            let mut damaged = stored.clone();
            *damaged.pointer_mut(&path).unwrap() = value;
            let Ok(design) = serde_json::from_value::<Design>(damaged) else { continue };
            let Ok(frame) = design.apply(&table) else { continue };
            let values = frame.effects.iter().flat_map(|effect| &effect.values);
            assert!(values.chain(&frame.matrix).all(|value| value.is_finite()), "{path}");
        }
    }
}
