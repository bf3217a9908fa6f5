//! Reading a file in pieces. Delimited text of any length then needs bounded memory.

use std::collections::VecDeque;
use std::io::{BufReader, Read};
use std::path::Path;
use std::sync::Arc;

use farmer_gis::Stream;

use super::ReadOptions;
use super::decode::{Decoded, Rewound};
use super::formats::Purpose;
use super::open::{Named, Opened, complete};
use super::records::{Record, Records};
use super::rules::Rules;
use crate::error::Result;
use crate::names::EVERY_COLUMN;
use crate::number::Kind;
use crate::options::DateOrder;
use crate::points::Wanted;
use crate::table::Table;

/// An iterator over successive pieces of a file. It ends after the first error.
///
/// The file's layout is settled when it is opened, so a cell reads the same whatever the size of
/// the pieces. If their dates could have the day or the month first, it reads ahead until one shows
/// which.
pub struct Chunks<'a> {
    pieces: Pieces<'a>,
    header: Arc<[String]>,
    ahead: VecDeque<Result<Chunk>>,
    /// The wanted columns of dates whose order has been looked for, and what was found.
    orders: Vec<(usize, Option<DateOrder>)>,
    wanted: Option<Vec<String>>,
}

enum Pieces<'a> {
    Text {
        records: Box<Records<Rewound<BufReader<Decoded<Stream<'a>>>>>>,
        rules: Box<Rules>,
        rows: usize,
    },
    /// Each has all the columns.
    Typed(std::vec::IntoIter<Table>),
    Finished,
}

/// Some consecutive rows of a file.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Chunk {
    /// The wanted columns. Notes about the whole file come with the first chunk only.
    pub table: Table,
    originals: Record,
    width: usize,
}

impl<'a> Chunks<'a> {
    /// Opens a file to read at most `rows` rows (and at least one) at a time, parsing the `wanted`
    /// columns or all.
    pub fn open(
        path: impl AsRef<Path>,
        options: &ReadOptions,
        wanted: Option<&[String]>,
        rows: usize,
    ) -> Result<Self> {
        Self::new(Named::of_path(path.as_ref())?, options, wanted, rows.max(1))
    }

    /// As [`open`](Chunks::open), from any stream. Messages call it `source`.
    pub fn from_reader(
        reader: impl Read + 'a,
        source: &str,
        options: &ReadOptions,
        wanted: Option<&[String]>,
        rows: usize,
    ) -> Result<Self> {
        Self::new(Named::of_stream(reader, source)?, options, wanted, rows.max(1))
    }

    fn new(
        file: Named<'a>,
        options: &ReadOptions,
        wanted: Option<&[String]>,
        rows: usize,
    ) -> Result<Self> {
        let (header, pieces) = match file.open(options, Wanted(wanted), Purpose::WholeRows)? {
            Opened::Text(reader) => {
                let rules = Box::new(reader.rules);
                let records = Box::new(Records::new(
                    reader.text,
                    rules.layout.delimiter,
                    reader.lines_before,
                ));
                (rules.header.clone(), Pieces::Text { records, rules, rows })
            }
            Opened::Typed(table, geometry) => {
                let all = [wanted.unwrap_or_default(), &[EVERY_COLUMN.into()]].concat();
                let table = complete(*table, geometry, Wanted(Some(&all)))?;
                (table.header.clone(), Pieces::Typed(table.runs(rows).into_iter()))
            }
        };
        Ok(Self {
            pieces,
            header,
            ahead: VecDeque::new(),
            orders: vec![],
            wanted: wanted.map(<[String]>::to_vec),
        })
    }

    /// The names of all the file's columns, wanted or not. R's row names have an empty one.
    pub fn header(&self) -> &[String] {
        &self.header
    }

    fn read(&mut self) -> Option<Result<Chunk>> {
        let (mut originals, width) = (Record::default(), self.header.len());
        let table = match &mut self.pieces {
            Pieces::Finished => return None,
            Pieces::Typed(tables) => {
                let mut table = tables.next()?;
                spell_out(&table, &mut originals);
                let is_wanted = Wanted(self.wanted.as_deref()).present_in(&table.header);
                (0..width)
                    .rev()
                    .filter(|j| is_wanted.binary_search(j).is_err())
                    .for_each(|j| table.remove(j));
                Ok(table.with_sentinel_notes())
            }
            Pieces::Text { records, rules, rows } => {
                let mut piece = rules.empty_piece();
                let table = rules
                    .fill(&mut piece, records, *rows, Some(&mut originals))
                    .and_then(|()| rules.table(piece));
                if !table.as_ref().is_ok_and(|table| table.rows() == *rows) {
                    self.pieces = Pieces::Finished;
                }
                table
            }
        };
        match table {
            Ok(table) if table.rows() == 0 => None,
            other => Some(other.map(|table| Chunk { table, originals, width })),
        }
    }

    /// The one of some `possible` orders that the later dates of kept column `j` leave.
    fn settle(&mut self, j: usize, mut possible: Vec<DateOrder>) -> Option<DateOrder> {
        for k in 0.. {
            if possible.len() <= 1 {
                break;
            }
            if k == self.ahead.len() {
                let later = self.read()?;
                self.ahead.push_back(later);
            }
            if let Some(own) = self.ahead[k].as_ref().ok()?.table.columns.get(j)?.possible_orders()
            {
                possible.retain(|order| own.contains(order));
            }
        }
        possible.pop()
    }
}

/// Adds every cell of a table to a record, row by row.
fn spell_out(table: &Table, record: &mut Record) {
    let mut columns: Vec<_> =
        table.columns.iter().map(|cells| cells.kinds.iter().zip(cells.texts())).collect();
    for _ in 0..table.rows() {
        for (kind, text) in columns.iter_mut().filter_map(Iterator::next) {
            record.push(if *kind == Kind::Missing { "NA" } else { &text });
        }
    }
}

impl Iterator for Chunks<'_> {
    type Item = Result<Chunk>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut chunk = match self.ahead.pop_front().or_else(|| self.read())? {
            Ok(chunk) if chunk.table.reading().date_order.is_none() => chunk,
            other => return Some(other),
        };
        for (j, cells) in chunk.table.columns.iter_mut().enumerate() {
            if self.orders.iter().all(|own| own.0 != j)
                && let Some(possible) = cells.possible_orders()
            {
                let order = self.settle(j, possible);
                self.orders.push((j, order));
            }
            cells.date_order = self.orders.iter().find(|own| own.0 == j).and_then(|own| own.1);
        }
        Some(Ok(chunk))
    }
}

impl Chunk {
    /// The text of a row's cells, unquoted and trimmed: one for each name in [`Chunks::header`].
    pub fn cells(&self, row: usize) -> impl ExactSizeIterator<Item = &str> {
        let start = row.saturating_mul(self.width);
        (0..self.width).map(move |j| self.originals.get(start.saturating_add(j)))
    }
}
