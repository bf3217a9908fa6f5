//! The distribution of the coefficients b of the effects, given the data.

use std::ops::Range;

use farmer_linalg::multiply;
use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};

use crate::Effects;

/// With β the coefficients of the trend, b = `mean` + `by_trend`·(β − β̂) + `root`·ξ for independent
/// standard normal ξ. Each has a row for every column of the effects.
#[derive(Debug, Clone, PartialEq)]
pub struct Posterior {
    /// The best prediction.
    pub mean: Array1<f64>,
    /// How it moves with β.
    pub by_trend: Array2<f64>,
    /// The root of its covariance if β were known.
    pub root: Array2<f64>,
}

impl Posterior {
    /// That of a response that is multiplied by `factor`, as β then is.
    pub fn scaled(self, factor: f64) -> Self {
        Self { mean: self.mean * factor, root: self.root * factor, ..self }
    }

    /// Zb at the best prediction.
    pub fn fitted(&self, effects: &Effects) -> Array1<f64> {
        effects.times(self.mean.view().insert_axis(Axis(1))).remove_axis(Axis(1))
    }

    /// The covariance of the coefficients in one `span`, if β has this covariance.
    pub fn covariance(&self, span: Range<usize>, of_trend: ArrayView2<f64>) -> Array2<f64> {
        let (root, by_trend) =
            (self.root.slice(s![span.clone(), ..]), self.by_trend.slice(s![span, ..]));
        multiply(root, root.t()) + by_trend.dot(&of_trend).dot(&by_trend.t())
    }

    /// The diagonal of that.
    pub fn variances(&self, span: Range<usize>, of_trend: ArrayView2<f64>) -> Array1<f64> {
        let (root, by_trend) =
            (self.root.slice(s![span.clone(), ..]), self.by_trend.slice(s![span, ..]));
        root.powi(2).sum_axis(Axis(1)) + (by_trend.dot(&of_trend) * by_trend).sum_axis(Axis(1))
    }

    /// Rows of a design in which the effects are a part of the trend. Its coefficients are β, a one
    /// and ξ, and so are independent of each other. `estimate` is β̂.
    pub fn extend(
        &self,
        design: ArrayView2<f64>,
        effects: &Effects,
        estimate: &Array1<f64>,
    ) -> Array2<f64> {
        let at_zero = (&self.mean - self.by_trend.dot(estimate)).insert_axis(Axis(1));
        let table = concatenate![Axis(1), self.by_trend, at_zero, self.root];
        let mut extended = effects.times(table.as_standard_layout().view());
        let mut own = extended.slice_mut(s![.., ..design.ncols()]);
        own += &design;
        extended
    }

    /// The means and the covariance of the coefficients of [that design](Self::extend), given those
    /// of β.
    pub fn extend_trend(
        &self,
        estimate: &Array1<f64>,
        of_trend: ArrayView2<f64>,
    ) -> (Array1<f64>, Array2<f64>) {
        let (q, roots) = (estimate.len(), self.root.ncols());
        let means = estimate.iter().copied().chain([1.0]).chain(vec![0.0; roots]).collect();
        let mut covariance = Array2::eye(q + 1 + roots);
        covariance.slice_mut(s![..q, ..q]).assign(&of_trend);
        covariance[[q, q]] = 0.0;
        (means, covariance)
    }
}
