//! Covariance models or estimators, side by side.

use clap::Args;
use farmer::{Method, Options, Problem, Progress, Result, Table};
use farmer_assess::{Comparison, Contest, Folds};
use farmer_message::{message, option};
use serde::{Deserialize, Serialize};

use crate::values::{self, one_of, require};

/// What is compared, and on which folds.
#[derive(Debug, Clone, PartialEq, Args, Serialize, Deserialize)]
#[serde(default)]
#[group(skip)]
pub struct Compare {
    /// Compare these estimators, in place of covariance models
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    #[arg(value_parser = one_of::<Method>(Method::NAMES.iter().copied()))]
    methods: Vec<Method>,
    /// The number of spatial folds
    #[arg(long, value_name = "K", default_value_t = 5)]
    folds: usize,
    /// The number of patches of the map that they are made of [default: 20 a fold]
    #[arg(long, value_name = "N")]
    patches: Option<usize>,
}

impl Default for Compare {
    fn default() -> Self {
        values::without_flags()
    }
}

/// What came of it.
#[derive(Debug)]
pub enum Compared {
    /// Covariance models, from best to worst.
    Models(Comparison),
    /// Estimators.
    Methods(Contest),
}

impl Compare {
    /// The options by which the data are read, checked.
    pub fn reading(&self, options: &Options) -> Result<Options> {
        require(
            self.methods.is_empty() || options.method.is_none(),
            message!("{} names every estimator; leave out {}", option("methods"), option("method")),
        )?;
        let reading = match self.methods.is_empty() {
            true => options.clone(),
            false => options.for_method(options.method_for(usize::MAX)),
        };
        reading.validate().map(|()| reading)
    }

    /// Fits and cross-validates each.
    pub fn run(
        &self,
        table: &Table,
        options: &Options,
        progress: &dyn Progress,
    ) -> Result<Compared> {
        let problem = Problem::new(table, &self.reading(options)?)?;
        let folds = Folds::spatial(problem.sites(), self.folds, self.patches, options.seed)?;
        if self.methods.is_empty() {
            return farmer_assess::compare(&problem, &folds, progress).map(Compared::Models);
        }
        farmer_assess::compare_methods(&problem, options, &self.methods, &folds, progress)
            .map(Compared::Methods)
    }
}
