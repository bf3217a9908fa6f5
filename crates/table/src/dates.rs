//! Dates and times, as days since the start of 1970.

use chrono::{DateTime, Month, NaiveDate, NaiveDateTime, NaiveTime};
use ndarray::Array1;

use crate::column::Cells;
use crate::error::Result;
use crate::number::Kind;
use crate::options::DateOrder::{self, Dmy, Mdy, Ymd};
use crate::table::Table;

const ORDERS: [DateOrder; 3] = [Dmy, Mdy, Ymd];

/// A date with any time of day. The `order` counts only if the date does not show its own. A time with
/// no zone is UTC.
fn days(text: &str, order: DateOrder) -> Option<f64> {
    let before_time = text.find(':').map(|colon| text[..colon].rfind(['T', ' ']));
    let (date, time) = match before_time {
        Some(gap) => (&text[..gap?], &text[gap? + 1..]),
        None => (text, "00:00"),
    };
    let date = date_of(date, order)?;
    let time =
        time.trim_end_matches("UTC").trim_end_matches("GMT").trim_end().trim_end_matches('Z');
    let plain = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"].into_iter();
    let zoned = ["%F %H:%M:%S%.f%#z", "%F %H:%M%#z"].into_iter();
    let moment =
        match plain.filter_map(|format| NaiveTime::parse_from_str(time, format).ok()).next() {
            Some(time) => NaiveDateTime::new(date, time),
            None => {
                let whole = format!("{date} {time}");
                zoned
                    .filter_map(|format| DateTime::parse_from_str(&whole, format).ok())
                    .next()?
                    .naive_utc()
            }
        };
    Some(days_of(moment.and_utc().timestamp_micros()))
}

/// The days in so many microseconds.
pub(crate) fn days_of(microseconds: i64) -> f64 {
    microseconds as f64 / 86_400e6
}

fn date_of(text: &str, order: DateOrder) -> Option<NaiveDate> {
    let mut parts = vec![];
    for word in text.split(['-', '/', '.', ',', ' ']) {
        // Such as 02Feb2024.
        let runs = word.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        parts.extend(runs.filter_map(|run| str::from_utf8(run).ok()));
    }
    let is_name = |part: &str| part.starts_with(char::is_alphabetic);
    let is_year = |part: &str| part.len() == 4 && !is_name(part);
    let [year, month, day] = match (&parts[..], order) {
        (&[year, month, day], _) if is_year(year) => [year, month, day],
        (&[year, month], _) | (&[month, year], _) if is_year(year) => [year, month, "1"],
        (&[month, day, year], _) if is_name(month) => [year, month, day],
        // Spreadsheets write 02-Feb-24 with the day first.
        (&[day, month, year], _) if is_name(month) => [year, month, day],
        (&[day, month, year], Dmy) | (&[month, day, year], Mdy) | (&[year, month, day], Ymd) => {
            [year, month, day]
        }
        _ => return None,
    };
    let year = match (year.len(), year.parse().ok()?) {
        (4, year) => year,
        (2, year @ 69..) => 1900 + year,
        (2, year) => 2000 + year,
        _ => return None,
    };
    let named = || month.replace("Sept", "Sep").parse::<Month>().or(month.parse()).ok();
    let month = month.parse().ok().or_else(|| Some(named()?.number_from_month()))?;
    NaiveDate::from_ymd_opt(year, month, day.parse().ok().filter(|_| day.len() <= 2)?)
}

/// A number, or a date that shows its own order, as days since the start of 1970.
pub fn number_or_days(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| days(text, Dmy).filter(|_| !needs_order(text)))
}

fn needs_order(text: &str) -> bool {
    let [first, others @ ..] = ORDERS.map(|order| days(text, order));
    others.iter().any(|&other| other != first)
}

/// The days of a number such as 20240131, which may lack the day or go on to the hour, the minute
/// and the second.
pub fn compact_days(value: f64) -> Option<f64> {
    if !(1.8e5..2.2e13).contains(&value) || value.fract() != 0.0 {
        return None;
    }
    let digits = format!("{value}");
    let rest = "01000000".get(digits.len() - 6..).filter(|_| digits.len() % 2 == 0)?;
    let moment = NaiveDateTime::parse_from_str(&format!("{digits}{rest}"), "%Y%m%d%H%M%S").ok()?;
    ("18".."22").contains(&&digits[..2]).then(|| days_of(moment.and_utc().timestamp_micros()))
}

