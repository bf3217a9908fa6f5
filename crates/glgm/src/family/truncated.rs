//! Counts that are known not to be zero, as are those beyond a hurdle.
//!
//! η is the logarithm of the mean that the counts would have with their zeros.

use std::sync::Arc;

use farmer_covariance::branchless;
use rand::{Rng, RngExt};

use super::data_model::{DataModel, Words};
use super::negative_binomial::NegativeBinomial;
use super::own::{Own, OwnParameter, Rough};
use super::poisson::Poisson;
use super::terms::{Constant, NODES, Nodes, Row, Terms};
use super::values::Values;

/// Below this η a count is one, to within rounding.
const LEAST_ETA: f64 = -30.0;
/// A draw is repeated while it is zero, unless the chance of that is above this.
const LIKELY_ZERO: f64 = 0.8;

/// A family of counts without its zeros.
#[derive(Debug, Clone, Copy)]
pub struct Truncated<F>(pub F);

/// A family of counts that can lose its zeros. Its constant must be zero at zero.
pub trait Counted: DataModel + Copy + 'static {
    /// The family at these values of its parameters.
    fn with(own: Own) -> Self;
}

impl Counted for Poisson {
    fn with(_: Own) -> Self {
        Self
    }
}

impl Counted for NegativeBinomial {
    fn with(own: Own) -> Self {
        Self::new(own)
    }
}

impl<F: Counted> Truncated<F> {
    /// The chance that a count with its zeros is not one of them.
    fn positive(&self, eta: f64) -> f64 {
        -self.0.terms(eta, Row::of(0.0)).value.exp_m1()
    }

    /// The chance of a count, were there zeros.
    fn chance(&self, eta: f64, count: f64) -> f64 {
        (self.0.terms(eta, Row::of(count)).value + self.0.constant(Row::of(count)).value).exp()
    }
}

impl<F: Counted> DataModel for Truncated<F> {
    fn words(&self) -> Words {
        Words { extremes: "the ones from the larger counts", ..self.0.words() }
    }

    fn values(&self) -> Values {
        Values::PositiveCounts
    }

    fn parameters(&self) -> &'static [OwnParameter] {
        self.0.parameters()
    }

    fn at(&self, own: Own) -> Arc<dyn DataModel> {
        Arc::new(Self(F::with(own)))
    }

    fn guess(&self, rough: &Rough) -> Own {
        self.0.guess(rough)
    }

    fn mean(&self, eta: f64) -> f64 {
        self.0.mean(eta)
    }

    fn link(&self, mean: f64) -> f64 {
        self.0.link(mean)
    }

    fn moments(&self, eta: f64) -> (f64, f64) {
        let eta = eta.max(LEAST_ETA);
        let (mean, variance) = self.0.moments(eta);
        let positive = self.positive(eta);
        let own_mean = mean / positive;
        (own_mean, (variance / positive - own_mean * own_mean * (1.0 - positive)).max(0.0))
    }

    fn cdf(&self, eta: f64, row: Row) -> f64 {
        if row.response < 1.0 {
            return 0.0;
        }
        (1.0 - (1.0 - self.0.cdf(eta, row)) / self.positive(eta.max(LEAST_ETA))).clamp(0.0, 1.0)
    }

    fn draw(&self, rate: f64, exposure: f64, rng: &mut dyn Rng) -> f64 {
        let eta = (rate * exposure).ln().max(LEAST_ETA);
        let positive = self.positive(eta);
        if positive > 1.0 - LIKELY_ZERO {
            let mut draws = std::iter::repeat_with(|| self.0.draw(rate, exposure, rng));
            return draws.find(|&count| count > 0.0).unwrap_or(1.0);
        }
        let mut left = positive * rng.random::<f64>();
        let mut count = 0.0;
        loop {
            count += 1.0;
            let chance = self.chance(eta, count);
            left -= chance;
            if left <= 0.0 || chance.is_nan() || chance < 1e-7 * positive {
                return count;
            }
        }
    }

    #[inline]
    fn terms(&self, eta: f64, row: Row) -> Terms {
        let beyond = (LEAST_ETA - eta).max(0.0);
        let eta = eta.max(LEAST_ETA);
        let zero = self.0.terms(eta, Row::of(0.0));
        let positive = -zero.value.exp_m1();
        // The derivatives of −log(positive) by the log chance of a zero.
        let odds = zero.value.exp() / positive;
        let second = odds * (1.0 + odds);
        let third = second * (1.0 + 2.0 * odds);
        let slope = zero.residual;
        let whole = self.0.terms(eta, row);
        if odds == 0.0 {
            return whole;
        }
        whole
            + Terms {
                value: -positive.ln() - beyond * (row.response - 1.0),
                residual: odds * slope,
                weight: odds * zero.weight - second * slope * slope,
                skew: odds * zero.skew + 3.0 * second * slope * zero.weight - third * slope.powi(3),
                own: zero.own.map(|own| odds * own),
            }
    }

    #[inline(always)]
    fn nodes(&self, eta: &[f64; NODES], row: Row) -> Nodes {
        let floored = eta.map(
            #[inline(always)]
            |eta| if eta > LEAST_ETA { eta } else { LEAST_ETA },
        );
        let zero = self.0.nodes(&floored, Row::of(0.0));
        let mut nodes = self.0.nodes(&floored, row);
        for k in 0..NODES {
            let log_chance = zero.values[k];
            let chance = branchless::exp(log_chance);
            let series = -log_chance * (1.0 + log_chance * (0.5 + log_chance / 6.0));
            let positive = if log_chance > -1e-4 { series } else { 1.0 - chance };
            let odds = chance / positive;
            let beyond = floored[k] - eta[k];
            nodes.values[k] -= branchless::log(positive) + beyond * (row.response - 1.0);
            nodes.residuals[k] += odds * zero.residuals[k];
            for p in 0..nodes.parameters {
                nodes.own[p][k] += odds * zero.own[p][k];
            }
        }
        nodes
    }

    fn constant(&self, row: Row) -> Constant {
        self.0.constant(row)
    }

    /// Without its zeros the Poisson family is still an exponential one. A dispersion ends that.
    fn is_concave(&self) -> bool {
        self.parameters().is_empty()
    }

    /// Only a size below one gives a negative weight, and never one below −0.04.
    fn has_valleys(&self) -> bool {
        false
    }

    fn longest_step(&self, trials: f64) -> f64 {
        self.0.longest_step(trials)
    }

    fn empirical(&self, count: f64, trials: f64) -> f64 {
        self.0.empirical(count - 1.0, trials)
    }

    fn empirical_variance(&self, count: f64, trials: f64) -> f64 {
        self.0.empirical_variance(count - 1.0, trials)
    }
}
