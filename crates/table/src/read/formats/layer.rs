//! What is asked of a typed file, and what it gives.

use farmer_gis::Error;

use crate::column::Cells;
use crate::limits;
use crate::number::Missing;
use crate::options::ReadOptions;
use crate::points::{Geometry, Wanted};
use crate::table::{Origin, Table};

/// About the bytes that a row takes besides its cells, with its point, and those of a cell.
const ROW_BYTES: f64 = 90.0;
const CELL_BYTES: f64 = 20.0;
/// A table that is read whole is there to be fitted, which takes at least about so many more for a row.
const FIT_BYTES: f64 = 150.0;

/// Why a file is read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// For the names of its columns and the system of its shapes. It need give no row.
    Header,
    /// For the wanted columns.
    Columns,
    /// For those, and to copy the others.
    WholeRows,
    /// For its polygons.
    Areas,
}

/// What a caller asks of a file.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub source: &'a str,
    pub options: &'a ReadOptions,
    pub wanted: Wanted<'a>,
    pub purpose: Purpose,
}

impl Request<'_> {
    /// The positions among some `names` of the columns to decode, if there is room for so many `rows`.
    pub(super) fn decoded(&self, names: &[String], rows: usize) -> farmer_gis::Result<Vec<usize>> {
        if names.len() > limits::COLUMNS {
            return Err(Error::Unsuited(format!(
                "has more columns than the limit of {}",
                limits::COLUMNS
            )));
        }
        let wanted = if self.purpose == Purpose::WholeRows { Wanted(None) } else { self.wanted };
        let decoded = wanted.present_in(names);
        let of_fit = if self.purpose == Purpose::Columns { FIT_BYTES } else { 0.0 };
        let of_row = ROW_BYTES + CELL_BYTES * decoded.len() as f64 + of_fit;
        farmer_system::require_memory(rows as f64 * of_row)?;
        Ok(decoded)
    }

    /// How many of a file's `rows` to read.
    pub(super) fn rows(&self, rows: usize) -> usize {
        if self.purpose == Purpose::Header { 0 } else { rows }
    }

    /// Whether a column of WKT is needed, in a file with no other shapes and with these columns.
    pub(super) fn needs_shapes(&self, names: &[String]) -> bool {
        self.purpose == Purpose::Areas || self.wanted.check(names, &[], "").is_err()
    }
}

pub(crate) fn lacks_polygons() -> Error {
    Error::unsuited(
        "has no polygons; give a GeoPackage, a shapefile, GeoJSON, GeoParquet or a table with WKT",
    )
}

/// The columns of a typed file.
pub(crate) struct Layer {
    pub names: Vec<String>,
    /// Those that were decoded, with their positions among the names, ascending.
    pub columns: Vec<(usize, Cells)>,
    pub rows: usize,
    pub geometry: Option<Geometry>,
    pub notes: Vec<String>,
}

impl Layer {
    pub(super) fn new(
        names: Vec<String>,
        columns: Vec<(usize, Cells)>,
        rows: usize,
        geometry: Option<Geometry>,
    ) -> Self {
        Self { names, columns, rows, geometry, notes: vec![] }
    }

    /// Its attributes, and its shapes: its own, or else those of a column of WKT if they are needed.
    pub(crate) fn into_table(self, request: Request) -> crate::Result<(Table, Option<Geometry>)> {
        let Self { names, columns, rows, mut geometry, notes } = self;
        let (kept, mut columns): (Vec<usize>, Vec<Cells>) = columns.into_iter().unzip();
        let missing = Missing::new(&request.options.na);
        columns.iter_mut().for_each(|cells| cells.mark_missing(&missing));
        let needs_shapes = geometry.is_none() && request.needs_shapes(&names);
        let table =
            Table::new(request.source, names.into(), kept, columns, (1..=rows).collect(), notes);
        let mut table = table.read_with(request.options, Origin::Rows);
        if let Some(j) = table.column_of_shapes().filter(|_| needs_shapes) {
            let original = (request.purpose == Purpose::WholeRows).then(|| table.clone());
            geometry = Some(table.take_shapes(j)?);
            table = original.unwrap_or(table);
        }
        Ok((table, geometry))
    }
}
