#![doc = include_str!("../README.md")]

mod approximate;
mod average;
mod basis;
mod correction;
mod data;
mod dense;
mod dependence;
mod diagnosis;
mod fitter;
mod gaussian;
mod likelihood;
#[doc(hidden)]
pub mod mixed;
mod outline;
mod paneled;
mod pointwise;
mod replicates;
mod ridge;
pub mod scoring;
mod search;
mod specification;
mod start;
mod sums;

pub use approximate::{ApproximateFit, mean_square};
pub use basis::Basis;
pub use correction::Correction;
pub use data::GaussianData;
pub use dense::{Dense, DenseWorkspace};
#[doc(hidden)]
pub use diagnosis::NEGLIGIBLE_INFORMATION;
pub use fitter::{BlockFit, BlockFitter, Status};
pub use gaussian::{GaussianFit, GaussianFitter};
pub use likelihood::{Engine, Likelihood};
#[doc(hidden)]
pub use outline::{Noise, Outline};
#[doc(hidden)]
pub use pointwise::{Conditional, Pointwise};
pub use replicates::Slopes;
pub use specification::{Directions, Specification};
pub use start::StartingVariogram;
pub use sums::{Profile, Sums};

/// Why data cannot be fitted.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The sites, the design matrix and the response do not go together.
    #[error("{0}")]
    Data(String),
    /// There are fewer rows or locations than the parameters need.
    #[error(
        "too few rows: {rows} at {locations} locations cannot identify {parameters} parameters"
    )]
    TooFew {
        /// The rows given.
        rows: usize,
        /// Their distinct locations.
        locations: usize,
        /// The coefficients and free covariance parameters.
        parameters: usize,
    },
    /// Nothing is left for a covariance to explain.
    #[error("the response is constant, or an exact function of the covariates")]
    ConstantResponse,
    /// No correction has this name.
    #[error("there is no correction `{0}`; choose from mean, none, firth, jeffreys, median")]
    UnknownCorrection(String),
    /// The likelihood cannot be evaluated at the starting values.
    #[error(
        "the covariance matrix is singular at the starting values; start from a shorter range or \
         a larger nugget"
    )]
    Singular,
    /// The covariance model is invalid.
    #[error(transparent)]
    Covariance(#[from] farmer_covariance::Error),
    /// The estimate or its information is not finite.
    #[error(transparent)]
    Summary(#[from] farmer_meta::Error),
}
