//! Measurements with normal errors of variance τ², some of which are only known to lie below a
//! limit.

use std::sync::Arc;

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::data_model::{DataModel, Words};
use super::matched::Smoothed;
use super::own::{Own, OwnParameter, Rough};
use super::special::{HALF_LOG_TAU, log_normal_cdf, normal_cdf};
use super::terms::{Constant, Row, Terms};
use super::values::Values;

/// The words of every family of measurements.
pub(super) const MEASUREMENTS: Words =
    Words { mean: "value", predictor: "value", extremes: "the low values from the high" };

/// The censored Gaussian family with the identity link.
#[derive(Debug, Clone, Copy)]
pub struct Censored {
    /// τ².
    variance: f64,
}

impl Censored {
    /// The family, before its variance is known.
    pub const ANY: Self = Self { variance: 1.0 };
}

/// The terms of a normal variable about η that lies below a limit, which is `gap` above η. The slope
/// is by the logarithm of its variance.
#[inline]
pub(super) fn below(gap: f64, sd: f64) -> Terms {
    let z = gap / sd;
    let (value, hazard) = log_normal_cdf(z);
    // Far below the limit the closed forms cancel, and their series do not.
    let (bend, turn) = if z < -100.0 {
        (1.0 - z.powi(-2) + 6.0 * z.powi(-4), 2.0 * z.powi(-3))
    } else {
        let bend = hazard * (hazard + z);
        (bend, hazard - bend * (2.0 * hazard + z))
    };
    Terms {
        value,
        residual: -hazard / sd,
        weight: bend / (sd * sd),
        skew: -turn / sd.powi(3),
        own: [-0.5 * z * hazard, 0.0],
    }
}

/// The terms of a row whose error has this variance.
#[inline]
fn with_variance(eta: f64, variance: f64, row: Row) -> Terms {
    let gap = row.response - eta;
    if row.is_censored {
        return below(gap, variance.sqrt());
    }
    let square = gap * gap / variance;
    Terms {
        value: -0.5 * (square + variance.ln()) - HALF_LOG_TAU,
        residual: gap / variance,
        weight: variance.recip(),
        skew: 0.0,
        own: [0.5 * (square - 1.0), 0.0],
    }
}

impl DataModel for Censored {
    fn words(&self) -> Words {
        MEASUREMENTS
    }

    fn values(&self) -> Values {
        Values::Censored
    }

    fn parameters(&self) -> &'static [OwnParameter] {
        &[OwnParameter::NUGGET]
    }

    fn at(&self, [variance, _]: Own) -> Arc<dyn DataModel> {
        Arc::new(Self { variance })
    }

    fn guess(&self, rough: &Rough) -> Own {
        [rough.scatter, 0.0]
    }

    fn mean(&self, eta: f64) -> f64 {
        eta
    }

    fn link(&self, mean: f64) -> f64 {
        mean
    }

    fn moments(&self, eta: f64) -> (f64, f64) {
        (eta, self.variance)
    }

    fn cdf(&self, eta: f64, row: Row) -> f64 {
        normal_cdf((row.response - eta) / self.variance.sqrt())
    }

    /// The value itself, whether or not it could be detected.
    fn draw(&self, mean: f64, _: f64, rng: &mut dyn Rng) -> f64 {
        mean + self.variance.sqrt() * rng.sample::<f64, _>(StandardNormal)
    }

    #[inline]
    fn terms(&self, eta: f64, row: Row) -> Terms {
        with_variance(eta, self.variance, row)
    }

    /// A normal η only adds to the variance of the error.
    #[inline(always)]
    fn smoothed(&self, eta: f64, variance: f64, row: Row) -> Option<Smoothed> {
        let total = self.variance + variance;
        let share = self.variance / total;
        let gap = row.response - eta;
        let terms = with_variance(eta, total, row);
        Some(Smoothed {
            terms: Terms { own: terms.own.map(|slope| share * slope), ..terms },
            residual_slopes: [-0.5 * share * (terms.residual + gap * terms.weight), 0.0],
            weight_slopes: [share * (0.5 * gap * terms.skew - terms.weight), 0.0],
        })
    }

    fn constant(&self, _: Row) -> Constant {
        Constant::default()
    }

    fn longest_step(&self, _: f64) -> f64 {
        0.7 * self.variance.sqrt()
    }
}
