//! Eight small dense problems at once, one in each SIMD lane.
//!
//! A library call costs more than the arithmetic of a 30 × 30 factorisation, so nearest-neighbour
//! methods interleave their problems: entry (i, j) of all eight matrices is one [`Lanes`].
//! Symmetric and triangular matrices are packed by rows, with entry (i, j ≤ i) at
//! [`triangle`]`(i) + j`. Each function picks the widest instructions that the processor has, at
//! run time.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd};

pub use crate::simd::{Lanes, WIDTH};
use crate::simd::{Ops, dispatched};

/// The number of entries in the first `rows` rows of a packed triangle.
#[inline]
pub const fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// The same numbers as one flat slice.
#[inline]
pub fn flat(values: &[Lanes]) -> &[f64] {
    cast_slice(values)
}

/// The same numbers as one flat, mutable slice.
#[inline]
pub fn flat_mut(values: &mut [Lanes]) -> &mut [f64] {
    cast_slice_mut(values)
}

/// Runs `work`, which must be `#[inline(always)]`, compiled for the widest instructions at hand.
// The bound makes the closure one that is called once. Any other kind reaches pulp through a shim
// that is not inlined, and so keeps the baseline instructions.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(work)
}

impl<S: Simd> Ops<S> {
    /// start − Σ a·b, in four chains so that the additions overlap.
    #[inline(always)]
    fn less_dot(self, start: Lanes, a: &[Lanes], b: &[Lanes]) -> Lanes {
        let mut sums = [start, Lanes::default(), Lanes::default(), Lanes::default()];
        let ((a4, a1), (b4, b1)) = (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
        for (a, b) in a4.iter().zip(b4) {
            for k in 0..4 {
                sums[k] = self.minus_product(a[k], b[k], sums[k]);
            }
        }
        for (a, b) in a1.iter().zip(b1) {
            sums[1] = self.minus_product(*a, *b, sums[1]);
        }
        self.add(self.add(sums[0], sums[1]), self.add(sums[2], sums[3]))
    }

    /// [`forward`](Self::forward) for four rows, in pairs if their sums would not fit in registers.
    #[inline(always)]
    fn forward_four(self, factor: &[Lanes], count: usize, [a, b, c, d]: [&mut [Lanes]; 4]) {
        if Self::HAS_ROOM_FOR_EIGHT {
            self.forward(factor, count, [a, b, c, d]);
        } else {
            self.forward(factor, count, [a, b]);
            self.forward(factor, count, [c, d]);
        }
    }

    /// Overwrites the first `count` entries of each of `R` rows with L⁻¹ times them. Each entry
    /// of L is loaded once for all the rows, and two columns share each load of a row.
    #[inline(always)]
    fn forward<const R: usize>(self, factor: &[Lanes], count: usize, rows: [&mut [Lanes]; R]) {
        let rows = rows.map(
            #[inline(always)]
            |row| &mut row[..count],
        );
        let mut j = 0;
        while j + 2 <= count {
            let (first, second) =
                (&factor[triangle(j)..][..=j], &factor[triangle(j + 1)..][..j + 2]);
            let (mut a, mut b) = ([Lanes::default(); R], [Lanes::default(); R]);
            for r in 0..R {
                (a[r], b[r]) = (rows[r][j], rows[r][j + 1]);
            }
            for k in 0..j {
                for r in 0..R {
                    a[r] = self.minus_product(rows[r][k], first[k], a[r]);
                    b[r] = self.minus_product(rows[r][k], second[k], b[r]);
                }
            }
            for r in 0..R {
                rows[r][j] = self.mul(a[r], first[j]);
                rows[r][j + 1] =
                    self.mul(self.minus_product(rows[r][j], second[j], b[r]), second[j + 1]);
            }
            j += 2;
        }
        if j < count {
            let last = &factor[triangle(j)..][..=j];
            for r in 0..R {
                rows[r][j] =
                    self.mul(self.less_dot(rows[r][j], &last[..j], &rows[r][..j]), last[j]);
            }
        }
    }
}

dispatched! {
    /// Overwrites packed matrices with their Cholesky factors, the diagonal holding 1/L_ii.
    /// Returns whether all eight were positive definite.
    pub fn factor<'a>(ops; matrix: &'a mut [Lanes], order: usize) -> bool {
        let mut start = 0;
        while start < order {
            // The odd rows come first, where they are short; the rest go four at a time.
            let end = if start == 0 && !order.is_multiple_of(4) { order % 4 } else { start + 4 };
            if start > 0 {
                let (done, rest) = matrix.split_at_mut(triangle(start));
                let (a, rest) = rest.split_at_mut(start + 1);
                let (b, rest) = rest.split_at_mut(start + 2);
                let (c, d) = rest.split_at_mut(start + 3);
                ops.forward_four(done, start, [a, b, c, d]);
            }
            for j in start..end {
                let (done, rest) = matrix.split_at_mut(triangle(j + 1));
                let pivot_row = &mut done[triangle(j)..];
                let square = ops.less_dot(pivot_row[j], &pivot_row[..j], &pivot_row[..j]);
                pivot_row[j] = ops.div(Lanes([1.0; WIDTH]), ops.sqrt(square));
                for i in j + 1..end {
                    let row = &mut rest[triangle(i) - triangle(j + 1)..];
                    row[j] = ops.mul(ops.less_dot(row[j], &pivot_row[..j], row), pivot_row[j]);
                }
            }
            start = end;
        }
        // A bad pivot makes every later one NaN, so the last tells of them all.
        matrix[..triangle(order)].last().is_none_or(|pivot| pivot.0.iter().all(|p| p.is_finite() && *p > 0.0))
    }
}

