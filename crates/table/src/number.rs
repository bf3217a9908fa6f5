//! Numbers as people write them: either decimal mark, grouped thousands, typographic signs.

use unicode_normalization::UnicodeNormalization;

/// Whether a trimmed cell is one of the spellings of a missing value that need no declaring.
pub(crate) fn is_missing(cell: &str) -> bool {
    matches!(
        cell,
        "" | "NA" | "NaN" | "nan" | "NAN" | "N/A" | "n/a" | "." | "#N/A" | "<NA>" | "NULL" | "null"
    )
}

/// Stands for the cell of a workbook that has a formula but no value.
pub(crate) const UNCOMPUTED: &str = "#UNCOMPUTED!";

/// Whether a cell is one of a spreadsheet's marks for a formula that failed.
fn is_fault(cell: &str) -> bool {
    let marks = ["#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"];
    cell.starts_with('#') && (marks.contains(&cell) || cell == UNCOMPUTED)
}

/// The number in a cell such as `<0.5`.
pub(crate) fn limit_in(cell: &str) -> Option<&str> {
    let rest = cell.strip_prefix("<=").or_else(|| cell.strip_prefix(['<', '≤', '＜']))?;
    Some(rest.trim_start()).filter(|number| Spelling::of(number).is_some())
}

/// A number, with what its spelling says about the decimal mark.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Spelling {
    /// No point or comma.
    Whole(f64),
    /// The decimal mark can only be `mark`. `grouped` if the other mark separates thousands.
    Clear { value: f64, mark: char, grouped: bool },
    /// As `1,234`: `small` if `mark` is the decimal mark, and `large` if it separates thousands.
    Either { mark: char, small: f64, large: f64 },
}

impl Spelling {
    pub(crate) fn of(cell: &str) -> Option<Self> {
        if cell.is_ascii() {
            return Self::of_ascii(cell);
        }
        let simplify = |c: char| match c {
            '\u{2212}' | '\u{2013}' => Some('-'),
            '\u{2019}' => Some('\''),
            '\u{a0}' | '\u{2009}' | '\u{202f}' => Some(' '),
            // Only the full-width forms: NFKC would also turn 10² into 102.
            '\u{ff0b}'..='\u{ff19}' => c.nfkc().next(),
            _ => c.is_ascii().then_some(c),
        };
        Self::of_ascii(&cell.chars().map(simplify).collect::<Option<String>>()?)
    }

    fn of_ascii(cell: &str) -> Option<Self> {
        let Some(last) = cell.rfind(['.', ',']) else {
            return parse(cell).or_else(|| parse(&ungroup(cell, &[' ', '\''])?)).map(Self::Whole);
        };
        let (mark, other) = if cell.as_bytes()[last] == b'.' { ('.', ',') } else { (',', '.') };
        let (whole, fraction) = (&cell[..last], &cell[last + 1..]);
        if !fraction.bytes().all(|b| b.is_ascii_digit() || b"eE+-".contains(&b)) {
            return None;
        }
        let large = ungroup(cell, &[mark]).and_then(|digits| parse(&digits));
        match (parse(&format!("{whole}.{fraction}")), large) {
            (Some(small), Some(large)) => Some(Self::Either { mark, small, large }),
            (Some(value), None) => Some(Self::Clear { value, mark, grouped: false }),
            (None, Some(value)) => Some(Self::Clear { value, mark: other, grouped: true }),
            (None, None) => {
                let value = parse(&format!("{}.{fraction}", ungroup(whole, &[other, ' ', '\''])?))?;
                Some(Self::Clear { value, mark, grouped: whole.contains(other) })
            }
        }
    }
}

/// The usual grammar of a double, but for NaN: Nan is also a province.
#[inline]
fn parse(text: &str) -> Option<f64> {
    fast_float2::parse(text).ok().filter(|value: &f64| !value.is_nan())
}

