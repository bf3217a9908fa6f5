//! Any family whose linear predictor is the trend plus a Gaussian field.

use std::sync::Arc;

use farmer_blockfit::{Correction, Pointwise, Specification};
use farmer_covariance::Covariance;
use farmer_data::{Dataset, Error, Result, Support, memory};
use farmer_glgm::family::{DataModel, Given, MOST_OWN, OutOfSupport, Own, OwnKind, OwnParameter};
use farmer_glgm::{Counts, DenseWorkspace, Fitted, Fitter, GlgmFitter, LeftOut, WorkingData};
use farmer_linalg::pseudo_inverse;
use farmer_message::{Message, Topic, Warning, message, option, setting, switch};
use farmer_meta::Domain;
use farmer_spatial::Sites;
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2, ArrayView1, Axis};

use crate::blocks::{BlockJob, BlockSummary};
use crate::layout::Entry;
use crate::parameters::{FamilyValues, Held, Parameters, WholeFit};
use crate::response::{
    FieldResponse, JointStart, KrigingData, PointwiseResponse, Response, Task, WholeFitter,
};
use crate::scale::Scale;
use crate::scores::Scored;
use crate::verdict::{Evidence, RowMoments, Variance, Verdict};

/// Up to this many locations, the field behind a map is found under the dense prior.
const DENSE_UP_TO: usize = 1000;
/// A dispersion or a power that nothing has estimated is taken to be this.
const ORDINARY: f64 = 1.5;
/// A model keeps this many rows for the checks of its report.
const LEFT_OUT: usize = 3000;
/// What to try when a population-averaged model of counts is at fault.
pub(super) const FIT_A_FIELD: &str = "fit a latent field, which is the default for counts";

/// A family with a latent field, and the way to integrate that out.
#[derive(Debug, Clone, Copy)]
pub struct Latent {
    /// The family with its link.
    pub model: &'static dyn DataModel,
    /// The fitter of the blocks and of an exact fit.
    pub fitter: Fitter,
    /// The bias correction.
    pub correction: Correction,
    /// The seed of any draws.
    pub seed: u64,
    /// What the user has said of the family's own parameters.
    pub given: [Given; MOST_OWN],
    /// Whether it lies beyond a hurdle, so that the zeros are left to another model.
    pub is_beyond_hurdle: bool,
}

impl Support for Latent {
    fn check(&self, response: f64, trials: Option<f64>) -> Result<(), OutOfSupport> {
        if self.is_beyond_hurdle && response == 0.0 {
            return Ok(());
        }
        check_row(self.model, response, trials)
    }
}

impl Response for Latent {
    fn scale(&self) -> Scale {
        if self.model.values().is_measurement() { Scale::Real } else { Scale::Mean(self.model) }
    }

    fn distribution(&self, parameters: &Parameters) -> Option<Arc<dyn DataModel>> {
        Some(self.model.at(self.own_at(parameters)))
    }

    fn has_likelihood(&self) -> bool {
        true
    }

    fn has_normal_errors(&self) -> bool {
        false
    }

    fn judge(&self, evidence: &Evidence) -> Verdict {
        if !self.is_marginal() {
            return evidence.judge_latent_field(self.model);
        }
        let trials = evidence.data.rows.trials();
        let moments =
            RowMoments::of_counts(self.model, &evidence.trend(), &trials, Variance::Proportional);
        evidence.judge_moments(&moments, FIT_A_FIELD.into())
    }

    fn remedy_for_few_events(&self) -> Message {
        remedy_for_few_events(self.is_marginal())
    }

    fn kriging_data(
        &self,
        task: Task,
        parameters: &Parameters,
        neighbours: Option<usize>,
    ) -> Result<KrigingData> {
        let counts = counts(task.data, self.model)?;
        let fitter = parameters.fitter.unwrap_or(self.fitter);
        let is_marginal = fitter == Fitter::Gee;
        let conditional =
            is_marginal.then(|| conditional(task.data, &counts, parameters)).transpose()?;
        let mapped = conditional.as_ref().unwrap_or(parameters);
        let conditioning = prior(task.data, mapped, neighbours)?;
        let fitted = fitted(self.model, fitter, mapped);
        let most = if is_marginal { 0 } else { LEFT_OUT };
        let WorkingData { observations, left_out, effects } =
            counts.working_at(fitted, conditioning.as_ref(), most)?;
        Ok(KrigingData { observations, conditional, left_out, effects })
    }
}

