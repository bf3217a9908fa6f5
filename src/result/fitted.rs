//! The recommended estimate as a complete model.

use std::collections::BTreeMap;

use farmer_blockfit::Correction;
use farmer_covariance::Covariance;
use farmer_engine::result::Outcome;
use farmer_glgm::Fitter;
use farmer_nonstationary::Nonstationary;
use farmer_response::Parameters;
use farmer_response::kinds::Tweedie;
use serde::{Deserialize, Serialize};

use super::matrix::{from_rows, to_rows};
use crate::data::Problem;
use crate::options::{Family, Link};

/// The recommended estimate as a complete model, with its fixed parameters.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fitted {
    /// The formula.
    pub formula: String,
    /// The distribution of the response.
    pub family: Family,
    /// Its link.
    pub link: Link,
    /// Whether rows are joined by a copula, so that the coefficients are population-averaged.
    pub copula: bool,
    /// The power of the Tweedie or the compound Poisson family.
    pub power: Option<f64>,
    /// Every parameter of the family by name, such as the size of a negative binomial.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub family_parameters: BTreeMap<String, f64>,
    /// In a censored model, the number of rows that lie below a limit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub censored_rows: Option<usize>,
    /// With a latent field, the fitter that made the recommended estimate.
    pub fitter: Option<Fitter>,
    /// That of the blocks, if it is another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub block_fitter: Option<Fitter>,
    /// The bias correction that was asked for.
    pub correction: Correction,
    /// The number of distinct locations.
    pub locations: usize,
    /// The neighbours of each site, if the likelihood was the nearest-neighbour one.
    pub neighbours: Option<usize>,
    /// β, with zero for a coefficient that the data cannot identify. The autologistic ψ follows it.
    pub coefficients: Vec<f64>,
    /// The model-based covariance of β, by rows.
    pub coefficient_covariance: Vec<Vec<f64>>,
    /// The kernels and the nugget. An autologistic model has none.
    pub covariance: Covariance,
    /// How the sill and the nugget vary over the map, if they were allowed to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nonstationary: Option<Nonstationary>,
    /// With a posterior, the equally likely models over which a prediction is averaged.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) posterior: Vec<Point>,
    /// With a hurdle, the model for presence. The other fields are then those of the positive values.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub presence: Option<Box<Fitted>>,
}

/// A model at one draw of the covariance and the family, with the coefficients given that.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Point {
    coefficients: Vec<f64>,
    coefficient_covariance: Vec<Vec<f64>>,
    covariance: Covariance,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    family_parameters: BTreeMap<String, f64>,
}

impl Point {
    fn all_of(parameters: &Parameters) -> Vec<Self> {
        let point = |own: &Parameters| Self {
            coefficients: own.coefficients.to_vec(),
            coefficient_covariance: to_rows(&own.coefficient_covariance),
            covariance: own.covariance.clone(),
            family_parameters: own.family.clone(),
        };
        parameters.posterior.iter().map(point).collect()
    }

    fn parameters(&self, fitter: Option<Fitter>) -> Option<Parameters> {
        Some(Parameters {
            coefficients: self.coefficients.clone().into(),
            coefficient_covariance: from_rows(
                &self.coefficient_covariance,
                self.coefficients.len(),
            )?,
            covariance: self.covariance.clone(),
            family: self.family_parameters.clone(),
            fitter,
            nonstationary: None,
            posterior: vec![],
        })
    }
}

impl Fitted {
    pub(super) fn new(problem: &Problem, outcome: &Outcome, parameters: &Parameters) -> Self {
        let options = &problem.options;
        let of_blocks = problem.plan.kind.field().and_then(|response| response.fitter());
        let count = |flags: &[bool]| flags.iter().filter(|&&flag| flag).count();
        let fitted = Self {
            formula: problem.data.coding.design.formula().to_string(),
            family: options.family,
            link: options.chosen_link(),
            copula: options.copula,
            power: parameters.family.get(Tweedie::POWER).copied(),
            family_parameters: parameters.family.clone(),
            censored_rows: problem.censored().map(count),
            fitter: parameters.fitter,
            block_fitter: of_blocks.filter(|_| of_blocks != parameters.fitter),
            correction: options.correction(),
            locations: outcome.locations,
            neighbours: outcome.neighbours,
            coefficients: parameters.coefficients.to_vec(),
            coefficient_covariance: to_rows(&parameters.coefficient_covariance),
            covariance: parameters.covariance.clone(),
            nonstationary: parameters.nonstationary.clone(),
            posterior: Point::all_of(parameters),
            presence: None,
        };
        let presence = outcome.presence.as_ref().map(|own| Self {
            family: Family::Binomial,
            link: Link::Logit,
            family_parameters: BTreeMap::new(),
            ..fitted.at(own)
        });
        Self { presence: presence.map(Box::new), ..fitted }
    }

    /// The parameters of the family. A model that an earlier farmer saved has at most a `power`.
    pub(crate) fn family_values(&self) -> BTreeMap<String, f64> {
        let mut values = self.family_parameters.clone();
        values.extend(self.power.map(|power| (Tweedie::POWER.into(), power)));
        values
    }

    /// The same model at other values.
    pub(crate) fn at(&self, parameters: &Parameters) -> Self {
        Self {
            coefficients: parameters.coefficients.to_vec(),
            coefficient_covariance: to_rows(&parameters.coefficient_covariance),
            covariance: parameters.covariance.clone(),
            nonstationary: parameters.nonstationary.clone(),
            posterior: Point::all_of(parameters),
            ..self.clone()
        }
    }

    /// Its values, unless their sizes disagree.
    pub(crate) fn parameters(&self) -> Option<Parameters> {
        let own = Point {
            coefficients: self.coefficients.clone(),
            coefficient_covariance: self.coefficient_covariance.clone(),
            covariance: self.covariance.clone(),
            family_parameters: self.family_values(),
        };
        let posterior = self.posterior.iter().map(|point| point.parameters(self.fitter));
        Some(Parameters {
            nonstationary: self.nonstationary.clone(),
            posterior: posterior.collect::<Option<_>>()?,
            ..own.parameters(self.fitter)?
        })
    }
}
