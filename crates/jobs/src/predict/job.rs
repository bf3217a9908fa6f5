//! A prediction that is ready to run.

use farmer::internal::require_room_for_draws;
use farmer::table::ReadOptions;
use farmer::{Model, Predictor, Progress, Result, Table};
use farmer_gis::raster::Lent;
use farmer_maps::{CELL_AREA, Canvas, Grouping, Painting, Polygons, Regions, Sources, Supply};
use farmer_message::{message, option, setting};

use super::options::{Predict, Wanted};
use crate::values::require;

/// A model, with the rasters and the constants of its targets.
pub struct Job<'a> {
    /// What is asked for.
    pub options: &'a Predict,
    /// What predicts it.
    pub predictor: Predictor<'a>,
    /// What completes its targets.
    pub supply: Supply<'a>,
    /// What was assumed of those, and which of them play no part.
    pub notes: Vec<String>,
}

impl<'a> Job<'a> {
    /// Opens the rasters, unless they are `lent`. Any file of sites is to be read with these options.
    pub fn new(
        model: &'a Model,
        options: &'a Predict,
        wanted: Wanted,
        reading: ReadOptions,
        lent: Lent,
    ) -> Result<Self> {
        let is_time_set =
            options.set.iter().any(|own| Some(&own.0) == model.options().time.as_ref());
        require(
            !is_time_set || options.time.is_none(),
            message!("{} and {} both give the time; leave out one", option("time"), option("set")),
        )?;
        let predictor = model.predictor(&options.options())?;
        let (rasters, constants) = (options.raster.clone(), options.set.clone());
        let sources = Sources { rasters, lent, constants, crs: options.crs.clone(), reading };
        let supply = Supply::new(model, &sources)?;

        let mut used =
            [predictor.columns(), predictor.optional_columns(), options.by.clone()].concat();
        used.extend(options.weight.clone());
        // The first raster may serve only to give the cells.
        let first = supply.names().into_iter().next();
        used.extend(first.filter(|_| !wanted.has_sites && options.grid.is_none()));
        let notes = [supply.notes(), supply.unused(&used)].concat();
        Ok(Self { options, predictor, supply, notes })
    }

    /// The names of the model's coordinates.
    pub fn coords(&self) -> &'a [String] {
        &self.predictor.parts().0.options().coords
    }

    /// Those of the file that the options name.
    pub fn polygons(&self) -> Result<Option<Polygons>> {
        let Predict { over, label, .. } = self.options;
        over.as_ref().map(|path| Polygons::read(path, label.as_deref(), &self.supply)).transpose()
    }

    /// The cells of the grid, or of the first raster. A grid lies around any `polygons`, unless it has bounds.
    pub fn canvas(&self, polygons: Option<&Polygons>) -> Result<Canvas<'_>> {
        let Self { options, predictor, supply, .. } = self;
        let bounds = options
            .bounds
            .map(|[west, east, south, north]| [[west, east], [south, north]])
            .or_else(|| polygons.map(|own| own.bounds(supply)));
        let canvas = match options.grid {
            Some(shape) => Canvas::of_grid(predictor, supply, shape, bounds, options.time)?,
            None => Canvas::of_raster(predictor, supply, options.time)?,
        };
        if let Some(count) = options.draws.filter(|_| polygons.is_none() && options.by.is_empty()) {
            require_room_for_draws(canvas.grid().cells(), count)?;
        }
        Ok(canvas)
    }

    /// The cells of a map, with any EPSG code that was asked for, and a warning if that is not theirs.
    pub fn labelled_canvas(&self, clip: Option<&Polygons>) -> Result<(Canvas<'_>, Option<String>)> {
        let mut canvas = self.canvas(clip)?;
        let warning = self.options.epsg.map(|code| canvas.label(code)).transpose()?.flatten();
        Ok((canvas, warning))
    }

    /// The map of those cells.
    pub fn painting<'p>(
        &'p self,
        canvas: &'p Canvas<'p>,
        clip: Option<&'p Polygons>,
        progress: &'p dyn Progress,
    ) -> Painting<'p, 'a> {
        progress.begin("predicting", Some(canvas.grid().cells()));
        let (predictor, bands) = (&self.predictor, self.options.names());
        Painting { predictor, elsewhere: None, canvas, clip, bands, progress }
    }

    /// How the targets make regions, with these polygons.
    pub fn grouping(&self, over: Option<Polygons>) -> Grouping {
        Grouping { over, by: self.options.by.clone(), weight: self.options.weight.clone() }
    }

    /// The cells that are summed over regions, with all the columns that this needs.
    pub fn grouped_canvas(&self, grouping: &Grouping) -> Result<Canvas<'_>> {
        let mut canvas = self.canvas(grouping.over.as_ref())?;
        let time = self.predictor.parts().0.options().time.as_ref();
        for name in self.supply.lacking(grouping.columns()) {
            if name == CELL_AREA {
                canvas = canvas.with_area();
                continue;
            }
            require(
                self.coords().contains(&name) || time == Some(&name),
                message!(
                    "the cells have no `{name}`; give it with {} or {}, or weight by {CELL_AREA}",
                    setting("raster", format!("{name}=FILE")),
                    setting("set", format!("{name}=A,B"))
                ),
            )?;
        }
        Ok(canvas)
    }

    /// Regions that have no targets yet.
    pub fn regions<'r>(&'r self, grouping: &'r Grouping) -> Result<Regions<'r, 'a>> {
        Regions::new(&self.predictor, &self.supply, grouping, self.options.draws, self.options.seed)
    }

    /// The [named](Predict::names) columns for each row of a completed table, with NaN for a row that
    /// lacks a value, and the number of the other rows.
    pub fn predict(&self, table: &Table) -> Result<(Vec<Vec<f64>>, usize)> {
        // The draws come first, so that a lack of memory for them is found before any long work.
        let draw = |count: usize| self.predictor.draws(table, count, self.options.seed);
        let draws = self.options.draws.map(draw).transpose()?;
        let predictions = self.predictor.predict(table)?;
        let columns = predictions.columns().map(|(_, column)| column.view());
        let columns = columns.chain(draws.iter().flat_map(|draws| draws.outer_iter()));
        let spread =
            columns.map(|values| crate::values::spread(&predictions.rows, table.rows(), values));
        Ok((spread.collect(), predictions.rows.len()))
    }
}
