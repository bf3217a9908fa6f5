//! Arithmetic on eight numbers at once, in the widest instructions that the processor has.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use pulp::Simd;

/// The number of lanes: the problems of a batch, or the rows of a panel.
pub const WIDTH: usize = 8;

/// One number for each lane.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; WIDTH]);

impl Lanes {
    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }
}

/// Defines an operator lane by lane, for two sets of lanes and for one with a number. Within
/// [`vectorised`](crate::lanes::vectorised), it compiles to the widest instructions at hand.
macro_rules! operator {
    ($operator:ident, $method:ident, $assigning:ident, $assign:ident) => {
        impl std::ops::$operator for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..WIDTH {
                    self.0[lane] = std::ops::$operator::$method(self.0[lane], other.0[lane]);
                }
                self
            }
        }

        impl std::ops::$operator<f64> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, value: f64) -> Self {
                std::ops::$operator::$method(self, Self([value; WIDTH]))
            }
        }

        impl std::ops::$assigning for Lanes {
            #[inline(always)]
            fn $assign(&mut self, other: Self) {
                *self = std::ops::$operator::$method(*self, other);
            }
        }
    };
}

operator!(Add, add, AddAssign, add_assign);
operator!(Sub, sub, SubAssign, sub_assign);
operator!(Mul, mul, MulAssign, mul_assign);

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
