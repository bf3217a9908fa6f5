//! Predictions as CSV, with a row for each target.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;
use farmer::{Predictions, Progress, Table};
use farmer_jobs::Job;
use farmer_maps::{Canvas, Remarks};

use super::sites;
use crate::output::{CHUNK, Rows, cells_in, header_beside};

/// Joint draws need all the targets at once.
fn chunk(job: &Job) -> usize {
    if job.options.draws.is_some() { usize::MAX } else { CHUNK }
}

/// Each cell's centre in the model's system, and its predictions. Returns the warnings.
pub(super) fn on_cells(
    job: &Job,
    canvas: &Canvas,
    out: &mut dyn Write,
    progress: &dyn Progress,
) -> Result<Vec<String>> {
    progress.begin("predicting", Some(canvas.grid().cells()));
    let coords = job.coords();
    let mut sheet = Sheet::new(out, [coords, &job.options.names()].concat());
    for window in canvas.grid().strips(chunk(job)) {
        let table = canvas.table(&window)?;
        let axes = [table.numbers(&coords[0])?.to_vec(), table.numbers(&coords[1])?.to_vec()];
        let columns = sheet.predict(job, &table)?;
        for row in 0..table.rows() {
            sheet
                .rows
                .write(std::iter::empty(), cells_in(&axes, row).chain(cells_in(&columns, row)))?;
        }
        progress.advance(table.rows());
    }
    sheet.finish()
}

/// Each row of a file as it stands, and its predictions. Returns the warnings.
pub(super) fn at_sites(
    job: &Job,
    path: &Path,
    out: &mut dyn Write,
    progress: &dyn Progress,
) -> Result<Vec<String>> {
    progress.begin("predicting", None);
    let chunks = sites::open(job, path, chunk(job))?;
    let (header, renamed) = header_beside(chunks.header(), job.options.names());
    let mut sheet = Sheet::new(out, header);
    sheet.remarks.extend(renamed);
    for chunk in chunks {
        let chunk = chunk?;
        let columns = sheet.predict(job, &*job.supply.complete(&chunk.table)?)?;
        for row in 0..chunk.table.rows() {
            sheet.rows.write(chunk.cells(row), cells_in(&columns, row))?;
        }
        progress.advance(chunk.table.rows());
    }
    sheet.finish()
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

    /// The predictions of the rows that are to be written next.
    fn predict(&mut self, job: &Job, table: &Table) -> Result<Vec<Vec<f64>>> {
        let (columns, predicted) = job.predict(table)?;
        self.start()?;
        self.targets += table.rows();
        self.predicted += predicted;
        self.remarks.merge(Remarks::of(&job.predictor, table));
        Ok(columns)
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
