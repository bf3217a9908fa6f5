//! The traces of products with Σ⁻¹, in either precision.
//!
//! Let Σ = LL′ and T = L⁻¹, and split each derivative Σⱼ into Hⱼ + Hⱼ′ with Hⱼ lower triangular.
//! Then Gⱼ = THⱼ is triangular too, and TΣⱼT′ = GⱼT′ + TGⱼ′. The trace of that matrix is
//! tr(Σ⁻¹Σⱼ), and the inner product of two of them is tr(Σ⁻¹ΣⱼΣ⁻¹Σₖ). So no product has two full
//! matrices.
//!
//! If the rows are sorted along an axis and the range is short, T dies away from its diagonal. It
//! may then be cut off. That leaves the rest of T and of Gⱼ as it is, so the errors are of the
//! order of the *square* of what is dropped.

use std::array::from_fn;

use ndarray::Array2;

use super::column::Column;
use super::products::{PLUS, flush, tile};
use super::{packed_length, panel, panel_mut};
use crate::simd::{Ops, WIDTH, dispatched};

/// A panel of T is cut off at a tile whose entries are all below `inverse`, if those of L beyond it
/// are below `factor`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cutoffs {
    pub(super) inverse: f64,
    pub(super) factor: f64,
}

impl Cutoffs {
    pub(super) const NONE: Self = Self { inverse: 0.0, factor: 0.0 };
}

/// Each method needs those above it to have been called.
#[derive(Debug, Clone, Default)]
pub(super) struct Triangles<C> {
    order: usize,
    /// T, with zeros above its diagonal and in its padding.
    inverse: Vec<C>,
    /// The column at which each of its panels begins to count.
    starts: Vec<usize>,
    /// Each Gⱼ, from those columns on.
    halves: Vec<Vec<C>>,
    /// One panel of TD for each diagonal matrix D.
    scaled: Vec<Vec<C>>,
}

impl<C: Column> Triangles<C> {
    /// Finds T, and returns the diagonal of Σ⁻¹.
    pub(super) fn invert(&mut self, factor: &[C], order: usize, cutoffs: Cutoffs) -> Vec<f64> {
        self.order = order;
        self.starts.clear();
        self.inverse.resize(packed_length(order), C::default());
        let mut squares = vec![C::default(); order];
        for first in self.panels() {
            let rows = panel_mut(&mut self.inverse, first);
            rows.fill(C::default());
            for row in first..order.min(first + WIDTH) {
                rows[row] = C::of(from_fn(|lane| f64::from(first + lane == row)));
            }
            self.starts.push(invert_panel(factor, rows, cutoffs, &mut squares));
        }
        squares.iter().map(|sum| sum.values().iter().sum()).collect()
    }

    /// tr(Σ⁻¹Σⱼ) for each of these symmetric, packed matrices.
    pub(super) fn traces(&mut self, derivatives: &[Vec<C>]) -> Vec<f64> {
        let firsts = self.panels();
        self.halves.resize(derivatives.len(), vec![]);
        let trace = |(derivative, half): (&Vec<C>, &mut Vec<C>)| {
            half.resize(self.inverse.len(), C::default());
            let of_panel = |first: usize| {
                let (rows, start) = (panel(&self.inverse, first), self.starts[first / WIDTH]);
                trace_panel(derivative, rows, start, panel_mut(half, first))
            };
            firsts.clone().map(of_panel).sum()
        };
        derivatives.iter().zip(&mut self.halves).map(trace).collect()
    }

