#![doc = include_str!("../README.md")]

mod basis;
mod column;
mod dates;
mod design;
mod detection;
mod error;
mod formula;
mod labels;
pub mod limits;
mod names;
mod number;
mod options;
mod read;
mod table;

pub use column::Column;
pub use dates::number_or_days;
pub use design::{Design, Effect, EffectColumns, Extrapolation, Frame, Levels, Moments, Smooth};
pub use error::{Error, Place, Result};
pub use formula::{Formula, Transform};
pub use labels::Labels;
pub use names::{EVERY_COLUMN, find_columns};
pub use options::{DateOrder, Decimal, Delimiter, ReadOptions};
pub use read::{Chunk, Chunks, DECODER_THREAD};
pub use table::Table;
