//! Multivariate meta-analysis of spatially arranged estimates, with robust variances

mod error;
mod estimate;
mod options;
mod spectrum;
mod studies;
mod summary;

pub use error::{Error, Result};
pub use estimate::{Estimate, Parameter};
pub use options::{Lambda, PoolOptions, ShacKernel, ShacOptions};
pub use studies::Studies;
pub use summary::Summary;
