//! exp and log without branches or calls, so that loops over them compile to SIMD.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use pulp::Simd;

/// Adding this rounds a small number to an integer, which then sits in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// log 2 − `LN_2`.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;

/// a·b + c, fused where the processor can do so without a library call.
#[inline(always)]
pub(crate) fn fma<S: Simd>(a: f64, b: f64, c: f64) -> f64 {
    if S::IS_SCALAR { a * b + c } else { a.mul_add(b, c) }
}

/// eˣ for x < 700. Results below 1e-26 are zero, which keeps subnormal numbers, and their cost,
/// out of the factorisations.
#[inline(always)]
pub(crate) fn exp<S: Simd>(x: f64) -> f64 {
    const TAYLOR: [f64; 13] = {
        let (mut terms, mut n) = ([1.0; 13], 1);
        while n < 13 {
            terms[n] = terms[n - 1] / n as f64;
            n += 1;
        }
        terms
    };
    let shifted = fma::<S>(x, LOG2_E, ROUNDER);
    let power = shifted - ROUNDER;
    let rest = fma::<S>(power, -LN_2_REST, fma::<S>(power, -LN_2, x));
    // Three short chains of products overlap where one long chain would wait for itself.
    let (square, mut sums) = (rest * rest, [TAYLOR[12], TAYLOR[10], TAYLOR[11]]);
    let cube = square * rest;
    sums[0] = fma::<S>(sums[0], cube, TAYLOR[9]);
    for n in [6, 3, 0] {
        for k in 0..3 {
            sums[k] = fma::<S>(sums[k], cube, TAYLOR[n + k]);
        }
    }
    let sum = fma::<S>(sums[2], square, fma::<S>(sums[1], rest, sums[0]));
    let value = f64::from_bits(sum.to_bits().wrapping_add(shifted.to_bits() << 52));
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
