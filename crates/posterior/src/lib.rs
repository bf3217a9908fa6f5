#![doc = include_str!("../README.md")]

mod draws;
mod mixture;
mod mode;
mod prior;
mod proposal;
mod sampler;
mod statement;
mod summary;
mod target;

pub use prior::Prior;
pub use sampler::{Sample, Sampler, Weighted};
pub use statement::Statement;
pub use target::{Lender, Target, Unknown};
