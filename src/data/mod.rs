//! Data that are ready to fit, from a table or from a simulation.

mod parts;
mod problem;
mod simulation;

pub(crate) use parts::{Contents, SOURCE, Template, tried};
pub use problem::Problem;
pub use simulation::{Simulated, Simulation};
