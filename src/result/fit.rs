//! The result of a fit.

use std::collections::BTreeMap;

use farmer_engine::result::{self as tables, FieldModel, Outcome, POSTERIOR, Term};
use farmer_message::{Language, Topic, Warning};
use farmer_meta::{Estimate, Heterogeneity, Shac};
use farmer_response::{Layout, PRESENCE};
use serde::{Deserialize, Serialize};

use super::block::Block;
use super::criteria::Criteria;
use super::fitted::Fitted;
use super::posterior::Posterior;
use crate::data::Problem;

/// All that a fit found. It serialises to the JSON of `farmer fit --json`, and displays as the
/// printed summary.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fit {
    /// The version of this layout.
    pub format: u32,
    /// The rows used.
    pub n: usize,
    /// The rows dropped for a missing value or for zero trials.
    pub dropped_rows: usize,
    /// The parameters on their working scale: coefficients, then those of the covariance and the
    /// family.
    pub names: Vec<String>,
    /// How many of them are coefficients, if that was recorded.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    n_coefficients: Option<usize>,
    /// Whether coordinates are longitude and latitude, and distances km.
    pub lonlat: bool,
    /// Their reference system, if it is known: `EPSG:` and a code, or else its definition.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crs: Option<String>,
    /// With time, the distance that stands for one unit of it in blocks, neighbours and bandwidths.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time_scale: Option<f64>,
    /// The key in `estimates` of the one to report.
    pub recommended: String,
    /// Each estimator's result.
    pub estimates: BTreeMap<String, Estimate>,
    /// The terms that have several columns, under the recommended estimate.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub terms: Vec<Term>,
    /// Its criteria for comparing models, if it has a likelihood.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub criteria: Option<Criteria>,
    /// The settings of the pooled estimates' standard errors.
    pub shac: Option<Shac>,
    /// The block summaries.
    pub blocks: Vec<Block>,
    /// For each parameter, whether the blocks agree.
    pub heterogeneity: Vec<Heterogeneity>,
    /// The recommended model on its natural scale. Pooling summaries alone gives none.
    pub model: Option<Fitted>,
    /// The priors and the draws behind the estimate `posterior`, if there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub posterior: Option<Posterior>,
    /// The pairs behind `wcl`, `jcef` or `tcl`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pairs: Option<farmer_composite::Pairs>,
    /// What the reader should know before trusting the estimates, as the command words it. The
    /// [alerts](Self::alerts) are those to show.
    pub warnings: Vec<String>,
    /// Those of the warnings that concern only pooled estimates which are not the recommended one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pooling_notes: Vec<String>,
    /// How the recommended estimate ran away, if it did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub runaway: Option<String>,
    /// The warnings with their topics, and with the options that they name as values. A model that
    /// an earlier farmer saved may have only their text.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub diagnostics: Vec<Warning>,
}

fn as_command(warning: &Warning) -> String {
    warning.worded(Language::Command)
}

impl Fit {
    /// The outcome of fitting a problem.
    pub(crate) fn new(problem: &Problem, outcome: Outcome) -> Self {
        let model = outcome.parameters.as_ref().map(|own| Fitted::new(problem, &outcome, own));
        let mut terms = vec![];
        if let Some(best) = outcome.estimates.get(outcome.recommended) {
            let design = &problem.data.coding.design;
            terms = tables::fixed_terms(design, best, 0);
            if outcome.presence.is_some() {
                let of_presence = tables::fixed_terms(design, best, design.names().len());
                terms.extend(of_presence.into_iter().map(|term| term.with_prefix(PRESENCE)));
            }
        }
        terms.extend(outcome.terms.iter().cloned());
        Self {
            model,
            terms,
            criteria: Criteria::new(&outcome),
            dropped_rows: problem.dropped(),
            crs: problem.crs.as_ref().map(|own| own.text().into()),
            ..Self::without_model(outcome, problem.options.lonlat)
        }
    }

