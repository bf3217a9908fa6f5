#![doc = include_str!("../README.md")]

mod areas;
mod blocking;
mod bounds;
mod censoring;
mod coding;
pub mod coordinates;
mod dataset;
mod error;
mod lines;
pub mod memory;
pub mod notes;
mod outliers;
mod patches;
mod rasters;
mod rows;
pub mod separation;
mod system;
mod time;

pub use areas::Area;
pub use blocking::{BlockShape, Blocking, SMALLEST_CELL};
pub use bounds::Bounds;
pub use coding::{Coding, Columns, Support, misplaced, points, without};
pub use dataset::{Dataset, Regions};
pub use error::{Error, Result};
pub use outliers::Residuals;
pub use rasters::{Covariate, Rasters, check_distinct};
pub use rows::{Rows, stack_matrices, stack_sites};
pub use system::{System, places};
