//! Each site's row of the nearest-neighbour precision C′PC, and its derivatives.
//!
//! Let b be the last row of L⁻¹ for a site and its neighbours. Then P = b_last², and the site's row
//! of C is c = b/b_last. With v = Σ⁻¹Σⱼb, parameter j lowers log P by t = v_last/b_last, and moves
//! c by tc − v/b_last.

use farmer_covariance::{Batch, Evaluator};
use farmer_linalg::lanes::{self, Lanes, WIDTH};
use ndarray::Array2;
use rayon::prelude::*;

use super::incomplete::Triangular;
use super::pattern::Pattern;

/// A thread takes at least this many batches at a time.
const FEWEST_BATCHES: usize = 32;

pub(super) struct RowMaker<'a> {
    pub(super) pattern: &'a Pattern,
    /// Each free parameter's derivative of Σ, as a row of weights on those that the evaluator
    /// fills, on the nugget's, and on Σ itself.
    pub(super) combinations: Array2<f64>,
    /// The share of the nugget that each site has.
    pub(super) shares: &'a [f64],
    pub(super) evaluator: Evaluator,
    pub(super) nugget: f64,
}

/// The buffers that one thread reuses.
#[derive(Default)]
struct Workspace {
    batch: Batch,
    /// v in each direction, and then for each free parameter.
    directions: Vec<Lanes>,
    changes: Vec<Lanes>,
}

impl RowMaker<'_> {
    /// Writes the `factor`. For each site and free parameter, `derivatives` gets those of its row
    /// and then that of log P. `None` if the covariance is singular.
    pub(super) fn fill(&self, factor: &mut Triangular, derivatives: &mut [f64]) -> Option<()> {
        let m = self.pattern.width;
        let stride = (m + 1) * self.combinations.nrows().max(1);
        let batches = (
            factor.pivots.par_chunks_mut(WIDTH),
            factor.rows.par_chunks_mut(WIDTH * m),
            derivatives.par_chunks_mut(WIDTH * stride),
        );
        let batches = batches.into_par_iter().enumerate().with_min_len(FEWEST_BATCHES);
        batches.try_for_each_init(Workspace::default, |work, (index, (pivots, rows, slopes))| {
            let first = index * WIDTH;
            self.solve(first, pivots.len(), work)?;
            for (lane, pivot) in pivots.iter_mut().enumerate() {
                let neighbours = self.pattern.unpadded(first + lane).len();
                let row = &mut rows[lane * m..][..neighbours];
                *pivot = self.write(work, lane, row, &mut slopes[lane * stride..][..stride]);
            }
            Some(())
        })
    }

    /// Finds b and each v for `count` sites, from the `first` on.
    fn solve(&self, first: usize, count: usize, work: &mut Workspace) -> Option<()> {
        let Workspace { batch, directions, changes } = work;
        let sites = &self.pattern.sites;
        batch.load_targets(sites, sites, first, count, |lane| self.pattern.unpadded(first + lane));
        let share = |site: usize| self.shares[site];
        let own_site = |lane: usize| first + lane.min(count - 1);
        let noise = |site: usize| self.nugget * share(site) + sites.known_error(site);
        batch.factor(&self.evaluator, noise, |lane| noise(own_site(lane))).ok()?;

        // Σⱼb. For the nugget, Σⱼ is diagonal.
        let order = batch.order();
        let solved = if self.combinations.is_empty() { 0 } else { batch.derivatives().len() + 1 };
        directions.resize(solved * order, Lanes::default());
        for (j, change) in directions.chunks_mut(order).enumerate() {
            if let Some(derivative) = batch.derivatives().get(j) {
                lanes::symmetric_product(derivative, batch.contrast(), change);
                continue;
            }
            batch.gather(share, change);
            change[order - 1].0 = std::array::from_fn(|lane| share(own_site(lane)));
            for (entry, b) in lanes::flat_mut(change).iter_mut().zip(lanes::flat(batch.contrast()))
            {
                *entry *= b;
            }
        }

        // v = L⁻ᵀL⁻¹Σⱼb. In the direction of Σ itself, that is b.
        lanes::whiten(batch.cholesky(), order, directions);
        for change in directions.chunks_mut(order) {
            lanes::back_substitute(batch.cholesky(), change);
        }
        directions.extend(batch.contrast());

        changes.clear();
        changes.resize(self.combinations.nrows() * order, Lanes::default());
        for ((j, k), &weight) in self.combinations.indexed_iter().filter(|(_, w)| **w != 0.0) {
            let own = lanes::flat_mut(&mut changes[j * order..][..order]);
            for (sum, v) in own.iter_mut().zip(lanes::flat(&directions[k * order..])) {
                *sum += weight * v;
            }
        }
        Some(())
    }

    /// Writes the `row` and the `derivatives` of the site in one lane, and returns its P.
    fn write(
        &self,
        work: &Workspace,
        lane: usize,
        row: &mut [f64],
        derivatives: &mut [f64],
    ) -> f64 {
        let m = self.pattern.width;
        let order = work.batch.order();
        let deviation = work.batch.deviation(lane);
        for (c, b) in row.iter_mut().zip(work.batch.contrast()) {
            *c = b.0[lane] * deviation;
        }
        for (derivative, change) in derivatives.chunks_mut(m + 1).zip(work.changes.chunks(order)) {
            let fall = change[order - 1].0[lane] * deviation;
            for ((out, c), v) in derivative.iter_mut().zip(&*row).zip(change) {
                *out = fall * c - v.0[lane] * deviation;
            }
            derivative[m] = -fall;
        }
        deviation.powi(-2)
    }
}
