//! How far the SHAC sum falls short in a small sample, and how much it varies.

use farmer_linalg::multiply;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, concatenate, s};
use rayon::prelude::*;

use super::weights::Weights;

/// The covariance C = diag(own) + factors · core · factors′ of one parameter's K influences uᵢ when
/// blocks are independent. The estimate's variance is then Σ own; the rest comes from taking
/// residuals about it.
pub(crate) struct WorkingModel {
    own: Array1<f64>,
    factors: Array2<f64>,
    core: Array2<f64>,
}

impl WorkingModel {
    /// The model whose covariance is diag(own) − AC′ − CA′ + AVA′, for the K × q matrices `a` and
    /// `c` and the q × q `variance` V.
    pub fn of_regression(
        own: Array1<f64>,
        a: ArrayView2<f64>,
        c: ArrayView2<f64>,
        variance: ArrayView2<f64>,
    ) -> Self {
        let (k, q) = a.dim();
        // That is diag(own) + AD′ + DA′.
        let d = multiply(a, variance) * 0.5 - c;
        if 2 * q > k {
            let half = multiply(a, d.t());
            return Self { own, factors: Array2::eye(k), core: &half + &half.t() };
        }
        let core = Array2::from_shape_fn((2 * q, 2 * q), |(i, j)| f64::from(i.abs_diff(j) == q));
        Self { own, factors: concatenate![Axis(1), a, d], core }
    }

    /// The model of a plain mean: `shares` is 1/n for each of the n blocks in it, and 0 for the
    /// others.
    pub fn exchangeable(shares: Array1<f64>) -> Self {
        let factors = shares.clone().insert_axis(Axis(1));
        Self { own: shares, factors, core: Array2::from_elem((1, 1), -1.0) }
    }

    /// The correction when each block is paired only with itself.
    pub fn unweighted(&self) -> Option<Correction> {
        self.correction(self.factors.view(), self.own.view())
    }

    /// The correction of u′Wu, from W·factors and (W ∘ W)·own; `None` if too little of it is left.
    fn correction(
        &self,
        smoothed: ArrayView2<f64>,
        squared: ArrayView1<f64>,
    ) -> Option<Correction> {
        let target = self.own.sum();
        let low_rank = self.core.dot(&self.factors.t().dot(&smoothed));
        let mixed = smoothed.t().dot(&(&smoothed * &self.own.view().insert_axis(Axis(1))));
        // tr(WC) and tr(WCWC).
        let mean = target + low_rank.diag().sum();
        let spread = self.own.dot(&squared)
            + 2.0 * (&self.core * &mixed).sum()
            + (&low_rank * &low_rank.t()).sum();
        let df = mean * mean / spread;
        (mean > LEAST_SHARE * target && df >= LEAST_DF && df.is_finite())
            .then_some(Correction { factor: target / mean, df })
    }
}

/// With fewer degrees of freedom, a sum of squares says next to nothing about a variance.
const LEAST_DF: f64 = 1.5;

/// Below this share of the true variance, the traces are mostly rounding error.
const LEAST_SHARE: f64 = 1e-4;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Correction {
    /// The true variance over the expectation tr(WC) of the sum.
    pub factor: f64,
    /// Satterthwaite's degrees of freedom, tr(WC)² / tr(WCWC).
    pub df: f64,
}

/// The corrections of several parameters, from one pass over the weights.
pub(crate) fn corrections(weights: &Weights, models: &[WorkingModel]) -> Vec<Option<Correction>> {
    let Some((k, width)) = models.first().map(|model| model.factors.dim()) else {
        return Vec::new();
    };
    let (mut factors, mut own) =
        (Array2::zeros((k, width * models.len())), Array2::zeros((k, models.len())));
    let columns = |j: usize| s![.., j * width..(j + 1) * width];
    for (j, model) in models.iter().enumerate() {
        factors.slice_mut(columns(j)).assign(&model.factors);
        own.column_mut(j).assign(&model.own);
    }
    let (smoothed, squared) = weights.apply(factors.view(), own.view());
    (0..models.len())
        .into_par_iter()
        .map(|j| models[j].correction(smoothed.slice(columns(j)), squared.column(j)))
        .collect()
}
