//! A fitted model with the data that it predicts from.

use std::sync::Arc;

use farmer_data::{Coding, Dataset, Error, Result};
use farmer_glgm::LeftOut;
use farmer_glgm::family::DataModel;
use farmer_nonstationary::Nonstationary;
use farmer_response::kinds::Kind;
use farmer_response::{Interpolation, KrigingData, Parameters, Scale, Task};
use farmer_vecchia::{Kriging, Observations, Trend};
use ndarray::{Array1, Array2, Axis};

use super::component::Component;
use super::effects::FittedEffects;
use crate::plan::{Alternative, Estimator, Plan};
use crate::surfaces::with_surfaces;

/// All that prediction needs.
#[derive(Debug, Clone)]
pub struct Surface {
    /// What was fitted.
    pub plan: Plan,
    /// How a table of targets is coded.
    pub coding: Coding,
    /// The model that maps are made from.
    pub parameters: Parameters,
    /// Whether that stands for a population-averaged model, which has no field of its own.
    pub is_conditional: bool,
    /// Whether the fit used all the data for each site, as kriging then does too.
    pub is_exact: bool,
    /// One Gaussian observation for each location.
    pub observations: Observations,
    /// The coefficients of any smooths and random effects, which extend the design of those.
    pub effects: Option<FittedEffects>,
    /// At each location, the mean response for one trial or one unit of exposure.
    pub observed: Array1<f64>,
    /// The blocks of the locations.
    pub blocked: Blocked,
    /// Under a latent field, some of the rows with what the other locations foresee of them.
    pub left_out: Vec<LeftOut>,
    /// With a hurdle, the surface of presence. It alone has all the locations, and so holds what was
    /// observed of the whole response, and the blocks.
    pub presence: Option<Box<Surface>>,
    /// With a posterior, the same at each of the equally likely models over which a prediction is
    /// averaged. Those have no blocks, no rows for checks, and no part for presence.
    pub posterior: Vec<Surface>,
}

/// The blocks that some locations lie in. Without blocks, it is empty.
#[derive(Debug, Clone, Default)]
pub struct Blocked {
    /// The block of each location.
    pub block_of: Vec<usize>,
    /// The neighbours of each block, if predictions are made block by block.
    pub adjacency: Vec<Vec<usize>>,
}

impl Blocked {
    /// The blocks of a plan, if the data `were_pooled` or if it predicts by blocks.
    fn new(plan: &Plan, data: &Dataset, were_pooled: bool) -> Result<Self> {
        let is_composite =
            matches!(plan.estimator, Estimator::Alternative(Alternative::BlockCl { .. }));
        let Some(blocking) = plan.estimator.blocking().filter(|_| were_pooled || is_composite)
        else {
            return Ok(Self::default());
        };
        let (block_of, adjacency) = blocking.by_location(data)?;
        Ok(Self { block_of, adjacency: if is_composite { adjacency } else { vec![] } })
    }
}

impl Surface {
    /// Joins a `fitted` model to the data that predictions are to draw on. It has no blocks.
    pub fn new(plan: &Plan, data: &Dataset, fitted: &Parameters, is_exact: bool) -> Result<Self> {
        let data = &*with_surfaces(data, fitted.nonstationary.as_ref());
        let at_point = |point: Parameters| {
            Ok(Self { left_out: vec![], ..Self::alone(plan, data, &point, is_exact)? })
        };
        let posterior = fitted.points().into_iter().map(at_point).collect::<Result<_>>()?;
        Ok(Self { posterior, ..Self::alone(plan, data, fitted, is_exact)? })
    }

