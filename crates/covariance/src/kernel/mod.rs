//! The list of kernels. Each is defined by one block of [`shapes`].

mod correlation;
mod matern_table;
mod shapes;

use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

pub(crate) use correlation::{CHUNK, Correlation, Plain, Terms};
use serde::{Deserialize, Serialize};
use shapes::Definition;

use crate::Error;

/// Makes [`Kernel`] from lines of the form `Variant = "name" => DEFINITION`.
macro_rules! kernels {
    ($($(#[$attribute:meta])* $variant:ident = $name:literal => $definition:ident,)*) => {
        /// A correlation function ρ(u) of the scaled distance u = h/φ.
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Kernel {
            $($(#[$attribute])* #[serde(rename = $name)] $variant,)*
        }

        impl Kernel {
            /// The name of every kernel, with time or without.
            pub const NAMES: &[&str] = &[$($name),*];
            const ALL: &[Self] = &[$(Self::$variant),*];

            pub(crate) fn definition(self) -> &'static Definition {
                match self {
                    $(Self::$variant => &shapes::$definition,)*
                }
            }
        }
    };
}

// A new kernel goes last, since the number of a released variant must not change.
kernels! {
    /// exp(−u).
    #[default]
    Exponential = "exponential" => EXPONENTIAL,
    /// u^κ K_κ(u) / (2^(κ−1) Γ(κ)). There is no √(2κ) in u, as in geoR and GpGp.
    Matern = "matern" => MATERN,
    /// exp(−u^κ), for 0 < κ ≤ 2.
    PoweredExponential = "powered-exponential" => POWERED_EXPONENTIAL,
    /// exp(−u²).
    Gaussian = "gaussian" => GAUSSIAN,
    /// 1 − 1.5u + 0.5u³ for u < 1, and 0 beyond.
    Spherical = "spherical" => SPHERICAL,
    /// The Matérn kernel of √((h/φ)² + (t/φₜ)²), for a time lag t.
    MaternSpacetime = "matern-spacetime" => MATERN_WITH_TIME,
    /// Cressie and Huang's (1999), with a = 1/φₜ, b = 1/φ and an interaction β. For s = a²t² and
    /// d axes of space, it is (1 + s)^−κ (β/(β + s))^(d/2) times the Matérn kernel of
    /// bh√((1 + s)/(β + s)).
    CressieHuang = "cressie-huang" => MATERN_WITH_TIME,
    /// 1/(1 + u²), which is smooth and falls slowly.
    Cauchy = "cauchy" => CAUCHY,
    /// The Matérn kernel of h/φ times exp(−|t|/φₜ). With φₜ = 0, each time has a field of its own.
    Separable = "separable" => MATERN_WITH_TIME,
}

impl Kernel {
    /// Every kernel of space alone.
    pub fn all() -> &'static [Self] {
        static SPATIAL: LazyLock<Vec<Kernel>> = LazyLock::new(|| {
            Kernel::ALL.iter().copied().filter(|kernel| !kernel.has_time()).collect()
        });
        &SPATIAL
    }

    /// Whether it is a kernel of space and time.
    pub fn has_time(self) -> bool {
        self.definition().has_time
    }

    /// The name that [`FromStr`] reads.
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    /// The largest smoothness κ allowed, or `None` for a kernel without one.
    pub fn max_smoothness(self) -> Option<f64> {
        self.definition().max_smoothness
    }

    /// Whether the correlation is exactly zero beyond the range. The likelihood of such a kernel
    /// often has several maxima.
    pub fn is_compact(self) -> bool {
        self.definition().is_compact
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
        let found = Self::ALL.iter().copied().find(|kernel| kernel.name() == name);
        found.ok_or_else(|| Error::UnknownKernel(text.into()))
    }
}
