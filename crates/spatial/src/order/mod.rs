//! The max-min ordering.
//!
//! A site's gap is its squared distance to the nearest site taken so far, and the ordering always
//! takes the widest. Done literally, that jumps all over the map and misses the cache at every
//! step. But a site may be taken early if that narrows no gap wider than its own, for then it
//! changes nothing that should have come first. So the sites are taken patch by patch, and sorted
//! at the end by the gap that each had: the result is the same.

mod branch;
mod relay;

use std::cmp::Reverse;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::Sites;
use crate::lattice::{Lattice, break_tie};
use crate::tree::{ROOT, Shape, Tree, compare, distance2, min, with_dimension};
pub use branch::{Branch, Question, Reply};
pub use relay::Relay;

/// The rows of `sites` in max-min order: first the site nearest the mean, then always the site
/// farthest from all those before it.
///
/// The ordering is exact and takes O(n log n) time. Repeats of a location come after all the
/// distinct locations.
pub fn max_min_order(sites: &Sites) -> Vec<usize> {
    max_min_gaps(sites).into_iter().map(|(row, _)| row).collect()
}

/// The same rows, each with its distance from the nearest before it. Those never grow, and the
/// first is vast.
pub fn max_min_gaps(sites: &Sites) -> Vec<(usize, f64)> {
    turns(sites).into_iter().map(|turn| (turn.row as usize, turn.gap)).collect()
}

/// The rows in [max-min order](max_min_order), and the position of each row in the k-d tree on
/// which that was found. [`Partition::of_branches`](crate::Partition::of_branches) takes the
/// positions.
pub fn max_min_positions(sites: &Sites) -> (Vec<usize>, Vec<usize>) {
    let turns = turns(sites);
    let mut positions = vec![0; turns.len()];
    for turn in &turns {
        positions[turn.row as usize] = turn.position as usize;
    }
    (turns.iter().map(|turn| turn.row as usize).collect(), positions)
}

/// A site in the ordering.
struct Turn {
    row: u32,
    position: u32,
    gap: f64,
}

fn turns(sites: &Sites) -> Vec<Turn> {
    if sites.is_empty() {
        return Vec::new();
    }
    let lattice = Lattice::new(sites);
    with_dimension!(sites.dimension(), D => {
        Tournament::new(&canonical_tree::<D>(Shape::new(sites.len()), &lattice, sites)).play(lattice.step())
    })
}

/// A tree in which the position of a site, which settles ties, does not depend on its row.
fn canonical_tree<const D: usize>(shape: Shape, lattice: &Lattice, sites: &Sites) -> Tree<D> {
    let tie = |a, b| break_tie(sites, a, b);
    let mut tree = Tree::with_ties(shape, lattice.items(sites), tie);
    let sizes: Vec<usize> = tree.leaves().map(|leaf| tree.span(leaf).len()).collect();
    let mut rest = &mut tree.items[..];
    let leaves: Vec<_> = sizes.into_iter().filter_map(|size| rest.split_off_mut(..size)).collect();
    leaves
        .into_par_iter()
        .with_min_len(64)
        .for_each(|leaf| leaf.sort_unstable_by(|a, b| compare(a, b, tie)));
    tree
}

impl<const D: usize> Tree<D> {
    fn sum(&self) -> [f64; D] {
        std::array::from_fn(|axis| self.items.iter().map(|item| item.point[axis]).sum())
    }

    /// The first position of those nearest to `point`.
    fn nearest(&self, point: &[f64; D]) -> usize {
        (0..self.items.len())
            .min_by_key(|&at| distance2(point, &self.items[at].point).to_bits())
            .unwrap_or(0)
    }
}

/// The gap of a site that is already in the ordering.
const TAKEN: f64 = -1.0;

/// A patch is a node this many levels above the leaves. Its sites fit in the cache.
const PATCH_HEIGHT: u32 = 10;

/// A sweep over the patches ends when the widest gap has shrunk by this factor.
const SWEEP_FACTOR: i64 = 4;

/// A site's claim to come next. The widest gap sorts last, and of equal gaps the first position.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Claim {
    gap: i64,
    position: Reverse<usize>,
}

/// Keeps each site's gap and the best claim under each node.
struct Tournament<'a, const D: usize> {
    tree: &'a Tree<D>,
    gaps: Vec<f64>,
    winners: Vec<Claim>,
    /// The claim that each site had when it was taken.
    taken: Vec<Claim>,
}

