//! Rows that have been shuffled into tiles.

use farmer_engine::plan::{Estimator, Farmer, Plan};
use farmer_message::option;
use farmer_response::kinds::Kind;

use super::cluster::{Cluster, Handle};
use super::coding::{self, Census};
use super::halo::Atlas;
use super::shuffle::{self, Division};
use crate::data::Template;
use crate::options::Options;
use crate::plan::resolve;
use crate::support::{Error, Result};

/// A worker with 2 GB can work on a tile of so many rows while it holds dozens.
const TILE_ROWS: usize = 250_000;
/// A latent field takes more memory for each row.
const LATENT_TILE_ROWS: usize = 100_000;
/// Smaller data are still cut into this many tiles, for the workers to share.
const FEWEST_TILES: usize = 8;

/// Rows that lie in tiles on a cluster, ready to be fitted and to predict from.
pub struct Tiled {
    pub(super) template: Template,
    pub(super) plan: Plan,
    pub(super) farmer: Farmer,
    pub(super) census: Census,
    pub(super) division: Division,
    pub(super) tiles: Vec<Handle>,
    pub(super) atlas: Atlas,
}

impl Tiled {
    /// Checks and codes the [packed](super::pack) `parts`, and shuffles their rows into tiles of at
    /// most about `tile_rows`: by default 250,000, or 100,000 for counts.
    pub fn new(
        cluster: &dyn Cluster,
        parts: &[Handle],
        options: &Options,
        tile_rows: Option<usize>,
    ) -> Result<Self> {
        options.validate_for_cluster()?;
        if tile_rows == Some(0) {
            let remedy = format!("raise {}", option("tile_rows"));
            return Err(Error::Input(format!("a tile needs at least one row; {remedy}")));
        }
        let plan = resolve(options)?;
        let Estimator::Farmer(farmer) = plan.estimator else {
            return Err(Error::input("a cluster fits by blocks alone"));
        };
        let is_gaussian = matches!(plan.kind, Kind::Gaussian(_));

        let (template, census, coded) = coding::code(cluster, parts, options, &plan)?;
        let usual = if is_gaussian { TILE_ROWS } else { LATENT_TILE_ROWS };
        let wanted = census.rows.div_ceil(tile_rows.unwrap_or(usual)).max(FEWEST_TILES);
        let has_joint = is_gaussian && !farmer.stops_after_pooling;
        let division =
            shuffle::settle(cluster, &coded, &farmer.blocking, has_joint, &census.extent, wanted)?;
        let tiles = shuffle::deal(cluster, coded, &division.blocks)?;
        let atlas = Atlas::new(cluster, &tiles)?;
        Ok(Self { template, plan, farmer, census, division, tiles, atlas })
    }

    /// The options that it was made with.
    pub fn options(&self) -> &Options {
        &self.template.options
    }

    /// The number of tiles.
    pub fn tiles(&self) -> usize {
        self.tiles.len()
    }
}
