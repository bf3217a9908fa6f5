//! Special functions. Those that run at every node of a quadrature have no branch and no call, so
//! that eight nodes take the time of one.

use std::f64::consts::{SQRT_2, TAU};

use farmer_covariance::branchless;
use statrs::function::beta::checked_beta_reg;
use statrs::function::erf::erfc_inv;
use statrs::function::gamma::{checked_gamma_lr, ln_gamma};

/// ½ log 2π.
pub(super) const HALF_LOG_TAU: f64 = 0.918_938_533_204_672_8;
/// From here on, Stirling's series has about fourteen digits.
const STIRLING_FROM: f64 = 8.0;
/// The Bernoulli numbers B₂ to B₁₂.
const BERNOULLI: [f64; 6] =
    [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0, -691.0 / 2730.0];
/// Beyond this shape, continued fractions converge slowly and a distribution is all but normal.
const NEARLY_NORMAL: f64 = 2000.0;
/// Mills's ratio at x is t times this polynomial in 2t − 1, for t = 5/(5 + x), to within 3e-14 of
/// itself. The coefficients run from the highest power, and interpolate it at Chebyshev's nodes.
const MILLS: [f64; 20] = [
    1.2521025269472367e-09,
    -1.6208993186399663e-08,
    -1.5275955692653883e-08,
    1.839048719408324e-07,
    1.6282435979736236e-07,
    -1.3510970207302689e-06,
    -1.9919963371654555e-06,
    8.337172705810341e-06,
    2.4945874368562128e-05,
    -2.975560874885073e-05,
    -0.0002731715034381089,
    -0.00039999528549414134,
    0.001500656514392434,
    0.010425100921484819,
    0.03465094682127197,
    0.0827289431125138,
    0.1571822151091937,
    0.2483094123157999,
    0.3335733190377926,
    0.3856162094306264,
];

/// Σ `factor(2k)`·B₂ₖ/z²ᵏ, given 1/z².
#[inline(always)]
fn bernoulli_series(per_square: f64, factor: impl Fn(f64) -> f64) -> f64 {
    let mut sum = 0.0;
    for k in (0..BERNOULLI.len()).rev() {
        sum = (sum + factor(2.0 * (k + 1) as f64) * BERNOULLI[k]) * per_square;
    }
    sum
}

/// The error of Stirling's formula for a large z, and its derivative.
#[inline(always)]
fn stirling_series(z: f64, per_z: f64) -> (f64, f64) {
    let per_square = per_z * per_z;
    let error = z * bernoulli_series(per_square, |n| 1.0 / (n * (n - 1.0)));
    (error, -bernoulli_series(per_square, |n| 1.0 / n))
}

/// log Γ(x) and its derivative, for x from 1e-300 to 1e30.
#[inline(always)]
pub(super) fn log_gamma(x: f64) -> (f64, f64) {
    // Γ(x) = Γ(z)/(x(x + 1)…(z − 1)).
    let z = x + STIRLING_FROM;
    let mut product = x;
    let mut product_slope = 1.0;
    for k in 1..STIRLING_FROM as usize {
        product_slope = product_slope * (x + k as f64) + product;
        product *= x + k as f64;
    }
    let per_both = (z * product).recip();
    let per_z = product * per_both;
    let log_z = branchless::log(z);
    let (error, error_slope) = stirling_series(z, per_z);
    (
        (z - 0.5) * log_z - z + HALF_LOG_TAU + error - branchless::log(product),
        log_z - 0.5 * per_z + error_slope - product_slope * z * per_both,
    )
}

/// The second and the third derivative of log Γ(x).
#[inline]
pub(super) fn log_gamma_bends(x: f64) -> (f64, f64) {
    let per_z = (x + STIRLING_FROM).recip();
    let per_square = per_z * per_z;
    let mut second = per_z * (1.0 + 0.5 * per_z + bernoulli_series(per_square, |_| 1.0));
    let mut third = -per_square * (1.0 + per_z + bernoulli_series(per_square, |n| n + 1.0));
    for k in 0..STIRLING_FROM as usize {
        let per_x = (x + k as f64).recip();
        second += per_x * per_x;
        third -= 2.0 * per_x.powi(3);
    }
    (second, third)
}