    pub(crate) fn without_model(mut outcome: Outcome, lonlat: bool) -> Self {
        for (_, estimate) in outcome.estimates.iter_mut().filter(|(name, _)| *name != POSTERIOR) {
            let coefficients = estimate.parameters.iter_mut().take(outcome.layout.coefficients());
            coefficients.for_each(|own| own.test());
        }
        let notes = outcome.warnings.iter().filter(|warning| outcome.is_mere_note(warning));
        let runaway = outcome.warnings.iter().find(|warning| warning.topic == Topic::Runaway);
        Self {
            format: 1,
            n: outcome.rows,
            dropped_rows: 0,
            names: outcome.layout.names(),
            n_coefficients: Some(outcome.layout.coefficients()),
            lonlat,
            crs: None,
            time_scale: outcome.time_scale,
            recommended: outcome.recommended.into(),
            warnings: outcome.warnings.iter().map(as_command).collect(),
            pooling_notes: notes.map(as_command).collect(),
            runaway: runaway.map(|warning| warning.message.worded(Language::Command)),
            diagnostics: outcome.warnings,
            estimates: outcome.estimates,
            terms: vec![],
            criteria: None,
            shac: outcome.shac,
            blocks: outcome.blocks.into_iter().map(Block::from_arrays).collect(),
            heterogeneity: outcome.heterogeneity,
            model: None,
            posterior: outcome.posterior.map(Posterior::new),
            pairs: outcome.pairs,
        }
    }

    /// Adds an estimate that is better than the pooled ones, with some `notes` on it.
    pub(crate) fn recommend(&mut self, name: &str, mut estimate: Estimate, notes: Vec<String>) {
        estimate.parameters.iter_mut().take(self.coefficient_count()).for_each(|own| own.test());
        self.estimates.insert(name.into(), estimate);
        self.recommended = name.into();
        let is_of_pooling = |own: &&Warning| {
            matches!(own.topic, Topic::Pooling | Topic::PoolingBias | Topic::BarIncomplete)
        };
        self.pooling_notes =
            self.diagnostics.iter().filter(is_of_pooling).map(as_command).collect();
        self.diagnostics
            .extend(notes.into_iter().map(|own| Warning::new(Topic::Convergence, own).on(name)));
        self.warnings = self.diagnostics.iter().map(as_command).collect();
    }

    /// The recommended estimate.
    pub fn best(&self) -> Option<&Estimate> {
        self.estimates.get(&self.recommended)
    }

    /// The role and the transform of each of the names.
    #[doc(hidden)]
    pub fn layout(&self) -> Layout {
        let count = |model: &Fitted| model.coefficients.len();
        let of_model = self
            .model
            .as_ref()
            .map(|model| count(model) + model.presence.as_deref().map_or(0, count));
        let layout = Layout::from_names(&self.names, of_model.or(self.n_coefficients));
        self.model.iter().fold(layout, |layout, model| layout.knowing(&model.covariance))
    }

    /// How many of the parameters are coefficients. They come first.
    pub fn coefficient_count(&self) -> usize {
        self.layout().coefficients()
    }

    /// The warnings that concern the data or the recommended estimate. The others are a note in the
    /// printed summary.
    pub fn alerts(&self) -> Vec<String> {
        let is_alert = |warning: &&String| !self.pooling_notes.contains(warning);
        self.warnings.iter().filter(is_alert).cloned().collect()
    }

    /// The warnings that concern the recommended estimate in particular.
    pub fn warnings_on_best(&self) -> Vec<String> {
        if !self.diagnostics.is_empty() {
            let on_best = self.diagnostics.iter().filter(|own| own.is_on(&self.recommended));
            return on_best.map(Warning::to_string).collect();
        }
        // A model that an earlier farmer saved has only the text.
        let prefix = format!("{}: ", self.recommended);
        self.warnings.iter().filter(|warning| warning.starts_with(&prefix)).cloned().collect()
    }

