//! Clustered rows with population-averaged margins, joined by a Gaussian copula (GeoCopula).

use farmer_composite::copula::{Clustered, Margin};
use farmer_data::{Dataset, Error, Result, Support};
use farmer_glgm::Fitter;
use farmer_glgm::family::{DataModel, OutOfSupport};
use farmer_message::{Message, Topic, Warning, message, setting, significant, switch};
use ndarray::Array1;

use super::{gaussian, latent};
use crate::parameters::Parameters;
use crate::response::{KrigingData, Response, Task};
use crate::scale::Scale;
use crate::verdict::{Evidence, RowMoments, Variance, Verdict};

/// A logit is about this many times the probit of the same probability.
const LOGITS_PER_PROBIT: f64 = 1.7;
/// Counts are overdispersed if they vary this many times as much as Poisson ones.
const OVERDISPERSED: f64 = 1.5;

/// The GeoCopula model.
#[derive(Debug, Clone, Copy)]
pub struct Copula {
    /// The distribution of one row.
    pub margin: Margin,
    /// For counts, the family with a latent field from which the map is made.
    pub mapped_as: Option<&'static dyn DataModel>,
}

impl Copula {
    /// What turns a linear predictor of the margin into one of the family that is mapped.
    fn link_factor(&self) -> f64 {
        if self.margin == Margin::Probit { LOGITS_PER_PROBIT } else { 1.0 }
    }

    /// The rows in their clusters: the regions if the data have any, and else the locations.
    pub fn clustered(&self, task: Task) -> Result<Clustered> {
        let rows = &task.data.rows;
        let structure = task.specification.template().structures[0].clone();
        let columns = [rows.offset.view(), rows.response.view()];
        let members = members(task.data);
        Clustered::new((self.margin, structure), &rows.sites, members, rows.matrix.view(), columns)
            .map_err(|error| Error::input(format!("{}: {error}", task.data.source)))
    }

    /// Whether counts vary more than Poisson margins with these coefficients allow.
    pub fn overdispersion(&self, data: &Dataset, coefficients: &Array1<f64>) -> Option<Warning> {
        if self.margin != Margin::Poisson {
            return None;
        }
        let means = data.rows.trend(coefficients).exp();
        let dispersion = ((&data.rows.response - &means).powi(2) / &means).mean()?;
        let message = message!(
            "the counts vary {} times as much as Poisson ones, so the standard errors are too \
             small; leave out {}, and use {} or {}",
            significant(dispersion, 2),
            switch("copula"),
            setting("fitter", Fitter::Gee),
            setting("family", "tweedie")
        );
        (dispersion > OVERDISPERSED).then(|| Warning::new(Topic::Misfit, message))
    }

    /// The same model as GEE would have it, with the covariance of the Pearson residuals.
    fn as_estimating_equations(&self, parameters: &Parameters) -> Parameters {
        let mut marginal = parameters.clone();
        marginal.coefficients *= self.link_factor();
        marginal.coefficient_covariance *= self.link_factor().powi(2);
        // All that is not shared is the counts' own variance.
        let covariance = &mut marginal.covariance;
        covariance.structures[0].variance = covariance.sill() / covariance.nugget;
        covariance.nugget = 1.0;
        marginal
    }
}

fn members(data: &Dataset) -> Vec<Vec<usize>> {
    let Some(regions) = &data.regions else {
        let locations = data.rows.sites.locations();
        return (0..locations.len()).map(|location| locations.rows(location).to_vec()).collect();
    };
    let mut members = vec![vec![]; regions.labels.len()];
    for (row, &code) in regions.codes.iter().enumerate() {
        members[code].push(row);
    }
    members
}

impl Support for Copula {
    fn check(&self, response: f64, trials: Option<f64>) -> Result<(), OutOfSupport> {
        self.mapped_as.map_or(Ok(()), |model| latent::check_row(model, response, trials))
    }
}

impl Response for Copula {
    fn scale(&self) -> Scale {
        self.mapped_as.map_or(Scale::Real, Scale::Mean)
    }

    fn has_likelihood(&self) -> bool {
        false
    }

    fn has_normal_errors(&self) -> bool {
        self.mapped_as.is_none()
    }

    fn judge(&self, evidence: &Evidence) -> Verdict {
        let moments = match self.mapped_as {
            None => gaussian::moments(evidence),
            Some(model) => {
                let eta = evidence.trend() * self.link_factor();
                RowMoments::of_counts(model, &eta, &evidence.data.rows.trials(), Variance::Known)
            }
        };
        evidence.judge_moments(&moments, latent::FIT_A_FIELD.into())
    }

    fn remedy_for_few_events(&self) -> Message {
        latent::remedy_for_few_events(true)
    }

    fn kriging_data(
        &self,
        task: Task,
        parameters: &Parameters,
        neighbours: Option<usize>,
    ) -> Result<KrigingData> {
        let data = task.data;
        let Some(model) = self.mapped_as else {
            return Ok(gaussian::location_means(&data.rows, &parameters.covariance)?.into());
        };
        let counts = latent::counts(data, model)?;
        let conditional =
            latent::conditional(data, &counts, &self.as_estimating_equations(parameters))?;
        // The conditional model is only a first-order one, so Laplace's field will do.
        let prior = latent::prior(data, &conditional, neighbours)?;
        let observations =
            counts.working(&conditional.coefficients, &conditional.covariance, prior.as_ref())?;
        Ok(KrigingData { conditional: Some(conditional), ..observations.into() })
    }
}
