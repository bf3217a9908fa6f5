//! Amounts with exact zeros: the sum of a Poisson number of gamma amounts. The variance is
//! dispersion·μ^power, and η is the logarithm of the mean μ. This is Tweedie's distribution for a
//! power between 1 and 2.

use std::sync::Arc;

use farmer_covariance::branchless;
use rand::Rng;

use super::data_model::{DataModel, Words};
use super::gamma::{AMOUNTS, LEAST_DRAW, draw_gamma};
use super::own::{Own, OwnKind, OwnParameter, Rough};
use super::poisson::Poisson;
use super::special::{gamma_cdf, log_factorial, log_gamma};
use super::terms::{Constant, NODES, Nodes, Row, Terms};
use super::values::Values;

/// The parts of the series that do not depend on the row are kept for up to this many events.
const TABULATED: usize = 128;
/// A series ends where its terms have fallen by this much in logarithm, or after this many.
const DEPTH: f64 = 30.0;
const MOST_TERMS: usize = 100;
/// With more events than this, the distribution is all but a shifted gamma.
const MANY_EVENTS: f64 = 100.0;

/// The compound Poisson family with the log link.
#[derive(Debug, Clone)]
pub struct CompoundPoisson {
    dispersion: f64,
    power: f64,
    /// [`Self::of_events`] for 1, 2 and so on.
    table: Vec<[f64; 2]>,
}

impl CompoundPoisson {
    /// The family, before its parameters are known.
    pub const ANY: &Self = &Self { dispersion: 1.0, power: 1.5, table: Vec::new() };

    /// The shape of each event's amount.
    fn shape(&self) -> f64 {
        (2.0 - self.power) / (self.power - 1.0)
    }

    /// The expected number of events at a mean, and the scale of their amounts.
    fn events_and_scale(&self, mean: f64) -> (f64, f64) {
        let events = mean.powf(2.0 - self.power) / (self.dispersion * (2.0 - self.power));
        (events, self.dispersion * (self.power - 1.0) * mean.powf(self.power - 1.0))
    }

    /// log(j!·Γ(j·shape)) for j events, and its derivative by the shape.
    fn of_events(&self, events: f64) -> [f64; 2] {
        self.table.get(events as usize - 1).copied().unwrap_or_else(|| {
            let (value, slope) = log_gamma(events * self.shape());
            [log_factorial(events) + value, events * slope]
        })
    }

    /// The value, the residual and the slopes, from y·μ^(1 − power) and μ^(2 − power), each over the
    /// dispersion.
    #[inline(always)]
    fn node(&self, eta: f64, observed: f64, expected: f64) -> (f64, f64, Own) {
        let per_low = (self.power - 1.0).recip();
        let per_high = (2.0 - self.power).recip();
        let value = -observed * per_low - expected * per_high;
        let by_power =
            observed * per_low * (eta + per_low) + expected * per_high * (eta - per_high);
        (value, observed - expected, [-value, by_power])
    }

    /// The logarithms of those two, at η = 0.
    #[inline(always)]
    fn levels(&self, row: Row) -> [f64; 2] {
        let of_one = -branchless::log(self.dispersion);
        [if row.response > 0.0 { branchless::log(row.response) + of_one } else { -1e300 }, of_one]
    }
}

impl DataModel for CompoundPoisson {
    fn words(&self) -> Words {
        Words { extremes: "the zeros from the amounts", ..AMOUNTS }
    }

    fn values(&self) -> Values {
        Values::Amounts
    }

