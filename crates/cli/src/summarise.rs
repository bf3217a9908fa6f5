//! `farmer summarise`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use farmer::Options;
use farmer::internal::Declaration;
use farmer::internal::table::methods::FARMER;
use farmer::owners::{Current, Summarised, summarise, summarise_at};

use crate::arguments::Reading;
use crate::json::{self, Json};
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
    /// The owner's name, which must be the same in every round [default: that of the data file]
    #[arg(long, value_name = "NAME")]
    owner: Option<String>,
    /// All the levels that a factor has among the owners, if this file lacks some; repeatable
    #[arg(long, value_name = "FACTOR=A,B", value_parser = levels)]
    levels: Vec<(String, Vec<String>)>,
    #[command(flatten)]
    flags: Flags<ByBlocks>,
    #[command(flatten)]
    reading: Reading,
}

/// The options that bear on blocks of data in parts.
#[derive(Debug)]
struct ByBlocks;

impl Selection for ByBlocks {
    fn has(option: &Declaration) -> bool {
        let is_of_whole_fit = matches!(option.name, "method" | "no_joint" | "rounds" | "start")
            || option.name.ends_with("neighbours");
        option.scope.on_cluster && option.scope.is_read_by(&FARMER) && !is_of_whole_fit
    }
}

fn levels(text: &str) -> Result<(String, Vec<String>), &'static str> {
    // The name of a factor can hold a setting, as in `C(g, Treatment(reference="a"))`.
    let after_name = text.rfind(")=").map(|end| end + 1).or(text.find('='));
    let (name, rest) = text.split_at(after_name.ok_or("write it as soil=clay,loam,sand")?);
    Ok((name.trim().into(), rest[1..].split(',').map(String::from).collect()))
}

impl Summarise {
    pub fn run(self) -> Result<()> {
        let inputs =
            Vec::from_iter([&self.data].into_iter().chain(&self.estimate).map(PathBuf::as_path));
        check_destination(self.out.as_deref(), &inputs)?;
        let found = self.summarise()?;
        warn(&found.warnings);
        json::write(self.out.as_deref(), &found.summary)
    }

    fn summarise(&self) -> Result<Summarised> {
        let stem = || self.data.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let owner = &self.owner.clone().unwrap_or_else(stem);
        let table = |options: &Options| self.reading.table(&self.data, &options.columns()?);
        let given = &self.flags.options;
        let Some(path) = &self.estimate else {
            let given = &self.reading.with_coords(&self.data, given)?;
            given.validate()?;
            return Ok(summarise(&table(given)?, owner, given, &self.levels)?);
        };

        let file = Json::read(path)?;
        let at: Current =
            file.parse("an estimate in the form that `farmer combine --out` writes")?;
        let table = table(at.options())?;
        if *given != Options::default() {
            at.check_options(&self.reading.with_coords(&self.data, given)?.with_system_of(&table)?).context(
                "the estimate holds the model, so leave out its options; to change one, begin again \
                 without --estimate",
            )?;
        }
        Ok(summarise_at(&table, owner, &at)?)
    }
}
