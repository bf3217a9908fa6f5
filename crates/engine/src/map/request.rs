//! What is asked of a prediction.

use farmer_data::{Coding, Error, Result};
use farmer_message::{Message, message, option, switch};
use farmer_response::Scale;
use farmer_spatial::Extent;
use farmer_table::Design;

use crate::plan::Plan;

const USUAL_NEIGHBOURS: usize = 63;
/// Each count says less of the field than a measurement does, so more of them matter.
const COUNT_NEIGHBOURS: usize = 127;
const MOST_NEIGHBOURS: usize = 2000;

/// The settings of a prediction.
#[derive(Debug, Clone, Copy, Default)]
pub struct Request {
    /// Whether the surface itself is predicted, and not a new measurement with its own error.
    pub of_signal: bool,
    /// A threshold, for the probability of exceeding it.
    pub exceeds: Option<f64>,
    /// The observations that each target draws on, if not the usual number.
    pub neighbours: Option<usize>,
    /// Whether the linear predictor is described in place of the family's mean.
    pub latent: bool,
    /// Whether a rate is multiplied by each target's exposure.
    pub with_offset: bool,
    /// That of all the data, if the model holds only a tile of them.
    pub whole: Option<Extent>,
}

impl Request {
    /// Refuses settings that make no sense for this plan.
    pub fn check(&self, plan: &Plan) -> Result<()> {
        self.refusal(plan.response().scale()).map_or(Ok(()), |cause| Err(Error::Input(cause)))
    }

    fn refusal(&self, scale: Scale) -> Option<Message> {
        if self.exceeds.is_some_and(|threshold| !threshold.is_finite()) {
            return Some(message!("{} needs a finite number", option("exceeds")));
        }
        if self.neighbours.is_some_and(|count| !(1..=MOST_NEIGHBOURS).contains(&count)) {
            return Some(message!("{} must be from 1 to {MOST_NEIGHBOURS}", option("neighbours")));
        }
        if self.latent && scale.data_model().is_none() {
            let latent = switch("latent");
            return Some(message!("{} is for binomial and Poisson models; leave it out", latent));
        }
        if self.with_offset && !scale.is_rate() {
            return Some(message!(
                "{} is for Poisson models; the others always apply their offset",
                switch("with_offset")
            ));
        }
        let model = self.scale(scale).data_model()?;
        (!model.link(self.exceeds?).is_finite()).then(|| {
            message!("{} needs a prevalence between 0 and 1, or a positive rate", option("exceeds"))
        })
    }

    /// What is reported of a model whose own scale is this.
    pub(super) fn scale(&self, own: Scale) -> Scale {
        if self.latent { Scale::Real } else { own }
    }

    /// The neighbours of a target among many data. They are no fewer than the fit's.
    pub fn neighbours_for(&self, plan: &Plan) -> usize {
        let is_count = plan.response().scale().data_model().is_some();
        let usual = if is_count { COUNT_NEIGHBOURS } else { USUAL_NEIGHBOURS };
        self.neighbours.unwrap_or(usual.max(plan.estimator.neighbours().unwrap_or(0)))
    }

    /// The design of the targets. A rate is for one unit of exposure, and so has no offset.
    pub fn design(&self, plan: &Plan, coding: &Coding) -> Design {
        let design = coding.design.clone();
        let is_rate = plan.response().scale().is_rate() && !self.with_offset;
        if is_rate { design.without_offset() } else { design }
    }

    /// The columns that a table of targets must have.
    pub fn columns(&self, plan: &Plan, coding: &Coding) -> Vec<String> {
        [coding.columns.axes(), self.design(plan, coding).predictor_columns()].concat()
    }
}
