//! Polynomials, splines and scalings that are learnt from the data.

use farmer_table::Design;
use ndarray::{Array2, s};

use crate::{CURVE, assert_close, column, csv, fails, learn, noise, read};

fn columns_at(design: &Design, x: &[f64]) -> Array2<f64> {
    design.apply(&column("x", x)).unwrap().matrix.slice(s![.., 1..]).to_owned()
}

/// The numbers are those of `model.matrix()` in R 4.2.2 for the terms of an `lm()`.
#[test]
fn new_rows_have_the_columns_that_r_gives_them() {
    let cases: [(&str, &[f64]); 13] = [
        (
            "poly(x, 3)",
            &[
                -0.071073692560,
                -0.151642154845,
                0.252106026911,
                0.488263651256,
                0.088874521742,
                -0.502995173798,
            ],
        ),
        ("poly(x, 2, raw = TRUE)", &[4.5, 20.25, 14.0, 196.0]),
        ("scale(x)", &[-0.256259842862, 1.760459630550]),
        ("scale(x, center = FALSE)", &[0.594648857922, 1.850018669091]),
        ("scale(x, center = 3, scale = TRUE)", &[0.273486368529, 2.005566702543]),
        ("ns(x, 1)", &[0.201646206473, 0.657750721114]),
        ("ns(x, 2)", &[0.418885795479, -0.208677928534, 0.439508111316, 0.438242001385]),
        (
            "ns(x, df = 3)",
            &[
                -0.005749232861,
                0.629439253311,
                -0.350885210156,
                0.186679028072,
                0.349575881151,
                0.453466855131,
            ],
        ),
        (
            "ns(x, 5)",
            &[
                0.621571030991,
                0.313634923644,
                -0.018310181584,
                0.048616828300,
                -0.027511463614,
                0.0,
                0.021685708861,
                0.280076394997,
                0.329977992392,
                0.368259903751,
            ],
        ),
        (
            "ns(x, knots = c(8, 3), Boundary.knots = c(1, 10))",
            &[
                0.175387570816,
                0.476827359900,
                -0.360151438652,
                -1.537313432836,
                0.917910447761,
                1.619402985075,
            ],
        ),
        (
            "bs(x, 5)",
            &[
                0.031478217074,
                0.695716972632,
                0.264162467259,
                0.008642343035,
                0.0,
                0.0,
                0.010278235646,
                0.133760814941,
                0.471287771351,
                0.384673178062,
            ],
        ),
        (
            "bs(x, df = 4, degree = 2)",
            &[
                0.119617224880,
                0.811724161006,
                0.068658614113,
                0.0,
                0.0,
                0.057215511761,
                0.413858868404,
                0.528925619835,
            ],
        ),
        (
            "bs(x, knots = 5, degree = 1, Boundary.knots = c(-1, 20))",
            &[0.916666666667, 0.0, 0.4, 0.6],
        ),
    ];
    for (term, expected) in cases {
        let (design, _) = learn(&format!("y ~ {term}"), CURVE).unwrap();
        assert_close(&columns_at(&design, &[4.5, 14.0]), expected, 1e-11, term);
    }
}

#[test]
fn columns_are_named_and_multiplied_as_in_r() {
    let row = |i| format!("{i},{},{},{}", noise(i, 0), noise(i, 1), ["a", "b"][i % 2]);
    let data = csv("y,x,z,g", 40, row);
    for (right, names) in [
        ("poly(x,1) + scale(z)", "poly(x, 1);scale(z)"),
        ("splines::ns(x,df=2)", "splines::ns(x, df = 2)1;splines::ns(x, df = 2)2"),
        ("poly(x,2,raw=T)", "poly(x, 2, raw = T)1;poly(x, 2, raw = T)2"),
        ("poly(x,2):g", "poly(x, 2)1:ga;poly(x, 2)2:ga;poly(x, 2)1:gb;poly(x, 2)2:gb"),
        ("g*ns(x,2)", "gb;ns(x, 2)1;ns(x, 2)2;gb:ns(x, 2)1;gb:ns(x, 2)2"),
    ] {
        let (design, _) = learn(&format!("y ~ {right}"), &data).unwrap();
        assert_eq!(design.names()[1..].join(";"), names);
    }
    let (design, frame) = learn("y ~ ns(x, 3) * g * poly(z, 2)", &data).unwrap();
    let named = |name: &str| {
        frame.matrix.column(design.names().iter().position(|own| own == name).unwrap()).to_owned()
    };
    assert_eq!(design.names().len(), 24);
    for name in design.names() {
        let product = name.split(':').map(named).reduce(|a, b| a * b).unwrap();
        assert_close(&named(name), &product, 1e-15, name);
    }
}

