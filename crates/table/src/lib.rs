#![doc = include_str!("../README.md")]

mod angles;
mod basis;
mod column;
mod dates;
mod design;
mod detection;
mod error;
mod formula;
mod labels;
pub mod limits;
mod memory;
mod names;
mod number;
mod options;
mod points;
mod read;
mod reshape;
mod table;

pub use column::Column;
#[doc(hidden)]
pub use dates::compact_days;
pub use dates::number_or_days;
pub use design::{Design, Effect, EffectColumns, Extrapolation, Frame, Levels, Moments, Smooth};
pub use error::{Error, Place, Result};
pub use farmer_gis::DECODER_THREAD;
pub use formula::{Formula, Transform};
pub use labels::Labels;
#[doc(hidden)]
pub use names::is_among;
pub use names::{EVERY_COLUMN, find_columns};
pub use options::{DateOrder, Decimal, Delimiter, ReadOptions};
#[doc(hidden)]
pub use points::Geometry;
pub use read::{Chunk, Chunks};
pub use table::Table;
#[doc(hidden)]
pub use table::{Authority, Points};
