//! `farmer predict`.

mod command;
mod regions;
mod rows;
mod sites;

pub use command::Predict;