#[test]
fn a_scaling_works_wherever_a_number_does() {
    // In the complete rows x has mean 3, and squares about it of 14.
    let data = "y,x\n1,1\n2,2\nNA,50\n3,6\n";
    let sd = 7f64.sqrt();
    for (term, expected) in [
        ("I(scale(x)^2)", 7.0),
        ("center(x)", 7.0),
        ("standardize(x)", 7.0 / (14.0f64 / 3.0).sqrt()),
        ("scale(x, 4, 2)", 3.0),
        ("scale(x, scale = False)", 7.0),
        ("center(center(x)^2)", 49.0 - 14.0 / 3.0),
        ("poly(scale(x), 1, raw = True)", sd),
    ] {
        let (design, _) = learn(&format!("y ~ {term}"), data).unwrap();
        assert_close(&columns_at(&design, &[10.0]), &[expected], 1e-13, term);
    }
    let (design, _) = learn("y ~ offset(scale(x))", data).unwrap();
    assert_close(&design.apply(&column("x", &[10.0])).unwrap().offset, &[sd], 1e-13, "offset");
}

#[test]
fn a_spline_goes_on_along_its_tangent() {
    for term in ["bs(x, 6)", "bs(x, 3, degree = 1)", "ns(x, 4)"] {
        let (design, _) = learn(&format!("y ~ {term}"), CURVE).unwrap();
        for (end, outward) in [(0.3, -1.0), (17.0, 1.0)] {
            let at = |distance: f64| columns_at(&design, &[end + outward * distance]);
            let slope = (at(0.0) - at(-1e-7)) / 1e-7;
            assert_close(&at(30.0), &(at(0.0) + 30.0 * slope), 1e-4, term);
        }
    }
}

#[test]
fn rows_beyond_a_fitted_range_are_counted() {
    let data = csv("y,x,z", 30, |i| format!("{i},{},{}", i + 1, noise(i, 0)));
    let new = read("x,z\n0.5,0.5\n1,9\n30,NA\n31,0.5\n").unwrap();
    let found = |right: &str| learn(&format!("y ~ {right}"), &data).unwrap().0.extrapolations(&new);
    let [spline, smooth] = &found("ns(z, 2) + s(log(x), k = 4)")[..] else { panic!() };
    assert_eq!((&*spline.term, spline.rows), ("ns(z, 2)", 1));
    assert_eq!((&*smooth.term, &*smooth.variable, smooth.rows), ("s(log(x))", "log(x)", 2));
    assert_eq!(smooth.range, [0.0, 30f64.ln()]);
    assert_eq!(found("poly(x, 2):z")[0].term, "poly(x, 2)");
    assert_eq!(found("s(x, bs = 'cc') + scale(z)"), []);
}

#[test]
fn data_that_cannot_carry_a_curve_are_explained() {
    let row = |i: usize| {
        format!("{i},{},{},7,{}e308", i % 3, i.saturating_sub(30), i as f64 / 15.0 - 1.3)
    };
    let data = csv("y,few,tied,same,huge", 40, row);
    for (term, part, remedy) in [
        ("poly(few, 3)", "t.csv: poly(few, 3) has 3 columns", "factor(few)"),
        ("ns(tied, 3)", "give knots = c(…) between 0 and 9", "ns(tied, knots = c(3, 6))"),
        ("bs(tied, knots = 9)", "strictly between 0 and 9", "bs(tied, knots = 5)"),
        ("ns(tied, 2, Boundary.knots = c(20, 30))", "no data between", "ns(tied)"),
        ("scale(same)", "`same` is constant", "scale(huge)"),
        ("poly(same + few/1e15)", "is constant", "poly(few)"),
        ("bs(same)", "`same` is constant", "1"),
        ("poly(huge, 2)", "larger units", "poly(huge/1e300, 2)"),
        ("s(few, k = 4)", "set k = 3 or less", "s(few, k = 3)"),
        ("s(few, bs = 'cc')", "factor(few)", "s(few, bs = 'cc', period = c(0, 3))"),
        ("s(few > 0)", "more distinct values", "factor(few > 0)"),
    ] {
        fails(learn(&format!("y ~ {term}"), &data), &[part]);
        learn(&format!("y ~ {remedy}"), &data).unwrap();
    }
    fails(learn("y ~ scale(x)", "y,x\n1,NA\n"), &["too few rows", "1 in `x`"]);
    let (design, _) = learn("y ~ poly(x, 3)", CURVE).unwrap();
    fails(design.apply(&column("x", &[1.0, 1e200])), &["row 2", "poly(x, 3) has no finite"]);
}
