//! Cells such as `<0.5`, whose value is only known to lie below a detection limit.

use crate::column::Column;
use crate::error::Result;
use crate::number::{Kind, Marks, limit_in};
use crate::table::Table;

/// The words for a value that was below its limit, and for one that was not. Laboratories flag the
/// first with `<`, U (undetected) or ND.
const TRUE_WORDS: [&str; 9] = ["true", "t", "yes", "y", "<", "<=", "u", "nd", "left"];
const FALSE_WORDS: [&str; 6] = ["false", "f", "no", "n", "=", "none"];

impl Table {
    /// Whether any cell of a column is written as a limit.
    #[doc(hidden)]
    pub fn has_limits(&self, name: &str) -> bool {
        let Ok((_, cells)) = self.column(name) else { return false };
        cells.first_text().is_some() && cells.texts().any(|text| limit_in(&text).is_some())
    }

    /// The table with each such cell of a column replaced by its limit, and which rows those are.
    #[doc(hidden)]
    pub fn at_limits(&self, name: &str) -> Result<(Self, Vec<bool>)> {
        let (_, cells) = self.column(name)?;
        let marks = cells.marks.unwrap_or(Marks::POINT);
        let mut replaced = cells.clone();
        let mut is_limit = vec![false; self.rows()];
        for (row, text) in cells.texts().enumerate() {
            if let Some(limit) = limit_in(&text).filter(|_| cells.kinds[row] == Kind::Word) {
                (replaced.kinds[row], replaced.values[row]) = marks.read(limit);
                is_limit[row] = true;
            }
        }
        Ok((self.with_cells(name, replaced)?, is_limit))
    }

    /// The table with a column of flags replaced by 1 and 0. Where none is false, the empty ones are.
    #[doc(hidden)]
    pub fn with_flags(&self, name: &str) -> Result<Self> {
        let (_, cells) = self.column(name)?;
        let flag = |(row, text): (usize, std::borrow::Cow<str>)| {
            let is_among = |words: &[&str]| words.iter().any(|own| own.eq_ignore_ascii_case(&text));
            match (cells.kinds[row], cells.values[row]) {
                (Kind::Missing, _) => Ok(f64::NAN),
                (_, value @ (0.0 | 1.0)) => Ok(value),
                _ if is_among(&TRUE_WORDS) => Ok(1.0),
                _ if is_among(&FALSE_WORDS) => Ok(0.0),
                _ => {
                    Err(self.bad_cell(name, row, "is neither true nor false; write TRUE or FALSE"))
                }
            }
        };
        let mut flags: Vec<f64> = cells.texts().enumerate().map(flag).collect::<Result<_>>()?;
        if !flags.contains(&0.0) {
            flags.iter_mut().for_each(|flag| *flag = flag.max(0.0));
        }
        self.with_cells(name, Column::Numbers(flags).into())
    }
}
