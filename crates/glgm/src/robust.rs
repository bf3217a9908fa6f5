//! Regression on orthogonal columns, from which a search can start whatever the outliers.

use farmer_linalg::{multiply, pseudo_inverse};
use ndarray::{Array1, Array2, Axis};

const MOST_STEPS: usize = 30;
/// A residual has its full weight up to this many scales.
const FULL_WEIGHT: f64 = 1.5;

/// A regression and what it leaves.
pub(crate) struct Regressed {
    pub(crate) coefficients: Array1<f64>,
    pub(crate) residuals: Array1<f64>,
    /// The standard deviation of the residuals, were they normal. It is positive.
    pub(crate) scale: f64,
}

impl Regressed {
    /// Least squares, on `columns` that are orthogonal with a mean square of one.
    pub(crate) fn plainly(columns: &Array2<f64>, values: &Array1<f64>) -> Self {
        let coefficients = columns.t().dot(values) / values.len() as f64;
        let residuals = values - columns.dot(&coefficients);
        let scale = (residuals.dot(&residuals) / values.len() as f64).sqrt();
        Self { coefficients, residuals, scale: if scale > 0.0 { scale } else { 1.0 } }
    }

    /// The same with Huber's weights.
    pub(crate) fn robustly(columns: &Array2<f64>, values: &Array1<f64>) -> Self {
        let mut fit = Self::plainly(columns, values);
        let least = 1e-9 * fit.scale;
        for _ in 0..MOST_STEPS {
            fit.scale = robust_scale(&fit.residuals).max(least);
            let weights = fit.residuals.mapv(|own| (FULL_WEIGHT * fit.scale / own.abs()).min(1.0));
            let Some(step) = weighted(columns, &weights, &(&weights * &fit.residuals)) else {
                break;
            };
            fit.coefficients += &step;
            fit.residuals -= &columns.dot(&step);
            if step.dot(&step).sqrt() < 0.02 * fit.scale {
                break;
            }
        }
        fit
    }
}

/// The weighted regression of some values, given their `products` with the weights.
pub(crate) fn weighted(
    columns: &Array2<f64>,
    weights: &Array1<f64>,
    products: &Array1<f64>,
) -> Option<Array1<f64>> {
    let information =
        multiply(columns.t(), (columns * &weights.view().insert_axis(Axis(1))).view());
    Some(pseudo_inverse(information.view(), 1e-14).ok()?.dot(&columns.t().dot(products)))
}

/// From the median size of the residuals, or from their upper decile if most of them are tied.
fn robust_scale(residuals: &Array1<f64>) -> f64 {
    let mut sizes: Vec<f64> = residuals.iter().map(|residual| residual.abs()).collect();
    let mut quantile = |tenths: usize| {
        let rank = residuals.len() * tenths / 10;
        *sizes.select_nth_unstable_by(rank, f64::total_cmp).1
    };
    (quantile(5) / 0.674).max(quantile(9) / 5.0)
}
