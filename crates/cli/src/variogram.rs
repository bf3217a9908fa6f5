//! `farmer variogram`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use farmer::Problem;
use farmer::internal::Declaration;
use farmer_jobs::variogram;
use serde_json::json;

use crate::arguments::Reading;
use crate::options::{Flags, Selection};
use crate::output::{check_destination, stream, warn, write_columns};

#[derive(Debug, Args)]
pub struct Variogram {
    /// The data, with a row for each observation
    data: PathBuf,
    /// Print JSON in place of CSV
    #[arg(long, conflicts_with = "out")]
    json: bool,
    /// The CSV file to write [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags<Binning>,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Debug)]
struct Binning;

impl Selection for Binning {
    fn has(option: &Declaration) -> bool {
        variogram::takes(option)
    }
}

impl Variogram {
    pub fn run(self) -> Result<()> {
        check_destination(self.out.as_deref(), &[&self.data])?;
        let options =
            variogram::options(self.reading.with_coords(&self.data, &self.flags.options)?)?;
        let problem =
            Problem::new(&self.reading.table(&self.data, &options.columns()?)?, &options)?;
        let bins = problem.variogram()?;
        warn(problem.notes());
        stream(self.out.as_deref(), |out| {
            if self.json {
                return Ok(writeln!(
                    out,
                    "{:#}",
                    json!({ "bins": bins, "warnings": problem.notes() })
                )?);
            }
            write_columns(out, &variogram::columns(&bins, &options))
        })
    }
}
