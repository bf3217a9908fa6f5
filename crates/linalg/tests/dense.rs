//! The dense and batched routines against their definitions.

mod properties;

use farmer_linalg::lanes::{self, Lanes, WIDTH, triangle};
use farmer_linalg::{Cholesky, Error, multiply, pseudo_inverse, symmetric_eigen};
use ndarray::{Array1, Array2, array};

fn positive_definite(n: usize, shift: f64) -> Array2<f64> {
    let at = |i: usize| (1.7 * i as f64 + shift).sin();
    Array2::from_shape_fn((n, n), |(i, j)| (-(at(i) - at(j)).abs()).exp() + f64::from(i == j) * 0.1)
}

fn product(a: &Array2<f64>, b: &Array2<f64>) -> Array2<f64> {
    Array2::from_shape_fn((a.nrows(), b.ncols()), |(i, j)| {
        (0..a.ncols()).map(|k| a[[i, k]] * b[[k, j]]).sum()
    })
}

fn assert_close(a: &Array2<f64>, b: &Array2<f64>) {
    assert_eq!(a.dim(), b.dim());
    assert!(a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-10), "{a} is not {b}");
}

#[test]
fn inverse_solve_and_determinant_hold_across_panel_edges() {
    for n in [0, 1, 2, 31, 32, 33, 64, 97, 250] {
        let a = positive_definite(n, 0.0);
        let factor = Cholesky::new(a.view()).unwrap();
        assert_close(&product(&a, &factor.inverse()), &Array2::eye(n));
        assert_close(&factor.solve(a.view()), &Array2::eye(n));
        assert_close(&multiply(a.view(), a.t()), &product(&a, &a));
        let (values, vectors) = symmetric_eigen(a.view()).unwrap();
        assert_close(&product(&a, &vectors), &(&vectors * &values));
        assert!((factor.log_det() - values.mapv(f64::ln).sum()).abs() < 1e-9);
        let noise = Array1::from_shape_fn(n, |i| (i as f64).cos());
        let mut coloured = factor.colour(noise.view()).insert_axis(ndarray::Axis(1));
        factor.whiten(coloured.view_mut());
        assert_close(&coloured, &noise.insert_axis(ndarray::Axis(1)));
    }
}

#[test]
fn bad_matrices_are_errors() {
    for bad in [array![[1.0, 2.0], [2.0, 1.0]], array![[1.0, 0.0], [f64::NAN, 1.0]]] {
        assert_eq!(Cholesky::new(bad.view()).unwrap_err(), Error::NotPositiveDefinite);
    }
    assert!(matches!(Cholesky::new(Array2::zeros((2, 3)).view()), Err(Error::Shape(_))));
}

#[test]
fn the_generalised_inverse_reproduces_a_singular_matrix() {
    let a = array![[1.0, 2.0, 0.0], [2.0, 4.0, 0.0], [0.0, 0.0, 0.0]];
    assert_close(&product(&product(&a, &pseudo_inverse(a.view(), 1e-12).unwrap()), &a), &a);
}

#[test]
fn each_lane_solves_its_own_problem() {
    for n in [1, 2, 3, 4, 5, 8, 31] {
        let matrices: Vec<_> = (0..WIDTH).map(|lane| positive_definite(n, lane as f64)).collect();
        let entries = (0..n).flat_map(|i| (0..=i).map(move |j| (i, j)));
        let mut packed: Vec<_> =
            entries.map(|at| Lanes(std::array::from_fn(|lane| matrices[lane][at]))).collect();
        let x: Vec<_> = (0..7 * n)
            .map(|i| Lanes(std::array::from_fn(|lane| ((i + lane) as f64).sin())))
            .collect();
        let mut right = x.clone();
        for (x, right) in x.chunks(n).zip(right.chunks_mut(n)) {
            lanes::symmetric_product(&packed, x, right);
        }
        let mut quadratic = [Lanes::default()];
        lanes::inner_products(&x[..n], &right[..n], n, &mut quadratic);
        for (lane, matrix) in matrices.iter().enumerate() {
            let x = Array2::from_shape_fn((n, 1), |(i, _)| x[i].0[lane]);
            assert_close(
                &product(&x.t().to_owned(), &product(matrix, &x)),
                &array![[quadratic[0].0[lane]]],
            );
        }
        let mut broken = packed.clone();
        broken[triangle(n / 2) + n / 2].0[3] = -1.0;
        assert!(!lanes::factor(&mut broken, n));
        assert!(lanes::factor(&mut packed, n));
        lanes::whiten(&packed, n, &mut right);
        right.chunks_mut(n).for_each(|run| lanes::back_substitute(&packed, run));
        assert!(
            lanes::flat(&right).iter().zip(lanes::flat(&x)).all(|(a, b)| (a - b).abs() < 1e-10)
        );
    }
}

