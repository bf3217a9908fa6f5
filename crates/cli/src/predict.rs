//! `farmer predict`.

use std::io::{IsTerminal, Write, stdout};

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::{ArgGroup, Args};
use farmer::table::{Chunks, EVERY_COLUMN};
use farmer::{
    Grid, Model, PredictOptions, PredictScale, Predictions, Predictor, Progress, Table, Target,
};

use crate::arguments::Reading;
use crate::geotiff;
use crate::output::{CHUNK, Rows, check_destination, runs, stream, warn};
use crate::progress::Bar;
use crate::values::{moment, numbers, one_of, shape};

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("where").required(true).args(["at", "grid"]))]
pub struct Predict {
    /// A model saved by `farmer fit --out`
    model: PathBuf,
    /// A file of sites, with the covariates of the formula
    #[arg(long, value_name = "FILE")]
    at: Option<PathBuf>,
    /// The centres of this many columns and rows of cells
    #[arg(long, value_name = "NXxNY", value_parser = shape)]
    grid: Option<[usize; 2]>,
    /// The outer edges of the grid [default: those of the data]
    #[arg(long, value_name = "XMIN,XMAX,YMIN,YMAX", value_parser = numbers::<4>, allow_hyphen_values = true, conflicts_with = "at")]
    bounds: Option<[f64; 4]>,
    /// The time of the grid, for a model with time: a number, or a date such as 2024-01-31
    /// [default: the last of the data]
    #[arg(long, value_name = "T", value_parser = moment, allow_negative_numbers = true, conflicts_with = "at")]
    time: Option<f64>,
    /// A new measurement with its own error, or the surface itself
    #[arg(long, default_value = "observation", value_parser = one_of::<Target>(Target::NAMES.iter().copied()))]
    target: Target,
    /// That of the formula's response, or after log(y) and the like, that of y itself
    #[arg(long, default_value = "model", value_parser = one_of::<PredictScale>(PredictScale::NAMES.iter().copied()))]
    scale: PredictScale,
    /// One part of the linear predictor in place of the response: field, lasting, a varying
    /// coefficient, or a term such as s(depth) or (1|village)
    #[arg(long, value_name = "NAME")]
    component: Option<String>,
    /// The probability of the intervals [default: 0.95]
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    level: Option<f64>,
    /// Add the probability of exceeding this threshold
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    exceeds: Option<f64>,
    /// For a family with a link, describe the linear predictor, such as the logit or the log rate
    #[arg(long)]
    latent: bool,
    /// For a model of a rate, apply each row's offset, to get a count or an amount in its place
    #[arg(long, conflicts_with = "grid")]
    with_offset: bool,
    /// Add this many joint draws of all the targets, for the uncertainty of a regional mean or
    /// total
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    draws: Option<u32>,
    /// The seed of the draws
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Give each target this many observations of its own to draw on [default: all for small data;
    /// else nearby targets share 112, or 224 for counts, which is faster]
    #[arg(long, value_name = "M")]
    neighbours: Option<usize>,
    /// The file to write: GeoTIFF if it ends in .tif or .tiff, else CSV [default: CSV to standard
    /// output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// The EPSG code of projected coordinates, to record in a GeoTIFF
    #[arg(long, value_name = "CODE")]
    epsg: Option<u16>,
    #[command(flatten)]
    reading: Reading,
}

impl Predict {
    pub fn run(self) -> Result<()> {
        check_destination(
            self.out.as_deref(),
            &[&self.model, self.at.as_deref().unwrap_or(&self.model)],
        )?;
        let is_tiff = |path: &&Path| {
            path.extension().is_some_and(|end| {
                end.eq_ignore_ascii_case("tif") || end.eq_ignore_ascii_case("tiff")
            })
        };
        let tiff = self.out.as_deref().filter(is_tiff);
        ensure!(
            tiff.is_none() || (self.grid.is_some() && self.draws.is_none()),
            "a GeoTIFF needs --grid and cannot hold --draws; write CSV"
        );
        ensure!(
            tiff.is_some() || self.epsg.is_none(),
            "--epsg applies only to a GeoTIFF; name the output .tif"
        );

        ensure!(
            self.at.is_some() || self.reading.options() == Default::default(),
            "--grid reads no file, so the options for reading one do not apply; leave them out"
        );

        let model = Model::load(&self.model)?;
        let mut options = PredictOptions::default();
        (options.target, options.exceeds, options.neighbours) =
            (self.target, self.exceeds, self.neighbours);
        (options.latent, options.with_offset) = (self.latent, self.with_offset);
        (options.scale, options.level) = (self.scale, self.level);
        options.component.clone_from(&self.component);
        let predictor = model.predictor(&options)?;
        let grid = self
            .grid
            .map(|shape| predictor.grid(shape, self.bounds.map(|[a, b, c, d]| [[a, b], [c, d]])))
            .transpose()?;
        let grid =
            grid.map(|grid| self.time.into_iter().try_fold(grid, Grid::at_time)).transpose()?;
        if let Some(grid) = &grid {
            warn(&of_grid(&predictor, grid)?);
        }
        // A bar would garble rows that go to the same terminal.
        let progress: &dyn Progress =
            if self.out.is_none() && stdout().is_terminal() { &() } else { &Bar::new() };
        progress.begin("predicting", grid.as_ref().map(Grid::cells));
        let job = Job { command: &self, predictor: &predictor, progress };
        match (&grid, tiff, &self.at) {
            (Some(grid), Some(path), _) => geotiff::write(
                path,
                grid,
                &self.names(),
                geotiff::System::new(model.fit().lonlat, self.epsg)?,
                |cells| {
                    progress.advance(cells.len());
                    Ok(predictor.predict(&grid.table(cells)?)?)
                },
            ),
            (Some(grid), None, _) => {
                stream(self.out.as_deref(), |out| job.on_grid(out, grid, &model.options().coords))
            }
            (None, _, at) => stream(self.out.as_deref(), |out| {
                // Whether the file has an optional column shows only once it is open.
                let mut wanted = predictor.columns();
                wanted.extend(predictor.optional_columns().first().map(|_| EVERY_COLUMN.into()));
                job.at_sites(out, at.as_deref().expect("clap requires it"), &wanted)
            }),
        }
    }

