//! What is reported of a target: its mean, its interval, its chance to exceed, and its draws.

use std::sync::Arc;

use farmer_glgm::family::DataModel;
use farmer_glgm::family::special::normal_quantile;
use farmer_table::Transform;
use rand::{Rng, RngExt};

use super::hurdle::{ExpectedValue, PRESENT};
use super::mixture::Mixture;
use super::normal::Normal;
use crate::scale::Scale;

/// An error without a mean or a variance is represented by this many of its quantiles.
const STRATA: u32 = 100;
/// The step of a sum over a normal variable, in standard deviations.
const STEP: f64 = 0.4;

/// What the model knows of one target.
#[derive(Debug, Clone, Copy)]
pub struct Target {
    /// Its linear predictor.
    pub eta: Normal,
    /// With a hurdle, the logit of its presence.
    pub presence: Option<Normal>,
}

impl Target {
    /// The mean and the standard deviation of its chance to be present.
    pub fn chance(&self) -> (f64, f64) {
        self.presence.map_or((1.0, 0.0), |own| PRESENT.moments_of_mean(own.centre, own.sd))
    }
}

/// What is predicted.
#[derive(Debug, Clone)]
pub enum Quantity {
    /// A function of the linear predictor.
    Mean(Scale),
    /// The expected response of a hurdle, beyond which lies this family.
    HurdleMean(Arc<dyn DataModel>),
    /// A new row of this family, with any hurdle before it.
    Row(Arc<dyn DataModel>),
}

/// A quantity, in the units in which it is reported.
#[derive(Debug, Clone)]
pub struct Forecast {
    /// The quantity, on the scale of the formula's response.
    pub quantity: Quantity,
    /// The function that is to be undone, if any. Unless that is linear, the quantity must be a
    /// measurement.
    pub transform: Option<Transform>,
}

impl Forecast {
    /// Whether the quantity has no mean or no variance, since its errors have such heavy tails.
    /// Those of all but the outermost 1% of the errors are then reported.
    pub fn lacks_moments(&self) -> bool {
        let Quantity::Row(model) = &self.quantity else { return false };
        let is_curved = self.transform.as_ref().is_some_and(|own| !own.is_linear());
        model.values().is_measurement() && (is_curved || model.moments(0.0).1.is_infinite())
    }

    /// One value of the quantity, at a draw of the linear predictor and of any logit of presence.
    pub fn draw(&self, eta: f64, presence: Option<f64>, rng: &mut dyn Rng) -> f64 {
        let chance = presence.map_or(1.0, |logit| PRESENT.mean(logit));
        self.undo(match &self.quantity {
            Quantity::Mean(scale) => scale.apply(eta),
            Quantity::HurdleMean(model) => chance * model.moments(eta).0,
            Quantity::Row(_) if rng.random::<f64>() >= chance => 0.0,
            Quantity::Row(model) => model.draw(model.mean(eta), 1.0, rng),
        })
    }

    /// Whether the quantity is normal, as it is if it is a linear function of the linear predictor. An
    /// amount that is only cut off at zero counts too.
    pub fn is_normal(&self) -> bool {
        matches!(self.quantity, Quantity::Mean(Scale::Real | Scale::NonNegative))
            && self.transform.as_ref().is_none_or(Transform::is_linear)
    }

    /// A value on the scale of the formula's response, in the units of the report.
    pub fn undo(&self, value: f64) -> f64 {
        self.transform.as_ref().map_or(value, |own| own.undo(value))
    }

    fn is_increasing(&self) -> bool {
        self.transform.as_ref().is_none_or(Transform::is_increasing)
    }

    /// The lower and the upper end of an interval, in the units of the report.
    pub(super) fn reported_ends(&self, [lower, upper]: [f64; 2]) -> [f64; 2] {
        (if self.is_increasing() { [lower, upper] } else { [upper, lower] })
            .map(|end| self.undo(end))
    }

    /// Makes ready to describe many targets, by intervals that leave this `tail` on either side.
    pub fn forecaster(&self, tail: f64) -> Forecaster<'_> {
        let mut mixture = match &self.quantity {
            Quantity::Row(model) => Some(Mixture::new(&**model)),
            Quantity::Mean(_) | Quantity::HurdleMean(_) => None,
        };
        let errors = mixture.as_mut().filter(|_| self.lacks_moments()).map(|mixture| {
            let share = |k: u32| (f64::from(k) + 0.5) / f64::from(STRATA);
            let no_field = Normal { centre: 0.0, sd: 0.0 };
            (0..STRATA).map(|k| mixture.quantile(no_field, share(k))).collect()
        });
        Forecaster { forecast: self, tail, z: -normal_quantile(tail), mixture, errors }
    }
}

/// Describes one target after another, and is the faster for each.
pub struct Forecaster<'a> {
    forecast: &'a Forecast,
    tail: f64,
    /// The normal deviate beyond which the tail lies.
    z: f64,
    /// For a new row.
    mixture: Option<Mixture<'a>>,
    /// The quantiles of an error that [lacks moments](Forecast::lacks_moments).
    errors: Option<Vec<f64>>,
}