/// The tiles of a symmetric matrix, padded with this `pivot`.
fn packed(matrix: &Array2<f64>, pivot: f64) -> Vec<Lanes> {
    use farmer_linalg::panels::{packed_length, pad, panel_mut};
    let order = matrix.nrows();
    let mut packed = vec![Lanes::default(); packed_length(order)];
    for first in (0..order).step_by(8) {
        for (j, column) in panel_mut(&mut packed, first).iter_mut().enumerate() {
            column.0 = std::array::from_fn(|lane| *matrix.get([first + lane, j]).unwrap_or(&7.0));
        }
    }
    pad(&mut packed, order, pivot);
    packed
}

#[test]
fn panels_agree_with_the_back_end() {
    use farmer_linalg::panels::{Inverse, Panels, factor, log_det};
    for n in [1, 7, 8, 9, 30] {
        let lag = |(i, j): (usize, usize)| i.abs_diff(j) as f64;
        let matrix = Array2::from_shape_fn((n, n), |at| (-0.2 * lag(at)).exp());
        let change = Array2::from_shape_fn((n, n), |at| (lag(at) + (at.0 * at.1) as f64).cos());
        let diagonal = Array1::from_shape_fn(n, |i| 1.0 + i as f64);
        let right = Array2::from_shape_fn((n, 11), |(i, j)| ((3 * i + j * j) as f64).sin());
        let dense = Cholesky::new(matrix.view()).unwrap();
        let near =
            |a: f64, b: f64| assert!((a - b).abs() < 1e-10 * b.abs().max(1.0), "{n}: {a}, {b}");

        let mut lower = packed(&matrix, 1.0);
        assert!(factor(&mut lower, n) && !factor(&mut packed(&-&matrix, 1.0), n));
        near(log_det(&lower, n), dense.log_det());
        let mut solved = Panels::of_columns(right.view());
        solved.solve(&lower);
        let changes = [packed(&change, 0.0)];
        let found = solved.symmetric_products(&solved.times_symmetric(&changes[0]));
        let expected = dense.solve(right.view());
        found.iter().zip(&expected.t().dot(&change).dot(&expected)).for_each(|(a, b)| near(*a, *b));

        let (mut inverse, precision) = (Inverse::default(), dense.inverse());
        inverse.invert(&lower, n).iter().zip(precision.diag()).for_each(|(a, b)| near(*a, *b));
        let products = [precision.dot(&change), &precision * &diagonal];
        near(inverse.traces(&changes)[0], products[0].diag().sum());
        for ((j, k), entry) in inverse.information(&[diagonal.as_slice().unwrap()]).indexed_iter() {
            near(*entry, 0.5 * products[j].dot(&products[k]).diag().sum());
        }
    }
}

#[test]
fn quick_traces_keep_five_digits_whatever_the_range_and_the_units() {
    use farmer_linalg::panels::{Inverse, factor};
    // Sites on a strip, sorted along it. Every ninth is far from the strip, and near only its like.
    let n = 203;
    let site = |i: usize| {
        (i as f64 / 8.0, (i * 5 % 8) as f64 + if i.is_multiple_of(9) { 500.0 } else { 0.0 })
    };
    let distances = Array2::from_shape_fn((n, n), |(i, j)| {
        (site(i).0 - site(j).0).hypot(site(i).1 - site(j).1)
    });
    let kernels: [fn(f64) -> f64; 3] =
        [|u| (-u).exp(), |u| (-u * u).exp(), |u| (1.0 - u).max(0.0).powi(4) * (1.0 + 4.0 * u)];
    let models = [(0.5, 0.1, 1.0), (2.0, 0.01, 1e-60), (6.0, 0.1, 1e60), (300.0, 1e-6, 1.0)];
    for (kernel, (range, nugget, unit)) in kernels.iter().flat_map(|k| models.map(|m| (k, m))) {
        let at = |range: f64| distances.mapv(|distance| unit * kernel(distance / range));
        let matrix = at(range) + Array2::<f64>::eye(n) * (nugget * unit);
        let change = (at(1.1 * range) - at(range)) * 10.0;
        let precision = Cholesky::new(matrix.view()).unwrap().inverse();
        let products = [precision.dot(&change), precision.clone()];
        let product = |j: usize, k: usize| 0.5 * (&products[j] * &products[k].t()).sum();
        let near = |found: f64, expected: f64, size: f64| {
            assert!((found - expected).abs() <= 1e-5 * size, "{range}: {found}, {expected}");
        };

        let mut lower = packed(&matrix, 1.0);
        assert!(factor(&mut lower, n));
        let mut inverse = Inverse::default();
        for (found, &expected) in
            inverse.invert_quickly(&lower, n).into_iter().zip(precision.diag())
        {
            near(found, expected, expected);
        }
        let trace = inverse.traces(&[packed(&change, 0.0)])[0];
        near(trace, products[0].diag().sum(), (n as f64 * product(0, 0)).sqrt());
        for ((j, k), &found) in inverse.information(&[&vec![1.0; n]]).indexed_iter() {
            near(found, product(j, k), product(j, j).sqrt() * product(k, k).sqrt());
        }
    }
}
