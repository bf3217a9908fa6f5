//! The common estimate after some rounds, with its standard errors.

use farmer_linalg::symmetric_eigen;
use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::score::from_rows;
use super::{Rounds, Score, view};
use crate::studies::check_centroids;
use crate::{Error, Estimate, Result, ShacOptions, Summary};

impl Rounds {
    /// H, the summed information by the coordinates, at the best point that has been evaluated.
    ///
    /// # Errors
    /// If there has been no round.
    pub fn information(&self) -> Result<Array2<f64>> {
        let base = self.base.as_ref().ok_or(Error::NoInformation)?;
        from_rows(&base.information)
    }

    /// The estimate and H, by the parameters. One that lies on a bound has no information.
    ///
    /// # Errors
    /// If there has been no round, or H is not positive semi-definite.
    pub fn summary(&self) -> Result<Summary> {
        let pairs = || self.domains.iter().zip(&self.at);
        let is_inside: Array1<f64> =
            pairs().map(|(domain, &at)| f64::from(!domain.is_on_edge(at))).collect();
        let information = scaled(self.information()?.view(), &(self.rates() * &is_inside));
        let estimate = pairs().map(|(domain, &at)| domain.parameter(at));
        let estimate = estimate.map(|value| if value.is_finite() { value } else { f64::NAN });
        Summary::new(estimate.collect(), information)
    }

    /// The derivative of each coordinate by its parameter.
    fn rates(&self) -> Array1<f64> {
        self.domains.iter().zip(&self.at).map(|(domain, &at)| domain.rate(at)).collect()
    }

    /// The estimate of a [`summary`](Self::summary), whose `se_model` is from H⁻¹JH⁻¹.
    ///
    /// J is the variance of the summed gradient: H, plus the `dependence`. That is the sum of the
    /// covariances between the gradients of different blocks, by the coordinates, if a model gives
    /// it. In a direction in which it is negative, it is taken as zero.
    ///
    /// # Errors
    /// The sizes must agree.
    pub fn estimate(
        &self,
        names: &[impl AsRef<str>],
        summary: &Summary,
        dependence: Option<ArrayView2<f64>>,
    ) -> Result<Estimate> {
        let p = self.at.len();
        let sizes = [names.len(), summary.estimate().len()];
        if sizes != [p; 2] || dependence.is_some_and(|own| own.dim() != (p, p)) {
            return Err(Error::Shape(format!("the rounds have {p} parameters")));
        }
        let spectrum = &summary.spectrum;
        let mut covariance = spectrum.inverse();
        if let Some(dependence) = dependence.filter(|_| spectrum.rank() > 0) {
            // In a basis in which H is the identity.
            let excess = scaled(dependence, &self.rates());
            let excess = spectrum.basis.t().dot(&excess).dot(&spectrum.basis);
            let (values, vectors) = symmetric_eigen(excess.view()).map_err(Error::numerical)?;
            let root = spectrum.basis.dot(&vectors) * values.mapv(|value| value.max(0.0).sqrt());
            covariance += &root.dot(&root.t());
        }
        let values = summary.estimate();
        let mut estimate =
            Estimate::model_based(names, values, covariance.view(), &spectrum.identified);
        for (j, parameter) in estimate.parameters.iter_mut().enumerate() {
            parameter.at_boundary = self.domains[j].is_on_edge(self.at[j]);
            if parameter.at_boundary {
                parameter.estimate = Some(values[j]).filter(|value| value.is_finite());
            }
        }
        estimate.converged = Some(self.has_converged());
        estimate.iterations = Some(self.count);
        Ok(estimate)
    }

    /// [Widens](Estimate::widen) such an estimate where the `scores` of the last round vary more
    /// than it allows, and returns warnings. `centroids` has a row for each block.
    ///
    /// # Errors
    /// As for [`Estimate::widen`].
    pub fn widen(
        &self,
        estimate: &mut Estimate,
        summary: &Summary,
        scores: &[Option<Score>],
        centroids: ArrayView2<f64>,
        options: &ShacOptions,
    ) -> Result<Vec<String>> {
        check_centroids(centroids, scores.len())?;
        let Some(base) = self.base.as_ref().filter(|_| !self.has_retreated) else {
            return Ok(vec![
                "until a round ends in a step, it has no robust standard errors".into(),
            ]);
        };
        let p = self.at.len();
        let step = &self.at() - &view(&base.at);
        let (mut blocks, mut gradients) = (vec![], vec![]);
        for (block, score) in self.counted(scores) {
            let Some(score) = score.as_ref().filter(|own| own.suits(p, self.leading)) else {
                return Err(Error::Block { block, reason: "it has no score".into() });
            };
            // Its gradient at the end of the last step, to first order.
            gradients.extend((&score.gradient() - &score.curvature().dot(&step)) * self.rates());
            blocks.push(block);
        }
        let gradients = Array2::from_shape_vec((blocks.len(), p), gradients);
        let gradients = gradients.expect("each block has a gradient");
        estimate.widen(
            summary,
            gradients.view(),
            centroids.select(Axis(0), &blocks).view(),
            options,
        )
    }
}

/// A matrix with each row and each column multiplied by its factor.
fn scaled(matrix: ArrayView2<f64>, factors: &Array1<f64>) -> Array2<f64> {
    &matrix * factors * factors.view().insert_axis(Axis(1))
}
