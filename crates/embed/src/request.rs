//! Predictions as columns, with a row for every target.

use farmer::table::number_or_days;
use farmer::{Error, Grid, Model, PredictOptions, Predictions, Predictor, Result, Table};
use farmer_message::{option, switch};
use serde::{Deserialize, Serialize};

/// A grid is held whole, at about 100 bytes a cell.
const MOST_CELLS: usize = 100_000_000;

/// All that `farmer predict` can be asked, but for its files.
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
            .map(|(name, values)| (name.into(), spread(predictions, rows, values)));
        Self {
            columns: columns.collect(),
            warnings: Predictions::warning(predictions.rows.len(), rows).into_iter().collect(),
        }
    }
}

fn spread<'a>(
    predictions: &Predictions,
    rows: usize,
    values: impl IntoIterator<Item = &'a f64>,
) -> Vec<f64> {
    let mut column = vec![f64::NAN; rows];
    predictions.rows.iter().zip(values).for_each(|(&row, &value)| column[row] = value);
    column
}

impl Request {
    /// Predicts the `targets`, or else the grid.
    pub fn predict(&self, model: &Model, targets: Option<Table>) -> Result<Predicted> {
        let refuse = |message: String| Err(Error::Input(message));
        if self.draws.is_some_and(|count| !(1..=100_000).contains(&count)) {
            return refuse(format!("{} must be from 1 to 100,000", option("draws")));
        }
        let predictor = model.predictor(&self.options)?;
        let (table, mut columns) = match (targets, self.grid) {
            (Some(_), None) if self.bounds.is_some() || self.time.is_some() => {
                return refuse(format!(
                    "{} and {} belong to {}; with a table of targets, leave them out",
                    option("bounds"),
                    option("time"),
                    option("grid")
                ));
            }
            (None, Some(_)) if self.options.with_offset => {
                return refuse(format!(
                    "a grid has no offset; leave out {}",
                    switch("with_offset")
                ));
            }
            (Some(table), None) => (table, vec![]),
            (None, Some(shape)) => {
                let grid = self.grid(&predictor, shape)?;
                let axis =
                    |axis: usize| (0..grid.cells()).map(|cell| grid.centre(cell)[axis]).collect();
                (
                    grid.table(0..grid.cells())?,
                    model.options().coords.iter().cloned().zip([0, 1].map(axis)).collect(),
                )
            }
            _ => return refuse(format!("give either a table of targets or {}", option("grid"))),
        };
        let draws = self
            .draws
            .map(|count| predictor.draws(&table, count, self.seed.unwrap_or(1)))
            .transpose()?;
        let predictions = predictor.predict(&table)?;
        let own = Predicted::new(&predictions, table.rows());
        let draws = draws.iter().flat_map(|draws| draws.outer_iter()).zip(1..);
        columns.extend(own.columns);
        columns.extend(
            draws.map(|(draw, k)| (format!("draw_{k}"), spread(&predictions, table.rows(), draw))),
        );
        Ok(Predicted {
            columns,
            warnings: [table.notes(), &predictor.warnings(&table), &own.warnings].concat(),
        })
    }

    fn grid(&self, predictor: &Predictor, shape: [usize; 2]) -> Result<Grid> {
        let grid = predictor.grid(shape, self.bounds.map(|[a, b, c, d]| [[a, b], [c, d]]))?;
        if grid.cells() > MOST_CELLS {
            return Err(Error::Input(format!(
                "{} is too large to hold in memory; predict it in parts, each with its {}",
                option("grid"),
                option("bounds")
            )));
        }
        let moment =
            |time: &serde_json::Value| time.as_f64().or(time.as_str().and_then(number_or_days));
        self.time.iter().try_fold(grid, |grid, time| grid.at_time(moment(time).unwrap_or(f64::NAN)))
    }
}
