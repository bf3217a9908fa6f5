//! From the cells of a table to numbers.

use farmer_effects::{Effects, Term};
use farmer_glgm::family::OutOfSupport;
use farmer_message::{message, option};
use farmer_spatial::{Frame, Sites};
use farmer_table::{
    Design, EVERY_COLUMN, Effect, EffectColumns, Formula, Table, compact_days, find_columns,
};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

use crate::censoring::Censoring;
use crate::error::{Error, Result};
use crate::rows::Rows;

/// A known error beyond this is a code for a missing value.
const LARGEST_ERROR: f64 = 1e19;
/// No date of any data lies further than this from 1970, in days.
const MOST_DAYS: f64 = 1e5;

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
    /// The standard deviations of the rows' known errors.
    pub error_sd: Option<String>,
    /// The coefficients that vary over the map. These name columns of the design.
    pub varying: Vec<String>,
}

impl Columns {
    /// The coordinates, and then any time.
    pub fn axes(&self) -> Vec<String> {
        self.coords.iter().chain(&self.time).cloned().collect()
    }

    /// The columns besides the formula's.
    pub fn others(&self) -> Vec<String> {
        let optional = [&self.trials, &self.censored, &self.grouping, &self.error_sd];
        self.axes().iter().chain(optional.into_iter().flatten()).cloned().collect()
    }

    /// Every column.
    pub fn all(&self) -> Result<Vec<String>> {
        let formula = Formula::parse(&self.formula)?;
        let rest = Vec::from_iter(formula.has_dot().then(|| EVERY_COLUMN.into()));
        Ok([formula.columns(), self.others(), rest].concat())
    }

    /// The formula, with any `.` written out as the columns of a table that have no other role.
    pub fn formula_for(&self, table: &Table) -> Result<Formula> {
        let formula = Formula::parse(&self.formula)?;
        if !formula.has_dot() {
            return Ok(formula);
        }
        let taken = find_columns(table.names(), &self.others(), table.source())?;
        let free = (0..table.names().len()).filter(|j| !taken.contains(j));
        Ok(formula.with_dot_as(&Vec::from_iter(free.map(|j| table.names()[j].clone())))?)
    }

