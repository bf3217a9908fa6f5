//! Conditioning sets for prediction at new points.

mod cells;

use std::cell::RefCell;

pub use cells::Cell;

use crate::lattice::Lattice;
use crate::search::{ANY, Hit, Query, Search};
use crate::sector::{Compass, MAX_SECTORS, Sector};
use crate::sites::padded;
use crate::tree::Tree;
use crate::{Extent, Sites};

thread_local! {
    /// A search and two lists of hits, kept so that a query allocates nothing.
    static WORKSPACE: RefCell<(Search, Vec<Hit>, Vec<Hit>)> = RefCell::default();
}

/// Finds the sites near any point. Threads can share one index.
#[derive(Debug, Clone)]
pub struct SiteIndex(Dimensions);

#[derive(Debug, Clone)]
enum Dimensions {
    Two(Index<2>),
    Three(Index<3>),
    Four(Index<4>),
}

impl SiteIndex {
    /// Indexes `sites` in O(n log n) time.
    pub fn new(sites: &Sites) -> Self {
        Self::on(Lattice::new(sites), sites, in_order_of_locations(sites))
    }

    /// The same in about half the time, but of two sites at one distance the earlier row is the
    /// nearer.
    pub fn by_rows(sites: &Sites) -> Self {
        Self::on(Lattice::new(sites), sites, (0..sites.len()).collect())
    }

    /// The same for some of the sites of a map with that `extent`. Its [cells](Self::cells) are
    /// those of all the sites, wherever it has those that are near.
    pub fn within(extent: &Extent, sites: &Sites) -> Self {
        let lattice = Lattice::spanning(extent.merge(Extent::of(sites)).space);
        Self::on(lattice, sites, in_order_of_locations(sites))
    }

    /// Ties are settled by the order of the `rows`.
    fn on(lattice: Lattice, sites: &Sites, rows: Vec<usize>) -> Self {
        Self(match sites.dimension() {
            ..=2 => Dimensions::Two(Index::new(lattice, sites, rows)),
            3 => Dimensions::Three(Index::new(lattice, sites, rows)),
            _ => Dimensions::Four(Index::new(lattice, sites, rows)),
        })
    }

    /// Sets `rows` to the `m` sites nearest to `point`, nearest first, or to all the sites if there
    /// are fewer.
    ///
    /// A point that is not finite, or has the wrong number of coordinates, has no neighbours.
    pub fn nearest(&self, point: &[f64], m: usize, rows: &mut Vec<u32>) {
        self.find(point, m, false, rows);
    }

    /// Sets `rows` to `m` sites on all sides of `point`, nearest first, or to all the sites if
    /// there are fewer.
    ///
    /// In a wide gap in the data the nearest sites all lie in one clump, and say little more than
    /// one of them would. So about half of the places are shared among sectors, each of which fills
    /// its own with its nearest sites, and the other places go to the nearest of the rest. Among
    /// dense data nearly every sector already has its share of the `m` nearest, and the result is
    /// close to that of [`nearest`](Self::nearest).
    ///
    /// There are two sectors on a line, eight in a plane or on the sphere, and otherwise one for
    /// each orthant. With no more places than sectors this is `nearest`. The search of one sector
    /// has a fixed budget, so an empty one costs little.
    pub fn surrounding(&self, point: &[f64], m: usize, rows: &mut Vec<u32>) {
        self.find(point, m, true, rows);
    }

    /// Groups `targets` into small cells, each with the `m` sites that
    /// [surround](Self::surrounding) its centre. The cells are fixed by the sites and `m` alone.
    ///
    /// Among evenly spread sites a cell holds about a fifteenth of `m`. In a wide gap it is a small
    /// part of its distance from the nearest.
    ///
    /// # Panics
    /// If there are no sites.
    pub fn cells(&self, targets: &Sites, m: usize) -> Vec<Cell> {
        match &self.0 {
            Dimensions::Two(index) => index.cells(targets, m),
            Dimensions::Three(index) => index.cells(targets, m),
            Dimensions::Four(index) => index.cells(targets, m),
        }
    }

