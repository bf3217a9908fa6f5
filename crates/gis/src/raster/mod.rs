//! Rasters, which are read and written a window at a time.

mod areas;
mod ascii;
mod band;
mod geokeys;
mod geotiff;
mod grid;
mod memory;
mod netcdf;
mod open;
mod sample;
mod sidecars;
mod writer;

pub use areas::Areas;
pub use band::{Band, Raster};
pub use grid::{Grid, Placement, Window};
pub use memory::Lent;
pub use writer::{TILE, Tile, write_geotiff};
