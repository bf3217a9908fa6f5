//! From the linear predictor at a target to what is reported of it.

mod blend;
mod hurdle;
mod mixture;
mod normal;
mod quantity;

pub use blend::Blend;
pub use mixture::quantile_residual;
pub use normal::Normal;
pub use quantity::{Forecast, Forecaster, Quantity, Target};
