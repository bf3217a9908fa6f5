//! Saving a fit, and predicting from it.

mod file;
mod grid;
mod prediction;
mod predictor;
mod standalone;

pub use grid::Grid;
pub use prediction::{PredictOptions, PredictScale, Predictions, Target};
pub use predictor::Predictor;
pub use standalone::{LeftOut, Model};
