//! Close pairs of sites, and the empirical variogram.

use farmer_spatial::Sites;
use ndarray::ArrayView1;
use rayon::prelude::*;

/// Beyond this many candidate pairs, a variogram takes an even share of them.
const MOST_CANDIDATES: usize = 100_000_000;
/// Sites are swept in runs of this many, whatever the number of threads.
const RUN: usize = 256;

/// Folds `visit(state, i, j, distance)` over the pairs of different locations within `reach`, or
/// over an even share of them if there are more than `most` candidates. Returns a state for each
/// run, and the reciprocal of that share.
fn sweep<T: Send>(
    sites: &Sites,
    reach: f64,
    most: usize,
    start: impl Fn() -> T + Sync,
    visit: impl Fn(&mut T, usize, usize, f64) + Sync,
) -> (Vec<T>, usize) {
    // Sorted along their longest axis, the sites within reach of each lie in a window after it.
    let points = sites.points();
    let axis = (0..sites.dimension())
        .max_by(|&a, &b| points.column(a).var(0.0).total_cmp(&points.column(b).var(0.0)));
    let (along, mut order): (_, Vec<usize>) =
        (points.column(axis.unwrap_or(0)), (0..sites.len()).collect());
    order.par_sort_by(|&a, &b| along[a].total_cmp(&along[b]));
    let (sorted, keys) =
        (sites.select(&order), order.iter().map(|&i| along[i]).collect::<Vec<f64>>());
    let ends: Vec<usize> =
        keys.par_iter().map(|key| keys.partition_point(|other| *other <= key + reach)).collect();
    let stride = ends
        .iter()
        .enumerate()
        .map(|(k, end)| end.saturating_sub(k + 1))
        .sum::<usize>()
        .div_ceil(most)
        .max(1);
    let run = |(run, ends): (usize, &[usize])| {
        let mut state = start();
        for (k, &end) in (run * RUN..).zip(ends) {
            // A scattered first step keeps the share even on a lattice too.
            let skip = ((k as f64 * 0.618_033_988_749_895).fract() * stride as f64) as usize;
            for l in (k + 1 + skip..end).step_by(stride) {
                let square: f64 = sorted
                    .point(k)
                    .iter()
                    .zip(sorted.point(l))
                    .map(|(a, b)| (a - b) * (a - b))
                    .sum();
                if square > 0.0 && square <= reach * reach {
                    visit(&mut state, order[k], order[l], square.sqrt());
                }
            }
        }
        state
    };
    (ends.par_chunks(RUN).enumerate().map(run).collect(), stride)
}

/// The pairs of different locations within `reach` that `keep(i, j, distance)` accepts, each once.
/// If more than `most` pairs are that close along one axis, an even share of them is offered.
pub fn close_pairs(
    sites: &Sites,
    reach: f64,
    most: usize,
    keep: impl Fn(usize, usize, f64) -> bool + Sync,
) -> Vec<(usize, usize)> {
    sweep(sites, reach, most.max(1), Vec::new, |pairs, i, j, distance| {
        pairs.extend(keep(i, j, distance).then_some((i, j)))
    })
    .0
    .concat()
}

/// About how many pairs of different locations lie within `reach`, found quickly however many they
/// are.
pub fn count_close_pairs(sites: &Sites, reach: f64) -> f64 {
    let (counts, stride) = sweep(sites, reach, 1 << 22, || 0.0, |count, _, _, _| *count += 1.0);
    counts.iter().sum::<f64>() * stride as f64
}

/// The pairs of sites at about one distance.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Bin {
    /// Their mean distance.
    pub distance: f64,
    /// Their mean time lag, if there is time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lag: Option<f64>,
    /// Half their mean squared difference.
    pub semivariance: f64,
    /// Their number.
    pub pairs: u64,
}

impl Bin {
    /// From the number of its pairs, and the sums over those of the distance, of any time lag, and of
    /// half the squared difference.
    #[doc(hidden)]
    pub fn from_sums(pairs: f64, distances: f64, lags: Option<f64>, halves: f64) -> Self {
        let lag = lags.map(|lags| lags / pairs);
        Self { distance: distances / pairs, lag, semivariance: halves / pairs, pairs: pairs as u64 }
    }
}

/// Matheron's estimator, in `count` bins of equal width up to the distance `reach`. Empty bins and
/// pairs at one location are left out.
///
/// `excess`, if given, is a variance of each value that the variogram should not show.
///
/// # Panics
/// Unless there is one value, and one excess, for each site.
pub fn variogram(
    sites: &Sites,
    values: ArrayView1<f64>,
    excess: Option<ArrayView1<f64>>,
    reach: f64,
    count: usize,
) -> Vec<Bin> {
    let add = |sums: &mut Vec<[f64; 3]>, i: usize, j: usize, distance: f64| {
        let half = 0.5
            * ((values[i] - values[j]).powi(2)
                - excess.map_or(0.0, |excess| excess[i] + excess[j]));
        let sum =
            &mut sums[((distance / reach * count as f64) as usize).min(count.saturating_sub(1))];
        *sum = [sum[0] + 1.0, sum[1] + distance, sum[2] + half];
    };
    let (runs, _) = sweep(sites, reach, MOST_CANDIDATES, || vec![[0.0; 3]; count.max(1)], add);
    let totals = (0..count)
        .map(|bin| [0, 1, 2].map(|part| runs.iter().map(|sums| sums[bin][part]).sum::<f64>()));
    let bin = |[pairs, distances, halves]: [f64; 3]| Bin::from_sums(pairs, distances, None, halves);
    totals.filter(|total| total[0] > 0.0).map(bin).collect()
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};

    #[test]
    fn it_matches_a_sum_over_all_pairs() {
        let points = Array2::from_shape_fn((300, 2), |(i, j)| {
            ((i * (7 + 4 * j)) as f64).sin() * (1 + j) as f64
        });
        let (sites, values) =
            (super::Sites::new(points).unwrap(), Array1::from_shape_fn(300, |i| (i as f64).cos()));
        let found = super::variogram(&sites, values.view(), None, 1.0, 5);
        assert_eq!(found.len(), 5);
        for (k, bin) in found.into_iter().enumerate() {
            let pairs = (0..300).flat_map(|i| (0..i).map(move |j| (i, j)));
            let inside = pairs.filter(|&(i, j)| (5.0 * sites.distance(i, j)) as usize == k);
            let halves: Vec<f64> =
                inside.map(|(i, j)| 0.5 * (values[i] - values[j]).powi(2)).collect();
            assert_eq!(bin.pairs, halves.len() as u64);
            assert!(
                (bin.semivariance - halves.iter().sum::<f64>() / halves.len() as f64).abs() < 1e-12
            );
        }
    }
}
