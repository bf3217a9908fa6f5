//! Some rows, the model that they can identify, and where a search for it starts.

use farmer_blockfit::Specification;
use farmer_covariance::{Covariance, Parameter};
use farmer_vecchia::Conditioning;

use crate::Error;
use crate::approximation::Coordinate;
use crate::data::{Data, HELD_NUGGET};
use crate::family::{Given, MOST_OWN, Own, OwnKind, Rough};
use crate::reduced::Slot;
use crate::start::{Guess, Start};
use crate::units::scaled_specification;

/// The model is that of the search: it is in the [unit](Data::unit) of the data, and the variance of
/// a measurement's error is a parameter of its family, not of the prior.
#[derive(Debug, Clone)]
pub(crate) struct Setting<'a> {
    pub(crate) data: &'a Data,
    pub(crate) specification: Specification,
    pub(crate) given: [Given; MOST_OWN],
    pub(crate) start: Start,
}

impl<'a> Setting<'a> {
    /// For a model as the user has it.
    pub(crate) fn new(data: &'a Data, model: &Specification, mut given: [Given; MOST_OWN]) -> Self {
        let family = data.observed.model;
        let start = Start::new(data);
        let mut specification = scaled_specification(model, data.unit.recip());
        let nugget = specification.template().nugget;
        let is_fixed = specification.position(Parameter::Nugget).is_none();
        // A family with a dispersion can have a field far smaller than any that counts could show.
        let least = HELD_NUGGET * start.variance().clamp(1e-12, 1.0);

        if family.values().is_measurement() {
            given[0] = match is_fixed {
                true => Given::Fixed(nugget.max(least)),
                false if specification.needs_start(Parameter::Nugget) => Given::Free,
                false => Given::Start(nugget),
            };
            specification = specification.fix(Parameter::Nugget, least);
        } else if is_fixed && !family.parameters().is_empty() {
            specification = specification.fix(Parameter::Nugget, nugget.max(least));
        }
        Self { data, specification, given, start }
    }

    /// The start that a variogram suggests, from all pairs or those of a conditioning.
    pub(crate) fn guess(&self, conditioning: Option<&Conditioning>) -> Result<Guess, Error> {
        if self.data.sites.len() < 3 {
            return Ok(
                self.guess_at(self.specification.template().clone(), self.start.rough.scatter)
            );
        }
        let (covariance, scatter) =
            self.start.covariance(self.data, &self.specification, conditioning)?;
        Ok(self.guess_at(covariance, scatter))
    }

    /// The start at this covariance, for rows of this [scatter](Rough::scatter).
    pub(crate) fn guess_at(&self, covariance: Covariance, scatter: f64) -> Guess {
        let plausible = self.plausible(scatter);
        let own = std::array::from_fn(|p| self.given[p].value().unwrap_or(plausible[p]));
        Guess { coefficients: self.start.coefficients.clone(), covariance, own, scatter }
    }

    fn plausible(&self, scatter: f64) -> Own {
        self.data.observed.model.guess(&Rough { scatter, ..self.start.rough })
    }

    /// The parameters of the family that are estimated, for rows of this scatter.
    pub(crate) fn coordinates(&self, scatter: f64) -> Vec<Coordinate> {
        let plausible = self.plausible(scatter);
        let parameters = self.data.observed.model.parameters().iter().enumerate();
        let free = parameters.filter(|&(place, _)| self.given[place].is_estimated());
        free.map(|(place, parameter)| Coordinate::new(place, parameter, plausible[place])).collect()
    }

    /// The parameters of a search that follow the coefficients, in order.
    pub(crate) fn slots(&self) -> Vec<Slot> {
        let slot = |own: Coordinate| match own.parameter.kind {
            OwnKind::Nugget => Slot::Covariance(Parameter::Nugget),
            _ => Slot::Own(own.place),
        };
        let of_covariance = self.specification.free().iter().copied().map(Slot::Covariance);
        self.coordinates(1.0).into_iter().map(slot).chain(of_covariance).collect()
    }
}