    /// ½ tr(Σ⁻¹ΣⱼΣ⁻¹Σₖ) among those matrices, and after them some that have only these `diagonals`.
    pub(super) fn information(&mut self, diagonals: &[Vec<f64>]) -> Array2<f64> {
        self.scaled.resize(diagonals.len(), vec![]);
        let count = self.halves.len() + diagonals.len();
        let mut lower = Array2::zeros((count, count));
        for row in self.panels() {
            for (scaled, diagonal) in self.scaled.iter_mut().zip(diagonals) {
                scaled.clear();
                scaled.extend(panel(&self.inverse, row));
                scale(scaled, diagonal);
            }
            add_information(self, row, &mut lower);
        }
        Array2::from_shape_fn((count, count), |(j, k)| lower[[j.max(k), j.min(k)]])
    }

    /// The first row of each panel.
    fn panels(&self) -> impl Iterator<Item = usize> + Clone + use<C> {
        (0..self.order).step_by(WIDTH)
    }
}

dispatched! {
    /// Turns some `rows` of the identity into those of T, and adds their squares to the sums.
    /// Returns the column at which they begin.
    fn invert_panel<'a, C: Column>(ops; factor: &'a [C], rows: &'a mut [C], cutoffs: Cutoffs, squares: &'a mut [C]) -> usize {
        let mut start = rows.len() - WIDTH;
        let of_factor = &panel(factor, start)[..start];
        let far = of_factor.iter().take_while(|column| column.is_below(cutoffs.factor)).count();
        loop {
            ops.back_substitute_tile(factor, rows, start);
            let is_small = || tile(rows, start).iter().all(|column| column.is_below(cutoffs.inverse));
            if start == 0 || (start <= far && is_small()) {
                break;
            }
            start -= WIDTH;
        }
        for (sum, &column) in squares[start..].iter_mut().zip(&rows[start..]) {
            *sum = sum.plus_product(ops, column, column);
        }
        start
    }
}

dispatched! {
    /// Writes the panel of Gⱼ for some `rows` of T, and returns their part of the trace.
    fn trace_panel<'a, C: Column>(ops; derivative: &'a [C], rows: &'a [C], start: usize, half: &'a mut [C]) -> f64 {
        ops.half_product(derivative, rows, start, half);
        2.0 * ops.row_products(&rows[start..], &half[start..]).iter().sum::<f64>()
    }
}

dispatched! {
    fn scale<'a, C: Column>(ops; rows: &'a mut [C], factors: &'a [f64]) -> () {
        for (column, &factor) in rows.iter_mut().zip(factors) {
            *column = column.times(ops, C::of([factor; WIDTH]));
        }
    }
}

dispatched! {
    /// Adds the panels of the matrices TΣⱼT′ that begin at this `row` to the `lower` triangle of
    /// their inner products.
    fn add_information<'a, C: Column>(ops; own: &'a Triangles<C>, row: usize, lower: &'a mut Array2<f64>) -> () {
        let mut tiles = vec![[C::default(); WIDTH]; lower.nrows()];
        let start = own.starts[row / WIDTH];
        for column in (start..=row).step_by(WIDTH) {
            let from = start.max(own.starts[column / WIDTH]);
            let part = |packed: &'a [C], first: usize| &panel(packed, first)[from..];
            tiles.fill([C::default(); WIDTH]);
            let (of_halves, of_diagonals) = tiles.split_at_mut(own.halves.len());
            for (half, tile) in own.halves.iter().zip(of_halves) {
                ops.by_rows::<PLUS, C>(tile, part(half, row), part(&own.inverse, column));
                ops.by_rows::<PLUS, C>(tile, part(&own.inverse, row), part(half, column));
            }
            for (scaled, tile) in own.scaled.iter().zip(of_diagonals) {
                ops.by_rows::<PLUS, C>(tile, &scaled[from..], part(&own.inverse, column));
            }

            // A tile below the diagonal stands for its mirror image too.
            let weight = if column == row { 0.5 } else { 1.0 };
            for j in 0..tiles.len() {
                flush(&mut tiles[j]);
                for k in 0..=j {
                    lower[[j, k]] += weight * ops.row_products(&tiles[j], &tiles[k]).iter().sum::<f64>();
                }
            }
        }
    }
}
