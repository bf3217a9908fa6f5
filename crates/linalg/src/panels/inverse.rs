//! The traces of products with Σ⁻¹ that a Gaussian score and its information need.

use std::array::from_fn;

use ndarray::{Array1, Array2, s};

use super::column::{Column, Singles};
use super::triangles::{Cutoffs, Triangles};
use super::{packed_length, panel_mut, reciprocal_pivot};
use crate::lanes::vectorised;
use crate::simd::{Lanes, WIDTH};

/// Single precision serves only if no variance given the other rows is less than this share of the
/// largest squared pivot.
const LEAST_SHARE: f64 = 1e-4;
/// In single precision L⁻¹ is cut off where it falls below this, in units of that pivot.
const CUTOFF: f64 = 2e-4;

/// A reusable workspace. It is first given a factor, then asked for traces, and then for
/// information.
#[derive(Debug, Clone, Default)]
pub struct Inverse {
    double: Triangles<Lanes>,
    single: Triangles<Singles>,
    /// If single precision is in use, what Σ is multiplied by to fit its range.
    scale: Option<f64>,
    /// The factor, and after it the derivatives, in single precision.
    narrowed: Vec<Vec<Singles>>,
}

impl Inverse {
    /// Inverts a [`factor`](super::factor), and returns the diagonal of Σ⁻¹.
    pub fn invert(&mut self, factor: &[Lanes], order: usize) -> Vec<f64> {
        self.scale = None;
        self.double.invert(factor, order, Cutoffs::NONE)
    }

    /// The same in single precision, unless Σ is too near singular for that. This and what follows
    /// from it keep five digits or more. They take two thirds of the time, or far less if Σ dies away
    /// from its diagonal.
    pub fn invert_quickly(&mut self, factor: &[Lanes], order: usize) -> Vec<f64> {
        self.invert_single(factor, order).unwrap_or_else(|| self.invert(factor, order))
    }

    fn invert_single(&mut self, factor: &[Lanes], order: usize) -> Option<Vec<f64>> {
        let reciprocals = || (0..order).map(|row| reciprocal_pivot(factor, row));
        let unit = reciprocals().fold(f64::INFINITY, f64::min);
        let least_share = (unit / reciprocals().fold(0.0, f64::max)).powi(2);
        if least_share < LEAST_SHARE {
            return None;
        }

        self.narrowed.resize(self.narrowed.len().max(1), vec![]);
        let narrowed = &mut self.narrowed[0];
        narrow(&factor[..packed_length(order)], unit, narrowed);
        let diagonal = reciprocals().map(|own| own / unit).chain(std::iter::repeat(1.0));
        for (row, entry) in (0..order.next_multiple_of(WIDTH)).zip(diagonal) {
            panel_mut(narrowed, row - row % WIDTH)[row].0[row % WIDTH] = entry as f32;
        }

        let cutoffs = Cutoffs { inverse: CUTOFF, factor: 10.0 * CUTOFF * least_share };
        let precisions = self.single.invert(narrowed, order, cutoffs);
        let is_sound = precisions.iter().all(|precision| precision * LEAST_SHARE < 1.0);
        let scale = unit * unit;
        self.scale = Some(scale);
        is_sound.then(|| precisions.iter().map(|precision| precision * scale).collect())
    }

    /// tr(Σ⁻¹Σⱼ) for each of these symmetric, packed matrices.
    pub fn traces(&mut self, derivatives: &[Vec<Lanes>]) -> Vec<f64> {
        let Some(scale) = self.scale else { return self.double.traces(derivatives) };
        self.narrowed.resize(derivatives.len(), vec![]);
        for (derivative, narrowed) in derivatives.iter().zip(&mut self.narrowed) {
            narrow(derivative, scale, narrowed);
        }
        self.single.traces(&self.narrowed)
    }

    /// ½ tr(Σ⁻¹ΣⱼΣ⁻¹Σₖ) among those matrices, and after them some that have only these `diagonals`,
    /// which are positive.
    pub fn information(&mut self, diagonals: &[&[f64]]) -> Array2<f64> {
        let sizes: Vec<f64> =
            diagonals.iter().map(|own| own.iter().copied().fold(0.0, f64::max)).collect();
        let shrink = |(own, size): (&&[f64], &f64)| own.iter().map(|entry| entry / size).collect();
        let shrunk: Vec<Vec<f64>> = diagonals.iter().zip(&sizes).map(shrink).collect();
        let mut information = match self.scale {
            None => self.double.information(&shrunk),
            Some(_) => self.single.information(&shrunk),
        };
        for (j, size) in (information.nrows() - sizes.len()..).zip(sizes) {
            let factor = size * self.scale.unwrap_or(1.0);
            information.row_mut(j).mapv_inplace(|entry| entry * factor);
            information.column_mut(j).mapv_inplace(|entry| entry * factor);
        }
        information
    }

    /// The same with Σ itself as one more matrix. `traces` has tr(Σ⁻¹Σⱼ) for them all, and so ends
    /// with the order of Σ.
    pub fn information_with_scale(
        &mut self,
        diagonals: &[&[f64]],
        traces: &Array1<f64>,
    ) -> Array2<f64> {
        let (last, halves) = (traces.len() - 1, traces / 2.0);
        let mut information = Array2::zeros((last + 1, last + 1));
        information.slice_mut(s![..last, ..last]).assign(&self.information(diagonals));
        information.row_mut(last).assign(&halves);
        information.column_mut(last).assign(&halves);
        information
    }
}

/// Writes a multiple of a matrix to `out`.
fn narrow(matrix: &[Lanes], factor: f64, out: &mut Vec<Singles>) {
    out.resize(matrix.len(), Singles::default());
    vectorised(
        #[inline(always)]
        move || {
            for (out, column) in out.iter_mut().zip(matrix) {
                *out = Singles::of(from_fn(|lane| column.0[lane] * factor)).flushed();
            }
        },
    );
}
