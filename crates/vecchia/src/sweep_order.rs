//! An order for sweeps through a triangular factor, in which sites close on the map come together.
//!
//! Max-min order leaps about the map, and so about memory. Any order in which each site follows
//! those that it is conditioned on gives the same result.

use crate::Conditioning;

/// Keeps to the `wanted` order of all the `count` sites, but puts each off until those that it
/// `needs` have had their turn.
pub(crate) fn after_needs<'a>(
    wanted: impl Iterator<Item = usize>,
    count: usize,
    needs: impl Fn(usize) -> &'a [u32],
) -> Vec<usize> {
    let mut order = Vec::with_capacity(count);
    let mut is_placed = vec![false; count];
    let mut waiting = vec![];
    for first in wanted {
        if !is_placed[first] {
            waiting.push((first, needs(first).iter()));
        }
        while let Some((site, unchecked)) = waiting.last_mut() {
            if let Some(&other) = unchecked.find(|&&other| !is_placed[other as usize]) {
                waiting.push((other as usize, needs(other as usize).iter()));
            } else {
                is_placed[*site] = true;
                order.push(*site);
                waiting.pop();
            }
        }
    }
    order
}

impl Conditioning {
    /// The sites group by group, but each after its neighbours.
    #[doc(hidden)]
    pub fn sweep_order(&self) -> Vec<usize> {
        let groups = self.groups();
        let by_group = (0..groups.len()).flat_map(|group| groups.rows(group)).copied();
        after_needs(by_group, self.order().len(), |site| self.neighbours().of(site))
    }
}
