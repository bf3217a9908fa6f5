//! Degrees, minutes and seconds.

use ndarray::Array1;

use crate::error::Result;
use crate::number::Kind;
use crate::table::Table;

const DEGREE_SIGNS: [char; 4] = ['°', 'º', '˚', 'd'];
const OTHER_SIGNS: [char; 12] = ['\'', '"', '′', '″', '’', '”', '´', '‘', ':', 'm', 's', ' '];

/// The degrees of an angle such as `6°1'25.1"E`, `N 50 32.88` or `-33°52′`. It needs a degree sign or a
/// hemisphere, so that no other list of numbers is taken for one.
fn degrees(text: &str) -> Option<f64> {
    // In 6d1m25s, the last letter is the seconds.
    let has_seconds = text.contains('m') && text.ends_with('s');
    let is_hemisphere =
        |c: char| "NSEW".contains(c.to_ascii_uppercase()) && !(has_seconds && c == 's');
    let unsigned = text.strip_prefix(is_hemisphere).or(text.strip_suffix(is_hemisphere));
    let hemisphere = unsigned.and_then(|_| {
        text.chars().find(|&c| is_hemisphere(c) && !(c == 's' && text.contains('m')))
    });
    let body = unsigned.or(Some(text).filter(|own| own.contains(DEGREE_SIGNS)))?.trim();
    let (is_negative, body) = match (hemisphere, body.strip_prefix(['-', '−'])) {
        (Some(_), Some(_)) => return None,
        (Some(letter), None) => ("SW".contains(letter.to_ascii_uppercase()), body),
        (None, rest) => (rest.is_some(), rest.unwrap_or(body.trim_start_matches('+'))),
    };

    let words =
        body.split(|c| DEGREE_SIGNS.contains(&c) || OTHER_SIGNS.contains(&c) || c == '\u{a0}');
    let number = |word: &str| {
        let is_plain = word.bytes().all(|byte| byte.is_ascii_digit() || b".,".contains(&byte));
        word.replace(',', ".").parse::<f64>().ok().filter(|_| is_plain)
    };
    let parts: Vec<f64> =
        words.filter(|word| !word.is_empty()).map(number).collect::<Option<_>>()?;
    let (_, leading) = parts.split_last()?;
    let is_sound = parts.len() <= 3
        && parts[0] <= 360.0
        && parts[1..].iter().all(|&part| part <= 60.0)
        && leading.iter().all(|part| part.fract() == 0.0);
    let value = parts.iter().rev().fold(0.0, |sum, part| part + sum / 60.0);
    is_sound.then_some(if is_negative { -value } else { value })
}

impl Table {
    /// As [`numbers_or_days`](Self::numbers_or_days), and a column of degrees, minutes and seconds is
    /// read as degrees.
    pub fn coordinates(&self, name: &str) -> Result<Array1<f64>> {
        let (_, cells) = self.column(name)?;
        let first = cells.first_text().map(|row| cells.text_at(row));
        if !first.is_some_and(|text| degrees(&text).is_some() || text.contains('°')) {
            return self.numbers_or_days(name);
        }
        let read = |(row, text): (usize, std::borrow::Cow<str>)| match cells.kinds[row] {
            Kind::Number | Kind::Missing => Ok(cells.values[row]),
            _ => degrees(&text).ok_or_else(|| {
                self.bad_cell(name, row, "is no angle; write it as 50°32'53.2\"N or as 50.5481")
            }),
        };
        cells.texts().enumerate().map(read).collect()
    }
}