    /// The same without any posterior, for data that already have any surfaces.
    fn alone(plan: &Plan, data: &Dataset, fitted: &Parameters, is_exact: bool) -> Result<Self> {
        let task = Task { data, specification: &plan.specification(data) };
        let KrigingData { observations, conditional, left_out, effects } =
            plan.response().kriging_data(task, fitted, plan.estimator.neighbours())?;
        Ok(Self {
            plan: plan.clone(),
            coding: data.coding.clone(),
            is_conditional: conditional.is_some(),
            parameters: conditional.unwrap_or_else(|| fitted.clone()),
            is_exact,
            observations,
            effects: effects.map(|own| {
                FittedEffects::new(
                    own,
                    data.rows.matrix.mean_axis(Axis(0)).unwrap_or_default(),
                    fitted,
                )
            }),
            observed: observed(data, plan.response().scale()),
            blocked: Blocked::default(),
            left_out,
            presence: None,
            posterior: vec![],
        })
    }

    /// The same for any plan, with its blocks if the data `were_pooled`. A hurdle needs the model
    /// that was fitted to `presence`.
    pub fn complete(
        plan: &Plan,
        data: &Dataset,
        (fitted, presence): (&Parameters, Option<&Parameters>),
        is_exact: bool,
        were_pooled: bool,
    ) -> Result<Self> {
        let blocked = Blocked::new(plan, data, were_pooled)?;
        let Some(presence_plan) = &plan.presence else {
            return Ok(Self { blocked, ..Self::new(plan, data, fitted, is_exact)? });
        };
        let presence = presence.ok_or_else(Self::mismatch)?;
        let presence = Self {
            blocked,
            observed: observed(data, plan.response().scale()),
            ..Self::new(presence_plan, &data.presences(), presence, is_exact)?
        };
        let positive = Self::new(plan, &data.positives(), fitted, is_exact)?;
        Ok(Self { presence: Some(Box::new(presence)), ..positive })
    }

    /// The number of models over which a prediction is averaged, or zero without a posterior.
    pub(super) fn points(&self) -> usize {
        self.posterior.len().max(self.surveyed().posterior.len())
    }

    /// Its own part of one of those, or itself.
    pub(super) fn at(&self, point: Option<usize>) -> &Self {
        let place = point.and_then(|point| point.checked_rem(self.posterior.len()));
        place.map_or(self, |place| &self.posterior[place])
    }

    /// The part that has all the locations.
    pub fn surveyed(&self) -> &Self {
        self.presence.as_deref().unwrap_or(self)
    }

    /// Whether its sill or its nugget varies over the map.
    pub fn is_nonstationary(&self) -> bool {
        self.parameters.nonstationary.as_ref().is_some_and(Nonstationary::varies)
    }

    /// The distribution of a row given its linear predictor, if there is a latent field.
    pub fn distribution(&self) -> Option<Arc<dyn DataModel>> {
        self.plan.response().distribution(&self.parameters)
    }

    /// Checks that the parts go together, as those from a file may not.
    pub fn check(&self) -> Result<()> {
        [self].into_iter().chain(&self.posterior).try_for_each(Self::check_alone)?;
        if self.presence.is_some() != self.plan.presence.is_some() {
            return Err(Self::mismatch());
        }
        self.presence.as_deref().map_or(Ok(()), Self::check)
    }

    fn check_alone(&self) -> Result<()> {
        let columns = self.coding.design.names().len();
        let mut coefficients = columns;
        match self.interpolation() {
            Interpolation::Lattice(_) => coefficients += 1,
            _ => self.parameters.covariance.validate()?,
        }
        let axes = self.coding.columns.axes().len();
        let origin = self.coding.frame.sites(Array2::zeros((1, axes)).view())?;
        let agrees = self.parameters.coefficients.len() == coefficients
            && self.observations.design().ncols() == self.trend().0.len() + columns - coefficients
            && self.suits_terms()
            && self.parameters.surfaces(&origin).is_some() == self.is_nonstationary()
            && self.observations.sites().dimension() == origin.dimension()
            && self.observed.iter().all(|value| value.is_finite())
            && self.coding.bounds.len() == axes
            && self.suits_family();
        if agrees { Ok(()) } else { Err(Self::mismatch()) }
    }

