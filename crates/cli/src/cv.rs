//! `farmer cv`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use farmer::Table;
use farmer::table::{Chunk, Chunks, ReadOptions};
use farmer_jobs::RowPredictions;

use crate::arguments::Modelling;
use crate::output::{Rows, cells_in, check_destination, header_beside, report, stream, warn};
use crate::progress::Bar;

#[derive(Debug, Args)]
pub struct Cv {
    #[command(flatten)]
    folds: farmer_jobs::Cv,
    /// Fit all of DATA, and score the rows of this file
    #[arg(long, value_name = "FILE")]
    test: Option<PathBuf>,
    /// Write each row with its held-out prediction, as `predict` would
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    modelling: Modelling,
}

/// The rows that are scored.
enum Scored {
    Table(Table),
    /// With the header and the cells of their file, to be written again.
    Whole(Vec<String>, Chunk),
}

impl Scored {
    fn table(&self) -> &Table {
        match self {
            Self::Table(table) | Self::Whole(_, Chunk { table, .. }) => table,
        }
    }
}

impl Cv {
    pub fn run(self) -> Result<()> {
        self.folds.check(self.test.is_some())?;
        let mut inputs = self.modelling.inputs();
        inputs.extend(self.test.as_deref());
        check_destination(self.out.as_deref(), &inputs)?;
        let options = &self.modelling.options()?;
        options.validate()?;

        let (data, reading) = (&self.modelling.data, self.modelling.reading.options());
        let columns = self.folds.columns(options)?;
        let (training, scored) = match &self.test {
            None => (None, self.read(data, &reading, &columns)?),
            Some(test) => {
                let [of_data, mut of_test] = reading.divide(data, test)?;
                of_test.replaceable = options.coords.iter().take(2).cloned().collect();
                let training = Table::read(data, &of_data, Some(&columns))?;
                (
                    Some(training),
                    self.read(test, &of_test, &farmer_jobs::Cv::test_columns(options)?)?,
                )
            }
        };
        let (data, test) = match &training {
            Some(training) => (training, Some(scored.table())),
            None => (scored.table(), None),
        };

        let mut predictions = self.out.as_ref().map(|_| RowPredictions::default());
        let found = self.folds.run(data, test, options, predictions.as_mut(), &Bar::new())?;
        // Neither a closed pipe nor a full disk should cost the user the other result.
        let printed = report(&found, self.json, &found.warnings);
        if let (Scored::Whole(header, chunk), Some(predictions)) = (&scored, &predictions) {
            self.write(header, chunk, predictions)?;
        }
        printed
    }

    fn read(&self, path: &Path, reading: &ReadOptions, columns: &[String]) -> Result<Scored> {
        if self.out.is_none() {
            return Ok(Scored::Table(Table::read(path, reading, Some(columns))?));
        }
        let mut chunks = Chunks::open(path, reading, Some(columns), usize::MAX)?;
        let whole = chunks.next().with_context(|| format!("{} has no rows", path.display()))??;
        Ok(Scored::Whole(chunks.header().to_vec(), whole))
    }

    fn write(&self, header: &[String], chunk: &Chunk, predictions: &RowPredictions) -> Result<()> {
        let (header, renamed) =
            header_beside(header, RowPredictions::NAMES.map(String::from).into());
        warn(&renamed);
        stream(self.out.as_deref(), |out| {
            let mut rows = Rows::new(out);
            rows.write(header.iter().map(String::as_str), std::iter::empty())?;
            for row in 0..chunk.table.rows() {
                rows.write(chunk.cells(row), cells_in(&predictions.columns, row))?;
            }
            Ok(())
        })
    }
}
