//! The column names and number formats of a file, from a sample whose header is known.

use std::collections::HashSet;

use farmer_gis::shape::is_geometry_text;

use super::records::Record;
use super::sniff::{Sample, has_comment_cell, is_number};
use super::{Decimal, Delimiter};
use crate::error::{Error, Place, Result};
use crate::limits;
use crate::names::canonical;
use crate::number::{Marks, Spelling, limit_in};

pub(super) struct Layout {
    pub delimiter: Delimiter,
    pub names: Vec<String>,
    pub marks: Vec<Marks>,
    /// The rows that start on or before this line are not data.
    pub last_heading_line: usize,
    pub notes: Vec<String>,
    /// The first column that holds WKT.
    pub shapes: Option<usize>,
}

impl Layout {
    pub(super) fn new(
        sample: &Sample,
        header: usize,
        file: &str,
        decimal: Option<Decimal>,
    ) -> Result<Self> {
        let (row, delimiter) = (&sample.rows[header], sample.delimiter);
        let at = |i: usize| Place::in_file(file, sample.lines[i]);
        if row.filled_len() > limits::COLUMNS {
            let what = format!("{}: the header", at(header));
            return Err(Error::Limit { what, limit: limits::COLUMNS, unit: "columns" });
        }
        let mut notes = Vec::new();
        if header > 0 {
            notes.push(format!(
                "{}: taken as the header, skipping the lines above; --skip chooses another",
                at(header)
            ));
        }
        let mut last_heading = header;
        if let [next, _, ..] = &sample.rows[header + 1..]
            && let (0, 2..) = sample.tally(next)
        {
            last_heading += 1;
            notes.push(format!(
                "{}: skipped as a row of units, since it holds no numbers",
                at(last_heading)
            ));
        }
        let body = &sample.rows[last_heading + 1..];

        let comment = usize::from(has_comment_cell(row, delimiter, sample.width));
        let mut names: Vec<String> = row.iter().skip(comment).map(canonical).collect();
        if let Some(first) = names.first_mut()
            && let Some(name) = first.strip_prefix("# ")
        {
            *first = name.trim().to_owned();
        }
        let filled = body.iter().map(Record::filled_len).max().unwrap_or(0);
        if filled == names.len() + 1 && has_row_names(body, filled, delimiter) {
            names.insert(0, String::new());
            notes.push(format!(
                "{}: the header is one name short, so the first column is taken as R's row names",
                at(header)
            ));
        }
        while names.len() > filled && names.last().is_some_and(String::is_empty) {
            names.pop();
        }
        let marks = match decimal {
            Some(given) => vec![given.into(); names.len()],
            None => detect_marks(body, names.len(), delimiter),
        };
        let holds_shapes =
            |&j: &usize| body.iter().take(20).any(|row| is_geometry_text(row.get(j)));
        let shapes = (0..names.len()).find(holds_shapes);
        Ok(Self {
            delimiter,
            names,
            marks,
            last_heading_line: sample.lines[last_heading],
            notes,
            shapes,
        })
    }
}

/// Whether the first column could be what R's `write.table` puts there: distinct words or row
/// numbers.
fn has_row_names(body: &[Record], width: usize, delimiter: Delimiter) -> bool {
    let firsts: Vec<&str> = body.iter().map(|row| row.get(0)).collect();
    let distinct = firsts.iter().collect::<HashSet<_>>().len() == firsts.len();
    let plausible = match firsts.iter().map(|cell| cell.parse().ok()).collect::<Option<Vec<u64>>>()
    {
        // Between commas, the extra cell may be half of a number with a decimal comma.
        Some(numbers) if delimiter == Delimiter::Character(',') => numbers.is_sorted(),
        Some(_) => true,
        None => !firsts.iter().any(|cell| is_number(cell)),
    };
    distinct && plausible && 2 * body.iter().filter(|row| row.len() == width).count() > body.len()
}

/// Counts of the cells that can only have one decimal mark.
#[derive(Default, Clone, Copy)]
struct Evidence {
    points: usize,
    commas: usize,
    grouped: bool,
    /// Whether one of them has decimals. Without any they may be identifiers, such as 12.345.678, which
    /// say nothing of other columns.
    has_decimals: bool,
}

impl Evidence {
    fn add(&mut self, cell: &str) {
        let number = limit_in(cell).unwrap_or(cell);
        if let Some(Spelling::Clear { mark, grouped, .. }) = Spelling::of(number) {
            *(if mark == '.' { &mut self.points } else { &mut self.commas }) += 1;
            self.grouped |= grouped;
            self.has_decimals |= number.contains(mark);
        }
    }

    fn mark(&self) -> Option<char> {
        match self.points.cmp(&self.commas) {
            std::cmp::Ordering::Greater => Some('.'),
            std::cmp::Ordering::Less => Some(','),
            std::cmp::Ordering::Equal => None,
        }
    }
}

impl From<Decimal> for Marks {
    fn from(decimal: Decimal) -> Self {
        Self { decimal: Some(if decimal == Decimal::Comma { ',' } else { '.' }), grouped: true }
    }
}

/// The marks of a column that has only its own cells to go by.
pub(super) fn marks_of(cells: impl Iterator<Item = impl AsRef<str>>) -> Marks {
    let mut evidence = Evidence::default();
    cells.for_each(|cell| evidence.add(cell.as_ref()));
    Marks {
        decimal: evidence.mark().or(Some('.')),
        grouped: evidence.grouped && evidence.has_decimals,
    }
}

/// Each column's marks: from its own cells where they tell, else from the rest of the file.
fn detect_marks(body: &[Record], width: usize, delimiter: Delimiter) -> Vec<Marks> {
    let mut columns = vec![Evidence::default(); width];
    for row in body {
        columns.iter_mut().zip(row.iter()).for_each(|(evidence, cell)| evidence.add(cell));
    }
    // Between commas, thousands that are grouped by commas only confirm the decimal point.
    let has_commas = delimiter == Delimiter::Character(',');
    let telling =
        || columns.iter().filter(|own| own.has_decimals || (has_commas && own.mark() == Some('.')));
    let [points, commas] = ['.', ','].map(|mark| telling().any(|own| own.mark() == Some(mark)));
    let grouped = points != commas && telling().any(|own| own.grouped);
    if points && has_commas {
        return vec![Marks { decimal: Some('.'), grouped }; width];
    }
    let may_group_by_points = !has_commas && columns.iter().any(|own| own.mark() == Some(','));
    let of_file = match (points, commas) {
        (true, true) => None,
        (false, true) => Some(','),
        (false, false) if may_group_by_points || delimiter == Delimiter::Character(';') => None,
        (_, false) => Some('.'),
    };
    let marks = |own: &Evidence| Marks {
        decimal: own.mark().or(of_file),
        grouped: grouped || (own.grouped && !own.has_decimals),
    };
    columns.iter().map(marks).collect()
}
