//! Pairs of Gaussian residuals, through their differences: d is N(0, 2γ).

use std::ops::Range;

use farmer_blockfit::scoring::Limits;
use farmer_blockfit::{GaussianData, Specification};
use farmer_covariance::{Evaluator, Lags, Parameter};
use farmer_linalg::lanes::flat;
use farmer_linalg::multiply;
use ndarray::{Array1, Array2, ArrayView1, Axis, s};
use rayon::prelude::*;

use super::gmm::{PairModel, ResidualModel, Totals};
use super::search::separation;

/// Pairs are summed in runs of this many, whatever the number of threads.
const RUN: usize = 2047;
const ALL: Range<usize> = 0..usize::MAX;

pub(super) struct Differences<'a> {
    data: &'a GaussianData,
    specification: &'a Specification,
    residuals: Vec<f64>,
    /// The pairs of each group.
    groups: Vec<Vec<[u32; 2]>>,
}

/// A run of pairs at one covariance model: 2γ for each, and a row of the derivatives of log γ.
struct Run<'a> {
    group: usize,
    pairs: &'a [[u32; 2]],
    variances: Array1<f64>,
    slopes: Array2<f64>,
}

impl Run<'_> {
    /// d²/2γ for each pair.
    fn ratios(&self, values: &[f64]) -> Array1<f64> {
        self.pairs
            .iter()
            .map(|&[i, j]| (values[i as usize] - values[j as usize]).powi(2))
            .collect::<Array1<f64>>()
            / &self.variances
    }
}

impl<'a> Differences<'a> {
    /// Sorts some `pairs` into spatial, temporal and cross ones, if there is time.
    pub(super) fn new(
        data: &'a GaussianData,
        specification: &'a Specification,
        pairs: Vec<[u32; 2]>,
    ) -> Self {
        let sites = data.sites();
        let mut groups = vec![vec![]; if sites.time_scale().is_some() { 3 } else { 1 }];
        for pair in pairs {
            let [distance, lag] = separation(sites, pair[0] as usize, pair[1] as usize);
            groups[if lag == 0.0 { 0 } else { 1 + usize::from(distance > 0.0) }].push(pair);
        }
        Self { data, specification, residuals: data.columns().column(data.rank()).to_vec(), groups }
    }

    /// These of the runs at a point, computed as they are asked for.
    fn runs(
        &self,
        at: &Array1<f64>,
        which: Range<usize>,
    ) -> Option<impl IndexedParallelIterator<Item = Run<'_>>> {
        let (covariance, free, counts) =
            (self.specification.covariance(at), self.specification.free(), self.data.counts());
        let evaluator = Evaluator::new(&covariance, free).ok()?;
        let runs = self
            .groups
            .iter()
            .enumerate()
            .flat_map(|(group, pairs)| pairs.chunks(RUN).map(move |run| (group, run)));
        let runs: Vec<_> = runs.take(which.end).skip(which.start).collect();
        let workspace = || (Lags::default(), vec![], vec![]);
        Some(runs.into_par_iter().map_init(
            workspace,
            move |(lags, values, packed), (group, pairs)| {
                // The first lag is zero.
                let indices: Vec<_> = [(0, 0)]
                    .into_iter()
                    .chain(pairs.iter().map(|&[i, j]| (i as usize, j as usize)))
                    .collect();
                lags.between(self.data.sites(), &indices, evaluator.is_directional());
                evaluator.fill(lags, values, packed);
                let shares: Array1<f64> = indices[1..]
                    .iter()
                    .map(|&(i, j)| counts[i].recip() + counts[j].recip())
                    .collect();
                let falls = |values: &[f64]| {
                    ArrayView1::from(&values[1..indices.len()])
                        .mapv(|value| 2.0 * (values[0] - value))
                };
                let (variances, mut slopes) = (
                    falls(flat(values)) + &shares * covariance.nugget,
                    Array2::zeros((free.len(), pairs.len())),
                );
                for ((&parameter, packed), mut row) in
                    free.iter().zip(&*packed).zip(slopes.outer_iter_mut())
                {
                    row.assign(
                        &(if parameter == Parameter::Nugget {
                            shares.clone()
                        } else {
                            falls(flat(packed))
                        } / &variances),
                    );
                }
                Run { group, pairs, variances, slopes: slopes.reversed_axes() }
            },
        ))
    }
}

