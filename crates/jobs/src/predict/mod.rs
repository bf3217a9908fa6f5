//! Predictions at sites, on a map and over regions.

mod job;
mod options;

pub use job::Job;
pub use options::{Predict, Wanted};
