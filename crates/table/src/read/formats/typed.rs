//! A column from values that have types.

use chrono::DateTime;

use crate::column::{Cells, LOGICAL_LEVELS, Typing};
use crate::dates::days_of;
use crate::names::canonical;
use crate::number::{Kind, Marks};
use crate::options::ReadOptions;
use crate::read::layout::marks_of;

/// So many cells of text show how it writes numbers.
const SAMPLE: usize = 2000;
pub(super) const DAY: i64 = 86_400_000_000;

/// The cells so far. Text is not yet read as numbers.
#[derive(Default)]
pub(super) struct Typed(Cells);

impl Typed {
    pub(super) fn missing(&mut self) {
        self.0.push(Kind::Missing, f64::NAN, "");
    }

    pub(super) fn number(&mut self, value: f64) {
        self.0.push(if value.is_nan() { Kind::Missing } else { Kind::Number }, value, "");
    }

    /// Through its shortest decimal, as it would come from a text file.
    pub(super) fn single(&mut self, value: f32) {
        let is_whole = value.fract() == 0.0 && value.abs() < 1e7;
        self.number(if is_whole {
            value.into()
        } else {
            value.to_string().parse().unwrap_or(f64::NAN)
        });
    }

    /// One that is too long for a double keeps its digits, as an identifier needs.
    pub(super) fn integer(&mut self, value: i128) {
        match value.unsigned_abs() < 1 << 52 {
            true => self.number(value as i64 as f64),
            false => self.0.push(Kind::Number, value as f64, &value.to_string()),
        }
    }

    pub(super) fn truth(&mut self, truth: bool) {
        self.0.typing = Typing::Factor;
        self.0.push(Kind::Number, truth.into(), LOGICAL_LEVELS[usize::from(truth)]);
    }

    /// A moment so many microseconds from the start of 1970.
    pub(super) fn moment(&mut self, microseconds: i64, is_date: bool) {
        let Some(moment) = DateTime::from_timestamp_micros(microseconds) else {
            return self.text("a date out of range");
        };
        self.0.typing = Typing::Dates;
        let text = if is_date {
            moment.date_naive().to_string()
        } else {
            format!("{:?}", moment.naive_utc())
        };
        self.0.push(Kind::Number, days_of(microseconds), &text);
    }

    pub(super) fn text(&mut self, text: &str) {
        match text.trim_matches(|c: char| c.is_whitespace() || c == '\0') {
            "" => self.missing(),
            text if text.contains('\0') => {
                self.0.push(Kind::Word, f64::NAN, &text.replace('\0', ""))
            }
            text => self.0.push(Kind::Word, f64::NAN, text),
        }
    }

    /// A date that a file spells out, which is text if it is no date.
    pub(super) fn date(&mut self, text: &str) {
        match crate::number_or_days(text).filter(|_| text.parse::<f64>().is_err()) {
            Some(days) => {
                self.0.typing = Typing::Dates;
                self.0.push(Kind::Number, days, text);
            }
            None => self.text(text),
        }
    }

    /// Reads any text as numbers. A word such as NA is missing only if the rest are numbers.
    pub(super) fn finish(self, options: &ReadOptions) -> Cells {
        let Self(mut cells) = self;
        if cells.first_text().is_none() {
            return cells;
        }
        let words = || cells.texts().enumerate().filter(|(row, _)| cells.kinds[*row] == Kind::Word);
        let marks = options
            .decimal
            .map_or_else(|| marks_of(words().take(SAMPLE).map(|own| own.1)), Marks::from);
        let read: Vec<(usize, (Kind, f64))> =
            words().map(|(row, text)| (row, marks.read(&text))).collect();
        let has_kind = |kind: Kind| read.iter().any(|(_, own)| own.0 == kind);
        let has_words = has_kind(Kind::Word)
            || !(has_kind(Kind::Number) || cells.kinds.contains(&Kind::Number));
        if has_words || has_kind(Kind::Number) {
            cells.typing = Typing::Text;
        }
        for (row, (kind, value)) in read {
            (cells.kinds[row], cells.values[row]) =
                (if kind == Kind::Missing && has_words { Kind::Word } else { kind }, value);
        }
        cells.marks = Some(marks);
        cells
    }

    /// The same for categories in this order.
    pub(super) fn into_factor(self, order: &[String], options: &ReadOptions) -> Cells {
        let words = self.0.kinds.clone();
        let mut cells = self.finish(options);
        for (kind, _) in cells
            .kinds
            .iter_mut()
            .zip(words)
            .filter(|own| (*own.0, own.1) == (Kind::Missing, Kind::Word))
        {
            *kind = Kind::Word;
        }
        cells.typing = Typing::Factor;
        cells.order = Some(order.iter().map(|level| canonical(level.trim())).collect());
        cells
    }
}
