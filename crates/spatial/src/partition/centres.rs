//! The centres of blocks on the lattice, for deciding which blocks are nearest.

use crate::Sites;
use crate::lattice::Lattice;
use crate::search::{ANY, Query, Search};
use crate::sites::MAX_DIMENSION;
use crate::tree::{Item, Tree, distance2};

pub(super) struct Centres {
    centres: Vec<Item<MAX_DIMENSION>>,
    tree: Tree<MAX_DIMENSION>,
}

impl Centres {
    /// The mean of the locations in each block. No block may be empty.
    pub fn new(locations: &Sites, members: &[Vec<usize>]) -> Self {
        let lattice = Lattice::new(locations);
        let centre = |(id, members): (u32, &Vec<usize>)| {
            let mut sum = [0_u64; MAX_DIMENSION];
            for &location in members {
                let point: [f64; MAX_DIMENSION] = lattice.snap(locations.point(location));
                sum = std::array::from_fn(|axis| sum[axis] + point[axis] as u64);
            }
            Item { point: sum.map(|sum| (sum / members.len() as u64) as f64), id }
        };
        let centres: Vec<_> = (0..).zip(members).map(centre).collect();
        Self { tree: Tree::new(centres.clone()), centres }
    }

    /// The `count` other blocks nearest to `block`, nearest first.
    pub fn nearest(&self, block: usize, count: usize, search: &mut Search) -> impl Iterator<Item = usize> {
        let hits = search.run(&self.tree, &Query::new(self.centres[block].point, count + 1, &ANY));
        hits.iter().map(|hit| hit.id() as usize).filter(move |&other| other != block).take(count)
    }

    /// The first of `others` that is nearest to `block`.
    pub fn nearest_of(&self, block: usize, others: &[usize]) -> Option<usize> {
        let centre = &self.centres[block].point;
        others.iter().copied().min_by_key(|&other| distance2(centre, &self.centres[other].point).to_bits())
    }
}
