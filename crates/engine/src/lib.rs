#![doc = include_str!("../README.md")]

// Each module uses only those above it.
pub mod progress;

pub mod plan;

pub mod result;
mod surfaces;

pub mod pool;

pub mod map;
mod misfit;

pub mod fit;
