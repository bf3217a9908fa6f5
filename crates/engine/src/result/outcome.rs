//! All that a fit has found so far.

use std::collections::BTreeMap;

use farmer_blockfit::Status;
use farmer_composite::Pairs;
use farmer_data::Result;
use farmer_message::{Topic, Warning};
use farmer_meta::{Estimate, Heterogeneity, Shac};
use farmer_response::{BlockSummary, Evidence, Layout, Parameters, Task, WholeFit};
use ndarray::{Array1, Array2};

use super::terms::Term;

/// The name of the estimate by the dense likelihood.
pub const EXACT: &str = "exact";
/// The name of the nearest-neighbour estimate, where it stands alone.
pub const VECCHIA: &str = "vecchia";
/// Its name where it follows pooling.
pub const JOINT: &str = "joint";
/// The name of the best pooled estimate.
pub const REM: &str = "rem";
/// The name of the estimate from rounds of scores.
pub const COMMON: &str = "common";
/// The name of the Bayesian estimate.
pub const POSTERIOR: &str = "posterior";
/// The names of all the pooled estimates.
pub const POOLED: [&str; 3] = ["bar", "fem", REM];

/// The estimates of a fit, and what is said of them.
#[derive(Debug, Clone, Default)]
pub struct Outcome {
    /// The parameters of every estimate.
    pub layout: Layout,
    /// The number of rows.
    pub rows: usize,
    /// The number of distinct locations.
    pub locations: usize,
    /// With time, the distance that stands for one unit of it.
    pub time_scale: Option<f64>,
    /// Each estimator's result.
    pub estimates: BTreeMap<String, Estimate>,
    /// The name of the one to report.
    pub recommended: &'static str,
    /// That estimate as a complete model. Pooling summaries alone gives none.
    pub parameters: Option<Parameters>,
    /// With a hurdle, the model for presence. The other is then that of the positive values.
    pub presence: Option<Parameters>,
    /// The neighbours of each site in its likelihood, if it has any.
    pub neighbours: Option<usize>,
    /// Whether its log-likelihood is one by which models can be compared.
    pub has_likelihood: bool,
    /// If that is the restricted one, the ordinary one at the same estimate.
    pub unrestricted: Option<f64>,
    /// Its smooths and random effects.
    pub terms: Vec<Term>,
    /// What those add to each row, until the fit has been checked.
    pub fitted_effects: Option<Array1<f64>>,
    /// The priors and the draws of any posterior.
    pub posterior: Option<Drawn>,
    /// The block summaries.
    pub blocks: Vec<BlockSummary>,
    /// The settings of the pooled estimates' standard errors.
    pub shac: Option<Shac>,
    /// For each parameter, whether the blocks agree.
    pub heterogeneity: Vec<Heterogeneity>,
    /// The pairs behind a pairwise likelihood.
    pub pairs: Option<Pairs>,
    /// What the reader should know, with the most pressing first.
    pub warnings: Vec<Warning>,
}

/// What a posterior has besides its estimate.
#[derive(Debug, Clone)]
pub struct Drawn {
    /// Each prior, as a statement.
    pub priors: Vec<String>,
    /// A row for each draw, with NaN for a parameter that has none.
    pub draws: Array2<f64>,
}

impl Outcome {
    /// With no estimate yet.
    pub(crate) fn new(layout: Layout, rows: usize) -> Self {
        Self { layout, rows, ..Self::default() }
    }

    /// Adds an estimate that is better than those so far.
    pub(crate) fn recommend(&mut self, name: &'static str, estimate: Estimate) {
        self.recommended = name;
        self.estimates.insert(name.into(), estimate);
    }

    /// Puts warnings before those so far.
    pub fn warn_first(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        self.warnings.splice(..0, warnings);
    }

    /// Puts warnings on the recommended estimate before those so far.
    pub(crate) fn warn_first_on_best(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        let name = self.recommended;
        self.warn_first(warnings.into_iter().map(|warning| warning.on(name)));
    }

    /// Withdraws the warnings on the recommended estimate that no longer hold.
    pub(crate) fn withdraw(&mut self, is_moot: impl Fn(&Warning) -> bool) {
        self.warnings.retain(|warning| !(warning.is_on(self.recommended) && is_moot(warning)));
    }

    /// Whether a warning concerns only pooled estimates that are not the recommended one.
    pub fn is_mere_note(&self, warning: &Warning) -> bool {
        let named = &warning.estimates;
        let concerns_rem = named.is_empty() || named.iter().any(|name| name == REM);
        match warning.topic {
            _ if warning.is_on(COMMON) => self.recommended != COMMON,
            Topic::BarIncomplete => true,
            Topic::Pooling | Topic::PoolingBias => self.recommended != REM || !concerns_rem,
            _ => false,
        }
    }

    /// The recommended model beside the rows of a `task`, if there is one.
    pub(crate) fn evidence<'a>(&'a self, task: Task<'a>) -> Option<Evidence<'a>> {
        Some(Evidence {
            data: task.data,
            specification: task.specification,
            layout: &self.layout,
            name: self.recommended,
            estimate: self.estimates.get(self.recommended)?,
            parameters: self.parameters.as_ref()?,
            is_by_likelihood: [EXACT, JOINT, VECCHIA].contains(&self.recommended),
        })
    }

    /// The end of a search as an estimate of these parameters.
    pub(crate) fn estimate_of(&self, fit: &WholeFit) -> Result<Estimate> {
        let search = &fit.search;
        let mut estimate = Estimate::from_summary(&self.layout.names(), &search.summary)?;
        for (j, parameter) in estimate.parameters.iter_mut().enumerate() {
            parameter.at_boundary = search.at_boundary.contains(&j);
            // On a ridge σ² and φ have no standard errors, but where the search stopped still gives
            // their ratio.
            if j >= self.layout.coefficients() {
                let value = search.summary.estimate()[j];
                parameter.estimate = value.is_finite().then_some(value);
            }
        }
        let has_failed = matches!(search.status, Status::NotConverged | Status::UnboundedRange);
        estimate.converged = Some(!has_failed);
        estimate.monte_carlo = search.monte_carlo.clone();
        estimate.loglik = search.log_likelihood;
        estimate.iterations = Some(search.iterations);
        Ok(estimate)
    }
}
