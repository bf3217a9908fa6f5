//! From the cells of a table to numbers.

use farmer_glgm::family::OutOfSupport;
use farmer_spatial::Frame;
use farmer_table::{Design, Formula, Table};
use ndarray::{Array2, ArrayView1, Axis};
use serde::{Deserialize, Serialize};

use crate::censoring::Censoring;
use crate::error::{Error, Result};
use crate::rows::Rows;

/// The values that a response may take.
pub trait Support {
    /// Refuses one row. It has `trials` if a column holds them.
    fn check(&self, response: f64, trials: Option<f64>) -> Result<(), OutOfSupport>;
}

/// The columns that a model reads, by their roles.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Columns {
    /// The response and covariates, in R's notation.
    pub formula: String,
    /// The coordinates.
    pub coords: Vec<String>,
    /// Whether those are longitude and latitude.
    pub lonlat: bool,
    /// The times.
    pub time: Option<String>,
    /// The binomial trials.
    pub trials: Option<String>,
    /// The flags of the rows that lie below a limit, or the response's own column if its cells say so.
    pub censored: Option<String>,
    /// The regions that make blocks, or the clusters of a copula.
    pub grouping: Option<String>,
}

impl Columns {
    /// The coordinates, and then any time.
    pub fn axes(&self) -> Vec<String> {
        self.coords.iter().chain(&self.time).cloned().collect()
    }

    /// The columns besides the formula's.
    pub fn others(&self) -> Vec<String> {
        let optional = [&self.trials, &self.censored, &self.grouping];
        self.axes().iter().chain(optional.into_iter().flatten()).cloned().collect()
    }

    /// Every column.
    pub fn all(&self) -> Result<Vec<String>> {
        Ok([Formula::parse(&self.formula)?.columns(), self.others()].concat())
    }

    /// Each row's trials, if a column holds them.
    pub fn trials_in<'t>(&self, table: &'t Table) -> Result<Option<ArrayView1<'t, f64>>> {
        Ok(self.trials.as_ref().map(|name| table.numbers(name)).transpose()?)
    }

    /// Checks the response of the `coded` rows, and lists the table rows that have no trials.
    pub(crate) fn check_response(
        &self,
        table: &Table,
        design: &Design,
        coded: &farmer_table::Frame,
        support: &dyn Support,
    ) -> Result<Vec<usize>> {
        let trials = self.trials_in(table)?;
        let trials_of = |row: usize| trials.as_ref().map(|trials| trials[row]);
        for (&row, &response) in coded.rows.iter().zip(&coded.response) {
            let Err(fault) = support.check(response, trials_of(row)) else { continue };
            let column = match &self.trials {
                Some(name) if fault.in_trials => name.clone(),
                _ => design.formula().response_name(),
            };
            let place = table.place(row);
            return Err(Error::input(format!("{place}, column `{column}`: {}", fault.problem)));
        }
        Ok(coded.rows.iter().copied().filter(|&row| trials_of(row) == Some(0.0)).collect())
    }
}

/// What was learnt from a table, by which any other can be coded alike.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Coding {
    /// The columns that are read.
    pub columns: Columns,
    /// The formula, with the levels of its factors.
    pub design: Design,
    /// The map from coordinates to sites.
    pub frame: Frame,
    /// The least and the greatest value on each axis, in the user's units.
    pub bounds: Vec<[f64; 2]>,
}

impl Coding {
    /// The time from the first row to the last, if there is time.
    pub fn duration(&self) -> Option<f64> {
        let [first, last] = self.columns.time.as_ref().and(self.bounds.last())?;
        Some(last - first)
    }

    /// The usable rows of another table, with their response.
    pub fn recode(&self, table: &Table, support: &dyn Support) -> Result<Rows> {
        let censoring =
            Censoring::read(table, self.design.formula(), self.columns.censored.as_deref())?;
        let plain = censoring.as_ref().map_or(table, |own| &own.table);
        let coded = self.design.apply_with_response(plain)?;
        let companion = self.columns.trials.as_ref().or(self.columns.censored.as_ref());
        let values = companion.map(|name| plain.numbers(name)).transpose()?;
        let values = values.unwrap_or(ArrayView1::from(&[]));
        let mut unusable: Vec<usize> =
            (0..values.len()).filter(|&row| values[row].is_nan()).collect();
        if unusable.is_empty() {
            unusable = self.columns.check_response(plain, &self.design, &coded, support)?;
        }
        if !unusable.is_empty() {
            return self.recode(&without(table, &unusable), support);
        }
        Ok(self.observe(plain, coded, censoring.as_ref())?.0)
    }

    /// Places the rows that a design has `coded`, and leaves out those that lack a coordinate. Also
    /// lists the table rows that remain.
    pub fn locate(&self, table: &Table, coded: farmer_table::Frame) -> Result<(Rows, Vec<usize>)> {
        let farmer_table::Frame { mut rows, mut matrix, mut offset, mut response, .. } = coded;
        let axes = self.columns.axes();
        let mut points = points(table, &axes, &rows)?;
        if points.iter().any(|value| value.is_nan()) {
            let is_placed = |&i: &usize| !points.row(i).iter().any(|value| value.is_nan());
            let kept: Vec<usize> = (0..rows.len()).filter(is_placed).collect();
            points = points.select(Axis(0), &kept);
            matrix = matrix.select(Axis(0), &kept);
            offset = offset.select(Axis(0), &kept);
            if !response.is_empty() {
                response = response.select(Axis(0), &kept);
            }
            rows = kept.iter().map(|&i| rows[i]).collect();
        }
        let sites = self
            .frame
            .sites(points.view())
            .map_err(|error| misplaced(table, &axes, &rows, error))?;
        Ok((Rows { response, ..Rows::targets(sites, matrix, offset) }, rows))
    }

    /// As [`locate`](Self::locate), with any trials and censoring too.
    pub(crate) fn observe(
        &self,
        table: &Table,
        coded: farmer_table::Frame,
        censoring: Option<&Censoring>,
    ) -> Result<(Rows, Vec<usize>)> {
        let (mut rows, kept) = self.locate(table, coded)?;
        rows.trials = self.columns.trials_in(table)?.map(|trials| trials.select(Axis(0), &kept));
        rows.censored = censoring.map(|own| own.of(&kept));
        Ok((rows, kept))
    }
}

/// The table less some of its rows, which are listed in ascending order.
pub fn without(table: &Table, rows: &[usize]) -> Table {
    let kept: Vec<usize> =
        (0..table.rows()).filter(|row| rows.binary_search(row).is_err()).collect();
    table.select(&kept)
}

/// The values of some `rows` on these `axes`, with dates as days.
pub fn points(table: &Table, axes: &[String], rows: &[usize]) -> Result<Array2<f64>> {
    let columns: Vec<_> =
        axes.iter().map(|name| table.numbers_or_days(name)).collect::<Result<_, _>>()?;
    Ok(Array2::from_shape_fn((rows.len(), axes.len()), |(i, j)| columns[j][rows[i]]))
}

/// Adds the file, line and column to a complaint about one of those [`points`].
pub fn misplaced(
    table: &Table,
    axes: &[String],
    rows: &[usize],
    error: farmer_spatial::Error,
) -> Error {
    let Some(row) = error.row() else { return error.into() };
    let axis = match error {
        farmer_spatial::Error::Coordinate { column, .. } => column,
        farmer_spatial::Error::Latitude { .. } => 1,
        _ => 0,
    };
    Error::input(format!("{}, column `{}`: {error}", table.place(rows[row]), axes[axis]))
}
