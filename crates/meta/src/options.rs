//! The choices that pooling leaves to the caller.

use std::f64::consts::PI;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// How to pool.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PoolOptions {
    /// The form of Λ in the random-effects covariance Ω = (D_W − νW)⁻¹ ⊗ Λ.
    pub lambda: Lambda,
    /// How many leading parameters form the first diagonal block of [`Lambda::BlockDiagonal`].
    /// With none or all of them there is one block, and the form is [`Lambda::Free`].
    pub leading: usize,
    /// Use D_W^(−½) W D_W^(−½) for the adjacency W, and the identity for its row sums D_W.
    pub standardised: bool,
    /// How standard errors are made.
    pub shac: ShacOptions,
}

/// The spatial heteroscedasticity and autocorrelation consistent variance of Kelejian and Prucha
/// (2007), Σᵢ Σⱼ k(dᵢⱼ / dₙ) uᵢ uⱼ′.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ShacOptions {
    /// The kernel k.
    pub kernel: ShacKernel,
    /// The bandwidth dₙ in the units of the centroids; `None` takes it from their spacing.
    /// At 0 the blocks count as independent.
    pub bandwidth: Option<f64>,
    /// The formula as it stands, with normal intervals: no small-sample correction and no t
    /// quantiles.
    pub raw: bool,
}

/// The form of Λ, the covariance between parameters of a block's random effect.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Lambda {
    /// The mean of Vᵢ = Iᵢ⁻¹ over the regular blocks, or K(ΣIᵢ)⁻¹ if there is none. A block that is
    /// far vaguer than the others has less weight, here and in the next form.
    #[default]
    Mean,
    /// The sample covariance of the regular blocks' estimates.
    Empirical,
    /// Estimated with ν, with zeros between the leading parameters and the rest.
    BlockDiagonal,
    /// Estimated with ν, and unconstrained.
    Free,
}

impl Lambda {
    /// Every form, the default first.
    pub const ALL: [Self; 4] = [Self::Mean, Self::Empirical, Self::BlockDiagonal, Self::Free];

    /// The spelling in JSON and on a command line.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Mean => "mean",
            Self::Empirical => "empirical",
            Self::BlockDiagonal => "block-diagonal",
            Self::Free => "free",
        }
    }
}

/// The weight k(x) of a pair of blocks x bandwidths apart. All but the last are 0 beyond x = 1.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ShacKernel {
    /// 1 − 6x² + 6x³ up to x = ½, then 2(1 − x)³.
    #[default]
    Parzen,
    /// 1.
    Truncated,
    /// 1 − x.
    Bartlett,
    /// (1 + cos πx) / 2.
    TukeyHanning,
    /// 3(sin z / z − cos z) / z² with z = 6πx/5. It weighs every pair, so it costs K² for K blocks.
    QuadraticSpectral,
}

impl ShacKernel {
    /// Every kernel, the default first.
    pub const ALL: [Self; 5] = [
        Self::Parzen,
        Self::Truncated,
        Self::Bartlett,
        Self::TukeyHanning,
        Self::QuadraticSpectral,
    ];

    /// The spelling in JSON and on a command line.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Parzen => "parzen",
            Self::Truncated => "truncated",
            Self::Bartlett => "bartlett",
            Self::TukeyHanning => "tukey-hanning",
            Self::QuadraticSpectral => "quadratic-spectral",
        }
    }

    /// k(x) for x ≥ 0.
    pub fn weight(self, x: f64) -> f64 {
        match self {
            Self::QuadraticSpectral => match 1.2 * PI * x {
                // The closed form cancels near 0.
                z if z < 0.03 => 1.0 - z * z / 10.0 + z.powi(4) / 280.0,
                z if z.is_finite() => 3.0 * (z.sin() / z - z.cos()) / (z * z),
                _ => 0.0,
            },
            _ if x > 1.0 => 0.0,
            Self::Parzen if x <= 0.5 => 1.0 - 6.0 * x * x * (1.0 - x),
            Self::Parzen => 2.0 * (1.0 - x).powi(3),
            Self::Truncated => 1.0,
            Self::Bartlett => 1.0 - x,
            Self::TukeyHanning => 0.5 * (1.0 + (PI * x).cos()),
        }
    }
}

macro_rules! spelled {
    ($type:ty, $what:literal) => {
        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }

        impl FromStr for $type {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                Self::ALL.into_iter().find(|value| value.name() == text).ok_or_else(|| {
                    let known = Self::ALL.map(Self::name).join(", ");
                    Error::Option(format!("unknown {} `{text}`: choose one of {known}", $what))
                })
            }
        }
    };
}

spelled!(Lambda, "form of lambda");
spelled!(ShacKernel, "SHAC kernel");

/// The SHAC settings that were used.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Shac {
    /// The kernel k.
    pub kernel: ShacKernel,
    /// The bandwidth dₙ.
    pub bandwidth: f64,
    /// Whether the small-sample correction and the t quantiles were left out.
    pub raw: bool,
}
