//! The correlation functions and their derivatives, over slices.

use pulp::Simd;

use crate::Kernel;
use crate::elementary::{exp, log};
use crate::matern::MaternTable;

/// How many values are worked on at a time: few enough to stay in the first-level cache.
pub(crate) const CHUNK: usize = 128;

/// ρ(u), ∂ρ/∂log u and ∂ρ/∂log κ for a chunk of scaled distances.
#[repr(align(64))]
pub(crate) struct Terms {
    pub(crate) value: [f64; CHUNK],
    pub(crate) slope: [f64; CHUNK],
    pub(crate) by_smoothness: [f64; CHUNK],
}

impl Terms {
    pub(crate) const ZERO: Self =
        Self { value: [0.0; CHUNK], slope: [0.0; CHUNK], by_smoothness: [0.0; CHUNK] };

    #[inline(always)]
    fn fill<const N: usize>(&mut self, scaled: &[f64; CHUNK], at: impl Fn(f64) -> [f64; N]) {
        for i in 0..CHUNK {
            let terms = at(scaled[i]);
            (self.value[i], self.slope[i]) = (terms[0], terms[1]);
            if let Some(&change) = terms.get(2) {
                self.by_smoothness[i] = change;
            }
        }
    }
}

/// A kernel made ready for one smoothness.
#[derive(Debug, Clone)]
pub(crate) enum Correlation {
    Exponential,
    Matern32,
    Matern52,
    Matern { table: MaternTable, by_smoothness: bool },
    Powered(f64),
    Gaussian,
    Spherical,
}

impl Correlation {
    pub(crate) fn new(kernel: Kernel, smoothness: f64, by_smoothness: bool) -> Self {
        match if kernel.has_time() { Kernel::Matern } else { kernel } {
            Kernel::Exponential => Self::Exponential,
            Kernel::Matern if !by_smoothness && smoothness == 0.5 => Self::Exponential,
            Kernel::Matern if !by_smoothness && smoothness == 1.5 => Self::Matern32,
            Kernel::Matern if !by_smoothness && smoothness == 2.5 => Self::Matern52,
            Kernel::Matern | Kernel::MaternSpacetime | Kernel::CressieHuang => {
                Self::Matern { table: MaternTable::new(smoothness), by_smoothness }
            }
            Kernel::PoweredExponential => Self::Powered(smoothness),
            Kernel::Gaussian => Self::Gaussian,
            Kernel::Spherical => Self::Spherical,
        }
    }

    pub(crate) fn at(&self, scaled: f64) -> f64 {
        let mut terms = Terms::ZERO;
        self.fill::<pulp::Scalar>(&[scaled; CHUNK], &mut terms);
        terms.value[0]
    }

    #[inline(always)]
    pub(crate) fn fill<S: Simd>(&self, scaled: &[f64; CHUNK], terms: &mut Terms) {
        macro_rules! each {
            (|$u:ident| $body:expr) => {
                terms.fill(
                    scaled,
                    #[inline(always)]
                    |$u| $body,
                )
            };
        }
        match self {
            Self::Exponential => each!(|u| {
                let decay = exp::<S>(-u);
                [decay, -u * decay]
            }),
            Self::Matern32 => each!(|u| {
                let decay = exp::<S>(-u);
                [(1.0 + u) * decay, -u * (u * decay)]
            }),
            Self::Matern52 => each!(|u| {
                let decay = exp::<S>(-u);
                let square = u * decay * u * (1.0 / 3.0);
                [(1.0 + u) * decay + square, -square * (1.0 + u)]
            }),
            Self::Matern { table, by_smoothness: true } => each!(|u| table.at::<S, true>(u)),
            Self::Matern { table, by_smoothness: false } => each!(|u| table.at::<S, false>(u)),
            &Self::Powered(power) => each!(|u| {
                let exponent = (power * log::<S>(u)).min(10.0);
                let powered = if u > 0.0 { exp::<S>(exponent) } else { 0.0 };
                let decay = exp::<S>(-powered);
                [decay, -power * powered * decay, -exponent * powered * decay]
            }),
            Self::Gaussian => each!(|u| {
                let decay = exp::<S>(-u * u);
                [decay, -2.0 * u * (u * decay)]
            }),
            Self::Spherical => each!(|u| {
                let u = if u < 1.0 { u } else { 1.0 };
                [0.5 * (1.0 - u) * (1.0 - u) * (2.0 + u), -1.5 * u * (1.0 - u * u)]
            }),
        }
    }
}
