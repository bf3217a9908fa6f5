//! A target under several equally likely models, as a posterior has them.

use super::mixture::{Mixture, bracket, interpolate, row_quantile};
use super::normal::Normal;
use super::quantity::{Forecast, Forecaster, Quantity, Target};

/// Describes one target after another, from what each of the models knows of it.
pub struct Blend<'a> {
    /// The models differ only in the parameters of their family, so the first says what is reported.
    forecast: &'a Forecast,
    forecasters: Vec<Forecaster<'a>>,
    tail: f64,
}

impl Normal {
    /// The one with the moments of an even mixture.
    pub fn of_blend(parts: impl ExactSizeIterator<Item = Self> + Clone) -> Self {
        let count = parts.len() as f64;
        let centre = parts.clone().map(|own| own.centre).sum::<f64>() / count;
        let squares: f64 = parts.map(|own| own.sd.powi(2) + (own.centre - centre).powi(2)).sum();
        Self { centre, sd: (squares / count).sqrt() }
    }
}

impl Target {
    /// The one whose normal distributions have the moments of an even mixture of some `targets`.
    pub fn of_blend(targets: &[Self]) -> Self {
        let presence: Option<Vec<Normal>> = targets.iter().map(|own| own.presence).collect();
        Self {
            eta: Normal::of_blend(targets.iter().map(|own| own.eta)),
            presence: presence.map(|own| Normal::of_blend(own.into_iter())),
        }
    }
}

impl<'a> Blend<'a> {
    /// For the `forecasts` of one or more models, and intervals that leave this `tail` on either side.
    pub fn new(mut forecasts: impl Iterator<Item = &'a Forecast> + Clone, tail: f64) -> Self {
        let forecasters = forecasts.clone().map(|own| own.forecaster(tail)).collect();
        Self { forecast: forecasts.next().expect("there is a model"), forecasters, tail }
    }

    /// The mean, the standard deviation and the two ends of the interval.
    pub fn describe(&mut self, targets: &[Target]) -> [f64; 4] {
        let moments = self.forecasters.iter().zip(targets).map(|(own, &target)| {
            let (centre, sd) = own.reported_moments(target);
            Normal { centre, sd }
        });
        let Normal { centre, sd } = Normal::of_blend(Vec::from_iter(moments).into_iter());
        let ends = [self.tail, 1.0 - self.tail].map(|end| self.quantile(targets, end));
        let [lower, upper] = self.forecast.reported_ends(ends);
        [centre, sd, lower, upper]
    }

    /// The probability of exceeding a threshold.
    pub fn exceedance(&mut self, targets: &[Target], threshold: f64) -> f64 {
        self.average(targets, |own, target| own.exceedance(target, threshold))
    }

    fn average(&mut self, targets: &[Target], of: impl Fn(&mut Forecaster, Target) -> f64) -> f64 {
        let each = self.forecasters.iter_mut().zip(targets).map(|(own, &target)| of(own, target));
        each.sum::<f64>() / targets.len() as f64
    }

    /// The quantile before any transform is undone.
    fn quantile(&mut self, targets: &[Target], probability: f64) -> f64 {
        let quantity = &self.forecast.quantity;
        let rough = Target::of_blend(targets);
        let mut cdf =
            |value: f64| 1.0 - self.average(targets, |own, target| own.above(target, value));
        match quantity {
            Quantity::Mean(scale) => {
                scale.apply(normal_blend_quantile(targets, rough.eta, probability))
            }
            Quantity::Row(_) if rough.presence.is_some() && cdf(0.0) >= probability => 0.0,
            Quantity::Row(model) => {
                let sd = Mixture::new(&**model).spread(rough.eta);
                row_quantile(&**model, Normal { sd, ..rough.eta }, probability, cdf)
            }
            Quantity::HurdleMean(model) => {
                let (chance, sd) = rough.chance();
                let typical = chance * model.moments(rough.eta.centre).0;
                let spread = rough.eta.sd.hypot(sd / chance);
                if !(typical.is_normal() && spread.is_normal()) {
                    return typical;
                }
                let [low, high] = bracket(typical.ln(), spread, probability, |own| cdf(own.exp()));
                interpolate(low, high, probability).exp()
            }
        }
    }
}

/// The quantile of the mixture of the linear predictors of some `targets`, which has these `moments`.
fn normal_blend_quantile(targets: &[Target], moments: Normal, probability: f64) -> f64 {
    if !moments.sd.is_normal() {
        return moments.centre;
    }
    // In standard units, so that the result does not depend on those of the response.
    let value = |z: f64| moments.centre + moments.sd * z;
    let cdf = |z: f64| {
        targets.iter().map(|own| own.eta.cdf(value(z))).sum::<f64>() / targets.len() as f64
    };
    let [low, high] = bracket(0.0, 1.0, probability, cdf);
    value(interpolate(low, high, probability))
}