    fn parameters(&self) -> &'static [OwnParameter] {
        &[
            OwnParameter {
                name: "dispersion",
                kind: OwnKind::Scale,
                range: [1e-120, 1e120],
                at_ends: ["the field alone explains the amounts", "nearly every amount is zero"],
                simpler: None,
            },
            OwnParameter {
                name: "power",
                kind: OwnKind::Plain,
                range: [1.01, 1.99],
                at_ends: [
                    "the amounts are like counts, for which the negative binomial family is made",
                    "the amounts are like gamma amounts, which have no zeros",
                ],
                simpler: Some("gamma"),
            },
        ]
    }

    fn at(&self, [dispersion, power]: Own) -> Arc<dyn DataModel> {
        let bare = Self { dispersion, power, table: vec![] };
        let table = (1..=TABULATED).map(|events| bare.of_events(events as f64)).collect();
        Arc::new(Self { table, ..bare })
    }

    /// The share of zeros gives the number of events, and so does the scatter of the amounts. A field
    /// adds to the first, and small amounts hide the second.
    fn guess(&self, rough: &Rough) -> Own {
        let power = Self::ANY.power;
        let events = if rough.zeros > 0.0 { -1.3 * rough.zeros.ln() } else { 2.0 / rough.scatter };
        let events = events.max(1e-3);
        [rough.mean.max(LEAST_DRAW).powf(2.0 - power) / (events * (2.0 - power)), power]
    }

    fn mean(&self, eta: f64) -> f64 {
        eta.exp()
    }

    fn link(&self, mean: f64) -> f64 {
        mean.max(0.0).ln()
    }

    fn moments(&self, eta: f64) -> (f64, f64) {
        (eta.exp(), self.dispersion * (self.power * eta).exp())
    }

    fn cdf(&self, eta: f64, Row { response, .. }: Row) -> f64 {
        let (events, scale) = self.events_and_scale(eta.clamp(-600.0, 600.0).exp());
        if response <= 0.0 {
            return if response < 0.0 { 0.0 } else { (-events).exp() };
        }
        let (shape, amount) = (self.shape(), response / scale);
        if events > MANY_EVENTS {
            // The shifted gamma distribution with the same first three moments.
            let own_scale = 0.5 * (shape + 2.0);
            let own_shape = events * shape * (shape + 1.0) / (own_scale * own_scale);
            return gamma_cdf(own_shape, own_shape + (amount - events * shape) / own_scale);
        }
        let mut chance = (-events).exp();
        let mut total = chance;
        for count in (1..3 * MOST_TERMS).map(|count| count as f64) {
            chance *= events / count;
            let below = if chance > 1e-12 { gamma_cdf(count * shape, amount) } else { 1.0 };
            total += chance * below;
            if below < 1e-10 || (count > events && chance * below < 1e-10) {
                break;
            }
        }
        total.min(1.0)
    }

    fn draw(&self, mean: f64, exposure: f64, rng: &mut dyn Rng) -> f64 {
        let (events, scale) = self.events_and_scale(mean * exposure);
        match Poisson.draw(events, 1.0, rng) {
            count if count < 1.0 => 0.0,
            count => (scale * draw_gamma(count * self.shape(), rng)).max(LEAST_DRAW),
        }
    }

    #[inline]
    fn terms(&self, eta: f64, row: Row) -> Terms {
        let (low, high) = (self.power - 1.0, 2.0 - self.power);
        let [of_amount, of_one] = self.levels(row);
        let observed = (of_amount - low * eta).min(300.0).exp();
        let expected = (of_one + high * eta).min(300.0).exp();
        let (value, residual, own) = self.node(eta, observed, expected);
        let weight = low * observed + high * expected;
        Terms { value, residual, weight, skew: high * high * expected - low * low * observed, own }
    }

    #[inline(always)]
    fn nodes(&self, eta: &[f64; NODES], row: Row) -> Nodes {
        let [of_amount, of_one] = self.levels(row);
        Nodes::new(
            eta,
            #[inline(always)]
            |eta| {
                let observed = branchless::exp(of_amount - (self.power - 1.0) * eta);
                self.node(eta, observed, branchless::exp(of_one + (2.0 - self.power) * eta))
            },
        )
    }

    /// The series over the number of events (Dunn and Smyth 2005), summed outwards from its largest
    /// term. Where many terms matter they vary so smoothly that most can be skipped.
    fn constant(&self, Row { response, .. }: Row) -> Constant {
        if response == 0.0 {
            return Constant::default();
        }
        let (low, high, shape) = (self.power - 1.0, 2.0 - self.power, self.shape());
        let log_amount = (response / (self.dispersion * low)).ln();
        let per_event = shape * log_amount - (self.dispersion * high).ln();
        let likeliest = self.events_and_scale(response).0.round().clamp(1.0, 1e25);
        let stride = ((likeliest * low).sqrt() / 1.5).floor().max(1.0);
        let top = likeliest * per_event - self.of_events(likeliest)[0];

        let (mut mass, mut events, mut by_shape) = (0.0, 0.0, 0.0);
        for (first, step) in [(likeliest, stride), (likeliest - stride, -stride)] {
            let counts = (0..MOST_TERMS).map(|k| first + k as f64 * step);
            for count in counts.take_while(|&count| count >= 1.0) {
                let [divisor, slope] = self.of_events(count);
                let log_term = count * per_event - divisor - top;
                if log_term < -DEPTH {
                    break;
                }
                let term = log_term.exp();
                mass += term;
                events += term * count;
                by_shape += term * (count * log_amount - slope);
            }
        }
        let (events, by_shape) = (events / mass, by_shape / mass);
        Constant {
            value: top + (stride * mass / response).ln(),
            own: [-events / low, events * (high.recip() - shape / low) - by_shape / (low * low)],
        }
    }

    fn longest_step(&self, _: f64) -> f64 {
        0.75
    }

    /// The mean amount of an event, where one is expected.
    fn event(&self) -> f64 {
        (self.dispersion * (2.0 - self.power)).powf((2.0 - self.power).recip())
    }

    /// Half an event keeps it finite.
    fn empirical(&self, amount: f64, _: f64) -> f64 {
        (amount + 0.5 * self.event()).ln()
    }

    fn empirical_variance(&self, amount: f64, _: f64) -> f64 {
        (amount / self.event() + 0.5).powf(self.power - 2.0)
    }
}
