//! A map as a GeoTIFF, predicted and written a few tiles at a time.

use std::path::Path;

use farmer::{Error, Predictor, Progress, Result};
use farmer_gis::raster::{self, TILE, Tile, Window};
use rayon::prelude::*;

use crate::canvas::Canvas;
use crate::polygons::Polygons;
use crate::remarks::Remarks;

/// No more tiles than this are in the making at once. Each shares its work among the threads too.
const MOST_AT_ONCE: usize = 16;

/// One tile, with the number of its cells that have a prediction.
struct Predicted {
    tile: Tile,
    cells: usize,
    remarks: Remarks,
}

/// Writes a band for each of the columns of a prediction, which have these `names`. Cells outside
/// any polygons to `clip` it to are left empty. Returns any warnings.
pub fn write_geotiff(
    path: &Path,
    predictor: &Predictor,
    canvas: &Canvas,
    clip: Option<&Polygons>,
    names: &[String],
    progress: &dyn Progress,
) -> Result<Vec<String>> {
    let failed = |cause| Error::Write { path: path.into(), cause };
    let predict = |window: &Window| {
        let mut table = canvas.table(window)?;
        let mut cells: Vec<usize> = (0..window.len()).collect();
        if let Some(polygons) = clip {
            let holding = polygons.holding(&table, canvas.supply)?;
            cells.retain(|&cell| !holding[cell].is_empty());
            table = table.select(&cells);
        }
        let predictions = predictor.predict(&table)?;
        let mut values = vec![f32::NAN; window.len() * names.len()];
        for (band, (_, column)) in predictions.columns().enumerate() {
            for (&row, &value) in predictions.rows.iter().zip(column) {
                values[cells[row] * names.len() + band] = (value as f32).clamp(f32::MIN, f32::MAX);
            }
        }
        progress.advance(window.len());
        let tile = Tile::new(window, names.len(), &values).map_err(failed)?;
        Ok(Predicted {
            tile,
            cells: predictions.rows.len(),
            remarks: Remarks::of(predictor, &table),
        })
    };

    let at_once = (2 * rayon::current_num_threads()).min(MOST_AT_ONCE);
    let mut windows = canvas.grid.windows([TILE; 2]);
    let batches = std::iter::from_fn(|| {
        Some(Vec::from_iter(windows.by_ref().take(at_once))).filter(|own| !own.is_empty())
    });
    let (mut remarks, mut cells) = (Remarks::default(), 0);
    let tiles = batches
        .flat_map(|batch| batch.par_iter().map(predict).collect::<Vec<Result<Predicted>>>())
        .map(|own| {
            let own = own?;
            cells += own.cells;
            remarks.merge(own.remarks);
            Ok(own.tile)
        });
    farmer::write_atomically(path, |file| {
        raster::write_geotiff(file, &canvas.grid, names, tiles, failed)
    })?;

    // Cells with no data are usual, but not a map of nothing else.
    remarks.extend(
        (cells == 0).then(|| "no cell has a value in every raster, so the map is empty".into()),
    );
    Ok(remarks.finish())
}
