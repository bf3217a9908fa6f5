//! The options of `farmer predict`, and which go together.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::{ArgGroup, Args};
use farmer::table::ReadOptions;
use farmer::{PredictOptions, PredictScale, Target};
use farmer_maps::Sources;

use crate::arguments::{Reading, files_of};
use crate::output::{check_destination, ends_in};
use crate::values::{constants, moment, numbers, one_of, shape};

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("where").required(true).multiple(true).args(["at", "grid", "raster"]))]
#[command(group = ArgGroup::new("regions").multiple(true).args(["by", "over"]))]
pub struct Predict {
    /// A model saved by `farmer fit --out`
    pub(super) model: PathBuf,
    /// A file of sites, with the covariates of the formula
    #[arg(long, value_name = "FILE")]
    pub(super) at: Option<PathBuf>,
    /// The centres of this many columns and rows of cells
    #[arg(long, value_name = "NXxNY", value_parser = shape, conflicts_with = "at")]
    pub(super) grid: Option<[usize; 2]>,
    /// A covariate from a raster; repeatable. Without --at or --grid, the targets are the cells of the
    /// first
    #[arg(long, value_name = "NAME=FILE")]
    pub(super) raster: Vec<String>,
    /// A covariate with one value everywhere; repeatable. For regions it may have several, such as years
    #[arg(long, value_name = "NAME=VALUE", value_parser = constants)]
    pub(super) set: Vec<(String, Vec<String>)>,
    /// The outer edges of the grid [default: those of the data, or of the polygons]
    #[arg(long, value_name = "XMIN,XMAX,YMIN,YMAX", value_parser = numbers::<4>, allow_hyphen_values = true, conflicts_with = "at", requires = "grid")]
    pub(super) bounds: Option<[f64; 4]>,
    /// The time of the grid, for a model with time: a number, or a date such as 2024-01-31
    /// [default: the last of the data]
    #[arg(long, value_name = "T", value_parser = moment, allow_negative_numbers = true, conflicts_with = "at")]
    pub(super) time: Option<f64>,
    /// A new measurement with its own error, or the surface itself
    #[arg(long, default_value = "observation", value_parser = one_of::<Target>(Target::NAMES.iter().copied()))]
    pub(super) target: Target,
    /// That of the formula's response, or after log(y) and the like, that of y itself
    #[arg(long, default_value = "model", value_parser = one_of::<PredictScale>(PredictScale::NAMES.iter().copied()))]
    pub(super) scale: PredictScale,
    /// One part of the linear predictor in place of the response: field, lasting, a varying
    /// coefficient, or a term such as s(depth) or (1|village)
    #[arg(long, value_name = "NAME")]
    pub(super) component: Option<String>,
    /// The probability of the intervals [default: 0.95]
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    pub(super) level: Option<f64>,
    /// Add the probability of exceeding this threshold
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    pub(super) exceeds: Option<f64>,
    /// For a family with a link, describe the linear predictor, such as the logit or the log rate
    #[arg(long)]
    pub(super) latent: bool,
    /// For a model of a rate, apply each row's offset, to get a count or an amount in its place
    #[arg(long)]
    pub(super) with_offset: bool,
    /// Give the mean and the total of each group of targets that share a value of these columns
    #[arg(long, value_name = "COL", value_delimiter = ',')]
    pub(super) by: Vec<String>,
    /// Give the mean and the total of the targets in each polygon of this file, or clip a GeoTIFF to
    /// them
    #[arg(long, value_name = "POLYGONS")]
    pub(super) over: Option<PathBuf>,
    /// The column that names the polygons [default: their numbers]
    #[arg(long, value_name = "COL", requires = "over")]
    pub(super) label: Option<String>,
    /// The weight of each target in its region: a column, a raster, or cell_area [default: 1]
    #[arg(long, value_name = "COL", requires = "regions")]
    pub(super) weight: Option<String>,
    /// Add this many joint draws of all the targets. For regions, the number behind an interval that
    /// is not normal [default there: 2000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    pub(super) draws: Option<u32>,
    /// The seed of the draws
    #[arg(long, default_value_t = 1)]
    pub(super) seed: u64,
    /// Give each target this many observations of its own to draw on [default: all for small data;
    /// else nearby targets share 112, or 224 for counts, which is faster]
    #[arg(long, value_name = "M")]
    pub(super) neighbours: Option<usize>,
    /// The file to write: GeoTIFF if it ends in .tif or .tiff, with --over GeoJSON if it ends in
    /// .geojson, else CSV [default: CSV to standard output]
    #[arg(long, value_name = "FILE")]
    pub(super) out: Option<PathBuf>,
    /// The reference system of a file of sites or of polygons that does not state it [default: the
    /// model's]
    #[arg(long, value_name = "CODE")]
    pub(super) crs: Option<String>,
    /// The EPSG code to record in a GeoTIFF, if the model has no reference system
    #[arg(long, value_name = "CODE")]
    pub(super) epsg: Option<u16>,
    #[command(flatten)]
    pub(super) reading: Reading,
}

