//! Dense matrices of tens to hundreds of rows, stored as the processor multiplies them.
//!
//! At that size a general library spends as long on copying and on the edges of a triangle as on
//! arithmetic. Here nothing is copied. A *panel* is eight rows, with one [`Lanes`] for each column,
//! and every operation is made of 8 × 8 [tiles](Tile) that are summed in registers.
//!
//! A symmetric or lower triangular matrix is *packed*: its panels follow one another, each as far
//! as its tile on the diagonal. Its order is [padded](pad) to a multiple of eight.

mod column;
mod inverse;
mod products;
mod rectangle;
mod triangles;

pub use inverse::Inverse;
use pulp::Simd;
pub use rectangle::Panels;

use self::products::{MINUS, PLUS, tile_mut};
use crate::lanes::{triangle, vectorised};
use crate::simd::{Lanes, Ops, WIDTH, dispatched};

/// A factorisation with more rows than this can be interrupted.
const LONG: usize = 512;

/// The inner products of panels take this many columns at a time, and leave out any that remain.
pub const STRIDE: usize = 4;

/// Eight columns of a panel.
pub type Tile = [Lanes; WIDTH];

/// The length of a packed matrix of this order, and so where the panel of that row begins.
#[inline]
pub const fn packed_length(order: usize) -> usize {
    WIDTH * triangle(order.div_ceil(WIDTH))
}

/// The panel of a packed matrix that begins at the row `first`.
#[inline(always)]
pub fn panel<C>(packed: &[C], first: usize) -> &[C] {
    &packed[packed_length(first)..][..first + WIDTH]
}

/// The same, to be changed.
#[inline(always)]
pub fn panel_mut<C>(packed: &mut [C], first: usize) -> &mut [C] {
    &mut packed[packed_length(first)..][..first + WIDTH]
}

/// Entry (`row`, `row`) of a packed matrix.
#[inline]
pub fn diagonal(packed: &mut [Lanes], row: usize) -> &mut f64 {
    &mut panel_mut(packed, row - row % WIDTH)[row].0[row % WIDTH]
}

/// Makes the rows and columns beyond `order` those of the identity times `pivot`.
pub fn pad(packed: &mut [Lanes], order: usize, pivot: f64) {
    let used = order % WIDTH;
    if used == 0 {
        return;
    }
    let (real, padding) = panel_mut(packed, order - used).split_at_mut(order);
    let is_used: [bool; WIDTH] = std::array::from_fn(|lane| lane < used);
    for column in real {
        column.0 = std::array::from_fn(|lane| if is_used[lane] { column.0[lane] } else { 0.0 });
    }
    for (lane, column) in (used..).zip(padding) {
        *column = Lanes::default();
        column.0[lane] = pivot;
    }
}

/// log det LL′, for a [`factor`] L.
pub fn log_det(factor: &[Lanes], order: usize) -> f64 {
    -2.0 * (0..order).map(|row| reciprocal_pivot(factor, row).ln()).sum::<f64>()
}

#[inline]
fn reciprocal_pivot(factor: &[Lanes], row: usize) -> f64 {
    panel(factor, row - row % WIDTH)[row].0[row % WIDTH]
}

impl<S: Simd> Ops<S> {
    /// Factors a tile on the diagonal.
    #[inline(always)]
    fn factor_corner(self, x: &mut Tile) {
        for c in 0..WIDTH {
            // The later columns need no square root, and so do not wait for one.
            let reciprocal = x[c].0[c].recip();
            for k in c + 1..WIDTH {
                x[k] = self.minus_product(x[c], self.splat(x[c].0[k] * reciprocal), x[k]);
            }
            let pivot = reciprocal.sqrt();
            x[c] = self.mul(x[c], self.splat(pivot));
            x[c].0[c] = pivot;
        }
    }
}

dispatched! {
    /// Overwrites a packed matrix with its Cholesky factor L, the diagonal holding 1/L_ii. What
    /// lies above the diagonal means nothing. Returns whether the matrix was positive definite.
    pub fn factor<'a>(ops; packed: &'a mut [Lanes], order: usize) -> bool {
        for first in (0..order).step_by(WIDTH) {
            if first >= LONG {
                crate::interrupt::checkpoint();
            }
            let (done, rest) = packed.split_at_mut(packed_length(first));
            let (left, rest) = rest.split_at_mut(first);
            ops.whiten(done, left);
            let corner = tile_mut(rest, 0);
            ops.by_rows::<MINUS, _>(corner, left, left);
            ops.factor_corner(corner);
            if !(0..WIDTH).all(|c| corner[c].0[c] > 0.0 && corner[c].0[c].is_finite()) {
                return false;
            }
        }
        true
    }
}

dispatched! {
    /// Overwrites each row x of a panel with L⁻¹x, for the leading rows of L that match its length.
    pub fn whiten<'a>(ops; factor: &'a [Lanes], rows: &'a mut [Lanes]) -> () {
        ops.whiten(factor, rows);
    }
}

dispatched! {
    /// Overwrites each row x of a panel with L⁻ᵀx, for the leading rows of L that match its length.
    pub fn back_substitute<'a>(ops; factor: &'a [Lanes], rows: &'a mut [Lanes]) -> () {
        for index in (0..rows.len() / WIDTH).rev() {
            ops.back_substitute_tile(factor, rows, index * WIDTH);
        }
    }
}

dispatched! {
    /// Writes Ax to `out` for each row x of a panel, where A is symmetric and packed.
    pub fn symmetric_product<'a>(ops; packed: &'a [Lanes], rows: &'a [Lanes], out: &'a mut [Lanes]) -> () {
        for (index, out) in out[..rows.len()].as_chunks_mut::<WIDTH>().0.iter_mut().enumerate() {
            let first = index * WIDTH;
            *out = Tile::default();
            ops.by_rows::<PLUS, _>(out, rows, panel(packed, first));
            ops.by_columns::<PLUS, _>(out, &rows[first + WIDTH..], packed, first);
        }
    }
}

dispatched! {
    /// Adds AB′ to a tile, over the columns of the shorter of two panels. Lane i of column j gains
    /// the inner product of row i of A and row j of B.
    pub fn add_inner_products<'a>(ops; out: &'a mut Tile, a: &'a [Lanes], b: &'a [Lanes]) -> () {
        ops.by_rows::<PLUS, _>(out, a, b);
    }
}

dispatched! {
    /// Adds TB to a panel, for a tile T and a panel B of that length.
    pub fn add_tile_product<'a>(ops; out: &'a mut [Lanes], tile: &'a Tile, panel: &'a [Lanes]) -> () {
        let tile = *tile;
        for (out, weights) in out.iter_mut().zip(panel) {
            let mut sums = [*out, Lanes::default()];
            for k in 0..WIDTH {
                sums[k % 2] = ops.plus_product(tile[k], ops.splat(weights.0[k]), sums[k % 2]);
            }
            *out = ops.add(sums[0], sums[1]);
        }
    }
}

dispatched! {
    /// The inner product of each row of a panel with the same row of another.
    pub fn row_products<'a>(ops; a: &'a [Lanes], b: &'a [Lanes]) -> Lanes {
        Lanes(ops.row_products(a, b))
    }
}

/// Multiplies each column of a panel by its entry of `factors`, as far as those go.
pub fn scale_columns(panel: &mut [Lanes], factors: &[f64]) {
    vectorised(
        #[inline(always)]
        || {
            for (column, factor) in panel.iter_mut().zip(factors) {
                column.0.iter_mut().for_each(|entry| *entry *= factor);
            }
        },
    );
}
