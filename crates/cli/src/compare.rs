//! `farmer compare`.

use std::fmt;

use anyhow::Result;
use clap::Args;
use farmer_assess::Comparison;
use farmer_jobs::Compared;
use serde::Serialize;

use crate::arguments::Modelling;
use crate::output::report;
use crate::progress::Bar;

#[derive(Debug, Args)]
pub struct Compare {
    #[command(flatten)]
    job: farmer_jobs::Compare,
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
        let Modelling { data, reading, .. } = &self.modelling;
        let options = &self.modelling.options()?;
        let table = reading.table(data, &self.job.reading(options)?.columns()?)?;
        let found = self.job.run(&table, options, &Bar::new())?;
        match found {
            Compared::Methods(contest) => report(&contest, self.json, &contest.warnings),
            Compared::Models(comparison) => {
                let winner = &comparison.candidates[0].options;
                let command = winner.command(&data.to_string_lossy(), &reading.options());
                let ranking = Ranking { command, comparison };
                report(&ranking, self.json, &ranking.comparison.warnings)
            }
        }
    }
}