impl FieldResponse for Latent {
    fn own_parameters(&self) -> Vec<Entry> {
        let free = self.named_parameters().filter(|(given, _)| given.is_estimated());
        free.map(|(_, own)| Entry::after_coefficients(&own.working_name())).collect()
    }

    fn described_parameters(&self) -> &'static [OwnParameter] {
        self.model.parameters()
    }

    /// A dispersion that has no estimate has vanished, at the upper end of its parameter's range.
    fn family_values(&self, estimate: &dyn Fn(&str) -> Option<f64>) -> FamilyValues {
        let value = |(given, own): (Given, &OwnParameter)| {
            let [least, most] = own.range;
            let value = match (given, estimate(&own.working_name())) {
                (Given::Fixed(value), _) => value,
                (_, Some(working)) => own.natural(working).clamp(least, most),
                (_, None) if own.kind == OwnKind::Concentration => most,
                (_, None) => given.value().unwrap_or(ORDINARY).clamp(least, most),
            };
            (own.name.into(), value)
        };
        self.named_parameters().map(value).collect()
    }

    fn fitter(&self) -> Option<Fitter> {
        Some(self.fitter)
    }

    fn is_marginal(&self) -> bool {
        self.fitter == Fitter::Gee
    }

    fn joint_start(&self, _: &Specification) -> JointStart {
        match self.fitter.approximation() {
            _ if self.is_marginal() => JointStart::Never,
            Fitter::Laplace => JointStart::Pooled,
            _ => JointStart::Guess,
        }
    }

    fn dense_bytes(&self, locations: usize, specification: &Specification) -> f64 {
        DenseWorkspace::bytes(locations, specification)
    }

    fn fit_blocks(
        &self,
        task: Task,
        job: &BlockJob,
        held: Option<&Held>,
    ) -> Result<Vec<BlockSummary>> {
        let counts = counts(task.data, self.model)?;
        let mut fitter = self.glgm_fitter(task, &counts)?;
        if let Some(Held { covariance, family }) = held {
            let own = own_values(self.model, covariance, family);
            fitter = fitter.holding_every_block(covariance.clone()).holding_own(own);
        }
        Ok(job.run(&fitter))
    }

    fn prepare<'a>(&'a self, task: Task<'a>) -> Result<Box<dyn WholeFitter + 'a>> {
        let counts = counts(task.data, self.model)?;
        counts.check_variation().map_err(|error| task.data.blame(error))?;
        let locations = task.data.rows.sites.locations().sites().clone();
        Ok(Box::new(LatentRows { family: self, task, counts, locations }))
    }

    fn pointwise(&self) -> Option<&dyn PointwiseResponse> {
        (!self.is_marginal()).then_some(self)
    }
}

impl PointwiseResponse for Latent {
    fn is_restricted(&self) -> bool {
        self.correction != Correction::None
    }

    fn domains(&self, specification: &Specification, start: &[Option<f64>]) -> Vec<Domain> {
        farmer_glgm::domains(self.model, self.given, specification, start)
    }

    fn score_blocks(&self, task: Task, job: &BlockJob, at: ArrayView1<f64>) -> Result<Vec<Scored>> {
        let counts = counts(task.data, self.model)?;
        let fitter = self.glgm_fitter(task, &counts)?;
        Ok(job.score(&task.data.rows, task.specification, at, |rows, workspace| {
            fitter.score_rows(rows, at, workspace)
        }))
    }
}

impl Latent {
    /// The family's parameters apart from any nugget, each with what the user has said of it.
    pub fn named_parameters(&self) -> impl Iterator<Item = (Given, &'static OwnParameter)> {
        let all = self.given.into_iter().zip(self.model.parameters());
        all.filter(|(_, own)| own.kind != OwnKind::Nugget)
    }

