//! Delimited text to tables: decode the bytes, sniff a sample, then stream the rows into columns.

mod chunks;
mod decode;
mod layout;
mod options;
mod records;
mod sniff;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::Arc;

pub use chunks::{Chunk, Chunks};
pub use options::{Decimal, Delimiter, ReadOptions};

use crate::column::Cells;
use crate::error::{Error, Place, Result};
use crate::limits;
use crate::names::resolve;
use crate::number::{Kind, Marks};
use crate::table::Table;
use decode::{Decoded, Rewound};
use layout::Layout;
use records::{Record, Records};

fn io_error(file: &str, cause: io::Error) -> Error {
    Error::Io { file: file.to_owned(), cause }
}

/// A file and its name for messages.
pub(crate) fn open(path: &Path) -> Result<(File, String)> {
    let source = path.display().to_string();
    Ok((File::open(path).map_err(|cause| io_error(&source, cause))?, source))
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

/// The rows of one file, read in as many pieces as the caller likes.
pub(crate) struct Reader<R> {
    records: Records<Rewound<BufReader<Decoded<R>>>>,
    source: String,
    header: Arc<[String]>,
    layout: Layout,
    kept: Vec<usize>,
    na_texts: Vec<String>,
    na_values: Vec<f64>,
    noted_encoding: bool,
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
        let (sample, header) = sniff::sniff(&head, source, delimiter, skip, options.skip.is_some(), wanted)?;
        let layout = Layout::new(&sample, header, source, options.decimal)?;

        let mut kept: Vec<usize> = match wanted {
            Some(names) => names.iter().map(|name| resolve(&layout.names, name, source)).collect(),
            None => Ok((0..layout.names.len()).collect()),
        }
        .map_err(|error| with_layout_hint(error, &layout, sample.lines[header]))?;
        kept.sort_unstable();
        kept.dedup();

        let na_texts: Vec<String> = options.na.iter().map(|text| text.trim().to_owned()).collect();
        let value = |text: &String| {
            text.parse().unwrap_or_else(|_| Marks { decimal: None, grouped: false }.read(text).1)
        };
        Ok(Self {
            records: Records::new(Cursor::new(head).chain(text), layout.delimiter, skip),
            source: source.to_owned(),
            header: layout.names.clone().into(),
            layout,
            kept,
            na_values: na_texts.iter().map(value).collect(),
            na_texts,
            noted_encoding: false,
        })
    }

    /// The next `most` rows or fewer. Every cell of theirs is added to `originals`, if given.
    fn read_into(&mut self, most: usize, mut originals: Option<&mut Record>) -> Result<Table> {
        let mut columns = vec![Cells::default(); self.kept.len()];
        let mut lines = Vec::new();
        while lines.len() < most && self.records.advance(&self.source)? {
            if !self.is_data()? {
                continue;
            }
            let record = &self.records.record;
            for (cells, &j) in columns.iter_mut().zip(&self.kept) {
                let cell = record.get(j);
                if cell.len() > limits::CELL_BYTES {
                    let what = format!("{}: the cell in column `{}`", self.place(), self.header[j]);
                    return Err(Error::Limit { what, limit: limits::CELL_BYTES, unit: "bytes" });
                }
                let (kind, value) = self.layout.marks[j].read(cell);
                if self.na_values.contains(&value) || self.na_texts.iter().any(|text| text == cell) {
                    cells.push(Kind::Missing, f64::NAN, "");
                } else {
                    cells.push(kind, value, cell);
                }
            }
            if let Some(originals) = &mut originals {
                (0..self.header.len()).for_each(|j| originals.push(record.get(j)));
            }
            lines.push(self.records.line);
        }
        let mut notes = std::mem::take(&mut self.layout.notes);
        if let Some(line) = self.records.legacy_line.filter(|_| !self.noted_encoding) {
            self.noted_encoding = true;
            let at = Place::in_file(&self.source, line);
            notes.push(format!(
                "{at}: not UTF-8, so read as Windows-1252; if names look wrong, pass --encoding"
            ));
        }
        Ok(Table::new(&self.source, self.header.clone(), self.kept.clone(), columns, lines, notes)
            .with_sentinel_notes())
    }

    /// All the remaining rows.
    pub(crate) fn read_all(mut self) -> Result<Table> {
        self.read_into(usize::MAX, None)
    }

    fn place(&self) -> Place {
        Place::in_file(&self.source, self.records.line)
    }

    /// Whether the current row is data rather than a heading or a comment. One that fits neither is an error.
    fn is_data(&self) -> Result<bool> {
        let (record, width, delimiter) = (&self.records.record, self.header.len(), self.layout.delimiter);
        if self.records.line <= self.layout.last_heading_line {
            return Ok(false);
        }
        if self.records.multiline && record.iter().any(|cell| holds_rows(cell, delimiter, width)) {
            let problem = "a quote opens here and swallows the rows below; close or remove it".into();
            return Err(Error::Row { at: self.place(), problem });
        }
        let found = if record.len() < width { record.len() } else { record.filled_len().max(width) };
        if found == width {
            return Ok(true);
        }
        if record.get(0).starts_with("```") || record.get(0) == "#" || record.get(0).starts_with("# ") {
            return Ok(false);
        }
        let problem = format!(
            "the row has {found} {} but the header has {width} (delimiter: {delimiter}); correct the row, \
             or pass --delimiter or --skip if the file was misunderstood",
            if found == 1 { "cell" } else { "cells" }
        );
        Err(Error::Row { at: self.place(), problem })
    }
}

/// Whether a quoted cell's later lines look like rows of the table, numbers and all.
fn holds_rows(cell: &str, delimiter: Delimiter, width: usize) -> bool {
    let separator = match delimiter {
        Delimiter::Character(c) => c,
        Delimiter::Whitespace => ' ',
    };
    cell.lines().skip(1).any(|line| {
        let numbers = line.split(separator).filter(|part| sniff::is_number(part.trim())).count();
        numbers >= 2 || (numbers == 1 && line.split(separator).count() == width && width > 1)
    })
}

/// Adds the options to try when a column may be missing only because the header was misread.
fn with_layout_hint(mut error: Error, layout: &Layout, header_line: usize) -> Error {
    if let Error::MissingColumn { hint, .. } = &mut error {
        if header_line > 1 || layout.names.len() == 1 || !layout.notes.is_empty() {
            *hint +=
                &format!(" (from line {header_line}; if that is not the header, pass --skip or --delimiter)");
        }
        if layout.names.iter().any(|name| !name.is_ascii()) {
            *hint += " (if these look garbled, pass --encoding)";
        }
    }
    error
}
