//! One owner's rows as a summary.

use clap::Args;
use farmer::internal::Declaration;
use farmer::internal::table::methods::FARMER;
use farmer::owners::{self, Current, Summarised};
use farmer::{Error, Options, Result, Table};
use farmer_message::option;
use serde::{Deserialize, Serialize};

use crate::json::Json;
use crate::values;

/// Whether it takes an option of a fit, as it does those that bear on blocks of data in parts.
pub fn takes(option: &Declaration) -> bool {
    let is_of_whole_fit = matches!(option.name, "method" | "no_joint" | "rounds" | "start")
        || option.name.ends_with("neighbours");
    option.scope.on_cluster && option.scope.is_read_by(&FARMER) && !is_of_whole_fit
}

/// Who summarises.
#[derive(Debug, Clone, Default, PartialEq, Args, Serialize, Deserialize)]
#[serde(default)]
#[group(skip)]
pub struct Summarise {
    /// The owner's name, which must be the same in every round [default: that of the data]
    #[arg(long, value_name = "NAME")]
    pub owner: Option<String>,
    /// All the levels that a factor has among the owners, if these data lack some; repeatable
    #[arg(long, value_name = "FACTOR=A,B", value_parser = levels)]
    #[serde(deserialize_with = "values::named_lists")]
    levels: Vec<(String, Vec<String>)>,
}

fn levels(text: &str) -> Result<(String, Vec<String>), &'static str> {
    // The name of a factor can hold a setting, as in `C(g, Treatment(reference="a"))`.
    let after_name = text.rfind(")=").map(|end| end + 1).or(text.find('='));
    let (name, rest) = text.split_at(after_name.ok_or("write it as soil=clay,loam,sand")?);
    Ok((name.trim().into(), rest[1..].split(',').map(String::from).collect()))
}

/// The estimate at which a later round is summarised.
pub fn estimate(file: &Json) -> Result<Current> {
    file.parse("an estimate in the form that `farmer combine --out` writes")
}

impl Summarise {
    /// The first summary of a table, whose owner has this name by `default`.
    pub fn first(&self, table: &Table, default: &str, options: &Options) -> Result<Summarised> {
        owners::summarise(table, self.owner.as_deref().unwrap_or(default), options, &self.levels)
    }

    /// A later one. Any options that are `given` again must be those of the estimate.
    pub fn later(
        &self,
        table: &Table,
        default: &str,
        at: &Current,
        given: Option<&Options>,
    ) -> Result<Summarised> {
        if let Some(given) = given {
            at.check_options(&given.with_system_of(table)?).map_err(|cause| {
                Error::Input(format!(
                    "the estimate holds the model, so leave out its options; to change one, begin again \
                     without {}: {cause}",
                    option("estimate")
                ))
            })?;
        }
        owners::summarise_at(table, self.owner.as_deref().unwrap_or(default), at)
    }
}
