//! A column as categories.

use std::collections::{BTreeSet, HashMap};

use crate::column::{Cells, Typing};
use crate::names::{canonical, plain};
use crate::number::{Kind, format_level};

/// A column as factor codes and levels.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Labels {
    /// For each row, its position in `levels`, or `None` if it is missing.
    pub codes: Vec<Option<usize>>,
    /// The distinct values: numbers in numerical order, text in dictionary order or as its column
    /// declares.
    pub levels: Vec<String>,
}

/// Puts levels in a declared order, or else in that of a dictionary, and removes repeats.
pub(crate) fn sort_levels(levels: &mut Vec<String>, order: Option<&[String]>) {
    let declared: HashMap<&String, usize> = order.unwrap_or_default().iter().zip(0..).collect();
    // As R sorts in an English locale: by letter, then by accent, then lower case first.
    levels.sort_by_cached_key(|s| {
        (
            declared.get(s).copied(),
            plain(s).collect::<String>(),
            s.to_lowercase(),
            std::cmp::Reverse(s.clone()),
        )
    });
    levels.dedup();
}

impl Cells {
    /// Whether levels are told apart by value, so that 1, 01 and 1.0 are one level.
    pub(crate) fn has_numeric_levels(&self) -> bool {
        // Identifiers too long for a double differ only in their text.
        let exact = self.values.iter().all(|v| v.is_nan() || v.abs() < 9e15);
        matches!(self.typing, Typing::Plain | Typing::Codes) && self.first_text().is_none() && exact
    }
}

impl Labels {
    /// Levels by value, with NaN missing.
    pub(crate) fn of_numbers(values: &[f64]) -> Self {
        let mut distinct: Vec<f64> = values.iter().copied().filter(|v| !v.is_nan()).collect();
        distinct.sort_unstable_by(f64::total_cmp);
        distinct.dedup();
        let code = |&v: &f64| (!v.is_nan()).then(|| distinct.partition_point(|&level| level < v));
        let codes = values.iter().map(code).collect();
        Self { codes, levels: distinct.into_iter().map(format_level).collect() }
    }

    /// Levels by text. With `by_value`, a cell that is a number is first given its standard
    /// spelling.
    pub(crate) fn of_text(cells: &Cells, by_value: bool) -> Self {
        let mut seen = HashMap::new();
        let mut spelt = Vec::new();
        let mut codes = Vec::with_capacity(cells.kinds.len());
        for ((&kind, &value), text) in cells.kinds.iter().zip(&cells.values).zip(cells.texts()) {
            codes.push((kind != Kind::Missing).then(|| {
                *seen.entry(text).or_insert_with_key(|text| {
                    let number = by_value && kind == Kind::Number;
                    spelt.push(if number { format_level(value) } else { canonical(text) });
                    spelt.len() - 1
                })
            }));
        }
        let mut levels = spelt.clone();
        sort_levels(&mut levels, cells.order.as_deref());
        let rank: HashMap<&String, usize> = levels.iter().zip(0..).collect();
        let recode: Vec<usize> = spelt.iter().map(|s| rank[s]).collect();
        codes.iter_mut().flatten().for_each(|code| *code = recode[*code]);
        Self { codes, levels }
    }

    /// The levels that occur in `rows`, in order.
    pub(crate) fn levels_in(&self, rows: &[usize]) -> Vec<String> {
        let used: BTreeSet<usize> = rows.iter().filter_map(|&i| self.codes[i]).collect();
        used.into_iter().map(|k| self.levels[k].clone()).collect()
    }
}
