//! The nearest earlier sites in an ordering: the conditioning sets of a Vecchia likelihood.

use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::lattice::Lattice;
use crate::search::{Before, Query, Search};
use crate::tree::{Item, Tree, with_dimension};
use crate::{Extent, Sites};

/// The number of sites in one parallel task.
const CHUNK: usize = 256;

/// How far to look at first, as a multiple of the squared distance that the site before needed.
const FIRST_REACH: f64 = 1.4;

/// For each site, the nearest sites that come earlier in an ordering.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Neighbours {
    /// Lists of `width` entries each, in the order in which they were searched for.
    lists: Vec<u32>,
    /// For each site, the number of its list and how much of it is filled.
    slots: Vec<(u32, u32)>,
    width: usize,
}

impl Neighbours {
    /// Finds, for the site of rank `r` in `order`, the `min(m, r)` nearest of the sites before it.
    ///
    /// Of two sites at the same distance the earlier is the nearer. `order` is any list of distinct
    /// rows, usually [`max_min_order`](crate::max_min_order); a site that it leaves out has no
    /// neighbours and is nobody's.
    ///
    /// # Panics
    /// If `order` holds a row that `sites` does not have.
    pub fn earlier(sites: &Sites, order: &[usize], m: usize) -> Self {
        Self::search(&Lattice::new(sites), sites, order, m)
    }

    /// The same for some of the sites of a map with that `extent`. Ties break as they would among
    /// all its sites.
    pub fn earlier_within(extent: &Extent, sites: &Sites, order: &[usize], m: usize) -> Self {
        Self::search(&Lattice::spanning(extent.space), sites, order, m)
    }

    fn search(lattice: &Lattice, sites: &Sites, order: &[usize], m: usize) -> Self {
        let width = m.min(order.len().saturating_sub(1));
        let mut neighbours =
            Self { lists: vec![0; order.len() * width], slots: vec![(0, 0); sites.len()], width };
        if width > 0 {
            with_dimension!(sites.dimension(), D => neighbours.fill::<D>(lattice, sites, order));
        }
        neighbours
    }

    /// Swaps the furthest `count` of each full list for sites spread over all the earlier ones in
    /// `order`, which tell more of a long range than further near ones do (Stein, Chi and Welty
    /// 2004).
    pub fn with_distant(mut self, order: &[usize], count: usize) -> Self {
        for (rank, &site) in order.iter().enumerate().skip(self.width + 1) {
            let list = &mut self.lists[self.slots[site].0 as usize * self.width..][..self.width];
            for slot in list.len().saturating_sub(count)..list.len() {
                let first = (((rank * count + slot) as f64 * 0.618_033_988_749_895).fract()
                    * rank as f64) as usize;
                let mut earlier = (first..rank).chain(0..first).map(|rank| order[rank] as u32);
                list[slot] = earlier.find(|other| !list.contains(other)).unwrap_or(list[slot]);
            }
        }
        self
    }

    /// Takes each site's neighbours in turn from several searches of one ordering, which were made
    /// in different metrics and for the same number.
    ///
    /// # Panics
    /// If there is no search, or they are not alike in that way.
    pub fn interleaved(mut searches: Vec<Self>) -> Self {
        if searches.len() == 1 {
            return searches.remove(0);
        }
        let mut merged = searches[0].clone();
        let mut site_of = vec![None; merged.slots.len()];
        for (site, &(list, length)) in merged.slots.iter().enumerate() {
            if length > 0 {
                site_of[list as usize] = Some(site);
            }
        }
        let lists = merged.lists.par_chunks_mut(merged.width.max(1));
        lists.zip(site_of).for_each(|(list, site)| {
            let Some(site) = site else { return };
            let length = searches[0].of(site).len();
            let by_turns =
                (0..length).flat_map(|slot| searches.iter().map(move |own| own.of(site)[slot]));
            let mut filled = 0;
            for other in by_turns {
                if filled < length && !list[..filled].contains(&other) {
                    list[filled] = other;
                    filled += 1;
                }
            }
        });
        merged
    }

