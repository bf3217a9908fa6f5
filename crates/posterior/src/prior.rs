//! The prior of one parameter, as a density of its value on the working scale.

use statrs::distribution::{ContinuousCDF, Normal};

/// A prior. Its constant is never needed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Prior {
    /// A power of the parameter is exponential. That is the distance from a simpler model which a
    /// penalised-complexity prior takes (Simpson et al. 2017; Fuglstad et al. 2019).
    Exponential {
        /// The power: ½ for a variance, and −1 for a range in the plane.
        power: f64,
        /// The logarithm of the rate.
        log_rate: f64,
    },
    /// The working value is normal.
    Normal {
        /// Its mean.
        centre: f64,
        /// Its standard deviation.
        sd: f64,
    },
    /// The working value is uniform within its domain.
    Flat,
}

impl Prior {
    /// The prior of this shape under which the working value is above or below a `threshold` with
    /// some `probability`. `None` if there is none.
    pub fn with_tail(self, threshold: f64, is_above: bool, probability: f64) -> Option<Self> {
        let above = if is_above { probability } else { 1.0 - probability };
        match self {
            Self::Exponential { power, .. } => {
                let beyond = if power > 0.0 { above } else { 1.0 - above };
                let log_rate = (-beyond.ln()).ln() - power * threshold;
                log_rate.is_finite().then_some(Self::Exponential { power, log_rate })
            }
            Self::Normal { centre, .. } => {
                let sd = (centre - threshold) / Normal::standard().inverse_cdf(above);
                (sd > 0.0 && sd.is_finite()).then_some(Self::Normal { centre, sd })
            }
            Self::Flat => None,
        }
    }

    /// Its most likely working value, if it has one.
    pub fn mode(self) -> Option<f64> {
        match self {
            Self::Exponential { power, log_rate } => Some(-log_rate / power),
            Self::Normal { centre, .. } => Some(centre),
            Self::Flat => None,
        }
    }

    /// The logarithm of the density at a working value, the slope of that, and a curvature for a
    /// search, which stays positive in both tails.
    pub fn at(self, value: f64) -> [f64; 3] {
        match self {
            Self::Exponential { power, log_rate } => {
                let log_distance = power * value + log_rate;
                let distance = log_distance.exp();
                [
                    log_distance - distance,
                    power * (1.0 - distance),
                    power * power * distance.max(1.0),
                ]
            }
            Self::Normal { centre, sd } => {
                let z = (value - centre) / sd;
                [-0.5 * z * z, -z / sd, sd.powi(-2)]
            }
            Self::Flat => [0.0; 3],
        }
    }

    /// The prior probability of a value that is further from the simpler model than this one.
    pub fn beyond(self, value: f64) -> f64 {
        match self {
            Self::Exponential { power, log_rate } => (-(power * value + log_rate).exp()).exp(),
            Self::Normal { centre, sd } => {
                2.0 * Normal::standard().cdf(-(value - centre).abs() / sd)
            }
            Self::Flat => 1.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Prior;

    #[test]
    fn the_density_has_the_tail_that_was_stated_and_the_slope_that_it_claims() {
        let shapes = [0.5, -1.0, -1.5].map(|power| Prior::Exponential { power, log_rate: 0.0 });
        for shape in shapes.into_iter().chain([Prior::Normal { centre: 0.0, sd: 1.0 }]) {
            for (is_above, probability) in [(true, 0.05), (false, 0.7)] {
                let prior = shape.with_tail(1.5, is_above, probability).unwrap();
                let mass = |side: f64| -> f64 {
                    let step = |k: i32| prior.at(1.5 + side * (f64::from(k) + 0.5) / 1e3)[0].exp();
                    (0..60_000).map(step).sum()
                };
                let share = mass(if is_above { 1.0 } else { -1.0 }) / (mass(1.0) + mass(-1.0));
                assert!((share - probability).abs() < 1e-6, "{prior:?}: {share}");
                let slope = (prior.at(0.301)[0] - prior.at(0.299)[0]) / 0.002;
                assert!((slope - prior.at(0.3)[1]).abs() < 1e-4, "{prior:?}");
            }
        }
    }
}
