#![doc = include_str!("../README.md")]

mod approximation;
pub mod autologistic;
mod counts;
mod data;
mod dense;
mod distribution;
mod effort;
#[doc(hidden)]
pub mod family;
mod fitter;
mod gee;
mod joint;
mod latent;
mod likelihood;
mod mcml;
mod model;
mod no_field;
mod pointwise;
mod reduced;
mod result;
mod robust;
mod setting;
mod start;
pub mod tweedie;
mod units;
mod working;

pub use counts::Counts;
pub use distribution::Distribution;
pub use fitter::Fitter;
pub use latent::DenseWorkspace;
pub use model::GlgmFitter;
#[doc(hidden)]
pub use pointwise::domains;
pub use result::GlgmFit;
pub use working::{Fitted, LeftOut, WorkingData};

/// Why counts cannot be fitted.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Arrays that must go together do not, or the options do not suit them.
    #[error("{0}")]
    Data(String),
    /// A count cannot be one.
    #[error("{problem}")]
    Count {
        /// Its row, from 0.
        row: usize,
        /// Whether it is the number of trials, and not the response.
        trials: bool,
        /// What is wrong, and the remedy.
        problem: String,
    },
    /// There are no events, or nothing but events.
    #[error("{0}, so there is no finite estimate and nothing to map")]
    Degenerate(&'static str),
    /// No fitter has this name.
    #[error("there is no fitter `{0}`; choose from {list}", list = Fitter::ALL.map(Fitter::name).join(", "))]
    UnknownFitter(String),
    /// The posterior of the field was not found.
    #[error("the most likely field was not found; try other starting values, or a rougher kernel")]
    NoMode,
    /// The search or its summary failed.
    #[error(transparent)]
    Fit(#[from] farmer_blockfit::Error),
    /// The nearest-neighbour machinery refused the data.
    #[error(transparent)]
    Neighbours(#[from] farmer_vecchia::Error),
}

impl Error {
    fn in_row(row: usize, fault: family::OutOfSupport) -> Self {
        Self::Count { row, trials: fault.in_trials, problem: fault.problem }
    }
}
