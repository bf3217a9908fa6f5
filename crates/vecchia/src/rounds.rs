//! The order of sites that share a point, and differ only in the covariates of varying coefficients.
//!
//! Without a nugget, a point has one value of each field, so all but a few of its sites follow from
//! those few. If every point has those first, the others can leave the rest of the map alone.

use farmer_spatial::Sites;
use ndarray::{Array2, Axis};

use crate::bundles::ranks;

/// Makes an `order` go round the points: one site of each, then a second, and so on.
pub(crate) fn put_in_rounds(sites: &Sites, order: &mut [usize]) {
    let multipliers = sites.multipliers();
    if multipliers.ncols() == 0 {
        return;
    }
    let scaled = &multipliers / multipliers.std_axis(Axis(0), 0.0).mapv(|own| own.max(1e-300));
    let ranks = ranks(order);
    let mut turns = vec![(0, 0); order.len()];
    for together in sites.without_attributes().locations().iter() {
        let mut together = together.to_vec();
        together.sort_unstable_by_key(|&site| ranks[site]);
        let first = ranks[together[0]];
        put_extremes_first(&scaled, &mut together);
        together.iter().enumerate().for_each(|(round, &site)| turns[site] = (round, first));
    }
    order.sort_unstable_by_key(|&site| turns[site]);
}

/// Gives the first few turns after the very first to the sites whose `multipliers` are furthest from
/// those before them, so that no later one has to extrapolate.
fn put_extremes_first(multipliers: &Array2<f64>, sites: &mut [usize]) {
    let apart = |a: usize, b: usize| (&multipliers.row(a) - &multipliers.row(b)).powi(2).sum();
    for turn in 1..sites.len().min(2 * multipliers.ncols() + 1) {
        let gap = |k: usize| {
            sites[..turn].iter().map(|&own| apart(own, sites[k])).fold(f64::MAX, f64::min)
        };
        let furthest = (turn..sites.len()).max_by(|&a, &b| gap(a).total_cmp(&gap(b)));
        sites.swap(turn, furthest.unwrap_or(turn));
    }
}