/// log Γ(x) less Stirling's formula, and its derivative. Differences of log Γ at large arguments
/// keep their digits in this form.
pub(super) fn stirling_error(x: f64) -> (f64, f64) {
    if x >= STIRLING_FROM {
        return stirling_series(x, x.recip());
    }
    let (value, slope) = log_gamma(x);
    let log_x = x.ln();
    (value - (x - 0.5) * log_x + x - HALF_LOG_TAU, slope - log_x + 0.5 / x)
}

pub(super) fn log_factorial(count: f64) -> f64 {
    if count < 2.0 { 0.0 } else { ln_gamma(count + 1.0) }
}

/// log `ratio`, given also its `excess` over one, from which a ratio near one regains its digits.
#[inline(always)]
pub(super) fn log_near_one(ratio: f64, excess: f64) -> f64 {
    let rounding = (excess - (ratio - 1.0)) * (2.0 - ratio);
    branchless::log(ratio) + if excess.abs() < 0.5 { rounding } else { 0.0 }
}

/// log Φ(z) and its derivative, which keep their digits far into the lower tail.
#[inline(always)]
pub(super) fn log_normal_cdf(z: f64) -> (f64, f64) {
    let t = 5.0 / (5.0 + z.abs());
    let mut mills = 0.0;
    for coefficient in MILLS {
        mills = mills * (2.0 * t - 1.0) + coefficient;
    }
    mills *= t;
    let log_density = -0.5 * z * z - HALF_LOG_TAU;
    let density = branchless::exp(log_density);
    // Below zero Φ is the density times Mills's ratio, and above it one less that.
    let (level, factor, top) =
        if z < 0.0 { (log_density, mills, 1.0) } else { (0.0, 1.0 - density * mills, density) };
    (level + branchless::log(factor), top / factor)
}

/// Φ(z).
pub fn normal_cdf(z: f64) -> f64 {
    log_normal_cdf(z.clamp(-40.0, 40.0)).0.exp()
}

/// The z at which Φ has this value.
pub fn normal_quantile(probability: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * probability)
}

/// Φ(z), with Edgeworth's corrections for a slight `skewness` and excess `kurtosis`.
fn nearly_normal_cdf(z: f64, skewness: f64, kurtosis: f64) -> f64 {
    let z = z.clamp(-40.0, 40.0);
    let square = z * z;
    let series = skewness / 6.0 * (square - 1.0)
        + kurtosis / 24.0 * z * (square - 3.0)
        + skewness * skewness / 72.0 * z * (square * (square - 10.0) + 15.0);
    (normal_cdf(z) - series * (-0.5 * square).exp() / TAU.sqrt()).clamp(0.0, 1.0)
}

/// The distribution function of the gamma distribution with this shape and a scale of one.
pub(super) fn gamma_cdf(shape: f64, x: f64) -> f64 {
    if shape > NEARLY_NORMAL {
        return nearly_normal_cdf((x - shape) / shape.sqrt(), 2.0 / shape.sqrt(), 6.0 / shape);
    }
    // A small shape has much of its mass below the rounding error of one.
    if x > 0.0 && x < 1e-12 {
        return (shape * x.ln() - ln_gamma(shape + 1.0)).exp();
    }
    checked_gamma_lr(shape, x).unwrap_or(f64::from(x > shape))
}

