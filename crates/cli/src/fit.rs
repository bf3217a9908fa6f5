//! `farmer fit`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use farmer::Model;
use farmer_report::ReportOptions;

use crate::arguments::Modelling;
use crate::output::{Rows, check_destination, report, stream};
use crate::progress::Bar;
use crate::report::write_page;

#[derive(Debug, Args)]
pub struct Fit {
    /// Print JSON in place of the summary
    #[arg(long)]
    json: bool,
    /// Save the model, for `farmer predict`
    #[arg(long, value_name = "MODEL")]
    out: Option<PathBuf>,
    /// Write a page with the estimates, maps and checks of the fit
    #[arg(long, value_name = "PAGE.html")]
    report: Option<PathBuf>,
    /// Write the draws of --posterior as CSV, with a column for each parameter on its working scale
    #[arg(long, value_name = "DRAWS.csv", requires = "posterior")]
    posterior_out: Option<PathBuf>,
    #[command(flatten)]
    modelling: Modelling,
}

impl Fit {
    pub fn run(self) -> Result<()> {
        let outputs: Vec<&PathBuf> =
            [&self.out, &self.report, &self.posterior_out].into_iter().flatten().collect();
        for (place, output) in outputs.iter().enumerate() {
            check_destination(Some(output), &self.modelling.inputs())?;
            ensure!(
                !outputs[..place].contains(output),
                "--out, --report and --posterior-out need different files"
            );
        }
        let problem = self.modelling.problem()?;
        let fit = farmer::fit(&problem, &Bar::new())?;
        // Neither a closed pipe nor a full disk should cost the user the other result.
        let printed = report(&fit, self.json, &fit.alerts());
        let drawn = self.posterior_out.iter().try_for_each(|out| write_draws(&fit, out));
        if self.out.is_some() || self.report.is_some() {
            let model = Model::new(&problem, fit)?;
            self.out.iter().try_for_each(|out| model.save(out))?;
            let mut options = ReportOptions::default();
            options.rasters.clone_from(&model.options().raster);
            self.report.iter().try_for_each(|page| write_page(&model, &options, page).map(drop))?;
        }
        printed.and(drawn)
    }
}

/// A parameter that was held has no column.
fn write_draws(fit: &farmer::Fit, path: &Path) -> Result<()> {
    let draws = fit.posterior.iter().flat_map(|own| &own.draws);
    let first = draws.clone().next().into_iter().flatten();
    let names =
        fit.names.iter().zip(first).filter_map(|(name, value)| value.and(Some(name.as_str())));
    stream(Some(path), |out| {
        let mut rows = Rows::new(out);
        rows.write(names, std::iter::empty())?;
        for draw in draws {
            rows.write(std::iter::empty(), draw.iter().copied().filter(Option::is_some))?;
        }
        Ok(())
    })
}
