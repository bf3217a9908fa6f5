//! A sheet as text. Its rows become the lines of the same number.

use std::collections::{BTreeMap, BTreeSet};

use calamine::{Data, DataRef, Dimensions, Reader as _, SheetType, Sheets};
use farmer_gis::{Error, Result, Source};

use super::damaged;
use super::open::{Workbook, open};
use crate::error::list;
use crate::limits;
use crate::number::UNCOMPUTED;
use crate::options::{Decimal, Delimiter, ReadOptions};
use crate::read::formats::layer::Request;
use crate::read::sniff::is_number;
use crate::read::text::Reader;

const MOST_ROWS: u32 = 1 << 20;
/// Merged cells may fill no more than this many.
const MOST_MERGED: usize = 1 << 23;

/// The text of each filled cell, by its row and its column.
type Filled = BTreeMap<(u32, u32), String>;

/// A sheet as comma-separated text.
#[derive(Default)]
pub(crate) struct Sheet {
    pub text: Vec<u8>,
    /// The place in the sheet of each column of that text.
    pub columns: Vec<u32>,
}

/// The options for that text.
pub(crate) fn as_text(options: &ReadOptions) -> ReadOptions {
    ReadOptions { delimiter: Some(Delimiter::Character(',')), ..options.clone() }
}

/// The sheet that is named, or else the only one with the wanted columns.
pub(crate) fn read_sheet(file: &Source, request: Request) -> Result<Sheet> {
    let bytes = file.bytes()?;
    let mut workbook = open(&bytes)?;
    let sheets = workbook.sheets_metadata().iter().filter(|own| own.typ == SheetType::WorkSheet);
    let names: Vec<String> = sheets.map(|own| own.name.clone()).collect();
    if let Some(asked) = request.options.sheet.as_ref().or(file.part.as_ref()) {
        let found = names.iter().find(|name| name.trim().eq_ignore_ascii_case(asked.trim()));
        let lacking = || format!("has no sheet `{asked}`; its sheets are {}", list(&names, '`'));
        return sheet(request, &mut workbook, found.ok_or_else(|| Error::Unsuited(lacking()))?);
    }
    let (mut fitting, mut largest, options) = (vec![], Sheet::default(), as_text(request.options));
    for name in &names {
        let found = sheet(request, &mut workbook, name)?;
        if Reader::new(&found.text[..], request.source, &options, request.wanted.0).is_ok() {
            fitting.push((name.clone(), found));
        } else if found.text.len() > largest.text.len() {
            largest = found;
        }
    }
    if fitting.len() > 1 {
        let names: Vec<String> = fitting.into_iter().map(|(name, _)| name).collect();
        return Err(Error::Unsuited(format!(
            "has several sheets that would do, {}; choose one with --sheet",
            list(&names, '`')
        )));
    }
    // If none will do, the reader says what the largest lacks.
    Ok(fitting.pop().map_or(largest, |(_, found)| found))
}

fn sheet(request: Request, workbook: &mut Workbook, name: &str) -> Result<Sheet> {
    let mut cells = filled(request, workbook, name)?;
    cells.retain(|_, text| !text.is_empty());
    if cells.last_key_value().is_some_and(|((row, _), _)| *row > MOST_ROWS) {
        return Err(damaged("it has more rows than a sheet can"));
    }
    let columns: BTreeSet<u32> = cells.keys().map(|(_, column)| *column).collect();
    let merged = match workbook {
        _ if cells.is_empty() => vec![],
        Sheets::Xlsx(own) => own.merge_cells_by_sheet_name(name).map_err(damaged)?,
        Sheets::Xlsb(own) => own.merge_cells_by_sheet_name(name).map_err(damaged)?,
        Sheets::Xls(own) => own.merge_cells_by_sheet_name(name).map_err(damaged)?,
        Sheets::Ods(_) => vec![],
    };
    fill_merged(&mut cells, &columns, &merged)?;

    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(vec![]);
    for row in 0..cells.last_key_value().map_or(0, |((row, _), _)| row + 1) {
        let cell = |column: &u32| {
            cells.get(&(row, *column)).map(|own| own.replace(['\n', '\r'], " ")).unwrap_or_default()
        };
        let written = match cells.range((row, 0)..(row + 1, 0)).next() {
            Some(_) => writer.write_record(columns.iter().map(cell)),
            None => writer.write_record(["", ""]),
        };
        written.map_err(damaged)?;
        if writer.get_ref().len() > limits::UNPACKED_BYTES {
            return Err(Error::unsuited("has a sheet that is too large to read; save it as CSV"));
        }
    }
    Ok(Sheet {
        text: writer.into_inner().map_err(damaged)?,
        columns: columns.into_iter().collect(),
    })
}

