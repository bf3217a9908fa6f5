//! Predictions as columns, with a row for every target.

use farmer::{Error, Model, PredictOptions, Predictions, Result, Table};
use farmer_jobs::values::spread;
use farmer_jobs::{Job, Predict, Wanted};
use serde::{Deserialize, Serialize};

use crate::calls::each_target;
use crate::keywords::parse;

/// A prediction of the rows of a table, or of the cells of a grid.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Request {
    /// What is predicted of each target.
    #[serde(flatten)]
    pub options: PredictOptions,
    /// The columns and rows of a grid, in place of a table of targets.
    pub grid: Option<[usize; 2]>,
    /// Its outer edges: the least and greatest of the first coordinate, then of the second.
    pub bounds: Option<[f64; 4]>,
    /// Its time: a number, or a date as text.
    pub time: Option<serde_json::Value>,
    /// The number of joint draws to add.
    pub draws: Option<usize>,
    /// Their seed; 1 if not given.
    pub seed: Option<u64>,
}

/// Named columns, in which NaN marks a target that has a missing value.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Predicted {
    /// The coordinates of any grid, then `mean`, `sd`, `lower` and `upper`, then any `p_exceeds`
    /// and draws.
    pub columns: Vec<(String, Vec<f64>)>,
    /// What the user should know.
    pub warnings: Vec<String>,
}

impl Predicted {
    /// The predictions of a table of so many `rows`.
    pub fn new(predictions: &Predictions, rows: usize) -> Self {
        let columns = predictions
            .columns()
            .map(|(name, values)| (name.into(), spread(&predictions.rows, rows, values)));
        Self {
            columns: columns.collect(),
            warnings: Predictions::warning(predictions.rows.len(), rows).into_iter().collect(),
        }
    }
}

impl Request {
    /// Predicts the `targets`, or else the grid.
    pub fn predict(&self, model: &Model, targets: Option<Table>) -> Result<Predicted> {
        let keywords =
            serde_json::to_value(self).map_err(|cause| Error::Input(cause.to_string()))?;
        let mut options: Predict = parse(&keywords)?;
        // JSON has no word for a number that is not finite, which is to be refused.
        (options.exceeds, options.level) = (self.options.exceeds, self.options.level);
        let wanted = Wanted { has_sites: targets.is_some(), is_map: false };
        options.check(wanted)?;
        let job = Job::new(model, &options, wanted, Default::default(), Default::default())?;
        let (columns, warnings) = each_target(&job, targets, &())?;
        Ok(Predicted { columns, warnings })
    }
}
