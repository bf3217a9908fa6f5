//! Robust standard errors for a fit to all blocks at once.

use ndarray::{Array1, ArrayView2};

use super::{Sandwich, WorkingModel, set_variances, warnings};
use crate::studies::check_centroids;
use crate::{Error, Estimate, Result, ShacOptions, Summary};

impl Estimate {
    /// Widens the standard errors where the blocks' scores vary more than the model allows, and
    /// returns warnings.
    ///
    /// `fit` is the summary that the estimate was [made from](Self::from_summary), and `scores` is
    /// K × p: each block's share of the gradient of the log-likelihood there. With V a generalised
    /// inverse of the information, each `se` becomes the larger of `se_model` and its entry of the
    /// sandwich V · SHAC(scores) · V. The covariance keeps its correlations. A parameter without
    /// information is taken as fixed, and its scores are ignored. The scores of one that is only
    /// confounded with others still count.
    ///
    /// Unless `options.raw`, the scores are centred and the sandwich is corrected as for a mean of
    /// K like blocks. Only the excess over the model's variance is uncertain, so the t quantile has
    /// df · (se² / excess)² degrees of freedom, and the interval grows smoothly from the normal
    /// one.
    ///
    /// # Errors
    /// If sizes disagree, a score or a centroid is not finite, or the bandwidth is not a distance.
    pub fn widen(
        &mut self,
        fit: &Summary,
        scores: ArrayView2<f64>,
        centroids: ArrayView2<f64>,
        options: &ShacOptions,
    ) -> Result<Vec<String>> {
        let (k, p) = (scores.nrows(), self.parameters.len());
        if k == 0 || scores.ncols() != p || fit.estimate().len() != p {
            return Err(Error::Shape(format!(
                "the scores are {k} × {}, for {p} parameters",
                scores.ncols()
            )));
        }
        check_centroids(centroids, k)?;
        let sandwich = Sandwich::new(centroids, options)?;

        let (mut scores, mut covariance) = (scores.to_owned(), self.dense_covariance());
        for (j, parameter) in self.parameters.iter().enumerate() {
            let mut column = scores.column_mut(j);
            if fit.information()[[j, j]] == 0.0 {
                column.fill(0.0);
                continue;
            }
            if let Some(block) = column.iter().position(|score| !score.is_finite()) {
                let reason = format!("its score for {} is not finite", parameter.name);
                return Err(Error::Block { block, reason });
            }
            if !options.raw {
                column -= column.sum() / k as f64;
            }
            // Back to the model's scale, in case the estimate is already widened.
            let shrink = parameter
                .se
                .filter(|&se| se > 0.0)
                .zip(parameter.se_model)
                .map_or(1.0, |(se, model)| model / se);
            covariance.row_mut(j).mapv_inplace(|entry| entry * shrink);
            covariance.column_mut(j).mapv_inplace(|entry| entry * shrink);
        }

        let model = |_: &usize| WorkingModel::exchangeable(Array1::from_elem(k, 1.0 / k as f64));
        let influence = scores.dot(&fit.spectrum.inverse());
        let (_, mut variances) =
            sandwich.variances(self, influence.view(), &|own| own.iter().map(model).collect());
        for variance in &mut variances {
            let modelled = self.parameters[variance.parameter].se_model.map_or(0.0, |se| se * se);
            let excess = variance.value - modelled;
            variance.df = variance
                .df
                .filter(|_| excess > 0.0)
                .map(|df| df * (variance.value / excess).powi(2));
            variance.value = variance.value.max(modelled);
        }
        set_variances(self, covariance, &variances);
        Ok(warnings(self, &variances))
    }
}
