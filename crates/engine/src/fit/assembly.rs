//! From block summaries and a fit of all the data to the outcome, wherever the data lie.

use farmer_covariance::Covariance;
use farmer_data::{Error, Result};
use farmer_glgm::Fitter;
use farmer_linalg::pseudo_inverse;
use farmer_message::{Message, Topic, Warning, message, option, setting, switch};
use farmer_meta::{Estimate, default_bandwidth};
use farmer_response::{
    BlockSummary, FieldResponse, Held, JointStart, Layout, Parameters, Scale, Task, Verdict,
    WholeFit, median_covariance, median_spread, pooled_covariance,
};
use ndarray::{Array1, Array2, ArrayView2, s};

use super::effects;
use super::findings::Findings;
use crate::plan::{Farmer, Neighbourhood, Plan, USUAL_ROUNDS};
use crate::pool::Blocks;
use crate::pool::warnings::{self, Disagreement};
use crate::result::{EXACT, JOINT, Outcome, REM, VECCHIA, effect_terms};

/// Puts the outcome of a model with a field together. Its task need hold only a sample of the
/// rows, spread over the map.
#[derive(Debug)]
pub struct Assembly<'a> {
    plan: &'a Plan,
    pub(super) response: &'a dyn FieldResponse,
    pub(super) task: Task<'a>,
    layout: Layout,
    /// The number of distinct locations in all the data, and their extent.
    pub(super) locations: usize,
    pub(super) diameter: f64,
    is_between_owners: bool,
}

/// The coefficients and the covariance from which a search begins, if not from its own guess.
pub type Start<'a> = Option<(&'a Array1<f64>, &'a Covariance)>;

/// Whether every structure has some variance. No search can start from one that has none.
pub(super) fn has_variances(covariance: &Covariance) -> bool {
    covariance.structures.iter().all(|structure| structure.variance > 0.0)
}

/// A nearest-neighbour fit.
#[derive(Debug)]
pub struct Refined {
    /// The end of its search.
    pub whole: WholeFit,
    /// The score of each group of sites, one row each.
    pub scores: Array2<f64>,
    /// The centroid of each group.
    pub centroids: Array2<f64>,
    /// The neighbours of each site.
    pub neighbours: usize,
}

/// The blocks of a fit, and what came of pooling them.
#[derive(Debug)]
pub struct Pooled {
    pub(super) outcome: Outcome,
    /// The coefficients and the covariance of fem, or why the blocks could not be pooled.
    pub(super) fem: Result<(Array1<f64>, Covariance), Message>,
}

impl Pooled {
    /// The outcome with common or else rem recommended, or an error if there is neither.
    pub fn alone(self) -> Result<Outcome> {
        self.fem.map(|_| self.outcome).map_err(Error::NoFit)
    }
}

impl<'a> Assembly<'a> {
    /// For data at so many distinct `locations`, of this `diameter`.
    pub fn new(
        plan: &'a Plan,
        response: &'a dyn FieldResponse,
        task: Task<'a>,
        locations: usize,
        diameter: f64,
    ) -> Result<Self> {
        let coefficients = task.data.coding.design.names();
        let free = task.specification.free();
        if coefficients.is_empty() && free.is_empty() {
            return Err(Error::Input(message!(
                "there is nothing to estimate; add an intercept, or {} fewer parameters",
                option("fix")
            )));
        }
        let template = task.specification.template();
        let layout = Layout::new(coefficients, template, free, response.own_parameters());
        Ok(Self { plan, response, task, layout, locations, diameter, is_between_owners: false })
    }

    /// The same where no one has all the rows, so that no remedy may need them.
    pub fn between_owners(self) -> Self {
        Self { is_between_owners: true, ..self }
    }

    /// The parameters of every estimate.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// An outcome with no estimate yet.
    pub fn begin(&self) -> Outcome {
        Outcome::new(self.layout.clone(), self.task.data.rows.len())
    }

    /// Refuses several blocks of which even the one with the most rows is too small.
    pub fn check_block_sizes(&self, rows: &[usize]) -> Result<()> {
        let most = rows.iter().copied().max().unwrap_or(0);
        if rows.len() > 1 && most <= self.task.specification.free().len() + 1 {
            return Err(Error::input(format!(
                "blocks of at most {most} rows are too small to fit; use fewer blocks"
            )));
        }
        Ok(())
    }

    /// What a block with too few events borrows from the others, if any of them has a covariance.
    pub fn median_model(&self, blocks: &[BlockSummary]) -> Option<Held> {
        let covariance = median_covariance(self.task.specification, &self.layout, blocks)?;
        let median = |name: &str| median_spread(blocks, self.layout.position_in_family(name)?);
        Some(Held { covariance, family: self.response.family_values(&median) })
    }

