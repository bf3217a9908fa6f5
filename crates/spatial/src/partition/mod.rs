//! Blocks of sites, and which of them are adjacent.

mod borders;
mod centres;
mod chart;
mod grid;
mod kd;
mod merge;
mod regions;
pub mod tiling;

use ndarray::ArrayView2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::search::Search;
use crate::tree::longest;
use crate::{Error, Extent, Locations, Result, Sites};
use centres::{Centres, Mass};
use chart::Chart;

/// Blocks that cover some [`Sites`] and do not overlap, with their adjacency.
///
/// No block is empty, and the rows at one location are in one block. Sizes count distinct
/// locations. The blocks, their order and the order of the locations in each do not depend on the
/// order of the rows.
///
/// On the sphere, cells follow the meridians and parallels of a globe turned so that the middle of
/// the data lies on its equator. They are patches of the surface also for global data, and then
/// meet round the back.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Partition {
    rows: Vec<Vec<usize>>,
    centroids: Sites,
    neighbours: Vec<Vec<usize>>,
    labels: Vec<String>,
    spacing: f64,
}

impl Partition {
    /// Exactly `blocks` near-square cells whose sizes differ by at most one.
    ///
    /// Cells are adjacent when they share a face; a corner is not enough.
    pub fn kd(sites: &Sites, blocks: usize) -> Result<Self> {
        let locations = locations_of(sites)?;
        if !(1..=locations.len()).contains(&blocks) {
            return Err(Error::Blocks { blocks, locations: locations.len() });
        }
        let chart = Chart::new(&Extent::of(locations.sites()));
        Ok(Self::new(&locations, kd::blocks(&chart, locations.sites(), blocks)))
    }

    /// The branches of the k-d tree of the max-min ordering, at the depth that has nearest to
    /// `count` of them. None is adjacent to another.
    ///
    /// Each of the distinct `sites` has its [position](crate::max_min_positions) among the `total`
    /// in the tree. They may be only some of those, and a branch that has none is left out. So the
    /// tiles of a map find the same blocks as one process does.
    ///
    /// # Panics
    /// If a position is missing, or is not below `total`.
    pub fn of_branches(
        sites: &Sites,
        positions: &[usize],
        total: usize,
        count: usize,
    ) -> Result<Self> {
        if sites.is_empty() {
            return Err(Error::Blocks { blocks: count, locations: 0 });
        }
        let count = 1_u64 << (count.max(1) as f64).log2().round() as u32;
        let mut members = vec![vec![]; count as usize];
        for site in 0..sites.len() {
            let branch = ((positions[site] as u64 + 1) * count - 1) / total as u64;
            members[branch as usize].push(site);
        }
        members.retain(|own| !own.is_empty());
        let blocks = Blocks { members, borders: vec![], labels: vec![] };
        Ok(Self::new(&Locations::listed(sites.clone()), blocks))
    }

    /// The occupied cells of an `nx` by `ny` grid over the first two axes of the bounding box.
    ///
    /// Cells are adjacent when they share a side. The first axis runs fastest.
    pub fn grid(sites: &Sites, nx: usize, ny: usize) -> Result<Self> {
        grid::check([nx, ny], sites.dimension())?;
        let locations = locations_of(sites)?;
        let chart = Chart::new(&Extent::of(locations.sites()));
        Ok(Self::new(&locations, grid::blocks(&chart, [nx, ny], locations.sites())))
    }

    /// One block for each region, where row `i` lies in the region `labels[codes[i]]`.
    ///
    /// Regions smaller than `min_size` are merged as by [`merge_small`](Self::merge_small)
    /// (`Rhode Island + Vermont`). Those then larger than `max_size` are split evenly
    /// (`Texas (2/3)`), which respects `min_size` if that is at most half of `max_size`. A location
    /// whose rows disagree goes to the region whose label sorts first.
    ///
    /// Blocks are adjacent when no third block lies between their closest two sites (an edge of the
    /// Gabriel graph), unless the gap is wide beside both the blocks and the usual gap. So a far
    /// island has no neighbour.
    pub fn regions(
        sites: &Sites,
        codes: &[usize],
        labels: &[String],
        min_size: usize,
        max_size: usize,
    ) -> Result<Self> {
        if codes.len() != sites.len() {
            return Err(Error::RegionCount { codes: codes.len(), sites: sites.len() });
        }
        if let Some(row) = codes.iter().position(|&code| code >= labels.len()) {
            return Err(Error::RegionCode { row, code: codes[row] });
        }
        if max_size < min_size.max(1) {
            return Err(Error::BlockSizes { min_size, max_size });
        }
        let locations = locations_of(sites)?;
        Ok(Self::new(&locations, regions::blocks(&locations, codes, labels, min_size, max_size)))
    }

    /// Merges blocks until each has `min_size` locations, or only one is left.
    ///
    /// A small block joins the neighbour with the nearest centroid, or the nearest block if it has
    /// no neighbour. A merged block has the neighbours of all its parts.
    ///
    /// # Panics
    /// If `sites` are not the sites that were partitioned.
    #[must_use]
    pub fn merge_small(self, sites: &Sites, min_size: usize) -> Self {
        let locations = sites.locations();
        let mut block_of = vec![0; sites.len()];
        for (block, rows) in self.rows.iter().enumerate() {
            rows.iter().for_each(|&row| block_of[row] = block);
        }
        let mut members = vec![Vec::new(); self.len()];
        for location in 0..locations.len() {
            members[block_of[locations.rows(location)[0]]].push(location);
        }
        let blocks =
            Blocks { members, borders: pairs(&self.neighbours).collect(), labels: self.labels };
        Self::new(&locations, merge::small(blocks, Mass::of_each(locations.sites()), min_size))
    }

