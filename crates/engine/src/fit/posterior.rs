//! The posterior of a model that has been fitted.

use farmer_blockfit::Pointwise;
use farmer_covariance::Parameter;
use farmer_data::{Dataset, Error, Result};
use farmer_message::{Message, Topic, Warning, message, option, setting};
use farmer_meta::Estimate;
use farmer_posterior::{Sample, Sampler, Target, Unknown, Weighted};
use farmer_response::{FieldResponse, Parameters, Role, Task, Transform};
use ndarray::{Array1, s};

use super::findings::VAGUE_LOGARITHM;
use super::joint::JointFit;
use super::priors::{self, Named};
use super::time::negate;
use crate::plan::{Bayes, Plan};
use crate::progress::Observer;
use crate::result::{Drawn, EXACT, Outcome, POSTERIOR};

/// By default the evaluations pass over about this many locations in all, for Gaussian data and for a
/// latent field, within the bounds that follow.
const USUAL_WORK: [f64; 2] = [3e6, 8e5];
const USUAL_EVALUATIONS: [f64; 2] = [200.0, 4000.0];
/// A dense factor of so many locations costs about as much as their neighbours would.
const AS_DEAR_AS_NEIGHBOURS: f64 = 200.0;
const COST_OF_EFFECTS: f64 = 3.0;
/// The draws that are kept by default.
const USUAL_DRAWS: usize = 1000;
/// With a smaller effective size, the end of an interval can be off by a quarter of a standard
/// deviation.
const SMALL_SIZE: f64 = 100.0;
/// The search for the mode begins with this share of the sill for a nugget that was put at zero.
const SMALL_NUGGET: f64 = 1e-3;
/// A prior is at odds with the data if it has less than this beyond the posterior's median, and moves
/// that by over half a standard deviation.
const AT_ODDS: f64 = 0.05;

/// A posterior whose priors are known, so that a fault in those shows before the fit.
pub(super) struct Planned<'a> {
    plan: &'a Plan,
    settings: &'a Bayes,
    response: &'a dyn FieldResponse,
    priors: Vec<Named>,
}

impl<'a> Planned<'a> {
    /// `None` unless the plan has a posterior.
    pub fn new(plan: &'a Plan, data: &Dataset) -> Result<Option<Self>> {
        let Some((settings, response)) = plan.posterior.as_ref().zip(plan.kind.field()) else {
            return Ok(None);
        };
        let task = Task { data, specification: &plan.specification(data) };
        let priors = priors::of_model(response, task, &settings.statements)?;
        Ok(Some(Self { plan, settings, response, priors }))
    }

    /// Adds the posterior to a fit of these `data`.
    pub fn add(
        &self,
        data: &Dataset,
        outcome: &mut Outcome,
        observer: &dyn Observer,
    ) -> Result<()> {
        let Some(fitted) = outcome.parameters.clone() else { return Ok(()) };
        let task = Task { data, specification: &self.plan.specification(data) };
        let target = self.target(task, outcome, &fitted)?;
        let is_exact = outcome.recommended == EXACT;
        let found = self.sample(task, &target, &fitted, is_exact, observer)?;

        let mut estimate = found.estimate(&target, &outcome.layout.names());
        let mut draws =
            found.draws(&target, self.settings.draws.unwrap_or(USUAL_DRAWS), self.settings.seed);
        let warnings = self.warnings(&target, &estimate, &found);
        estimate.converged = Some(found.effective_size() >= SMALL_SIZE);
        for (j, entry) in outcome.layout.entries().iter().enumerate() {
            if entry.transform == Transform::LogOfReciprocal {
                negate(&mut estimate, j);
                draws.column_mut(j).mapv_inplace(|value| -value);
            }
        }

        let chosen = found.representatives(points(outcome.locations, is_exact));
        let model = |sample: &Sample| self.model(task, &target, sample, outcome, &fitted);
        let posterior = chosen.into_iter().map(model).collect();
        outcome.parameters = Some(Parameters { posterior, ..fitted });
        let q = target.coefficients;
        let priors =
            target.unknowns.iter().map(|own| self.priors[own.place - q].describe()).collect();
        outcome.posterior = Some(Drawn { priors, draws });
        outcome.estimates.insert(POSTERIOR.into(), estimate);
        outcome.warn_first(warnings.into_iter().map(|own| own.on(POSTERIOR)));
        Ok(())
    }

    /// The unknowns, each with a start: its estimate, or its prior's mode if that says next to nothing.
    fn target(&self, task: Task, outcome: &Outcome, fitted: &Parameters) -> Result<Target> {
        let q = outcome.layout.coefficients();
        let found = &outcome.estimates[outcome.recommended].parameters[q..];
        let entries = &outcome.layout.entries()[q..];
        let start = |k: usize| {
            let sign = if entries[k].transform == Transform::LogOfReciprocal { -1.0 } else { 1.0 };
            let estimate = found[k].estimate.map(|own| sign * own);
            let is_clear = found[k].se.is_some_and(|se| se < VAGUE_LOGARITHM);
            let small = (SMALL_NUGGET * fitted.covariance.sill()).ln();
            match entries[k].role {
                Role::Covariance(Parameter::Nugget) if estimate.is_some() || small.is_finite() => {
                    Some(estimate.unwrap_or(small).max(small))
                }
                _ if is_clear => estimate,
                _ => self.priors[k].prior.mode().or(estimate),
            }
        };
        let start: Vec<Option<f64>> = (0..entries.len()).map(start).collect();
        let response = self
            .response
            .pointwise()
            .ok_or_else(|| Error::input("this model has no likelihood"))?;
        let domains = response.domains(task.specification, &start);

        // One trial at a location cannot identify a nugget, which then stays at zero.
        let is_held = |k: usize| {
            entries[k].role == Role::Covariance(Parameter::Nugget)
                && self.response.scale().has_trials()
                && found[k].estimate.is_none()
                && !found[k].at_boundary
        };
        let unknown = |k: usize| Unknown {
            place: q + k,
            prior: self.priors[k].prior,
            domain: domains[k],
            start: domains[k].parameter(domains[k].coordinate(start[k])),
        };
        let mut base = Array1::zeros(q + entries.len());
        base.slice_mut(s![..q]).assign(&fitted.coefficients);
        let unknowns = (0..entries.len()).filter(|&k| !is_held(k)).map(unknown).collect();
        Ok(Target { unknowns, base, coefficients: q })
    }

