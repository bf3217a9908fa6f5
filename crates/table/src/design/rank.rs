//! Finding constant and collinear columns, whatever their units and origin.
//!
//! A QR factorisation gives what is left of each column after regression on those before it. That
//! is compared with the column's spread about its mean, not its size, so that a coordinate in the
//! millions is no special case.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use crate::error::{Error, Result};

/// A column is dependent if the others explain all but this share of its spread.
const UNEXPLAINED: f64 = 1e-9;
/// The relative error of a number that has been through a file with 15 digits.
pub(super) const ROUNDING: f64 = 4e-15;
/// The relative error of the factorisation itself.
const ARITHMETIC: f64 = 1e-12;
/// A column is named as involved if it gives this share of the dependent one.
const INVOLVED: f64 = 1e-6;
/// More rows than this are factored in halves.
const ROWS_FOR_A_THREAD: usize = 4096;

/// Checks a matrix with at least as many rows as columns. With `intercept`, its first column is all
/// ones.
pub(super) fn check(matrix: ArrayView2<f64>, names: &[String], intercept: bool) -> Result<()> {
    let (n, p) = matrix.dim();
    let scale = scales(matrix);
    let mean = Array1::from_shape_fn(p, |j| mean(matrix.column(j), scale[j]));
    let squares =
        |j: usize| matrix.column(j).iter().map(|x| (x / scale[j] - mean[j]).powi(2)).sum::<f64>();
    let spread = Array1::from_shape_fn(p, |j| (squares(j) / n as f64).sqrt());
    let size = Array1::from_shape_fn(p, |j| f64::hypot(mean[j], spread[j]));
    let origin = if intercept { mean.clone() } else { Array1::zeros(p) };
    let norm = if intercept { &spread } else { &size };
    let r = triangle(matrix, &scale, &origin) / (n as f64).sqrt();

    // Centring has taken the intercept out of the other columns.
    let first = usize::from(intercept);
    for j in first..p {
        if norm[j] <= ROUNDING * size[j] {
            return Err(Error::Constant { name: names[j].clone() });
        }
        let mut weights = Array1::<f64>::zeros(j);
        for k in (first..j).rev() {
            weights[k] =
                (r[[k, j]] - r.slice(s![k, k + 1..j]).dot(&weights.slice(s![k + 1..]))) / r[[k, k]];
        }
        let noise = ROUNDING * (size[j] + (0..j).map(|k| weights[k].abs() * size[k]).sum::<f64>());
        if r[[j, j]].abs() <= UNEXPLAINED * spread[j] + ARITHMETIC * norm[j] + noise {
            // Far from the origin, a small error in the weights looks like a constant.
            let doubt = (0..j).map(|k| (origin[k] / norm[k]).abs()).skip(first).sum::<f64>()
                * r[[j, j]].abs();
            let constant =
                ((origin[j] - weights.dot(&origin.slice(s![..j]))).abs() - doubt).max(0.0);
            let share = |k: usize| if k < first { constant } else { weights[k] * norm[k] };
            let others =
                (0..j).filter(|&k| share(k).abs() > INVOLVED * norm[j]).map(|k| names[k].clone());
            return Err(Error::Collinear { name: names[j].clone(), others: others.collect() });
        }
    }
    Ok(())
}

/// The largest size in each column, and never zero.
pub(super) fn scales(matrix: ArrayView2<f64>) -> Array1<f64> {
    let mut sizes = vec![f64::MIN_POSITIVE; matrix.ncols()];
    for row in matrix.rows() {
        sizes.iter_mut().zip(row).for_each(|(size, x)| *size = size.max(x.abs()));
    }
    sizes.into()
}

/// The mean of `column / scale`. It is summed about the first value, which is exact for a constant
/// column.
pub(super) fn mean(column: ArrayView1<f64>, scale: f64) -> f64 {
    let first = column[0] / scale;
    first + column.iter().map(|x| x / scale - first).sum::<f64>() / column.len() as f64
}

/// R of the QR factorisation of `matrix / scale - origin`.
pub(super) fn triangle(
    matrix: ArrayView2<f64>,
    scale: &Array1<f64>,
    origin: &Array1<f64>,
) -> Array2<f64> {
    let (n, p) = matrix.dim();
    if n > ROWS_FOR_A_THREAD.max(16 * p) {
        let (upper, lower) = matrix.split_at(Axis(0), n / 2);
        let (mut r, other) =
            rayon::join(|| triangle(upper, scale, origin), || triangle(lower, scale, origin));
        absorb(&mut r, other.t().as_standard_layout().into_owned());
        return r;
    }
    let mut r = Array2::<f64>::zeros((p, p));
    for rows in matrix.axis_chunks_iter(Axis(0), 256) {
        let entry = |(j, i): (usize, usize)| rows[[i, j]] / scale[j] - origin[j];
        absorb(&mut r, Array2::from_shape_fn((p, rows.nrows()), entry));
    }
    r
}

/// Updates R for more rows, by Householder reflections. `block` is their transpose.
fn absorb(r: &mut Array2<f64>, mut block: Array2<f64>) {
    for j in 0..r.nrows() {
        let (done, mut rest) = block.view_mut().split_at(Axis(0), j + 1);
        let below = done.row(j);
        let squares = below.dot(&below);
        if squares < f64::MIN_POSITIVE {
            continue;
        }
        let diagonal = -(r[[j, j]].powi(2) + squares).sqrt().copysign(r[[j, j]]);
        let top = r[[j, j]] - diagonal;
        r[[j, j]] = diagonal;
        for (mut column, k) in rest.rows_mut().into_iter().zip(j + 1..) {
            let step = (top * r[[j, k]] + below.dot(&column)) / (diagonal * top);
            r[[j, k]] += step * top;
            column.scaled_add(step, &below);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_triangle_that_is_made_in_parts_has_the_cross_products_of_all_the_rows() {
        let entry = |(i, j): (usize, usize)| ((i * (j + 1)) as f64).sin() + (i * j) as f64 / 1e4;
        let matrix = Array2::from_shape_fn((3 * ROWS_FOR_A_THREAD + 1, 4), entry);
        let r = triangle(matrix.view(), &Array1::ones(4), &Array1::zeros(4));
        let errors = r.t().dot(&r) - matrix.t().dot(&matrix);
        assert!(errors.iter().all(|error| error.abs() < 1e-8), "{errors}");
    }
}
