//! Tables made from the rows and the columns of others.

use farmer_gis::raster::{Band, Window};

use crate::column::{Cells, Column};
use crate::error::Result;
use crate::names::resolve;
use crate::number::{Marks, Missing};
use crate::options::ReadOptions;
use crate::table::{Origin, Points, Table};

impl Table {
    /// The given rows, in the given order, with their line numbers. Rows past the end are left out.
    pub fn select(&self, rows: &[usize]) -> Self {
        let rows: Vec<usize> = rows.iter().copied().filter(|&i| i < self.rows()).collect();
        let columns = self.columns.iter().map(|cells| cells.select(&rows)).collect();
        let mut table = self.with_rows(columns, rows.iter().map(|&i| self.lines[i]).collect());
        table.points = self.points_of(|places| rows.iter().map(|&i| places[i]).collect());
        table
    }

    fn points_of(&self, choose: impl Fn(&[[f64; 2]]) -> Vec<[f64; 2]>) -> Option<Points> {
        let Points { places, crs, authority } = self.points.as_ref()?;
        Some(Points { places: choose(places), crs: crs.clone(), authority: *authority })
    }

    /// Successive runs of so many rows. Only the first has the notes.
    #[doc(hidden)]
    pub fn runs(&self, length: usize) -> Vec<Self> {
        let mut columns: Vec<_> = self.columns.iter().map(|cells| cells.runs(length)).collect();
        let run = |(k, lines): (usize, &[usize])| {
            let mut table = self
                .with_rows(columns.iter_mut().filter_map(Iterator::next).collect(), lines.to_vec());
            table.points = self.points_of(|places| places[k * length..][..lines.len()].to_vec());
            table.notes.retain(|_| k == 0);
            table
        };
        self.lines.chunks(length).enumerate().map(run).collect()
    }

    /// Adds the rows of a table with the same columns. The result has no points.
    #[doc(hidden)]
    pub fn append(&mut self, other: &Self) {
        self.columns.iter_mut().zip(&other.columns).for_each(|(own, more)| own.append(more));
        self.lines.extend(&other.lines);
        self.points = None;
    }

    /// A table with no columns, and a row for each cell in a `window` of a raster of this `width`.
    #[doc(hidden)]
    pub fn of_window(source: &str, width: usize, window: &Window, reading: &ReadOptions) -> Self {
        let lines = window.cells().map(|[column, row]| row * width + column + 1).collect();
        Self::new(source, [].into(), vec![], vec![], lines, vec![])
            .read_with(reading, Origin::Cells(width))
    }

    /// Gives it a column of these values, one for each row, in place of any that has this name.
    #[doc(hidden)]
    pub fn set_numbers(&mut self, name: &str, values: Vec<f64>) {
        self.set_cells(name, Column::Numbers(values).into());
    }

    /// The same for the values of a raster's `band`, less those that were declared missing.
    #[doc(hidden)]
    pub fn set_band(&mut self, name: &str, band: &Band, values: Vec<f64>) {
        let mut cells = Cells::of_band(band, values);
        cells.mark_missing(&Missing::new(&self.reading().na));
        self.set_cells(name, cells);
    }

    /// The same with one text in every row, which is read as a cell of a file would be.
    #[doc(hidden)]
    pub fn set_constant(&mut self, name: &str, text: &str) {
        let text = text.replace('\0', "");
        let (kind, value) = Marks::POINT.read(text.trim());
        let mut cells = Cells::default();
        (0..self.rows()).for_each(|_| cells.push(kind, value, text.trim()));
        self.set_cells(name, cells);
    }

    fn set_cells(&mut self, name: &str, cells: Cells) {
        assert_eq!(cells.kinds.len(), self.rows(), "a value for each row");
        let position = self.header.iter().position(|own| own == name).unwrap_or_else(|| {
            self.header = [&self.header[..], &[name.into()]].concat().into();
            self.header.len() - 1
        });
        match self.kept.binary_search(&position) {
            Ok(j) => self.columns[j] = cells,
            Err(j) => {
                self.kept.insert(j, position);
                self.names.insert(j, name.into());
                self.columns.insert(j, cells);
            }
        }
    }

    /// Puts some columns before all the others. Those that were not read have only a name.
    pub(crate) fn prepend(&mut self, first: Vec<(String, Option<Cells>)>) {
        let names: Vec<String> = first.iter().map(|own| own.0.clone()).collect();
        self.header = [&names[..], &self.header].concat().into();
        self.kept.iter_mut().for_each(|position| *position += names.len());
        if let Origin::Sheet(places) = &mut self.origin {
            *places = [&vec![0; names.len()][..], places].concat().into();
        }
        for (position, (name, cells)) in first.into_iter().enumerate().rev() {
            let Some(cells) = cells else { continue };
            self.kept.insert(0, position);
            self.names.insert(0, name);
            self.columns.insert(0, cells);
        }
    }

    /// Leaves out the kept column at this position among the [names](Self::names).
    pub(crate) fn remove(&mut self, j: usize) {
        self.kept.remove(j);
        self.names.remove(j);
        self.columns.remove(j);
    }

    /// Drops its own points, once its columns hold their places in another system.
    #[doc(hidden)]
    pub fn forget_points(&mut self) {
        self.points = None;
    }

    /// Adds a warning to its [notes](Self::notes).
    #[doc(hidden)]
    pub fn add_note(&mut self, note: String) {
        self.notes.push(note);
    }

    /// The name that the source itself has for a column.
    #[doc(hidden)]
    pub fn own_name(&self, name: &str) -> Result<&str> {
        Ok(&self.header[resolve(&self.header, name, self.source())?])
    }
}
