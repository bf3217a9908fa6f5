//! A matrix of any shape, as panels.

use ndarray::{Array1, Array2, ArrayView2};

use super::{Tile, add_inner_products, back_substitute, symmetric_product, whiten};
use crate::simd::{Lanes, WIDTH};

/// A matrix whose rows and columns are padded with zeros to whole tiles.
#[derive(Debug, Clone, Default)]
pub struct Panels {
    values: Vec<Lanes>,
    rows: usize,
    /// The length of a panel.
    length: usize,
}

impl Panels {
    /// The transpose of `matrix`.
    pub fn of_columns(matrix: ArrayView2<f64>) -> Self {
        let mut panels = Self::default();
        panels.resize(matrix.ncols(), matrix.nrows());
        for (row, values) in matrix.columns().into_iter().enumerate() {
            for (column, &value) in panels.panel_of(row).iter_mut().zip(values) {
                column.0[row % WIDTH] = value;
            }
        }
        panels
    }

    /// Becomes a matrix with a column for each of the `chosen` items, of so many `rows`.
    /// `entry(item, row)` gives its entries.
    #[inline]
    pub fn gather(&mut self, rows: usize, chosen: &[u32], entry: impl Fn(usize, usize) -> f64) {
        self.resize(rows, chosen.len());
        let whole = rows - rows % WIDTH;
        for first in (0..whole).step_by(WIDTH) {
            for (column, &item) in self.panel_of(first).iter_mut().zip(chosen) {
                column.0 = std::array::from_fn(|lane| entry(item as usize, first + lane));
            }
        }
        for row in whole..rows {
            for (column, &item) in self.panel_of(row).iter_mut().zip(chosen) {
                column.0[row % WIDTH] = entry(item as usize, row);
            }
        }
    }

    /// Takes this shape, with any values but in the padding.
    fn resize(&mut self, rows: usize, columns: usize) {
        self.rows = rows;
        self.length = columns.next_multiple_of(WIDTH);
        self.values.resize(rows.div_ceil(WIDTH) * self.length, Lanes::default());
        // Only the padding needs to be cleared.
        self.iter_mut().for_each(|panel| panel[columns..].fill(Lanes::default()));
        if !rows.is_multiple_of(WIDTH) {
            self.panel_of(rows).fill(Lanes::default());
        }
    }

    #[inline]
    fn panel_of(&mut self, row: usize) -> &mut [Lanes] {
        &mut self.values[row / WIDTH * self.length..][..self.length]
    }

    /// One entry.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.values[row / WIDTH * self.length + column].0[row % WIDTH]
    }

    /// Overwrites each row x with L⁻¹x, for a [`factor`](super::factor) L.
    pub fn whiten(&mut self, factor: &[Lanes]) {
        self.iter_mut().for_each(|rows| whiten(factor, rows));
    }

    /// Overwrites each row x with (LL′)⁻¹x.
    pub fn solve(&mut self, factor: &[Lanes]) {
        self.whiten(factor);
        self.iter_mut().for_each(|rows| back_substitute(factor, rows));
    }

    /// Its product with a symmetric, packed matrix.
    pub fn times_symmetric(&self, packed: &[Lanes]) -> Self {
        let mut product = self.clone();
        for (rows, out) in self.iter().zip(product.iter_mut()) {
            symmetric_product(packed, rows, out);
        }
        product
    }

    /// The number of rows, without the padding.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The panels, from the first rows to the last.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[Lanes]> {
        self.values.chunks_exact(self.length.max(1))
    }

    /// The same, to be changed.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut [Lanes]> {
        self.values.chunks_exact_mut(self.length.max(1))
    }

    /// The sum of the rows, each times its weight.
    pub fn combine(&self, weights: &Array1<f64>) -> Array1<f64> {
        let mut sums = Array1::zeros(self.length);
        for (first, panel) in (0..).step_by(WIDTH).zip(self.iter()) {
            let weights: [f64; WIDTH] =
                std::array::from_fn(|lane| weights.get(first + lane).copied().unwrap_or(0.0));
            for (sum, column) in sums.iter_mut().zip(panel) {
                *sum += (0..WIDTH).map(|lane| weights[lane] * column.0[lane]).sum::<f64>();
            }
        }
        sums
    }

    /// AB′, where this is A and `other` is B.
    pub fn products(&self, other: &Self) -> Array2<f64> {
        self.tiles_of_product(other, |_| usize::MAX)
    }

    /// The same in half the time, if the result is known to be symmetric.
    pub fn symmetric_products(&self, other: &Self) -> Array2<f64> {
        let mut product = self.tiles_of_product(other, |panel| panel + 1);
        for i in 0..self.rows {
            for j in 0..i {
                product[[j, i]] = product[[i, j]];
            }
        }
        product
    }

    /// AB′, but only the first `count(k)` tiles of panel k.
    fn tiles_of_product(&self, other: &Self, count: impl Fn(usize) -> usize) -> Array2<f64> {
        let mut product = Array2::zeros((self.rows, other.rows));
        for (k, a) in self.iter().enumerate() {
            for (l, b) in other.iter().enumerate().take(count(k)) {
                let mut tile = Tile::default();
                add_inner_products(&mut tile, a, b);
                for i in k * WIDTH..self.rows.min((k + 1) * WIDTH) {
                    for j in l * WIDTH..other.rows.min((l + 1) * WIDTH) {
                        product[[i, j]] = tile[j % WIDTH].0[i % WIDTH];
                    }
                }
            }
        }
        product
    }
}