    /// Keeps `count` of each site's neighbours, or all if it has no more. `choose(site, neighbours)`
    /// gives them.
    ///
    /// # Panics
    /// If it gives another number.
    pub fn narrowed(
        &self,
        count: usize,
        choose: impl Fn(usize, &[u32]) -> Vec<u32> + Sync,
    ) -> Self {
        let width = count.min(self.width);
        let length = |site: usize| self.of(site).len().min(width);
        let mut lists = vec![0; self.slots.len() * width];
        lists.par_chunks_mut(width.max(1)).enumerate().for_each(|(site, list)| {
            list[..length(site)].copy_from_slice(&choose(site, self.of(site)));
        });
        let slots = (0..self.slots.len()).map(|site| (site as u32, length(site) as u32)).collect();
        Self { lists, slots, width }
    }

    /// The neighbours of `site` as rows of the sites, nearest first.
    #[inline]
    pub fn of(&self, site: usize) -> &[u32] {
        let (list, len) = self.slots[site];
        &self.lists[list as usize * self.width..][..len as usize]
    }

    /// The length of the longest list: `m`, or one less than the number of sites if that is
    /// smaller.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Searches a tree of all the sites for the later half of them, a tree of the earlier half for
    /// the later half of those, and so on. At least half of each tree is then eligible.
    fn fill<const D: usize>(&mut self, lattice: &Lattice, sites: &Sites, order: &[usize]) {
        let rows: Vec<u32> = order.iter().map(|&row| row as u32).collect();
        let item = |(rank, &row): (usize, &usize)| Item {
            point: lattice.snap(sites.point(row)),
            id: rank as u32,
        };
        let mut halves = vec![];
        let (mut end, mut rest) = (order.len(), &mut self.lists[..]);
        while end > 1 {
            let start = end / 2;
            let (earlier, own) = rest.split_at_mut(start * self.width);
            halves.push((start..end, own));
            (end, rest) = (start, earlier);
        }

        let search = |(ranks, lists): (Range<usize>, &mut [u32])| {
            let tree = Tree::<D>::new(order[..ranks.end].iter().enumerate().map(item).collect());
            (ranks.start, search_half(&tree, ranks.start, &rows, lists))
        };
        let searched: Vec<_> = halves.into_par_iter().with_max_len(1).map(search).collect();
        for (start, ranks) in searched {
            for (list, rank) in (start as u32..).zip(ranks) {
                self.slots[rows[rank as usize] as usize] = (list, rank.min(self.width as u32));
            }
        }
    }
}

/// Fills one of `lists` for each item in `tree` from the rank `start` on, and returns their ranks.
fn search_half<const D: usize>(
    tree: &Tree<D>,
    start: usize,
    rows: &[u32],
    lists: &mut [u32],
) -> Vec<u32> {
    // In the order of the tree, one search reads much the same memory as the last.
    let later: Vec<usize> =
        (0..tree.items.len()).filter(|&at| tree.items[at].id as usize >= start).collect();
    let width = lists.len() / later.len();
    lists
        .par_chunks_mut(CHUNK * width)
        .zip(later.par_chunks(CHUNK))
        .with_max_len(2)
        .for_each(|(lists, positions)| search_chunk(tree, positions, rows, lists));
    later.iter().map(|&position| tree.items[position].id).collect()
}

/// Fills one of `lists` for each of the `positions` in `tree`.
fn search_chunk<const D: usize>(
    tree: &Tree<D>,
    positions: &[usize],
    rows: &[u32],
    lists: &mut [u32],
) {
    let width = lists.len() / positions.len();
    let mut search = Search::default();
    let mut last_reach2 = f64::INFINITY;
    for (&position, list) in positions.iter().zip(lists.chunks_exact_mut(width)) {
        let Item { point, id: rank } = tree.items[position];
        let (count, filter, start) =
            (width.min(rank as usize), &Before(rank), tree.leaf_of(position));
        // A good guess at the reach spares most of the work, and a bad one only costs another try.
        for reach2 in [FIRST_REACH * last_reach2, 2.0 * FIRST_REACH * last_reach2, f64::INFINITY] {
            let hits = search.run(tree, &Query { point, count, filter, reach2, start });
            if hits.len() == count {
                for (entry, hit) in list.iter_mut().zip(hits) {
                    *entry = rows[hit.id() as usize];
                }
                last_reach2 = hits[count - 1].distance2();
                break;
            }
        }
    }
}
