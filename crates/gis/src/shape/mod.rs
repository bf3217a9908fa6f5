//! Points and polygons, and the forms in which files hold them.

mod geometry;
mod index;
mod shapefile;
mod spellings;

pub use geometry::{Polygon, Ring, Shape, aliases, bounds, signed_area};
pub use index::PolygonIndex;
pub use shapefile::read_shapefile;
pub use spellings::is_geometry_text;
