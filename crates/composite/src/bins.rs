//! The bins of an empirical variogram: by distance, and by time lag if there is time.

use farmer_covariance::{Bin, close_pairs, variogram};
use farmer_spatial::Sites;
use ndarray::ArrayView1;

use crate::Error;
use crate::pairwise::search::{SLACK, separation, stretched};

/// Where more pairs than this are close along one axis, an even share of them is taken.
const CANDIDATES: usize = 100_000_000;
const CANDIDATES_WITH_TIME: usize = 30_000_000;

/// How pairs are sorted into bins.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Binning {
    /// The longest distance, and the number of bins of equal width up to that.
    pub(crate) reach: f64,
    pub(crate) distances: usize,
    /// With time, the longest lag, and the number of equal steps up to that. A pair goes to the
    /// nearest step, or to zero. One at the same place has a bin of its own.
    pub(crate) lags: Option<(f64, usize)>,
}

impl Binning {
    pub(crate) fn len(&self) -> usize {
        self.lags.map_or(self.distances, |(_, steps)| (1 + steps) * (1 + self.distances))
    }

    /// The bin of a pair that is within reach.
    pub(crate) fn number(&self, [distance, lag]: [f64; 2]) -> usize {
        let across =
            ((distance / self.reach * self.distances as f64) as usize).min(self.distances - 1);
        let Some((longest, steps)) = self.lags else { return across };
        let step = ((lag / longest * steps as f64).round() as usize).min(steps);
        step * (1 + self.distances) + if distance > 0.0 { 1 + across } else { 0 }
    }

    /// The pairs within reach that `keep(i, j, bin)` accepts.
    pub(crate) fn pairs(
        &self,
        sites: &Sites,
        keep: impl Fn(usize, usize, usize) -> bool + Sync,
    ) -> Result<Vec<(usize, usize)>, Error> {
        let Some((longest, _)) = self.lags else {
            let keep = |i, j, distance| keep(i, j, self.number([distance, 0.0]));
            return Ok(close_pairs(sites, self.reach, CANDIDATES, keep));
        };
        let keep = |i, j, _| {
            let [distance, lag] = separation(sites, i, j);
            distance <= self.reach * SLACK
                && lag <= longest * SLACK
                && keep(i, j, self.number([distance, lag]))
        };
        let sites = stretched(sites, [self.reach, longest])?;
        Ok(close_pairs(&sites, 1.001 * 2f64.sqrt(), CANDIDATES_WITH_TIME, keep))
    }

    /// Matheron's estimator, without its empty bins. `excess` is a variance of each value that it
    /// should not show.
    pub(crate) fn variogram(
        &self,
        sites: &Sites,
        values: ArrayView1<f64>,
        excess: ArrayView1<f64>,
    ) -> Result<Vec<Bin>, Error> {
        if self.lags.is_none() {
            return Ok(variogram(sites, values, Some(excess), self.reach, self.distances));
        }
        let mut sums = vec![[0.0; 4]; self.len()];
        for (i, j) in self.pairs(sites, |_, _, _| true)? {
            let [distance, lag] = separation(sites, i, j);
            let half = 0.5 * ((values[i] - values[j]).powi(2) - excess[i] - excess[j]);
            let sum = &mut sums[self.number([distance, lag])];
            sum.iter_mut().zip([1.0, distance, lag, half]).for_each(|(sum, own)| *sum += own);
        }
        let bin = |[pairs, distances, lags, halves]: [f64; 4]| {
            (pairs > 0.0).then(|| Bin::from_sums(pairs, distances, Some(lags), halves))
        };
        Ok(sums.into_iter().filter_map(bin).collect())
    }
}
