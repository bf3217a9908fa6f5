//! Text for people, and files that are never half written.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use super::error::Error;

/// A number to that many significant digits, with an exponent only if it is very large or small.
pub fn significant(value: f64, digits: usize) -> String {
    farmer_message::significant(value, digits)
}

/// Lays rows out in indented columns. The first, and those that `flush_left` picks, are set to the
/// left, and the rest to the right.
pub fn aligned(rows: &[Vec<String>], flush_left: impl Fn(usize) -> bool) -> String {
    farmer_message::aligned(rows, flush_left)
}

/// Writes to a temporary file beside `path`, and renames it only if `write` succeeds.
///
/// A device or a named pipe cannot be replaced, and is written to directly.
pub fn write_atomically<E: From<Error>>(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<File>) -> Result<(), E>,
) -> Result<(), E> {
    let failed = |cause| Error::Write { path: path.into(), cause }.into();
    farmer_system::write_atomically(path, write, failed)
}
