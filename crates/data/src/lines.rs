//! Where each row of a data set came from.

use std::collections::HashMap;

use farmer_table::Table;

/// A message names at most this many lines.
const MOST_NAMED: usize = 10;

#[derive(Debug, Clone, Default)]
pub(crate) struct Lines {
    /// The line of each row, from 1. It is empty for rows whose table is elsewhere.
    numbers: Vec<usize>,
    /// Whether they are lines of a file, and not rows of data in memory.
    in_file: bool,
}

impl Lines {
    pub(crate) fn of(table: &Table, rows: &[usize]) -> Self {
        Self {
            numbers: rows.iter().map(|&row| table.line(row)).collect(),
            in_file: table.place(0).in_file,
        }
    }

    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        let numbers = rows.iter().filter_map(|&row| self.numbers.get(row).copied()).collect();
        Self { numbers, in_file: self.in_file }
    }

    /// The row of `table` on each line, if it has them all.
    pub(crate) fn rows_in(&self, table: &Table) -> Option<Vec<usize>> {
        // The lines of most tables count up from the first, which spares a search.
        let guess =
            |&line: &usize| line.checked_sub(table.line(0)).filter(|&row| table.line(row) == line);
        if let Some(rows) = self.numbers.iter().map(guess).collect() {
            return Some(rows);
        }
        let rows: HashMap<usize, usize> =
            (0..table.rows()).map(|row| (table.line(row), row)).collect();
        self.numbers.iter().map(|line| rows.get(line).copied()).collect()
    }

    /// Such as "lines 4, 17 and 230", for one or more rows. Of many rows it names the first few.
    pub(crate) fn name(&self, rows: &[usize]) -> String {
        let mut lines = self.select(&rows[..rows.len().min(MOST_NAMED)]).numbers;
        lines.sort_unstable();
        let mut items: Vec<String> = lines.iter().map(usize::to_string).collect();
        items
            .extend((rows.len() > MOST_NAMED).then(|| format!("{} more", rows.len() - MOST_NAMED)));
        let noun = if self.in_file { "line" } else { "row" };
        match &items[..] {
            [] => format!("some {noun}s"),
            [only] => format!("{noun} {only}"),
            [others @ .., last] => format!("{noun}s {} and {last}", others.join(", ")),
        }
    }
}
