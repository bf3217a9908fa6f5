//! Which sites each site is conditioned on.

use std::sync::OnceLock;

use farmer_blockfit::{GaussianData, Specification, StartingVariogram};
use farmer_covariance::{Covariance, Metric};
use farmer_effects::Thoroughness;
use farmer_linalg::lanes::WIDTH;
use farmer_spatial::{
    Extent, Neighbours, Partition, Sites, arrange_in_bundles, max_min_order, max_min_positions,
};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::bundles::{Bundler, Bundles, ranks};
use crate::rounds::put_in_rounds;
use crate::telling::most_telling;

/// Sites are visited in compact groups of about this many, which share most of their neighbours in
/// cache.
const GROUP_SIZE: usize = 250;
/// Smaller data get smaller groups, down to a fifth of that, to have this many scores to compare.
const FEW_GROUPS: usize = 40;

/// Each site's nearest neighbours among those before it in a max-min ordering.
#[derive(Debug, Serialize, Deserialize)]
pub struct Conditioning {
    order: Vec<usize>,
    neighbours: Neighbours,
    groups: Partition,
    /// The sites of each group, in the order in which they are bundled.
    arranged: Vec<Vec<u32>>,
    /// Only the Gaussian likelihood needs these.
    #[serde(skip)]
    bundles: OnceLock<Vec<Bundles>>,
}

impl Conditioning {
    /// Orders distinct `sites` and finds up to `neighbours` for each, in O(n log n) time.
    pub fn new(sites: &Sites, neighbours: usize) -> Result<Self, Error> {
        let groups = || Partition::kd(sites, group_count(sites.len()));
        let (mut order, groups) = rayon::join(|| max_min_order(sites), groups);
        put_in_rounds(sites, &mut order);
        let neighbours = Neighbours::earlier(sites, &order, neighbours);
        Ok(Self::from_parts(sites, order, neighbours, groups?))
    }

    /// The same with groups that are [branches](Partition::of_branches) of the ordering's tree.
    /// Those cost nothing to find, and the tiles of a map can [find them too](Self::of_branch).
    pub fn in_branches(sites: &Sites, neighbours: usize) -> Result<Self, Error> {
        let (order, positions) = max_min_positions(sites);
        let groups =
            Partition::of_branches(sites, &positions, sites.len(), group_count(sites.len()))?;
        drop(positions);
        let neighbours = Neighbours::earlier(sites, &order, neighbours);
        Ok(Self::from_parts(sites, order, neighbours, groups))
    }

    /// What `condition` makes of the sites in the first of some `metrics`, but with each site's
    /// neighbours shared equally among them all.
    ///
    /// # Panics
    /// If there is no metric.
    pub fn in_metrics(
        sites: &Sites,
        metrics: &[Metric],
        condition: impl FnOnce(&Sites) -> Result<Self, Error>,
    ) -> Result<Self, Error> {
        let first = condition(&metrics[0].apply(sites))?;
        let width = first.neighbours.width();
        let search =
            |metric: &Metric| Neighbours::earlier(&metric.apply(sites), &first.order, width);
        let mut searches: Vec<Neighbours> = metrics[1..].iter().map(search).collect();
        searches.insert(0, first.neighbours);
        Ok(Self { neighbours: Neighbours::interleaved(searches), ..first })
    }

    fn from_parts(
        sites: &Sites,
        order: Vec<usize>,
        neighbours: Neighbours,
        groups: Partition,
    ) -> Self {
        let ranks = ranks(&order);
        let arrange = |group: usize| {
            let mut rows = groups.rows(group).to_vec();
            rows.sort_unstable_by_key(|&site| ranks[site]);
            arrange_in_bundles(sites, &mut rows, WIDTH);
            rows.iter().map(|&site| site as u32).collect()
        };
        let arranged = (0..groups.len()).into_par_iter().map(arrange).collect();
        Self { order, neighbours, groups, arranged, bundles: OnceLock::new() }
    }

    /// How many neighbours each of so many `sites` should bring to a Gaussian likelihood, for that
    /// to be more accurate than one with the `wanted` number for each site alone.
    ///
    /// Sites pool their neighbours in bundles of eight, so each is conditioned on about twice as
    /// many as it brought. This is five sixths of those wanted, unless they are all the sites.
    pub fn to_bring(wanted: usize, sites: usize) -> usize {
        if wanted.saturating_add(1) >= sites { wanted } else { wanted - wanted / 6 }
    }

    /// For one tile of a map of `total` sites with that `extent`. Only the first `own` of `sites`
    /// have terms in the likelihood, and the rest are there to be their neighbours.
    ///
    /// If the tiles' `order`s agree wherever they share sites, their likelihoods add up to a proper
    /// one.
    ///
    /// # Panics
    /// If `own` or `order` goes beyond the sites.
    pub fn of_tile(
        sites: &Sites,
        own: usize,
        total: usize,
        extent: &Extent,
        order: Vec<usize>,
        neighbours: usize,
    ) -> Result<Self, Error> {
        let count = (group_count(total) * own + total / 2) / total.max(1);
        let groups = Partition::kd(&sites.select(&(0..own).collect::<Vec<_>>()), count.max(1))?;
        let neighbours = Neighbours::earlier_within(extent, sites, &order, neighbours);
        Ok(Self::from_parts(sites, order, neighbours, groups))
    }