    /// The trials of the rows that a design has `coded`, from a column or from `cbind()`.
    fn trials_of(&self, table: &Table, coded: &farmer_table::Frame) -> Result<Option<Array1<f64>>> {
        let of_column = self.trials_in(table)?.map(|trials| trials.select(Axis(0), &coded.rows));
        Ok(of_column.or(coded.trials.clone()))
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
        let trials = self.trials_of(table, coded)?;
        let trials_of = |i: usize| trials.as_ref().map(|trials| trials[i]);
        for (i, (&row, &response)) in coded.rows.iter().zip(&coded.response).enumerate() {
            let Err(fault) = support.check(response, trials_of(i)) else { continue };
            let column = match &self.trials {
                Some(name) if fault.in_trials => name.clone(),
                _ => design.formula().response_name(),
            };
            let place = table.place(row);
            return Err(Error::input(format!("{place}, column `{column}`: {}", fault.problem)));
        }
        let untried = (0..coded.rows.len()).filter(|&i| trials_of(i) == Some(0.0));
        Ok(untried.map(|i| coded.rows[i]).collect())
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

    /// The [`points`] of some rows. If the times of the data were days, one such as 20240131 is a date.
    pub fn points(&self, table: &Table, axes: &[String], rows: &[usize]) -> Result<Array2<f64>> {
        let mut points = points(table, axes, rows)?;
        let time = axes.iter().position(|name| Some(name) == self.columns.time.as_ref());
        let were_days =
            self.bounds.last().is_some_and(|own| own.iter().all(|end| end.abs() < MOST_DAYS));
        if let Some(axis) = time.filter(|_| were_days) {
            points.column_mut(axis).mapv_inplace(|time| compact_days(time).unwrap_or(time));
        }
        Ok(points)
    }

    /// The usable rows of another table, with their response.
    pub fn recode(&self, table: &Table, support: &dyn Support) -> Result<Rows> {
        Ok(self.recode_some(table, support)?.0)
    }

    /// The same, and their positions in the table.
    pub fn recode_some(&self, table: &Table, support: &dyn Support) -> Result<(Rows, Vec<usize>)> {
        let censoring =
            Censoring::read(table, self.design.formula(), self.columns.censored.as_deref())?;
        let plain = censoring.as_ref().map_or(table, |own| &own.table);
        let coded = self.design.apply_with_response(plain)?;
        let Columns { trials, censored, error_sd, .. } = &self.columns;
        let companions = [trials, censored, error_sd].into_iter().flatten();
        let companions =
            companions.map(|name| plain.numbers(name)).collect::<Result<Vec<_>, _>>()?;
        let is_missing = |&row: &usize| companions.iter().any(|values| values[row].is_nan());
        let mut unusable: Vec<usize> = (0..plain.rows()).filter(is_missing).collect();
        if unusable.is_empty() {
            unusable = self.columns.check_response(plain, &self.design, &coded, support)?;
        }
        if !unusable.is_empty() {
            let usable = all_but(table, &unusable);
            let (rows, kept) = self.recode_some(&table.select(&usable), support)?;
            return Ok((rows, kept.into_iter().map(|row| usable[row]).collect()));
        }
        self.observe(plain, coded, censoring.as_ref())
    }

    /// Places the rows that a design has `coded`, and leaves out those that lack a coordinate. Also
    /// lists the table rows that remain.
    pub fn locate(&self, table: &Table, coded: farmer_table::Frame) -> Result<(Rows, Vec<usize>)> {
        let axes = self.columns.axes();
        let mut kept = coded.rows.clone();
        let mut points = self.points(table, &axes, &kept)?;
        let mut placed = None;
        if points.iter().any(|value| value.is_nan()) {
            let is_placed = |&i: &usize| !points.row(i).iter().any(|value| value.is_nan());
            let chosen = placed.insert(Vec::from_iter((0..kept.len()).filter(is_placed)));
            points = points.select(Axis(0), chosen);
            kept = chosen.iter().map(|&i| kept[i]).collect();
        }
        let sites = self.frame.sites(points.view());
        let sites = sites.map_err(|error| misplaced(table, &axes, &kept, error))?;

        let mut rows = self.unplaced(coded)?;
        if let Some(chosen) = placed {
            rows = rows.select(&chosen);
        }
        rows.sites = self.with_multipliers(sites, rows.matrix.view())?;
        Ok((rows, kept))
    }

    /// The sites of the rows that have a value on each of the leading `axes`, and those rows. If the
    /// axes lack the time, that is the last of the data.
    pub fn sites_of(&self, table: &Table, axes: &[String]) -> Result<(Sites, Vec<usize>)> {
        let (kept, _) = table.complete_rows(axes)?;
        let given = self.points(table, axes, &kept)?;
        let entry = |(i, axis): (usize, usize)| {
            given.get([i, axis]).copied().unwrap_or(self.bounds[axis][1])
        };
        let points = Array2::from_shape_fn((kept.len(), self.bounds.len()), entry);
        let sites = self
            .frame
            .sites(points.view())
            .map_err(|error| misplaced(table, axes, &kept, error))?;
        Ok((sites, kept))
    }

    /// The rows that a design has `coded`, all at the origin.
    pub fn unplaced(&self, coded: farmer_table::Frame) -> Result<Rows> {
        let farmer_table::Frame { matrix, effects, offset, response, trials, .. } = coded;
        let term = |(own, effect): (EffectColumns, &Effect)| {
            Term::new(effect.levels().len().max(1), own.levels, own.values)
        };
        let effects =
            Effects::new(effects.into_iter().zip(self.design.effects()).map(term).collect());
        let origin = Sites::new(Array2::zeros((matrix.nrows(), 1)))?;
        Ok(Rows { effects, response, trials, ..Rows::targets(origin, matrix, offset) })
    }

    /// The column of the design that each varying coefficient multiplies.
    pub fn varying_columns(&self) -> Result<Vec<usize>> {
        let names = self.design.names();
        let position = |name: &String| {
            let found = find_columns(names, std::slice::from_ref(name), "").ok();
            let first = usize::from(self.design.formula().has_intercept());
            found.and_then(|own| own.first().copied()).filter(|&j| j >= first).ok_or_else(|| {
                let remedy = match &names[first..] {
                    [] => String::new(),
                    others => format!(", or choose from {}", others.join(", ")),
                };
                Error::Input(message!(
                    "{}: the formula has no slope `{name}`; add that covariate to it{remedy}",
                    option("varying")
                ))
            })
        };
        self.columns.varying.iter().map(position).collect()
    }

    /// Gives sites the covariates of the varying coefficients, from their rows of the `design`.
    pub fn with_multipliers(&self, sites: Sites, design: ArrayView2<f64>) -> Result<Sites> {
        Ok(sites.with_multipliers(design.select(Axis(1), &self.varying_columns()?).view()))
    }

    /// As [`locate`](Self::locate), with any trials, censoring and known errors too.
    pub(crate) fn observe(
        &self,
        table: &Table,
        coded: farmer_table::Frame,
        censoring: Option<&Censoring>,
    ) -> Result<(Rows, Vec<usize>)> {
        let (mut rows, kept) = self.locate(table, coded)?;
        let of_column = self.columns.trials_in(table)?.map(|trials| trials.select(Axis(0), &kept));
        rows.trials = of_column.or(rows.trials);
        rows.censored = censoring.map(|own| own.of(&kept));
        if let Some(column) = &self.columns.error_sd {
            rows.sites = rows.sites.with_known_errors(known_errors(table, column, &kept)?);
        }
        Ok((rows, kept))
    }
}

/// The variances of some `rows`, from a `column` of standard deviations.
fn known_errors(table: &Table, column: &str, rows: &[usize]) -> Result<Vec<f64>> {
    let deviations = table.numbers(column)?;
    let variance = |&row: &usize| match deviations[row] {
        deviation @ 0.0..=LARGEST_ERROR => Ok(deviation * deviation),
        other => Err(Error::input(format!(
            "{}, column `{column}`: {other} is no standard deviation; give one from 0 to \
             {LARGEST_ERROR:e}, or leave the cell empty to drop the row",
            table.place(row)
        ))),
    };
    rows.iter().map(variance).collect()
}

/// The table less some of its rows, which are listed in ascending order.
pub fn without(table: &Table, rows: &[usize]) -> Table {
    table.select(&all_but(table, rows))
}

fn all_but(table: &Table, rows: &[usize]) -> Vec<usize> {
    (0..table.rows()).filter(|row| rows.binary_search(row).is_err()).collect()
}

/// The values of some `rows` on these `axes`, with dates as days and angles as degrees.
pub fn points(table: &Table, axes: &[String], rows: &[usize]) -> Result<Array2<f64>> {
    let columns: Vec<_> =
        axes.iter().map(|name| table.coordinates(name)).collect::<Result<_, _>>()?;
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
