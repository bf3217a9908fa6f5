//! From a plan and its data to an outcome. [`fit`] has the steps on one screen.

mod alternatives;
mod assembly;
mod checks;
mod copula;
mod field;
mod findings;
mod hurdle;
mod joint;
mod lattice;
mod steps;
mod time;

pub use alternatives::variogram;
pub use assembly::{Assembly, Pooled, Refined};
pub use checks::{check_sample, warn_of_data};
pub use steps::fit;
