//! Coding the parts of a table alike, though they are never in one place.

use farmer_data::{Bounds, Coding, Columns, Dataset, Rows, misplaced, points, without};
use farmer_engine::plan::Plan;
use farmer_spatial::{Bearing, Frame};
use farmer_table::{Formula, Levels, Table};
use serde::{Deserialize, Serialize};

use super::problem::Problem;
use crate::options::Options;
use crate::plan::resolve;
use crate::support::Result;

/// What messages call all the parts together.
pub(crate) const SOURCE: &str = "the data";

/// A problem without its rows.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Template {
    pub options: Options,
    pub coding: Coding,
}

impl Template {
    pub fn plan(&self) -> Result<Plan> {
        resolve(&self.options)
    }

    /// The rows of one part that can be fitted.
    pub fn code(&self, table: &Table) -> Result<Rows> {
        let columns = &self.coding.columns;
        let (complete, _) = table.complete_rows(&columns.all()?)?;
        let usable = tried(&table.select(&complete), columns)?;
        Ok(self.coding.recode(&usable, self.plan()?.response())?)
    }

    pub fn problem(&self, rows: Rows) -> Result<Problem> {
        let data = Dataset::from_rows(self.coding.clone(), rows, SOURCE);
        let crs = self.options.crs.as_deref().map(farmer_data::System::parse).transpose()?;
        Ok(Problem { options: self.options.clone(), plan: self.plan()?, data, crs })
    }
}

/// What some complete rows hold.
#[derive(Serialize, Deserialize)]
pub(crate) struct Contents {
    pub levels: Levels,
    bearing: Bearing,
    bounds: Bounds,
}

impl Contents {
    /// `None` if the table has no rows.
    pub fn of(table: &Table, columns: &Columns) -> Result<Option<Self>> {
        let all: Vec<usize> = (0..table.rows()).collect();
        let points = points(table, &columns.coords, &all)?;
        let bearing =
            if columns.lonlat { Bearing::of(points.view()) } else { Ok(Bearing::default()) };
        let bearing = bearing.map_err(|error| misplaced(table, &columns.coords, &all, error))?;
        let levels = Levels::of(&Formula::parse(&columns.formula)?, table)?;
        let bounds = || Bounds::of(points.view(), columns.lonlat);
        Ok((!all.is_empty()).then(|| Self { levels, bearing, bounds: bounds() }))
    }

    pub fn merge(self, other: Self) -> Result<Self> {
        Ok(Self {
            levels: self.levels.merge(other.levels)?,
            bearing: self.bearing.merge(other.bearing),
            bounds: self.bounds.merge(&other.bounds),
        })
    }

    pub fn frame(&self, columns: &Columns) -> Result<Frame> {
        Ok(if columns.lonlat {
            self.bearing.frame()
        } else {
            Frame::euclidean(columns.coords.len())?
        })
    }

    pub fn coding(self, columns: &Columns) -> Result<Coding> {
        let frame = self.frame(columns)?;
        let design = self.levels.design(&Formula::parse(&columns.formula)?)?;
        Ok(Coding { columns: columns.clone(), design, frame, bounds: self.bounds.finish() })
    }
}

/// The table less its rows of no events in no trials. As in one process, they have no say in the
/// levels or the frame.
pub(crate) fn tried(table: &Table, columns: &Columns) -> Result<Table> {
    let Some(trials) = &columns.trials else { return Ok(table.clone()) };
    let mut untried: Vec<usize> = (0..table.rows()).collect();
    for name in Formula::parse(&columns.formula)?.response_columns().iter().chain([trials]) {
        let counts = table.numbers(name).ok();
        untried.retain(|&row| counts.as_ref().is_some_and(|counts| counts[row] == 0.0));
    }
    Ok(without(table, &untried))
}