/// `-1,234,567` without its separators, if the groups are well formed.
fn ungroup(text: &str, separators: &[char]) -> Option<String> {
    let digits = |group: &str| group.bytes().all(|b| b.is_ascii_digit());
    let mut groups = text.strip_prefix(['-', '+']).unwrap_or(text).split(separators);
    let first = groups.next()?;
    let leads = (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0');
    (leads && groups.all(|group| group.len() == 3 && digits(group)))
        .then(|| text.replace(separators, ""))
}

/// The spellings of a missing value that the user has declared. A number matches by value.
pub(crate) struct Missing {
    texts: Vec<String>,
    values: Vec<f64>,
}

impl Missing {
    pub(crate) fn new(declared: &[String]) -> Self {
        let texts: Vec<String> = declared.iter().map(|text| text.trim().to_owned()).collect();
        let either_mark = Marks { decimal: None, grouped: false };
        let value = |text: &String| text.parse().unwrap_or_else(|_| either_mark.read(text).1);
        Self { values: texts.iter().map(value).collect(), texts }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.texts.is_empty()
    }

    /// Whether a cell with this text and this value is one of them.
    #[inline]
    pub(crate) fn covers(&self, cell: &str, value: f64) -> bool {
        self.values.contains(&value) || self.texts.iter().any(|text| text == cell)
    }
}

/// What a cell holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Number,
    Missing,
    Word,
    /// A number whose value depends on a decimal mark that is not known.
    Ambiguous,
    /// A number written with the decimal mark that its column does not use.
    OtherMark,
    /// A spreadsheet's mark for a formula that failed, which is no value and no level.
    Fault,
}

/// How a column writes its numbers.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Marks {
    /// The decimal mark, if known.
    pub decimal: Option<char>,
    /// Whether the other mark is known to separate thousands.
    pub grouped: bool,
}

impl Marks {
    pub(crate) const POINT: Self = Self { decimal: Some('.'), grouped: false };

    /// The cell's kind, and its value or NaN.
    #[inline]
    pub(crate) fn read(self, cell: &str) -> (Kind, f64) {
        if self.decimal == Some('.')
            && let Some(value) = parse(cell)
        {
            return (Kind::Number, value);
        }
        self.read_unusual(cell)
    }

    fn read_unusual(self, cell: &str) -> (Kind, f64) {
        if self.decimal == Some(',')
            && let Some(value) = parse_with_comma(cell)
        {
            return (Kind::Number, value);
        }
        if is_missing(cell) {
            return (Kind::Missing, f64::NAN);
        }
        match Spelling::of(cell) {
            None if is_fault(cell) => (Kind::Fault, f64::NAN),
            None => (Kind::Word, f64::NAN),
            Some(Spelling::Whole(value)) => (Kind::Number, value),
            Some(Spelling::Clear { value, mark, .. }) => match self.decimal {
                Some(decimal) if decimal != mark => (Kind::OtherMark, f64::NAN),
                _ => (Kind::Number, value),
            },
            Some(Spelling::Either { mark, small, .. }) if self.decimal == Some(mark) => {
                (Kind::Number, small)
            }
            Some(Spelling::Either { large, .. }) if self.grouped => (Kind::Number, large),
            Some(Spelling::Either { .. }) => (Kind::Ambiguous, f64::NAN),
        }
    }
}

/// The common case of a decimal comma, without allocating.
fn parse_with_comma(cell: &str) -> Option<f64> {
    let mut buffer = [0; 32];
    let copy = buffer.get_mut(..cell.len())?;
    for (to, from) in copy.iter_mut().zip(cell.bytes()) {
        *to = match from {
            b'.' => return None,
            b',' => b'.',
            _ => from,
        };
    }
    parse(std::str::from_utf8(copy).ok()?)
}

/// The shortest text that reads back as `value`, in R's choice of fixed or exponent notation.
pub(crate) fn format_as_r(value: f64) -> String {
    let (fixed, scientific) = (value.to_string(), format!("{value:e}"));
    let Some((mantissa, exponent)) = scientific.split_once('e') else { return fixed };
    let (sign, digits) = exponent.strip_prefix('-').map_or(('+', exponent), |digits| ('-', digits));
    let scientific = format!("{mantissa}e{sign}{digits:0>2}");
    if fixed.len() <= scientific.len() { fixed } else { scientific }
}

/// A value as a factor level: whole numbers in full, and one spelling of zero.
pub(crate) fn format_level(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() < 1e16 {
        (value + 0.0).to_string()
    } else {
        format_as_r(value)
    }
}
