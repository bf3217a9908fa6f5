//! Negative weights under the dense prior, which can only factorise with positive ones.
//!
//! The few locations that have them get positive weights, and Woodbury's identity takes the excess
//! D off again: V = V₊ + V₊(D⁻¹ − V₊)⁻¹V₊, among those locations.

use farmer_linalg::{Cholesky, multiply};
use ndarray::{Array1, Array2, Axis};

use super::Field;

/// Fields f, one in each row, such that V = V₊ + Σff′.
#[derive(Debug)]
pub(super) struct Downdate {
    values: Array2<f64>,
    duals: Array2<f64>,
    /// What it adds to log det(I + ΣW).
    pub(super) log_det: f64,
}

impl Downdate {
    /// From the `columns` of V₊ at some `locations`, and the `excess` of their weights. `None` if the
    /// posterior would have no variance.
    pub(super) fn new(locations: &[usize], excess: &[f64], columns: &[Field]) -> Option<Self> {
        let count = locations.len();
        let inner = Array2::from_shape_fn((count, count), |(j, k)| {
            f64::from(j == k) / excess[j] - columns[j].values[locations[k]]
        });
        let factor = Cholesky::new(inner.view()).ok()?;
        let whitened = |part: fn(&Field) -> &Array1<f64>| {
            let shape = (count, columns[0].values.len());
            let mut rows = Array2::from_shape_fn(shape, |(j, i)| part(&columns[j])[i]);
            factor.whiten(rows.view_mut());
            rows
        };
        Some(Self {
            values: whitened(|field| &field.values),
            duals: whitened(|field| &field.dual),
            log_det: factor.log_det() + excess.iter().map(|own| own.ln()).sum::<f64>(),
        })
    }

    /// Turns V₊·`right` into V·`right`.
    pub(super) fn correct(&self, right: &Array1<f64>, solved: &mut Field) {
        let amounts = self.values.dot(right).insert_axis(Axis(0));
        solved.values += &multiply(amounts.view(), self.values.view()).row(0);
        solved.dual += &multiply(amounts.view(), self.duals.view()).row(0);
    }

    /// What it adds to the diagonal of V.
    pub(super) fn variances(&self) -> Array1<f64> {
        self.values.powi(2).sum_axis(Axis(0))
    }

    pub(super) fn fields(&self) -> Vec<Field> {
        let pairs = self.values.outer_iter().zip(self.duals.outer_iter());
        pairs
            .map(|(values, dual)| Field { values: values.to_owned(), dual: dual.to_owned() })
            .collect()
    }
}
