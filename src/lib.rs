//! Geostatistics for data too large for the textbook likelihood.
//!
//! farmer cuts the map into blocks, fits each with a bias correction, pools the fits by
//! meta-analysis, and refines the result jointly. This crate holds the options and the results, and
//! wires the layers together. Each layer is also a crate of its own, re-exported here.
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

// Each module uses only those above it.
mod support;

mod options;

mod plan;

mod data;

mod result;

mod fit;

mod model;

pub mod owners;
pub mod tiles;

pub use data::{Problem, Simulated, Simulation};
pub use farmer_blockfit::{self as blockfit, Correction};
pub use farmer_composite as composite;
pub use farmer_covariance::{self as covariance, Kernel};
pub use farmer_glgm::{self as glgm, Fitter};
pub use farmer_message as message;
pub use farmer_meta::{self as meta, Estimate};
pub use farmer_nonstationary::{Nonstationary, Variation};
pub use farmer_spatial as spatial;
pub use farmer_subsample as subsample;
pub use farmer_table::{self as table, Table};
pub use farmer_vecchia as vecchia;
pub use fit::{combine, fit, fit_blocks, fit_rounds};
pub use model::{
    Grid, LeftOut, Model, PredictOptions, PredictScale, Predictions, Predictor, Target,
};
pub use options::{Family, Link, Method, Options, Smoothness};
pub use result::{Block, BlockSet, Criteria, Fit, Fitted, Posterior, Term, TermKind};
pub use support::{Error, Progress, Result, aligned, significant, write_atomically};

/// What farmer's own command, bindings and tests need. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use farmer_engine::map::{AreaErrors, Curve, require_room_for_draws};
    pub use farmer_options::{Declaration, Syntax, list_items, table};
    pub use farmer_response::{Interpolation, PRESENCE, Scale, forecast};

    pub use crate::options::{OPTIONS, model_kind};
    pub use crate::support::Relay;
}
