//! exp and log without branches or calls, so that loops over them compile to SIMD.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use pulp::Simd;

/// Adding this rounds a small number to an integer, which then sits in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// a·b + c, fused where the processor can do so without a library call.
#[inline(always)]
pub(crate) fn fma<S: Simd>(a: f64, b: f64, c: f64) -> f64 {
    if S::IS_SCALAR { a * b + c } else { a.mul_add(b, c) }
}

/// eˣ for x < 700. Results below 1e-26 are zero, which keeps subnormal numbers, and their cost,
/// out of the factorisations.
#[inline(always)]
pub(crate) fn exp<S: Simd>(x: f64) -> f64 {
    let shifted = fma::<S>(x, LOG2_E, ROUNDER);
    let power = shifted - ROUNDER;
    let rest = fma::<S>(power, -LN_2, x);
    // Padé's approximant of degree five is within 1e-15, and its division overlaps the products.
    let square = rest * rest;
    let even = fma::<S>(fma::<S>(square, 30.0, 3360.0), square, 30_240.0);
    let odd = fma::<S>(square + 420.0, square, 15_120.0);
    let ratio = fma::<S>(rest, odd, even) / fma::<S>(-rest, odd, even);
    let value = f64::from_bits(ratio.to_bits().wrapping_add(shifted.to_bits() << 52));
    if x > -60.0 { value } else { 0.0 }
}

/// log x for a positive, normal x. Zero gives about −709.
#[inline(always)]
pub(crate) fn log<S: Simd>(x: f64) -> f64 {
    let offset = 1f64.to_bits() - FRAC_1_SQRT_2.to_bits();
    let bits = x.to_bits().wrapping_add(offset);
    let power = f64::from_bits(ROUNDER.to_bits() | (bits >> 52)) - (ROUNDER + 1023.0);
    let mantissa = f64::from_bits((bits & ((1 << 52) - 1)).wrapping_add(FRAC_1_SQRT_2.to_bits()));
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let mut sum = 2.0 / 21.0;
    for n in (0..10).rev() {
        sum = fma::<S>(sum, s * s, 2.0 / (2 * n + 1) as f64);
    }
    fma::<S>(power, LN_2, sum * s)
}

/// The same for other crates, whose loops are not generic in their instructions.
pub mod branchless {
    /// eˣ, but zero below 1e-26 and no more than e⁷⁰⁰.
    #[inline(always)]
    pub fn exp(x: f64) -> f64 {
        super::exp::<pulp::Scalar>(if x < 700.0 { x } else { 700.0 })
    }

    /// log x for a positive, normal x.
    #[inline(always)]
    pub fn log(x: f64) -> f64 {
        super::log::<pulp::Scalar>(x)
    }
}

#[cfg(test)]
mod tests {
    use pulp::Scalar;

    #[test]
    fn they_match_the_standard_library() {
        for i in -5900..5900 {
            let x = f64::from(i) / 100.0;
            assert!((super::exp::<Scalar>(x) / x.exp() - 1.0).abs() < 1e-14, "exp {x}");
            assert!((super::log::<Scalar>(x.exp()) - x).abs() < 1e-14, "log {x}");
        }
        assert_eq!(super::exp::<Scalar>(-1e300), 0.0);
    }
}
