#![doc = include_str!("../README.md")]

mod canvas;
mod geojson;
mod painting;
mod polygons;
mod regions;
mod remarks;
mod supply;

pub use canvas::{CELL_AREA, Canvas};
pub use geojson::write_geojson;
pub use painting::{Chosen, Elsewhere, Painting};
pub use polygons::Polygons;
pub use regions::{Grouping, RegionRow, Regions, Totals};
pub use remarks::Remarks;
pub use supply::{Sources, Supply};