    /// The same with the groups, and so the bundles, that [one process](Self::in_branches) would
    /// make. The first of the `sites` are the tile's own, and have these
    /// [`positions`](max_min_positions).
    ///
    /// # Panics
    /// If `positions` or `order` goes beyond the sites, or a position is not below `total`.
    pub fn of_branch(
        sites: &Sites,
        positions: &[usize],
        total: usize,
        extent: &Extent,
        order: Vec<usize>,
        neighbours: usize,
    ) -> Result<Self, Error> {
        let own = sites.select(&Vec::from_iter(0..positions.len()));
        let groups = Partition::of_branches(&own, positions, total, group_count(total))?;
        let neighbours = Neighbours::earlier_within(extent, sites, &order, neighbours);
        Ok(Self::from_parts(sites, order, neighbours, groups))
    }

    /// Makes `count` of each site's neighbours [distant ones](Neighbours::with_distant).
    pub fn with_distant(self, count: usize) -> Self {
        if count == 0 {
            self
        } else {
            let neighbours = self.neighbours.with_distant(&self.order, count);
            Self { neighbours, bundles: OnceLock::new(), ..self }
        }
    }

    /// Keeps the `count` of each site's neighbours that together say most of it under a `model`.
    pub fn most_telling(
        self,
        sites: &Sites,
        model: &Covariance,
        count: usize,
    ) -> Result<Self, Error> {
        let neighbours = most_telling(&self.neighbours, sites, model, count)?;
        Ok(Self { neighbours, bundles: OnceLock::new(), ..self })
    }

    /// The sites from first to last.
    pub fn order(&self) -> &[usize] {
        &self.order
    }

    /// The conditioning sets.
    pub fn neighbours(&self) -> &Neighbours {
        &self.neighbours
    }

    /// How any effects are integrated out: in the `usual` way, unless every site is conditioned on
    /// all those before it, so that nothing else is approximated.
    #[doc(hidden)]
    pub fn thoroughness(&self, usual: Thoroughness) -> Thoroughness {
        if self.neighbours.width() + 1 >= self.order.len() { Thoroughness::Exact } else { usual }
    }

    /// Compact groups of sites, alike in size.
    pub fn groups(&self) -> &Partition {
        &self.groups
    }

    /// The bundles of each group.
    pub(crate) fn bundles(&self) -> &[Bundles] {
        // They are made outside the lock, for a thread that waits for others may take up their
        // work.
        self.bundles.get().unwrap_or_else(|| {
            let bundles = self.bundle(self.neighbours.width());
            self.bundles.get_or_init(|| bundles)
        })
    }

    /// The same if each site brings a third of its neighbours.
    pub(crate) fn thin_bundles(&self) -> Vec<Bundles> {
        self.bundle((self.neighbours.width() / 3).max(1))
    }

    /// The same if each site brings only its nearest few neighbours.
    pub(crate) fn bundle(&self, brought: usize) -> Vec<Bundles> {
        let bundler = Bundler::new(&self.order, &self.neighbours, brought);
        self.arranged.par_iter().with_max_len(32).map(|sites| bundler.bundle(sites)).collect()
    }

    /// The variogram of conditioning pairs, for data at these sites. Early sites in the ordering
    /// bring the long lags and late ones the short, so sites are sampled ever more thinly along it.
    pub fn variogram<'a>(&self, data: &'a GaussianData) -> StartingVariogram<'a> {
        self.add_pairs(StartingVariogram::new(data), data.sites())
    }

    /// The same in the distances that [suit a model](StartingVariogram::for_model).
    pub fn variogram_for<'a>(
        &self,
        data: &'a GaussianData,
        specification: &Specification,
    ) -> StartingVariogram<'a> {
        self.add_pairs(StartingVariogram::new(data).for_model(specification), data.sites())
    }

    fn add_pairs<'a>(
        &self,
        mut variogram: StartingVariogram<'a>,
        sites: &Sites,
    ) -> StartingVariogram<'a> {
        let ranks = std::iter::successors(Some(0), |rank| Some(rank + 1 + rank / 1000));
        for site in ranks.map_while(|rank| self.order.get(rank).copied()) {
            for other in self.neighbours.of(site).iter().map(|&other| other as usize) {
                variogram.add(site, other, sites.distance(site, other));
            }
        }
        variogram
    }
}

fn group_count(sites: usize) -> usize {
    (sites / GROUP_SIZE).max((5 * sites / GROUP_SIZE).min(FEW_GROUPS)).max(1)
}