/// Cell by cell where the format allows, since one stray cell in a far corner makes the sheet's
/// rectangle enormous.
fn filled(request: Request, workbook: &mut Workbook, name: &str) -> Result<Filled> {
    let mut cells = vec![];
    match workbook {
        Sheets::Xlsx(own) => {
            let mut reader = match own.worksheet_cells_reader(name) {
                Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(Filled::new()),
                other => other.map_err(damaged)?,
            };
            while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
                let is_uncomputed = cell.formula.is_some() && cell.value == DataRef::Empty;
                cells.push((
                    cell.pos,
                    if is_uncomputed {
                        UNCOMPUTED.into()
                    } else {
                        spelt(request, &cell.value.into())
                    },
                ));
            }
        }
        Sheets::Xlsb(own) => {
            let mut reader = own.worksheet_cells_reader(name).map_err(damaged)?;
            while let Some(cell) = reader.next_cell().map_err(damaged)? {
                cells.push((cell.get_position(), spelt(request, &cell.get_value().clone().into())));
            }
        }
        Sheets::Xls(_) | Sheets::Ods(_) => {
            let range = workbook.worksheet_range(name).map_err(damaged)?;
            let (top, left) = range.start().unwrap_or_default();
            let placed = |(i, j, value)| ((top + i as u32, left + j as u32), spelt(request, value));
            cells.extend(range.used_cells().map(placed));
        }
    }
    Ok(cells.into_iter().collect())
}

/// Copies the value of each merged range into its other cells. A title or a heading is not spread
/// across its row, which has no numbers.
fn fill_merged(cells: &mut Filled, columns: &BTreeSet<u32>, merged: &[Dimensions]) -> Result<()> {
    let rows: BTreeSet<u32> = cells.keys().map(|(row, _)| *row).collect();
    let numeric: BTreeSet<u32> =
        cells.iter().filter(|own| is_number(own.1)).map(|((row, _), _)| *row).collect();
    let mut count = 0;
    for &Dimensions { start, end } in
        merged.iter().filter(|own| own.start.0 <= own.end.0 && own.start.1 <= own.end.1)
    {
        let Some(value) = cells.get(&start).cloned() else { continue };
        for &row in rows.range(start.0..=end.0) {
            let last = if numeric.contains(&row) { end.1 } else { start.1 };
            for &column in columns.range(start.1..=last) {
                cells.insert((row, column), value.clone());
                count += 1 + value.len() / 64;
            }
            if count > MOST_MERGED {
                return Err(Error::unsuited("has too many merged cells; save it as CSV"));
            }
        }
    }
    Ok(())
}

/// A number takes the decimal mark that the text will be read with.
fn spelt(request: Request, value: &Data) -> String {
    let marked = |text: String| {
        let has_comma =
            request.options.decimal == Some(Decimal::Comma) && text.parse::<f64>().is_ok();
        if has_comma { text.replace('.', ",") } else { text }
    };
    match value {
        Data::Bool(truth) => truth.to_string().to_uppercase(),
        Data::DateTime(moment) if moment.is_datetime() => match moment.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, 0) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, milli) => {
                format!(
                    "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}"
                )
            }
        },
        Data::String(text) => text.clone(),
        // A fourth decimal, since 3.625 could be thousands beside text with decimal commas.
        Data::Float(value)
            if value.to_string().split_once('.').is_some_and(|(_, part)| part.len() == 3) =>
        {
            marked(format!("{value}0"))
        }
        other => marked(other.to_string()),
    }
}
