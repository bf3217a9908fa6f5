//! The conditioning sets, laid out for sweeps through a sparse triangular matrix.

use farmer_spatial::Sites;
use farmer_vecchia::Conditioning;
use rayon::prelude::*;

/// A slot in a conditioning set is kept in one byte, which must also name the diagonal and "nowhere".
pub(crate) const MAX_NEIGHBOURS: usize = 254;

/// Sites are renumbered so that each follows its neighbours, and so that sites close on the map are
/// close in memory. Any such order gives the same factors.
#[derive(Debug)]
pub(super) struct Pattern {
    /// The location at each position, and its coordinates.
    pub(super) locations: Vec<usize>,
    pub(super) sites: Sites,
    /// The neighbours a site has, at least one. Short sets are padded with the site itself.
    pub(super) width: usize,
    neighbours: Vec<u32>,
    /// For each site, and each pair a < b of its neighbours, the slot that a has in b's own set, or
    /// `width + 1` if it has none.
    slots: Vec<u8>,
}

impl Pattern {
    pub(super) fn new(sites: &Sites, conditioning: &Conditioning) -> Self {
        let (sets, groups, n) = (conditioning.neighbours(), conditioning.groups(), sites.len());
        let (mut positions, mut locations, mut pending) = (vec![u32::MAX; n], Vec::with_capacity(n), vec![]);
        for &first in (0..groups.len()).flat_map(|group| groups.rows(group)) {
            pending.push(first);
            while let Some(&site) = pending.last() {
                if positions[site] != u32::MAX {
                    pending.pop();
                } else if let Some(&other) =
                    sets.of(site).iter().find(|&&j| positions[j as usize] == u32::MAX)
                {
                    pending.push(other as usize);
                } else {
                    positions[site] = locations.len() as u32;
                    locations.push(site);
                }
            }
        }
        let width = sets.width().max(1);
        let mut neighbours = vec![0; n * width];
        neighbours.par_chunks_mut(width).enumerate().for_each(|(k, set)| {
            set.fill(k as u32);
            set.iter_mut().zip(sets.of(locations[k])).for_each(|(to, &site)| *to = positions[site as usize]);
            set.sort_unstable();
        });
        let mut pattern =
            Self { sites: sites.select(&locations), locations, width, neighbours, slots: vec![] };
        let mut slots = vec![width as u8 + 1; n * pattern.pairs()];
        slots
            .par_chunks_mut(pattern.pairs().max(1))
            .enumerate()
            .for_each(|(k, slots)| pattern.match_up(k, slots));
        pattern.slots = slots;
        pattern
    }

    fn pairs(&self) -> usize {
        self.width * (self.width - 1) / 2
    }

    fn match_up(&self, site: usize, slots: &mut [u8]) {
        let set = self.unpadded(site);
        for (b, &later) in set.iter().enumerate().skip(1) {
            let (theirs, slots) = (self.of(later as usize), &mut slots[b * (b - 1) / 2..][..b]);
            let (mut a, mut slot) = (0, 0);
            while a < b && slot < theirs.len() {
                let (own, other) = (set[a], theirs[slot]);
                slots[a] = if own == other { slot as u8 } else { slots[a] };
                (a, slot) = (a + usize::from(own <= other), slot + usize::from(own >= other));
            }
        }
    }

    pub(super) fn len(&self) -> usize {
        self.locations.len()
    }

    /// A site's neighbours in ascending order, with the padding.
    #[inline]
    pub(super) fn of(&self, site: usize) -> &[u32] {
        &self.neighbours[site * self.width..][..self.width]
    }

    pub(super) fn unpadded(&self, site: usize) -> &[u32] {
        let set = self.of(site);
        &set[..set.partition_point(|&other| (other as usize) < site)]
    }

    /// The slots that the neighbours before neighbour `b` of a site have in b's own set.
    #[inline]
    pub(super) fn slots(&self, site: usize, b: usize) -> &[u8] {
        &self.slots[site * self.pairs() + (b * b - b) / 2..][..b]
    }

    /// Σ weight · x over a site's neighbours.
    #[inline]
    pub(super) fn gather(&self, site: usize, weights: &[f64], x: &[f64]) -> f64 {
        let (set, weights) = (self.of(site).as_chunks::<2>(), weights[..self.width].as_chunks::<2>());
        let mut sums = [set.1.first().map_or(0.0, |&j| weights.1[0] * x[j as usize]), 0.0];
        for (sites, weights) in set.0.iter().zip(weights.0) {
            (0..2).for_each(|k| sums[k] += weights[k] * x[sites[k] as usize]);
        }
        sums[0] + sums[1]
    }

    /// Adds weight · `amount` to x at a site's neighbours.
    #[inline]
    pub(super) fn scatter(&self, site: usize, weights: &[f64], amount: f64, x: &mut [f64]) {
        self.of(site).iter().zip(weights).for_each(|(&j, weight)| x[j as usize] += weight * amount);
    }

    /// Overwrites x with C⁻¹x, for the unit lower triangular C that has these rows below its diagonal.
    pub(super) fn forward(&self, rows: &[f64], x: &mut [f64]) {
        for (k, row) in rows.chunks_exact(self.width).enumerate() {
            x[k] -= self.gather(k, row, x);
        }
    }

    /// Overwrites x with C⁻ᵀx.
    pub(super) fn backward(&self, rows: &[f64], x: &mut [f64]) {
        for (k, row) in rows.chunks_exact(self.width).enumerate().rev() {
            self.scatter(k, row, -x[k], x);
        }
    }
}