impl ResidualModel for Differences<'_> {
    fn simulated_scores(&self, at: &Array1<f64>, residuals: &Array2<f64>) -> Option<Array2<f64>> {
        let (size, count) = (at.len(), residuals.ncols());
        let scores = |run: Run| {
            let mut excess = Array2::zeros((run.pairs.len(), count));
            for ((mut row, &[i, j]), variance) in
                excess.outer_iter_mut().zip(run.pairs).zip(&run.variances)
            {
                let (both, unit) =
                    (ndarray::Zip::from(&mut row).and(residuals.row(i as usize)), 0.5 / variance);
                both.and(residuals.row(j as usize))
                    .for_each(|out, a, b| *out = unit * (a - b) * (a - b) - 0.5);
            }
            (run.group, multiply(excess.t(), run.slopes.view()))
        };
        let mut rows = Array2::zeros((count, self.groups.len() * size));
        for (group, scores) in self.runs(at, ALL)?.map(scores).collect::<Vec<_>>() {
            rows.slice_mut(s![.., group * size..(group + 1) * size]).scaled_add(1.0, &scores);
        }
        Some(rows)
    }

    /// A pair's score is its two ends'.
    fn shares(&self, at: &Array1<f64>) -> Option<Array2<f64>> {
        let (size, runs) = (at.len(), self.runs(at, ALL)?.len());
        let mut shares = Array2::zeros((self.residuals.len(), self.groups.len() * size));
        let (width, flat) = (shares.ncols(), shares.as_slice_mut().expect("a row a location"));
        // A few runs at a time, so that the pairs' scores are never all in memory.
        for first in (0..runs).step_by(512) {
            let some: Vec<Run> = self.runs(at, first..first + 512)?.collect();
            for run in some {
                for ((pair, slopes), ratio) in
                    run.pairs.iter().zip(run.slopes.outer_iter()).zip(run.ratios(&self.residuals))
                {
                    for site in pair {
                        let own = &mut flat[*site as usize * width + run.group * size..];
                        own.iter_mut()
                            .zip(slopes)
                            .for_each(|(share, slope)| *share += 0.25 * slope * (ratio - 1.0));
                    }
                }
            }
        }
        Some(shares)
    }
}

impl PairModel for Differences<'_> {
    fn groups(&self) -> Vec<(String, u64)> {
        ["spatial", "temporal", "cross"]
            .into_iter()
            .zip(&self.groups)
            .map(|(name, pairs)| (name.into(), pairs.len() as u64))
            .collect()
    }

    fn limits(&self) -> Vec<Limits> {
        self.specification.limits(self.data.residual_variance(), self.data.sites().diameter())
    }

    fn totals(&self, at: &Array1<f64>) -> Option<Totals> {
        let zeros = || Totals::zeros(self.groups.len(), at.len());
        let total = |run: Run| {
            let (ratios, mut totals) = (run.ratios(&self.residuals), zeros());
            totals.value = -0.5 * (run.variances.ln().sum() + ratios.sum());
            totals.scores.row_mut(run.group).assign(&(run.slopes.t().dot(&(ratios - 1.0)) * 0.5));
            totals
                .information
                .index_axis_mut(Axis(0), run.group)
                .assign(&(multiply(run.slopes.t(), run.slopes.view()) * 0.5));
            totals
        };
        Some(
            self.runs(at, ALL)?
                .map(total)
                .collect::<Vec<_>>()
                .into_iter()
                .fold(zeros(), Totals::plus),
        )
        .filter(|totals| totals.value.is_finite())
    }
}
