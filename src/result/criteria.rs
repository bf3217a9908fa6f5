//! The criteria by which models of the same rows are compared.

use std::fmt;

use farmer_engine::result::Outcome;
use serde::{Deserialize, Serialize};

/// Akaike's criterion and Schwarz's. The model with the lower is the better.
///
/// Restricted likelihoods cannot be compared between formulas. So after REML too, these come from
/// the ordinary likelihood, at the estimate that is reported (Verbyla 2019).
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Criteria {
    /// The ordinary log-likelihood, with any field, smooths, random effects and surfaces of the sill
    /// and the nugget integrated out.
    pub loglik: f64,
    /// Whether the estimate's own `loglik` is the restricted one, and so differs from that.
    pub restricted: bool,
    /// The number of coefficients and of other estimated parameters.
    pub parameters: usize,
    /// −2·loglik + 2·parameters.
    pub aic: f64,
    /// −2·loglik + parameters·log(rows).
    pub bic: f64,
}

impl Criteria {
    pub(super) fn new(outcome: &Outcome) -> Option<Self> {
        let best = outcome.estimates.get(outcome.recommended).filter(|_| outcome.has_likelihood)?;
        let loglik = outcome.unrestricted.or(best.loglik).filter(|own| own.is_finite())?;
        let models = outcome.parameters.iter().chain(&outcome.presence);
        let surfaces = models.filter_map(|own| own.nonstationary.as_ref());
        let loglik = loglik - surfaces.clone().map(|own| own.cost).sum::<f64>();
        let of_surfaces: usize = surfaces.map(|own| own.prior_parameters()).sum();
        let parameters = best.parameters.len() + of_surfaces;
        let penalised = |cost: f64| cost * parameters as f64 - 2.0 * loglik;
        Some(Self {
            loglik,
            restricted: outcome.unrestricted.is_some(),
            parameters,
            aic: penalised(2.0),
            bic: penalised((outcome.rows as f64).ln()),
        })
    }
}

impl fmt::Display for Criteria {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "AIC {:.1}, BIC {:.1}", self.aic, self.bic)?;
        if self.restricted {
            f.write_str(" (of the ordinary likelihood, so they can compare formulas)")?;
        }
        Ok(())
    }
}
