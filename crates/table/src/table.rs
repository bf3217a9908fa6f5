//! Named columns that remember where their rows came from.

use std::sync::Arc;

use farmer_gis::Crs;
use farmer_gis::raster::Lent;
use ndarray::ArrayView1;

use crate::column::{Cells, Column};
use crate::error::{Error, Place, Result, shorten};
use crate::labels::Labels;
use crate::names::resolve;
use crate::number::{Kind, UNCOMPUTED, limit_in};
use crate::options::ReadOptions;

/// Named columns of equal length.
///
/// A column has no fixed type: [`numbers`](Self::numbers) and [`labels`](Self::labels) each read it
/// their own way. A name is matched exactly or else, if only one column fits, whatever its case,
/// accents, spaces, `_`, `.` and `-`.
#[derive(Debug, Clone)]
pub struct Table {
    source: String,
    /// Every name in the source, so that matching does not depend on which columns were kept.
    pub(crate) header: Arc<[String]>,
    /// The position in `header` of each kept column.
    pub(crate) kept: Vec<usize>,
    pub(crate) names: Vec<String>,
    pub(crate) columns: Vec<Cells>,
    pub(crate) lines: Vec<usize>,
    pub(crate) origin: Origin,
    /// Where its rows lie, if its file says so itself.
    pub(crate) points: Option<Points>,
    /// Rasters in memory, from which it may be given more columns.
    pub(crate) lent: Lent,
    reading: ReadOptions,
    pub(crate) notes: Vec<String>,
}

/// What the numbers of a table's rows count.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Origin {
    /// The rows of data in memory.
    Memory,
    /// The lines of text.
    Lines,
    /// The rows of a sheet. It has the place in the sheet of each column of the header, from 0.
    Sheet(Arc<[u32]>),
    /// The rows of a file that has no lines.
    Rows,
    /// The cells of a raster of this width.
    Cells(usize),
}

/// The points of a file of features, or the centres of a raster's cells.
#[derive(Debug, Clone)]
pub struct Points {
    /// The place of each row, which is NaN if it has none.
    pub places: Vec<[f64; 2]>,
    /// Their reference system, if the file states one.
    pub crs: Option<Crs>,
    /// How far that counts.
    pub authority: Authority,
}

/// How far the reference system of a file counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Authority {
    /// The file states none, and its format has a default that is often not kept to.
    Assumed,
    /// The file states it, but whether distances are on the sphere is the user's to say.
    Stated,
    /// It decides that too.
    Decisive,
}

impl Table {
    /// A table of data in memory, which messages call `source`. The columns must be of one length.
    pub fn from_columns(source: &str, columns: Vec<(String, Column)>) -> Result<Self> {
        Self::from_part(source, 0, columns)
    }

    /// The same for a part of `source` that has so many rows `before` it, which messages count too.
    pub fn from_part(source: &str, before: usize, columns: Vec<(String, Column)>) -> Result<Self> {
        let (names, columns): (Vec<String>, Vec<Cells>) =
            columns.into_iter().map(|(name, column)| (name, Cells::from(column))).unzip();
        let rows = columns.first().map_or(0, |cells| cells.kinds.len());
        if let Some(j) = columns.iter().position(|cells| cells.kinds.len() != rows) {
            return Err(Error::Invalid(format!(
                "in {source}, column `{}` has {} rows but `{}` has {rows}",
                names[j],
                columns[j].kinds.len(),
                names[0]
            )));
        }
        let kept = (0..names.len()).collect();
        let table = Self::new(
            source,
            names.into(),
            kept,
            columns,
            (before + 1..=before + rows).collect(),
            Vec::new(),
        );
        Ok(Self { origin: Origin::Memory, ..table }.with_sentinel_notes())
    }

    pub(crate) fn new(
        source: &str,
        header: Arc<[String]>,
        kept: Vec<usize>,
        columns: Vec<Cells>,
        lines: Vec<usize>,
        notes: Vec<String>,
    ) -> Self {
        let names = kept.iter().map(|&j| header[j].clone()).collect();
        Self {
            source: source.to_owned(),
            header,
            kept,
            names,
            columns,
            lines,
            origin: Origin::Lines,
            points: None,
            lent: Lent::default(),
            reading: ReadOptions::default(),
            notes,
        }
    }

