//! Geostatistics for data too large for the textbook likelihood.
//!
//! farmer cuts the map into blocks, fits each with a bias correction, pools the fits by
//! meta-analysis, and refines the result jointly. This crate wires those layers together. Each is
//! also a crate of its own, re-exported here.
//!
//! ```
//! use farmer::{Model, Options, PredictOptions, Problem, Simulation};
//!
//! let table = Simulation::standard(2000).draw(1)?.table()?;
//! let problem = Problem::new(&table, &Options::new("y ~ x", &["east", "north"]))?;
//! let fit = farmer::fit(&problem, &())?;
//! println!("{fit}");
//! let slope = fit.best().and_then(|estimate| estimate.parameter("x")?.estimate);
//! assert!(slope.is_some_and(|slope| (slope - 1.0).abs() < 0.2));
//!
//! let model = Model::new(&problem, fit)?;
//! let map = model.predictor(&PredictOptions::default())?.predict(&table)?;
//! assert_eq!(map.mean.len(), 2000);
//! # Ok::<(), farmer::Error>(())
//! ```

mod alternatives;
mod blocks;
mod bounds;
mod choice;
mod coded;
mod command;
mod conclude;
mod coordinates;
mod copula;
mod counts;
mod error;
mod family;
mod findings;
mod fit;
mod gaussian;
mod grid;
mod inspect;
mod lattice;
mod lines;
mod memory;
mod method;
mod model;
mod model_file;
mod options;
mod outliers;
mod output;
mod partition;
mod predict;
mod prediction;
mod problem;
mod progress;
mod result;
mod rows;
mod scale;
mod scarce;
mod separation;
mod simulate;
mod specification;
mod summary;
mod targets;
mod text;
pub mod tiles;
mod time;
mod tweedie;
mod verdict;
mod warnings;

pub use blocks::{Block, BlockSet, combine, fit_blocks};
pub use error::{Error, Result};
pub use family::{Family, Link};
pub use farmer_blockfit::{self as blockfit, Correction};
pub use farmer_composite as composite;
pub use farmer_covariance::{self as covariance, Kernel};
pub use farmer_glgm::{self as glgm, Fitter};
pub use farmer_meta::{self as meta, Estimate};
pub use farmer_spatial as spatial;
pub use farmer_subsample as subsample;
pub use farmer_table::{self as table, Table};
pub use farmer_vecchia as vecchia;
pub use fit::fit;
pub use grid::Grid;
pub use inspect::LeftOut;
pub use method::Method;
pub use model::Model;
pub use options::{Options, Smoothness};
pub use output::write_atomically;
pub use predict::Predictor;
pub use prediction::{PredictOptions, Predictions, Target};
pub use problem::Problem;
pub use progress::Progress;
pub use result::{Fit, Fitted};
pub use simulate::{Simulated, Simulation};
pub use text::{aligned, significant};