    /// The values of the family's parameters in a model.
    pub fn own_at(&self, parameters: &Parameters) -> Own {
        own_values(self.model, &parameters.covariance, &parameters.family)
    }

    /// Every row, with what its nearest `neighbours` foresee of it.
    pub fn left_out(
        &self,
        data: &Dataset,
        parameters: &Parameters,
        neighbours: usize,
    ) -> Result<Vec<LeftOut>> {
        let conditioning = condition(data.rows.sites.locations().sites(), parameters, neighbours)?;
        let fitted = fitted(self.model, parameters.fitter.unwrap_or(self.fitter), parameters);
        Ok(counts(data, self.model)?.left_out(fitted, Some(&conditioning))?)
    }

    fn glgm_fitter<'a>(&self, task: Task<'a>, counts: &'a Counts) -> Result<GlgmFitter<'a>> {
        GlgmFitter::for_part(counts, task.data.coding.design.names(), task.specification)
            .and_then(|fitter| fitter.with_correction(self.correction))
            .map(|fitter| fitter.with_fitter(self.fitter, self.seed).with_own(self.given))
            .map_err(|error| task.data.blame(error))
    }

    /// Refuses rows that all lie at one end of their range.
    pub fn check_variation(&self, data: &Dataset) -> Result<()> {
        counts(data, self.model)?.check_variation().map_err(|error| data.blame(error))
    }

    /// The share of the locations whose counts are too small for this fitter. Only the Laplace
    /// approximation has any such.
    pub fn thin_share(&self, task: Task) -> Result<f64> {
        let has_events = self.model.values().floor().is_some();
        if !(has_events && matches!(self.fitter, Fitter::Laplace | Fitter::HLikelihood)) {
            return Ok(0.0);
        }
        Ok(self.glgm_fitter(task, &counts(task.data, self.model)?)?.thin_share())
    }

    /// What to say of the `recommended` estimate if that [share](Self::thin_share) is large.
    pub fn thin_warning(share: f64, recommended: &str) -> Option<Warning> {
        let percent = 100.0 * share;
        let message = message!(
            "{percent:.0}% of the locations expect less than one event (or one failure), where \
             the Laplace approximation is unreliable, most of all for the variances and the \
             intercept; use {}",
            setting("fitter", Fitter::Ep)
        );
        (share > 0.5).then(|| Warning::new(Topic::Approximation, message).on(recommended))
    }
}

struct LatentRows<'a> {
    family: &'a Latent,
    task: Task<'a>,
    counts: Counts,
    locations: Sites,
}

impl WholeFitter for LatentRows<'_> {
    fn locations(&self) -> &Sites {
        &self.locations
    }

    fn fit_exactly(&self) -> Result<WholeFit> {
        let found = self.family.glgm_fitter(self.task, &self.counts)?.fit_whole();
        Ok(found.map_err(|error| self.task.data.blame(error))?.into())
    }

    fn fit_jointly(
        &self,
        conditioning: &Conditioning,
        start: Option<(&Array1<f64>, &Covariance)>,
        on_pass: &(dyn Fn() + Sync),
    ) -> Result<(WholeFit, Array2<f64>)> {
        let fitter = self.family.glgm_fitter(self.task, &self.counts)?;
        let count = self.locations.len();
        memory::require(
            fitter.joint_bytes(count, conditioning.neighbours().width()),
            format!("the joint fit of {count} locations"),
            message!("use fewer {}, or {}", option("neighbours"), switch("no_joint")),
        )?;
        let found = fitter.fit_jointly(conditioning, start, on_pass);
        let (fit, scores) = found.map_err(|error| self.task.data.blame(error))?;
        Ok((fit.into(), scores))
    }

    fn with_likelihood(
        &self,
        conditioning: Option<&Conditioning>,
        work: &mut dyn FnMut(&mut dyn Pointwise),
    ) -> Result<()> {
        let fitter = self.family.glgm_fitter(self.task, &self.counts)?;
        fitter.with_likelihood(conditioning, work).map_err(|error| self.task.data.blame(error))
    }

    fn warning(&self, recommended: &str) -> Result<Option<Warning>> {
        Ok(Latent::thin_warning(self.family.thin_share(self.task)?, recommended))
    }
}

