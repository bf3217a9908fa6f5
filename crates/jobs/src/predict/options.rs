//! The options of a prediction, and which go together.

use std::path::{Path, PathBuf};

use clap::Args;
use farmer::table::is_among;
use farmer::{Model, PredictOptions, PredictScale, Result, Target};
use farmer_message::{message, option};
use serde::{Deserialize, Serialize};

use crate::values::{self, check_spares, constants, moment, numbers, one_of, require, shape};

const MOST_DRAWS: usize = 100_000;

/// What is to be predicted, but for a table of sites.
#[derive(Debug, Clone, PartialEq, Args, Serialize, Deserialize)]
#[serde(default)]
#[group(skip)]
pub struct Predict {
    /// The centres of this many columns and rows of cells
    #[arg(long, value_name = "NXxNY", value_parser = shape)]
    pub grid: Option<[usize; 2]>,
    /// A covariate from a raster; repeatable. Without --at or --grid, the targets are the cells of the
    /// first
    #[arg(long, value_name = "NAME=FILE")]
    pub raster: Vec<String>,
    /// A covariate with one value everywhere; repeatable. For regions it may have several, such as years
    #[arg(long, value_name = "NAME=VALUE", value_parser = constants)]
    #[serde(deserialize_with = "values::named_lists")]
    pub set: Vec<(String, Vec<String>)>,
    /// The outer edges of the grid [default: those of the data, or of the polygons]
    #[arg(long, value_name = "XMIN,XMAX,YMIN,YMAX", value_parser = numbers::<4>, allow_hyphen_values = true)]
    pub bounds: Option<[f64; 4]>,
    /// The time of the grid, for a model with time: a number, or a date such as 2024-01-31
    /// [default: the last of the data]
    #[arg(long, value_name = "T", value_parser = moment, allow_negative_numbers = true)]
    #[serde(deserialize_with = "values::any_moment")]
    pub time: Option<f64>,
    /// A new measurement with its own error, or the surface itself
    #[arg(long, default_value = "observation", value_parser = one_of::<Target>(Target::NAMES.iter().copied()))]
    pub target: Target,
    /// That of the formula's response, or after log(y) and the like, that of y itself
    #[arg(long, default_value = "model", value_parser = one_of::<PredictScale>(PredictScale::NAMES.iter().copied()))]
    pub scale: PredictScale,
    /// One part of the linear predictor in place of the response: field, lasting, a varying
    /// coefficient, or a term such as s(depth) or (1|village)
    #[arg(long, value_name = "NAME")]
    pub component: Option<String>,
    /// The probability of the intervals [default: 0.95]
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    pub level: Option<f64>,
    /// Add the probability of exceeding this threshold
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    pub exceeds: Option<f64>,
    /// For a family with a link, describe the linear predictor, such as the logit or the log rate
    #[arg(long)]
    pub latent: bool,
    /// For a model of a rate, apply each row's offset, to get a count or an amount in its place
    #[arg(long)]
    pub with_offset: bool,
    /// Give the mean and the total of each group of targets that share a value of these columns
    #[arg(long, value_name = "COL", value_delimiter = ',')]
    pub by: Vec<String>,
    /// Give the mean and the total of the targets in each of these polygons, or clip a map to them
    #[arg(long, value_name = "POLYGONS")]
    pub over: Option<PathBuf>,
    /// The column that names the polygons [default: their numbers]
    #[arg(long, value_name = "COL")]
    pub label: Option<String>,
    /// The weight of each target in its region: a column, a raster, or cell_area [default: 1]
    #[arg(long, value_name = "COL")]
    pub weight: Option<String>,
    /// Add this many joint draws of all the targets. For regions, the number behind an interval that
    /// is not normal [default there: 2000]
    #[arg(long, value_name = "N")]
    pub draws: Option<usize>,
    /// The seed of the draws
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// Give each target this many observations of its own to draw on [default: all for small data;
    /// else nearby targets share 112, or 224 for counts, which is faster]
    #[arg(long, value_name = "M")]
    pub neighbours: Option<usize>,
    /// The reference system of sites or polygons that do not state it [default: the model's]
    #[arg(long, value_name = "CODE")]
    pub crs: Option<String>,
    /// The EPSG code to record in a map, if the model has no reference system
    #[arg(long, value_name = "CODE")]
    pub epsg: Option<u16>,
}

impl Default for Predict {
    fn default() -> Self {
        values::without_flags()
    }
}

