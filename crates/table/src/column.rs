//! One column's cells. Each is kept both as a value and as it was spelt, so that its use decides
//! its type.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use farmer_gis::raster::Band;
use serde::{Deserialize, Serialize};

use crate::names::canonical;
use crate::number::{Kind, Marks, Missing, format_level};
use crate::options::DateOrder;

/// A column of data in memory, for [`Table::from_columns`](crate::Table::from_columns).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Column {
    /// Numbers, with NaN for a missing value.
    Numbers(Vec<f64>),
    /// Text, with `None` or an empty string for a missing value. A formula takes it as a factor.
    Text(Vec<Option<String>>),
    /// Categories in an order of their own, whose first is a formula's reference.
    Categories {
        /// The position in `levels` of each row. One that is not there is a missing value.
        codes: Vec<i32>,
        /// The categories, of which some may be unused.
        levels: Vec<String>,
    },
    /// A factor of `FALSE` and `TRUE`, which counts as 0 and 1 wherever a number is needed.
    Logical(Vec<Option<bool>>),
}

/// What the source of a column says that it holds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Typing {
    /// Nothing, or numbers.
    #[default]
    Plain,
    /// Categories, whatever they look like.
    Factor,
    /// Text, in a file. If it is all numbers it can serve as numbers.
    Text,
    /// Numbers that may well be codes of classes.
    Codes,
    /// Dates, whose values are days.
    Dates,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Cells {
    pub kinds: Vec<Kind>,
    /// NaN wherever the kind is not `Number`.
    pub values: Vec<f64>,
    /// Each cell's text followed by a NUL. Empty for numbers that never were text.
    /// A long decimal keeps no text either: it is no label, and its text would be most of a table.
    text: String,
    pub typing: Typing,
    /// The caller said that these are categories, in this order.
    pub order: Option<Vec<String>>,
    /// How its file writes numbers.
    pub marks: Option<Marks>,
    /// How the rest of its file writes dates.
    pub date_order: Option<DateOrder>,
}

impl From<Column> for Cells {
    fn from(column: Column) -> Self {
        match column {
            Column::Numbers(values) => {
                let kind = |value: &f64| if value.is_nan() { Kind::Missing } else { Kind::Number };
                Self { kinds: values.iter().map(kind).collect(), values, ..Self::default() }
            }
            Column::Text(texts) => {
                Self::declared(texts.iter().map(|text| text.as_deref().unwrap_or_default()))
            }
            Column::Categories { codes, levels } => {
                let level =
                    |&code: &i32| usize::try_from(code).ok().and_then(|code| levels.get(code));
                let order = Some(levels.iter().map(|level| canonical(level.trim())).collect());
                Self {
                    order,
                    ..Self::declared(
                        codes.iter().map(|code| level(code).map_or("", String::as_str)),
                    )
                }
            }
            Column::Logical(truths) => {
                let mut cells = Self { typing: Typing::Factor, ..Self::default() };
                for truth in truths {
                    match truth {
                        Some(truth) => cells.push(
                            Kind::Number,
                            truth.into(),
                            LOGICAL_LEVELS[usize::from(truth)],
                        ),
                        None => cells.push(Kind::Missing, f64::NAN, ""),
                    }
                }
                cells
            }
        }
    }
}

pub(crate) const LOGICAL_LEVELS: [&str; 2] = ["FALSE", "TRUE"];

