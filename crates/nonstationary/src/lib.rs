#![doc = include_str!("../README.md")]

mod cells;
mod graph;
mod knots;
mod learner;
mod pair;
mod smoother;
mod surfaces;

pub use cells::{Repeats, Residuals};
pub use learner::{FEWEST_CELLS, FEWEST_ROWS, Learner, Scope};
pub use surfaces::{Nonstationary, Surfaces, Variance, Variation};