dispatched! {
    /// Overwrites each run of `order` entries of `vectors` with L⁻¹ times it.
    pub fn whiten<'a>(ops; factor: &'a [Lanes], order: usize, vectors: &'a mut [Lanes]) -> () {
        let mut runs = vectors.chunks_exact_mut(order.max(1));
        loop {
            match (runs.next(), runs.next(), runs.next(), runs.next()) {
                (Some(a), Some(b), Some(c), Some(d)) => ops.forward_four(factor, order, [a, b, c, d]),
                (Some(a), Some(b), Some(c), None) => ops.forward(factor, order, [a, b, c]),
                (Some(a), Some(b), None, _) => ops.forward(factor, order, [a, b]),
                (Some(a), None, ..) => ops.forward(factor, order, [a]),
                (None, ..) => break,
            }
        }
    }
}

dispatched! {
    /// Overwrites `vector` with L⁻ᵀ times it, for the leading rows of L that match its length.
    pub fn back_substitute<'a>(ops; factor: &'a [Lanes], vector: &'a mut [Lanes]) -> () {
        for i in (0..vector.len()).rev() {
            let row = &factor[triangle(i)..][..=i];
            let value = ops.mul(vector[i], row[i]);
            vector[i] = value;
            for (entry, weight) in vector[..i].iter_mut().zip(row) {
                *entry = ops.minus_product(*weight, value, *entry);
            }
        }
    }
}

dispatched! {
    /// Writes A·vector to `out`, for a packed symmetric A.
    pub fn symmetric_product<'a>(ops; matrix: &'a [Lanes], vector: &'a [Lanes], out: &'a mut [Lanes]) -> () {
        for (i, &value) in vector.iter().enumerate() {
            let row = &matrix[triangle(i)..][..=i];
            let mut sum = ops.mul(row[i], value);
            for ((entry, weight), other) in out[..i].iter_mut().zip(row).zip(vector) {
                *entry = ops.plus_product(*weight, value, *entry);
                sum = ops.plus_product(*weight, *other, sum);
            }
            out[i] = sum;
        }
    }
}

dispatched! {
    /// Writes the inner product of run i of `a` and run j of `b` to `out[i * runs of b + j]`,
    /// where a run is `order` entries.
    pub fn inner_products<'a>(ops; a: &'a [Lanes], b: &'a [Lanes], order: usize, out: &'a mut [Lanes]) -> () {
        let mut out = out.iter_mut();
        for a in a.chunks_exact(order.max(1)) {
            for (b, out) in b.chunks_exact(order.max(1)).zip(&mut out) {
                *out = ops.mul(ops.less_dot(Lanes::default(), a, b), Lanes([-1.0; WIDTH]));
            }
        }
    }
}
