//! What the user may say about a file instead of leaving it to detection.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::Error;

/// How to read a file. Whatever is `None` is detected.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// More spellings of a missing value (`--na`). A number matches by value: `-9999` covers
    /// `-9999.0`.
    pub na: Vec<String>,
    /// What separates the cells (`--delimiter`).
    pub delimiter: Option<Delimiter>,
    /// The decimal mark (`--decimal`). The other mark may then separate thousands.
    pub decimal: Option<Decimal>,
    /// A WHATWG encoding label such as `windows-1251` (`--encoding`). A byte-order mark overrules
    /// it.
    pub encoding: Option<String>,
    /// The number of lines above the header (`--skip`).
    pub skip: Option<usize>,
    /// The sheet of a workbook (`--sheet`).
    pub sheet: Option<String>,
    /// How to read a date such as 01/02/2024 (`--date-order`).
    pub date_order: Option<DateOrder>,
    /// Wanted columns of coordinates that a file may lack, if it has points of its own.
    #[doc(hidden)]
    #[serde(skip)]
    pub replaceable: Vec<String>,
}

/// What comes first in a date that does not show it. It parses from `dmy`, `mdy` or `ymd`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DateOrder {
    /// The day.
    Dmy,
    /// The month.
    Mdy,
    /// A year of two digits.
    Ymd,
}

impl FromStr for DateOrder {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.to_lowercase().as_str() {
            "dmy" => Ok(Self::Dmy),
            "mdy" => Ok(Self::Mdy),
            "ymd" => Ok(Self::Ymd),
            _ => Err(Error::Invalid(format!("--date-order takes dmy, mdy or ymd, not {text:?}"))),
        }
    }
}

/// What separates the cells of a row.
///
/// It parses from `comma`, `semicolon`, `tab`, `pipe`, `whitespace`, or a single character.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Delimiter {
    /// One ASCII character other than a quote or a line end.
    Character(char),
    /// Any run of spaces and tabs.
    Whitespace,
}

impl FromStr for Delimiter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Ok(Self::Character(match (text.to_lowercase().as_str(), text.as_bytes()) {
            ("whitespace" | "space" | "spaces", _) => return Ok(Self::Whitespace),
            ("comma", _) => ',',
            ("semicolon", _) => ';',
            ("tab" | "\\t", _) => '\t',
            ("pipe", _) => '|',
            (_, &[byte]) if !b"\"\r\n\0".contains(&byte) => char::from(byte),
            _ => {
                return Err(Error::Invalid(format!(
                    "--delimiter takes comma, semicolon, tab, pipe, whitespace or one ASCII \
                     character, not {text:?}"
                )));
            }
        }))
    }
}

impl fmt::Display for Delimiter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whitespace => f.write_str("whitespace"),
            Self::Character(',') => f.write_str("comma"),
            Self::Character(';') => f.write_str("semicolon"),
            Self::Character('\t') => f.write_str("tab"),
            Self::Character('|') => f.write_str("pipe"),
            Self::Character(other) => write!(f, "{other}"),
        }
    }
}

/// The decimal mark. It parses from `point`, `comma`, `.` or `,`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

impl FromStr for Decimal {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.to_lowercase().as_str() {
            "point" | "dot" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err(Error::Invalid(format!("--decimal takes point or comma, not {text:?}"))),
        }
    }
}