    /// Whether the effects and the varying coefficients are those of the formula and the options.
    fn suits_terms(&self) -> bool {
        let covariance = &self.parameters.covariance;
        let described = self.coding.design.effects();
        let columns: usize =
            described.iter().map(|own| own.width() * own.levels().len().max(1)).sum();
        let varying = covariance.structures.iter().filter_map(|own| own.varying.as_ref());
        covariance.effects.len() == described.len()
            && self.effects.as_ref().map_or(0, |own| own.posterior.mean.len()) == columns
            && varying.eq(&self.coding.columns.varying)
            && self.observations.sites().multipliers().ncols() == self.coding.columns.varying.len()
    }

    /// Whether each parameter of the family has a value in its range, and each row in its support.
    fn suits_family(&self) -> bool {
        let Kind::Latent(family) = &self.plan.kind else { return true };
        let is_sound = |&LeftOut { row, centre, variance, location }: &LeftOut| {
            let values = family.model.values();
            values.check(row.response, row.trials).is_ok()
                && centre.is_finite()
                && variance > 0.0
                && location < Some(self.observations.sites().len())
        };
        self.left_out.iter().all(is_sound)
            && family.named_parameters().all(|(_, own)| {
                let value = self.parameters.family.get(own.name);
                value.is_some_and(|value| (own.range[0]..=own.range[1]).contains(value))
            })
    }

    /// The error for parts that do not.
    pub fn mismatch() -> Error {
        Error::input("the fit does not go with the formula and coordinates of the data")
    }

    /// What its predictions are of.
    pub fn scale(&self) -> Scale {
        self.plan.response().scale()
    }

    /// How it predicts a target.
    pub fn interpolation(&self) -> Interpolation {
        self.plan.response().interpolation(&self.parameters)
    }

    /// The coefficients of the observations' design, and their covariance.
    pub(super) fn trend(&self) -> (&Array1<f64>, &Array2<f64>) {
        match &self.effects {
            Some(effects) => (&effects.coefficients, &effects.covariance),
            None => (&self.parameters.coefficients, &self.parameters.coefficient_covariance),
        }
    }

    /// The same, to predict with.
    pub(super) fn as_trend(&self) -> Trend<'_> {
        let (coefficients, covariance) = self.trend();
        Trend::new(coefficients.view(), covariance.view())
    }

    /// The mean of each column of the formula's own design.
    pub(super) fn mean_covariates(&self) -> Array1<f64> {
        match &self.effects {
            Some(effects) => effects.mean_covariates.clone(),
            None => self.observations.design().mean_axis(Axis(0)).unwrap_or_default(),
        }
    }

    /// Universal kriging of the signal or of one `component`, from so many neighbours or else from
    /// all the data.
    pub(super) fn kriging(
        &self,
        neighbours: Option<usize>,
        component: Option<&Component>,
    ) -> Result<Kriging<'_>> {
        let trend = self.as_trend();
        let (data, covariance) = (&self.observations, &self.parameters.covariance);
        let columns = &self.coding.columns;
        let shares_points = columns.error_sd.is_some() || !columns.varying.is_empty();
        Ok(match component {
            Some(part) => {
                Kriging::of_structures(data, covariance, trend, neighbours, |own| part.has(own))
            }
            None if shares_points => Kriging::condensed(data, covariance, trend, neighbours),
            None => Kriging::new(data, covariance, trend, neighbours),
        }?)
    }
}

fn observed(data: &Dataset, scale: Scale) -> Array1<f64> {
    let locations = data.rows.sites.locations();
    let sizes = scale.sizes(&data.rows);
    Array1::from_shape_fn(locations.len(), |location| {
        let rows = locations.rows(location);
        let total = |values: &Array1<f64>| rows.iter().map(|&row| values[row]).sum::<f64>();
        total(&data.rows.response) / total(&sizes)
    })
}
