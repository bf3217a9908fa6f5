//! One row's log-likelihood with its derivatives.

use std::array::from_fn;
use std::iter::Sum;
use std::ops::Add;

use super::own::{MOST_OWN, Own};

/// What was observed in one row.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Row {
    /// The response, or the limit that it lies below.
    pub response: f64,
    /// One, for a family without trials.
    pub trials: f64,
    /// Whether only that limit is known.
    pub is_censored: bool,
}

impl Row {
    /// A response that is known, of one trial.
    pub fn of(response: f64) -> Self {
        Self::among(response, 1.0)
    }

    /// The same of several trials.
    pub fn among(response: f64, trials: f64) -> Self {
        Self { response, trials, is_censored: false }
    }
}

/// One row's log-likelihood, less its [`Constant`], and its derivatives.
#[derive(Debug, Clone, Copy, Default)]
pub struct Terms {
    /// The log-likelihood.
    pub value: f64,
    /// The first derivative by η, which is y − μ under the canonical link.
    pub residual: f64,
    /// Minus the second derivative.
    pub weight: f64,
    /// Minus the third.
    pub skew: f64,
    /// The derivatives of the value by the family's parameters, on their working scale.
    pub own: Own,
}

impl Terms {
    /// For a family without parameters.
    #[inline]
    pub(crate) fn new(value: f64, residual: f64, weight: f64, skew: f64) -> Self {
        Self { value, residual, weight, skew, own: Own::default() }
    }

    #[inline]
    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self {
            value: factor * self.value,
            residual: factor * self.residual,
            weight: factor * self.weight,
            skew: factor * self.skew,
            own: self.own.map(|slope| factor * slope),
        }
    }
}

impl Add for Terms {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            value: self.value + other.value,
            residual: self.residual + other.residual,
            weight: self.weight + other.weight,
            skew: self.skew + other.skew,
            own: from_fn(|p| self.own[p] + other.own[p]),
        }
    }
}

impl Sum for Terms {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Self::add)
    }
}

/// The part of a row's log-likelihood that does not depend on η.
#[derive(Debug, Clone, Copy, Default)]
pub struct Constant {
    /// That part.
    pub value: f64,
    /// Its derivatives by the family's parameters, on their working scale.
    pub own: Own,
}

/// The number of nodes of a quadrature that are evaluated at once.
pub(crate) const NODES: usize = 8;

/// One row's [value](Terms::value) and first derivatives at several nodes.
#[derive(Debug, Clone, Copy)]
pub struct Nodes {
    pub(crate) values: [f64; NODES],
    pub(crate) residuals: [f64; NODES],
    /// Only the first so many `parameters` have slopes.
    pub(crate) own: [[f64; NODES]; MOST_OWN],
    pub(crate) parameters: usize,
}

impl Nodes {
    /// From the value, the residual and the slopes by `P` parameters at one η. For SIMD, `at` must
    /// have no branch or call.
    #[inline(always)]
    pub(crate) fn new<const P: usize>(
        eta: &[f64; NODES],
        at: impl Fn(f64) -> (f64, f64, [f64; P]),
    ) -> Self {
        let zeros = [0.0; NODES];
        let mut nodes =
            Self { values: zeros, residuals: zeros, own: [zeros; MOST_OWN], parameters: P };
        for k in 0..NODES {
            let own;
            (nodes.values[k], nodes.residuals[k], own) = at(eta[k]);
            for p in 0..P {
                nodes.own[p][k] = own[p];
            }
        }
        nodes
    }
}
