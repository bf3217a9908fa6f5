//! The distribution of a row whose linear predictor is normal.

use farmer_glgm::LeftOut;
use farmer_glgm::family::special::normal_quantile;
use farmer_glgm::family::{DataModel, Row};
use rustc_hash::FxHashMap;

use super::normal::{Normal, power_of_two};

/// A quantile is bracketed to this share of the distribution's spread, and then interpolated.
const RESOLUTION: f64 = 1.0 / 16.0;
/// The quantiles of a measurement are interpolated between deviations that differ by this share.
const DEVIATION_STEP: f64 = 1.0 / 64.0;
/// A bracket is doubled at most so often.
const MOST_DOUBLINGS: usize = 50;
/// The sums resolve no smaller tail than this.
const RAREST: f64 = 1e-9;
/// The memory of a mixture is cleared when it holds this many values.
const MOST_KEPT: usize = 1 << 19;

/// A family, mixed over any normal η.
///
/// A family's own distribution function is slow, and a quantile needs it hundreds of times. So
/// both η and the response are taken from lattices, and every value is kept for later targets.
pub(super) struct Mixture<'a> {
    model: &'a dyn DataModel,
    trials: f64,
    /// By the bits of the response and of η.
    kept: FxHashMap<(u64, u64), f64>,
    /// The quantiles of a measurement about zero, by the bits of their probability and of η's
    /// deviation.
    kept_quantiles: FxHashMap<(u64, u64), f64>,
}

impl<'a> Mixture<'a> {
    pub(super) fn new(model: &'a dyn DataModel) -> Self {
        Self {
            model,
            trials: 1.0,
            kept: FxHashMap::default(),
            kept_quantiles: FxHashMap::default(),
        }
    }

    /// About how far η must move to make this response unlikely, from where it is likeliest.
    fn width(&self, eta: f64, response: f64) -> f64 {
        let weight = self.model.terms(eta, Row::among(response, self.trials)).weight;
        weight.sqrt().recip().min(self.model.longest_step(self.trials))
    }

    /// The probability of a response that is no greater than this one.
    pub(super) fn cdf(&mut self, eta: Normal, response: f64) -> f64 {
        let Self { model, trials, .. } = *self;
        let values = model.values();
        let response = if values.is_discrete() { response.floor() } else { response };
        let origin = match values.floor() {
            Some(floor) if response < floor => return 0.0,
            Some(_) if values.is_discrete() => model.empirical(response, trials),
            Some(floor) if response == floor => 0.0,
            _ => model.link(response),
        };
        if origin.is_infinite() {
            return f64::from(origin > 0.0);
        }

        if self.kept.len() > MOST_KEPT {
            self.kept.clear();
        }
        eta.average(origin, self.width(origin, response), |eta| {
            let kept = self.kept.entry((response.to_bits(), eta.to_bits()));
            *kept.or_insert_with(|| model.cdf(eta, Row::among(response, trials)))
        })
    }

    /// The least response that is not exceeded with this probability.
    pub(super) fn quantile(&mut self, eta: Normal, probability: f64) -> f64 {
        let step = power_of_two(DEVIATION_STEP * eta.sd);
        if !(self.model.values().is_measurement() && step.is_normal()) {
            return self.search(eta, probability);
        }
        // A measurement moves with its centre, so its quantile is a smooth function of one number.
        let below = (eta.sd / step).floor();
        let [low, high] = [below * step, (below + 1.0) * step].map(|sd| {
            let key = (probability.to_bits(), sd.to_bits());
            let kept = self.kept_quantiles.get(&key).copied();
            let found =
                kept.unwrap_or_else(|| self.search(Normal { centre: 0.0, sd }, probability));
            *self.kept_quantiles.entry(key).or_insert(found)
        });
        eta.centre + low + (high - low) * (eta.sd / step - below)
    }

