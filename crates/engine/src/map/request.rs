//! What is asked of a prediction.

use farmer_data::{Coding, Error, Result};
use farmer_glgm::family::Values;
use farmer_message::{Message, message, option, setting, switch};
use farmer_response::forecast::{Forecast, Quantity};
use farmer_response::kinds::Kind;
use farmer_response::{PRESENCE, Scale};
use farmer_spatial::Extent;
use farmer_table::{Design, Transform};

use super::common_errors::CommonErrors;
use super::component::Component;
use super::surface::Surface;
use crate::plan::Plan;

const USUAL_NEIGHBOURS: usize = 63;
/// Each count says less of the field than a measurement does, so more of them matter.
const COUNT_NEIGHBOURS: usize = 127;
const MOST_NEIGHBOURS: usize = 2000;
const USUAL_LEVEL: f64 = 0.95;
/// Beyond this, an interval would end where the sums behind it are cut off.
const HIGHEST_LEVEL: f64 = 0.999_999;

/// The settings of a prediction.
#[derive(Debug, Clone, Default)]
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
    /// The probability of an interval, if not the usual one.
    pub level: Option<f64>,
    /// Whether a response such as `log(y)` is reported in the units of y.
    pub undoes_transform: bool,
    /// The part of the model that is predicted in place of the response, on the scale of the link.
    pub component: Option<String>,
    /// That of all the data, if the model holds only a tile of them.
    pub whole: Option<Extent>,
    /// Those of the model that has the component, which count if that is its sill or its nugget.
    pub common_errors: CommonErrors,
}

impl Request {
    /// Refuses settings that make no sense for this model.
    pub fn check(&self, plan: &Plan, coding: &Coding) -> Result<()> {
        let refusal = self
            .refusal_of_numbers()
            .or_else(|| self.refusal_of_component(plan))
            .or_else(|| self.refusal_for(plan))
            .or_else(|| self.refusal_of_transform(plan, coding))
            .or_else(|| self.refusal_of_threshold(plan, coding));
        refusal.map_or(Ok(()), |cause| Err(Error::Input(cause)))
    }

    fn refusal_of_numbers(&self) -> Option<Message> {
        if self.exceeds.is_some_and(|threshold| !threshold.is_finite()) {
            return Some(message!("{} needs a finite number", option("exceeds")));
        }
        if self.neighbours.is_some_and(|count| !(1..=MOST_NEIGHBOURS).contains(&count)) {
            return Some(message!("{} must be from 1 to {MOST_NEIGHBOURS}", option("neighbours")));
        }
        self.level.filter(|&level| !(level > 0.0 && level <= HIGHEST_LEVEL)).map(|_| {
            message!(
                "{} must be above 0 and at most {HIGHEST_LEVEL}, such as 0.9 for 90% intervals",
                option("level")
            )
        })
    }

    fn refusal_of_component(&self, plan: &Plan) -> Option<Message> {
        self.component.as_ref()?;
        let component = option("component");
        if !matches!(plan.kind, Kind::Gaussian(_) | Kind::Latent(_)) {
            return Some(message!(
                "{} needs a Gaussian model or a latent field; leave it out",
                component
            ));
        }
        let other = match (self.with_offset, self.undoes_transform) {
            (true, _) => switch("with_offset"),
            (_, true) => setting("scale", "response"),
            _ => return None,
        };
        Some(message!("{} is a part of the linear predictor; leave out {}", component, other))
    }

    fn refusal_for(&self, plan: &Plan) -> Option<Message> {
        let scale = plan.response().scale();
        let latent = switch("latent");
        if self.latent && scale.data_model().is_none() {
            return Some(message!(
                "{} is for models with a link, such as binomial and Poisson ones; leave it out",
                latent
            ));
        }
        if self.latent && plan.presence.is_some() && self.component.is_none() {
            return Some(message!("a hurdle has two linear predictors; leave out {}", latent));
        }
        (self.with_offset && !scale.is_rate()).then(|| {
            message!(
                "{} is for models of a rate, such as Poisson ones; this one always applies its \
                 offset",
                switch("with_offset")
            )
        })
    }

    fn refusal_of_transform(&self, plan: &Plan, coding: &Coding) -> Option<Message> {
        if !self.undoes_transform {
            return None;
        }
        let scale = setting("scale", "response");
        if self.latent {
            return Some(message!("{} and {} are two scales; choose one", scale, switch("latent")));
        }
        let formula = coding.design.formula();
        let response = formula.response_name();
        let has_link = plan.response().scale().data_model().is_some();
        match formula.transform() {
            Some(own) if own.is_linear() || !has_link => None,
            Some(_) => Some(message!(
                "{} cannot undo `{response}` as well as a link; leave it out, or fit the column \
                 itself",
                scale
            )),
            None => Some(message!(
                "{} cannot undo `{response}`, which is no monotonic function of one column; leave \
                 it out",
                scale
            )),
        }
    }

