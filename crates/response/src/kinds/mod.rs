//! One file for each kind of response.

mod autologistic;
mod copula;
mod gaussian;
mod kind;
mod latent;
mod mixed;
mod tweedie;

pub use autologistic::Autologistic;
pub use copula::Copula;
pub use gaussian::{Gaussian, GaussianRows};
pub use kind::Kind;
pub use latent::Latent;
pub use tweedie::Tweedie;