/// What a prediction starts from and ends in.
#[derive(Debug, Clone, Copy)]
pub struct Wanted {
    /// Whether its targets are the rows of a table.
    pub has_sites: bool,
    /// Whether it makes a raster.
    pub is_map: bool,
}

impl Predict {
    /// Refuses options that do not go together.
    pub fn check(&self, wanted: Wanted) -> Result<()> {
        self.check_targets(wanted.has_sites)?;
        let [at, by, over, weight] = ["at", "by", "over", "weight"].map(option);
        let [draws, epsg] = ["draws", "epsg"].map(option);
        require(
            self.draws.is_none_or(|count| (1..=MOST_DRAWS).contains(&count)),
            format!("{draws} must be from 1 to 100,000"),
        )?;
        require(
            self.label.is_none() || self.over.is_some(),
            format!("{} names the polygons of {over}; add those", option("label")),
        )?;
        require(
            self.weight.is_none() || self.over.is_some() || !self.by.is_empty(),
            format!("{weight} is for the totals of regions; add {by} or {over}"),
        )?;
        let is_of_cells = !wanted.has_sites
            && self.draws.is_none()
            && self.by.is_empty()
            && self.weight.is_none();
        require(
            is_of_cells || !wanted.is_map,
            message!(
                "a GeoTIFF or any other raster needs {} or {}, and cannot hold {at}, {draws}, {by} or \
                 {weight}; ask for a table",
                option("grid"),
                option("raster")
            ),
        )?;
        require(
            wanted.is_map || self.epsg.is_none(),
            format!("{epsg} applies only to a GeoTIFF; name the output .tif"),
        )?;
        require(
            self.is_regional(wanted) || self.set.iter().all(|own| own.1.len() == 1),
            format!(
                "several values of {} need {by} or {over}; predict once for each",
                option("set")
            ),
        )?;
        require(
            self.crs.is_none() || wanted.has_sites || self.over.is_some(),
            format!(
                "{} is the system of {at} or of {over}; to name that of a GeoTIFF, use {epsg}",
                option("crs")
            ),
        )
    }

    fn check_targets(&self, has_sites: bool) -> Result<()> {
        let [at, grid, raster, bounds] = ["at", "grid", "raster", "bounds"].map(option);
        let has_one_kind = match has_sites {
            true => self.grid.is_none(),
            false => self.grid.is_some() || !self.raster.is_empty(),
        };
        require(
            has_one_kind,
            format!(
                "give either a table of targets or {grid}: the table is {at}, and without both the targets \
                 are the cells of {raster}"
            ),
        )?;
        require(
            !has_sites || (self.bounds.is_none() && self.time.is_none()),
            format!(
                "{bounds} and {} belong to {grid}; with a table of targets, leave them out",
                option("time")
            ),
        )?;
        require(
            self.bounds.is_none() || self.grid.is_some(),
            format!("{bounds} needs {grid}; a raster has its own"),
        )
    }

    /// Whether it gives a row for each region, and not for each target.
    pub fn is_regional(&self, wanted: Wanted) -> bool {
        !self.by.is_empty() || (self.over.is_some() && !wanted.is_map)
    }

    /// Refuses an output that would replace one of its files.
    pub fn check_spares_inputs(&self, out: &Path) -> Result<()> {
        let of_rasters =
            self.raster.iter().filter_map(|own| Some(Path::new(own.split_once('=')?.1)));
        check_spares(out, of_rasters.chain(self.over.as_deref()))
    }

    /// The columns that a table of sites must have, if a model `reads` these.
    pub fn site_columns(&self, model: &Model, reads: Vec<String>) -> Vec<String> {
        let mut columns = [reads, self.by.clone(), Vec::from_iter(self.weight.clone())].concat();
        if !self.raster.is_empty() || self.over.is_some() {
            columns.extend(model.options().coords.iter().take(2).cloned());
        }
        let of_rasters =
            self.raster.iter().filter_map(|own| Some(own.split_once('=')?.0.trim().into()));
        let supplied = Vec::from_iter(of_rasters.chain(self.set.iter().map(|own| own.0.clone())));
        columns.retain(|name| !is_among(&supplied, name));
        columns
    }

    /// What is predicted of each target.
    pub fn options(&self) -> PredictOptions {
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

    /// The names of the columns that are added to each target.
    pub fn names(&self) -> Vec<String> {
        let fixed =
            ["mean", "sd", "lower", "upper"].into_iter().chain(self.exceeds.map(|_| "p_exceeds"));
        fixed
            .map(String::from)
            .chain((1..=self.draws.unwrap_or(0)).map(|k| format!("draw_{k}")))
            .collect()
    }
}
