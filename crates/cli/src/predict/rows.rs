//! Predictions as CSV, with a row for each target.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;
use farmer::internal::require_room_for_draws;
use farmer::{Predictions, Table};
use farmer_maps::{Canvas, Remarks};

use super::job::Job;
use crate::output::{CHUNK, Rows};

impl Job<'_, '_> {
    /// Joint draws need all the targets at once.
    fn chunk(&self) -> usize {
        if self.command.draws.is_some() { usize::MAX } else { CHUNK }
    }

    /// Each cell's centre in the model's system, and its predictions. Returns the warnings.
    pub(super) fn on_cells(&self, out: &mut dyn Write, canvas: &Canvas) -> Result<Vec<String>> {
        if let Some(count) = self.command.draws {
            require_room_for_draws(canvas.grid().cells(), count as usize)
                .map_err(farmer::Error::from)?;
        }
        let coords = &self.predictor.parts().0.options().coords;
        let mut sheet = Sheet::new(out, [coords.clone(), self.command.names()].concat());
        for window in canvas.grid().strips(self.chunk()) {
            let table = canvas.table(&window)?;
            let axes = [table.numbers(&coords[0])?, table.numbers(&coords[1])?];
            self.write(&mut sheet, &table, |rows, row, values| {
                let centre = axes.iter().map(|axis| Some(axis[row]).filter(|own| !own.is_nan()));
                rows.write(std::iter::empty(), centre.chain(values))
            })?;
        }
        sheet.finish()
    }

    /// Each row of a file as it stands, and its predictions. Returns the warnings.
    pub(super) fn at_sites(&self, out: &mut dyn Write, path: &Path) -> Result<Vec<String>> {
        let chunks = self.sites(path, vec![], self.chunk())?;
        let (added, mut header) = (self.command.names(), chunks.header().to_vec());
        let mut renamed = vec![];
        for name in header.iter_mut().filter(|name| added.contains(name)) {
            renamed.push(format!("the input's column `{name}` is written as `{name}_input`, since a prediction has that name"));
            name.push_str("_input");
        }
        let mut sheet = Sheet::new(out, [header, added].concat());
        sheet.remarks.extend(renamed);
        for chunk in chunks {
            let chunk = chunk?;
            let table = self.supply.complete(&chunk.table)?;
            self.write(&mut sheet, &table, |rows, row, values| {
                rows.write(chunk.cells(row), values)
            })?;
        }
        sheet.finish()
    }

    /// Predicts a table, and hands each row's predictions to `write`.
    fn write(
        &self,
        sheet: &mut Sheet,
        table: &Table,
        write: impl Fn(&mut Rows, usize, &mut dyn Iterator<Item = Option<f64>>) -> io::Result<()>,
    ) -> Result<()> {
        // The draws come first, so that a lack of memory for them is found before any long work.
        let draws = self
            .command
            .draws
            .map(|count| self.predictor.draws(table, count as usize, self.command.seed))
            .transpose()?;
        let predictions = self.predictor.predict(table)?;
        let mut columns: Vec<_> = predictions.columns().map(|(_, column)| column.view()).collect();
        columns.extend(draws.iter().flat_map(|draws| draws.outer_iter()));

        sheet.start()?;
        let mut predicted = predictions.rows.iter().enumerate().peekable();
        for row in 0..table.rows() {
            let place = predicted.next_if(|(_, next)| **next == row).map(|(place, _)| place);
            write(
                &mut sheet.rows,
                row,
                &mut columns.iter().map(|column| place.map(|place| column[place])),
            )?;
        }
        sheet.targets += table.rows();
        sheet.predicted += predictions.rows.len();
        sheet.remarks.merge(Remarks::of(self.predictor, table));
        self.progress.advance(table.rows());
        Ok(())
    }
}

/// The output so far.
struct Sheet<'a> {
    rows: Rows<'a>,
    /// It waits for the first predictions, so that a refusal of them prints nothing.
    header: Option<Vec<String>>,
    remarks: Remarks,
    targets: usize,
    predicted: usize,
}

impl<'a> Sheet<'a> {
    fn new(out: &'a mut dyn Write, header: Vec<String>) -> Self {
        Self {
            rows: Rows::new(out),
            header: Some(header),
            remarks: Remarks::default(),
            targets: 0,
            predicted: 0,
        }
    }

    fn start(&mut self) -> io::Result<()> {
        let Some(names) = self.header.take() else { return Ok(()) };
        self.rows.write(names.iter().map(String::as_str), std::iter::empty())
    }

    fn finish(mut self) -> Result<Vec<String>> {
        self.start()?;
        Ok(self
            .remarks
            .finish()
            .into_iter()
            .chain(Predictions::warning(self.predicted, self.targets))
            .collect())
    }
}