    /// Pools blocks that are `spacing` apart. The response is all zero in so many `empty` ones.
    pub fn pool(
        &self,
        blocks: &Blocks,
        farmer: &Farmer,
        spacing: f64,
        empty: usize,
    ) -> Result<Pooled> {
        match self.try_pool(blocks, farmer, spacing, empty) {
            Err(Error::NoFit(cause)) => {
                Ok(Pooled { outcome: blocks.unpooled(cause.clone()), fem: Err(cause) })
            }
            other => other,
        }
    }

    fn try_pool(
        &self,
        blocks: &Blocks,
        farmer: &Farmer,
        spacing: f64,
        empty: usize,
    ) -> Result<Pooled> {
        let q = self.layout.coefficients();
        let summaries = &blocks.summaries;
        let covariance_at = |estimate: &Estimate| {
            pooled_covariance(self.task.specification, &self.layout, estimate, summaries)
        };
        let coefficients_at = |estimate: &Estimate| -> Array1<f64> {
            estimate.parameters[..q].iter().map(|own| own.estimate.unwrap_or(0.0)).collect()
        };

        // The range of fem gives the bandwidth of the standard errors.
        let covariance = covariance_at(&blocks.provisional()?);
        let reach = covariance.practical_range();
        let mut pooling = farmer.pooling;
        pooling.shac.bandwidth.get_or_insert(default_bandwidth(blocks.centroids()?.view(), reach));

        let mut outcome = blocks.pool_with(pooling, self.disagreement())?;
        outcome.warnings.extend(warnings::of_reach(&self.layout, reach, spacing));
        if self.response.is_marginal() {
            outcome.warnings.extend(warnings::of_empty_blocks(empty, summaries.len()));
        }

        // rem as a model, with the information of all the blocks on its coefficients.
        let information = Array2::from_shape_fn((q, q), |entry| {
            let pooled = summaries.iter().filter(|block| block.is_pooled());
            pooled.map(|block| block.information[entry]).sum()
        });
        let rem = &outcome.estimates[REM];
        let model =
            self.parameters(rem, coefficients_at(rem), information.view(), covariance_at(rem))?;
        outcome.parameters = Some(model);
        outcome.locations = self.locations;

        let fem = Ok((coefficients_at(&outcome.estimates["fem"]), covariance));
        Ok(Pooled { outcome, fem })
    }

    fn disagreement(&self) -> Disagreement {
        if self.plan.nonstationary {
            Disagreement::Allowed
        } else if self.response.is_marginal() || self.is_between_owners {
            Disagreement::FitApart
        } else {
            Disagreement::LetVary
        }
    }

    /// Ends without a joint estimate, and says how any bias of rem could be repaired.
    pub fn stop_after_pooling(&self, pooled: Pooled) -> Result<Outcome> {
        let mut outcome = pooled.alone()?;
        if outcome.recommended != REM {
            return Ok(outcome);
        }
        let remedy = if self.response.joint_start(self.task.specification) == JointStart::Never {
            message!(
                "gee has no joint estimate to repair the bias of pooling: raise {}, or use {}",
                option("block_size"),
                setting("method", EXACT)
            )
        } else {
            let rounds = self.response.pointwise().map(|_| setting("rounds", USUAL_ROUNDS));
            message!(
                "the joint estimate repairs the bias of pooling: leave out {}{}",
                switch("no_joint"),
                rounds.map(|own| message!(", or add {}", own)).unwrap_or_default()
            )
        };
        if outcome.warnings.iter().any(|warning| warning.topic == Topic::PoolingBias) {
            outcome.warnings.push(Warning::new(Topic::Method, remedy));
        }
        Ok(outcome)
    }

    /// Adds the joint estimate to any pooled ones, or says why there is none. `fit_jointly` is
    /// offered fem as its start.
    pub fn join(
        &self,
        pooled: Pooled,
        neighbourhood: &Neighbourhood,
        fit_jointly: impl FnOnce(Start) -> Result<Refined>,
    ) -> Result<Outcome> {
        let start =
            pooled.fem.as_ref().ok().filter(|(_, covariance)| self.can_start_from(covariance));
        let refined =
            fit_jointly(start.map(|(coefficients, covariance)| (coefficients, covariance)));
        let joined = refined
            .and_then(|refined| self.refine(pooled.outcome.clone(), JOINT, refined, neighbourhood));
        let cause = match joined {
            Ok(outcome) => match self.judge(&outcome) {
                Verdict::Unusable(cause) => cause,
                Verdict::Sound | Verdict::RanAway(_) => return Ok(outcome),
            },
            Err(Error::NoFit(cause)) => cause,
            Err(error) => return Err(error),
        };

        match pooled.alone() {
            Ok(mut outcome) if self.judge(&outcome) == Verdict::Sound => {
                let message = message!(
                    "the joint fit failed, so the pooled estimates are all there is: {}",
                    cause
                );
                outcome.warnings.push(Warning::new(Topic::Convergence, message));
                Ok(outcome)
            }
            _ => Err(Error::NoFit(cause)),
        }
    }