    /// About how far the link of a row lies from the centre of its linear predictor.
    pub(super) fn spread(&self, eta: Normal) -> f64 {
        eta.sd.hypot(self.width(eta.centre, self.model.moments(eta.centre).0))
    }

    fn search(&mut self, eta: Normal, probability: f64) -> f64 {
        let rough = Normal { centre: eta.centre, sd: self.spread(eta) };
        row_quantile(self.model, rough, probability, |response| self.cdf(eta, response))
    }
}

/// The least response at which the `cdf` of a row reaches a probability. The row's link has `rough`ly
/// this distribution.
pub(super) fn row_quantile(
    model: &dyn DataModel,
    rough: Normal,
    probability: f64,
    mut cdf: impl FnMut(f64) -> f64,
) -> f64 {
    let values = model.values();
    if let Some(floor) = values.floor().filter(|&own| cdf(own) >= probability) {
        return floor;
    }
    let [low, high] = bracket(rough.centre, rough.sd, probability, |link| cdf(model.mean(link)));
    if !values.is_discrete() {
        return model.mean(interpolate(low, high, probability));
    }

    let [mut below, mut above] = [low, high].map(|(link, _)| model.mean(link).floor());
    loop {
        let middle = below.midpoint(above).floor();
        if !(below < middle && middle < above) {
            return above;
        }
        *(if cdf(middle) < probability { &mut below } else { &mut above }) = middle;
    }
}

/// The normal deviate that has the rank of a row in its predictive distribution. A row whose value
/// has a probability of its own spans a range of ranks, and takes this `share` of that.
pub fn quantile_residual(model: &dyn DataModel, left_out: LeftOut, share: f64) -> f64 {
    let LeftOut { row, centre, variance, .. } = left_out;
    let mut mixture = Mixture { trials: row.trials, ..Mixture::new(model) };
    let eta = Normal { centre, sd: variance.sqrt() };
    let highest = mixture.cdf(eta, row.response);
    let lowest = match model.values() {
        values if values.is_discrete() => mixture.cdf(eta, row.response - 1.0),
        values if row.is_censored || values.floor() == Some(row.response) => 0.0,
        _ => highest,
    };
    normal_quantile((lowest + share * (highest - lowest)).clamp(RAREST, 1.0 - RAREST))
}

/// Neighbouring points of a lattice, each with its `cdf`, between which that reaches a probability.
/// The distribution is taken to lie near a `centre`, with about this `spread`.
pub(super) fn bracket(
    centre: f64,
    spread: f64,
    probability: f64,
    mut cdf: impl FnMut(f64) -> f64,
) -> [(f64, f64); 2] {
    let finest = power_of_two(RESOLUTION * spread);
    let mut gap = 16.0 * finest;
    let mut at = |point: f64| (point, cdf(point));
    let guess = centre + spread * normal_quantile(probability);
    let mut near = at((guess / gap).round() * gap);
    let is_below = near.1 < probability;
    let direction = if is_below { 1.0 } else { -1.0 };
    let mut far = at(near.0 + direction * gap);
    for _ in 0..MOST_DOUBLINGS {
        if (far.1 < probability) != is_below {
            break;
        }
        gap *= 2.0;
        (near, far) = (far, at(far.0 + direction * gap));
    }

    let (mut low, mut high) = if is_below { (near, far) } else { (far, near) };
    while gap > finest && gap.is_finite() {
        gap /= 2.0;
        let middle = at(low.0 + gap);
        *(if middle.1 < probability { &mut low } else { &mut high }) = middle;
    }
    [low, high]
}

/// Where a distribution reaches a probability, if it is normal within a [bracket].
pub(super) fn interpolate(low: (f64, f64), high: (f64, f64), probability: f64) -> f64 {
    let [from, to, wanted] = [low.1, high.1, probability].map(normal_quantile);
    let share = (wanted - from) / (to - from);
    low.0 + (high.0 - low.0) * if share.is_finite() { share.clamp(0.0, 1.0) } else { 0.5 }
}
