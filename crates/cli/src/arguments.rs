//! The options that several commands share.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use farmer::table::{DateOrder, Decimal, Delimiter, ReadOptions};
use farmer::{Options, Problem, Table};

use crate::options::{Every, Flags};

#[derive(Debug, Args)]
#[command(next_help_heading = "Reading files")]
pub struct Reading {
    /// Values that mean missing, besides NA, NaN, N/A, "." and an empty cell
    #[arg(long, value_name = "VALUES", value_delimiter = ',', allow_hyphen_values = true)]
    na: Vec<String>,
    /// What separates cells: comma, semicolon, tab, space or one character [default: detected]
    #[arg(long)]
    delimiter: Option<Delimiter>,
    /// The decimal mark: point or comma [default: detected]
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// The text encoding, such as windows-1250 [default: detected]
    #[arg(long)]
    encoding: Option<String>,
    /// The number of lines above the header [default: detected]
    #[arg(long, value_name = "LINES")]
    skip: Option<usize>,
    /// The sheet of a workbook [default: the one with the columns]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// Whether 01/02/2024 has its day first (dmy) or its month (mdy), or 24/01/02 its year (ymd) [default: detected]
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
}

impl Reading {
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.na = self.na.clone();
        options.delimiter = self.delimiter;
        options.decimal = self.decimal;
        options.encoding = self.encoding.clone();
        options.skip = self.skip;
        options.sheet = self.sheet.clone();
        options.date_order = self.date_order;
        options
    }

    pub fn table(&self, path: &Path, columns: &[String]) -> Result<Table> {
        Ok(Table::read(path, &self.options(), Some(columns))?)
    }

    /// The same options with coordinates, which if they name none are the points of a file.
    pub fn with_coords(&self, path: &Path, options: &Options) -> Result<Options> {
        let mut options = options.clone();
        if options.coords.is_empty() {
            let axes = Table::own_axes(path, &self.options())?.with_context(|| {
                format!("{} has no points of its own; name its columns of coordinates, as in --coords x,y", path.display())
            })?;
            options.coords = axes.map(String::from).into();
        }
        Ok(options)
    }
}

/// A data file and the model to fit to it.
#[derive(Debug, Args)]
pub struct Modelling {
    /// The data: delimited text, a workbook, Parquet, a GeoPackage, a shapefile, GeoJSON or a raster;
    /// - for standard input
    pub data: PathBuf,
    #[command(flatten)]
    flags: Flags<Every>,
    #[command(flatten)]
    pub reading: Reading,
}

impl Modelling {
    pub fn options(&self) -> Result<Options> {
        self.reading.with_coords(&self.data, &self.flags.options)
    }

    /// The files that it reads.
    pub fn inputs(&self) -> Vec<&Path> {
        [self.data.as_path()].into_iter().chain(files_of(&self.flags.options.raster)).collect()
    }

    pub fn problem(&self) -> Result<Problem> {
        let options = &self.options()?;
        options.validate()?;
        Ok(Problem::new(&self.reading.table(&self.data, &options.columns()?)?, options)?)
    }
}

/// The file in each `NAME=FILE`.
pub fn files_of(rasters: &[String]) -> impl Iterator<Item = &Path> {
    rasters.iter().filter_map(|own| Some(Path::new(own.split_once('=')?.1)))
}
