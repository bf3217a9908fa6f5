#![doc = include_str!("../README.md")]

mod approach;
mod block;
mod bundles;
mod cells;
mod condensed;
mod conditioning;
mod draws;
mod finder;
mod fit;
mod group;
mod kept;
mod kriging;
mod lasting;
mod local_scores;
mod mixed;
mod pass;
mod rounds;
mod sample;
mod sweep_order;
mod telling;

pub use conditioning::Conditioning;
#[doc(hidden)]
pub use draws::Sampler;
pub use fit::{Joint, JointFit, fit_by};
pub use kriging::{Kriged, Kriging, Observations, Trend};
#[doc(hidden)]
pub use lasting::Stations;
#[doc(hidden)]
pub use local_scores::{LocalData, LocalScore};
#[doc(hidden)]
pub use mixed::MixedJoint;
pub use pass::Vecchia;

/// Why a fit or a prediction could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Arrays that must go together do not, or hold values that are not finite.
    #[error("{0}")]
    Data(String),
    /// The likelihood cannot be maximised.
    #[error(transparent)]
    Fit(#[from] farmer_blockfit::Error),
    /// The covariance model is invalid or singular.
    #[error(transparent)]
    Covariance(#[from] farmer_covariance::Error),
    /// The sites are unusable.
    #[error(transparent)]
    Sites(#[from] farmer_spatial::Error),
}
