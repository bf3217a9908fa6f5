//! Prediction from a fitted model, and the file that keeps it.

mod blended;
mod common_errors;
mod component;
pub mod container;
mod curves;
mod effects;
mod inspect;
mod predictor;
mod request;
mod surface;
mod targets;
mod variances;

pub use common_errors::CommonErrors;
pub use curves::Curve;
pub use effects::FittedEffects;
pub use inspect::AreaErrors;
pub use predictor::{Predicted, Predictor};
pub use request::Request;
pub use surface::{Blocked, Surface};
