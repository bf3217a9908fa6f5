//! What the exact engines share of the [average information](crate::Engine::average_information).

use farmer_linalg::Cholesky;
use ndarray::{Array2, ArrayView2};

use crate::GaussianData;

/// With few rows or none to spare, the data are too noisy a guide to the curvature.
pub(crate) fn is_average_a_guide(data: &GaussianData) -> bool {
    data.repeats() == 0 && data.sites().len() > 100 + data.rank()
}

/// ½ V′PV for the REML projection P, from V′Σ⁻¹V, Q′Σ⁻¹V and Q′Σ⁻¹Q.
pub(crate) fn beyond_regression(
    own: ArrayView2<f64>,
    across: ArrayView2<f64>,
    regression: ArrayView2<f64>,
) -> Option<Array2<f64>> {
    let explained = across.t().dot(&Cholesky::new(regression).ok()?.solve(across));
    Some((&own - explained) / 2.0)
}
