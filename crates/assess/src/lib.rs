#![doc = include_str!("../README.md")]

mod compare;
mod folds;
mod held_out;
mod methods;
mod sampled;
mod scores;
mod start;
mod validate;

pub use compare::{Candidate, Comparison, compare};
pub use farmer::{Error, Result};
pub use folds::Folds;
pub use methods::{Contender, Contest, compare_methods};
pub use scores::Scores;
pub use validate::{Region, Validation, cross_validate, validate};
#[doc(hidden)]
pub use {
    held_out::HeldOut,
    validate::{cross_validate_into, validate_into},
};
