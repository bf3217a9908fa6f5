//! Parquet and GeoParquet, as one file or a folder of them. Only the columns in use are decoded.

mod arrow;
mod column;
mod file;
mod folder;

pub(super) use file::read;
pub(super) use folder::read_folder;
