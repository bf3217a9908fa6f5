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
        ("cbind(k) ~ x", "two arguments"),
        ("log(cbind(k, n)) ~ x", "whole response"),
        ("y ~ cbind(k, n)", "whole response"),
        ("scale(y) ~ x", "fit it unscaled"),
        (". ~ x", "whole terms"),
        ("y ~ log(.)", "whole terms"),
        ("y ~ log(x, base = 2)", "leave out the name"),
        ("y ~ np.log(x, 2)", "np.log() takes one argument"),
        ("y ~ x**2", "I()"),
        ("y ~ I(a || b)", "write `|`"),
        ("y ~ Q(x)", "in quotes"),
        ("y ~ C(g, Sum)", "treatment contrasts"),
        ("y ~ cr(x, df = 4)", "ns(x, df = 4)"),
        ("y ~ c(x, z)", "only be a setting"),
        ("y ~ I(poly(x, 2))", "by itself"),
        ("y ~ poly(x, 0)", "from 1 to 20 as `degree`"),
        ("y ~ poly(x, 2.5)", "whole number"),
        ("y ~ poly(x, z, degree = 2)", "one variable"),
        ("y ~ poly(x, 2, 3)", "too many"),
        ("y ~ poly(degree = 2, x)", "start with its variable"),
        ("y ~ poly(x, raw = 1)", "TRUE or FALSE"),
        ("y ~ scale(x, scale = 0)", "positive"),
        ("y ~ ns(x, 1e9)", "from 1 to 200"),
        ("y ~ bs(x, 2)", "from 3 to 200"),
        ("y ~ ns(x, df = 2, df = 3)", "twice"),
        ("y ~ ns(x, 3, knots = 1)", "both"),
        ("y ~ ns(x, knots = c(1, 1))", "different numbers"),
        ("y ~ ns(x, intercept = TRUE)", "df =, knots =, Boundary.knots ="),
        ("y ~ ns(x, Boundary.knots = c(2, 1))", "increasing"),
        ("y ~ s(x, z)", "a term of its own"),
        ("y ~ s(x, by = g)", "ns(x, 4) * g"),
        ("y ~ te(x, z)", "s(x) + s(z)"),
        ("y ~ s(g, bs = 're')", "(1 | g)"),
        ("y ~ s(x, bs = 'ps')", "\"cr\", \"tp\" or \"cc\""),
        ("y ~ s(x, k = 2)", "from 3"),
        ("y ~ s(x, k = 3, bs = 'cc')", "from 4"),
        ("y ~ s(x, period = c(0, 1))", "not cyclic"),
        ("y ~ x + s(x)", "already holds the straight line"),
        ("y ~ s(x) * g", "cross ns(x, 4)"),
        ("y ~ (s(x) + z)^2", "interaction"),
        ("y ~ s(x) + s(x, k = 5)", "`s(x)` a second time"),
        ("y ~ z - s(x)", "only be added"),
        ("y ~ z - (x - (1|g))", "only be added"),
        ("y ~ x + 1|g", "parentheses"),
        ("y ~ (x|g)", "write (x || g)"),
        ("y ~ (0 + x + z|g)", "write (0 + x + z || g)"),
        ("y ~ (0|g)", "write (1 | g)"),
        ("y ~ (0 + x*z|g)", "I()"),
        ("y ~ (0 + factor(k)|g)", "factor as a slope"),
        ("y ~ (1|a + b)", "needs a group"),
        ("y ~ (a > 1 | b > 1)", "I()"),
        ("y ~ x:(1|g)", "interaction"),
        ("y ~ (1|g) + (x||factor(g))", "`g` a second time"),
        ("y ~ (1|a/b) + (1|b:a)", "`b:a` a second time"),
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
