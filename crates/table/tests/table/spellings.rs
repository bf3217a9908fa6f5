//! Python's spellings, the dot and `cbind()`.

use farmer_table::{Formula, limits};
use ndarray::array;

use crate::{csv, fails, learn, noise, read};

#[test]
fn python_s_spellings_give_the_columns_of_r_s() {
    let row = |i| format!("{},{},{},{}", i + 1, noise(i, 0), noise(i, 1), i % 3);
    let data = csv("y,x,a b,T", 30, row);
    for (python, r) in [
        ("np.log(y) ~ numpy.sqrt(x) + C(T)", "log(y) ~ sqrt(x) + factor(T)"),
        ("y ~ I(-x**2**T) + Q('a b')", "y ~ I(-x^2^T) + `a b`"),
        ("y ~ (x + T)**2", "y ~ x * T"),
        ("y ~ center(T)", "y ~ scale(T, T, F)"),
        ("y ~ bs(x, knots=[1/4, 0.5])", "y ~ splines::bs(x, knots = c(0.25, 0.5))"),
    ] {
        assert_eq!(learn(python, &data).unwrap().1, learn(r, &data).unwrap().1, "{python}");
        let [python, r] = [python, r].map(|text| Formula::parse(text).unwrap());
        assert_eq!(python.transform(), r.transform());
        assert_eq!(Formula::parse(&python.to_string()).unwrap(), python);
    }
    let (design, _) = learn("y ~ np.log(x) + C(T) + I(Q('a b')**2)", &data).unwrap();
    assert_eq!(design.names()[1..], ["np.log(x)", "C(T)1", "C(T)2", "I(`a b`^2)"]);
}

#[test]
fn treatment_names_the_reference() {
    let data = "y,g,k\n1,a,1\n2,b,2\n3,c,3\n";
    for term in ["C(g, Treatment('b'))", "C(g, Treatment(reference='b'))", "C(k, Treatment(2.0))"] {
        let (_, frame) = learn(&format!("y ~ {term}"), data).unwrap();
        assert_eq!(frame.matrix, array![[1., 1., 0.], [1., 0., 0.], [1., 0., 1.]], "{term}");
    }
    fails(learn("y ~ C(g, Treatment('z'))", data), &["no level", "\"a\", \"b\", \"c\""]);
}

#[test]
fn a_dot_is_written_out() {
    let expand = |text: &str, columns: &[&str]| {
        let formula = Formula::parse(text).unwrap();
        assert!(formula.has_dot());
        formula.with_dot_as(&Vec::from_iter(columns.iter().map(|&name| name.into())))
    };
    let all = ["", "Y", "a", "b c", "ID"];
    for (text, columns, expected) in [
        ("log(y) ~ . - id", &all[..], "log(y) ~ a + `b c` + id - id"),
        ("cbind(y, id - y) ~ 0 + .", &all, "cbind(y, id - y) ~ 0 + a + `b c`"),
        ("y ~ x * . - .", &all[..4], "y ~ x * (a + `b c`) - (a + `b c`)"),
        ("y ~ .^2", &all[..4], "y ~ (a + `b c`)^2"),
        ("y ~ .^2", &all[..3], "y ~ a"),
        ("y ~ . + s(a) - a", &all[..4], "y ~ a + `b c` + s(a) - a"),
        ("y ~ .", &[".", "2", "a`b"], "y ~ `.` + `2` + Q(\"a`b\")"),
    ] {
        let formula = expand(text, columns).unwrap();
        assert!(!formula.has_dot());
        assert_eq!(formula.to_string(), expected);
    }
    fails(expand("y ~ .", &["y"]), &["no column", "write 1"]);
    fails(expand("y ~ . + s(a)", &all), &["end the formula with - a"]);

    let names: Vec<String> = (0..=limits::DOT_COLUMNS).map(|j| format!("x{j}")).collect();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    fails(expand("y ~ .", &names), &["400 columns"]);
    assert_eq!(expand("y ~ .", &names[1..]).unwrap().predictor_columns(), names[1..]);
    fails(expand(&format!("y ~ .{}", "+x".repeat(490)), &names[1..]), &["limit"]);

    let (design, frame) = learn("y ~ . - id", "ID,y,x\n1,1,2\nNA,2,3\n3,3,5\n").unwrap();
    assert_eq!((design.predictor_columns(), frame.dropped), (vec!["x".into()], 0));
}

#[test]
fn cbind_gives_events_and_trials() {
    let data = "pos,n,x\n1,4,0\n0,0,1\n2,NA,2\n5,5,3\n";
    let (design, frame) = learn("cbind(pos, n - pos) ~ x", data).unwrap();
    assert_eq!((frame.response, frame.trials), (array![1., 0., 5.], Some(array![4., 0., 5.])));
    let formula = design.formula();
    assert!(formula.has_trials() && formula.transform().unwrap().is_identity());
    assert_eq!(formula.response_name(), "cbind(pos, n - pos)");
    assert_eq!(design.apply(&read("x\n1\n").unwrap()).unwrap().trials, None);
    assert_eq!(learn("pos ~ x", data).unwrap().1.trials, None);
    fails(
        design.apply_with_response(&read("pos,n,x\n1,1,1\n7,5,3\n").unwrap()),
        &["t.csv, line 3", "are -2 where n = 5 and pos = 7"],
    );
    fails(learn("cbind(a, a) ~ 1", "a,b\n1e308,1\n"), &["line 2", "no finite value"]);
}
