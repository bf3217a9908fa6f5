//! Parsing, term order, contrasts and names.

use farmer_table::{Formula, limits};

use crate::{csv, fails, learn, noise};

#[test]
fn coefficients_are_named_and_ordered_by_the_rules_of_r() {
    let data = csv("y,x,z,a,b,g,soil depth", 60, |i| {
        let (a, b) = (["p", "q", "r"][i % 3], ["u", "v"][i % 2]);
        format!("{i},{},{},{a},{b},{},{}", noise(i, 0), noise(i, 1), [10, 2][i / 30], noise(i, 2))
    });
    for (right, names) in [
        ("1", "(Intercept)"),
        ("0", ""),
        ("x - 1", "x"),
        ("-1 + x + 1", "(Intercept);x"),
        ("0 + a + b", "ap;aq;ar;bv"),
        ("x:z + a + x", "(Intercept);aq;ar;x;x:z"),
        ("z + x:z + z:x", "(Intercept);z;z:x"),
        ("a*b", "(Intercept);aq;ar;bv;aq:bv;ar:bv"),
        ("a*b - 1", "ap;aq;ar;bv;aq:bv;ar:bv"),
        ("a:b - 1", "ap:bu;aq:bu;ar:bu;ap:bv;aq:bv;ar:bv"),
        ("b/a", "(Intercept);bv;bu:aq;bv:aq;bu:ar;bv:ar"),
        ("x:b", "(Intercept);x:bu;x:bv"),
        ("x*b - b", "(Intercept);x;x:bv"),
        ("(x + z):b - 1", "x:bu;x:bv;z:bu;z:bv"),
        ("(x + z + b)^2 - x:z", "(Intercept);x;z;bv;x:bv;z:bv"),
        ("factor(g) + I(x>.5)", "(Intercept);factor(g)10;I(x > 0.5)TRUE"),
        ("I(x / 365)+I(z ^ 2*100000)+log(x+1)", "(Intercept);I(x/365);I(z^2 * 1e+05);log(x + 1)"),
        ("`soil depth` + `x` + I(a=='q')", "(Intercept);`soil depth`;x;I(a == \"q\")TRUE"),
    ] {
        let (design, _) =
            learn(&format!("y ~ {right}"), &data).unwrap_or_else(|e| panic!("{right}: {e}"));
        assert_eq!(design.names().join(";"), names, "{right}");
    }
}

#[test]
fn arithmetic() {
    for (left, value) in [
        ("-a^2", -16.0),
        ("I(2^b^2)", 512.0),
        ("a - b - 1", 0.0),
        ("a/2*b", 6.0),
        ("a^-1", 0.25),
        ("sqrt(a) + abs(-b)", 5.0),
        ("log(a) + log10(25*a) + log1p(b)", 16f64.ln() + 2.0),
        ("exp(log(a, 2))", 2f64.exp()),
        ("elogit(b, a)", (3.5f64 / 1.5).ln()),
        ("I(a > b & !b == 4) + (a <= b | b != 3)", 1.0),
    ] {
        let (_, frame) = learn(&format!("{left} ~ 1"), "a,b\n4,3\n").unwrap();
        assert!((frame.response[0] - value).abs() < 1e-12, "{left} gave {}", frame.response[0]);
    }
}

#[test]
fn columns_and_display() {
    let formula = Formula::parse("elogit(k,n)~x*`a b`+offset(log(n))+w-w").unwrap();
    assert_eq!(formula.to_string(), "elogit(k, n) ~ x * `a b` + offset(log(n)) + w - w");
    assert_eq!(formula.columns(), ["k", "n", "x", "a b"]);
    assert_eq!(formula.predictor_columns(), ["x", "a b", "n"]);
}

#[test]
fn mistakes_are_explained() {
    for (text, part) in [
        ("x + z", "y ~ x"),
        ("y ~", "at the end"),
        ("y ~ soil depth", "backticks"),
        ("y ~ 2m", "backticks"),
        ("y ~ log(x", "`)`"),
        ("y ~ x^2", "I()"),
        ("y ~ 2*x", "I()"),
        ("y ~ y", "also a covariate"),
        ("y ~ x:offset(n)", "only be added"),
        ("y ~ ln(x)", "log10"),
        ("factor(y) ~ x", "by itself"),
        ("elogit(k) ~ x", "two arguments"),
    ] {
        fails(Formula::parse(text), &[part]);
    }
}

#[test]
fn limits_hold_and_the_longest_formula_works() {
    fails(Formula::parse(&format!("y ~ {}x", "(".repeat(100_000))), &["nesting"]);
    fails(Formula::parse(&format!("y ~ {}x", "x+".repeat(100_000))), &["limit"]);
    fails(Formula::parse("y ~ a*b*c*d*e*f*g*h*i*j*k*l*m*n*o*p"), &["2000 terms"]);
    let count = limits::FORMULA_TOKENS / 2 - 3;
    let sum = vec!["x"; count].join("+");
    assert_eq!(
        learn(&format!("y ~ I({sum})"), "y,x\n1,1\n2,2\n").unwrap().1.matrix[[0, 1]],
        count as f64
    );
    assert_eq!(learn(&format!("y ~ {sum}"), "y,x\n1,1\n2,2\n").unwrap().0.names().len(), 2);
}
