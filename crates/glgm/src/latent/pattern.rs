//! The conditioning sets, laid out for sweeps through a sparse triangular matrix.

use std::array::from_fn;
use std::borrow::Borrow;

use farmer_linalg::lanes::vectorised;
use farmer_spatial::Sites;
use farmer_vecchia::Conditioning;
use ndarray::Array1;
use rayon::prelude::*;

/// A slot in a conditioning set is kept in one byte.
pub(crate) const MAX_NEIGHBOURS: usize = 254;
/// A sweep spends its time in finding the neighbours, so it takes up to this many vectors at once.
pub(super) const TOGETHER: usize = 4;
/// Links are found and kept for runs of this many sites.
const RUN: usize = 512;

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
    /// The links of each run of sites, one site after another.
    links: Vec<Links>,
}

/// Where the conditioning sets of some sites overlap with those of their neighbours.
#[derive(Debug, Default)]
struct Links {
    /// For each site and each neighbour b, the earlier neighbours that b has too: the slot of each
    /// in the site's set, and in b's.
    shared: Vec<[u8; 2]>,
    /// How many those are, and where each site's begin.
    counts: Vec<u8>,
    starts: Vec<u32>,
}

impl Pattern {
    /// With only the `nearest` so many of each site's neighbours.
    pub(super) fn new(sites: &Sites, conditioning: &Conditioning, nearest: usize) -> Self {
        let n = sites.len();
        let locations = conditioning.sweep_order();
        let mut positions = vec![0; n];
        for (position, &location) in locations.iter().enumerate() {
            positions[location] = position as u32;
        }

        // The conditioning sets in the new numbers.
        let sets = conditioning.neighbours();
        let width = sets.width().min(nearest).max(1);
        let mut neighbours = vec![0; n * width];
        neighbours.par_chunks_mut(width).enumerate().for_each(|(k, set)| {
            set.fill(k as u32);
            for (slot, &location) in set.iter_mut().zip(sets.of(locations[k])) {
                *slot = positions[location as usize];
            }
            set.sort_unstable();
        });

        let mut pattern =
            Self { sites: sites.select(&locations), locations, width, neighbours, links: vec![] };
        let firsts = (0..n).into_par_iter().step_by(RUN);
        pattern.links = firsts
            .map_init(|| vec![0; n], |slots, first| pattern.find_links(first, slots))
            .collect();
        pattern
    }

    /// The links of the run that begins at this site. `slots` is zero before and after. Meanwhile
    /// it has one more than the slot of each site in the present set.
    fn find_links(&self, first: usize, slots: &mut [u8]) -> Links {
        let mut links = Links::default();
        let mut found = vec![[0; 2]; self.width + 1];
        for site in first..self.len().min(first + RUN) {
            links.starts.push(links.shared.len() as u32);
            let set = self.unpadded(site);
            // The set ascends, so each neighbour meets only those before it.
            for (b, &later) in set.iter().enumerate() {
                let mut count = 0;
                for (slot, &other) in self.of(later as usize).iter().enumerate() {
                    let place = slots[other as usize];
                    found[count] = [place.wrapping_sub(1), slot as u8];
                    count += usize::from(place > 0);
                }
                links.shared.extend(&found[..count]);
                links.counts.push(count as u8);
                slots[later as usize] = b as u8 + 1;
            }
            set.iter().for_each(|&neighbour| slots[neighbour as usize] = 0);
            links.counts.resize(links.starts.len() * self.width, 0);
        }
        links.shared.shrink_to_fit();
        links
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

    /// Each neighbour of a site, with the earlier ones that it has for neighbours too: the slot of
    /// each in the site's set, and in the neighbour's.
    #[inline]
    pub(super) fn links(&self, site: usize) -> impl Iterator<Item = (usize, &[[u8; 2]])> {
        let links = &self.links[site / RUN];
        let own = site % RUN;
        let mut rest = &links.shared[links.starts[own] as usize..];
        self.unpadded(site).iter().zip(&links.counts[own * self.width..]).map(
            move |(&neighbour, &count)| {
                let (shared, later) = rest.split_at(count.into());
                rest = later;
                (neighbour as usize, shared)
            },
        )
    }

    /// Up to `N` vectors over the locations, side by side and in the order of the sites.
    pub(super) fn inward_all<const N: usize>(
        &self,
        vectors: &[impl Borrow<Array1<f64>>],
    ) -> Vec<[f64; N]> {
        let entry =
            |location: usize, j: usize| vectors.get(j).map_or(0.0, |x| x.borrow()[location]);
        self.locations.iter().map(|&location| from_fn(|j| entry(location, j))).collect()
    }

    /// One of those vectors, in the order of the locations again.
    pub(super) fn outward<const N: usize>(&self, vectors: &[[f64; N]], j: usize) -> Array1<f64> {
        let mut out = Array1::zeros(vectors.len());
        for (&location, values) in self.locations.iter().zip(vectors) {
            out[location] = values[j];
        }
        out
    }

    /// Σ weight · x over a site's neighbours, for `N` vectors x.
    #[inline(always)]
    pub(super) fn gather<const N: usize>(
        &self,
        site: usize,
        weights: &[f64],
        x: &[[f64; N]],
    ) -> [f64; N] {
        let add = |sums: [f64; N], weight: f64, other: u32| {
            let x = &x[other as usize];
            from_fn(|j| sums[j] + weight * x[j])
        };
        // Three sums, so that each addition need not wait for the last.
        let (sites, odd_sites) = self.of(site).as_chunks::<3>();
        let (weights, odd_weights) = weights[..self.width].as_chunks::<3>();
        let mut sums = [[0.0; N]; 3];
        for (sites, weights) in sites.iter().zip(weights) {
            for k in 0..3 {
                sums[k] = add(sums[k], weights[k], sites[k]);
            }
        }
        for (&other, &weight) in odd_sites.iter().zip(odd_weights) {
            sums[0] = add(sums[0], weight, other);
        }
        from_fn(|j| sums[0][j] + sums[1][j] + sums[2][j])
    }

    /// Adds weight · `amounts` to the vectors x at a site's neighbours.
    #[inline(always)]
    pub(super) fn scatter<const N: usize>(
        &self,
        site: usize,
        weights: &[f64],
        amounts: [f64; N],
        x: &mut [[f64; N]],
    ) {
        for (&other, weight) in self.of(site).iter().zip(weights) {
            let x = &mut x[other as usize];
            *x = from_fn(|j| x[j] + weight * amounts[j]);
        }
    }

    /// Overwrites each x with C⁻¹x, for the unit lower triangular C that has these rows below its
    /// diagonal.
    pub(super) fn forward<const N: usize>(&self, rows: &[f64], x: &mut [[f64; N]]) {
        vectorised(
            #[inline(always)]
            || {
                for (k, row) in rows.chunks_exact(self.width).enumerate() {
                    let known = self.gather(k, row, x);
                    x[k] = from_fn(|j| x[k][j] - known[j]);
                }
            },
        );
    }

    /// Overwrites each x with C⁻ᵀx.
    pub(super) fn backward<const N: usize>(&self, rows: &[f64], x: &mut [[f64; N]]) {
        vectorised(
            #[inline(always)]
            || {
                for (k, row) in rows.chunks_exact(self.width).enumerate().rev() {
                    self.scatter(k, row, from_fn(|j| -x[k][j]), x);
                }
            },
        );
    }
}