    fn refusal_of_threshold(&self, plan: &Plan, coding: &Coding) -> Option<Message> {
        let model = self.scale(plan.response().scale()).data_model()?;
        let given = self.exceeds.filter(|_| !self.is_of_rows(plan, coding))?;
        let threshold = self.transform(coding).map_or(given, |own| own.apply(given));
        (!model.link(threshold).is_finite()).then(|| {
            message!("{} needs a prevalence between 0 and 1, or a positive rate", option("exceeds"))
        })
    }

    /// Whether the linear predictor is described, or a part of it.
    fn is_linear(&self) -> bool {
        self.latent || self.component.is_some()
    }

    /// What is reported of a model whose own scale is this.
    fn scale(&self, own: Scale) -> Scale {
        if self.is_linear() { Scale::Real } else { own }
    }

    fn transform(&self, coding: &Coding) -> Option<Transform> {
        let transform = coding.design.formula().transform();
        transform.filter(|own| self.undoes_transform && !own.is_identity())
    }

    /// The probability beyond each end of an interval.
    pub(super) fn tail(&self) -> f64 {
        0.5 * (1.0 - self.level.unwrap_or(USUAL_LEVEL))
    }

    /// Whether a new row is predicted, with the noise of its family.
    ///
    /// The nugget is all the noise of a normal measurement, and all that a prevalence or a Poisson
    /// rate has. The noise of a rate is unknown without its exposure.
    fn is_of_rows(&self, plan: &Plan, coding: &Coding) -> bool {
        let Kind::Latent(family) = &plan.kind else { return false };
        let model = family.model;
        let has_noise = family.is_beyond_hurdle
            || !(model.parameters().is_empty() || model.values() == Values::Censored);
        let lacks_exposure = self.is_per_unit(plan) && coding.design.formula().has_offset();
        has_noise && !(self.of_signal || self.is_linear() || lacks_exposure)
    }

    fn is_per_unit(&self, plan: &Plan) -> bool {
        plan.response().scale().is_rate() && !self.with_offset
    }

    /// What is reported of a surface.
    pub(super) fn forecast(&self, surface: &Surface) -> Forecast {
        let Surface { plan, coding, .. } = surface;
        let quantity = match surface.distribution() {
            Some(model) if self.is_of_rows(plan, coding) => Quantity::Row(model),
            Some(model) if plan.presence.is_some() && !self.is_linear() => {
                Quantity::HurdleMean(model)
            }
            _ => Quantity::Mean(self.scale(surface.scale())),
        };
        Forecast { quantity, transform: self.transform(coding) }
    }

    /// What a hurdle asks of its model for presence.
    pub(super) fn of_presence(&self) -> Self {
        let Self { of_signal, neighbours, whole, .. } = *self;
        Self { of_signal, neighbours, whole, latent: true, ..Self::default() }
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
        if self.is_per_unit(plan) { design.without_offset() } else { design }
    }

    /// The surface that has any component which is asked for, and that component. A hurdle's model
    /// for presence has those with its prefix.
    pub(super) fn component_of<'s>(
        &self,
        whole: &'s Surface,
    ) -> Result<(&'s Surface, Option<Component>)> {
        let Some(name) = self.component.as_deref() else { return Ok((whole, None)) };
        let of_presence = whole.presence.as_deref().zip(name.strip_prefix(PRESENCE));
        let (surface, name) = of_presence.unwrap_or((whole, name));
        let structures = &surface.parameters.covariance.structures;
        Ok((surface, Some(Component::find(name, &surface.coding, structures)?)))
    }

    /// The columns that a table of targets must have.
    pub fn columns(&self, surface: &Surface) -> Vec<String> {
        let Surface { plan, coding, .. } = surface;
        match self.component_of(surface) {
            Ok((_, Some(component))) => component.columns(coding),
            Ok((_, None)) => self.response_columns(plan, coding),
            // The predictor refuses it.
            Err(_) => vec![],
        }
    }

    /// The same if the response is predicted, and no component.
    pub fn response_columns(&self, plan: &Plan, coding: &Coding) -> Vec<String> {
        let design = self.design(plan, coding);
        let (mut columns, optional) = (design.predictor_columns(), design.group_columns());
        columns.retain(|name| !optional.contains(name));
        [coding.columns.axes(), columns].concat()
    }

    /// The columns that it reads if it has them: the groups of the random effects.
    pub fn optional_columns(&self, surface: &Surface) -> Vec<String> {
        if self.component.is_some() { vec![] } else { surface.coding.design.group_columns() }
    }
}
