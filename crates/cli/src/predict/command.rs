//! From the files of a prediction to its output.

use std::io::{IsTerminal, stdout};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use farmer::table::ReadOptions;
use farmer::{Model, Progress};
use farmer_gis::raster::Lent;
use farmer_jobs::{Job, Wanted};

use super::{regions, rows};
use crate::arguments::{Reading, files_of};
use crate::output::{check_destination, ends_in, stream, warn};
use crate::progress::Bar;

#[derive(Debug, Args)]
pub struct Predict {
    /// A model saved by `farmer fit --out`
    model: PathBuf,
    /// A file of sites, with the covariates of the formula
    #[arg(long, value_name = "FILE")]
    at: Option<PathBuf>,
    #[command(flatten)]
    options: farmer_jobs::Predict,
    /// The file to write: GeoTIFF if it ends in .tif or .tiff, with --over GeoJSON if it ends in
    /// .geojson, else CSV [default: CSV to standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

impl Predict {
    pub fn run(self) -> Result<()> {
        self.check()?;
        let model = Model::load(&self.model)?;
        let job = Job::new(
            &model,
            &self.options,
            self.wanted(),
            self.reading.options(),
            Lent::default(),
        )?;
        warn(&job.notes);

        // A bar would garble rows that go to the same terminal.
        let is_quiet = self.out.is_none()
            && stdout().is_terminal()
            && !self.options.is_regional(self.wanted());
        let warnings =
            if is_quiet { self.write(&job, &()) } else { self.write(&job, &Bar::new()) }?;
        warn(&warnings);
        Ok(())
    }

    /// Refuses options that do not go together, and an output that cannot be written.
    fn check(&self) -> Result<()> {
        let named = [Some(&self.model), self.at.as_ref(), self.options.over.as_ref()];
        let named = named.into_iter().flatten().map(PathBuf::as_path);
        let inputs: Vec<&Path> = named.chain(files_of(&self.options.raster)).collect();
        check_destination(self.out.as_deref(), &inputs)?;
        self.options.check(self.wanted())?;
        let mut reading = self.reading.options();
        reading.na.retain(|_| self.options.raster.is_empty());
        ensure!(
            self.at.is_some() || reading == ReadOptions::default(),
            "--grid reads no file, and --raster no table, so the options for reading one do not apply; \
             leave them out"
        );
        Ok(())
    }

    fn wanted(&self) -> Wanted {
        Wanted { has_sites: self.at.is_some(), is_map: self.tiff().is_some() }
    }

    /// The output, if it is a GeoTIFF.
    fn tiff(&self) -> Option<&Path> {
        self.out.as_deref().filter(|path| ends_in(path, &["tif", "tiff"]))
    }

    /// Writes the output, and returns the warnings.
    fn write(&self, job: &Job, progress: &dyn Progress) -> Result<Vec<String>> {
        let out = self.out.as_deref();
        if self.options.is_regional(self.wanted()) {
            return regions::write(job, self.at.as_deref(), out, progress);
        }
        if let Some(path) = &self.at {
            return stream(out, |out| rows::at_sites(job, path, out, progress));
        }
        let Some(path) = self.tiff() else {
            let canvas = job.canvas(None)?;
            return stream(out, |out| rows::on_cells(job, &canvas, out, progress));
        };
        let clip = job.polygons()?;
        let (canvas, relabelled) = job.labelled_canvas(clip.as_ref())?;
        let written = job.painting(&canvas, clip.as_ref(), progress).write_geotiff(path);
        let warnings = written.with_context(|| format!("{} was not written", path.display()))?;
        Ok(warnings.into_iter().chain(relabelled).collect())
    }
}
