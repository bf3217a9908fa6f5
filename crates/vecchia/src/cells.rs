//! Simple kriging of targets that share their neighbours, and so one factorisation.

use farmer_covariance::LocalCovariance;
use farmer_linalg::lanes::{Lanes, WIDTH};
use farmer_linalg::panels::{self, Panels, Tile};
use farmer_spatial::Sites;
use ndarray::{Array2, aview1};
use rayon::prelude::*;

use crate::{Error, Kriging};

/// Cells are found for this many targets at a time, which bounds the memory of their members.
const TARGETS_AT_ONCE: usize = 1 << 17;
/// A cell with more targets than this is shared among the threads.
const RUN: usize = 2048;

/// The buffers that one thread reuses from cell to cell.
#[derive(Default)]
struct Workspace {
    covariance: LocalCovariance,
    /// L⁻¹ times the covariates and the values of the members.
    whitened: Panels,
    /// The covariances of eight targets with the members.
    cross: Vec<Lanes>,
    products: Vec<Tile>,
}

impl Kriging<'_> {
    /// For each target, a row of its weighted covariates, its weighted value and its variance, from
    /// the `count` members of its cell.
    pub(crate) fn in_cells(&self, targets: &Sites, count: usize) -> Result<Array2<f64>, Error> {
        let width = self.observations.design().ncols() + 2;
        let mut rows = Array2::zeros((targets.len(), width));
        for first in (0..targets.len()).step_by(TARGETS_AT_ONCE) {
            let chosen: Vec<usize> = (first..targets.len().min(first + TARGETS_AT_ONCE)).collect();
            let targets = targets.select(&chosen);
            let cells = self.finder.search(&targets).cells(count);
            let runs: Vec<(&[u32], &[u32])> = cells
                .iter()
                .flat_map(|cell| cell.targets.chunks(RUN).map(|run| (&cell.members[..], run)))
                .collect();

            let krige = |work: &mut Workspace, &(members, run): &(&[u32], &[u32])| {
                self.factor(members, work)?;
                Ok(self.krige(&targets, run, work))
            };
            let found: Result<Vec<Vec<f64>>, Error> =
                runs.par_iter().map_init(Workspace::default, krige).collect();
            for ((_, run), values) in runs.iter().zip(found?) {
                for (&target, row) in run.iter().zip(values.chunks(width)) {
                    rows.row_mut(first + target as usize).assign(&aview1(row));
                }
            }
        }
        Ok(rows)
    }

    /// Factors the covariance of the `members` of a cell, and whitens their data.
    fn factor(&self, members: &[u32], work: &mut Workspace) -> Result<(), Error> {
        let observations = &self.observations;
        let (design, values, noise) =
            (observations.design(), observations.values(), observations.noise());
        work.covariance.load(observations.sites(), members, self.evaluator.is_directional());
        work.covariance.factor(&self.evaluator, |member| noise[members[member] as usize])?;

        let q = design.ncols();
        let entry = |site: usize, j: usize| if j < q { design[[site, j]] } else { values[site] };
        work.whitened.gather(q + 1, members, entry);
        work.whitened.whiten(work.covariance.cholesky());
        Ok(())
    }

    /// The rows of a `run` of targets in the cell that was last factored.
    fn krige(&self, targets: &Sites, run: &[u32], work: &mut Workspace) -> Vec<f64> {
        let Workspace { covariance, whitened, cross, products, .. } = work;
        let mut rows = Vec::with_capacity(run.len() * (whitened.rows() + 1));
        for eight in run.chunks(WIDTH) {
            covariance.across(&self.evaluator, targets, eight, cross);
            panels::whiten(covariance.cholesky(), cross);
            let explained = panels::row_products(cross, cross);
            products.clear();
            products.resize(whitened.iter().len(), Tile::default());
            for (product, data) in products.iter_mut().zip(whitened.iter()) {
                panels::add_inner_products(product, cross, data);
            }
            let weighted = &products.as_flattened()[..whitened.rows()];
            for (lane, &target) in eight.iter().enumerate() {
                rows.extend(weighted.iter().map(|column| column.0[lane]));
                rows.push(self.evaluator.variance_at(targets, target as usize) - explained.0[lane]);
            }
        }
        rows
    }
}
