//! From a plan and its data to an outcome. The steps begin at [`fit`].

mod alternatives;
mod assembly;
mod blocks;
mod checks;
mod common;
mod copula;
mod effects;
mod field;
mod findings;
mod hurdle;
mod joint;
mod lattice;
mod nonstationary;
mod pilot;
mod posterior;
mod priors;
mod single;
mod steps;
mod time;
mod vertical;

pub use alternatives::variogram;
pub use assembly::{Assembly, Pooled, Refined};
pub use checks::{check_sample, warn_of_data};
pub use common::{LastRound, advance};
pub use steps::fit;
