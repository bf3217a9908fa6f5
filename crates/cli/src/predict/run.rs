//! From the options of a prediction to its output.

use std::io::{IsTerminal, stdout};

use anyhow::{Context, Result, ensure};
use farmer::{Model, Progress};
use farmer_maps::Supply;

use super::flags::Predict;
use super::job::Job;
use crate::output::{stream, warn};
use crate::progress::Bar;

impl Predict {
    pub fn run(self) -> Result<()> {
        self.check()?;
        let model = Model::load(&self.model)?;
        let is_time_set = self.set.iter().any(|own| Some(&own.0) == model.options().time.as_ref());
        ensure!(
            !is_time_set || self.time.is_none(),
            "--time and --set both give the time; leave out one"
        );
        let predictor = model.predictor(&self.options())?;
        let supply = Supply::new(&model, &self.sources())?;
        warn(&supply.notes());

        let mut used =
            [predictor.columns(), predictor.optional_columns(), self.by.clone()].concat();
        used.extend(self.weight.clone());
        // The first raster may serve only to give the cells.
        let first = supply.names().into_iter().next();
        used.extend(first.filter(|_| self.at.is_none() && self.grid.is_none()));
        warn(&supply.unused(&used));

        // A bar would garble rows that go to the same terminal.
        let is_quiet = self.out.is_none() && stdout().is_terminal() && !self.is_regional();
        let warnings = {
            let progress: &dyn Progress = if is_quiet { &() } else { &Bar::new() };
            Job { command: &self, predictor: &predictor, supply: &supply, progress }.run()?
        };
        warn(&warnings);
        Ok(())
    }
}

impl Job<'_, '_> {
    /// Writes the output, and returns the warnings.
    fn run(&self) -> Result<Vec<String>> {
        let command = self.command;
        if command.is_regional() {
            return self.over_regions();
        }
        if let Some(path) = &command.at {
            return stream(command.out.as_deref(), |out| self.at_sites(out, path));
        }
        let clip = self.polygons()?;
        let mut canvas = self.canvas(clip.as_ref())?;
        let Some(path) = command.tiff() else {
            return stream(command.out.as_deref(), |out| self.on_cells(out, &canvas));
        };
        let relabelled = command.epsg.map(|code| canvas.label(code)).transpose()?.flatten();
        let written = farmer_maps::write_geotiff(
            path,
            self.predictor,
            &canvas,
            clip.as_ref(),
            &command.names(),
            self.progress,
        );
        let warnings = written.with_context(|| format!("{} was not written", path.display()))?;
        Ok(warnings.into_iter().chain(relabelled).collect())
    }
}