    /// Makes blocks adjacent when their centroids lie within `distance`, in place of when they
    /// share a border.
    pub fn with_adjacency_distance(mut self, distance: f64) -> Result<Self> {
        if distance.is_nan() || distance <= 0.0 {
            return Err(Error::AdjacencyDistance(distance));
        }
        // Centroids exactly that far apart, as on a grid, are within it however they were rounded.
        let reach = distance * (1.0 + 1e-7);
        let (low, high) = self.centroids.bounds();
        let axis = longest(&low.iter().zip(high).map(|(low, high)| high - low).collect::<Vec<_>>());
        let along = |block: usize| self.centroids.point(block)[axis];
        let mut sweep: Vec<usize> = (0..self.len()).collect();
        sweep.sort_unstable_by(|&a, &b| along(a).total_cmp(&along(b)));
        let mut close = Vec::new();
        for (position, &a) in sweep.iter().enumerate() {
            let ahead = sweep[position + 1..].iter().take_while(|&&b| along(b) - along(a) <= reach);
            close.extend(
                ahead.filter(|&&b| self.centroids.distance(a, b) <= reach).map(|&b| (a, b)),
            );
        }
        self.neighbours = adjacency(self.len(), &close);
        Ok(self)
    }

    /// The number of blocks, which is at least one.
    #[expect(clippy::len_without_is_empty, reason = "a partition is never empty")]
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The rows of `block`, in the order of [`Sites::locations`].
    pub fn rows(&self, block: usize) -> &[usize] {
        &self.rows[block]
    }

    /// The mean of the distinct locations of each block, one a row, in the space of the sites.
    pub fn centroids(&self) -> ArrayView2<'_, f64> {
        self.centroids.points()
    }

    /// For each block, the blocks adjacent to it in increasing order. The relation is symmetric.
    pub fn neighbours(&self) -> &[Vec<usize>] {
        &self.neighbours
    }

    /// The name of a block that was made from regions.
    pub fn label(&self, block: usize) -> Option<&str> {
        self.labels.get(block).map(String::as_str)
    }

    /// The median distance between the centroids of blocks that share a border.
    ///
    /// If none do, it is the median distance to the nearest centroid, and for a single block its
    /// diameter.
    pub fn spacing(&self) -> f64 {
        self.spacing
    }

    fn new(locations: &Locations, mut blocks: Blocks) -> Self {
        let sites = locations.sites();
        let summarise = |members: &mut Vec<usize>| {
            members.sort_unstable();
            let rows =
                members.iter().flat_map(|&location| locations.rows(location)).copied().collect();
            (rows, sites.centroid(members))
        };
        let (rows, centroids): (Vec<Vec<usize>>, Vec<_>) =
            blocks.members.par_iter_mut().map(summarise).unzip();
        let centroids = Sites::from_checked(centroids.concat(), sites.dimension());
        let neighbours = blocks.neighbours();
        let spacing = median(pairs(&neighbours).map(|(a, b)| centroids.distance(a, b)).collect())
            .or_else(|| {
                let (centres, mut search) =
                    (Centres::new(&blocks.members, Mass::of_each(sites)), Search::default());
                let gap =
                    |a| centres.nearest(a, 1, &mut search).next().map(|b| centroids.distance(a, b));
                median((0..rows.len()).filter_map(gap).collect())
            })
            .unwrap_or_else(|| sites.diameter());
        Self { rows, centroids, neighbours, labels: blocks.labels, spacing }
    }
}

/// A partition in the making.
struct Blocks {
    /// The locations of each block.
    members: Vec<Vec<usize>>,
    /// Pairs of adjacent blocks, perhaps repeated or of a block with itself.
    borders: Vec<(usize, usize)>,
    /// One for each block, or none.
    labels: Vec<String>,
}

impl Blocks {
    fn neighbours(&self) -> Vec<Vec<usize>> {
        adjacency(self.members.len(), &self.borders)
    }
}

fn locations_of(sites: &Sites) -> Result<Locations> {
    if sites.is_empty() { Err(Error::NoSites) } else { Ok(sites.locations()) }
}

/// Sorted, symmetric lists of neighbours.
fn adjacency(count: usize, pairs: &[(usize, usize)]) -> Vec<Vec<usize>> {
    let mut neighbours = vec![Vec::new(); count];
    for &(a, b) in pairs.iter().filter(|(a, b)| a != b) {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    for list in &mut neighbours {
        list.sort_unstable();
        list.dedup();
    }
    neighbours
}

/// Each pair of neighbours once.
fn pairs(neighbours: &[Vec<usize>]) -> impl Iterator<Item = (usize, usize)> {
    let all = neighbours.iter().enumerate().flat_map(|(a, list)| list.iter().map(move |&b| (a, b)));
    all.filter(|(a, b)| a < b)
}

/// The middle value, or the lower of the middle two.
fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}
