//! Delimited text to tables: decode the bytes, sniff a sample, then stream the rows into columns.

mod chunks;
mod decode;
mod formats;
mod layout;

mod records;
mod rules;
mod sniff;
mod whole;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

pub use chunks::{Chunk, Chunks};
pub use formats::DECODER_THREAD;
pub(crate) use formats::{Stream, open as open_stream};

use crate::error::{Error, Result};
use crate::limits;
use crate::names::find_columns;
use crate::options::{Decimal, Delimiter, ReadOptions};
use decode::{Decoded, Rewound};
use layout::Layout;
use rules::Rules;

fn io_error(file: &str, cause: io::Error) -> Error {
    Error::Io { file: file.to_owned(), cause }
}

/// A file, or standard input for `-`, and its name for messages.
pub(crate) fn open(path: &Path) -> Result<(Stream<'static>, String)> {
    if path == Path::new("-") {
        return Ok((Box::new(io::stdin()), "standard input".into()));
    }
    let source = path.display().to_string();
    Ok((Box::new(File::open(path).map_err(|cause| io_error(&source, cause))?), source))
}

impl ReadOptions {
    /// One set of options for two files, each with those that apply to its format. An option that
    /// applies to neither stays with the first, whose reader then refuses it.
    pub fn divide(&self, first: &Path, second: &Path) -> Result<[Self; 2]> {
        let applicable = |path: &Path| {
            // A pipe can be read only once.
            if !path.is_file() {
                return Ok(self.clone());
            }
            let (stream, source) = open(path)?;
            Ok::<_, Error>(formats::Format::detect(stream, &source)?.0.applicable(self))
        };
        let mut own = applicable(first)?;
        let other = applicable(second)?;
        own.sheet = own.sheet.or(self.sheet.clone().filter(|_| other.sheet.is_none()));
        own.skip = own.skip.or(self.skip.filter(|_| other.skip.is_none()));
        own.delimiter = own.delimiter.or(self.delimiter.filter(|_| other.delimiter.is_none()));
        own.encoding = own.encoding.or(self.encoding.clone().filter(|_| other.encoding.is_none()));
        Ok([own, other])
    }
}

/// Passes over `skip` lines and returns enough whole lines to sniff.
fn head(text: &mut impl BufRead, skip: usize) -> io::Result<Vec<u8>> {
    for _ in 0..skip {
        if text.skip_until(b'\n')? == 0 {
            break;
        }
    }
    let mut head = Vec::new();
    for lines in 0.. {
        let enough = head.len() > if lines < 100 { 4 << 20 } else { 64 << 10 };
        if enough || text.take(2 * limits::ROW_BYTES as u64).read_until(b'\n', &mut head)? == 0 {
            break;
        }
    }
    Ok(head)
}

/// The lines below Excel's `sep=;` line, and the delimiter that it names.
fn declared_delimiter(head: &[u8]) -> Option<(&[u8], Delimiter)> {
    match head {
        [b's', b'e', b'p', b'=', byte, b'\n', rest @ ..] => {
            Some((rest, char::from(*byte).to_string().parse().ok()?))
        }
        _ => None,
    }
}

/// A file whose layout is known and whose rows are yet to be read.
pub(crate) struct Reader<R> {
    text: Rewound<BufReader<Decoded<R>>>,
    /// The lines of the file that come before `text`.
    lines_before: usize,
    rules: Rules,
}

impl<R: Read> Reader<R> {
    pub(crate) fn new(
        reader: R,
        source: &str,
        options: &ReadOptions,
        wanted: Option<&[String]>,
    ) -> Result<Self> {
        // Through text and back, to refuse a character that cannot separate cells.
        let mut delimiter = options.delimiter.map(|given| given.to_string().parse()).transpose()?;
        let mut text = BufReader::new(Decoded::new(reader, source, options.encoding.as_deref())?);
        let mut skip = options.skip.unwrap_or(0);
        let mut head = head(&mut text, skip).map_err(|cause| io_error(source, cause))?;
        if let Some((rest, declared)) = declared_delimiter(&head) {
            delimiter.get_or_insert(declared);
            (head, skip) = (rest.to_vec(), skip + 1);
        }
        let (sample, header) =
            sniff::sniff(&head, source, delimiter, skip, options.skip.is_some(), wanted)?;
        let layout = Layout::new(&sample, header, source, options.decimal)?;

        let kept = match wanted {
            Some(names) => find_columns(&layout.names, names, source),
            None => Ok((0..layout.names.len()).collect()),
        }
        .map_err(|error| with_layout_hint(error, &layout, sample.lines[header]))?;

        let rules = Rules::new(source, layout, kept, options);
        Ok(Self { text: Cursor::new(head).chain(text), lines_before: skip, rules })
    }
}

/// Adds the options to try when a column may be missing only because the header was misread.
fn with_layout_hint(mut error: Error, layout: &Layout, header_line: usize) -> Error {
    if let Error::MissingColumn { hint, .. } = &mut error {
        if header_line > 1 || layout.names.len() == 1 || !layout.notes.is_empty() {
            *hint += &format!(
                " (from line {header_line}; if that is not the header, pass --skip or --delimiter)"
            );
        }
        if layout.names.iter().any(|name| !name.is_ascii()) {
            *hint += " (if these look garbled, pass --encoding)";
        }
    }
    error
}