    pub(crate) fn read_with(self, options: &ReadOptions, origin: Origin) -> Self {
        Self { reading: options.clone(), origin, ..self }
    }

    /// The same columns with other rows, and without any points.
    pub(crate) fn with_rows(&self, columns: Vec<Cells>, lines: Vec<usize>) -> Self {
        let (header, kept) = (self.header.clone(), self.kept.clone());
        let table = Self::new(&self.source, header, kept, columns, lines, self.notes.clone());
        Self { lent: self.lent.clone(), ..table }.read_with(&self.reading, self.origin.clone())
    }

    /// Whether it was read from a file.
    #[doc(hidden)]
    pub fn is_in_file(&self) -> bool {
        self.origin != Origin::Memory
    }

    /// The options that it was read with.
    pub fn reading(&self) -> &ReadOptions {
        &self.reading
    }

    pub(crate) fn with_sentinel_notes(mut self) -> Self {
        for (name, cells) in self.names.iter().zip(&self.columns) {
            let Some((row, count)) = cells.sentinel() else { continue };
            let code = cells.text_at(row);
            let remedy = if self.is_in_file() {
                format!("pass --na={code}")
            } else {
                "replace it with NaN".into()
            };
            let rows = if count == 1 { "1 row".into() } else { format!("{count} rows") };
            self.notes.push(format!(
                "{}: column `{name}` holds {code} ({rows} in all), far from its other values; \
                 if that means a missing value, {remedy}",
                self.place(row)
            ));
        }
        self
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    /// The names of the kept columns, as the source spells and orders them.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// What messages call this table: its file's path, usually.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// Warnings for the user: lines that were skipped, a guessed encoding, a likely code for a
    /// missing value.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The line of the file on which `row` starts, or for data in memory its row number, counted
    /// from 1. It is 0 for a row past the end.
    pub fn line(&self, row: usize) -> usize {
        self.lines.get(row).copied().unwrap_or(0)
    }

    /// Where `row` is, for the start of a message: `rain.csv, line 12`.
    pub fn place(&self, row: usize) -> Place {
        let (source, line) = (self.source.clone(), self.line(row));
        match self.origin {
            Origin::Lines | Origin::Sheet(_) => Place { source, line, in_file: true },
            Origin::Memory | Origin::Rows => Place { source, line, in_file: false },
            Origin::Cells(width) => {
                let cell = line.saturating_sub(1);
                let source = format!("{source}, column {}", cell % width + 1);
                Place { source, line: cell / width + 1, in_file: false }
            }
        }
    }

    /// A column as numbers, with NaN for a missing value. Text or an infinity in it is an error.
    pub fn numbers(&self, name: &str) -> Result<ArrayView1<'_, f64>> {
        let (_, cells) = self.column(name)?;
        match cells.first_text().or_else(|| cells.values.iter().position(|v| v.is_infinite())) {
            Some(row) => Err(self.not_a_number(name, row, "")),
            None => Ok(ArrayView1::from(&cells.values[..])),
        }
    }

    /// Any column as categories. In a column of numbers, 1 and 1.0 are one level.
    pub fn labels(&self, name: &str) -> Result<Labels> {
        let (_, cells) = self.sound_column(name)?;
        Ok(if cells.has_numeric_levels() {
            Labels::of_numbers(&cells.values)
        } else {
            Labels::of_text(cells, false)
        })
    }

    /// The same with each level as it is spelt, so that a code keeps its leading zeros.
    #[doc(hidden)]
    pub fn spellings(&self, name: &str) -> Result<Labels> {
        Ok(Labels::of_text(self.sound_column(name)?.1, false))
    }

    /// Whether it has a column of this name.
    pub fn has_column(&self, name: &str) -> bool {
        !matches!(self.position(name), Err(Error::MissingColumn { .. }))
    }

    /// A column's own name and its cells.
    pub(crate) fn column(&self, name: &str) -> Result<(&str, &Cells)> {
        let j = self.position(name)?;
        Ok((&self.names[j], &self.columns[j]))
    }

