//! The families of a response with a latent field, each in one file.
//!
//! This module is for farmer's own crates, and may change in any release.

mod beta;
mod binomial;
mod censored;
mod compound_poisson;
mod data_model;
mod gamma;
mod link;
pub(crate) mod matched;
mod negative_binomial;
mod own;
mod poisson;
pub mod special;
mod student_t;
mod terms;
mod tilted;
mod truncated;
mod values;

pub use beta::Beta;
pub use binomial::Binomial;
pub use censored::Censored;
pub use compound_poisson::CompoundPoisson;
pub use data_model::{Attenuation, DataModel, Words};
pub use gamma::Gamma;
pub use link::*;
pub use negative_binomial::NegativeBinomial;
pub use own::{Given, MOST_OWN, Own, OwnKind, OwnParameter, Rough};
pub use poisson::Poisson;
pub use student_t::StudentT;
pub use terms::{Constant, Row, Terms};
pub use truncated::Truncated;
pub use values::{OutOfSupport, Values};