impl<'a, const D: usize> Tournament<'a, D> {
    fn new(tree: &'a Tree<D>) -> Self {
        let count = tree.items.len();
        Self {
            tree,
            gaps: vec![f64::INFINITY; count],
            winners: vec![Claim { gap: i64::MAX, position: Reverse(0) }; tree.nodes.len()],
            taken: Vec::with_capacity(count),
        }
    }

    fn play(mut self, step: f64) -> Vec<Turn> {
        let first_patch = (self.tree.leaves().start >> PATCH_HEIGHT).max(ROOT);
        let mut waiting = Vec::new();
        let mean = self.tree.sum().map(|sum| sum / self.gaps.len() as f64);
        self.take(self.claim(self.tree.nearest(&mean)));
        while self.winners[ROOT].gap >= 0 {
            let floor = self.winners[ROOT].gap / SWEEP_FACTOR;
            for patch in first_patch..2 * first_patch {
                while self.winners[patch].gap >= floor {
                    waiting.push(self.winners[patch]);
                    self.settle(&mut waiting);
                }
            }
        }
        self.taken.par_sort_unstable();
        let site = |claim: &Claim| Turn {
            row: self.tree.items[claim.position.0].id,
            position: claim.position.0 as u32,
            gap: step * (claim.gap as f64).sqrt(),
        };
        self.taken.iter().rev().map(site).collect()
    }

    /// Gaps are whole numbers, and as integers they compare without a branch.
    #[inline]
    fn claim(&self, position: usize) -> Claim {
        Claim { gap: self.gaps[position] as i64, position: Reverse(position) }
    }

    /// Takes the `waiting` sites, each after those that it must wait for, unless its gap narrows
    /// meanwhile.
    fn settle(&mut self, waiting: &mut Vec<Claim>) {
        while let Some(claim) = waiting.pop() {
            if claim == self.claim(claim.position.0) {
                match self.rival(claim) {
                    Some(rival) => waiting.extend([claim, rival]),
                    None => self.take(claim),
                }
            }
        }
    }

    /// A better claim whose gap would narrow if `claim` were taken.
    fn rival(&self, claim: Claim) -> Option<Claim> {
        let (point, leaf) =
            (&self.tree.items[claim.position.0].point, self.tree.leaf_of(claim.position.0));
        // The winner of a patch has no rival within it.
        let patch = (leaf >> PATCH_HEIGHT).max(ROOT);
        let start = if self.winners[patch] == claim { patch } else { leaf };
        let siblings = (0..start.ilog2()).map(|height| (start >> height) ^ 1);
        let mut nodes = std::iter::once(start)
            .chain(siblings)
            .filter(|&node| self.may_rival(node, claim, point));
        nodes.find_map(|node| self.rival_under(node, claim, point))
    }

    #[inline]
    fn may_rival(&self, node: usize, claim: Claim, point: &[f64; D]) -> bool {
        self.winners[node] > claim && self.reaches(node, point)
    }

    fn rival_under(&self, node: usize, claim: Claim, point: &[f64; D]) -> Option<Claim> {
        if self.tree.is_leaf(node) {
            let narrows =
                |&at: &usize| distance2(point, &self.tree.items[at].point) < self.gaps[at];
            return self
                .tree
                .span(node)
                .filter(narrows)
                .map(|at| self.claim(at))
                .find(|&other| other > claim);
        }
        let mut children =
            (2 * node..2 * node + 2).filter(|&child| self.may_rival(child, claim, point));
        children.find_map(|child| self.rival_under(child, claim, point))
    }

    fn take(&mut self, claim: Claim) {
        self.taken.push(claim);
        let position = claim.position.0;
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
    }

    /// Whether taking `point` may narrow a gap under `node`.
    #[inline]
    fn reaches(&self, node: usize, point: &[f64; D]) -> bool {
        self.tree.nodes[node].distance2(point) < self.winners[node].gap as f64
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
            // The bits of gaps sort as the gaps do.
            let bits = gap.to_bits() as i64;
            at = std::hint::select_unpredictable(bits > widest, offset, at);
            widest = widest.max(bits);
        }
        self.winners[node] = self.claim(span.start + at);
    }

    #[inline]
    fn replay(&mut self, node: usize) {
        let (left, right) = (self.winners[2 * node], self.winners[2 * node + 1]);
        self.winners[node] = std::hint::select_unpredictable(right.gap > left.gap, right, left);
    }
}
