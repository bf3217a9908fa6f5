//! The distribution of a hurdle's expected value: the chance of presence, times the mean of the
//! positive values.

use farmer_glgm::family::{Binomial, DataModel, Logit};

use super::mixture::{bracket, interpolate};
use super::normal::Normal;

/// The family of a hurdle's model for presence.
pub(super) const PRESENT: Binomial<Logit> = Binomial(Logit);
/// Without a model for presence, it is certain.
const CERTAIN: Normal = Normal { centre: 40.0, sd: 0.0 };
/// The search for the η of a mean ends at this error in its logarithm, or after so many steps.
const TOLERANCE: f64 = 1e-4;
const MOST_STEPS: usize = 20;

/// That product at one target.
pub(super) struct ExpectedValue<'a> {
    model: &'a dyn DataModel,
    eta: Normal,
    presence: Normal,
    /// About how far the logarithm of the mean varies, and that of the chance.
    spreads: [f64; 2],
}

impl<'a> ExpectedValue<'a> {
    pub(super) fn new(model: &'a dyn DataModel, eta: Normal, presence: Option<Normal>) -> Self {
        let presence = presence.unwrap_or(CERTAIN);
        let spread = |of: Normal, value: &dyn Fn(f64) -> f64| {
            0.5 * (value(of.centre + of.sd) / value(of.centre - of.sd)).ln()
        };
        let spreads =
            [spread(eta, &|eta| model.moments(eta).0), spread(presence, &|own| PRESENT.mean(own))];
        Self { model, eta, presence, spreads }
    }

    /// The sum is over the factor that varies less, in which the probability is then smooth.
    pub(super) fn cdf(&self, value: f64) -> f64 {
        let Self { model, eta, presence, spreads: [of_mean, of_chance] } = *self;
        if value <= 0.0 {
            return 0.0;
        }
        // A chance levels off at one, and so does the mean of a count. Either needs shorter steps.
        if of_chance < of_mean {
            let given = |logit: f64| eta.cdf(self.predictor(value / PRESENT.mean(logit)));
            let is_bounded = model.values().floor().is_some();
            presence.average(0.0, if is_bounded { 0.25 } else { 0.7 } * presence.sd, given)
        } else {
            let given = |eta: f64| presence.cdf(PRESENT.link(value / model.moments(eta).0));
            eta.average(0.0, 0.25 * eta.sd, given)
        }
    }

    pub(super) fn quantile(&self, probability: f64) -> f64 {
        let typical = PRESENT.mean(self.presence.centre) * self.model.moments(self.eta.centre).0;
        let spread = self.spreads[0].hypot(self.spreads[1]);
        if !(typical.is_normal() && spread.is_normal()) {
            return typical;
        }
        let [low, high] = bracket(typical.ln(), spread, probability, |own| self.cdf(own.exp()));
        interpolate(low, high, probability).exp()
    }

    /// The η at which the positive values have this mean. The logarithm of its excess over their
    /// floor is close to η plus a constant.
    fn predictor(&self, mean: f64) -> f64 {
        let Some(floor) = self.model.values().floor() else { return self.model.link(mean) };
        if mean <= floor {
            return f64::NEG_INFINITY;
        }
        let wanted = (mean - floor).ln();
        let mut eta = wanted;
        for _ in 0..MOST_STEPS {
            let error = (self.model.moments(eta).0 - floor).ln() - wanted;
            if !error.is_finite() || error.abs() < TOLERANCE {
                break;
            }
            eta -= error;
        }
        eta
    }
}
