//! `farmer combine`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use farmer::internal::Declaration;
use farmer_jobs::{Json, combine};

use crate::options::{Flags, Selection};
use crate::output::{check_destination, complain, report};

#[derive(Debug, Args)]
pub struct Combine {
    /// One file from each owner, as `summarise` writes them. Or JSON with "blocks", and optionally
    /// "names" and "lonlat", as `fit --json` writes them
    #[arg(value_name = "SUMMARY.json", required = true)]
    files: Vec<PathBuf>,
    /// Print JSON in place of the summary
    #[arg(long)]
    json: bool,
    /// Write the estimate at which the owners summarise in the next round
    #[arg(long, value_name = "ESTIMATE.json")]
    out: Option<PathBuf>,
    #[command(flatten)]
    pooling: Flags<Pooling>,
}

#[derive(Debug)]
struct Pooling;

impl Selection for Pooling {
    fn has(option: &Declaration) -> bool {
        combine::takes(option)
    }
}

impl Combine {
    pub fn run(self) -> Result<()> {
        let inputs: Vec<_> = self.files.iter().map(PathBuf::as_path).collect();
        check_destination(self.out.as_deref(), &inputs)?;
        let files = inputs.into_iter().map(Json::read).collect::<Result<Vec<_>, _>>()?;
        let (fit, next) = combine::combine(&files, &self.pooling.options)?;
        ensure!(
            self.out.is_none() || next.is_some(),
            "--out needs the summaries that `farmer summarise` writes; for these, use --json"
        );
        let printed = report(&fit, self.json, &fit.alerts());
        let Some(next) = next else { return printed };
        if let Some(out) = &self.out {
            Json::of("the estimate", &next)?.write(out)?;
        }
        let advice = match &self.out {
            _ if next.has_converged() => "it has converged, and needs no more rounds".into(),
            Some(out) => format!(
                "for round {}, have every owner summarise with --estimate {}",
                next.next_round(),
                out.display()
            ),
            None => "for another round, write the estimate with --out".into(),
        };
        complain("note", &advice);
        printed
    }
}
