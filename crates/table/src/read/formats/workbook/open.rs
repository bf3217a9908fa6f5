//! Opening a workbook. The decoder lays out every sheet of an `.xls` or `.ods` file as a full rectangle,
//! so a few cells that lie far apart could take gigabytes.

use std::io::{BufRead, BufReader, Cursor, Read};

use calamine::{
    Reader as _, Sheets, Xls, XlsError, XlsOptions, Xlsx, XlsxError, open_workbook_auto_from_rs,
};
use farmer_gis::{Error, Result};
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::damaged;

/// The rectangles may hold the cells of a whole `.xls` sheet, and one more for each byte of the file.
const SPARE_CELLS: usize = 1 << 24;
/// About the bytes of a cell in a rectangle and in its copy.
const CELL_BYTES: f64 = 64.0;
/// So much is read of the list of an `.ods` file's parts.
const MANIFEST_BYTES: u64 = 1 << 20;

pub(super) type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

pub(super) fn open(bytes: &[u8]) -> Result<Workbook<'_>> {
    if !bytes.starts_with(b"PK") {
        return open_xls(bytes).map(Sheets::Xls);
    }
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if archive.by_name("META-INF/manifest.xml").is_ok_and(lists_encryption) {
        return Err(locked());
    }
    if let Ok(content) = archive.by_name("content.xml") {
        let length = content.size() as usize;
        check_room(cells_of_ods(BufReader::new(content))?, length)?;
    }
    open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(damaged)
}

fn check_room(cells: usize, file_bytes: usize) -> Result<()> {
    if cells > SPARE_CELLS.saturating_add(file_bytes) {
        return Err(Error::unsuited(
            "has cells very far from the rest of their sheet; clear those, or save it as CSV",
        ));
    }
    Ok(farmer_system::require_memory(CELL_BYTES * cells as f64)?)
}

/// The decoder stops before a sheet that takes it past a limit, which is raised while there is room.
fn open_xls(bytes: &[u8]) -> Result<Xls<Cursor<&[u8]>>> {
    let mut options = XlsOptions::default();
    options.max_cells = bytes.len();
    loop {
        match Xls::new_with_options(Cursor::new(bytes), options.clone()) {
            Err(XlsError::CellLimitExceeded { requested, .. }) => {
                check_room(requested, bytes.len())?;
                options.max_cells = requested + requested / 4;
            }
            Err(cause) if matches!(cause, XlsError::Password) || is_locked_xlsx(bytes) => {
                return Err(locked());
            }
            other => return other.map_err(damaged),
        }
    }
}

fn locked() -> Error {
    Error::unsuited("is locked with a password; save a copy without one")
}

fn lists_encryption(manifest: impl Read) -> bool {
    std::io::read_to_string(manifest.take(MANIFEST_BYTES))
        .is_ok_and(|text| text.contains(":encryption-data"))
}

/// A password puts a newer workbook in the container of an `.xls` file.
fn is_locked_xlsx(bytes: &[u8]) -> bool {
    matches!(Xlsx::new(Cursor::new(bytes)), Err(XlsxError::Password))
}

/// The cells of all the sheets, each from its first cell to its last row and column with a value or a
/// formula.
fn cells_of_ods(content: impl BufRead) -> Result<usize> {
    let (mut reader, mut buffer) = (quick_xml::Reader::from_reader(content), vec![]);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().check_end_names = false;
    let [mut total, mut row, mut column, mut height, mut width] = [0_usize; 5];
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Start(tag) => match tag.name().as_ref() {
                "table:table-row" => {
                    row = row.saturating_add(repeats(&tag, "table:number-rows-repeated"));
                    column = 0;
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    column = column.saturating_add(repeats(&tag, "table:number-columns-repeated"));
                    if is_filled(&tag) {
                        (height, width) = (row, width.max(column));
                    }
                }
                _ => {}
            },
            Event::End(tag) if tag.name().as_ref() == "table:table" => {
                total = total.saturating_add(height.saturating_mul(width));
                [row, height, width] = [0; 3];
            }
            Event::Eof => return Ok(total.saturating_add(height.saturating_mul(width))),
            _ => {}
        }
    }
}

fn repeats(tag: &BytesStart, attribute: &str) -> usize {
    let found = tag.try_get_attribute(attribute).ok().flatten();
    found.and_then(|own| own.value.parse().ok()).unwrap_or(1)
}

fn is_filled(cell: &BytesStart) -> bool {
    let fills = |name: &str| name.starts_with("office:") || name == "table:formula";
    cell.attributes().flatten().any(|own| fills(own.key.as_ref()))
}
