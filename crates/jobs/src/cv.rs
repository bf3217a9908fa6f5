//! Scores of held-out data.

use clap::Args;
use farmer::{Method, Options, Problem, Progress, Result, Table};
use farmer_assess::{Folds, HeldOut, Validation, cross_validate_into, validate_into};
use farmer_message::{message, option, switch};
use serde::{Deserialize, Serialize};

use crate::values::{require, spread};

const USUAL_FOLDS: usize = 5;

/// Which rows are held out together.
#[derive(Debug, Clone, Default, PartialEq, Args, Serialize, Deserialize)]
#[serde(default)]
#[group(skip)]
pub struct Cv {
    /// The number of folds [default: 5]
    #[arg(long, value_name = "K")]
    folds: Option<usize>,
    /// Hold out patches of the map, for all their times, and not scattered locations
    #[arg(long)]
    spatial: bool,
    /// The number of those patches [default: 20 a fold]
    #[arg(long, value_name = "N")]
    patches: Option<usize>,
    /// Hold out together the rows that share a value of this column
    #[arg(long, value_name = "COL")]
    group: Option<String>,
}

/// The held-out prediction of each row of a table, which is NaN for one that was not scored.
#[derive(Debug, Clone, Default)]
pub struct RowPredictions {
    /// The means, the standard deviations, and the two ends of the intervals.
    pub columns: [Vec<f64>; 4],
    /// The folds, from 1.
    pub folds: Vec<f64>,
}

impl RowPredictions {
    /// The names of the columns.
    pub const NAMES: [&str; 4] = ["mean", "sd", "lower", "upper"];

    fn new(held_out: &HeldOut, problem: &Problem, table: &Table) -> Result<Self> {
        let rows = problem.positions_in(table)?;
        let folds = Vec::from_iter(held_out.folds.iter().map(|&fold| fold as f64));
        Ok(Self {
            columns: held_out.columns.each_ref().map(|own| spread(&rows, table.rows(), own)),
            folds: spread(&rows, table.rows(), &folds),
        })
    }
}

impl Cv {
    /// Refuses options that do not go together.
    pub fn check(&self, has_test: bool) -> Result<()> {
        let (spatial, group) = (switch("spatial"), option("group"));
        require(
            !has_test || *self == Self::default(),
            message!(
                "{} takes the place of folds; leave out {}, {spatial} and {group}",
                option("test"),
                option("folds")
            ),
        )?;
        require(
            self.patches.is_none() || self.spatial,
            format!("{} needs {spatial}", option("patches")),
        )?;
        require(
            self.group.is_none() || !self.spatial,
            format!("{group} and {spatial} are two ways to make folds; choose one"),
        )
    }

    /// The columns that it reads of the data.
    pub fn columns(&self, options: &Options) -> Result<Vec<String>> {
        Ok(options.columns()?.into_iter().chain(self.group.clone()).collect())
    }

    /// Those that it reads of test rows, which need no regions and no clusters.
    pub fn test_columns(options: &Options) -> Result<Vec<String>> {
        options.for_method(Method::Exact).columns()
    }

    /// Scores the rows of any `test` table, or else each fold of the data. Any `predictions` are given
    /// those of the rows that are scored.
    pub fn run(
        &self,
        data: &Table,
        test: Option<&Table>,
        options: &Options,
        predictions: Option<&mut RowPredictions>,
        progress: &dyn Progress,
    ) -> Result<Validation> {
        let problem = Problem::new(data, options)?;
        let unseen = test.map(|table| problem.recode(table)).transpose()?;
        let scored = unseen.as_ref().unwrap_or(&problem);
        let mut held_out = predictions.is_some().then(|| HeldOut::new(scored));
        let found = match &unseen {
            Some(unseen) => validate_into(&problem, unseen, held_out.as_mut(), progress)?,
            None => cross_validate_into(
                &problem,
                &self.deal(&problem, data)?,
                held_out.as_mut(),
                progress,
            )?,
        };
        if let Some((predictions, held_out)) = predictions.zip(held_out) {
            *predictions = RowPredictions::new(&held_out, scored, test.unwrap_or(data))?;
        }
        Ok(found)
    }

    fn deal(&self, problem: &Problem, table: &Table) -> Result<Folds> {
        let (sites, seed) = (problem.sites(), problem.options().seed);
        let count = self.folds.unwrap_or(USUAL_FOLDS);
        match &self.group {
            Some(column) => Folds::grouped(sites, &problem.groups(table, column)?, count, seed),
            None if self.spatial => Folds::spatial(sites, count, self.patches, seed),
            None => Folds::random(sites, count, seed),
        }
    }
}
