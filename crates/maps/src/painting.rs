//! A map, predicted a few tiles at a time into a GeoTIFF or into memory.

use std::path::Path;

use farmer::{Error, Predictions, Predictor, Progress, Result, Table};
use farmer_gis::raster::{self, TILE, Tile, Window};
use farmer_message::{message, option};
use rayon::prelude::*;

use crate::canvas::Canvas;
use crate::polygons::Polygons;
use crate::remarks::Remarks;

/// No more tiles than this are in the making at once. Each shares its work among the threads too.
const MOST_AT_ONCE: usize = 16;
/// A cluster takes seconds to prepare for a prediction, and so is given this many tiles at once.
const AT_ONCE_ELSEWHERE: usize = 64;

/// Predicts some tables in another place, such as on a cluster.
pub type Elsewhere<'a> = dyn Fn(&[&Table]) -> Result<Vec<Predictions>> + Send + Sync + 'a;

/// A map that is yet to be predicted.
pub struct Painting<'a, 's> {
    /// What predicts it, and what warns of it.
    pub predictor: &'a Predictor<'s>,
    /// What predicts it in place of that.
    pub elsewhere: Option<&'a Elsewhere<'a>>,
    /// Its cells.
    pub canvas: &'a Canvas<'a>,
    /// The polygons outside which they are left empty.
    pub clip: Option<&'a Polygons>,
    /// The names of the columns of a prediction, each of which is a band.
    pub bands: Vec<String>,
    /// It hears of each cell.
    pub progress: &'a dyn Progress,
}

/// The cells of a window that are to be predicted.
pub struct Chosen {
    /// Their positions in the window.
    pub cells: Vec<usize>,
    /// A row for each.
    pub table: Table,
}

/// One window in the form that its output needs.
struct Painted<T> {
    output: T,
    /// The number of its cells that have a prediction.
    cells: usize,
    remarks: Remarks,
}

impl Painting<'_, '_> {
    /// Writes a GeoTIFF, and returns any warnings.
    pub fn write_geotiff(&self, path: &Path) -> Result<Vec<String>> {
        let failed = |cause| Error::Write { path: path.into(), cause };
        let compress = |window: &Window, values: Vec<f64>| {
            let single = |value: f64| (value as f32).clamp(f32::MIN, f32::MAX);
            let values: Vec<f32> = values.into_iter().map(single).collect();
            Tile::new(window, self.bands.len(), &values).map_err(failed)
        };
        self.paint(compress, |tiles| {
            farmer::write_atomically(path, |file| {
                raster::write_geotiff(file, &self.canvas.grid, &self.bands, tiles, failed)
            })
        })
    }

    /// The cells of each band row by row, with NaN where there is no prediction, and any warnings.
    pub fn in_memory(&self) -> Result<(Vec<Vec<f64>>, Vec<String>)> {
        let (grid, count) = (&self.canvas.grid, self.bands.len());
        farmer_data::memory::require(
            // The caller makes a copy.
            16.0 * count as f64 * grid.cells() as f64,
            format!("a map of {} cells", grid.cells()),
            message!("write it to a GeoTIFF with {}", option("out")),
        )?;
        let mut bands = vec![vec![f64::NAN; grid.cells()]; count];
        let warnings = self.paint(
            |window, values| Ok((window.clone(), values)),
            |tiles| {
                for tile in tiles {
                    let (window, values) = tile?;
                    for ([column, row], cell) in window.cells().zip(values.chunks(count)) {
                        let place = row * grid.shape[0] + column;
                        bands.iter_mut().zip(cell).for_each(|(band, &value)| band[place] = value);
                    }
                }
                Ok(())
            },
        )?;
        Ok((bands, warnings))
    }

    /// The cells of a window that are not clipped away.
    pub fn choose(&self, window: &Window) -> Result<Chosen> {
        let mut table = self.canvas.table(window)?;
        let mut cells: Vec<usize> = (0..window.len()).collect();
        if let Some(polygons) = self.clip {
            let holding = polygons.holding(&table, self.canvas.supply)?;
            cells.retain(|&cell| !holding[cell].is_empty());
            table = table.select(&cells);
        }
        Ok(Chosen { cells, table })
    }

    /// Has each window's values `shaped` on any thread, and then `used` in order. Those values come
    /// cell by cell, with one for each band. Returns any warnings.
    fn paint<T: Send>(
        &self,
        shaped: impl Fn(&Window, Vec<f64>) -> Result<T> + Sync,
        used: impl FnOnce(&mut dyn Iterator<Item = Result<T>>) -> Result<()>,
    ) -> Result<Vec<String>> {
        let at_once = match self.elsewhere {
            Some(_) => AT_ONCE_ELSEWHERE,
            None => (2 * rayon::current_num_threads()).min(MOST_AT_ONCE),
        };
        let mut windows = self.canvas.grid.windows([TILE; 2]);
        let batches = std::iter::from_fn(|| {
            Some(Vec::from_iter(windows.by_ref().take(at_once))).filter(|own| !own.is_empty())
        });
        let (mut remarks, mut cells) = (Remarks::default(), 0);
        let painted = batches.flat_map(|batch| {
            self.paint_batch(&batch, &shaped).unwrap_or_else(|error| vec![Err(error)])
        });
        used(&mut painted.map(|own| {
            let own = own?;
            cells += own.cells;
            remarks.merge(own.remarks);
            Ok(own.output)
        }))?;

        // Cells with no data are usual, but not a map of nothing else.
        remarks.extend(
            (cells == 0).then(|| "no cell has a value in every raster, so the map is empty".into()),
        );
        Ok(remarks.finish())
    }

    fn paint_batch<T: Send>(
        &self,
        windows: &[Window],
        shaped: &(impl Fn(&Window, Vec<f64>) -> Result<T> + Sync),
    ) -> Result<Vec<Result<Painted<T>>>> {
        let finish = |window: &Window, chosen: &Chosen, predictions: Predictions| {
            let count = self.bands.len();
            let mut values = vec![f64::NAN; window.len() * count];
            for (band, (_, column)) in predictions.columns().enumerate() {
                for (&row, &value) in predictions.rows.iter().zip(column) {
                    values[chosen.cells[row] * count + band] = value;
                }
            }
            self.progress.advance(window.len());
            Ok(Painted {
                output: shaped(window, values)?,
                cells: predictions.rows.len(),
                remarks: Remarks::of(self.predictor, &chosen.table),
            })
        };
        let Some(predict) = self.elsewhere else {
            let here = |window: &Window| {
                let chosen = self.choose(window)?;
                finish(window, &chosen, self.predictor.predict(&chosen.table)?)
            };
            return Ok(windows.par_iter().map(here).collect());
        };
        let chosen: Vec<Chosen> =
            windows.par_iter().map(|window| self.choose(window)).collect::<Result<_>>()?;
        let found = predict(&Vec::from_iter(chosen.iter().map(|own| &own.table)))?;
        let all = (windows, &chosen, found).into_par_iter();
        Ok(all.map(|(window, chosen, predictions)| finish(window, chosen, predictions)).collect())
    }
}