    /// What each prediction should repeat, if the recommended estimate ran away or did not
    /// converge, or if the posterior that it uses is rough.
    pub fn caution(&self) -> Option<String> {
        if self.posterior.is_some() && self.runaway.is_none() {
            let is_rough = |own: &&Warning| own.topic == Topic::Convergence && own.is_on(POSTERIOR);
            let cause = &self.diagnostics.iter().find(is_rough)?.message;
            return Some(format!("the fit of this model has a rough posterior: {cause}"));
        }
        let on_best = |topic: Topic| {
            self.diagnostics.iter().find(|own| own.topic == topic && own.is_on(&self.recommended))
        };
        if let Some(text) = &self.runaway {
            let cause = on_best(Topic::Runaway).map_or(text.clone(), |own| own.message.to_string());
            return Some(format!("the fit of this model ran away: {cause}"));
        }
        if self.best()?.converged != Some(false) {
            return None;
        }
        let first = || self.warnings_on_best().into_iter().next();
        let cause = on_best(Topic::Convergence).map(Warning::to_string).or_else(first);
        let cause = cause.map(|cause| format!(" ({cause})")).unwrap_or_default();
        Some(format!("the fit of this model did not converge{cause}"))
    }

    /// The recommended estimate on its natural scale, for people to read. The first row is a
    /// heading, and an empty one divides the coefficients from the covariance.
    pub fn estimate_rows(&self) -> Vec<Vec<String>> {
        let Some(best) = self.best() else { return vec![] };
        let has_field = |model: &&Fitted| !model.copula && !model.covariance.structures.is_empty();
        let model = self.model.as_ref().filter(has_field);
        let family = model.map(Fitted::family_values).unwrap_or_default();
        let field = model.map(|model| FieldModel {
            covariance: &model.covariance,
            family: &family,
            presence: model.presence.as_ref().map(|own| &own.covariance),
        });
        tables::estimate_rows(&self.layout(), best, field)
    }

    /// The criteria in words. Those of a tapered objective would mislead, and are left out.
    pub fn criteria_note(&self) -> Option<String> {
        self.criteria.filter(|_| self.recommended != "taper").map(|own| own.to_string())
    }

    /// The posterior on its natural scale, for people to read. It is empty without one.
    pub fn posterior_rows(&self) -> Vec<Vec<String>> {
        let rows = |own: &Estimate| tables::posterior_rows(&self.layout(), own);
        self.estimates.get(POSTERIOR).map(rows).unwrap_or_default()
    }

    /// How much the sill and the nugget vary over the map, for people to read. It is empty unless one
    /// of them does.
    pub fn variation_rows(&self) -> Vec<Vec<String>> {
        let Some(model) = &self.model else { return vec![] };
        let parts = [("", Some(model)), (PRESENCE, model.presence.as_deref())];
        tables::variation_rows(parts.into_iter().filter_map(|(prefix, part)| {
            Some((prefix, &part?.covariance, part?.nonstationary.as_ref()?))
        }))
    }

    /// A sentence to go before [those rows](Self::variation_rows), if the sill and the nugget were
    /// allowed to vary.
    pub fn variation_note(&self) -> Option<&'static str> {
        let model = self.model.as_ref()?;
        model
            .nonstationary
            .as_ref()
            .or(model.presence.as_ref().and_then(|own| own.nonstationary.as_ref()))?;
        Some(match self.variation_rows().is_empty() {
            true => "No change of the variance over the map was found, so the model is stationary.",
            false => "The variance changes over the map, and the estimates above are its means.",
        })
    }

    /// The [terms](Self::terms) with their tests, for people to read. It is empty without any.
    pub fn term_rows(&self) -> Vec<Vec<String>> {
        tables::term_rows(&self.terms)
    }

    /// bar, fem and rem on the natural scale, each with its interval, for people to read.
    pub fn pooled_rows(&self) -> Vec<Vec<String>> {
        tables::pooled_rows(&self.layout(), &self.estimates)
    }

    /// Whether the blocks agree on each parameter, for people to read.
    pub fn heterogeneity_rows(&self) -> Vec<Vec<String>> {
        tables::heterogeneity_rows(&self.heterogeneity)
    }
}
