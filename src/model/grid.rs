//! A regular grid of targets.

use std::ops::Range;

use farmer_engine::map::Request;
use farmer_message::{option, setting};
use farmer_table::{Column, Table};

use super::standalone::Model;
use crate::support::{Error, Result};

const MOST_CELLS_A_SIDE: usize = 1_000_000;

/// The centres of the cells of a raster, row by row from the top left.
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    names: [String; 2],
    shape: [usize; 2],
    bounds: [[f64; 2]; 2],
    /// The column of time, and its value in every cell.
    time: Option<(String, f64)>,
}

impl Model {
    /// A grid with `shape` columns and rows that covers `bounds`, or else the data. Bounds are the
    /// least and greatest of the first coordinate, then of the second.
    pub fn grid(&self, shape: [usize; 2], bounds: Option<[[f64; 2]; 2]>) -> Result<Grid> {
        self.grid_with(shape, bounds, &Request::default().columns(&self.surface))
    }

    /// The same, if it has the columns that are `needed`.
    pub(super) fn grid_with(
        &self,
        shape: [usize; 2],
        bounds: Option<[[f64; 2]; 2]>,
        needed: &[String],
    ) -> Result<Grid> {
        let grid = self.cells(shape, bounds)?;
        let sample = grid.table(0..1)?;
        if let Some(name) = needed.iter().find(|name| sample.numbers(name).is_err()) {
            return Err(Error::Input(format!(
                "the formula needs `{name}`, which a grid does not have; put the sites and \
                 covariates in a table and use {}, or give {} or {}",
                option("at"),
                setting("raster", format!("{name}=FILE")),
                setting("set", format!("{name}=VALUE"))
            )));
        }
        Ok(grid)
    }

    /// The same, whatever columns the formula needs.
    pub(super) fn cells(&self, shape: [usize; 2], bounds: Option<[[f64; 2]; 2]>) -> Result<Grid> {
        let [grid, at, edges] = ["grid", "at", "bounds"].map(option);
        let own = &self.surface.coding.bounds;
        let Ok(names) = self.options.coords.clone().try_into() else {
            let cause =
                format!("{grid} needs a model with two coordinates; give the sites with {at}");
            return Err(Error::Input(cause));
        };
        if shape.iter().any(|count| !(1..=MOST_CELLS_A_SIDE).contains(count)) {
            return Err(Error::Input(format!(
                "each side of {grid} must have from 1 to 1,000,000 cells"
            )));
        }
        let bounds = bounds.unwrap_or([own[0], own[1]]);
        if !bounds.iter().all(|[low, high]| low < high && (high - low).is_finite()) {
            return Err(Error::Input(format!(
                "the grid has no area; give {edges} as XMIN,XMAX,YMIN,YMAX, with each minimum \
                 below its maximum"
            )));
        }
        let time = self.options.time.clone().zip(own.last().map(|&[_, last]| last));
        Ok(Grid { names, shape, bounds, time })
    }
}

impl Grid {
    /// The grid at this time. Until then, that of a model with time is at the last time of its
    /// data.
    pub fn at_time(self, time: f64) -> Result<Self> {
        let Some((name, _)) = self.time.filter(|_| time.is_finite()) else {
            let time = option("time");
            return Err(Error::Input(format!(
                "{time} needs a number, and a model that was fitted with {time}"
            )));
        };
        Ok(Self { time: Some((name, time)), ..self })
    }

    /// The time of its cells, if its model has time.
    pub fn time(&self) -> Option<f64> {
        self.time.as_ref().map(|(_, time)| *time)
    }

    /// The numbers of columns and of rows.
    pub fn shape(&self) -> [usize; 2] {
        self.shape
    }

    /// The outer edges of the cells along each axis.
    pub fn bounds(&self) -> [[f64; 2]; 2] {
        self.bounds
    }

    /// The width and height of a cell.
    pub fn cell_size(&self) -> [f64; 2] {
        [0, 1].map(|axis| (self.bounds[axis][1] - self.bounds[axis][0]) / self.shape[axis] as f64)
    }

    /// The number of cells.
    pub fn cells(&self) -> usize {
        self.shape[0] * self.shape[1]
    }

    /// The centre of a cell.
    pub fn centre(&self, cell: usize) -> [f64; 2] {
        let [width, height] = self.cell_size();
        let [[left, _], [_, top]] = self.bounds;
        let column = (cell % self.shape[0]) as f64;
        let row = (cell / self.shape[0]) as f64;
        [left + (column + 0.5) * width, top - (row + 0.5) * height]
    }

    /// A run of cells as a table with the model's coordinate columns.
    pub fn table(&self, cells: Range<usize>) -> Result<Table> {
        let mut columns = vec![];
        for (axis, name) in self.names.iter().enumerate() {
            let values = cells.clone().map(|cell| self.centre(cell)[axis]).collect();
            columns.push((name.clone(), Column::Numbers(values)));
        }
        if let Some((name, time)) = &self.time {
            columns.push((name.clone(), Column::Numbers(vec![*time; cells.len()])));
        }
        Ok(Table::from_columns("the grid", columns)?)
    }
}
