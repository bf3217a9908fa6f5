//! Results to standard output or a file, and complaints to standard error.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use serde::Serialize;

/// Targets are read, predicted and written this many at a time.
pub const CHUNK: usize = 65_536;

/// Writes one line to standard error, which may be closed.
pub fn complain(kind: &str, message: &str) {
    let _ = writeln!(io::stderr(), "{kind}: {message}");
}

pub fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| complain("warning", warning));
}

/// Prints a result as text or as JSON, and then its warnings.
pub fn report(result: &(impl Display + Serialize), json: bool, warnings: &[String]) -> Result<()> {
    let written = print(result, json);
    warn(warnings);
    Ok(written?)
}

fn print(result: &(impl Display + Serialize), json: bool) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    if json {
        serde_json::to_writer_pretty(&mut out, result)?;
        writeln!(out)?;
    } else {
        write!(out, "{result}")?;
    }
    out.flush()
}

/// Refuses, before any long work, an output that cannot be written or that would replace an input.
pub fn check_destination(out: Option<&Path>, inputs: &[&Path]) -> Result<()> {
    let Some(out) = out else { return Ok(()) };
    if out.is_dir()
        || out.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
    {
        bail!("cannot write {}: give the name of a file in a folder that exists", out.display());
    }
    farmer_jobs::values::check_spares(out, inputs.iter().copied())?;
    farmer_system::check_writable(out).map_err(|cause| {
        anyhow!("cannot write {}: {cause}; choose another folder or name", out.display())
    })
}

/// Whether the name of a file has one of these endings.
pub fn ends_in(path: &Path, endings: &[&str]) -> bool {
    path.extension()
        .is_some_and(|own| endings.iter().any(|ending| own.eq_ignore_ascii_case(ending)))
}

/// Endings of file names that promise something other than CSV.
const OTHER_FORMATS: [&str; 14] = [
    "asc", "geojson", "gpkg", "gz", "json", "nc", "parquet", "png", "shp", "tif", "tiff", "tsv",
    "xls", "xlsx",
];

/// Streams CSV to a file, atomically, or else to standard output.
pub fn stream<T>(out: Option<&Path>, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let Some(path) = out else {
        let mut writer = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        let result = write(&mut writer)?;
        writer.flush()?;
        return Ok(result);
    };
    if ends_in(path, &OTHER_FORMATS) {
        complain("warning", &format!("{} will hold CSV, in spite of its name", path.display()));
    }
    to_file(path, write)
}

/// Writes a file atomically.
pub fn to_file<T>(path: &Path, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let mut result = None;
    let written = farmer::write_atomically(path, |file| write(file).map(|own| result = Some(own)));
    written.with_context(|| format!("{} was not written", path.display()))?;
    Ok(result.expect("it was written"))
}

/// Writes named columns of numbers as CSV.
pub fn write_columns(out: &mut dyn Write, columns: &[(impl AsRef<str>, Vec<f64>)]) -> Result<()> {
    let mut rows = Rows::new(out);
    rows.write(columns.iter().map(|(name, _)| name.as_ref()), std::iter::empty())?;
    for row in 0..columns.first().map_or(0, |own| own.1.len()) {
        rows.write(std::iter::empty(), columns.iter().map(|(_, values)| Some(values[row])))?;
    }
    Ok(())
}

/// The header of an input and then the names that are `added` to it, with a warning for each of its
/// own that had to change.
pub fn header_beside(input: &[String], added: Vec<String>) -> (Vec<String>, Vec<String>) {
    let (mut header, mut warnings) = (input.to_vec(), vec![]);
    for name in header.iter_mut().filter(|name| added.contains(name)) {
        warnings.push(format!(
            "the input's column `{name}` is written as `{name}_input`, since a prediction has that name"
        ));
        name.push_str("_input");
    }
    ([header, added].concat(), warnings)
}

/// The cells in one row of some columns, in which NaN is a missing value.
pub fn cells_in(columns: &[Vec<f64>], row: usize) -> impl Iterator<Item = Option<f64>> {
    columns.iter().map(move |column| Some(column[row]).filter(|value| !value.is_nan()))
}

/// Writes CSV: cells of text, then cells of numbers.
pub struct Rows<'a> {
    out: &'a mut dyn Write,
    line: Vec<u8>,
    quoting: csv_core::Writer,
}

impl<'a> Rows<'a> {
    pub fn new(out: &'a mut dyn Write) -> Self {
        Self { out, line: vec![], quoting: csv_core::Writer::new() }
    }

    /// Numbers have the fewest digits that read back exactly, and a missing one is an empty cell.
    pub fn write<'t>(
        &mut self,
        texts: impl Iterator<Item = &'t str>,
        numbers: impl Iterator<Item = Option<f64>>,
    ) -> io::Result<()> {
        self.line.clear();
        for text in texts.map(defused) {
            if self.quoting.should_quote(text.as_bytes()) {
                write!(self.line, "\"{}\",", text.replace('"', "\"\""))?;
            } else {
                write!(self.line, "{text},")?;
            }
        }
        let mut buffer = zmij::Buffer::new();
        for number in numbers {
            let text = number.map_or("", |number| buffer.format(number));
            self.line.extend(text.strip_suffix(".0").unwrap_or(text).as_bytes());
            self.line.push(b',');
        }
        self.line.pop();
        self.line.push(b'\n');
        self.out.write_all(&self.line)
    }
}

/// Text that a spreadsheet would run as a formula gets a leading apostrophe. Signed numbers do not.
fn defused(text: &str) -> std::borrow::Cow<'_, str> {
    let signed = text.starts_with(['+', '-'])
        && !text[1..].chars().all(|c| c.is_ascii_digit() || ".,eE".contains(c));
    let formula = text.starts_with(['=', '@', '\t', '\r'])
        || (signed && text.replace(',', ".").parse::<f64>().is_err());
    if formula { format!("'{text}").into() } else { text.into() }
}