/// The distribution function of the beta distribution, at an x whose `rest` is 1 − x.
pub(super) fn beta_cdf(a: f64, b: f64, x: f64, rest: f64) -> f64 {
    if x > rest {
        return 1.0 - beta_cdf(b, a, rest, x);
    }
    let total = a + b;
    if a.min(b) > NEARLY_NORMAL {
        let sd = (a * b / (total + 1.0)).sqrt() / total;
        let skewness = 2.0 * (b - a) / (total * a * b).sqrt();
        let kurtosis = 1.5 * skewness * skewness - 6.0 / total;
        return nearly_normal_cdf((x - a / total) / sd, skewness, kurtosis);
    }
    if x > 0.0 && x * total < 1e-9 {
        return (a * x.ln() + ln_gamma(total) - ln_gamma(a + 1.0) - ln_gamma(b)).exp();
    }
    if b > NEARLY_NORMAL * NEARLY_NORMAL {
        return gamma_cdf(a, -(b + 0.5 * (a - 1.0)) * (-x).ln_1p());
    }
    checked_beta_reg(a, b, x).unwrap_or(f64::from(x > a / total))
}

#[cfg(test)]
mod tests {
    use statrs::function::gamma::digamma;

    use super::*;

    #[test]
    fn log_gamma_and_its_derivatives_match_a_library_and_differences() {
        for x in [1e-12, 0.003, 0.5, 1.0, 3.7, 8.0, 41.0, 2e5, 1e12] {
            let close = |found: f64, expected: f64, tolerance: f64| {
                let error = (found - expected).abs() / (1.0 + expected.abs());
                assert!(error < tolerance, "{found} is not {expected} at {x}");
            };
            let slope_of = |f: fn(f64) -> f64| (f(x * 1.00001) - f(x * 0.99999)) / (2e-5 * x);
            close(log_gamma(x).0, ln_gamma(x), 1e-13);
            close(log_gamma(x).1, digamma(x), 1e-11);
            close(log_gamma_bends(x).0, slope_of(|x| log_gamma(x).1), 1e-8);
            close(log_gamma_bends(x).1, slope_of(|x| log_gamma_bends(x).0), 1e-8);
            close(stirling_error(x).1, slope_of(|x| stirling_error(x).0), 1e-8);
        }
    }

    /// The values are mpmath's, at 40 digits.
    #[test]
    fn the_distribution_functions_hold_in_their_tails() {
        let cases = [
            (log_normal_cdf(-1000.0).0, -500007.82669481216, 1e-12),
            (log_normal_cdf(-1000.0).1, 1000.000999998, 1e-12),
            (log_normal_cdf(-8.0).0, -35.01343715991455, 1e-12),
            (log_normal_cdf(-8.0).1, 8.121368112236112, 1e-12),
            (log_normal_cdf(-0.3).0, -0.9621028181688507, 1e-12),
            (log_normal_cdf(-0.3).1, 0.9981659688584833, 1e-12),
            (log_normal_cdf(2.0).0, -0.02301290932896349, 1e-12),
            (log_normal_cdf(2.0).1, 0.055247862678989956, 1e-12),
            (gamma_cdf(0.01, 1e-30), 0.5040472728599954, 1e-09),
            (gamma_cdf(1900.0, 1850.0), 0.1251473422011252, 1e-09),
            (gamma_cdf(2100.0, 2050.0), 0.13728854497632034, 1e-5),
            (beta_cdf(0.02, 3.0, 1e-40, 1.0 - 1e-40), 0.1632756966873439, 1e-09),
            (beta_cdf(1900.0, 1000000.0, 0.0019, 1.0 - 0.0019), 0.5360430023760508, 1e-07),
            (beta_cdf(3000.0, 5000.0, 0.37, 1.0 - 0.37), 0.17787900236965262, 1e-5),
            (beta_cdf(3.0, 1000000000.0, 2e-09, 1.0 - 2e-09), 0.3233235848996188, 1e-08),
        ];
        for (k, (found, expected, tolerance)) in cases.into_iter().enumerate() {
            assert!((found / expected - 1.0_f64).abs() < tolerance, "{k}: {found}, {expected}");
        }
    }
}
