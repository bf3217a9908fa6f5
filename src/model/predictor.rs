//! Predictions at new sites.

use std::borrow::Cow;

use farmer_data::Rows;
use farmer_engine::map;
use farmer_response::PRESENCE;
use farmer_response::forecast::Target;
use farmer_spatial::Extent;
use farmer_table::{Table, is_among};
use ndarray::Array2;

use super::grid::Grid;
use super::prediction::{PredictOptions, Predictions};
use super::standalone::Model;
use crate::data::Problem;
use crate::support::Result;

/// A model made ready to predict any number of tables.
pub struct Predictor<'a> {
    model: &'a Model,
    request: map::Request,
    inner: map::Predictor<'a>,
}

impl Model {
    /// Prepares for prediction by universal kriging, with the recommended estimate plugged in, or
    /// over the posterior if there is one.
    pub fn predictor(&self, options: &PredictOptions) -> Result<Predictor<'_>> {
        self.predictor_for(options.request())
    }

    fn predictor_for(&self, mut request: map::Request) -> Result<Predictor<'_>> {
        request.common_errors = self.common_errors(&request).unwrap_or_default();
        let inner = map::Predictor::new(&self.surface, request.clone())?;
        Ok(Predictor { model: self, request, inner })
    }

    fn common_errors(&self, request: &map::Request) -> Option<map::CommonErrors> {
        let is_of_presence = request.component.as_ref()?.starts_with(PRESENCE);
        let (prefix, part) = match self.surface.presence.as_deref() {
            Some(presence) if is_of_presence => (PRESENCE, presence),
            _ => ("", &self.surface),
        };
        Some(map::CommonErrors::new(self.fit.best()?, prefix, &part.parameters.covariance))
    }

    /// The same for a model that holds one tile of a map with this extent.
    pub(crate) fn predictor_within(
        &self,
        options: &PredictOptions,
        extent: Extent,
    ) -> Result<Predictor<'_>> {
        self.predictor_for(map::Request { whole: Some(extent), ..options.request() })
    }

    /// The columns that a table of targets must have, under these options.
    pub fn predictor_columns(&self, options: &PredictOptions) -> Vec<String> {
        options.request().columns(&self.surface)
    }

    /// The same, with those of the [optional ones](Predictor::optional_columns) that are in a `header`.
    pub fn predictor_columns_in(&self, options: &PredictOptions, header: &[String]) -> Vec<String> {
        let mut optional = options.request().optional_columns(&self.surface);
        optional.retain(|name| is_among(header, name));
        [self.predictor_columns(options), optional].concat()
    }
}

impl<'a> Predictor<'a> {
    /// The columns that a table of targets must have.
    pub fn columns(&self) -> Vec<String> {
        self.request.columns(&self.model.surface)
    }

    /// The columns that it reads if they are there: the groups of the random effects. Without its
    /// group, each target is a level that the fit did not see.
    pub fn optional_columns(&self) -> Vec<String> {
        self.request.optional_columns(&self.model.surface)
    }

    /// As [`Model::grid`], for what this predicts. A component needs none of the covariates.
    pub fn grid(&self, shape: [usize; 2], bounds: Option<[[f64; 2]; 2]>) -> Result<Grid> {
        self.model.grid_with(shape, bounds, &self.columns())
    }

    /// Applies the fitted formula to a table with those [columns](Self::columns), and predicts. The
    /// points of a file in another reference system are reprojected.
    pub fn predict(&self, table: &Table) -> Result<Predictions> {
        let (targets, rows) = self.inner.code(&*self.placed(table)?)?;
        self.predict_rows(&targets, rows)
    }

    /// Predicts every cell of a [grid](Model::grid). If the formula needs more than coordinates,
    /// its columns are held at their means over the locations, with no offset, and the flag is set.
    pub fn predict_grid(
        &self,
        shape: [usize; 2],
        bounds: [[f64; 2]; 2],
    ) -> Result<(Predictions, bool)> {
        let grid = self.model.cells(shape, Some(bounds))?;
        // A function of a coordinate, such as its logarithm, may have no value in the margin.
        if let Ok(found) = self.predict(&grid.table(0..grid.cells())?) {
            return Ok((found, false));
        }
        let centres = Array2::from_shape_fn((grid.cells(), 2), |(cell, j)| grid.centre(cell)[j]);
        let targets = self.inner.with_mean_covariates(centres.view())?;
        Ok((self.predict_rows(&targets, (0..grid.cells()).collect())?, true))
    }

    /// Predicts a [selection](Problem::select) or a [recoding](Problem::recode) of the fitted
    /// problem.
    pub fn predict_problem(&self, problem: &Problem) -> Result<Predictions> {
        self.predict_rows(
            &problem.stretched(self.model.fit.time_scale).rows,
            (0..problem.len()).collect(),
        )
    }

    /// The normal distributions from which it would predict such a problem.
    #[doc(hidden)]
    pub fn linear_predictors(&self, problem: &Problem) -> Result<Vec<Target>> {
        Ok(self.inner.linear_predictors(&problem.stretched(self.model.fit.time_scale).rows)?)
    }

    /// Predicts coded `targets`, which are these `rows` of their table.
    pub(crate) fn predict_rows(&self, targets: &Rows, rows: Vec<usize>) -> Result<Predictions> {
        Ok(Predictions::new(rows, self.inner.predict(targets)?))
    }

    /// Draws all the rows of a table jointly, given the data. The result has a row for each draw,
    /// and a column for each of the [`rows`](Predictions::rows) that [`Self::predict`] gives.
    pub fn draws(&self, table: &Table, count: usize, seed: u64) -> Result<Array2<f64>> {
        let (targets, _) = self.inner.code(&*self.placed(table)?)?;
        Ok(self.inner.draw(&targets, count, seed)?)
    }

    /// What is suspicious about the model, the options or a table of targets.
    pub fn warnings(&self, table: &Table) -> Vec<String> {
        let own = self.inner.warnings(self.placed(table).as_deref().unwrap_or(table));
        self.model.fit.caution().into_iter().chain(own.iter().map(ToString::to_string)).collect()
    }

    /// The one of those [warnings](Self::warnings) which says that no target is near the data. For
    /// targets that come in several tables, it holds only if it holds for each.
    pub fn out_of_reach(&self, table: &Table) -> Option<String> {
        self.inner
            .out_of_reach(self.placed(table).as_deref().unwrap_or(table))
            .map(|warning| warning.to_string())
    }

    fn placed<'t>(&self, table: &'t Table) -> Result<Cow<'t, Table>> {
        let placed = table
            .points()
            .map(|_| self.model.system().receive(table, &self.model.options.coords, None));
        Ok(placed.transpose()?.flatten().map_or(Cow::Borrowed(table), Cow::Owned))
    }

    /// Its model, and the engine's own predictor.
    #[doc(hidden)]
    pub fn parts(&self) -> (&'a Model, &map::Predictor<'a>) {
        (self.model, &self.inner)
    }

    /// As [`grid`](Self::grid), if these columns are `supplied` beside it.
    #[doc(hidden)]
    pub fn grid_beside(
        &self,
        shape: [usize; 2],
        bounds: Option<[[f64; 2]; 2]>,
        supplied: &[String],
    ) -> Result<Grid> {
        let mut needed = self.columns();
        needed.retain(|name| !is_among(supplied, name));
        self.model.grid_with(shape, bounds, &needed)
    }
}
