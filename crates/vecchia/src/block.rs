//! Block kriging: the error of a weighted sum of predictions.
//!
//! With weights w on the targets, the predictions put weights λ on the observations. The error of the sum
//! is w′S − λ′(S + e) plus a part that is linear in β, so its variance needs only the covariance of the
//! field. The two parts are uncorrelated under exact kriging, and are taken to be so under any other.

use std::collections::BTreeMap;

use farmer_covariance::Lags;
use farmer_linalg::dot;
use farmer_linalg::lanes::{Lanes, flat};
use farmer_spatial::Sites;
use ndarray::{Array1, ArrayView1, ArrayView2, Axis};
use rayon::prelude::*;

use crate::draws::{NEIGHBOURS, Sequence};
use crate::finder::Shared;
use crate::kriging::Solver;
use crate::{Error, Kriging, Trend};

/// Up to this many sites, every pair of them is summed. Beyond, the field is taken as a sequence.
const MOST_PAIRED: usize = 12_000;

impl Trend<'_> {
    /// The variance of the sum of the trend at the rows of a `design`, each times its weight.
    pub fn variance_of_sum(&self, design: ArrayView2<f64>, weights: ArrayView1<f64>) -> f64 {
        self.variance_of(weights.dot(&design))
    }

    fn variance_of(&self, leverage: Array1<f64>) -> f64 {
        leverage.dot(&self.covariance.dot(&leverage)).max(0.0)
    }
}

impl Kriging<'_> {
    /// The mean squared error of the sum of the [predictions](Self::predict) at `targets`, each times
    /// its weight. With exact kriging, it is the variance of block kriging.
    ///
    /// # Panics
    /// Unless the targets could be predicted, and each has a weight.
    pub fn variance_of_sum(
        &self,
        targets: &Sites,
        design: ArrayView2<f64>,
        weights: &[f64],
    ) -> Result<f64, Error> {
        let targets = &*self.multiplied(targets);
        let (used, on_data): (Vec<usize>, Vec<f64>) =
            self.weights_on_data(targets, weights)?.into_iter().unzip();
        let observations = &self.observations;

        let of_data = ArrayView1::from(&on_data).dot(&observations.design().select(Axis(0), &used));
        let of_trend = self.trend.variance_of(ArrayView1::from(weights).dot(&design) - of_data);
        let of_noise: f64 = used
            .iter()
            .zip(&on_data)
            .map(|(&site, own)| own * own * observations.noise()[site])
            .sum();

        let sites = targets.concat(&observations.sites().select(&used))?;
        let contrast: Vec<f64> =
            weights.iter().copied().chain(on_data.iter().map(|own| -own)).collect();
        let of_field = match sites.len() <= MOST_PAIRED || matches!(self.solver, Solver::Exact(..))
        {
            true => self.variance_by_pairs(&sites, &contrast),
            false => variance_in_sequence(&self.sequence(&sites, 0)?, &contrast),
        };
        Ok(of_trend + of_noise + of_field.max(0.0))
    }

    /// The weight of each observation in the sum, if β were known.
    fn weights_on_data(
        &self,
        targets: &Sites,
        weights: &[f64],
    ) -> Result<BTreeMap<usize, f64>, Error> {
        let (sites, noise) = (self.observations.sites(), self.observations.noise());
        let search = self.finder.search(targets);
        let groups = match self.solver {
            Solver::Exact(ref factor, _) => {
                let cross = self.summed_covariances(sites, targets, weights);
                return Ok(factor.solve_vector(cross.view()).into_iter().enumerate().collect());
            }
            Solver::Shared(count) => search.cells(count),
            Solver::Local(count) => {
                let alone = |target: usize| {
                    let mut members = vec![];
                    search.surrounding(target, count, &mut members);
                    Shared { targets: vec![target as u32], members }
                };
                (0..targets.len()).into_par_iter().map(alone).collect()
            }
        };

        let solve = |group: &Shared| {
            let [own, members] = [&group.targets, &group.members]
                .map(|list| Vec::from_iter(list.iter().map(|&k| k as usize)));
            let near = sites.select(&members);
            let factor = self.evaluator.cholesky(&near, |member| noise[members[member]])?;
            let weights: Vec<f64> = own.iter().map(|&target| weights[target]).collect();
            Ok(factor.solve_vector(
                self.summed_covariances(&near, &targets.select(&own), &weights).view(),
            ))
        };
        let solved: Vec<Array1<f64>> =
            groups.par_iter().map(solve).collect::<Result<_, Error>>()?;
        let mut on_data = BTreeMap::new();
        for (group, solved) in groups.iter().zip(solved) {
            for (&site, weight) in group.members.iter().zip(solved) {
                *on_data.entry(site as usize).or_insert(0.0) += weight;
            }
        }
        Ok(on_data)
    }

    /// The covariance of each of some `sites` with the weighted sum of the field at `targets`.
    fn summed_covariances(&self, sites: &Sites, targets: &Sites, weights: &[f64]) -> Array1<f64> {
        let mut buffers = Buffers::default();
        (0..sites.len())
            .map(|site| dot(self.covariances(sites, site, targets, 0, &mut buffers), weights))
            .collect()
    }

    fn variance_by_pairs(&self, sites: &Sites, weights: &[f64]) -> f64 {
        let of_site = |buffers: &mut Buffers, site: usize| {
            let later =
                dot(self.covariances(sites, site, sites, site + 1, buffers), &weights[site + 1..]);
            weights[site] * (weights[site] * self.evaluator.variance_at(sites, site) + 2.0 * later)
        };
        let terms: Vec<f64> =
            (0..sites.len()).into_par_iter().map_init(Buffers::default, of_site).collect();
        terms.iter().sum()
    }

    /// The covariances of one of some `sites` with the `others` from the `first` on.
    fn covariances<'b>(
        &self,
        sites: &Sites,
        site: usize,
        others: &Sites,
        first: usize,
        buffers: &'b mut Buffers,
    ) -> &'b [f64] {
        buffers.lags.around_target(sites, site, others, first, self.evaluator.is_directional());
        self.evaluator.fill(&buffers.lags, &mut buffers.values, &mut vec![]);
        &flat(&buffers.values)[..others.len() - first]
    }
}

#[derive(Default)]
struct Buffers {
    lags: Lags,
    values: Vec<Lanes>,
}

/// From the last location back, each passes its weight on to those that it is given, and leaves an
/// independent error of its own.
fn variance_in_sequence(sequence: &Sequence, weights: &[f64]) -> f64 {
    let total = |rows: &[usize]| rows.iter().map(|&row| weights[row]).sum();
    let mut carried: Vec<f64> = sequence.locations.iter().map(total).collect();
    let mut variance = 0.0;
    for &location in sequence.order.iter().rev() {
        let (own, row) = (carried[location], &sequence.weights[location]);
        for (&other, weight) in sequence.earlier.of(location).iter().zip(row) {
            carried[other as usize] += own * weight;
        }
        variance += (own * row[NEIGHBOURS]).powi(2);
    }
    variance
}