    /// Adds the joint estimate to blocks that took their effects from it, and so cannot stand
    /// without it.
    pub(super) fn join_after_effects(
        &self,
        pooled: Pooled,
        neighbourhood: &Neighbourhood,
        refined: Refined,
    ) -> Result<Outcome> {
        let mut outcome = pooled.outcome;
        let note = "the blocks take the smooths and random effects from the joint fit, so bar, fem \
                    and rem leave out the uncertainty of those";
        outcome.warnings.push(Warning::new(Topic::Pooling, note));
        self.refine(outcome, JOINT, refined, neighbourhood)
    }

    /// With time, blocks often end far out on a ridge, where a search would be stranded.
    fn can_start_from(&self, covariance: &Covariance) -> bool {
        has_variances(covariance) && self.plan.columns.time.is_none()
    }

    fn judge(&self, outcome: &Outcome) -> Verdict {
        outcome
            .evidence(self.task)
            .map_or(Verdict::Sound, |evidence| self.response.judge(&evidence))
    }

    /// Adds a nearest-neighbour estimate, with standard errors that are no smaller than the spread
    /// of its groups' scores implies.
    pub(super) fn refine(
        &self,
        mut outcome: Outcome,
        name: &'static str,
        refined: Refined,
        neighbourhood: &Neighbourhood,
    ) -> Result<Outcome> {
        let Refined { whole, scores, centroids, neighbours } = refined;
        let mut estimate = outcome.estimate_of(&whole)?;
        let summary = &whole.search.summary;
        for note in estimate.widen(summary, scores.view(), centroids.view(), &neighbourhood.shac)? {
            outcome.warnings.push(Warning::new(Topic::Approximation, note).on(name));
        }
        self.adopt(&mut outcome, name, estimate, whole)?;
        outcome.neighbours = Some(neighbours);
        if let Some(parameters) = &mut outcome.parameters {
            parameters.fitter = parameters.fitter.map(Fitter::approximation);
        }
        Ok(outcome)
    }

    /// Makes a fit of all the data the recommended one.
    pub(super) fn adopt(
        &self,
        outcome: &mut Outcome,
        name: &'static str,
        estimate: Estimate,
        whole: WholeFit,
    ) -> Result<()> {
        let family = self.response.described_parameters();
        let findings =
            Findings { layout: &self.layout, family, estimate: &estimate, whole: &whole };
        let mut warnings = findings.all(self.task.specification.free(), self.diameter);
        let is_measurement = matches!(self.response.scale(), Scale::Real);
        warnings.extend(effects::warnings(self.task.data, &findings, is_measurement));
        let WholeFit { coefficients, covariance, search, effects } = whole;
        let information = search.summary.information();
        let parameters = self.parameters(&estimate, coefficients, information, covariance)?;
        if let Some(effects) = effects {
            outcome.terms = effect_terms(self.task.data, &parameters, &estimate, &effects);
            outcome.fitted_effects = Some(effects.fitted(&self.task.data.rows.effects));
        }
        if self.response.has_likelihood() && !self.response.is_marginal() {
            outcome.unrestricted = search.unrestricted;
            outcome.has_likelihood = true;
        }
        outcome.parameters = Some(parameters);
        outcome.locations = self.locations;
        outcome.recommend(name, estimate);
        outcome.warn_first_on_best(warnings);
        Ok(())
    }

    /// A complete model. The `information` begins with that on the coefficients.
    fn parameters(
        &self,
        estimate: &Estimate,
        coefficients: Array1<f64>,
        information: ArrayView2<f64>,
        covariance: Covariance,
    ) -> Result<Parameters> {
        let q = coefficients.len();
        let inverse = pseudo_inverse(information, 1e-14).map_err(Error::no_fit)?;
        Ok(Parameters {
            coefficients,
            coefficient_covariance: inverse.slice(s![..q, ..q]).as_standard_layout().into_owned(),
            covariance,
            family: self.response.family_values(&|name| {
                estimate.parameters[self.layout.position_in_family(name)?].estimate
            }),
            fitter: self.response.fitter(),
            nonstationary: None,
            posterior: vec![],
        })
    }

    /// Says so if the user chose neighbours for an estimate that has no use for them.
    pub fn warn_of_unused_neighbours(&self, outcome: &mut Outcome) {
        if !self.plan.chose_neighbours || outcome.neighbours.is_some() {
            return;
        }
        let message = message!(
            "the {} estimate uses no neighbours, so {} and {} do not change it; leave them out, or \
             use {}",
            outcome.recommended,
            option("neighbours"),
            option("distant_neighbours"),
            setting("method", VECCHIA)
        );
        outcome.warnings.push(Warning::new(Topic::Method, message));
    }
}
