//! Averages over a normal variable.

use farmer_glgm::family::special::normal_cdf;

/// A sum over the variable reaches at least this many standard deviations either way.
const LEAST_REACH: f64 = 6.0;
/// Beyond this many, its density underflows.
const MOST_REACH: f64 = 38.0;
/// A term is left out once it adds less than this share to a variance.
const NEGLIGIBLE: f64 = 1e-9;

/// A normal distribution.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Normal {
    /// Its mean.
    pub centre: f64,
    /// Its standard deviation.
    pub sd: f64,
}

impl Normal {
    /// The probability of a value that is no greater than this one.
    pub(super) fn cdf(self, value: f64) -> f64 {
        if self.sd > 0.0 {
            normal_cdf((value - self.centre) / self.sd)
        } else {
            f64::from(self.centre <= value)
        }
    }

    /// The mean and the variance of something that has the mean and the variance `given` this
    /// variable. The trapezoidal rule takes steps of so many standard deviations, and goes as far
    /// into each tail as matters.
    pub(super) fn moments(self, step: f64, given: impl Fn(f64) -> (f64, f64)) -> (f64, f64) {
        // Moments about the middle lose no digits when the mean hardly varies.
        let (middle, mut squares) = given(self.centre);
        let (mut weights, mut shifts) = (1.0, 0.0);
        for direction in [-1.0, 1.0] {
            for z in (1..).map(|k| f64::from(k) * step).take_while(|&z| z < MOST_REACH) {
                let weight = (-0.5 * z * z).exp();
                let (mean, variance) = given(self.centre + direction * z * self.sd);
                let square = weight * ((mean - middle).powi(2) + variance);
                weights += weight;
                shifts += weight * (mean - middle);
                squares += square;
                if z > LEAST_REACH && square <= NEGLIGIBLE * squares {
                    break;
                }
            }
        }
        let shift = shifts / weights;
        (middle + shift, (squares / weights - shift * shift).max(0.0))
    }

    /// The mean of a `probability` that changes over about this `width` of the variable, around the
    /// `origin`.
    ///
    /// The nodes are the origin plus multiples of a power of two, so that many distributions share
    /// them. A change that is too sharp to resolve is symmetric about a node, which halves it.
    pub(super) fn average(
        self,
        origin: f64,
        width: f64,
        mut probability: impl FnMut(f64) -> f64,
    ) -> f64 {
        let step = power_of_two(width.max(self.sd / 12.0).min(self.sd));
        let nodes = (self.centre - origin) / step;
        if !step.is_normal() || nodes.is_nan() || nodes.abs() > 1e12 {
            return probability(self.centre);
        }
        let reach = LEAST_REACH * self.sd / step;
        let (first, last) = ((nodes - reach).ceil(), (nodes + reach).floor());

        // From one node to the next, the ratio of the densities changes by a constant factor.
        let stride = step / self.sd;
        let z = (first - nodes) * stride;
        let mut weight = (-0.5 * z * z).exp();
        let mut ratio = (-(z + 0.5 * stride) * stride).exp();
        let factor = (-stride * stride).exp();
        let (mut sum, mut weights) = (0.0, 0.0);
        for k in first as i64..=last as i64 {
            sum += weight * probability(origin + k as f64 * step);
            weights += weight;
            weight *= ratio;
            ratio *= factor;
        }
        sum / weights
    }
}

/// The largest power of two that is no greater than a value.
pub(super) fn power_of_two(value: f64) -> f64 {
    value.log2().floor().exp2()
}
