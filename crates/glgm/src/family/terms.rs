//! A log-likelihood with its derivatives.

use std::iter::Sum;
use std::ops::Add;

/// One row's log-likelihood, less its constant, and its derivatives by η.
#[derive(Debug, Clone, Copy, Default)]
pub struct Terms {
    /// The log-likelihood.
    pub value: f64,
    /// The first derivative, which is y − μ under the canonical link.
    pub residual: f64,
    /// Minus the second derivative.
    pub weight: f64,
    /// Minus the third.
    pub skew: f64,
}

impl Terms {
    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self {
            value: factor * self.value,
            residual: factor * self.residual,
            weight: factor * self.weight,
            skew: factor * self.skew,
        }
    }
}

impl Add for Terms {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            value: self.value + other.value,
            residual: self.residual + other.residual,
            weight: self.weight + other.weight,
            skew: self.skew + other.skew,
        }
    }
}

impl Sum for Terms {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Self::add)
    }
}

/// The number of nodes of a quadrature that are evaluated at once.
pub(crate) const NODES: usize = 8;

/// One row's [value](Terms::value) and [residual](Terms::residual) at several nodes.
#[derive(Debug, Clone, Copy)]
pub struct Nodes {
    pub(crate) values: [f64; NODES],
    pub(crate) residuals: [f64; NODES],
}

impl Nodes {
    /// From the value and the residual at one η. For SIMD, `at` must have no branch or call.
    #[inline(always)]
    pub(crate) fn new(eta: &[f64; NODES], at: impl Fn(f64) -> [f64; 2]) -> Self {
        let mut nodes = Self { values: [0.0; NODES], residuals: [0.0; NODES] };
        for k in 0..NODES {
            [nodes.values[k], nodes.residuals[k]] = at(eta[k]);
        }
        nodes
    }
}
