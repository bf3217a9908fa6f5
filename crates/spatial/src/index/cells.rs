//! Cells so small that all the targets in one can be predicted from the same sites.
//!
//! Space is halved again and again, along each axis in turn. Whether a cell is halved depends on
//! the sites alone, so the cell of a target does not depend on the other targets.

use rayon::prelude::*;

use super::{Index, WORKSPACE};
use crate::Sites;
use crate::search::{ANY, Hit, Query};
use crate::tree::{Item, ROOT};

/// The side of the largest cells, in lattice steps. It is about three times that of the data.
const LARGEST: f64 = (1 << 27) as f64;
/// Moves the walls of the cells off the lattice, and off the edge of the data.
const OFFSET: f64 = 41_421_356.5;
/// A cell is too large, without a search to say so, if all its members lie within this many radii.
const CROWDED: f64 = 2.0;
/// Far from all the sites, a cell may have this share of their distance as its radius.
const APPARENT_SIZE: f64 = 0.02;
/// The fewest targets worth handing to another thread.
const PARALLEL_SIZE: usize = 128;

/// Some targets that are close together, and the sites that they share.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Cell {
    /// The rows of the targets.
    pub targets: Vec<u32>,
    /// The rows of the sites.
    pub members: Vec<u32>,
}

/// A box on the lattice, and the axis across which it would be halved.
#[derive(Clone, Copy)]
struct Region<const D: usize> {
    centre: [f64; D],
    half_sides: [f64; D],
    axis: usize,
}

impl<const D: usize> Region<D> {
    /// The largest cell that holds a point of so many dimensions.
    fn around(point: &[f64; D], dimension: usize) -> Self {
        let middle = |value: f64| (((value + OFFSET) / LARGEST).floor() + 0.5) * LARGEST - OFFSET;
        let on_used_axes = |value: &dyn Fn(usize) -> f64| {
            std::array::from_fn(|axis| if axis < dimension { value(axis) } else { 0.0 })
        };
        Self {
            centre: on_used_axes(&|axis| middle(point[axis])),
            half_sides: on_used_axes(&|_| LARGEST / 2.0),
            axis: 0,
        }
    }

    fn radius(&self) -> f64 {
        self.half_sides.iter().map(|side| side * side).sum::<f64>().sqrt()
    }

    /// The lower half for a `side` of −1, and the upper for 1.
    fn half(mut self, side: f64, dimension: usize) -> Self {
        self.half_sides[self.axis] /= 2.0;
        self.centre[self.axis] += side * self.half_sides[self.axis];
        Self { axis: (self.axis + 1) % dimension, ..self }
    }
}

impl<const D: usize> Index<D> {
    pub(super) fn cells(&self, targets: &Sites, m: usize) -> Vec<Cell> {
        let largest = |item: &Item<D>| Region::around(&item.point, self.dimension);
        let key = |item: &Item<D>| largest(item).centre.map(f64::to_bits);
        let mut items = self.lattice.items::<D>(targets);
        items.sort_by_cached_key(key);
        let groups: Vec<&mut [Item<D>]> = items.chunk_by_mut(|a, b| key(a) == key(b)).collect();
        let m = m.clamp(1, self.rows.len());
        groups.into_par_iter().flat_map_iter(|own| self.divide(largest(&own[0]), own, m)).collect()
    }

    /// The cells within a region that hold any of its `targets`.
    fn divide(&self, region: Region<D>, targets: &mut [Item<D>], m: usize) -> Vec<Cell> {
        if targets.is_empty() {
            return vec![];
        }
        if let Some(members) = self.members(&region, m) {
            return vec![Cell { targets: targets.iter().map(|item| item.id).collect(), members }];
        }

        let mut below = 0;
        for position in 0..targets.len() {
            let is_below = targets[position].point[region.axis] < region.centre[region.axis];
            targets.swap(below, position);
            below += usize::from(is_below);
        }
        let is_large = targets.len() >= PARALLEL_SIZE;
        let (lower, upper) = targets.split_at_mut(below);
        let mut lower = || self.divide(region.half(-1.0, self.dimension), lower, m);
        let mut upper = || self.divide(region.half(1.0, self.dimension), upper, m);
        let (mut cells, more) =
            if is_large { rayon::join(lower, upper) } else { (lower(), upper()) };
        cells.extend(more);
        cells
    }

    /// The `m` sites that surround the centre of a region, unless it is too large to be a cell.
    fn members(&self, region: &Region<D>, m: usize) -> Option<Vec<u32>> {
        let radius = region.radius();
        let can_be_halved = radius > 1.0 && m < self.rows.len();
        let crowd = (CROWDED * radius).powi(2);
        if can_be_halved && self.tree.count_within(ROOT, &region.centre, crowd, m) >= m {
            return None;
        }
        WORKSPACE.with_borrow_mut(|(search, chosen, spare)| {
            chosen.clear();
            chosen.extend(search.run(&self.tree, &Query::new(region.centre, m, &ANY)));
            if can_be_halved && radius > largest_radius(chosen) {
                return None;
            }
            self.spread(region.centre, search, chosen, spare);
            Some(chosen.iter().map(|hit| self.rows[hit.id() as usize]).collect())
        })
    }
}

/// The largest radius of a cell whose centre has these `nearest` sites, in order.
fn largest_radius(nearest: &[Hit]) -> f64 {
    let distance = |rank: usize| nearest[rank].distance2().sqrt();
    // From any target, the members then reach as far as the nearest two fifths do from the centre.
    let margin = distance(nearest.len() - 1) - distance(2 * nearest.len() / 5);
    // In a gap the map is smooth, and a small step at the wall of a large cell would show.
    let gap = distance(0);
    let in_gap = if gap > margin { margin * margin / gap } else { margin };
    in_gap.max(APPARENT_SIZE * gap)
}
