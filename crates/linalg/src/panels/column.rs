//! One column of a panel, in double or in single precision.

use std::array::from_fn;
use std::fmt::Debug;

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use pulp::Simd;

use crate::simd::{Lanes, Ops, WIDTH};

/// In single precision, with the matrices scaled to about one, smaller entries than this count as
/// zero. Their products would be subnormal, which some processors take a hundred cycles over.
const NEGLIGIBLE: f32 = 1e-12;

/// The arithmetic of tiles.
pub(super) trait Column: Copy + Default + Debug {
    fn of(values: [f64; WIDTH]) -> Self;

    fn values(self) -> [f64; WIDTH];

    /// The same without its negligible entries.
    fn flushed(self) -> Self;

    /// Whether every entry is smaller than `bound` in size.
    #[inline(always)]
    fn is_below(self, bound: f64) -> bool {
        self.values().iter().fold(true, |all, value| all & (value.abs() < bound))
    }

    /// One of its entries in every lane.
    fn spread<S: Simd>(&self, ops: Ops<S>, lane: usize) -> Self;

    fn times<S: Simd>(self, ops: Ops<S>, other: Self) -> Self;

    fn plus_product<S: Simd>(self, ops: Ops<S>, a: Self, b: Self) -> Self;

    fn minus_product<S: Simd>(self, ops: Ops<S>, a: Self, b: Self) -> Self;
}

impl Column for Lanes {
    #[inline(always)]
    fn of(values: [f64; WIDTH]) -> Self {
        Self(values)
    }

    #[inline(always)]
    fn values(self) -> [f64; WIDTH] {
        self.0
    }

    #[inline(always)]
    fn flushed(self) -> Self {
        self
    }

    #[inline(always)]
    fn spread<S: Simd>(&self, ops: Ops<S>, lane: usize) -> Self {
        ops.splat(self.0[lane])
    }

    #[inline(always)]
    fn times<S: Simd>(self, ops: Ops<S>, other: Self) -> Self {
        ops.mul(self, other)
    }

    #[inline(always)]
    fn plus_product<S: Simd>(self, ops: Ops<S>, a: Self, b: Self) -> Self {
        ops.plus_product(a, b, self)
    }

    #[inline(always)]
    fn minus_product<S: Simd>(self, ops: Ops<S>, a: Self, b: Self) -> Self {
        ops.minus_product(a, b, self)
    }
}

/// One number in single precision for each lane.
#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(32))]
pub(super) struct Singles(pub(super) [f32; WIDTH]);

/// Applies an instruction to some [`Singles`]. Where a register would hold more than one of those,
/// the compiler is left to find the narrower instruction that matches `$formula`.
macro_rules! lanewise {
    ($ops:ident.$instruction:ident($first:ident $(, $rest:ident)*), $formula:expr) => {{
        let mut out = $first;
        if S::F32_LANES <= WIDTH {
            let registers: &mut [S::f32s] = cast_slice_mut(&mut out.0);
            $(let $rest: &[S::f32s] = cast_slice(&$rest.0);)*
            for k in 0..WIDTH / S::F32_LANES {
                registers[k] = $ops.0.$instruction(registers[k] $(, $rest[k])*);
            }
        } else {
            for k in 0..WIDTH {
                let ($first $(, $rest)*) = ($first.0[k] $(, $rest.0[k])*);
                out.0[k] = $formula;
            }
        }
        out
    }};
}

impl Column for Singles {
    #[inline(always)]
    fn of(values: [f64; WIDTH]) -> Self {
        Self(from_fn(|lane| values[lane] as f32))
    }

    #[inline(always)]
    fn values(self) -> [f64; WIDTH] {
        from_fn(|lane| self.0[lane].into())
    }

    #[inline(always)]
    fn flushed(mut self) -> Self {
        for value in &mut self.0 {
            *value = if value.abs() < NEGLIGIBLE { 0.0 } else { *value };
        }
        self
    }

    #[inline(always)]
    fn spread<S: Simd>(&self, _: Ops<S>, lane: usize) -> Self {
        Self([self.0[lane]; WIDTH])
    }

    #[inline(always)]
    fn times<S: Simd>(self, ops: Ops<S>, b: Self) -> Self {
        let a = self;
        lanewise!(ops.mul_f32s(a, b), a * b)
    }

    #[inline(always)]
    fn plus_product<S: Simd>(self, ops: Ops<S>, a: Self, b: Self) -> Self {
        let sum = self;
        lanewise!(ops.mul_add_e_f32s(a, b, sum), a.mul_add(b, sum))
    }

    #[inline(always)]
    fn minus_product<S: Simd>(self, ops: Ops<S>, a: Self, b: Self) -> Self {
        let sum = self;
        lanewise!(ops.negate_mul_add_e_f32s(a, b, sum), (-a).mul_add(b, sum))
    }
}
