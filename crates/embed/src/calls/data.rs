//! The caller's tables, polygons and rasters.

use farmer::table::{Authority, Column, EVERY_COLUMN, Geometry, find_columns};
use farmer::{Error, Result, Table};
use farmer_gis::Crs;
use farmer_gis::raster::{Grid, Lent, Placement};
use farmer_gis::shape::Shape;
use serde::Deserialize;
use serde_json::Value;

use crate::keywords::whole;

/// A table, whose columns are converted only if they are needed.
pub struct Data<'a> {
    /// What messages call it.
    pub source: String,
    /// The names of its columns.
    pub header: Vec<String>,
    /// Converts the one at a position.
    pub column: Box<dyn Fn(usize) -> Result<Column> + 'a>,
    /// The reference system of its coordinates or its shapes, if it has one.
    pub crs: Option<String>,
    /// If it is a part of a larger table, the number that each row has there.
    pub lines: Vec<usize>,
    /// If it is of polygons, the well-known binary of each, which is empty for a missing one.
    pub shapes: Vec<Vec<u8>>,
}

impl Data<'_> {
    /// The `wanted` columns, with a note on each that is not spelt as it was asked for.
    pub(super) fn table(&self, wanted: &[String]) -> Result<Table> {
        let named = |j: usize| Ok((self.header[j].clone(), (self.column)(j)?));
        let columns = find_columns(&self.header, wanted, &self.source)?.into_iter().map(named);
        let mut table = Table::from_columns(&self.source, columns.collect::<Result<_>>()?)?;
        table.set_lines(self.lines.clone());
        for note in loose_matches(&self.header, wanted, &self.source) {
            table.add_note(note);
        }
        Ok(table)
    }

    /// The same with its reference system, which is that of the first two `coords`.
    pub(super) fn located(&self, wanted: &[String], coords: &[String]) -> Result<Table> {
        let mut table = self.table(wanted)?;
        if let (Some(crs), [x, y, ..]) = (&self.crs, coords) {
            table.set_points([x, y], Crs::stated(crs))?;
        }
        Ok(table)
    }

    /// Its polygons.
    pub(super) fn geometry(&self) -> Result<Geometry> {
        let shape = |(bytes, row): (&Vec<u8>, usize)| match bytes.is_empty() {
            true => Ok(Shape::Empty),
            false => Shape::from_wkb(bytes).ok_or_else(|| {
                Error::Input(format!(
                    "{}, row {row}: the shape cannot be read; mend it",
                    self.source
                ))
            }),
        };
        Ok(Geometry {
            shapes: self.shapes.iter().zip(1..).map(shape).collect::<Result<_>>()?,
            crs: self.crs.as_deref().map(Crs::stated),
            authority: Authority::Decisive,
        })
    }
}

/// A warning for each of the `wanted` columns that a `header` has only in another spelling.
pub fn loose_matches(header: &[String], wanted: &[String], source: &str) -> Vec<String> {
    let mut warnings = vec![];
    for name in wanted.iter().filter(|name| *name != EVERY_COLUMN && !header.contains(name)) {
        let Ok(found) = find_columns(header, std::slice::from_ref(name), source) else { continue };
        let own = &header[found[0]];
        let warning = format!(
            "no column of {source} is called `{name}`, so `{own}` is used; if that is meant, spell it so"
        );
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    warnings
}

#[derive(Deserialize)]
struct Layout {
    /// What stands for its file in the option `raster`.
    name: String,
    shape: [usize; 2],
    placement: Placement,
    crs: Option<String>,
    classes: Vec<(f64, String)>,
}

/// Adds a raster with these `cells`. Its `layout` has the fields `name`, `shape`, `placement`, `crs` and
/// `classes`.
pub fn lend(lent: &mut Lent, layout: &Value, cells: Vec<f64>) -> Result<()> {
    let Layout { name, shape, placement, crs, classes } = serde_json::from_value(whole(layout))
        .map_err(|cause| {
            Error::Input(format!("a raster has no place on a map ({cause}); give it one"))
        })?;
    let mut grid = Grid::north_up(shape, [0.0; 2], [1.0; 2], crs.as_deref().map(Crs::stated));
    grid.placement = placement;
    lent.add(&name, grid, cells, classes).map_err(|fault| Error::Input(format!("{name} {fault}")))
}
