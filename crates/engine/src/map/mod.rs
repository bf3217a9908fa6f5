//! Prediction from a fitted model, and the file that keeps it.

mod blended;
mod common_errors;
mod component;
pub mod container;
mod curves;
mod draws;
mod effects;
mod inspect;
mod left_out;
mod predictor;
mod replicates;
mod request;
mod residuals;
mod spread;
mod surface;
mod tally;
mod targets;
mod trend;
mod variances;

pub use common_errors::CommonErrors;
pub use curves::Curve;
pub use draws::require_room_for_draws;
pub use effects::FittedEffects;
pub use inspect::AreaErrors;
pub use predictor::{Predicted, Predictor};
pub use request::Request;
pub use residuals::Residuals;
pub use surface::{Blocked, Surface};
pub use tally::{Member, Tally, Total};
pub use trend::LinearTrend;