    /// Samples under the likelihood that gave the `fitted` model.
    fn sample(
        &self,
        task: Task,
        target: &Target,
        fitted: &Parameters,
        is_exact: bool,
        observer: &dyn Observer,
    ) -> Result<Weighted> {
        let fitter = &*self.response.prepare(task)?;
        let neighbourhood = self.plan.estimator.neighbourhood().filter(|_| !is_exact);
        let joint = neighbourhood.map(|own| JointFit::new(fitter, task.specification, own));
        let conditioning =
            joint.map(|own| own.last_conditioning(&fitted.covariance)).transpose()?;

        let locations = fitter.locations().len();
        let usual = self.usual_evaluations(task, locations, is_exact);
        // More unknowns leave each evaluation worth less.
        let usual = usual * (target.unknowns.len() as f64 / 3.0).max(1.0);
        let evaluations = self.settings.draws.unwrap_or(usual as usize);
        // Each run needs the memory of a fit, and a large one keeps the threads busy by itself.
        let runs = match locations {
            ..=500 => 16,
            ..=100_000 if !is_exact => 4,
            _ => 1,
        };

        observer.begin("sampling the posterior", Some(evaluations));
        let sampler = Sampler { evaluations, runs, seed: self.settings.seed };
        let lend = |work: &mut dyn FnMut(&mut dyn Pointwise)| {
            fitter.with_likelihood(conditioning.as_ref(), work)
        };
        sampler.sample(target, &lend, &|| observer.step())?.ok_or_else(|| {
            Error::NoFit(message!(
                "the likelihood cannot be evaluated near the posterior's mode; {} a nugget above zero, \
                 or use a rougher {}",
                option("fix"),
                option("kernel")
            ))
        })
    }

    fn usual_evaluations(&self, task: Task, locations: usize, is_exact: bool) -> f64 {
        let mut cost = locations.max(task.data.rows.len() / 8) as f64;
        if is_exact {
            cost *= (locations as f64 / AS_DEAR_AS_NEIGHBOURS).max(1.0);
        }
        if !task.specification.template().effects.is_empty() {
            cost *= COST_OF_EFFECTS;
        }
        let [fewest, most] = USUAL_EVALUATIONS;
        (USUAL_WORK[usize::from(self.response.fitter().is_some())] / cost).clamp(fewest, most)
    }

    /// The model at one sample, with the coefficients given it.
    fn model(
        &self,
        task: Task,
        target: &Target,
        sample: &Sample,
        outcome: &Outcome,
        fitted: &Parameters,
    ) -> Parameters {
        let point = target.point(sample.values.view());
        let value = |name: &str| Some(point[outcome.layout.position_in_family(name)?]);
        let root = &sample.conditional.root;
        Parameters {
            coefficients: sample.conditional.mean.clone(),
            coefficient_covariance: root.dot(&root.t()),
            covariance: task.specification.covariance_at(point.view(), target.coefficients),
            family: self.response.family_values(&value),
            fitter: fitted.fitter.map(|own| own.approximation()),
            nonstationary: None,
            posterior: vec![],
        }
    }

    fn warnings(&self, target: &Target, estimate: &Estimate, found: &Weighted) -> Vec<Warning> {
        let at_odds = |unknown: &Unknown| {
            let own = &estimate.parameters[unknown.place];
            let (median, sd) = (own.estimate?, own.se?);
            let shift = unknown.prior.at(median)[1].abs() * sd;
            let named = &self.priors[unknown.place - target.coefficients];
            (unknown.prior.beyond(median) < AT_ODDS && shift > 0.5).then(|| {
                let message = message!(
                    "the data pull {} far into the tail of its prior, {}, which holds it back; unless \
                     you mean that, state a weaker {}",
                    named.name(),
                    named.describe(),
                    option("prior")
                );
                Warning::new(Topic::Misfit, message)
            })
        };
        let small = too_few(estimate, found.effective_size())
            .map(|own| Warning::new(Topic::Convergence, own));
        small.into_iter().chain(target.unknowns.iter().filter_map(at_odds)).collect()
    }
}

fn too_few(estimate: &Estimate, size: f64) -> Option<Message> {
    let proposed = estimate.monte_carlo.as_ref().filter(|_| size < SMALL_SIZE)?.draws;
    let enough = ((2.0 * SMALL_SIZE / size * proposed as f64 / 100.0).ceil() * 100.0) as usize;
    Some(message!(
        "its {proposed} draws have an effective size of only {size:.0}, so its quantiles are rough; \
         use {}, or {} a parameter that the data barely identify",
        setting("posterior_draws", enough),
        option("fix")
    ))
}

/// The number of models over which a prediction is averaged. Each costs as much as one plugged-in
/// prediction, and large data leave them all but the same.
fn points(locations: usize, is_exact: bool) -> usize {
    match locations {
        ..=1000 => 32,
        ..=50_000 if !is_exact => 16,
        _ => 4,
    }
}
