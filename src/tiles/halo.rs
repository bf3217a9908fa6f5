//! What a tile borrows from the others: a halo around it, and a coarse set of sites from all over
//! the map.
//!
//! A max-min ordering gives each location a gap: its distance from those before it. A location is a
//! neighbour only of later ones, which find theirs within a few of its gaps, and that is how far it
//! is lent. So a halo is dense along the border and ever thinner beyond.

use farmer_data::Rows;
use farmer_spatial::{Extent, Locations};
use serde::{Deserialize, Serialize};

use super::cluster::{Cluster, Handle, Step};
use super::exchange::{Bundle, bundle, exchange, parcels};
use super::wire::first;
use crate::support::Result;

/// The coarse set has about this many locations, from four of each tile's up to a sixteenth of
/// them.
const COARSE: usize = 1024;
/// In d dimensions, m neighbours lie within about m^(1/d) gaps. A halo reaches this much further.
const MARGIN: f64 = 1.5;

/// Rows, each with the gap of its location. The rows come first, so its bytes can also be read as
/// them alone.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Patch {
    pub rows: Rows,
    gaps: Vec<f64>,
    /// Of two locations with one gap, that with the lower of these is the earlier.
    ties: Vec<usize>,
}

impl Patch {
    /// From the gap and the tie of each of the `locations` of the rows.
    pub fn new(
        rows: Rows,
        locations: &Locations,
        turns: impl Iterator<Item = (usize, (f64, usize))>,
    ) -> Self {
        let mut gaps = vec![0.0; rows.len()];
        let mut ties = vec![0; rows.len()];
        for (location, turn) in turns {
            locations.rows(location).iter().for_each(|&row| (gaps[row], ties[row]) = turn);
        }
        Self { rows, gaps, ties }
    }

    fn select(&self, rows: &[usize]) -> Self {
        let (gaps, ties) = rows.iter().map(|&row| (self.gaps[row], self.ties[row])).unzip();
        Self { rows: self.rows.select(rows), gaps, ties }
    }

    fn stack(patches: &[Self]) -> Result<Self> {
        let rows = Rows::stack(&patches.iter().map(|patch| &patch.rows).collect::<Vec<_>>())?;
        let gaps = patches.iter().flat_map(|patch| &patch.gaps).copied().collect();
        Ok(Self {
            rows,
            gaps,
            ties: patches.iter().flat_map(|patch| &patch.ties).copied().collect(),
        })
    }

    /// The position of a row's location in the tree on which one process would order them all.
    pub fn position(&self, row: usize) -> usize {
        self.ties[row]
    }

    /// The locations from first to last, each with its first row.
    pub fn ordered(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let locations = self.rows.sites.locations();
        let mut order: Vec<(usize, usize)> =
            (0..locations.len()).map(|k| (k, locations.rows(k)[0])).collect();
        order.sort_unstable_by(|&(_, a), &(_, b)| {
            self.gaps[b].total_cmp(&self.gaps[a]).then(self.ties[a].cmp(&self.ties[b]))
        });
        order.into_iter()
    }

    /// A task's inputs are a tile and then its halo. This gives the tile's rows followed by all
    /// that it borrows, and the number of its own.
    pub fn surrounded(inputs: &[&[u8]], coarse: Self) -> Result<(Self, usize)> {
        let mut patches = [vec![first::<Self>(inputs)?], parcels(&inputs[1..])?].concat();
        let own = patches[0].gaps.len();
        let sites = &coarse.rows.sites;
        let bits = |point: &[f64]| point.iter().map(|value| value.to_bits()).collect::<Vec<u64>>();
        let least = coarse.gaps.iter().copied().fold(f64::MAX, f64::min);
        let early = patches.iter().flat_map(|Self { rows, gaps, .. }| {
            (0..gaps.len())
                .filter(move |&row| gaps[row] >= least)
                .map(|row| bits(rows.sites.point(row)))
        });
        let held: std::collections::HashSet<_> = early.collect();
        let fresh: Vec<usize> =
            (0..sites.len()).filter(|&row| !held.contains(&bits(sites.point(row)))).collect();
        patches.push(coarse.select(&fresh));
        Ok((Self::stack(&patches)?, own))
    }
}

