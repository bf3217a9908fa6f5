//! Settling the layout of delimited text.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use super::decode::{Decoded, Rewound};
use super::layout::Layout;
use super::rules::Rules;
use super::{Delimiter, ReadOptions, gslib, io_error, sniff};
use crate::error::{Error, Result};
use crate::limits;
use crate::points::Wanted;

/// Passes over `skip` lines and returns enough whole lines to sniff.
fn head(text: &mut impl BufRead, skip: usize) -> io::Result<Vec<u8>> {
    for _ in 0..skip {
        if text.skip_until(b'\n')? == 0 {
            break;
        }
    }
    let mut head = Vec::new();
    for lines in 0.. {
        let enough = head.len() > if lines < 100 { 4 << 20 } else { 64 << 10 };
        if enough || text.take(2 * limits::ROW_BYTES as u64).read_until(b'\n', &mut head)? == 0 {
            break;
        }
    }
    Ok(head)
}

/// The lines below Excel's `sep=;` line, and the delimiter that it names.
fn declared_delimiter(head: &[u8]) -> Option<(&[u8], Delimiter)> {
    match head {
        [b's', b'e', b'p', b'=', byte, b'\n', rest @ ..] => {
            Some((rest, char::from(*byte).to_string().parse().ok()?))
        }
        _ => None,
    }
}

/// A file whose layout is known and whose rows are yet to be read.
pub(crate) struct Reader<R> {
    pub(super) text: Rewound<BufReader<Decoded<R>>>,
    /// The lines of the file that come before `text`.
    pub(super) lines_before: usize,
    pub(super) rules: Rules,
}

impl<R: Read> Reader<R> {
    pub(crate) fn new(
        reader: R,
        source: &str,
        options: &ReadOptions,
        wanted: Option<&[String]>,
    ) -> Result<Self> {
        // Through text and back, to refuse a character that cannot separate cells.
        let mut delimiter = options.delimiter.map(|given| given.to_string().parse()).transpose()?;
        let mut text = BufReader::new(Decoded::new(reader, source, options.encoding.as_deref())?);
        let mut skip = options.skip.unwrap_or(0);
        let mut head = head(&mut text, skip).map_err(|cause| io_error(source, cause))?;
        if let Some((rest, declared)) = declared_delimiter(&head) {
            delimiter.get_or_insert(declared);
            (head, skip) = (rest.to_vec(), skip + 1);
        }
        let mut is_header_first = options.skip.is_some();
        if let Some((rewritten, skipped)) = gslib::with_header(&head) {
            delimiter.get_or_insert(Delimiter::Whitespace);
            (head, skip, is_header_first) = (rewritten, skip + skipped, true);
        }
        let (sample, header) =
            sniff::sniff(&head, source, delimiter, skip, is_header_first, wanted)?;
        let layout = Layout::new(&sample, header, source, options.decimal)?;

        let wanted = Wanted(wanted);
        let mut kept = wanted.present_in(&layout.names);
        let mut found = wanted.check(&layout.names, &[], source);
        let shapes = layout.shapes.filter(|_| found.is_err());
        if let Some(j) = shapes {
            let header =
                [&wanted.axes(&layout.names).map(String::from)[..], &layout.names].concat();
            found = wanted.check(&header, &options.replaceable, source);
            if let Err(place) = kept.binary_search(&j) {
                kept.insert(place, j);
            }
        }
        found.map_err(|error| with_layout_hint(error, &layout, sample.lines[header]))?;

        let mut rules = Rules::new(source, layout, kept, options);
        rules.from_shapes = shapes.and(wanted.0.map(<[String]>::to_vec));
        Ok(Self { text: Cursor::new(head).chain(text), lines_before: skip, rules })
    }
}

/// Adds the options to try when a column may be missing only because the header was misread.
fn with_layout_hint(mut error: Error, layout: &Layout, header_line: usize) -> Error {
    if let Error::MissingColumn { hint, .. } = &mut error {
        if header_line > 1 || layout.names.len() == 1 || !layout.notes.is_empty() {
            *hint += &format!(
                " (from line {header_line}; if that is not the header, pass --skip or --delimiter)"
            );
        }
        if layout.names.iter().any(|name| !name.is_ascii()) {
            *hint += " (if these look garbled, pass --encoding)";
        }
    }
    error
}
