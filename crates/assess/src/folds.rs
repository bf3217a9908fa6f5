//! Which rows are held out together.

use std::collections::BTreeMap;

use farmer::spatial::{Partition, Sites};
use farmer::{Error, Result};
use farmer_message::{option, setting};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

/// Unless told otherwise, a spatial fold is made of this many patches of the map.
const PATCHES_IN_A_FOLD: usize = 20;

/// A split of the rows into folds. Rows at one location share a fold, unless their groups differ,
/// and the order of the rows makes no difference.
#[derive(Debug, Clone, PartialEq)]
pub struct Folds {
    /// The rows of each unit that is held out whole, in a random order. Unit u is in fold u mod
    /// `count`.
    pub(crate) units: Vec<Vec<usize>>,
    pub(crate) count: usize,
    /// Whether the times of one place are dealt out at random.
    pub(crate) splits_places: bool,
}

impl Folds {
    /// Deals the locations out at random. This measures interpolation among close neighbours.
    pub fn random(sites: &Sites, count: usize, seed: u64) -> Result<Self> {
        let locations = sites.without_attributes().locations();
        let units =
            (0..locations.len()).map(|location| locations.rows(location).to_vec()).collect();
        let splits_places = 2 * sites.places().locations().len() <= locations.len();
        Ok(Self { splits_places, ..Self::deal(units, count, seed)? })
    }

    /// Deals out compact `patches` of the map, by default 20 for each fold, each with all its
    /// times. This measures prediction across gaps.
    pub fn spatial(sites: &Sites, count: usize, patches: Option<usize>, seed: u64) -> Result<Self> {
        let places = sites.places();
        let default =
            || count.saturating_mul(PATCHES_IN_A_FOLD).min(places.locations().len()).max(1);
        let partition = Partition::kd(&places, patches.unwrap_or_else(default))?;
        Self::deal(
            (0..partition.len()).map(|patch| partition.rows(patch).to_vec()).collect(),
            count,
            seed,
        )
    }

    /// Deals out groups of rows, given a code for each row of `sites`. This measures prediction for
    /// a new group.
    pub fn grouped(sites: &Sites, groups: &[usize], count: usize, seed: u64) -> Result<Self> {
        if groups.len() != sites.len() {
            return Err(Error::Input("each row needs one group".into()));
        }
        let mut units: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        groups
            .iter()
            .enumerate()
            .for_each(|(row, &group)| units.entry(group).or_default().push(row));
        if units.len() < count {
            let found = units.len();
            let remedy = if found > 1 {
                format!("use {}", setting("folds", found))
            } else {
                "choose another column".into()
            };
            return Err(Error::Input(format!(
                "{count} folds need as many groups, and there are {found}; {remedy}"
            )));
        }
        Self::deal(units.into_values().collect(), count, seed)
    }

    fn deal(mut units: Vec<Vec<usize>>, count: usize, seed: u64) -> Result<Self> {
        if count < 2 {
            return Err(Error::Input(format!("{} must be at least 2", option("folds"))));
        }
        if count > units.len() {
            return Err(Error::Input(format!(
                "too few rows for {}: each fold needs a location or a patch, and the data have {}",
                setting("folds", count),
                units.len()
            )));
        }
        units.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
        Ok(Self { units, count, splits_places: false })
    }

    /// The number of folds.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The rows outside a fold, and those in it.
    pub fn split(&self, fold: usize) -> (Vec<usize>, Vec<usize>) {
        let rows = |held: bool| {
            let units = self
                .units
                .iter()
                .enumerate()
                .filter(|(unit, _)| (unit % self.count == fold) == held);
            units.flat_map(|(_, rows)| rows).copied().collect()
        };
        (rows(false), rows(true))
    }
}