/// Where the tiles lie, and what they all share.
pub(super) struct Atlas {
    pub extents: Vec<Extent>,
    pub coarse: Patch,
    /// Whether the rows at a location always have one response.
    pub only_copies: bool,
}

impl Atlas {
    pub fn new(cluster: &dyn Cluster, tiles: &[Handle]) -> Result<Self> {
        let described = Describe((COARSE / tiles.len()).max(4)).ask(cluster, tiles)?;
        let only_copies = described.iter().all(|tile| tile.only_copies);
        let extents = described.iter().map(|tile| tile.extent).collect();
        let coarse: Vec<Patch> = described.into_iter().map(|tile| tile.earliest).collect();
        Ok(Self { extents, coarse: Patch::stack(&coarse)?, only_copies })
    }

    /// For each tile, itself and then a halo that is wide enough for so many neighbours in so many
    /// dimensions.
    pub fn surround(
        &self,
        cluster: &dyn Cluster,
        tiles: &[Handle],
        neighbours: usize,
        dimension: usize,
    ) -> Result<Vec<Vec<Handle>>> {
        let share = Share {
            extents: self.extents.clone(),
            reach: MARGIN * (neighbours as f64).powf(1.0 / dimension as f64),
        };
        let halos = exchange(cluster, share.each(cluster, tiles)?, tiles.len())?;
        Ok(tiles
            .iter()
            .zip(halos)
            .map(|(tile, halo)| [vec![tile.clone()], halo].concat())
            .collect())
    }
}

/// Gives a tile's extent, its first few locations, and whether its repeated rows are only copies.
#[derive(Serialize, Deserialize)]
pub(super) struct Describe(usize);

#[derive(Serialize, Deserialize)]
pub(super) struct Description {
    extent: Extent,
    earliest: Patch,
    only_copies: bool,
}

impl Step for Describe {
    const NAME: &str = "describe";
    type Output = Description;

    fn run(self, inputs: &[&[u8]]) -> Result<Self::Output> {
        let tile: Patch = first(inputs)?;
        let locations = tile.rows.sites.locations();
        let early = tile.ordered().take(self.0.min(locations.len().div_ceil(16)));
        let rows: Vec<usize> =
            early.flat_map(|(location, _)| locations.rows(location)).copied().collect();
        Ok(Description {
            extent: Extent::of(&tile.rows.sites),
            earliest: tile.select(&rows),
            only_copies: tile.rows.are_copies(),
        })
    }
}

/// Addresses each row of a tile to the other tiles that are within `reach` of its gaps.
#[derive(Serialize, Deserialize)]
pub(super) struct Share {
    extents: Vec<Extent>,
    reach: f64,
}

impl Step for Share {
    const NAME: &str = "share";
    type Output = Bundle;

    fn run(self, inputs: &[&[u8]]) -> Result<Bundle> {
        let tile: Patch = first(inputs)?;
        let own = Extent::of(&tile.rows.sites);
        let mut others: Vec<(f64, usize)> =
            self.extents.iter().map(|other| own.gap(other)).zip(0..).collect();
        others.sort_by(|a, b| a.0.total_cmp(&b.0));
        // One of a close pair has a tiny gap, but neighbours as far off as any.
        let usual =
            *tile.gaps.clone().select_nth_unstable_by(tile.gaps.len() / 2, f64::total_cmp).1;
        // Only the tile's first can have a wider gap, and that is in the coarse set.
        let lent = (0..tile.gaps.len()).filter(|&row| tile.gaps[row] <= 2.0 * own.diameter());
        let addressed = lent.flat_map(|row| {
            let point = tile.rows.sites.point(row);
            let reach = self.reach * tile.gaps[row].max(usual);
            let extents = &self.extents;
            let near =
                others.iter().take_while(move |(gap, _)| *gap <= reach).map(|&(_, other)| other);
            near.filter(move |&other| {
                extents[other] != own && extents[other].distance_to(point) <= reach
            })
            .map(move |other| (other, row))
        });
        Ok(bundle(addressed, |rows| tile.select(rows)))
    }
}
