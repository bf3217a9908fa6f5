//! The average information of the working Gaussian model, which steers every search.

use ndarray::{Array1, Array2, Axis, concatenate, s};

use super::Evaluated;
use super::own::{keep_positive, separate_information};
use super::regression::Regression;
use crate::data::Data;
use crate::latent::Latent;

/// Each covariance parameter changes the working response by Σⱼa. A parameter of the family changes
/// the slopes of the stand-ins by g, which is as if it changed the working response by −W⁻¹g.
pub(super) fn average_information(
    data: &Data,
    latent: &impl Latent,
    found: &Evaluated,
    regression: &Regression,
) -> Array2<f64> {
    let q = data.rank();
    let own = found.own.len();
    let size = found.gradient.len();

    // With R = (Σ + W⁻¹)⁻¹, each solve gives R times such a change as its dual.
    let weights = found.posterior.weights(data);
    let of_family = found.own.iter().map(|change| -&change.pulls);
    let weighted: Vec<_> =
        of_family.chain(found.changes.iter().map(|change| change * &weights)).collect();
    let solved = latent.solve_all(&weighted, 1e-3);
    let across = concatenate![
        Axis(1),
        regression.remainders_times(data, &weighted[..own]),
        regression.across(&found.changes)
    ];

    // The product of two changes through R. For two of the family's, that is no more than what the
    // locations share, since their own part is not Gaussian.
    let separate = separate_information(&found.own);
    let through = |j: usize, k: usize| found.changes[j - own].dot(&solved[k].dual);
    let product = |j: usize, k: usize| match (j < own, k < own) {
        (true, true) => {
            let shared: Array1<f64> = &solved[k].values - &found.variances * &weighted[k];
            2.0 * separate[[j, k]] - weighted[j].dot(&shared)
        }
        (true, false) => through(k, j),
        (false, _) => through(j, k),
    };

    // Beyond β: half that product, and half of what β accounts for.
    let mut others = across.t().dot(&regression.inverse).dot(&across);
    for ((j, k), entry) in others.indexed_iter_mut() {
        *entry = entry.midpoint(product(j, k).midpoint(product(k, j)));
    }
    let mut curvature = Array2::zeros((size, size));
    curvature.slice_mut(s![..q, ..q]).assign(&regression.information);
    curvature.slice_mut(s![..q, q..]).assign(&across);
    curvature.slice_mut(s![q.., ..q]).assign(&across.t());
    curvature.slice_mut(s![q.., q..]).assign(&others);
    if own > 0 {
        keep_positive(&mut curvature, q, &separate);
    }
    curvature
}
