//! The max-min ordering.

use rayon::prelude::*;

use crate::Sites;
use crate::lattice::{Lattice, break_tie};
use crate::tree::{ROOT, Tree, compare, distance2, min, with_dimension};

/// The rows of `sites` in max-min order: first the site nearest the mean, then always the site farthest from
/// all those before it.
///
/// The ordering is exact and takes O(n log n) time. Repeats of a location come after all the distinct locations.
pub fn max_min_order(sites: &Sites) -> Vec<usize> {
    if sites.is_empty() {
        return Vec::new();
    }
    with_dimension!(sites.dimension(), D => Tournament::new(&canonical_tree::<D>(sites)).play())
}

/// A tree in which the position of a site, which settles ties, does not depend on its row.
fn canonical_tree<const D: usize>(sites: &Sites) -> Tree<D> {
    let tie = |a, b| break_tie(sites, a, b);
    let mut tree = Tree::with_ties(Lattice::new(sites).items(sites), tie);
    let sizes: Vec<usize> = tree.leaves().map(|leaf| tree.span(leaf).len()).collect();
    let mut rest = &mut tree.items[..];
    let leaves: Vec<_> = sizes.into_iter().filter_map(|size| rest.split_off_mut(..size)).collect();
    leaves.into_par_iter().with_min_len(64).for_each(|leaf| leaf.sort_unstable_by(|a, b| compare(a, b, tie)));
    tree
}

/// The gap of a site that is already in the ordering.
const TAKEN: f64 = -1.0;

/// The site with the widest gap under a node, and the first of them if several tie.
#[derive(Clone, Copy)]
struct Winner {
    /// The bits of the gap, which sort as it does and compare without a branch.
    gap: i64,
    position: usize,
}

/// Keeps each site's gap, its squared distance to the nearest site taken so far, and the winner of each node.
struct Tournament<'a, const D: usize> {
    tree: &'a Tree<D>,
    gaps: Vec<f64>,
    winners: Vec<Winner>,
}

impl<'a, const D: usize> Tournament<'a, D> {
    fn new(tree: &'a Tree<D>) -> Self {
        let winner = Winner { gap: i64::MAX, position: 0 };
        Self { tree, gaps: vec![f64::INFINITY; tree.items.len()], winners: vec![winner; tree.nodes.len()] }
    }

    fn play(mut self) -> Vec<usize> {
        let items = &self.tree.items;
        let mut order = Vec::with_capacity(items.len());
        let mut next = self.central();
        for _ in items {
            order.push(items[next].id as usize);
            next = self.take(next);
        }
        order
    }

    /// The position of the site nearest the mean.
    fn central(&self) -> usize {
        let items = &self.tree.items;
        let mean = std::array::from_fn(|axis| {
            items.iter().map(|item| item.point[axis]).sum::<f64>() / items.len() as f64
        });
        (0..items.len())
            .min_by_key(|&position| distance2(&mean, &items[position].point).to_bits())
            .unwrap_or(0)
    }

    /// Takes the site at `position`, and returns the position of the next.
    fn take(&mut self, position: usize) -> usize {
        let point = self.tree.items[position].point;
        self.gaps[position] = TAKEN;
        let mut node = self.tree.leaf_of(position);
        self.narrow(node, &point);
        while node != ROOT {
            if self.reaches(node ^ 1, &point) {
                self.narrow(node ^ 1, &point);
            }
            node /= 2;
            self.replay(node);
        }
        self.winners[ROOT].position
    }

    /// Whether taking `point` may narrow a gap under `node`.
    #[inline]
    fn reaches(&self, node: usize, point: &[f64; D]) -> bool {
        (self.tree.nodes[node].distance2(point).to_bits() as i64) < self.winners[node].gap
    }

    /// Narrows the gaps under `node` now that `point` is taken.
    fn narrow(&mut self, node: usize, point: &[f64; D]) {
        if !self.tree.is_leaf(node) {
            for child in [2 * node, 2 * node + 1] {
                if self.reaches(child, point) {
                    self.narrow(child, point);
                }
            }
            return self.replay(node);
        }
        let span = self.tree.span(node);
        let (mut widest, mut at) = (i64::MIN, 0);
        let gaps = self.gaps[span.clone()].iter_mut();
        for (offset, (gap, item)) in gaps.zip(&self.tree.items[span.clone()]).enumerate() {
            *gap = min(*gap, distance2(point, &item.point));
            let bits = gap.to_bits() as i64;
            at = std::hint::select_unpredictable(bits > widest, offset, at);
            widest = widest.max(bits);
        }
        self.winners[node] = Winner { gap: widest, position: span.start + at };
    }

    #[inline]
    fn replay(&mut self, node: usize) {
        let (left, right) = (self.winners[2 * node], self.winners[2 * node + 1]);
        self.winners[node] = std::hint::select_unpredictable(right.gap > left.gap, right, left);
    }
}