    /// The same, unless one of the cells is a spreadsheet's mark for a formula that failed.
    pub(crate) fn sound_column(&self, name: &str) -> Result<(&str, &Cells)> {
        let (own, cells) = self.column(name)?;
        match cells.kinds.iter().position(|&kind| kind == Kind::Fault) {
            Some(row) => Err(self.not_a_number(name, row, "")),
            None => Ok((own, cells)),
        }
    }

    /// The same table with other cells in one column.
    pub(crate) fn with_cells(&self, name: &str, cells: Cells) -> Result<Self> {
        let mut table = self.clone();
        table.columns[self.position(name)?] = cells;
        Ok(table)
    }

    pub(crate) fn position(&self, name: &str) -> Result<usize> {
        let position = resolve(&self.header, name, &self.source)?;
        self.kept
            .binary_search(&position)
            .map_err(|_| Error::Invalid(format!("column `{name}` of {} was not read", self.source)))
    }

    /// The error for a cell that is not a finite number, ending with the caller's `advice`.
    pub(crate) fn not_a_number(&self, name: &str, row: usize, advice: &str) -> Error {
        let cells = match self.column(name) {
            Ok((_, cells)) => cells,
            Err(error) => return error,
        };
        let text = cells.text_at(row);
        let value = shorten(&text);
        let remedy = match self.is_in_file() {
            true => format!("correct it or, if it means a missing value, pass --na={value:?}"),
            false => "correct it or mark it as missing".to_owned(),
        };
        let problem = match cells.kinds[row] {
            Kind::Number => format!("is not finite; {remedy}"),
            Kind::Fault => {
                let cell = self.cell_name(name, row).map(|own| format!(" in cell {own}")).unwrap_or_default();
                match &*text {
                    UNCOMPUTED => format!(
                        "stands for a formula{cell} with no stored value; open the workbook in \
                         Excel or LibreOffice and save it, which computes its formulas"
                    ),
                    _ => format!("is the error of a spreadsheet's formula{cell}; {remedy}"),
                }
            }
            Kind::Ambiguous if self.is_in_file() => {
                "could have decimals or thousands; pass --decimal point or --decimal comma"
                    .to_owned()
            }
            Kind::OtherMark if self.is_in_file() => {
                "has another decimal mark than expected; correct it, or set the mark with --decimal"
                    .to_owned()
            }
            _ if limit_in(&text).is_some() => {
                "is not a number but a limit, which only a response of the gaussian family can have, \
                 and not on a cluster; fit that to it or to its logarithm, or give it a value"
                    .to_owned()
            }
            _ if is_below_unknown_limit(&text) => {
                "is not a number; if it lies below a detection limit, write that limit, as in <0.5"
                    .to_owned()
            }
            _ if ["nd", "n.d."].iter().any(|word| word.eq_ignore_ascii_case(&text)) => format!(
                "is not a number; if it means not detected, write the limit, as in <0.5; or else \
                 {remedy}"
            ),
            _ => format!("is not a number; {remedy}"),
        };
        self.bad_cell(name, row, &(problem + advice))
    }

    /// What a spreadsheet calls a cell, such as D5.
    fn cell_name(&self, name: &str, row: usize) -> Option<String> {
        let Origin::Sheet(places) = &self.origin else { return None };
        let place = *places.get(self.kept[self.position(name).ok()?])?;
        let digits = std::iter::successors(Some(place), |own| (own / 26).checked_sub(1));
        let letters: Vec<char> = digits.map(|own| char::from(b'A' + (own % 26) as u8)).collect();
        Some(format!("{}{}", String::from_iter(letters.iter().rev()), self.line(row)))
    }

    /// The error for a cell that has this `problem`.
    pub(crate) fn bad_cell(&self, name: &str, row: usize, problem: &str) -> Error {
        let (column, cells) = match self.column(name) {
            Ok(found) => found,
            Err(error) => return error,
        };
        Error::NotANumber {
            at: self.place(row),
            column: column.to_owned(),
            value: shorten(&cells.text_at(row)),
            problem: problem.into(),
        }
    }
}

/// To drop such a row as missing would leave out just the lowest values.
fn is_below_unknown_limit(cell: &str) -> bool {
    let words = ["bdl", "<dl", "<lod", "<loq", "<mdl", "<rl"];
    words.iter().any(|word| word.eq_ignore_ascii_case(cell))
}
