//! The values of a raster at scattered cells.

use std::collections::BTreeMap;

use super::band::Raster;
use super::grid::Window;
use crate::error::Result;

/// No more cells than this are read at once.
const MOST_CELLS: usize = 1 << 20;
/// Cells that lie further apart are read by squares of this side.
const SQUARE: usize = 512;

impl Raster {
    /// The value of a band in each of some cells, given by column and row. Where there is no cell, or no
    /// data in it, that is NaN.
    pub fn sample(&self, band: usize, cells: &[Option<[usize; 2]>]) -> Result<Vec<f64>> {
        let mut values = vec![f64::NAN; cells.len()];
        let all: Vec<(usize, [usize; 2])> =
            cells.iter().enumerate().filter_map(|(k, cell)| Some((k, (*cell)?))).collect();
        let mut fill = |group: &[(usize, [usize; 2])]| -> Result<()> {
            let window = around(group);
            let found = self.read(band, &window)?;
            group.iter().for_each(|&(k, cell)| values[k] = found[window.position(cell)]);
            Ok(())
        };
        if !all.is_empty() && around(&all).len() <= MOST_CELLS {
            fill(&all)?;
            return Ok(values);
        }
        let mut squares: BTreeMap<[usize; 2], Vec<_>> = BTreeMap::new();
        for (k, [column, row]) in all {
            squares.entry([row / SQUARE, column / SQUARE]).or_default().push((k, [column, row]));
        }
        squares.values().try_for_each(|group| fill(group))?;
        Ok(values)
    }
}

/// The smallest window around one or more cells.
fn around(cells: &[(usize, [usize; 2])]) -> Window {
    let [columns, rows] = [0, 1].map(|axis| {
        let positions = cells.iter().map(|(_, cell)| cell[axis]);
        positions.clone().min().unwrap_or(0)..positions.max().unwrap_or(0) + 1
    });
    Window { columns, rows }
}
