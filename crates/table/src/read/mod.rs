//! Files to tables. Text is decoded, sniffed by a sample, and streamed into columns. Any other format
//! gives its columns with their types.

mod chunks;
mod decimal;
mod decode;
mod formats;
mod gslib;
mod layout;
mod open;
mod records;
mod rules;
mod sniff;
mod text;
mod whole;

use std::io;

pub use chunks::{Chunk, Chunks};

use crate::error::Error;
use crate::options::{Decimal, Delimiter, ReadOptions};

fn io_error(file: &str, cause: io::Error) -> Error {
    Error::Io { file: file.to_owned(), cause }
}
