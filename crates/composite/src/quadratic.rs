//! Quadratic forms in a sparse symmetric matrix, for many simulated data sets at once.

use farmer_linalg::multiply;
use ndarray::{Array2, ArrayView2, Axis, Zip};
use rayon::prelude::*;

/// Entries are summed in runs of this many, whatever the number of threads.
const RUN: usize = 1024;

/// Σ w·rᵢ·rⱼ over some `entries` (i, j). `weights` has a row for each entry, and a column for each
/// form. The result has a row for each column of the `residuals`.
pub(crate) fn forms(
    entries: &[(usize, usize)],
    weights: ArrayView2<f64>,
    residuals: ArrayView2<f64>,
) -> Array2<f64> {
    let residuals = residuals.as_standard_layout();
    let weights: Vec<_> = weights.axis_chunks_iter(Axis(0), RUN).collect();
    let of_run = |(entries, weights): (&[(usize, usize)], ArrayView2<f64>)| {
        let mut products = Array2::zeros((entries.len(), residuals.ncols()));
        for (row, &(i, j)) in products.outer_iter_mut().zip(entries) {
            let both = Zip::from(row).and(residuals.row(i)).and(residuals.row(j));
            both.for_each(|product, a, b| *product = a * b);
        }
        multiply(products.t(), weights)
    };
    let runs: Vec<Array2<f64>> = entries.par_chunks(RUN).zip(weights).map(of_run).collect();
    runs.into_iter().reduce(|sum, run| sum + run).expect("the diagonal is among the entries")
}
