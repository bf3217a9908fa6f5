//! Triples and tapers, against their dense formulas.

use farmer::{Correction, Method, Options};
use farmer_linalg::Cholesky;
use ndarray::{Array2, Axis};

use crate::support::options;
use crate::textbook::*;

fn data() -> Dense {
    let rows = scattered(200, 3.0);
    let covariance = matrix(&rows, &rows, |a, b| exponential(&[0.0, -1.0, -1.0], a, b));
    Dense::drawn(rows, &covariance)
}

fn by(method: Method) -> Options {
    let mut options = options();
    (options.method, options.correction) = (Some(method), Some(Correction::None));
    options
}

#[test]
fn tcl_maximises_the_summed_densities_of_close_triples() {
    let (data, mut options) = (data(), by(Method::Tcl));
    options.pair_distance = Some(0.4);
    let fit = farmer::fit(&data.problem(&options), &()).unwrap();

    let (rows, n) = (&data.rows, data.rows.len());
    let is_close = |i: usize, j: usize| apart(&rows[i], &rows[j]) <= 0.4;
    let pairs = (0..n).flat_map(|i| (0..i).map(move |j| (i, j))).filter(|&(i, j)| is_close(i, j));
    let triples = pairs.flat_map(|(i, j)| (0..j).map(move |k| [i, j, k]));
    let triples: Vec<_> = triples.filter(|&[i, j, k]| is_close(i, k) && is_close(j, k)).collect();
    assert_eq!(fit.pairs.as_ref().unwrap().groups, [("triples".into(), triples.len() as u64)]);

    let residuals = Dense::given(rows.clone(), data.y.clone(), &Array2::eye(n)).residual();
    assert_maximises(&fit, |at| {
        let log_density = |triple: &[usize; 3]| {
            let (rows, values) = (triple.map(|i| rows[i]), residuals.select(Axis(0), triple));
            let covariance = matrix(&rows, &rows, |a, b| exponential(at, a, b));
            let factor = Cholesky::new(covariance.view()).unwrap();
            -factor.log_det() - values.dot(&factor.solve_vector(values.view()))
        };
        triples.iter().map(log_density).sum()
    });
}

#[test]
fn taper_solves_the_two_taper_equations() {
    let (data, mut options) = (data(), by(Method::Taper));
    options.taper_range = Some(1.0);
    let fit = farmer::fit(&data.problem(&options), &()).unwrap();

    let rows = &data.rows;
    let wendland = matrix(rows, rows, |a, b| {
        let h = apart(a, b).min(1.0);
        (1.0 - h).powi(6) * (1.0 + 6.0 * h + 35.0 * h * h / 3.0)
    });
    let residuals = &data.y - design(rows).dot(&estimates(&fit).slice(ndarray::s![..2]));
    assert_maximises(&fit, |at| {
        let tapered = matrix(rows, rows, |a, b| exponential(at, a, b)) * &wendland;
        let factor = Cholesky::new(tapered.view()).unwrap();
        -factor.log_det() - residuals.dot(&(factor.inverse() * &wendland).dot(&residuals))
    });
}
