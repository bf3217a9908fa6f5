//! Arithmetic on eight numbers at once, in the widest instructions that the processor has.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use pulp::Simd;

/// The number of lanes: the problems of a batch, or the rows of a panel.
pub const WIDTH: usize = 8;

/// One number for each lane.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; WIDTH]);

/// Arithmetic on [`Lanes`] with the instructions of `S`.
#[derive(Clone, Copy)]
pub(crate) struct Ops<S>(pub(crate) S);

macro_rules! lanewise {
    ($name:ident, $instruction:ident, $first:ident $(, $rest:ident)*) => {
        #[inline(always)]
        pub(crate) fn $name(self, mut $first: Lanes $(, $rest: Lanes)*) -> Lanes {
            let out: &mut [S::f64s] = cast_slice_mut(&mut $first.0);
            $(let $rest: &[S::f64s] = cast_slice(&$rest.0);)*
            for k in 0..WIDTH / S::F64_LANES {
                out[k] = self.0.$instruction(out[k] $(, $rest[k])*);
            }
            $first
        }
    };
}

impl<S: Simd> Ops<S> {
    /// Whether the registers can hold eight running sums beside their operands.
    pub(crate) const HAS_ROOM_FOR_EIGHT: bool = S::REGISTER_COUNT * S::F64_LANES >= 16 * WIDTH;

    lanewise!(add, add_f64s, a, b);
    lanewise!(mul, mul_f64s, a, b);
    lanewise!(div, div_f64s, a, b);
    lanewise!(sqrt, sqrt_f64s, a);
    lanewise!(plus_product, mul_add_e_f64s, a, b, c);
    lanewise!(minus_product, negate_mul_add_e_f64s, a, b, c);

    /// `value` in every lane.
    #[inline(always)]
    pub(crate) fn splat(self, value: f64) -> Lanes {
        let mut lanes = Lanes::default();
        cast_slice_mut::<f64, S::f64s>(&mut lanes.0).fill(self.0.splat_f64s(value));
        lanes
    }
}

/// Defines a function whose body is compiled for each instruction set and chosen at run time.
macro_rules! dispatched {
    ($(#[$doc:meta])* $visibility:vis fn $name:ident<$life:lifetime $(, $generic:ident: $bound:path)?>($ops:ident; $($argument:ident: $kind:ty),*) -> $out:ty $body:block) => {
        $(#[$doc])*
        $visibility fn $name<$life $(, $generic: $bound)?>($($argument: $kind),*) -> $out {
            struct Call<$life $(, $generic)?> { $($argument: $kind),* }
            impl<$life $(, $generic: $bound)?> pulp::WithSimd for Call<$life $(, $generic)?> {
                type Output = $out;
                #[inline(always)]
                fn with_simd<S: pulp::Simd>(self, simd: S) -> $out {
                    let ($ops, Call { $($argument),* }) = (Ops(simd), self);
                    $body
                }
            }
            pulp::Arch::new().dispatch(Call { $($argument),* })
        }
    };
}
pub(crate) use dispatched;