/// A count above one that has no column of trials most likely lacks it.
pub(super) fn check_row(
    model: &dyn DataModel,
    response: f64,
    trials: Option<f64>,
) -> Result<(), OutOfSupport> {
    if model.values().has_trials() && trials.is_none() && response > 1.0 {
        let problem = format!(
            "the response is {response}, not 0 or 1; for successes among trials, use {} with {}",
            setting("family", "binomial"),
            option("trials")
        );
        return Err(OutOfSupport { in_trials: false, problem });
    }
    model.values().check(response, trials.unwrap_or(1.0))
}

pub(super) fn remedy_for_few_events(is_marginal: bool) -> Message {
    let change = if is_marginal { "fit a latent field" } else { "use fewer covariates" };
    message!("{change}, with {}", setting("fix", "sigma2=1,tau2=0"))
}

pub(super) fn counts(data: &Dataset, model: &'static dyn DataModel) -> Result<Counts> {
    let rows = &data.rows;
    Counts::new(
        model,
        rows.sites.clone(),
        rows.matrix.clone(),
        rows.response.clone(),
        rows.trials(),
    )
    .and_then(|counts| counts.with_effects(rows.effects.clone()).with_offset(rows.offset.clone()))
    .map(|counts| match &rows.censored {
        Some(censored) => counts.with_censored(censored),
        None => counts,
    })
    .map_err(|error| data.blame(error))
}

/// The values that a `family` takes for its parameters, one of which may be the nugget.
fn own_values(model: &dyn DataModel, covariance: &Covariance, family: &FamilyValues) -> Own {
    let mut values = Own::default();
    for (value, own) in values.iter_mut().zip(model.parameters()) {
        *value = match own.kind {
            OwnKind::Nugget => covariance.nugget,
            _ => family.get(own.name).copied().unwrap_or(own.range[1]),
        };
    }
    values
}

fn fitted<'a>(model: &dyn DataModel, fitter: Fitter, parameters: &'a Parameters) -> Fitted<'a> {
    let Parameters { coefficients, covariance, family, .. } = parameters;
    Fitted { fitter, coefficients, covariance, own: own_values(model, covariance, family) }
}

fn condition(sites: &Sites, parameters: &Parameters, neighbours: usize) -> Result<Conditioning> {
    let metrics = parameters.covariance.metrics(sites);
    Ok(Conditioning::in_metrics(sites, &metrics, |own| Conditioning::new(own, neighbours))?)
}

/// The nearest-neighbour prior behind a map, unless the dense one is to be used.
pub(super) fn prior(
    data: &Dataset,
    parameters: &Parameters,
    neighbours: Option<usize>,
) -> Result<Option<Conditioning>> {
    let locations = data.rows.sites.locations();
    let neighbours = neighbours.filter(|_| locations.len() > DENSE_UP_TO);
    neighbours.map(|count| condition(locations.sites(), parameters, count)).transpose()
}

/// The model with a field that stands for a `marginal` one, whose covariance is that of the
/// Pearson residuals.
pub(super) fn conditional(
    data: &Dataset,
    counts: &Counts,
    marginal: &Parameters,
) -> Result<Parameters> {
    let (covariance, factor, shift) =
        counts.conditional(&marginal.coefficients, &marginal.covariance);
    let mut coefficients = &marginal.coefficients * factor;
    if data.coding.design.formula().has_intercept() {
        coefficients[0] += shift;
    } else {
        // The constant, as a combination of the columns.
        let design = &data.rows.matrix;
        let inverse =
            pseudo_inverse(design.t().dot(design).view(), 1e-13).map_err(Error::no_fit)?;
        coefficients += &(inverse.dot(&design.sum_axis(Axis(0))) * shift);
    }
    let coefficient_covariance = &marginal.coefficient_covariance * factor.powi(2);
    Ok(Parameters { coefficients, coefficient_covariance, covariance, ..marginal.clone() })
}
