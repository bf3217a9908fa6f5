//! The back end on the system's OpenBLAS.

use std::sync::Once;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, ShapeBuilder, s};
use ndarray_linalg::{Eigh, Lapack, MatrixLayout, UPLO};
use openblas_src as _;

use super::Destination;
use crate::Error;

pub(crate) const NAME: &str = "openblas";

/// Callers parallelise over blocks, and OpenBLAS's own threads would compete with theirs.
#[allow(unsafe_code)]
fn use_one_thread() {
    // SAFETY: this is OpenBLAS's documented signature, and any positive count is valid.
    unsafe extern "C" {
        safe fn openblas_set_num_threads(count: std::ffi::c_int);
    }
    static ONCE: Once = Once::new();
    ONCE.call_once(|| openblas_set_num_threads(1));
}

/// Overwrites the lower triangle of a column-major matrix with its Cholesky factor.
pub(crate) fn factor(mut matrix: ArrayViewMut2<f64>) -> Result<(), Error> {
    use_one_thread();
    let order = i32::try_from(matrix.nrows()).map_err(|_| Error::OutOfMemory)?;
    let values = matrix.as_slice_memory_order_mut().expect("a factor's storage is contiguous");
    f64::cholesky(MatrixLayout::F { col: order, lda: order }, UPLO::Lower, values)
        .map_err(|_| Error::NotPositiveDefinite)
}

/// Overwrites `right` with L⁻¹·right, or with L⁻ᵀ·right. ndarray-linalg's triangular solve wants
/// an owned right-hand side and cannot transpose, so this halves the problem down to products.
pub(crate) fn solve_lower(lower: ArrayView2<f64>, transposed: bool, mut right: ArrayViewMut2<f64>) {
    let order = lower.nrows();
    if order <= 1 {
        lower.iter().for_each(|&pivot| right /= pivot);
        return;
    }
    let half = order / 2;
    let (mut top, mut bottom) = right.split_at(ndarray::Axis(0), half);
    let (first, second) = (lower.slice(s![..half, ..half]), lower.slice(s![half.., half..]));
    let corner = lower.slice(s![half.., ..half]);
    if transposed {
        solve_lower(second, true, bottom.view_mut());
        product(top.view_mut(), Destination::Add, -1.0, corner.t(), bottom.view());
        solve_lower(first, true, top);
    } else {
        solve_lower(first, false, top.view_mut());
        product(bottom.view_mut(), Destination::Add, -1.0, corner, top.view());
        solve_lower(second, false, bottom);
    }
}

/// Stores scale·a·b in `out`, or adds it.
pub(crate) fn product(
    mut out: ArrayViewMut2<f64>,
    mode: Destination,
    scale: f64,
    a: ArrayView2<f64>,
    b: ArrayView2<f64>,
) {
    use_one_thread();
    general_mat_mul(scale, &a, &b, if mode == Destination::Add { 1.0 } else { 0.0 }, &mut out);
}

pub(crate) fn eigen(matrix: ArrayView2<f64>) -> Result<(Array1<f64>, Array2<f64>), Error> {
    use_one_thread();
    let mut columns = Array2::zeros(matrix.dim().f());
    columns.assign(&matrix);
    columns.eigh(UPLO::Lower).map_err(|_| Error::NoEigenvalues)
}