    fn find(&self, point: &[f64], m: usize, all_sides: bool, rows: &mut Vec<u32>) {
        match &self.0 {
            Dimensions::Two(index) => index.find(point, m, all_sides, rows),
            Dimensions::Three(index) => index.find(point, m, all_sides, rows),
            Dimensions::Four(index) => index.find(point, m, all_sides, rows),
        }
    }
}

/// The rows in an order that does not depend on their own.
fn in_order_of_locations(sites: &Sites) -> Vec<usize> {
    let locations = sites.locations();
    (0..locations.len()).flat_map(|at| locations.rows(at)).copied().collect()
}

/// The id of a site is its rank in the order that settles ties.
#[derive(Debug, Clone)]
struct Index<const D: usize> {
    tree: Tree<D>,
    lattice: Lattice,
    /// The lattice point of each id.
    points: Vec<[f64; D]>,
    /// The row of each id.
    rows: Vec<u32>,
    dimension: usize,
    on_sphere: bool,
}

impl<const D: usize> Index<D> {
    fn new(lattice: Lattice, sites: &Sites, rows: Vec<usize>) -> Self {
        let items = lattice.items(&sites.select(&rows));
        Self {
            points: items.iter().map(|item| item.point).collect(),
            tree: Tree::new(items),
            lattice,
            rows: rows.into_iter().map(|row| row as u32).collect(),
            dimension: sites.dimension(),
            on_sphere: sites.dimension() == 3 && sites.on_sphere(),
        }
    }

    fn find(&self, point: &[f64], m: usize, all_sides: bool, rows: &mut Vec<u32>) {
        rows.clear();
        if point.len() != self.dimension || !point.iter().all(|value| value.is_finite()) {
            return;
        }
        let (target, m) = (self.lattice.snap(point), m.min(self.rows.len()));
        WORKSPACE.with_borrow_mut(|(search, chosen, spare)| {
            chosen.clear();
            chosen.extend(search.run(&self.tree, &Query::new(target, m, &ANY)));
            if all_sides {
                self.spread(target, search, chosen, spare);
            }
            rows.extend(chosen.iter().map(|hit| self.rows[hit.id() as usize]));
        });
    }

    /// Swaps the farthest of the `chosen` nearest sites for sites in the sectors that lack their
    /// share.
    fn spread(
        &self,
        target: [f64; D],
        search: &mut Search,
        chosen: &mut Vec<Hit>,
        spare: &mut Vec<Hit>,
    ) {
        let compass = &if self.on_sphere {
            Compass::tangent(target, padded(&self.lattice.unsnap(&target)))
        } else {
            Compass::euclidean(target, self.dimension)
        };
        let (m, sectors) = (chosen.len(), compass.sectors());
        if m <= sectors.len() || m == self.rows.len() {
            return;
        }
        let share = ((m + sectors.len() / 2) / (2 * sectors.len())).max(1);
        let farthest = chosen[m - 1];
        let mut counts = [0; MAX_SECTORS];
        spare.clear();
        chosen.retain(|&hit| {
            let count = &mut counts[compass.sector_of(&self.points[hit.id() as usize])];
            *count += 1;
            if *count > share {
                spare.push(hit);
            }
            *count <= share
        });
        for &sides in sectors.iter().filter(|&&sides| counts[sides] < share) {
            let hits =
                search.run(&self.tree, &Query::new(target, share, &Sector { compass, sides }));
            chosen.extend(hits.iter().filter(|&&hit| hit > farthest).take(share - counts[sides]));
        }
        let places = m.saturating_sub(chosen.len());
        chosen.extend(spare.iter().take(places));
        chosen.sort_unstable();
        chosen.truncate(m);
    }
}
