//! The products of tiles, which are summed in registers.

use pulp::Simd;

use super::column::Column;
use super::{STRIDE, packed_length, panel};
use crate::simd::{Ops, WIDTH};

/// Whether a product is added to its tile, or subtracted from it.
pub(super) const PLUS: bool = true;
pub(super) const MINUS: bool = false;

#[inline(always)]
pub(super) fn tile<C>(panel: &[C], first: usize) -> &[C; WIDTH] {
    panel[first..].first_chunk().expect("a panel is made of whole tiles")
}

#[inline(always)]
pub(super) fn tile_mut<C>(panel: &mut [C], first: usize) -> &mut [C; WIDTH] {
    panel[first..].first_chunk_mut().expect("a panel is made of whole tiles")
}

/// Runs `$update` on `$sums`, the `$N` columns of a tile from `$from` on, for as many columns at a
/// time as the registers hold beside their operands.
macro_rules! in_registers {
    ($tile:ident, |$sums:ident, $N:ident, $from:ident| $update:block) => {
        if S::REGISTER_COUNT * size_of::<S::f64s>() >= 2 * WIDTH * size_of::<C>() {
            in_registers!($tile, WIDTH, |$sums, $N, $from| $update)
        } else {
            in_registers!($tile, WIDTH / 2, |$sums, $N, $from| $update)
        }
    };
    ($tile:ident, $count:expr, |$sums:ident, $N:ident, $from:ident| $update:block) => {{
        const $N: usize = $count;
        for part in 0..WIDTH / $N {
            let $from = part * $N;
            let mut $sums = [C::default(); $N];
            for c in 0..$N {
                $sums[c] = $tile[$from + c];
            }
            $update
            for c in 0..$N {
                $tile[$from + c] = $sums[c];
            }
        }
    }};
}

impl<S: Simd> Ops<S> {
    /// Updates `sum` by `a` times one entry of `b`.
    #[inline(always)]
    fn update<const SIGN: bool, C: Column>(self, sum: C, a: C, b: &C, lane: usize) -> C {
        match SIGN {
            PLUS => sum.plus_product(self, a, b.spread(self, lane)),
            MINUS => sum.minus_product(self, a, b.spread(self, lane)),
        }
    }

    /// Updates a tile by AB′, over the columns of the shorter of two panels.
    #[inline(always)]
    pub(super) fn by_rows<const SIGN: bool, C: Column>(
        self,
        out: &mut [C; WIDTH],
        a: &[C],
        b: &[C],
    ) {
        in_registers!(out, |sums, N, from| {
            for (a, b) in a.as_chunks::<STRIDE>().0.iter().zip(b.as_chunks::<STRIDE>().0) {
                for k in 0..STRIDE {
                    for c in 0..N {
                        sums[c] = self.update::<SIGN, C>(sums[c], a[k], &b[k], from + c);
                    }
                }
            }
        })
    }

    /// Updates a tile by AB. B is the part of a packed matrix below the tile on its diagonal at
    /// `column`.
    #[inline(always)]
    pub(super) fn by_columns<const SIGN: bool, C: Column>(
        self,
        out: &mut [C; WIDTH],
        a: &[C],
        packed: &[C],
        column: usize,
    ) {
        in_registers!(out, |sums, N, from| {
            let mut row = column + WIDTH;
            let mut at = packed_length(row) + column;
            for a in a.as_chunks::<WIDTH>().0 {
                let b = &tile(packed, at)[from..][..N];
                for k in 0..WIDTH {
                    for c in 0..N {
                        sums[c] = self.update::<SIGN, C>(sums[c], a[k], &b[c], k);
                    }
                }
                row += WIDTH;
                at += row;
            }
        })
    }

    /// The inner product of each row of a panel with the same row of another.
    #[inline(always)]
    pub(super) fn row_products<C: Column>(self, a: &[C], b: &[C]) -> [f64; WIDTH] {
        let mut sums = [C::default(); STRIDE];
        for (a, b) in a.as_chunks::<STRIDE>().0.iter().zip(b.as_chunks::<STRIDE>().0) {
            for k in 0..STRIDE {
                sums[k] = sums[k].plus_product(self, a[k], b[k]);
            }
        }
        let mut totals = [0.0; WIDTH];
        for sum in sums {
            totals.iter_mut().zip(sum.values()).for_each(|(total, value)| *total += value);
        }
        totals
    }

    /// Overwrites a panel X with XL⁻ᵀ, from its first tile to its last.
    #[inline(always)]
    pub(super) fn whiten<C: Column>(self, factor: &[C], rows: &mut [C]) {
        for index in 0..rows.len() / WIDTH {
            let first = index * WIDTH;
            let own = panel(factor, first);
            let (known, rest) = rows.split_at_mut(first);
            let (x, corner) = (tile_mut(rest, 0), tile(own, first));
            self.by_rows::<MINUS, C>(x, known, own);
            for c in 0..WIDTH {
                let mut sum = x[c];
                for k in 0..c {
                    sum = self.update::<MINUS, C>(sum, x[k], &corner[k], c);
                }
                x[c] = sum.times(self, corner[c].spread(self, c));
            }
        }
    }

    /// One step in overwriting a panel X with XL⁻¹: the tile at the column `first`, after those
    /// beyond it.
    #[inline(always)]
    pub(super) fn back_substitute_tile<C: Column>(
        self,
        factor: &[C],
        rows: &mut [C],
        first: usize,
    ) {
        let (own, known) = rows.split_at_mut(first + WIDTH);
        let (x, corner) = (tile_mut(own, first), tile(panel(factor, first), first));
        self.by_columns::<MINUS, C>(x, known, factor, first);
        for c in (0..WIDTH).rev() {
            let mut sum = x[c];
            for k in (c + 1..WIDTH).rev() {
                sum = self.update::<MINUS, C>(sum, x[k], &corner[c], k);
            }
            x[c] = sum.times(self, corner[c].spread(self, c));
        }
        flush(x);
    }

    /// Writes XH to `out` for a panel X, from the column `start` on. H has the tiles of a symmetric,
    /// packed matrix, with those on the diagonal halved, so that the matrix is H + H′.
    #[inline(always)]
    pub(super) fn half_product<C: Column>(
        self,
        packed: &[C],
        rows: &[C],
        start: usize,
        out: &mut [C],
    ) {
        for first in (start..rows.len()).step_by(WIDTH) {
            let out = tile_mut(out, first);
            *out = [C::default(); WIDTH];
            self.by_rows::<PLUS, C>(out, tile(rows, first), tile(panel(packed, first), first));
            for column in out.iter_mut() {
                *column = column.times(self, C::of([0.5; WIDTH]));
            }
            self.by_columns::<PLUS, C>(out, &rows[first + WIDTH..], packed, first);
            flush(out);
        }
    }
}

#[inline(always)]
pub(super) fn flush<C: Column>(tile: &mut [C; WIDTH]) {
    for column in tile {
        *column = column.flushed();
    }
}
