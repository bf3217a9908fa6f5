//! Excel and OpenDocument workbooks.

mod open;
mod sheet;

pub(crate) use sheet::{as_text, read_sheet};

fn damaged(cause: impl std::fmt::Display) -> farmer_gis::Error {
    farmer_gis::Error::damaged("a workbook", cause)
}
