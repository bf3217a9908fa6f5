//! Fitted values and residuals.

use farmer_covariance::Evaluator;
use farmer_data::{Result, Rows};
use farmer_glgm::family::Values;
use farmer_meta::Estimate;
use farmer_response::Scale;
use ndarray::Array1;

use super::predictor::Predictor;
use super::request::Request;
use super::surface::Surface;

/// Some rows, and what a model makes of them.
#[derive(Debug, Clone)]
pub struct Residuals {
    /// The response, or the proportion of successes.
    pub observed: Array1<f64>,
    /// Without a link it is the trend, as in generalised least squares. With one it is the mean given
    /// the field too, as in a mixed model.
    pub fitted: Array1<f64>,
    /// The standard deviation of the observed about the fitted, with any nugget, if the family has a formula
    /// for that.
    pub sd: Option<Array1<f64>>,
}

impl Surface {
    /// The standard deviation of a row about the trend, if rows are normal and all have the same.
    pub fn common_deviation(&self) -> Option<f64> {
        let (columns, covariance) = (&self.coding.columns, &self.parameters.covariance);
        let is_normal = matches!(self.scale(), Scale::Real)
            && self.distribution().is_none_or(|own| own.values() == Values::Censored);
        let is_common =
            columns.varying.is_empty() && columns.error_sd.is_none() && !self.is_nonstationary();
        (is_normal && is_common).then(|| (covariance.sill() + covariance.nugget).sqrt())
    }

    /// The fitted values of rows that have a response, under the estimate that is `reported`.
    pub fn residuals(&self, rows: &Rows, reported: &Estimate) -> Result<Residuals> {
        let observed = &rows.response / rows.trials();
        let request = Request { with_offset: self.scale().is_rate(), ..Request::default() };
        let predictor = Predictor::new(self, request)?;
        if let Scale::Real = self.scale() {
            let fitted = self.linear_trend(rows, reported).moments().0;
            return Ok(Residuals { observed, fitted, sd: predictor.deviations_from_trend(rows)? });
        }
        let [fitted, ..] = predictor.predict(rows)?.columns;
        let of_nugget = predictor.error_variances(&predictor.targets(rows)?.sites).sqrt();
        let trials = rows.trials();
        let sd = self.distribution().filter(|_| self.presence.is_none()).map(|model| {
            Array1::from_shape_fn(rows.len(), |row| {
                let eta = model.link(fitted[row]);
                let of_counting = (model.moments(eta).1 / trials[row]).sqrt();
                of_counting.hypot(model.moments_of_mean(eta, of_nugget[row]).1)
            })
        });
        Ok(Residuals { observed, fitted, sd })
    }
}

impl Predictor<'_> {
    /// The standard deviation of each row's field and error together, unless that is infinite.
    fn deviations_from_trend(&self, rows: &Rows) -> Result<Option<Array1<f64>>> {
        let sites = self.targets(rows)?.sites;
        let field = Evaluator::new(&self.surface.parameters.covariance, &[])?;
        let errors = match self.surface.distribution() {
            Some(model) => Array1::from_elem(rows.len(), model.moments(0.0).1),
            None => self.error_variances(&sites),
        };
        let variances =
            errors + Array1::from_shape_fn(rows.len(), |row| field.variance_at(&sites, row));
        Ok(variances.iter().all(|own| own.is_finite()).then(|| variances.sqrt()))
    }
}
