//! Products and eigendecompositions.

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2};

use crate::backend::{self, Destination};
use crate::{Error, square_order};

/// The product a·b.
///
/// # Panics
/// If the shapes do not match.
pub fn multiply(a: ArrayView2<f64>, b: ArrayView2<f64>) -> Array2<f64> {
    let mut out = Array2::zeros((a.nrows(), b.ncols()));
    multiply_into(a, b, out.view_mut());
    out
}

/// Writes a·b to `out`.
///
/// # Panics
/// If the shapes do not match.
pub fn multiply_into(a: ArrayView2<f64>, b: ArrayView2<f64>, out: ArrayViewMut2<f64>) {
    backend::product(out, Destination::Replace, 1.0, a, b);
}

/// The eigenvalues of a symmetric matrix in ascending order, and its eigenvectors as columns.
pub fn symmetric_eigen(matrix: ArrayView2<f64>) -> Result<(Array1<f64>, Array2<f64>), Error> {
    if square_order(&matrix)? == 0 {
        return Ok((Array1::zeros(0), Array2::zeros((0, 0))));
    }
    if matrix.iter().any(|value| !value.is_finite()) {
        return Err(Error::NoEigenvalues);
    }
    backend::eigen(matrix)
}

/// A generalised inverse of a positive semi-definite matrix: the inverse, if there is one.
///
/// The matrix is scaled to a unit diagonal, so units do not matter, and eigenvalues below
/// `tolerance` then count as zero.
pub fn pseudo_inverse(matrix: ArrayView2<f64>, tolerance: f64) -> Result<Array2<f64>, Error> {
    square_order(&matrix)?;
    let scale = matrix.diag().mapv(|d| if d > 0.0 { d.sqrt().recip() } else { 0.0 });
    let scaled = Array2::from_shape_fn(matrix.dim(), |(i, j)| matrix[[i, j]] * scale[i] * scale[j]);
    let (values, mut root) = symmetric_eigen(scaled.view())?;
    for ((i, j), entry) in root.indexed_iter_mut() {
        *entry *= if values[j] > tolerance { scale[i] / values[j].sqrt() } else { 0.0 };
    }
    Ok(multiply(root.view(), root.t()))
}

/// Σ aᵢbᵢ over the shorter slice, with SIMD chosen at run time.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<16>(), b[..length].as_chunks::<16>());
    crate::lanes::vectorised(
        #[inline(always)]
        || {
            let mut sums = [0.0; 16];
            for (a, b) in a.iter().zip(b) {
                (0..16).for_each(
                    #[inline(always)]
                    |k| sums[k] += a[k] * b[k],
                );
            }
            sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
        },
    )
}

/// These `rows` of a matrix. If it has few columns, this is many times faster than ndarray's
/// `select`.
///
/// # Panics
/// If the matrix lacks one of them.
pub fn select_rows(matrix: ArrayView2<f64>, rows: &[usize]) -> Array2<f64> {
    Array2::from_shape_fn((rows.len(), matrix.ncols()), |(i, j)| matrix[[rows[i], j]])
}

/// tr(ab) for square matrices stored alike, without forming the product.
///
/// # Panics
/// If either has fewer than `order`² entries.
pub fn trace_of_product(a: &[f64], b: &[f64], order: usize) -> f64 {
    let (mut sums, whole) = ([0.0; 8], order / 8 * 8);
    // Eight rows of a against eight columns of b use each cache line of b once.
    for strip in (0..whole).step_by(8) {
        let rows: [&[f64]; 8] = std::array::from_fn(|k| &a[(strip + k) * order..][..order]);
        for j in 0..order {
            let columns = &b[j * order + strip..][..8];
            (0..8).for_each(|k| sums[k] += rows[k][j] * columns[k]);
        }
    }
    let rest =
        (whole..order).flat_map(|i| (0..order).map(move |j| a[i * order + j] * b[j * order + i]));
    sums.iter().sum::<f64>() + rest.sum::<f64>()
}
