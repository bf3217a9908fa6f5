//! `farmer predict`.

mod flags;
mod job;
mod regions;
mod rows;
mod run;

pub use flags::Predict;
