//! Opening a raster of any format.

use super::band::Raster;
use super::{ascii, geotiff, netcdf, sidecars};
use crate::error::{Error, Result, guarded};
use crate::format::Format;
use crate::source::Source;

/// The most cells on a side.
const LONGEST_SIDE: usize = 10_000_000;

impl Raster {
    /// Reads what describes it, and what any files beside it add to that.
    pub fn open(format: Format, source: &Source) -> Result<Self> {
        let open = match format {
            Format::GeoTiff => geotiff::open,
            Format::NetCdf => netcdf::open,
            Format::AsciiGrid => ascii::open,
            _ => {
                return Err(Error::unsuited(
                    "is no raster; give a GeoTIFF, a NetCDF file or an ESRI ASCII grid, which \
                     `gdal_rasterize` can make from polygons",
                ));
            }
        };
        let mut raster = guarded(|| open(source))?;
        sidecars::apply(source, &mut raster)?;
        raster.checked()
    }

    /// Refuses one with no cells, or with no place on a map.
    pub(super) fn checked(self) -> Result<Self> {
        let grid = &self.grid;
        if self.bands.is_empty() || !grid.shape.iter().all(|own| (1..=LONGEST_SIDE).contains(own)) {
            return Err(Error::damaged("a raster", "it has an impossible size"));
        }
        let is_placed = grid.placement.as_flattened().iter().all(|own| own.abs() < 1e30);
        if !is_placed || !grid.determinant().is_normal() {
            return Err(Error::unsuited(
                "has no map coordinates; export it as a GeoTIFF, or put its world file beside it",
            ));
        }
        Ok(self)
    }
}
