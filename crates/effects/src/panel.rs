//! Up to eight vectors side by side, and the Gaussian model that acts on them.

use farmer_linalg::lanes::{Lanes, WIDTH, vectorised};
use farmer_linalg::panels::{self, Tile};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

/// Up to eight vectors of one length, each in a lane. The other lanes are zero.
#[derive(Debug, Clone, Default)]
pub struct Panel {
    /// Their entries.
    pub rows: Vec<Lanes>,
    /// How many vectors there are.
    pub count: usize,
}

impl Panel {
    /// So many vectors of zeros.
    pub fn zeros(length: usize, count: usize) -> Self {
        Self { rows: vec![Lanes::default(); length], count }
    }

    /// The columns of a matrix, eight to a panel.
    pub fn of_columns(matrix: ArrayView2<f64>) -> Vec<Self> {
        let panel = |columns: ArrayView2<f64>| {
            let mut panel = Self::zeros(columns.nrows(), columns.ncols());
            for (lane, column) in columns.columns().into_iter().enumerate() {
                panel.rows.iter_mut().zip(column).for_each(|(row, &value)| row.0[lane] = value);
            }
            panel
        };
        matrix.axis_chunks_iter(Axis(1), WIDTH).map(panel).collect()
    }

    /// From one to eight vectors.
    pub fn of_vectors<'a>(vectors: impl IntoIterator<Item = &'a Array1<f64>>) -> Self {
        let vectors: Vec<&[f64]> = vectors
            .into_iter()
            .map(|own| own.as_slice().expect("a vector is contiguous"))
            .collect();
        let row = |i: usize| {
            Lanes(std::array::from_fn(|lane| vectors.get(lane).map_or(0.0, |own| own[i])))
        };
        Self { rows: (0..vectors[0].len()).map(row).collect(), count: vectors.len() }
    }

    /// The vectors.
    pub fn vectors(&self) -> impl Iterator<Item = Array1<f64>> {
        (0..self.count).map(|lane| self.rows.iter().map(|row| row.0[lane]).collect())
    }

    /// The first of them.
    pub fn first(&self) -> Array1<f64> {
        self.rows.iter().map(|row| row.0[0]).collect()
    }

    /// The sum of the vectors of one or more panels, each times its weight.
    pub fn combine<'a>(
        panels: impl IntoIterator<Item = &'a Self>,
        weights: &Array1<f64>,
    ) -> Array1<f64> {
        let part = |(panel, weights): (&Self, ArrayView1<f64>)| -> Array1<f64> {
            panel
                .rows
                .iter()
                .map(|row| row.0.iter().zip(weights).map(|(x, w)| x * w).sum())
                .collect()
        };
        let parts = panels.into_iter().zip(weights.axis_chunks_iter(Axis(0), WIDTH)).map(part);
        parts.reduce(|sum, part| sum + part).unwrap_or_default()
    }

    /// The vectors of some panels of this `length`, as the columns of one matrix.
    pub fn columns<'a>(
        panels: impl IntoIterator<Item = &'a Self, IntoIter: Clone>,
        length: usize,
    ) -> Array2<f64> {
        let panels = panels.into_iter();
        let mut matrix = Array2::zeros((length, panels.clone().map(|own| own.count).sum()));
        for (j, vector) in panels.flat_map(Self::vectors).enumerate() {
            matrix.column_mut(j).assign(&vector);
        }
        matrix
    }

    /// The inner product of each vector with its own in another panel.
    pub fn dot(&self, other: &Self) -> Lanes {
        self.odd_rows(other)
            .fold(panels::row_products(&self.rows, &other.rows), |sum, (a, b)| sum + a * b)
    }

    /// The last rows of two panels, which the products of [`panels`] leave out.
    fn odd_rows<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (Lanes, Lanes)> + 'a {
        let first = self.rows.len() - self.rows.len() % panels::STRIDE;
        self.rows[first..].iter().copied().zip(other.rows[first..].iter().copied())
    }

    /// The inner products of every vector of the `left` panels with every vector of the `right`.
    pub fn products<'a>(
        left: impl IntoIterator<Item = &'a Self, IntoIter: Clone>,
        right: impl IntoIterator<Item = &'a Self, IntoIter: Clone>,
    ) -> Array2<f64> {
        let (left, right) = (left.into_iter(), right.into_iter());
        let shape =
            [left.clone().map(|own| own.count).sum(), right.clone().map(|own| own.count).sum()];
        let mut products = Array2::zeros(shape);
        let mut top = 0;
        for a in left {
            let mut first = 0;
            for b in right.clone() {
                let mut tile = Tile::default();
                panels::add_inner_products(&mut tile, &a.rows, &b.rows);
                for (a, b) in a.odd_rows(b) {
                    tile.iter_mut().zip(b.0).for_each(|(column, b)| *column += a * b);
                }
                let mut block = products.slice_mut(s![top..top + a.count, first..first + b.count]);
                block.indexed_iter_mut().for_each(|((i, j), entry)| *entry = tile[j].0[i]);
                first += b.count;
            }
            top += a.count;
        }
        products
    }

    /// Adds to each vector a multiple of its own in another panel.
    pub fn add_scaled(&mut self, factors: Lanes, other: &Self) {
        vectorised(
            #[inline(always)]
            || {
                for (row, other) in self.rows.iter_mut().zip(&other.rows) {
                    *row += factors * *other;
                }
            },
        );
    }

    /// Adds each vector of `other`, times its own entry of `weights`, which has a lane for each of
    /// these vectors.
    pub fn add_combinations(&mut self, other: &Self, weights: &[Lanes]) {
        let weights: Tile = std::array::from_fn(|j| weights.get(j).copied().unwrap_or_default());
        panels::add_tile_product(&mut self.rows, &weights, &other.rows);
    }

    /// The vectors with their signs changed.
    pub fn negated(&self) -> Self {
        Self { rows: self.rows.iter().map(|&row| row * -1.0).collect(), count: self.count }
    }

    /// Multiplies each row by its own factor.
    pub fn scaled(mut self, factors: &[f64]) -> Self {
        panels::scale_columns(&mut self.rows, factors);
        self
    }
}

/// Every evaluation of a likelihood frees its panels, and the next takes as many again. glibc hands
/// such memory back to the system, which costs a fifth of a fit, unless it has seen a large block
/// freed. This block is never touched, so it costs nothing under any allocator.
pub(crate) fn keep_freed_panels() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(31 << 20)));
}

/// Some fields u of a Gaussian model with covariance Σ, each with a dual a for which u = Σa.
#[derive(Debug, Clone, Default)]
pub struct Fields {
    /// Each u.
    pub values: Panel,
    /// Each a.
    pub duals: Panel,
}

impl Fields {
    pub(crate) fn zeros(length: usize, count: usize) -> Self {
        Self { values: Panel::zeros(length, count), duals: Panel::zeros(length, count) }
    }

    pub(crate) fn add_scaled(&mut self, factors: Lanes, other: &Self) {
        self.values.add_scaled(factors, &other.values);
        self.duals.add_scaled(factors, &other.duals);
    }
}

/// A Gaussian model of some rows without their effects: a field of covariance Σ, seen through any
/// noise. R is the precision of the two together.
pub trait Working: Sync {
    /// The part of each vector v that the field would absorb: the dual Rv, and ΣRv. An iterative
    /// solver may leave a relative error of about `tolerance`.
    fn absorb(&self, vectors: Panel, tolerance: f64) -> Fields;

    /// Roughly in proportion to the diagonal of R.
    fn weights(&self) -> &[f64];
}
