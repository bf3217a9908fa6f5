//! The formats other than text. A workbook becomes text, since its header must be looked for. The rest
//! have named columns, whose types are kept.

mod dbase;
mod geojson;
mod geopackage;
mod layer;
mod parquet;
mod raster;
mod typed;
mod workbook;

use farmer_gis::{Format, Result, Source};
use layer::Layer;
pub(super) use layer::{Purpose, Request, lacks_polygons};
pub(super) use workbook::{as_text, read_sheet};

pub(super) fn read_layer(format: Format, file: &Source, request: Request) -> Result<Layer> {
    match format {
        Format::Parquet => parquet::read(file, request),
        Format::Folder => parquet::read_folder(file, request),
        Format::GeoJson => geojson::read(file, request),
        Format::GeoPackage => geopackage::read(file, request),
        Format::Shapefile => dbase::read_with_shapes(file, request),
        _ => raster::read(format, file, request),
    }
}
