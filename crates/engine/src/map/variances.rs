//! The sill and the nugget themselves, at any sites.

use farmer_covariance::Covariance;
use farmer_nonstationary::{Surfaces, Variance};
use farmer_spatial::Sites;
use ndarray::Array1;
use statrs::distribution::{ContinuousCDF, Normal};

use super::request::Request;

/// A logarithm with this standard error is as good as unknown. A larger one could overflow.
const VAGUEST: f64 = 10.0;

/// A variance at one site.
#[derive(Clone, Copy)]
struct Local {
    /// The value that predictions use.
    value: f64,
    /// Its distribution is lognormal, with this median and this standard error of the logarithm.
    median: f64,
    error: f64,
}

impl Local {
    fn at_deviate(self, z: f64) -> f64 {
        self.median * (z * self.error).exp()
    }

    fn exceedance(self, threshold: f64) -> f64 {
        if self.error == 0.0 || self.median == 0.0 || threshold <= 0.0 {
            return f64::from(self.median > threshold);
        }
        Normal::standard().cdf((self.median / threshold).ln() / self.error)
    }
}

/// The value, the standard error and the interval of one `variance` at each site, and any
/// probability of exceeding a threshold. Without `surfaces`, it is the common value.
pub(super) fn describe(
    variance: Variance,
    (covariance, surfaces): (&Covariance, Option<&Surfaces>),
    sites: &Sites,
    request: &Request,
) -> ([Array1<f64>; 4], Option<Array1<f64>>) {
    let fields = surfaces.map(Surfaces::scaled).unwrap_or_default();
    let ([scaled, constant], of_common) = match variance {
        Variance::Sill => (covariance.parts_of_sill(fields), request.common_errors.sill),
        Variance::Nugget => ([covariance.nugget, 0.0], request.common_errors.nugget),
    };
    let level = || vec![[0.0; 2]; sites.len()];
    let logarithms = surfaces.map_or_else(level, |own| own.logarithms(variance, sites));
    let local = |[logarithm, of_factor]: [f64; 2]| {
        let value = scaled * logarithm.exp() + constant;
        // A part of the sill that is constant takes none of the factor's error.
        let share = 1.0 - constant / value.max(f64::MIN_POSITIVE);
        let of_surface = share * share * of_factor;
        // A factor is the mean of its own distribution.
        Local {
            value,
            median: value * (-0.5 * of_surface).exp(),
            error: (of_surface + of_common).max(0.0).sqrt().min(VAGUEST),
        }
    };
    let all: Array1<Local> = logarithms.into_iter().map(local).collect();

    let z = Normal::standard().inverse_cdf(request.tail());
    let columns = [
        all.mapv(|own| own.value),
        all.mapv(|own| own.value * own.error),
        all.mapv(|own| own.at_deviate(z)),
        all.mapv(|own| own.at_deviate(-z)),
    ];
    (columns, request.exceeds.map(|threshold| all.mapv(|own| own.exceedance(threshold))))
}
