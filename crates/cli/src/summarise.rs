//! `farmer summarise`.

use std::io::{Write, stdout};
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use farmer::Options;
use farmer::internal::Declaration;
use farmer::owners::Summarised;
use farmer_jobs::{Json, summarise};

use crate::arguments::Reading;
use crate::options::{Flags, Selection};
use crate::output::{check_destination, warn};

#[derive(Debug, Args)]
#[command(mut_arg("formula", |own| own.required(false).required_unless_present("estimate")))]
pub struct Summarise {
    /// One owner's data, in any format that `fit` reads
    data: PathBuf,
    /// The latest estimate that `combine --out` wrote. It holds the model, so the options of that
    /// can be left out. Without it, this is the first summary
    #[arg(long, value_name = "ESTIMATE.json")]
    estimate: Option<PathBuf>,
    /// The summary to write [default: standard output]
    #[arg(long, value_name = "SUMMARY.json")]
    out: Option<PathBuf>,
    #[command(flatten)]
    job: summarise::Summarise,
    #[command(flatten)]
    flags: Flags<ByBlocks>,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Debug)]
struct ByBlocks;

impl Selection for ByBlocks {
    fn has(option: &Declaration) -> bool {
        summarise::takes(option)
    }
}

impl Summarise {
    pub fn run(self) -> Result<()> {
        let inputs =
            Vec::from_iter([&self.data].into_iter().chain(&self.estimate).map(PathBuf::as_path));
        check_destination(self.out.as_deref(), &inputs)?;
        let found = self.summarise()?;
        warn(&found.warnings);
        let summary = Json::of("the summary", &found.summary)?;
        match &self.out {
            Some(path) => Ok(summary.write(path)?),
            None => Ok(stdout().write_all(summary.text.as_bytes())?),
        }
    }

    fn summarise(&self) -> Result<Summarised> {
        let stem = &self.data.file_stem().unwrap_or_default().to_string_lossy();
        let table = |options: &Options| self.reading.table(&self.data, &options.columns()?);
        let given = || self.reading.with_coords(&self.data, &self.flags.options);
        let Some(path) = &self.estimate else {
            let options = &given()?;
            options.validate()?;
            return Ok(self.job.first(&table(options)?, stem, options)?);
        };

        let at = summarise::estimate(&Json::read(path)?)?;
        let table = table(at.options())?;
        let again = (self.flags.options != Options::default()).then(given).transpose()?;
        Ok(self.job.later(&table, stem, &at, again.as_ref())?)
    }
}
