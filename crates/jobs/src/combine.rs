//! Pooling the summaries of owners, or blocks that were fitted anywhere.

use farmer::internal::Declaration;
use farmer::internal::table::scopes;
use farmer::owners::{self, Current, Summary};
use farmer::{BlockSet, Error, Fit, Options, Result};
use farmer_message::option;
use serde::Deserialize;

use crate::json::Json;
use crate::values::require;

/// The fields by which the files of owners are known.
const SUMMARY: &str = "farmer_summary";
const ESTIMATE: &str = "farmer_estimate";

/// Whether it takes an option of a fit.
pub fn takes(option: &Declaration) -> bool {
    option.scope.heading == scopes::POOLING.heading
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

/// The fit, and for owners the estimate of their next round.
pub fn combine(files: &[Json], pooling: &Options) -> Result<(Fit, Option<Current>)> {
    require(!files.is_empty(), "there is nothing to combine; give one summary or more")?;
    if let Some(file) = files.iter().find(|own| own.mentions(ESTIMATE) && !own.mentions(SUMMARY)) {
        return Err(Error::Input(format!(
            "{} is an estimate, and no summary; have each owner summarise with it as {}",
            file.name,
            option("estimate")
        )));
    }
    if !files.iter().any(|file| file.mentions(SUMMARY)) {
        return Ok((of_blocks(files, pooling)?, None));
    }
    require(
        *pooling == Options::default(),
        "the owners' summaries hold the options of pooling; give them when the owners summarise",
    )?;
    let read = |file: &Json| {
        let summary: Summary =
            file.parse("a summary in the form that `farmer summarise` writes")?;
        Ok(summary.called(&file.name))
    };
    let combined = owners::combine(&files.iter().map(read).collect::<Result<Vec<_>>>()?)?;
    Ok((combined.fit, Some(combined.next)))
}

fn of_blocks(files: &[Json], pooling: &Options) -> Result<Fit> {
    let read = |file: &Json| -> Result<BlockSet> {
        file.parse("block summaries in the form that `farmer fit --json` writes")
    };
    let model = |file: &Json| file.parse::<Fitted>("a model").ok().map(|own| own.model);
    let mut set = read(&files[0])?;
    for file in &files[1..] {
        if let Some((own, first)) = model(file).zip(model(&files[0])) {
            let (name, other) = (&file.name, &files[0].name);
            require(
                own == first,
                format!("{name} has another formula or family than {other}; fit one"),
            )?;
        }
        set = set.join(read(file)?).map_err(|error| blame(&file.name, error))?;
    }
    let names: Vec<&str> = files.iter().map(|file| file.name.as_str()).collect();
    farmer::combine(set, &pooling.pooling()).map_err(|error| blame(&names.join(", "), error))
}

fn blame(files: &str, error: Error) -> Error {
    match error {
        Error::NoFit(cause) => Error::NoFit(format!("{files}: {cause}")),
        other => Error::Input(format!("{files}: {other}")),
    }
}
