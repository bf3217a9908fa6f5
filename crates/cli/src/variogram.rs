//! `farmer variogram`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use farmer::internal::Declaration;
use farmer::internal::table::scopes;
use farmer::table::Formula;
use farmer::{Method, Problem};
use serde_json::json;

use crate::arguments::Reading;
use crate::options::{Flags, Selection};
use crate::output::{Rows, check_destination, stream, warn};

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
        option.scope.heading == scopes::VARIOGRAM.heading
            || matches!(option.name, "formula" | "coords" | "lonlat" | "crs" | "raster" | "time")
    }
}

impl Variogram {
    pub fn run(self) -> Result<()> {
        check_destination(self.out.as_deref(), &[&self.data])?;
        let mut options = self.reading.with_coords(&self.data, &self.flags.options)?;
        options.method = Some(Method::Wls);
        if let Some(term) = Formula::parse(&options.formula).ok().and_then(|own| own.first_effect())
        {
            bail!(
                "a variogram is of the residuals of least squares, which cannot fit {term}; write \
                 ns() or factor() in its place, or see the variogram in the report of a fit"
            );
        }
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
            let mut rows = Rows::new(out);
            let lag = options.time.as_ref().map(|_| "lag");
            let header = ["distance"].into_iter().chain(lag).chain(["semivariance", "pairs"]);
            rows.write(header, std::iter::empty())?;
            for bin in &bins {
                let numbers = [bin.distance].into_iter().chain(bin.lag);
                let numbers = numbers.chain([bin.semivariance, bin.pairs as f64]);
                rows.write(std::iter::empty(), numbers.map(Some))?;
            }
            Ok(())
        })
    }
}
