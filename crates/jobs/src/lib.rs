#![doc = include_str!("../README.md")]

pub mod combine;
mod compare;
mod cv;
mod json;
mod predict;
pub mod rows;
mod simulate;
pub mod summarise;
pub mod terms;
pub mod values;
pub mod variogram;

pub use compare::{Compare, Compared};
pub use cv::{Cv, RowPredictions};
pub use json::Json;
pub use predict::{Job, Predict, Wanted};
pub use simulate::Simulate;
