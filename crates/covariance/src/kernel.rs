//! The families of correlation functions.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Error;

/// A correlation function ρ(u) of the scaled distance u = h/φ.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kernel {
    /// exp(−u).
    #[default]
    Exponential,
    /// u^κ K_κ(u) / (2^(κ−1) Γ(κ)). There is no √(2κ) in u, as in geoR and GpGp.
    Matern,
    /// exp(−u^κ), for 0 < κ ≤ 2.
    PoweredExponential,
    /// exp(−u²).
    Gaussian,
    /// 1 − 1.5u + 0.5u³ for u < 1, and 0 beyond.
    Spherical,
    /// The Matérn kernel of √((h/φ)² + (t/φₜ)²), for a time lag t.
    MaternSpacetime,
    /// Cressie and Huang's (1999), with a = 1/φₜ, b = 1/φ and an interaction β. For s = a²t² and d axes of space, it is
    /// (1 + s)^−κ (β/(β + s))^(d/2) times the Matérn kernel of bh√((1 + s)/(β + s)).
    CressieHuang,
}

impl Kernel {
    pub(crate) const ALL: [Self; 7] = [
        Self::Exponential,
        Self::Matern,
        Self::PoweredExponential,
        Self::Gaussian,
        Self::Spherical,
        Self::MaternSpacetime,
        Self::CressieHuang,
    ];

    /// Every kernel of space alone.
    pub fn all() -> &'static [Self] {
        &Self::ALL[..5]
    }

    /// Whether it is a kernel of space and time.
    pub fn has_time(self) -> bool {
        matches!(self, Self::MaternSpacetime | Self::CressieHuang)
    }

    /// The name that [`FromStr`] reads.
    pub fn name(self) -> &'static str {
        match self {
            Self::Exponential => "exponential",
            Self::Matern => "matern",
            Self::PoweredExponential => "powered-exponential",
            Self::Gaussian => "gaussian",
            Self::Spherical => "spherical",
            Self::MaternSpacetime => "matern-spacetime",
            Self::CressieHuang => "cressie-huang",
        }
    }

    /// The largest smoothness κ allowed, or `None` for a kernel without one. Past 50 the Matérn
    /// kernel is the Gaussian one for any practical purpose.
    pub fn max_smoothness(self) -> Option<f64> {
        match self {
            Self::Matern | Self::MaternSpacetime | Self::CressieHuang => Some(50.0),
            Self::PoweredExponential => Some(2.0),
            Self::Exponential | Self::Gaussian | Self::Spherical => None,
        }
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Kernel {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let name = text.trim().to_lowercase().replace('é', "e").replace(['_', '.'], "-");
        Self::ALL
            .into_iter()
            .find(|kernel| kernel.name() == name)
            .ok_or_else(|| Error::UnknownKernel(text.into()))
    }
}
