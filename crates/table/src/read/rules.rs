//! Rows to columns, once a file's layout is settled.

use std::io::Read;
use std::sync::Arc;

use super::decimal::leading_decimal;
use super::layout::Layout;
use super::records::{Record, Records};
use super::{Delimiter, ReadOptions, sniff};
use crate::column::Cells;
use crate::error::{Error, Place, Result};
use crate::limits;
use crate::number::{Kind, Missing};
use crate::points::Wanted;
use crate::table::{Origin, Table};

/// How to read any row of one file. Nothing here depends on the rows read before.
pub(super) struct Rules {
    pub source: String,
    pub header: Arc<[String]>,
    pub layout: Layout,
    pub origin: Origin,
    /// The wanted columns, if some of them are to come from a column of WKT.
    pub from_shapes: Option<Vec<String>>,
    options: ReadOptions,
    kept: Vec<usize>,
    missing: Missing,
    noted_encoding: bool,
}

/// The kept columns of some consecutive rows.
pub(super) struct Piece {
    pub columns: Vec<Cells>,
    pub lines: Vec<usize>,
    /// The first line that was not UTF-8.
    pub legacy_line: Option<usize>,
}

impl Rules {
    pub(super) fn new(
        source: &str,
        layout: Layout,
        kept: Vec<usize>,
        options: &ReadOptions,
    ) -> Self {
        let (source, header) = (source.to_owned(), layout.names.clone().into());
        Self {
            origin: Origin::Lines,
            from_shapes: None,
            options: options.clone(),
            source,
            header,
            layout,
            kept,
            missing: Missing::new(&options.na),
            noted_encoding: false,
        }
    }

    pub(super) fn empty_piece(&self) -> Piece {
        Piece {
            columns: vec![Cells::default(); self.kept.len()],
            lines: Vec::new(),
            legacy_line: None,
        }
    }

    /// Adds rows to `piece` until it has `most`. Every cell of theirs is added to `originals`, if
    /// given.
    pub(super) fn fill<R: Read>(
        &self,
        piece: &mut Piece,
        records: &mut Records<R>,
        most: usize,
        mut originals: Option<&mut Record>,
    ) -> Result<()> {
        while piece.lines.len() < most && records.advance(&self.source)? {
            if !self.is_data(records)? {
                continue;
            }
            let record = &records.record;
            for (cells, &j) in piece.columns.iter_mut().zip(&self.kept) {
                let cell = record.get(j);
                if cell.len() > limits::CELL_BYTES {
                    let what = format!(
                        "{}: the cell in column `{}`",
                        self.place(records.line),
                        self.header[j]
                    );
                    return Err(Error::Limit { what, limit: limits::CELL_BYTES, unit: "bytes" });
                }
                let (kind, value) = self.layout.marks[j].read(cell);
                if self.missing.covers(cell, value) {
                    cells.push(Kind::Missing, f64::NAN, "");
                } else {
                    cells.push(kind, value, cell);
                }
            }
            if let Some(originals) = &mut originals {
                (0..self.header.len()).for_each(|j| originals.push(record.get(j)));
            }
            piece.lines.push(records.line);
        }
        piece.legacy_line = piece.legacy_line.or(records.legacy_line);
        Ok(())
    }

    /// Adds the rows of `text` in one sweep, if they are as plain as most are: whole rows of bare
    /// cells below the header. If not, it returns false, having added some of them.
    pub(super) fn fill_plain(&self, piece: &mut Piece, text: &[u8], lines_before: usize) -> bool {
        let Delimiter::Character(delimiter @ (',' | ';' | '\t' | '|')) = self.layout.delimiter
        else {
            return false;
        };
        let (delimiter, width) = (delimiter as u8, self.header.len());
        let bare = |byte: u8| {
            (b'$'..=b'~').contains(&byte) & (byte != b'`') | (byte == b'\n') | (byte == delimiter)
        };
        let usual = lines_before >= self.layout.last_heading_line && self.missing.is_empty();
        let (true, Ok(rows)) = (
            usual && text.iter().fold(true, |all, &byte| all & bare(byte)),
            std::str::from_utf8(text),
        ) else {
            return false;
        };
        let (mut start, mut line) = (0, lines_before);
        while start < text.len() {
            let (first, mut columns) = (start, piece.columns.iter_mut().zip(&self.kept).peekable());
            for j in 0..width {
                let (rest, ending) =
                    (&text[start..], if j + 1 == width { b'\n' } else { delimiter });
                let mut cells = columns.next_if(|(_, kept)| **kept == j).map(|(cells, _)| cells);
                if let Some(cells) =
                    cells.as_mut().filter(|_| self.layout.marks[j].decimal == Some('.'))
                    && let Some((value, length)) = leading_decimal(rest)
                    && rest[length] == ending
                {
                    cells.push_decimal(value, &rows[start..start + length]);
                    start += length + 1;
                    continue;
                }
                // Reading a number also finds where its cell ends.
                let number = match cells.is_some() && self.layout.marks[j].decimal == Some('.') {
                    true => fast_float2::parse_partial::<f64, _>(rest).ok(),
                    false => None,
                };
                let number = number.filter(|&(value, length)| {
                    rest.get(length) == Some(&ending) && !value.is_nan()
                });
                let length = number
                    .map(|(_, length)| length)
                    .or_else(|| memchr::memchr2(delimiter, b'\n', rest));
                let Some(length) = length.filter(|&length| rest[length] == ending) else {
                    return false;
                };
                if let Some(cells) = cells {
                    let cell = &rows[start..start + length];
                    let (kind, value) = number.map_or_else(
                        || self.layout.marks[j].read(cell),
                        |(value, _)| (Kind::Number, value),
                    );
                    cells.push(kind, value, cell);
                }
                start += length + 1;
            }
            if start - first == width {
                return false;
            }
            line += 1;
            piece.lines.push(line);
        }
        true
    }

