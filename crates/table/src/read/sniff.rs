//! Finding the delimiter and the header in the first lines of a file.

use std::collections::{BTreeMap, HashSet};

use super::Delimiter;
use super::records::{Record, Records};
use crate::error::{Error, Result};
use crate::names::{EVERY_COLUMN, fold};
use crate::number::{Spelling, is_missing, limit_in};

/// In order of preference: a comma or a space inside a cell is common, and a tab or a semicolon is
/// not.
const DELIMITERS: [Delimiter; 5] = [
    Delimiter::Character('\t'),
    Delimiter::Character(';'),
    Delimiter::Character('|'),
    Delimiter::Character(','),
    Delimiter::Whitespace,
];

/// The first rows of a file, cut at one delimiter.
pub(super) struct Sample {
    pub delimiter: Delimiter,
    pub rows: Vec<Record>,
    pub lines: Vec<usize>,
    /// The most common number of cells in a row.
    pub width: usize,
    /// The columns that mostly hold numbers.
    numeric: Vec<usize>,
    /// What cut the sample short, if anything.
    fault: Option<Error>,
}

pub(super) fn is_number(cell: &str) -> bool {
    Spelling::of(cell).is_some() || limit_in(cell).is_some()
}

fn is_word(cell: &str) -> bool {
    !is_missing(cell) && !is_number(cell)
}

impl Sample {
    fn new(text: &[u8], delimiter: Delimiter, lines_before: usize, file: &str) -> Self {
        let mut records = Records::new(text, delimiter, lines_before);
        let (mut rows, mut lines, mut fault) = (Vec::new(), Vec::new(), None);
        while rows.len() < 2000
            && records.advance(file).map_err(|error| fault = Some(error)).unwrap_or(false)
        {
            rows.push(records.record.clone());
            lines.push(records.line);
        }
        // The later half is below any title.
        let body = &rows[rows.len() / 2..];
        let mut counts = BTreeMap::new();
        body.iter().for_each(|row| *counts.entry(row.len()).or_insert(0) += 1);
        let width =
            counts.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(width, _)| width);
        let count =
            |j, test: fn(&str) -> bool| body.iter().take(50).filter(|row| test(row.get(j))).count();
        let numeric =
            (0..width.min(500)).filter(|&j| count(j, is_number) > count(j, is_word)).collect();
        Self { delimiter, rows, lines, width, numeric, fault }
    }

    /// The numbers and the words that `row` has in the columns of numbers.
    pub(super) fn tally(&self, row: &Record) -> (usize, usize) {
        let count =
            |test: fn(&str) -> bool| self.numeric.iter().filter(|&&j| test(row.get(j))).count();
        (count(is_number), count(is_word))
    }

    fn is_data(&self, row: &Record) -> bool {
        let (numbers, words) = self.tally(row);
        row.len() >= self.width && words == 0 && 2 * numbers > self.numeric.len()
    }

    /// The number of cells that `row` has as a header, not counting a leading comment sign.
    fn header_len(&self, row: &Record) -> usize {
        row.len() - usize::from(has_comment_cell(row, self.delimiter, self.width))
    }

    /// The row above the data that looks most like column names.
    fn find_header(&self, wanted: &HashSet<String>) -> Option<usize> {
        let fits = |row: &Record| {
            let len = self.header_len(row);
            len + 1 >= self.width && len - (row.len() - row.filled_len()) <= self.width
        };
        let names =
            |row: &Record| row.iter().filter(|cell| is_word(cell)).collect::<HashSet<_>>().len();
        let Some(first_data) = self.rows.iter().position(|row| self.is_data(row)) else {
            return self.rows.iter().position(|row| fits(row) && 2 * names(row) > self.width);
        };
        // With R's row names, the header's words sit one column to the left of their numbers.
        let heads = |row: &Record| {
            self.tally(row).1 > 0 || (row.len() < self.width && names(row) == row.len())
        };
        let candidates = (0..first_data).filter(|&i| fits(&self.rows[i]) && heads(&self.rows[i]));
        candidates.rev().max_by_key(|&i| {
            let row = &self.rows[i];
            let asked_for = row.iter().filter(|cell| wanted.contains(&fold(cell))).count();
            let words = names(row);
            // A row of data with a stray word is mostly numbers, however many text columns it has.
            let (numbers, _) = self.tally(row);
            let after_gap = i > 0 && self.lines[i] > self.lines[i - 1] + 1;
            let commented = row.get(0).starts_with('#');
            (
                asked_for,
                words.min(self.width) - usize::from(commented && words > 0),
                numbers == 0,
                after_gap,
            )
        })
    }
}

/// Whether `row` is a header like `# x y z`, whose first cell is not a name.
pub(super) fn has_comment_cell(row: &Record, delimiter: Delimiter, width: usize) -> bool {
    delimiter == Delimiter::Whitespace && row.get(0) == "#" && row.len() == width + 1
}

/// Cuts `text` at the delimiter that gives the best table, and finds the row of that sample that is
/// the header.
///
/// `text` follows `skipped` lines of its file. With `header_first`, the user has said that it
/// starts with the header.
pub(super) fn sniff(
    text: &[u8],
    file: &str,
    delimiter: Option<Delimiter>,
    skipped: usize,
    header_first: bool,
    wanted: Option<&[String]>,
) -> Result<(Sample, usize)> {
    let wanted: HashSet<String> = wanted
        .unwrap_or_default()
        .iter()
        .filter(|name| *name != EVERY_COLUMN)
        .map(|name| fold(name))
        .collect();
    let candidates = delimiter.map_or(DELIMITERS.to_vec(), |only| vec![only]);
    let readings = candidates.into_iter().rev().map(|delimiter| {
        let sample = Sample::new(text, delimiter, skipped, file);
        let header = if header_first { Some(0) } else { sample.find_header(&wanted) };
        (sample, header)
    });
    let best = readings.max_by_key(|(sample, header)| {
        let row = sample.rows.get(header.unwrap_or(0));
        let len = row.map_or(0, |row| sample.header_len(row));
        let splits = sample.width > 1 && len > 1;
        let typed = sample.width > 1 && !sample.numeric.is_empty();
        let exact = splits
            && (len == sample.width || row.is_some_and(|row| row.filled_len() == sample.width));
        let near = typed && header.is_some() && len.abs_diff(sample.width) <= 1;
        let at_top = header.unwrap_or(0) == 0;
        // A file of one column is read as CSV, which leaves the spaces in its cells alone.
        let plain = !splits && sample.delimiter == Delimiter::Character(',');
        (
            near && splits,
            typed && splits,
            exact && (typed || at_top),
            splits && at_top && !typed,
            plain,
        )
    });
    let layout = |problem: &str| Error::Layout { file: file.into(), problem: problem.into() };
    let Some((mut sample, header)) = best else { return Err(layout("is empty")) };
    if sample.rows.is_empty() {
        let problem = if skipped > 0 {
            "has nothing below the lines that --skip leaves out"
        } else {
            "is empty"
        };
        return Err(sample.fault.take().unwrap_or_else(|| layout(problem)));
    }
    if header.is_none() && sample.is_data(&sample.rows[0]) {
        return Err(layout(
            "starts with numbers, not a header; add a line of column names, or pass --skip 0 if \
             those are the names",
        ));
    }
    Ok((sample, header.unwrap_or(0)))
}