    /// The names of the columns that are added.
    fn names(&self) -> Vec<String> {
        let fixed = ["mean", "sd", "lower", "upper"]
            .into_iter()
            .chain(self.exceeds.map(|_| "p_exceeds"))
            .map(String::from);
        fixed.chain((1..=self.draws.unwrap_or(0)).map(|k| format!("draw_{k}"))).collect()
    }

    /// Joint draws need all the targets at once.
    fn chunk(&self) -> usize {
        if self.draws.is_some() { usize::MAX } else { CHUNK }
    }
}

fn of_grid(predictor: &Predictor, grid: &Grid) -> Result<Vec<String>> {
    let corner = grid.table(0..1)?;
    let mut warnings = predictor.warnings(&corner);
    let Some(far) = predictor.out_of_reach(&corner) else { return Ok(warnings) };
    for cells in runs(grid.cells(), CHUNK) {
        if predictor.out_of_reach(&grid.table(cells)?).is_none() {
            warnings.retain(|warning| *warning != far);
            break;
        }
    }
    Ok(warnings)
}

struct Job<'a> {
    command: &'a Predict,
    predictor: &'a Predictor<'a>,
    progress: &'a dyn Progress,
}

impl Job<'_> {
    fn on_grid(&self, out: &mut dyn Write, grid: &Grid, coords: &[String]) -> Result<()> {
        ensure!(
            self.command.draws.is_none() || grid.cells() <= 100_000_000,
            "--draws keeps the whole grid in memory; use a coarser one"
        );
        let mut rows = Rows::new(out);
        rows.write(
            coords.iter().chain(&self.command.names()).map(String::as_str),
            std::iter::empty(),
        )?;
        for cells in runs(grid.cells(), self.command.chunk()) {
            self.each_row(&grid.table(cells.clone())?, |row, values| {
                rows.write(
                    std::iter::empty(),
                    grid.centre(cells.start + row).map(Some).into_iter().chain(values),
                )
            })?;
        }
        Ok(())
    }

    fn at_sites(&self, out: &mut dyn Write, path: &Path, wanted: &[String]) -> Result<()> {
        let mut chunks = Chunks::open(
            path,
            &self.command.reading.options(),
            Some(wanted),
            self.command.chunk(),
        )?;
        let (added, mut rows) = (self.command.names(), Rows::new(out));
        let mut notes: Vec<String> = vec![];
        let mut header = chunks.header().to_vec();
        for name in header.iter_mut().filter(|name| added.contains(name)) {
            notes.push(format!(
                "the input's column `{name}` is written as `{name}_input`, since a prediction \
                 has that name"
            ));
            name.push_str("_input");
        }
        let mut header = Some([header, added].concat());
        let (mut total, mut empty) = (0, 0);
        // For each chunk, the warning that none of its targets is near the data.
        let mut far = vec![];
        for chunk in &mut chunks {
            let chunk = chunk?;
            total += chunk.table.rows();
            // The header waits for the first predictions, so that a refusal of them prints nothing.
            empty += self.each_row(&chunk.table, |row, values| {
                header.take().iter().try_for_each(|names| {
                    rows.write(names.iter().map(String::as_str), std::iter::empty())
                })?;
                rows.write(chunk.cells(row), values)
            })?;
            let fresh: Vec<String> = chunk
                .table
                .notes()
                .iter()
                .cloned()
                .chain(self.predictor.warnings(&chunk.table))
                .filter(|note| notes.len() < 10 && !notes.contains(note))
                .collect();
            notes.extend(fresh);
            far.push(self.predictor.out_of_reach(&chunk.table));
        }
        if far.contains(&None) {
            notes.retain(|note| !far.contains(&Some(note.clone())));
        }
        header.iter().try_for_each(|names| {
            rows.write(names.iter().map(String::as_str), std::iter::empty())
        })?;
        notes.extend(Predictions::warning(total - empty, total));
        warn(&notes);
        Ok(())
    }

    /// Hands each row's predictions to `write`, and counts the rows that have none.
    fn each_row(
        &self,
        table: &Table,
        mut write: impl FnMut(usize, &mut dyn Iterator<Item = Option<f64>>) -> std::io::Result<()>,
    ) -> Result<usize> {
        // The draws come first, so that a lack of memory for them is found before any long work.
        let draws = self
            .command
            .draws
            .map(|count| self.predictor.draws(table, count as usize, self.command.seed))
            .transpose()?;
        let predictions = self.predictor.predict(table)?;
        let mut columns: Vec<_> = predictions.columns().map(|(_, column)| column.view()).collect();
        columns.extend(draws.iter().flat_map(|draws| draws.outer_iter()));
        let mut predicted = predictions.rows.iter().enumerate().peekable();
        for row in 0..table.rows() {
            let place = predicted.next_if(|(_, next)| **next == row).map(|(place, _)| place);
            write(row, &mut columns.iter().map(|column| place.map(|place| column[place])))?;
        }
        self.progress.advance(table.rows());
        Ok(table.rows() - predictions.rows.len())
    }
}