    /// `piece` as a table, with the notes that no earlier table has carried.
    pub(super) fn table(&mut self, mut piece: Piece) -> Result<Table> {
        for (cells, &j) in piece.columns.iter_mut().zip(&self.kept) {
            cells.marks = Some(self.layout.marks[j]);
        }
        let mut notes = std::mem::take(&mut self.layout.notes);
        if let Some(line) = piece.legacy_line.filter(|_| !self.noted_encoding) {
            self.noted_encoding = true;
            let at = self.place(line);
            notes.push(format!(
                "{at}: not UTF-8, so read as Windows-1252; if names look wrong, pass --encoding"
            ));
        }
        let (header, kept) = (self.header.clone(), self.kept.clone());
        let table = Table::new(&self.source, header, kept, piece.columns, piece.lines, notes);
        let mut table = table.read_with(&self.options, self.origin.clone());
        let of_shapes = self.kept.iter().position(|&j| Some(j) == self.layout.shapes);
        if let Some((wanted, j)) = self.from_shapes.as_ref().zip(of_shapes) {
            let geometry = table.take_shapes(j)?;
            table = table.with_geometry(geometry, Wanted(Some(wanted)))?;
        }
        Ok(table.with_sentinel_notes())
    }

    fn place(&self, line: usize) -> Place {
        Place::in_file(&self.source, line)
    }

    /// Whether the current row is data rather than a heading or a comment. One that fits neither is
    /// an error.
    fn is_data<R>(&self, records: &Records<R>) -> Result<bool> {
        let (record, width, delimiter) =
            (&records.record, self.header.len(), self.layout.delimiter);
        if records.line <= self.layout.last_heading_line {
            return Ok(false);
        }
        if records.multiline && swallows_rows(record, delimiter, width) {
            let problem =
                "a quote opens here and swallows the rows below; close or remove it".into();
            return Err(Error::Row { at: self.place(records.line), problem });
        }
        let found =
            if record.len() < width { record.len() } else { record.filled_len().max(width) };
        if found == width {
            return Ok(true);
        }
        if record.get(0).starts_with("```")
            || record.get(0) == "#"
            || record.get(0).starts_with("# ")
        {
            return Ok(false);
        }
        let problem = format!(
            "the row has {found} {} but the header has {width} (delimiter: {delimiter}); correct \
             the row, \
             or pass --delimiter or --skip if the file was misunderstood",
            if found == 1 { "cell" } else { "cells" }
        );
        Err(Error::Row { at: self.place(records.line), problem })
    }
}

/// Whether a quoted cell of several lines is really rows of the table, between two stray quotes.
fn swallows_rows(record: &Record, delimiter: Delimiter, width: usize) -> bool {
    let parts = |line: &str| -> Vec<bool> {
        let is_number = |part: &str| sniff::is_number(part.trim());
        match delimiter {
            Delimiter::Character(separator) => line.split(separator).map(is_number).collect(),
            Delimiter::Whitespace => line.split_whitespace().map(is_number).collect(),
        }
    };
    record.iter().enumerate().any(|(j, cell)| {
        let lines: Vec<Vec<bool>> = cell.lines().map(parts).collect();
        let [first, middle @ .., last] = &lines[..] else { return false };
        // With the cells before it and after it, each of its lines would then be a whole row.
        let are_rows = j + first.len() == width
            && middle.iter().all(|line| line.len() == width)
            && last.len() + record.len() - j - 1 == width;
        are_rows && width > 1 && lines[1..].iter().flatten().any(|&is_number| is_number)
    })
}
