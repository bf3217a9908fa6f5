#![doc = include_str!("../README.md")]

mod archive;
mod crs;
mod datum;
mod error;
mod format;
mod gzip;
mod input;
pub mod limits;
pub mod raster;
mod reprojection;
pub mod shape;
mod source;

pub use crs::Crs;
pub use error::{DECODER_THREAD, Error, Result, guarded, listed};
pub use format::Format;
pub use input::{Input, Stream, file_of};
pub use reprojection::Reprojection;
pub use source::Source;
