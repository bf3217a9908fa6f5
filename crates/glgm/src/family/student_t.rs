//! Measurements with heavy-tailed errors: η plus τ times a Student's t variable.

use std::array::from_fn;
use std::sync::Arc;

use farmer_covariance::branchless;
use farmer_linalg::lanes::vectorised;
use rand::{Rng, RngExt};

use super::censored::MEASUREMENTS;
use super::data_model::{DataModel, Words};
use super::matched::Smoothed;
use super::own::{Own, OwnKind, OwnParameter, Rough};
use super::special::{HALF_LOG_TAU, beta_cdf, stirling_error};
use super::terms::{Constant, NODES, Row, Terms};
use super::values::Values;

/// The mixture is followed until its density has fallen by about this much in logarithm.
const DEPTH: f64 = 18.0;

/// Student's t family with the identity link.
#[derive(Debug, Clone, Copy)]
pub struct StudentT {
    /// τ².
    scale: f64,
    df: f64,
    /// The log density of no error, and its slope by log df.
    peak: [f64; 2],
    mixture: Mixture,
}

/// The error is normal with variance τ²/λ, where λ has a gamma distribution of mean one and shape
/// df/2. That is a sum over equal steps in log λ.
#[derive(Debug, Clone, Copy)]
struct Mixture {
    /// The greatest log λ that matters, and how far down they matter for an ordinary row.
    highest: f64,
    span: f64,
    step: f64,
    /// The logarithm of the weight of λ = 1, and its slope by log df.
    at_one: [f64; 2],
}

impl Mixture {
    fn new(df: f64) -> Self {
        let shape = 0.5 * df;
        let step = (5.0 + 1.3 * (shape + 0.5)).sqrt().recip();
        let depth = DEPTH / shape;
        let highest = (1.0 + depth + (2.0 * depth).sqrt()).ln();
        let (error, slope) = stirling_error(shape);
        let level = step.ln() + 0.5 * shape.ln() - HALF_LOG_TAU - error;
        let span = highest + (2.0 * depth).sqrt().min(1.5) + DEPTH / (shape + 0.5);
        Self { highest, span, step, at_one: [level, 0.5 - shape * slope] }
    }
}

/// One node of the mixture, for an error that also has a normal part.
struct Node {
    /// The reciprocal of the whole variance.
    precision: f64,
    /// The logarithm of the node's weight times the density of the error, less ½ log precision.
    exponent: f64,
    /// The slopes of the weight's logarithm.
    own: Own,
}

impl StudentT {
    /// The family, before its parameters are known.
    pub const ANY: Self = Self {
        scale: 1.0,
        df: 1.0,
        peak: [0.0; 2],
        mixture: Mixture { highest: 0.0, span: 0.0, step: 1.0, at_one: [0.0; 2] },
    };

    /// Calls `visit` with the lane and the node of every λ that matters to this `error`.
    #[inline(always)]
    fn walk(&self, error: f64, variance: f64, mut visit: impl FnMut(usize, Node)) {
        let Mixture { highest, span, step, .. } = self.mixture;
        let shape = 0.5 * self.df;
        // An outlier is explained by a small λ.
        let further = (error * error / (self.scale * (self.df + 1.0))).ln_1p();
        let rounds = ((span + further) / (step * NODES as f64)).ceil() as usize;
        let mut logs: [f64; NODES] = from_fn(|k| highest - k as f64 * step);
        let mut lambdas: [f64; NODES] = from_fn(|k| branchless::exp(logs[k]));
        let ratio = branchless::exp(-step * NODES as f64);
        for _ in 0..rounds {
            for k in 0..NODES {
                let lambda = lambdas[k];
                let precision = lambda / (lambda * variance + self.scale);
                let log_weight = shape * (logs[k] - lambda + 1.0);
                let exponent = log_weight - 0.5 * error * error * precision;
                visit(k, Node { precision, exponent, own: [shape * (1.0 - lambda), log_weight] });
                logs[k] -= step * NODES as f64;
                lambdas[k] *= ratio;
            }
        }
    }

    /// The greatest exponent, and the sums of the densities under it. Those come times the first
    /// four powers of the precision, and then times each slope and the first three.
    #[inline(always)]
    fn sums(&self, error: f64, variance: f64) -> (f64, [f64; 4], [[f64; 3]; 2]) {
        let mut tops = [f64::MIN; NODES];
        self.walk(
            error,
            variance,
            #[inline(always)]
            |k, node| tops[k] = if node.exponent > tops[k] { node.exponent } else { tops[k] },
        );
        let top = tops.into_iter().fold(f64::MIN, f64::max);

        let mut plain = [[0.0; NODES]; 4];
        let mut with_own = [[[0.0; NODES]; 3]; 2];
        self.walk(
            error,
            variance,
            #[inline(always)]
            |k, node| {
                let mut term = branchless::exp(node.exponent - top) * node.precision.sqrt();
                for power in 0..3 {
                    plain[power][k] += term;
                    with_own[0][power][k] += term * node.own[0];
                    with_own[1][power][k] += term * node.own[1];
                    term *= node.precision;
                }
                plain[3][k] += term;
            },
        );
        let total = |parts: [f64; NODES]| parts.iter().sum::<f64>();
        (top, plain.map(total), with_own.map(|sums| sums.map(total)))
    }
}

