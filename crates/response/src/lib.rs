#![doc = include_str!("../README.md")]

mod blocks;
mod covariance;
pub mod forecast;
pub mod kinds;
mod layout;
mod linearised;
mod parameters;
mod response;
mod scale;
mod scores;
pub mod simulate;
mod verdict;

pub use blocks::{BlockJob, BlockSummary, median_covariance, median_spread, pooled_covariance};
pub use covariance::{CovarianceModel, CovarianceRequest};
pub use layout::{Entry, Layout, PRESENCE, Role, Transform};
pub use linearised::Linearised;
pub use parameters::{FamilyValues, Held, Parameters, WholeFit};
pub use response::{
    FieldResponse, Interpolation, JointStart, KrigingData, PointwiseResponse, Response, Task,
    WholeFitter,
};
pub use scale::Scale;
pub use scores::{BlockScore, Scored};
pub use verdict::{Evidence, MEAN_RATIO, Verdict};
