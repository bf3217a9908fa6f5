//! What a table in memory has besides its columns, and its columns as a caller can hold them.

use std::collections::HashSet;

use farmer_gis::Crs;
use farmer_gis::raster::Lent;

use crate::column::{Column, Typing};
use crate::error::Result;
use crate::table::{Authority, Points, Table};

#[doc(hidden)]
impl Table {
    /// Says that two of its columns are points in this system.
    pub fn set_points(&mut self, [x, y]: [&str; 2], crs: Crs) -> Result<()> {
        let places = self.coordinates(x)?.into_iter().zip(self.coordinates(y)?);
        let places = places.map(Into::into).collect();
        self.points = Some(Points { places, crs: Some(crs), authority: Authority::Stated });
        Ok(())
    }

    /// Has messages call its rows by the numbers that they have in a larger table, if each has its own.
    pub fn set_lines(&mut self, lines: Vec<usize>) {
        if lines.len() == self.rows() && HashSet::<&usize>::from_iter(&lines).len() == lines.len() {
            self.lines = lines;
        }
    }

    /// Gives it rasters from which a fit may take covariates.
    pub fn lend(&mut self, rasters: Lent) {
        self.lent = rasters;
    }

    /// Those rasters.
    pub fn lent(&self) -> &Lent {
        &self.lent
    }

    /// A column as categories if it was declared so or holds text, and else as numbers.
    pub fn to_column(&self, name: &str) -> Result<Column> {
        let (_, cells) = self.column(name)?;
        if cells.typing != Typing::Factor && cells.first_text().is_none() {
            return Ok(Column::Numbers(cells.values.clone()));
        }
        let labels = self.labels(name)?;
        let codes = labels.codes.iter().map(|code| code.map_or(-1, |own| own as i32)).collect();
        Ok(Column::Categories { codes, levels: labels.levels })
    }

    /// All its [columns](Self::to_column), with their names.
    pub fn to_columns(&self) -> Result<Vec<(String, Column)>> {
        self.names().iter().map(|name| Ok((name.clone(), self.to_column(name)?))).collect()
    }
}
