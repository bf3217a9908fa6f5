//! Penalised splines.

use farmer_table::Smooth;
use ndarray::{Array1, Array2, Axis, concatenate};

use crate::{CURVE, assert_close, column, csv, learn, noise, read};

/// By Gauss–Jordan elimination, for a positive definite matrix.
fn inverse(mut matrix: Array2<f64>) -> Array2<f64> {
    let mut inverse = Array2::eye(matrix.nrows());
    for j in 0..matrix.nrows() {
        let pivot = matrix[[j, j]];
        let (row, inverse_row) = (&matrix.row(j) / pivot, &inverse.row(j) / pivot);
        for i in 0..matrix.nrows() {
            let factor = matrix[[i, j]] - f64::from(i == j);
            matrix.row_mut(i).scaled_add(-factor, &row);
            inverse.row_mut(i).scaled_add(-factor, &inverse_row);
        }
    }
    inverse
}

/// The curve at `x` of the ridge regression that has these effective degrees of freedom.
fn curve(term: &str, freedom: f64, x: &[f64]) -> Array1<f64> {
    let (design, frame) = learn(&format!("y ~ {term}"), CURVE).unwrap();
    let columns = concatenate![Axis(1), frame.matrix, frame.effects[0].values];
    let products = columns.t().dot(&columns);
    let is_penalised = Array1::from_shape_fn(columns.ncols(), |j| j >= frame.matrix.ncols());
    let penalty = Array2::from_diag(&is_penalised.mapv(f64::from));
    let ridge = |log_weight: f64| inverse(&products + &penalty * log_weight.exp());
    let (mut low, mut high) = (-20.0, 20.0);
    for _ in 0..50 {
        let middle = (low + high) / 2.0;
        if ridge(middle).dot(&products).diag().sum() > freedom {
            low = middle
        } else {
            high = middle
        }
    }
    let coefficients = ridge(low).dot(&columns.t().dot(&frame.response));
    let new = design.apply(&column("x", x)).unwrap();
    concatenate![Axis(1), new.matrix, new.effects[0].values].dot(&coefficients)
}

/// The numbers are the summed `edf` and the predictions of `gam()` in mgcv 1.8-41 at a fixed `sp`,
/// with `bs = "cr"` or `"cc"`, and with the period as `knots`.
#[test]
fn the_fitted_curve_is_that_of_mgcv() {
    for (term, freedom, expected) in [
        (
            "s(x)",
            7.607297671078,
            [-3.249125409785, -0.234247580796, 0.903073210870, 0.578901447302, 1.156867252587],
        ),
        (
            "s(x, k = 5)",
            3.910139850974,
            [-1.085327394023, 0.285986257001, 0.602832540574, 0.089370908466, 3.230437467890],
        ),
        (
            "s(x, k = 3, bs = 'tp')",
            2.939284094157,
            [1.349415026318, 0.808177351529, 0.265383621903, 0.273620534941, 1.127029447253],
        ),
        (
            "s(x, k = 7, bs = 'cc')",
            3.768352542167,
            [-0.097361122496, 0.476760931797, 0.753731994854, -0.067488429702, -0.504480074173],
        ),
        (
            "s(x, k = 4, bs = 'cc')",
            2.869449579859,
            [-0.228385029076, 0.568691139536, 0.652617696485, -0.171187397088, -0.457600867445],
        ),
        (
            "s(x, k = 6, bs = 'cc', period = c(0, 20))",
            3.180713328422,
            [0.340925867446, 0.670037724483, 0.543475067429, 0.027532740008, 0.392747766913],
        ),
    ] {
        assert_close(&curve(term, freedom, &[-3.0, 0.5, 4.5, 14.0, 25.0]), &expected, 1e-9, term);
    }
}

/// The integrated products of the second derivatives of the penalised columns, by differences.
fn roughness(smooth: &Smooth) -> Array2<f64> {
    let [low, high] = smooth.range();
    let x = Array1::linspace(low, high, 4000).to_vec();
    let bends = smooth.at(&x).1.diff(2, Axis(0));
    bends.t().dot(&bends)
}

#[test]
fn the_columns_are_those_of_a_mixed_model() {
    let data = csv("y,z,x", 200, |i| format!("{i},{},{}", noise(i, 1), noise(i, 0).exp()));
    for (term, line_column) in [("s(x)", Some(2)), ("s(x, bs = 'cc')", None)] {
        let (design, frame) = learn(&format!("y ~ z + {term}"), &data).unwrap();
        let effect = &design.effects()[0];
        let smooth = effect.smooth().unwrap();
        assert_eq!((effect.name(), effect.width(), effect.levels()), ("s(x)", 8, &[][..]));
        assert_eq!((smooth.variable(), smooth.line_column()), ("x", line_column));
        assert_eq!(frame.effects[0].levels, [0; 200]);

        let x = read(&data).unwrap().numbers("x").unwrap().to_owned();
        let (line, penalised) = smooth.at(&x.to_vec());
        assert_eq!(penalised, frame.effects[0].values);
        assert_close(&penalised.sum_axis(Axis(0)), &[0.0; 8], 1e-10, "sums");
        assert_close(&[penalised.pow2().sum()], &[200.0], 1e-10, "squares");
        let penalty = roughness(smooth);
        assert_close(&(&penalty / penalty[[0, 0]]), &Array2::eye(8), 0.01, "penalty");
        if let Some(j) = line_column {
            assert_eq!((&*design.names()[j], frame.matrix.column(j)), ("s(x):linear", line.view()));
            assert_close(&line, &(&x - x.mean().unwrap()), 1e-14, "line");
            assert_close(&line.dot(&penalised), &[0.0; 8], 1e-10, "covariances");
        } else {
            assert_eq!(design.names(), ["(Intercept)", "z"]);
        }
    }
}

#[test]
fn the_usual_size_is_lowered_to_what_the_data_allow() {
    let data = csv("y,x", 30, |i| format!("{i},{}", i % 6 + 1));
    let width = |term| learn(&format!("y ~ {term}"), &data).unwrap().0.effects()[0].width();
    assert_eq!(width("s(x)"), 4);
    // The first and the last value are one point of the cycle, unless the period parts them.
    assert_eq!(width("s(x, bs = 'cc')"), 4);
    assert_eq!(width("s(x, bs = 'cc', period = c(0, 6))"), 5);
    assert_eq!(width("s(x, bs = 'cc', period = [0.5, 6.5])"), 5);
    assert_eq!(width("s(x/10, bs = 'cc', period = c(0, 0.3))"), 2);
}