impl Cells {
    fn declared<'a>(texts: impl Iterator<Item = &'a str>) -> Self {
        let mut cells = Self { typing: Typing::Factor, ..Self::default() };
        for text in texts {
            let text = text.replace('\0', "");
            let text = text.trim();
            match Marks::POINT.read(text) {
                (Kind::Missing, nan) if !text.is_empty() => cells.push(Kind::Word, nan, text),
                (kind, value) => cells.push(kind, value, text),
            }
        }
        cells
    }

    /// Adds a cell, whose text holds no NUL.
    #[inline]
    pub(crate) fn push(&mut self, kind: Kind, value: f64, text: &str) {
        self.kinds.push(kind);
        self.values.push(value);
        if kind != Kind::Number || text.len() < 10 || !text.as_bytes()[..10].contains(&b'.') {
            self.text.push_str(text);
        }
        self.text.push('\0');
    }

    /// The same for a number, which has its point among its first ten bytes if it is longer.
    #[inline(always)]
    pub(crate) fn push_decimal(&mut self, value: f64, text: &str) {
        self.kinds.push(Kind::Number);
        self.values.push(value);
        if text.len() < 10 {
            self.text.push_str(text);
        }
        self.text.push('\0');
    }

    pub(crate) fn append(&mut self, other: &Self) {
        // Numbers that never were text need its place only beside cells that were.
        if self.text.is_empty() && !other.text.is_empty() {
            self.text = "\0".repeat(self.kinds.len());
        }
        if other.text.is_empty() && !self.text.is_empty() {
            self.text.extend(std::iter::repeat_n('\0', other.kinds.len()));
        }
        self.kinds.extend(&other.kinds);
        self.values.extend(&other.values);
        self.text.push_str(&other.text);
    }

    /// No cells, of the same type as these.
    pub(crate) fn emptied(&self) -> Self {
        let Self { typing, marks, date_order, .. } = *self;
        Self { typing, order: self.order.clone(), marks, date_order, ..Self::default() }
    }

    /// Successive runs of so many cells.
    pub(crate) fn runs(&self, length: usize) -> impl Iterator<Item = Self> {
        let mut texts = self.text.split_inclusive('\0');
        self.kinds.chunks(length).zip(self.values.chunks(length)).map(move |(kinds, values)| Self {
            kinds: kinds.to_vec(),
            values: values.to_vec(),
            text: texts.by_ref().take(length).collect(),
            ..self.emptied()
        })
    }

    /// The values of a raster's band. If it names its classes, they are categories in its order.
    pub(crate) fn of_band(band: &Band, values: Vec<f64>) -> Self {
        let plain = Self::from(Column::Numbers(values));
        if band.classes.is_empty() {
            return Self {
                typing: if band.has_palette { Typing::Codes } else { Typing::Plain },
                ..plain
            };
        }
        let named = band
            .classes
            .iter()
            .map(|(value, name)| (value.to_bits(), canonical(name.replace('\0', "").trim())));
        let order = Some(named.clone().map(|(_, name)| name).collect());
        let names: HashMap<u64, String> = named.collect();
        let name = |value: &f64| [names.get(&value.to_bits()).map_or("", String::as_str), "\0"];
        Self {
            text: plain.values.iter().flat_map(name).collect(),
            typing: Typing::Factor,
            order,
            ..plain
        }
    }

    /// Makes missing each cell that the user has declared to be.
    pub(crate) fn mark_missing(&mut self, declared: &Missing) {
        if declared.is_empty() {
            return;
        }
        let rows = self.texts().zip(&self.values).enumerate();
        let rows: Vec<usize> = rows
            .filter(|(_, (text, value))| declared.covers(text, **value))
            .map(|own| own.0)
            .collect();
        for row in rows {
            (self.kinds[row], self.values[row]) = (Kind::Missing, f64::NAN);
        }
    }

    pub(crate) fn clear(&mut self) {
        self.kinds.clear();
        self.values.clear();
        self.text.clear();
    }

    pub(crate) fn texts(&self) -> impl Iterator<Item = Cow<'_, str>> {
        let kept = self.text.split_terminator('\0').map(Some).chain(std::iter::repeat(None));
        self.values.iter().zip(kept).map(|(&value, kept)| spelling(kept, value))
    }

    /// The text of one row, without spelling out those before it.
    pub(crate) fn text_at(&self, row: usize) -> Cow<'_, str> {
        spelling(self.text.split_terminator('\0').nth(row), self.values[row])
    }

    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        let texts: Vec<&str> = self.text.split_inclusive('\0').collect();
        Self {
            kinds: rows.iter().map(|&i| self.kinds[i]).collect(),
            values: rows.iter().map(|&i| self.values[i]).collect(),
            text: rows.iter().filter_map(|&i| texts.get(i).copied()).collect(),
            ..self.emptied()
        }
    }

    /// The first cell that is neither a number nor missing.
    pub(crate) fn first_text(&self) -> Option<usize> {
        self.kinds.iter().position(|kind| !matches!(kind, Kind::Number | Kind::Missing))
    }

    /// Whether a formula that names this column bare means categories. If not, any text in it is a
    /// fault.
    pub(crate) fn is_categorical(&self) -> bool {
        if self.order.is_some() || self.first_text().is_none() {
            return self.typing == Typing::Factor;
        }
        let (mut numbers, mut words) = (HashSet::new(), HashSet::new());
        let (mut number_rows, mut word_rows) = (0, 0);
        for (kind, text) in self.kinds.iter().zip(self.texts()) {
            match kind {
                Kind::Missing => {}
                Kind::Word => {
                    word_rows += 1;
                    words.insert(text);
                }
                _ => {
                    number_rows += 1;
                    numbers.insert(text);
                }
            }
        }
        // Such as 12%, $3.50, (1.2) or a date. A few that recur, like 0-4 and 5-9, are classes.
        let quantity = |w: &str| {
            !w.starts_with(char::is_alphabetic) && w.contains(|c: char| c.is_ascii_digit())
        };
        let quantities = words.iter().filter(|word| quantity(word)).count();
        let varied = quantities > 25 || (quantities > 5 && 2 * quantities > word_rows);
        let measured = varied && 2 * quantities > words.len() && self.typing != Typing::Factor;
        number_rows <= word_rows && numbers.len() <= words.len() && !measured
    }

    /// A customary code for "missing" that lies far from all other values: its first row and its
    /// count.
    pub(crate) fn sentinel(&self) -> Option<(usize, usize)> {
        const CODES: [f64; 10] =
            [99.0, 99.9, 99.99, 999.0, 999.9, 999.99, 9999.0, 9999.9, 99999.0, 999999.0];
        let is_code =
            |v: f64| v == -32768.0 || (v.is_finite() && v.abs() > 1e30) || CODES.contains(&v.abs());
        // Only a column whose least or greatest value is a code needs a closer look.
        let (least, greatest) = extremes(self.values.iter().copied());
        if !is_code(least) && !is_code(greatest) {
            return None;
        }
        let (low, high) =
            extremes(self.values.iter().copied().filter(|&v| v.is_finite() && !is_code(v)));
        let apart = |v: f64| {
            // -999 and its like are seldom data, so a small gap is enough; 99 or 999 often are.
            let gap = (high - low) * if v <= -999.0 { 0.05 } else { 1.0 };
            v < low - gap || v > high + gap
        };
        let row = self.values.iter().position(|&v| low <= high && is_code(v) && apart(v))?;
        Some((row, self.values.iter().filter(|&&v| v == self.values[row]).count()))
    }
}

/// The text that was `kept` of a cell, or else that of its value.
fn spelling(kept: Option<&str>, value: f64) -> Cow<'_, str> {
    match kept {
        Some(text) if !text.is_empty() || value.is_nan() => text.into(),
        _ => format_level(value).into(),
    }
}

/// The least and the greatest value that is not NaN.
fn extremes(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), v| {
        (if v < low { v } else { low }, if v > high { v } else { high })
    })
}