impl Predict {
    /// Refuses options that do not go together, and an output that cannot be written.
    pub(super) fn check(&self) -> Result<()> {
        let named = [Some(&self.model), self.at.as_ref(), self.over.as_ref()].into_iter().flatten();
        let inputs: Vec<&Path> =
            named.map(PathBuf::as_path).chain(files_of(&self.raster)).collect();
        check_destination(self.out.as_deref(), &inputs)?;
        let is_map = self.at.is_none()
            && self.draws.is_none()
            && self.by.is_empty()
            && self.weight.is_none();
        ensure!(
            self.tiff().is_none() || is_map,
            "a GeoTIFF needs --grid or --raster, and cannot hold --at, --draws, --by or --weight; write CSV"
        );
        ensure!(
            self.tiff().is_some() || self.epsg.is_none(),
            "--epsg applies only to a GeoTIFF; name the output .tif"
        );
        ensure!(
            self.is_regional() || self.set.iter().all(|own| own.1.len() == 1),
            "several values of --set need --by or --over; predict once for each"
        );
        ensure!(
            self.crs.is_none() || self.at.is_some() || self.over.is_some(),
            "--crs is the system of the file of --at or --over; to name that of a GeoTIFF, use --epsg"
        );
        let mut reading = self.reading.options();
        reading.na.retain(|_| self.raster.is_empty());
        ensure!(
            self.at.is_some() || reading == ReadOptions::default(),
            "--grid reads no file, and --raster no table, so the options for reading one do not apply; \
             leave them out"
        );
        Ok(())
    }

    pub(super) fn is_regional(&self) -> bool {
        !self.by.is_empty() || (self.over.is_some() && self.tiff().is_none())
    }

    /// The output, if it is a GeoTIFF.
    pub(super) fn tiff(&self) -> Option<&Path> {
        self.out.as_deref().filter(|path| ends_in(path, &["tif", "tiff"]))
    }

    pub(super) fn options(&self) -> PredictOptions {
        let mut options = PredictOptions::default();
        options.target = self.target;
        options.exceeds = self.exceeds;
        options.neighbours = self.neighbours;
        options.latent = self.latent;
        options.with_offset = self.with_offset;
        options.scale = self.scale;
        options.level = self.level;
        options.component.clone_from(&self.component);
        options
    }

    pub(super) fn sources(&self) -> Sources {
        Sources {
            rasters: self.raster.clone(),
            constants: self.set.clone(),
            crs: self.crs.clone(),
            reading: self.reading.options(),
        }
    }

    /// The names of the columns that are added to each target.
    pub(super) fn names(&self) -> Vec<String> {
        let fixed =
            ["mean", "sd", "lower", "upper"].into_iter().chain(self.exceeds.map(|_| "p_exceeds"));
        fixed
            .map(String::from)
            .chain((1..=self.draws.unwrap_or(0)).map(|k| format!("draw_{k}")))
            .collect()
    }
}