impl Cells {
    fn first_word(&self) -> Option<String> {
        Some(self.text_at(self.first_text()?).into_owned())
    }

    /// The days of each cell, or else the first row that is no date in this order.
    fn days(&self, order: DateOrder) -> std::result::Result<Vec<f64>, usize> {
        let read = |(row, text): (usize, std::borrow::Cow<str>)| match self.kinds[row] {
            Kind::Missing => Ok(f64::NAN),
            _ => days(&text, order).ok_or(row),
        };
        self.texts().enumerate().map(read).collect()
    }

    /// If it holds dates that do not show their order, the orders in which all of them can be read.
    pub(crate) fn possible_orders(&self) -> Option<Vec<DateOrder>> {
        self.first_word().filter(|text| needs_order(text))?;
        Some(ORDERS.into_iter().filter(|&order| self.days(order).is_ok()).collect())
    }
}

impl Table {
    /// As [`numbers`](Self::numbers), but a column of dates is read as days since the start of
    /// 1970.
    ///
    /// Whether the day or the month comes first is taken from the options, or else from the column.
    /// If both would do and they differ, that is an error.
    pub fn numbers_or_days(&self, name: &str) -> Result<Array1<f64>> {
        if let Some(days) = self.days(name)? {
            return Ok(days);
        }
        let (_, cells) = self.column(name)?;
        let is_like_date = |text: String| {
            let has_year = text.bytes().take_while(u8::is_ascii_digit).count() >= 4;
            text.contains(|c: char| c.is_ascii_digit())
                && (has_year || text[1..].contains(['-', '/', ':']))
        };
        match cells.first_text().filter(|&row| cells.kinds[row] == Kind::Word && !cells.kinds.contains(&Kind::Number)) {
            Some(row) if cells.first_word().filter(|own| own.is_ascii()).is_some_and(is_like_date) => Err(self.bad_cell(
                name,
                row,
                "is no number, and not a date that can be read; write dates as 2024-01-31 or 2024-01-31 14:30",
            )),
            _ => Ok(self.numbers(name)?.to_owned()),
        }
    }

    /// The days of a column whose text is dates.
    pub(crate) fn days(&self, name: &str) -> Result<Option<Array1<f64>>> {
        let (_, cells) = self.column(name)?;
        let is_date = |text: String| ORDERS.into_iter().any(|order| days(&text, order).is_some());
        if !cells.first_word().is_some_and(is_date) {
            return Ok(None);
        }
        let given = self.reading().date_order.or(cells.date_order);
        let orders = ORDERS.into_iter().filter(|&order| given.is_none_or(|own| own == order));
        let readings: Vec<_> = orders.map(|order| (order, cells.days(order))).collect();
        let sound: Vec<_> =
            readings.iter().filter_map(|(order, own)| Some((order, own.as_ref().ok()?))).collect();

        let Some((_, first)) = sound.first() else {
            let row = readings.iter().filter_map(|own| own.1.as_ref().err()).max();
            let problem =
                "is not a date like the others; write it as 2024-01-31, or check --date-order";
            return Err(self.bad_cell(name, row.copied().unwrap_or(0), problem));
        };
        let differs =
            |row: &usize| sound.iter().any(|(_, own)| own[*row].to_bits() != first[*row].to_bits());
        let Some(row) = (0..first.len()).find(differs) else {
            return Ok(Some(first.to_vec().into()));
        };
        let (parts, words): (Vec<_>, Vec<_>) = sound
            .iter()
            .map(|(order, _)| match order {
                Dmy => ("its day", "dmy"),
                Mdy => ("its month", "mdy"),
                Ymd => ("its year", "ymd"),
            })
            .unzip();
        let problem = format!(
            "is a date that could have {} first; pass --date-order {}",
            parts.join(" or "),
            words.join(" or ")
        );
        Err(self.bad_cell(name, row, &problem))
    }
}
