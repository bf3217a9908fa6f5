//! The types that Arrow has and Parquet lacks. pandas, Polars and R's arrow keep them in the metadata
//! of a file, as a schema in FlatBuffers.

use std::collections::HashMap;

use base64::Engine;

/// The tags of Arrow's union of types.
const DURATION: u8 = 18;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum ArrowType {
    /// A factor, with its levels if the schema lists them.
    Categories(Option<Vec<String>>),
    /// So many ticks make a second.
    Duration(f64),
}

/// The columns that have such a type, from the value of the key `ARROW:schema`.
pub(super) fn types(encoded: &str) -> Option<HashMap<String, ArrowType>> {
    let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).ok()?;
    // A marker and a length come before the message.
    let message = bytes.get(if bytes.starts_with(&[0xff; 4]) { 8 } else { 4 }..)?;
    let schema = Flat::at(message, 0)?.table(2)?;
    let typed = |field: Flat| Some((field.text(0)?.to_owned(), type_of(field)?));
    Some(schema.tables(1).filter_map(typed).collect())
}

fn type_of(field: Flat) -> Option<ArrowType> {
    if field.table(4).is_some() {
        let of_polars = field
            .tables(6)
            .find(|pair| pair.text(0).is_some_and(|key| key.starts_with("_PL_ENUM_VALUES")));
        return Some(ArrowType::Categories(
            of_polars.and_then(|pair| polars_levels(pair.text(1)?)),
        ));
    }
    let unit = field.table(3).filter(|_| field.byte(2) == Some(DURATION))?.byte(0).unwrap_or(1);
    Some(ArrowType::Duration(1000_f64.powi(unit.into())))
}

/// Polars writes each level after its length and a semicolon.
fn polars_levels(mut text: &str) -> Option<Vec<String>> {
    let mut levels = vec![];
    while let Some((length, rest)) = text.split_once(';') {
        let (level, later) = rest.split_at_checked(length.parse().ok()?)?;
        levels.push(level.into());
        text = later;
    }
    Some(levels)
}

/// A table of FlatBuffers. It starts with the distance back to a list of where its fields lie.
#[derive(Clone, Copy)]
struct Flat<'a> {
    bytes: &'a [u8],
    start: usize,
}

fn word<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..at + N)?.try_into().ok()
}

/// What the offset at a position points to.
fn follow(bytes: &[u8], at: usize) -> Option<usize> {
    Some(at + u32::from_le_bytes(word(bytes, at)?) as usize)
}

impl<'a> Flat<'a> {
    fn at(bytes: &'a [u8], pointer: usize) -> Option<Self> {
        Some(Self { bytes, start: follow(bytes, pointer)? })
    }

    fn position(self, field: usize) -> Option<usize> {
        let back = i32::from_le_bytes(word(self.bytes, self.start)?);
        let list = self.start.checked_add_signed(-(back as isize))?;
        let entry =
            |at: usize| word(self.bytes, list + at).map(|own| usize::from(u16::from_le_bytes(own)));
        let offset = entry(4 + 2 * field).filter(|&own| own != 0)?;
        (4 + 2 * field < entry(0)?).then_some(self.start + offset)
    }

    fn byte(self, field: usize) -> Option<u8> {
        self.bytes.get(self.position(field)?).copied()
    }

    fn table(self, field: usize) -> Option<Self> {
        Self::at(self.bytes, self.position(field)?)
    }

    /// The start and the length of a list or a text.
    fn list(self, field: usize) -> Option<(usize, usize)> {
        let start = follow(self.bytes, self.position(field)?)?;
        Some((start + 4, u32::from_le_bytes(word(self.bytes, start)?) as usize))
    }

    fn text(self, field: usize) -> Option<&'a str> {
        let (start, length) = self.list(field)?;
        str::from_utf8(self.bytes.get(start..start + length)?).ok()
    }

    fn tables(self, field: usize) -> impl Iterator<Item = Self> {
        let (start, length) = self.list(field).unwrap_or_default();
        (0..length).map_while(move |k| Self::at(self.bytes, start + 4 * k))
    }
}
