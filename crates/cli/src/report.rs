//! `farmer report`, and the page that `fit` writes.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use farmer::{Model, Progress};
use farmer_report::ReportOptions;

use crate::arguments::files_of;
use crate::output::{check_destination, to_file};
use crate::progress::Bar;

#[derive(Debug, Args)]
pub struct Report {
    /// A model saved by `farmer fit --out`
    model: PathBuf,
    /// The page to write
    #[arg(long, value_name = "PAGE.html")]
    out: PathBuf,
    /// Map the probability of exceeding this threshold [default for counts: their mean]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    exceeds: Option<f64>,
    /// A covariate for the maps, from a raster; repeatable [default: each is held at its average]
    #[arg(long, value_name = "NAME=FILE")]
    raster: Vec<String>,
    /// Also write each figure as SVG into this folder
    #[arg(long, value_name = "FOLDER")]
    figures: Option<PathBuf>,
}

impl Report {
    pub fn run(self) -> Result<()> {
        let inputs =
            Vec::from_iter([self.model.as_path()].into_iter().chain(files_of(&self.raster)));
        check_destination(Some(&self.out), &inputs)?;
        let model = Model::load(&self.model)?;
        if let Some(folder) = &self.figures {
            std::fs::create_dir_all(folder)
                .with_context(|| format!("cannot make the folder {}", folder.display()))?;
            check_destination(Some(&folder.join("data.svg")), &[])?;
        }
        let mut options = ReportOptions::default();
        options.exceeds = self.exceeds;
        options.rasters = self.raster;
        let report = write_page(&model, &options, &self.out)?;
        let Some(folder) = &self.figures else { return Ok(()) };
        report.figures().try_for_each(|(name, svg)| write(&folder.join(format!("{name}.svg")), svg))
    }
}

pub fn write_page(
    model: &Model,
    options: &ReportOptions,
    path: &Path,
) -> Result<farmer_report::Report> {
    let bar = Bar::new();
    bar.begin("drawing the report", None);
    let report = farmer_report::Report::new(model, options)?;
    write(path, &report.html())?;
    Ok(report)
}

fn write(path: &Path, text: &str) -> Result<()> {
    to_file(path, |file| Ok(file.write_all(text.as_bytes())?))
}
