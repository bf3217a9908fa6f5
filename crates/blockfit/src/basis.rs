//! An orthonormal basis for the columns of a design matrix.

use farmer_linalg::multiply;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, CowArray, Ix2, ShapeBuilder, s};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// A column that keeps less than this share of its length, given the earlier ones, is redundant.
const RANK_TOLERANCE: f64 = 1e-7;
/// Columns are taken this many at a time, so that most of the work is in matrix products.
const RUN: usize = 16;
/// A thread takes this many rows of those products at a time.
const ROWS_AT_ONCE: usize = 2048;

/// How to get from X = QR back to β. Fitting Q makes absent factor levels, constant covariates and
/// huge offsets all harmless.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Basis {
    triangle: Array2<f64>,
    /// The column of X that brought in each column of Q.
    pivots: Vec<usize>,
}

impl Basis {
    /// The basis of a finite `design`, and the columns of Q.
    pub fn new(design: ArrayView2<f64>) -> (Self, Vec<Array1<f64>>) {
        let (n, q) = design.dim();
        let (mut columns, mut pivots) = (Vec::<Array1<f64>>::new(), vec![]);
        let mut triangle = Array2::zeros((q.min(n), q));
        // The columns of Q that every later column of X has already been freed of.
        let mut earlier = Array2::zeros((n, 0).f());
        for (first, run) in (0..).step_by(RUN).zip(design.axis_chunks_iter(Axis(1), RUN)) {
            for column in &columns[earlier.ncols()..] {
                earlier.push_column(column.view()).expect("the columns have one length");
            }
            let known = earlier.ncols();
            let (weights, rests) = orthogonalise_all(run, earlier.view());
            triangle.slice_mut(s![..known, first..first + run.ncols()]).assign(&weights);

            for (j, rest) in (first..).zip(rests.columns()) {
                let length = design.column(j).dot(&design.column(j)).sqrt();
                let (weights, rest) = orthogonalise(rest, &columns[known..]);
                triangle.slice_mut(s![known..columns.len(), j]).assign(&weights);
                let left = rest.dot(&rest).sqrt();
                if left > RANK_TOLERANCE * length && columns.len() < n {
                    triangle[[columns.len(), j]] = left;
                    columns.push(rest / left);
                    pivots.push(j);
                }
            }
        }
        (Self { triangle: triangle.slice_move(s![..columns.len(), ..]), pivots }, columns)
    }

    /// The columns of Q for any rows of X.
    pub(crate) fn columns(&self, design: ArrayView2<f64>) -> Vec<Array1<f64>> {
        let mut columns: Vec<Array1<f64>> = vec![];
        for (i, &j) in self.pivots.iter().enumerate() {
            let mut rest = design.column(j).to_owned();
            columns
                .iter()
                .enumerate()
                .for_each(|(k, column)| rest.scaled_add(-self.triangle[[k, j]], column));
            columns.push(rest / self.triangle[[i, j]]);
        }
        columns
    }

    /// R. It carries a score or an information matrix from the columns of Q to those of X.
    pub fn triangle(&self) -> ArrayView2<'_, f64> {
        self.triangle.view()
    }

    /// log det R′R, by which log det X′Σ⁻¹X exceeds log det Q′Σ⁻¹Q.
    pub(crate) fn log_det(&self) -> f64 {
        self.pivots.iter().enumerate().map(|(i, &j)| 2.0 * self.triangle[[i, j]].ln()).sum()
    }

    /// A β for which Xβ = Q·`weights`. Redundant columns get zero.
    pub fn coefficients(&self, weights: &Array1<f64>) -> Array1<f64> {
        let mut beta = Array1::zeros(self.triangle.ncols());
        for (i, &j) in self.pivots.iter().enumerate().rev() {
            beta[j] = (weights[i] - self.triangle.row(i).dot(&beta)) / self.triangle[[i, j]];
        }
        beta
    }
}

/// Whether a pass of Gram–Schmidt that took these `weights` from a column of these `squares` left
/// so much of it that a second pass would find no rounding to remove (Daniel et al. 1976).
fn is_enough(weights: ArrayView1<f64>, squares: f64) -> bool {
    weights.dot(&weights) <= 0.5 * squares
}

/// Gram–Schmidt, done twice if need be: the weights, and what is left.
pub(crate) fn orthogonalise(
    column: ArrayView1<f64>,
    basis: &[Array1<f64>],
) -> (Array1<f64>, Array1<f64>) {
    let (mut weights, mut rest) = (Array1::zeros(basis.len()), column.to_owned());
    let squares = rest.dot(&rest);
    for _ in 0..2 {
        for (weight, direction) in weights.iter_mut().zip(basis) {
            let part = direction.dot(&rest);
            rest.scaled_add(-part, direction);
            *weight += part;
        }
        if is_enough(weights.view(), squares) {
            break;
        }
    }
    (weights, rest)
}

/// The same for several columns.
fn orthogonalise_all<'a>(
    columns: ArrayView2<'a, f64>,
    basis: ArrayView2<f64>,
) -> (Array2<f64>, CowArray<'a, f64, Ix2>) {
    let mut weights = Array2::zeros((basis.ncols(), columns.ncols()));
    if basis.ncols() == 0 {
        return (weights, columns.into());
    }
    let mut rests = columns.t().as_standard_layout().into_owned();
    let squares = rests.map_axis(Axis(1), |rest| rest.dot(&rest));
    let of_basis = basis.axis_chunks_iter(Axis(0), ROWS_AT_ONCE);
    let mut slices: Vec<_> =
        rests.axis_chunks_iter_mut(Axis(1), ROWS_AT_ONCE).zip(of_basis).collect();
    for _ in 0..2 {
        let shares: Vec<Array2<f64>> =
            slices.par_iter().map(|(rests, basis)| multiply(rests.view(), *basis)).collect();
        let parts = shares.iter().fold(Array2::zeros(weights.t().dim()), |sum, own| sum + own);
        slices
            .par_iter_mut()
            .for_each(|(rests, basis)| *rests -= &multiply(parts.view(), basis.t()));
        weights += &parts.t();
        if parts.outer_iter().zip(&squares).all(|(own, &squares)| is_enough(own, squares)) {
            break;
        }
    }
    (weights, rests.reversed_axes().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_rows_and_columns_get_an_orthonormal_basis_that_gives_them_back() {
        // The further the columns are from zero, the more alike they are.
        for offset in [0.0, 0.7, 5.0, 1e5] {
            let entry = |(i, j): (usize, usize)| offset + ((i * (j + 1)) as f64 / 7.0).sin();
            let design = Array2::from_shape_fn((2 * ROWS_AT_ONCE + 5, 2 * RUN + 3), entry);
            let (basis, columns) = Basis::new(design.view());
            let q = Array2::from_shape_fn(design.dim(), |(i, j)| columns[j][i]);
            let identity = Array2::<f64>::eye(columns.len());
            assert!((q.t().dot(&q) - identity).iter().all(|error| error.abs() < 1e-12));
            let errors = (q.dot(&basis.triangle()) - design) / (1.0 + offset);
            assert!(errors.iter().all(|error| error.abs() < 1e-12), "{offset}");
        }
    }
}