impl DataModel for StudentT {
    fn words(&self) -> Words {
        MEASUREMENTS
    }

    fn values(&self) -> Values {
        Values::Real
    }

    fn parameters(&self) -> &'static [OwnParameter] {
        &[
            OwnParameter::NUGGET,
            OwnParameter {
                name: "df",
                kind: OwnKind::Concentration,
                range: [1.0, 500.0],
                at_ends: [
                    "the tails are as heavy as Cauchy's, or many rows share one value",
                    "the tails are no heavier than normal ones",
                ],
                simpler: Some("gaussian"),
            },
        ]
    }

    fn at(&self, [scale, df]: Own) -> Arc<dyn DataModel> {
        let shape = 0.5 * df;
        let (error, slope) = stirling_error(shape);
        let (next_error, next_slope) = stirling_error(shape + 0.5);
        let growth = shape * df.recip().ln_1p();
        let peak = [
            growth - 0.5 + next_error - error - HALF_LOG_TAU - 0.5 * scale.ln(),
            growth - shape / (df + 1.0) + shape * (next_slope - slope),
        ];
        Arc::new(Self { scale, df, peak, mixture: Mixture::new(df) })
    }

    fn guess(&self, rough: &Rough) -> Own {
        [0.6 * rough.scatter, 5.0]
    }

    fn mean(&self, eta: f64) -> f64 {
        eta
    }

    fn link(&self, mean: f64) -> f64 {
        mean
    }

    fn moments(&self, eta: f64) -> (f64, f64) {
        (eta, self.scale * self.df / (self.df - 2.0).max(0.0))
    }

    fn cdf(&self, eta: f64, row: Row) -> f64 {
        let square = (row.response - eta).powi(2) / self.scale;
        let total = self.df + square;
        let tail = 0.5 * beta_cdf(0.5 * self.df, 0.5, self.df / total, square / total);
        if row.response < eta { tail } else { 1.0 - tail }
    }

    fn draw(&self, mean: f64, _: f64, rng: &mut dyn Rng) -> f64 {
        let error = rand_distr::StudentT::new(self.df).map_or(0.0, |errors| rng.sample(errors));
        mean + self.scale.sqrt() * error
    }

    #[inline]
    fn terms(&self, eta: f64, row: Row) -> Terms {
        let error = row.response - eta;
        let spread = self.df * self.scale;
        let per_total = (spread + error * error).recip();
        let log_total = (error * error / spread).ln_1p();
        // The share of the total that the error has.
        let share = error * error * per_total;
        let residual = (self.df + 1.0) * error * per_total;
        let by_spread = 0.5 * (self.df + 1.0) * share;
        Terms {
            value: self.peak[0] - 0.5 * (self.df + 1.0) * log_total,
            residual,
            weight: (self.df + 1.0) * per_total * (1.0 - 2.0 * share),
            skew: 2.0 * residual * per_total * (3.0 - 4.0 * share),
            own: [by_spread - 0.5, self.peak[1] + by_spread - 0.5 * self.df * log_total],
        }
    }

    /// In η the tilted density can have two peaks and long tails. In log λ it is tame.
    #[inline(always)]
    fn smoothed(&self, eta: f64, variance: f64, row: Row) -> Option<Smoothed> {
        let error = row.response - eta;
        let (top, plain, with_own) = vectorised(
            #[inline(always)]
            || self.sums(error, variance),
        );
        // The moments of the precision, and its covariances with the slopes.
        let [_, mean, square, cube] = plain.map(|sum| sum / plain[0]);
        let spread = square - mean * mean;
        let third = cube - 3.0 * mean * spread - mean.powi(3);
        let with_own = with_own.map(|sums| sums.map(|sum| sum / plain[0]));
        let covariances = with_own.map(|[slope, by_precision, _]| by_precision - slope * mean);
        let with_square =
            |p: usize| with_own[p][2] - with_own[p][0] * square - 2.0 * mean * covariances[p];

        let [level, by_df] = self.mixture.at_one;
        let terms = Terms {
            value: level + top + plain[0].ln() - HALF_LOG_TAU,
            residual: error * mean,
            weight: mean - error * error * spread,
            skew: error * (3.0 * spread - error * error * third),
            own: [with_own[0][0], with_own[1][0] + by_df],
        };
        Some(Smoothed {
            terms,
            residual_slopes: covariances.map(|covariance| error * covariance),
            weight_slopes: from_fn(|p| covariances[p] - error * error * with_square(p)),
        })
    }

    fn constant(&self, _: Row) -> Constant {
        Constant::default()
    }

    fn is_concave(&self) -> bool {
        false
    }

    /// The expected weight. Negative ones can make the determinant vanish, and a search would make
    /// for that spike.
    fn laplace_weight(&self) -> Option<f64> {
        Some((self.df + 1.0) / ((self.df + 3.0) * self.scale))
    }

    fn longest_step(&self, _: f64) -> f64 {
        0.4 * (self.scale * self.df.min(4.0)).sqrt()
    }
}
