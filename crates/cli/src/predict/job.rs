//! A prediction that is ready to run, and its targets.

use std::path::Path;

use anyhow::{Result, anyhow};
use farmer::table::{Chunks, EVERY_COLUMN, Error};
use farmer::{Predictor, Progress};
use farmer_maps::{Canvas, Polygons, Supply};

use super::flags::Predict;

pub(super) struct Job<'a, 's> {
    pub command: &'a Predict,
    pub predictor: &'a Predictor<'s>,
    pub supply: &'a Supply<'a>,
    pub progress: &'a dyn Progress,
}

impl<'a> Job<'a, '_> {
    /// The cells of the grid, or of the first raster. A grid lies around any `polygons`, unless it has bounds.
    pub(super) fn canvas(&self, polygons: Option<&Polygons>) -> Result<Canvas<'a>> {
        let Self { command, predictor, supply, progress } = *self;
        let bounds = command
            .bounds
            .map(|[west, east, south, north]| [[west, east], [south, north]])
            .or_else(|| polygons.map(|own| own.bounds(supply)));
        let canvas = match command.grid {
            Some(shape) => Canvas::of_grid(predictor, supply, shape, bounds, command.time)?,
            None => Canvas::of_raster(predictor, supply, command.time)?,
        };
        progress.begin("predicting", Some(canvas.grid().cells()));
        Ok(canvas)
    }

    pub(super) fn polygons(&self) -> Result<Option<Polygons>> {
        let Predict { over, label, .. } = self.command;
        Ok(over
            .as_ref()
            .map(|path| Polygons::read(path, label.as_deref(), self.supply))
            .transpose()?)
    }

    /// A file of sites, so many `rows` at a time, with what the model reads and some `more` columns.
    pub(super) fn sites(
        &self,
        path: &Path,
        more: Vec<String>,
        rows: usize,
    ) -> Result<Chunks<'static>> {
        let mut wanted = [self.predictor.columns(), more].concat();
        if !self.command.raster.is_empty() || self.command.over.is_some() {
            wanted.extend(self.supply.reading().replaceable.iter().cloned());
        }
        let mut wanted = self.supply.lacking(wanted);
        // Whether the file has an optional column shows only once it is open.
        wanted.extend(self.predictor.optional_columns().first().map(|_| EVERY_COLUMN.into()));
        self.progress.begin("predicting", None);
        Chunks::open(path, self.supply.reading(), Some(&wanted), rows).map_err(|error| match &error {
            Error::MissingColumn { name, .. } if self.command.crs.is_some() && self.supply.reading().replaceable.contains(name) => {
                anyhow!("{error}; in any system, its coordinates need the names that the model has for them")
            }
            _ => error.into(),
        })
    }
}
