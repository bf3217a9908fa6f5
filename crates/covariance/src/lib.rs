#![doc = include_str!("../README.md")]

mod batch;
mod dense;
mod elementary;
mod evaluator;
mod kernel;
mod lags;
mod local;
mod metric;
mod model;
mod scaled;
mod simulate;
mod space;
mod spacetime;
mod term;
mod variogram;

pub use batch::Batch;
#[doc(hidden)]
pub use elementary::branchless;
pub use evaluator::Evaluator;
pub use kernel::Kernel;
pub use lags::Lags;
pub use local::LocalCovariance;
pub use metric::Metric;
pub use model::{Covariance, Effect, JITTER, Parameter, Structure};
pub use simulate::Simulator;
pub use variogram::{Bin, close_pairs, count_close_pairs, variogram};

/// Why a covariance model cannot be made or used.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No kernel has this name.
    #[error("there is no kernel `{0}`; choose from {list}", list = Kernel::NAMES.join(", "))]
    UnknownKernel(String),
    /// A parameter lies outside its domain.
    #[error("{name} is {value}, but must be {domain}")]
    OutOfDomain {
        /// The parameter's name on its natural scale.
        name: String,
        /// Its value.
        value: f64,
        /// What is allowed.
        domain: String,
    },
    /// The model has no spatial structure.
    #[error("a covariance model needs at least one kernel")]
    Empty,
    /// A covariance matrix is singular to working precision.
    #[error(
        "the covariance matrix is singular to working precision; use a shorter range or a \
         rougher kernel"
    )]
    Singular,
    /// A dense matrix does not fit in memory.
    #[error("the dense covariance matrix of {0} sites does not fit in memory")]
    TooLarge(usize),
}
