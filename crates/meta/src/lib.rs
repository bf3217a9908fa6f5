#![doc = include_str!("../README.md")]

mod error;
mod estimate;
mod estimators;
mod frame;
mod heterogeneity;
mod options;
mod pool;
mod rem;
mod rounds;
mod shac;
mod spectrum;
mod studies;
mod summary;
mod wald;

pub use error::{Error, Result};
pub use estimate::{Estimate, MonteCarlo, Parameter};
pub use heterogeneity::Heterogeneity;
pub use options::{Lambda, PoolOptions, Shac, ShacKernel, ShacOptions};
pub use pool::{Pooled, bar, fem, pool, rem};
pub use rounds::{Domain, Rounds, Score};
pub use shac::default_bandwidth;
pub use studies::Studies;
pub use summary::Summary;
pub use wald::Wald;
