//! Rasters that a caller holds in memory.

use std::fmt;
use std::sync::Arc;

use super::band::{Band, Cells, Raster};
use super::grid::{Grid, Window};
use crate::error::{Error, Result};

/// Rasters of one band, each under a name that stands in for that of a file.
#[derive(Clone, Default)]
pub struct Lent(Vec<(String, Arc<Raster>)>);

struct Values {
    width: usize,
    /// Row by row.
    cells: Vec<f64>,
}

impl Cells for Values {
    fn read(&self, _band: usize, window: &Window) -> Result<Vec<f64>> {
        Ok(window.cells().map(|[column, row]| self.cells[row * self.width + column]).collect())
    }
}

impl Lent {
    /// Adds one with these `cells`, row by row and with NaN for no data. `classes` names any values.
    pub fn add(
        &mut self,
        name: &str,
        grid: Grid,
        cells: Vec<f64>,
        classes: Vec<(f64, String)>,
    ) -> Result<()> {
        if cells.len() != grid.cells() {
            return Err(Error::damaged(
                "a raster",
                "it has another number of cells than it declares",
            ));
        }
        let cells = Box::new(Values { width: grid.shape[0], cells });
        let raster = Raster { grid, bands: vec![Band { classes, ..Band::plain(0) }], cells };
        self.0.push((name.into(), Arc::new(raster.checked()?)));
        Ok(())
    }

    /// The one of this name.
    pub fn get(&self, name: &str) -> Option<Arc<Raster>> {
        self.0.iter().find(|own| own.0 == name).map(|own| own.1.clone())
    }
}

impl PartialEq for Lent {
    fn eq(&self, other: &Self) -> bool {
        let identities = |lent: &Self| Vec::from_iter(lent.0.iter().map(|own| Arc::as_ptr(&own.1)));
        identities(self) == identities(other)
    }
}

impl fmt::Debug for Lent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().map(|own| &own.0)).finish()
    }
}

// A raster is only ever read, so a panic cannot leave one half changed.
impl std::panic::UnwindSafe for Lent {}
impl std::panic::RefUnwindSafe for Lent {}
