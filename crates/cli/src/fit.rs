//! `farmer fit`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use farmer::Model;

use crate::arguments::Modelling;
use crate::output::{check_destination, report};
use crate::progress::Bar;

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
    #[command(flatten)]
    modelling: Modelling,
}

impl Fit {
    pub fn run(self) -> Result<()> {
        check_destination(self.out.as_deref(), &[&self.modelling.data])?;
        check_destination(self.report.as_deref(), &[&self.modelling.data])?;
        ensure!(
            self.out.is_none() || self.out != self.report,
            "--out and --report need different files"
        );
        let problem = self.modelling.problem()?;
        let fit = farmer::fit(&problem, &Bar::new())?;
        // Neither a closed pipe nor a full disk should cost the user the other result.
        let printed = report(&fit, self.json, &fit.alerts());
        if self.out.is_some() || self.report.is_some() {
            let model = Model::new(&problem, fit)?;
            self.out.iter().try_for_each(|out| model.save(out))?;
            self.report
                .iter()
                .try_for_each(|page| crate::report::write_page(&model, None, page).map(drop))?;
        }
        printed
    }
}
