//! From a normal prediction to the quantity that is reported.

use std::f64::consts::SQRT_2;

use farmer_data::Rows;
use farmer_glgm::family::{DataModel, Values};
use ndarray::Array1;
use statrs::function::erf::erfc;

/// What is made of a normal variable.
#[derive(Debug, Clone, Copy)]
pub enum Scale {
    /// It is reported as it is.
    Real,
    /// It is an amount, and whatever lies below zero is moved to zero.
    NonNegative,
    /// It is a linear predictor, and its family's mean is reported.
    Mean(&'static dyn DataModel),
}

impl Scale {
    /// The family whose mean is reported.
    pub fn data_model(self) -> Option<&'static dyn DataModel> {
        match self {
            Self::Mean(model) => Some(model),
            Self::Real | Self::NonNegative => None,
        }
    }

    /// Whether the response is a part of some trials.
    pub fn has_trials(self) -> bool {
        self.data_model().is_some_and(|model| model.values().has_trials())
    }

    /// Whether the mean is a rate, for one unit of the exposure that the offset gives.
    pub fn is_rate(self) -> bool {
        // Without its zeros, a count is no longer in proportion to its exposure.
        let values = self.data_model().map(|model| model.values());
        values.is_some_and(|values| values.is_rate() && values != Values::PositiveCounts)
    }

    /// The least response, if that has a probability of its own.
    pub fn floor(self) -> Option<f64> {
        match self {
            Self::Real => None,
            Self::NonNegative => Some(0.0),
            Self::Mean(model) => model.values().floor(),
        }
    }

    /// What each row's response is divided by, to be on this scale: its exposure or its trials.
    pub fn sizes(self, rows: &Rows) -> Array1<f64> {
        if self.is_rate() { rows.offset.exp() } else { rows.trials() }
    }

    /// The reported quantity at one value.
    pub fn apply(self, value: f64) -> f64 {
        match self {
            Self::Real => value,
            Self::NonNegative => value.max(0.0),
            Self::Mean(model) => model.mean(value),
        }
    }

    /// The mean, the standard deviation and the ends of the interval that reaches `z` normal
    /// deviates either way.
    pub fn describe(self, centre: f64, sd: f64, z: f64) -> [f64; 4] {
        let (mean, deviation) = match self {
            Self::Real | Self::NonNegative => (self.apply(centre), sd),
            Self::Mean(model) => model.moments_of_mean(centre, sd),
        };
        [mean, deviation, self.apply(centre - z * sd), self.apply(centre + z * sd)]
    }

    /// The probability of exceeding a threshold on this scale.
    pub fn exceedance(self, centre: f64, sd: f64, threshold: f64) -> f64 {
        let threshold = match self {
            Self::NonNegative if threshold < 0.0 => return 1.0,
            Self::Real | Self::NonNegative => threshold,
            Self::Mean(model) => model.link(threshold),
        };
        if sd > 0.0 {
            0.5 * erfc((threshold - centre) / (sd * SQRT_2))
        } else {
            f64::from(centre > threshold)
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use farmer_glgm::family::{Binomial, Logit, Poisson};

    use super::Scale;

    #[test]
    fn moments_match_a_fine_sum() {
        for scale in [Scale::Mean(&Binomial(Logit)), Scale::Mean(&Poisson)] {
            for (centre, sd) in [(0.3, 0.01), (-2.0, 1.0), (-9.0, 2.5), (1.0, 3.0)] {
                let moment = |power: i32| {
                    let term =
                        |z: f64| (-0.5 * z * z).exp() * scale.apply(centre + sd * z).powi(power);
                    let sum: f64 = (-15_000..15_000).map(|k| term(f64::from(k) / 1e3)).sum();
                    sum / 1e3 / TAU.sqrt()
                };
                let [mean, deviation, lower, _] = scale.describe(centre, sd, 1.959_963_984_540_054);
                assert!((mean / moment(1) - 1.0).abs() < 1e-6);
                assert!((deviation / (moment(2) - mean * mean).sqrt() - 1.0).abs() < 1e-6);
                assert!((scale.exceedance(centre, sd, lower) - 0.975).abs() < 1e-9);
            }
        }
    }
}
