//! `farmer cv` and `farmer compare`.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use farmer::{Method, Problem, Table};
use farmer_assess::{Comparison, Folds};
use serde::Serialize;

use crate::arguments::Modelling;
use crate::output::report;
use crate::progress::Bar;
use crate::values::one_of;

#[derive(Debug, Args)]
pub struct Cv {
    /// The number of folds
    #[arg(long, value_name = "K", default_value_t = 5, conflicts_with = "test")]
    folds: usize,
    /// Hold out patches of the map, for all their times, and not scattered locations
    #[arg(long, conflicts_with = "test")]
    spatial: bool,
    /// The number of those patches [default: 20 a fold]
    #[arg(long, value_name = "N", requires = "spatial")]
    patches: Option<usize>,
    /// Hold out together the rows that share a value of this column
    #[arg(long, value_name = "COL", conflicts_with_all = ["spatial", "test"])]
    group: Option<String>,
    /// Fit all of DATA, and score the rows of this file
    #[arg(long, value_name = "FILE")]
    test: Option<PathBuf>,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    modelling: Modelling,
}

impl Cv {
    pub fn run(self) -> Result<()> {
        if let Some(column) = &self.group {
            return self.by_group(column);
        }
        if let Some(test) = &self.test {
            return self.on_test_file(test);
        }
        let problem = self.modelling.problem()?;
        let seed = problem.options().seed;
        let folds = if self.spatial {
            Folds::spatial(problem.sites(), self.folds, self.patches, seed)?
        } else {
            Folds::random(problem.sites(), self.folds, seed)?
        };
        let found = farmer_assess::cross_validate(&problem, &folds, &Bar::new())?;
        report(&found, self.json, &found.warnings)
    }

    fn on_test_file(&self, test: &Path) -> Result<()> {
        let data = &self.modelling.data;
        let options = &self.modelling.options()?;
        options.validate()?;
        let [of_data, mut of_test] = self.modelling.reading.options().divide(data, test)?;
        let problem =
            Problem::new(&Table::read(data, &of_data, Some(&options.columns()?))?, options)?;
        of_test.replaceable = options.coords.iter().take(2).cloned().collect();
        // The test rows need no regions and no clusters.
        let columns = options.for_method(Method::Exact).columns()?;
        let held_out = problem.recode(&Table::read(test, &of_test, Some(&columns))?)?;
        let found = farmer_assess::validate(&problem, &held_out, &Bar::new())?;
        report(&found, self.json, &found.warnings)
    }

    fn by_group(&self, column: &str) -> Result<()> {
        let options = &self.modelling.options()?;
        options.validate()?;
        let columns = [options.columns()?, vec![column.into()]].concat();
        let table = self.modelling.reading.table(&self.modelling.data, &columns)?;
        let problem = Problem::new(&table, options)?;
        let folds = Folds::grouped(
            problem.sites(),
            &problem.groups(&table, column)?,
            self.folds,
            options.seed,
        )?;
        let found = farmer_assess::cross_validate(&problem, &folds, &Bar::new())?;
        report(&found, self.json, &found.warnings)
    }
}

#[derive(Debug, Args)]
pub struct Compare {
    /// Compare these estimators, in place of covariance models
    #[arg(long, value_name = "A,B", value_delimiter = ',', conflicts_with = "method")]
    #[arg(value_parser = one_of::<Method>(Method::NAMES.iter().copied()))]
    methods: Vec<Method>,
    /// The number of spatial folds
    #[arg(long, value_name = "K", default_value_t = 5)]
    folds: usize,
    /// The number of patches of the map that they are made of [default: 20 a fold]
    #[arg(long, value_name = "N")]
    patches: Option<usize>,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    modelling: Modelling,
}

#[derive(Serialize)]
struct Ranking {
    /// The command that fits the winner.
    command: String,
    #[serde(flatten)]
    comparison: Comparison,
}

impl fmt::Display for Ranking {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\nTo fit the winner:\n{}", self.comparison, self.command)
    }
}

impl Compare {
    pub fn run(self) -> Result<()> {
        let options = &self.modelling.options()?;
        let reading = match self.methods.is_empty() {
            true => options.clone(),
            false => options.for_method(options.method_for(usize::MAX)),
        };
        let problem = self.modelling.problem_with(&reading)?;
        let folds = Folds::spatial(problem.sites(), self.folds, self.patches, options.seed)?;
        if !self.methods.is_empty() {
            let contest = farmer_assess::compare_methods(
                &problem,
                options,
                &self.methods,
                &folds,
                &Bar::new(),
            )?;
            return report(&contest, self.json, &contest.warnings);
        }
        let comparison = farmer_assess::compare(&problem, &folds, &Bar::new())?;
        let command = comparison.candidates[0]
            .options
            .command(&self.modelling.data.to_string_lossy(), &self.modelling.reading.options());
        let ranking = Ranking { command, comparison };
        report(&ranking, self.json, &ranking.comparison.warnings)
    }
}