impl Forecaster<'_> {
    /// The mean, the standard deviation and the two ends of the interval.
    pub fn describe(&mut self, target: Target) -> [f64; 4] {
        let forecast = self.forecast;
        let Target { eta, .. } = target;
        let ends = match &forecast.quantity {
            Quantity::Mean(scale) => {
                [-self.z, self.z].map(|z| scale.apply(eta.centre + z * eta.sd))
            }
            Quantity::HurdleMean(model) | Quantity::Row(model) => {
                [self.tail, 1.0 - self.tail].map(|end| self.quantile(&**model, target, end))
            }
        };
        let (mean, sd) = self.reported_moments(target);
        let [lower, upper] = forecast.reported_ends(ends);
        [mean, sd, lower, upper]
    }

    /// The mean and the standard deviation, in the units of the report.
    pub fn reported_moments(&self, target: Target) -> (f64, f64) {
        let Target { eta, .. } = target;
        let (mean, sd) = match &self.forecast.quantity {
            Quantity::Mean(scale) => {
                let [mean, sd, ..] = scale.describe(eta.centre, eta.sd, self.z);
                (mean, sd)
            }
            Quantity::HurdleMean(model) | Quantity::Row(model) => {
                let (mean, variance) = self.moments(&**model, target);
                (mean, variance.sqrt())
            }
        };
        self.undone_moments(eta, mean, sd)
    }

    /// The probability of exceeding a threshold.
    pub fn exceedance(&mut self, target: Target, threshold: f64) -> f64 {
        let forecast = self.forecast;
        let threshold = forecast.transform.as_ref().map_or(threshold, |own| own.apply(threshold));
        let above = self.above(target, threshold);
        (if forecast.is_increasing() { above } else { 1.0 - above }).clamp(0.0, 1.0)
    }

    /// The same before any transform is undone.
    pub(super) fn above(&mut self, target: Target, threshold: f64) -> f64 {
        match (&self.forecast.quantity, &mut self.mixture) {
            (Quantity::Mean(scale), _) => {
                scale.exceedance(target.eta.centre, target.eta.sd, threshold)
            }
            (_, Some(_)) if target.presence.is_some() && threshold < 0.0 => 1.0,
            (_, Some(mixture)) => target.chance().0 * (1.0 - mixture.cdf(target.eta, threshold)),
            (Quantity::HurdleMean(model) | Quantity::Row(model), None) => {
                1.0 - ExpectedValue::new(&**model, target.eta, target.presence).cdf(threshold)
            }
        }
    }

    /// The mean and the variance, before any transform is undone.
    fn moments(&self, model: &dyn DataModel, target: Target) -> (f64, f64) {
        let Target { eta, .. } = target;
        if model.values().is_measurement() {
            let (mean, variance) = model.moments(eta.centre);
            return (mean, variance + eta.sd * eta.sd);
        }
        let is_row = self.mixture.is_some();
        let (mean, variance) = eta.moments(2.0 * STEP / eta.sd.clamp(1.0, 20.0), |eta| {
            let (mean, variance) = model.moments(eta);
            (mean, if is_row { variance } else { 0.0 })
        });
        // A hurdle multiplies by an independent factor: 0 or 1 for a row, and else its chance.
        let (chance, sd) = target.chance();
        let of_factor = if is_row { chance * (1.0 - chance) } else { sd * sd };
        (chance * mean, chance * chance * variance + of_factor * (variance + mean * mean))
    }

    fn quantile(&mut self, model: &dyn DataModel, target: Target, probability: f64) -> f64 {
        if let Some(mixture) = &mut self.mixture {
            let (chance, _) = target.chance();
            let beyond = (probability - (1.0 - chance)) / chance;
            return if beyond > 0.0 { mixture.quantile(target.eta, beyond) } else { 0.0 };
        }
        ExpectedValue::new(model, target.eta, target.presence).quantile(probability)
    }

    /// The mean and the standard deviation in the units of the report, given those of the model.
    fn undone_moments(&self, eta: Normal, mean: f64, sd: f64) -> (f64, f64) {
        let forecast = self.forecast;
        let (mean, variance) = match (&self.errors, &forecast.transform) {
            (None, None) => return (mean, sd),
            (None, Some(own)) if own.is_linear() => {
                return (own.undo(mean), sd * (own.undo(1.0) - own.undo(0.0)).abs());
            }
            (None, Some(own)) => eta.moments(STEP, |value| (own.undo(value), 0.0)),
            (Some(errors), _) => eta.moments(2.0 * STEP, |signal| {
                let middle = forecast.undo(signal);
                let shifts = errors.iter().map(|error| forecast.undo(signal + error) - middle);
                let [sum, squares] = shifts.fold([0.0; 2], |[a, b], own| [a + own, b + own * own]);
                let shift = sum / f64::from(STRATA);
                (middle + shift, squares / f64::from(STRATA) - shift * shift)
            }),
        };
        (mean, variance.sqrt())
    }
}
