#![doc = include_str!("../README.md")]

mod bins;
mod blocks;
pub mod copula;
mod pairwise;
mod predict;
mod quadratic;
mod taper;
mod wls;

pub use blocks::BlockPairs;
pub use farmer_blockfit::Error;
pub use pairwise::{ChiSquared, Pairs, Pairwise, Weights};
pub use taper::Taper;
pub use wls::Wls;

/// The data sets simulated for a standard error, which is then good to about 5%.
pub const REPLICATES: usize = 200;
/// A search stops within a thousandth of a standard error.
const TOLERANCE: f64 = 1e-6;
