//! `farmer combine`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use farmer::internal::Declaration;
use farmer::internal::table::scopes;
use farmer::owners::{self, Summary};
use farmer::{BlockSet, Options};
use serde::Deserialize;

use crate::json::{self, Json};
use crate::options::{Flags, Selection};
use crate::output::{check_destination, complain, report};

/// The fields by which the files of owners are known.
const SUMMARY: &str = "farmer_summary";
const ESTIMATE: &str = "farmer_estimate";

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
        option.scope.heading == scopes::POOLING.heading
    }
}

/// The formula of a fit, where its JSON has one.
#[derive(Deserialize)]
struct Fitted {
    model: Described,
}

#[derive(Deserialize, PartialEq)]
struct Described {
    formula: String,
    family: String,
}

impl Combine {
    pub fn run(self) -> Result<()> {
        let inputs: Vec<_> = self.files.iter().map(PathBuf::as_path).collect();
        check_destination(self.out.as_deref(), &inputs)?;
        let files = inputs.into_iter().map(Json::read).collect::<Result<Vec<_>>>()?;
        if let Some(file) =
            files.iter().find(|own| own.mentions(ESTIMATE) && !own.mentions(SUMMARY))
        {
            bail!(
                "{} is an estimate, and no summary; give it to `farmer summarise --estimate`",
                file.name
            );
        }
        if files.iter().any(|file| file.mentions(SUMMARY)) {
            return self.of_owners(&files);
        }
        ensure!(
            self.out.is_none(),
            "--out needs the summaries that `farmer summarise` writes; for these, use --json"
        );
        self.of_blocks(&files)
    }

    fn of_owners(&self, files: &[Json]) -> Result<()> {
        ensure!(
            self.pooling.options == Options::default(),
            "the owners' summaries hold the options of pooling; give them to `farmer summarise`"
        );
        let read = |file: &Json| {
            let summary: Summary =
                file.parse("a summary in the form that `farmer summarise` writes")?;
            Ok(summary.called(&file.name))
        };
        let combined = owners::combine(&files.iter().map(read).collect::<Result<Vec<_>>>()?)?;
        let printed = report(&combined.fit, self.json, &combined.fit.alerts());
        if self.out.is_some() {
            json::write(self.out.as_deref(), &combined.next)?;
        }
        let advice = match &self.out {
            _ if combined.next.has_converged() => {
                "it has converged, and needs no more rounds".into()
            }
            Some(out) => format!(
                "for round {}, have every owner summarise with --estimate {}",
                combined.next.next_round(),
                out.display()
            ),
            None => "for another round, write the estimate with --out".into(),
        };
        complain("note", &advice);
        printed
    }

    fn of_blocks(&self, files: &[Json]) -> Result<()> {
        let read = |file: &Json| -> Result<BlockSet> {
            file.parse("block summaries in the form that `farmer fit --json` writes")
        };
        let model = |file: &Json| file.parse::<Fitted>("a model").ok().map(|own| own.model);
        let mut set = read(&files[0])?;
        for file in &files[1..] {
            if let Some((own, first)) = model(file).zip(model(&files[0])) {
                let (name, other) = (&file.name, &files[0].name);
                ensure!(own == first, "{name} has another formula or family than {other}; fit one");
            }
            set = set.join(read(file)?).with_context(|| file.name.clone())?;
        }
        let names: Vec<&str> = files.iter().map(|file| file.name.as_str()).collect();
        let fit = farmer::combine(set, &self.pooling.options.pooling());
        let fit = fit.with_context(|| names.join(", "))?;
        report(&fit, self.json, &fit.alerts())
    }
}
