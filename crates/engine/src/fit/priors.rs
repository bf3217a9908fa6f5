//! The priors of a model: its defaults, and what the user has stated in their place.

use farmer_covariance::Parameter;
use farmer_data::{Error, Result};
use farmer_glgm::family::{OwnKind, OwnParameter};
use farmer_message::{message, option};
use farmer_posterior::{Prior, Statement};
use farmer_response::{FieldResponse, Layout, Scale, Task, Transform};

/// The probability in every default statement.
const UNLIKELY: f64 = 0.05;
/// By default a standard deviation is unlikely to exceed this many times that of the response.
const LARGEST_DEVIATION: f64 = 3.0;
/// A practical range is unlikely to be below this share of the spacing of evenly spread sites.
const SHORTEST_RANGE: f64 = 0.25;

/// The prior of one parameter.
#[derive(Debug, Clone)]
pub(super) struct Named {
    /// What a statement may call it, each with the factor that takes the logarithm of a value to the
    /// working scale, or none if that is no logarithm. A default statement uses the first.
    names: Vec<(String, Option<f64>)>,
    pub prior: Prior,
    /// What has set the prior, unless it is flat.
    pub statement: Option<Statement>,
}

/// The priors of the free parameters of the covariance, and then of the family.
pub(super) fn of_model(
    response: &dyn FieldResponse,
    task: Task,
    statements: &[Statement],
) -> Result<Vec<Named>> {
    let scales = Scales::new(response, task);
    let free = task.specification.free();
    let layout = Layout::new(&[], task.specification.template(), free, vec![]);
    let of_covariance = free.iter().zip(layout.entries()).map(|(&own, entry)| {
        let named = scales.default_of(own);
        match entry.transform {
            Transform::LogOfReciprocal => named.by_reciprocal(entry.natural_name()),
            _ => named,
        }
    });
    let is_free = |own: &&OwnParameter| {
        response.own_parameters().iter().any(|entry| entry.name == own.working_name())
    };
    let of_family = response.described_parameters().iter().filter(is_free).map(default_of_family);
    let mut priors: Vec<Named> = of_covariance.chain(of_family).collect();

    let mut stated = vec![];
    for statement in statements {
        let place = priors.iter().position(|own| own.is_called(&statement.name));
        let place = place.ok_or_else(|| unknown_name(&statement.name, &priors))?;
        if stated.contains(&place) {
            let name = &statement.name;
            return Err(Error::Input(message!(
                "{} states {name} twice; keep one",
                option("prior")
            )));
        }
        stated.push(place);
        priors[place] = priors[place].stated(statement.clone()).ok_or_else(|| {
            let remedy = match priors[place].prior {
                Prior::Exponential { .. } => "give a positive value",
                Prior::Normal { .. } => {
                    "give a tail away from its centre, with a probability below 0.5"
                }
                Prior::Flat => "that prior is always flat, so leave it out",
            };
            Error::Input(message!("{}: no prior has {statement}; {remedy}", option("prior")))
        })?;
    }
    Ok(priors)
}

fn unknown_name(name: &str, priors: &[Named]) -> Error {
    let known: Vec<&str> = priors.iter().map(Named::name).collect();
    Error::Input(message!(
        "{}: this model estimates no `{name}`; it has priors for {}",
        option("prior"),
        known.join(", ")
    ))
}

impl Named {
    /// A parameter whose working value is its logarithm, under a prior of this shape.
    fn logged(name: &str, prior: Prior) -> Self {
        Self { names: vec![(name.into(), Some(1.0))], prior, statement: None }
    }

    /// The same where a `power` of the parameter is exponential.
    fn penalised(name: &str, power: f64) -> Self {
        Self::logged(name, Prior::Exponential { power, log_rate: 0.0 })
    }

    /// The same under another name too, which comes first.
    fn also(mut self, name: String, factor: f64) -> Self {
        self.names.insert(0, (name, Some(factor)));
        self
    }

    /// The same, stated of the parameter's reciprocal, which has this `name`.
    fn by_reciprocal(mut self, name: String) -> Self {
        if let Some(own) = &mut self.statement {
            (own.name, own.is_above, own.value) = (name.clone(), !own.is_above, own.value.recip());
        }
        self.also(name, -1.0)
    }

    pub fn name(&self) -> &str {
        &self.names[0].0
    }

    fn is_called(&self, name: &str) -> bool {
        self.names.iter().any(|(own, _)| own == name)
    }

    fn stated(&self, statement: Statement) -> Option<Self> {
        let (_, factor) = self.names.iter().find(|(own, _)| *own == statement.name)?;
        let threshold = factor.map_or(statement.value, |factor| factor * statement.value.ln());
        let is_above = statement.is_above != factor.is_some_and(|own| own < 0.0);
        let prior = self.prior.with_tail(threshold, is_above, statement.probability)?;
        Some(Self { prior, statement: Some(statement), ..self.clone() })
    }

    /// The same, with a value that it is unlikely to be above, or else below.
    fn unlikely(self, is_above: bool, value: f64) -> Self {
        let statement =
            Statement { name: self.name().into(), is_above, value, probability: UNLIKELY };
        self.stated(statement).unwrap_or(self)
    }

    /// The prior in words.
    pub fn describe(&self) -> String {
        self.statement.as_ref().map_or(format!("{} is flat", self.name()), Statement::to_string)
    }
}

/// What the default priors are scaled by.
struct Scales<'a> {
    task: Task<'a>,
    /// The standard deviation of the response, or one on the scale of a link.
    spread: f64,
    /// The number of axes of space, and the spacing of places that were spread evenly over them.
    axes: f64,
    spacing: f64,
}

impl<'a> Scales<'a> {
    fn new(response: &dyn FieldResponse, task: Task<'a>) -> Self {
        let data = task.data;
        let is_measurement = matches!(response.scale(), Scale::Real);
        let places = data.rows.sites.without_attributes().places().locations();
        let axes = data.coding.columns.coords.len() as f64;
        Self {
            task,
            spread: if is_measurement { data.rows.net_response().std(0.0) } else { 1.0 },
            axes,
            spacing: places.sites().diameter() / (places.len() as f64).powf(axes.recip()),
        }
    }

    fn default_of(&self, parameter: Parameter) -> Named {
        let Task { data, specification } = self.task;
        let template = specification.template();
        let (name, unit) = (template.name(parameter), specification.unit(parameter));
        let structure = &template.structures[parameter.structure().unwrap_or(0)];
        let shortest = SHORTEST_RANGE * structure.range / structure.practical_range();
        let range = |power: f64, spacing: f64| {
            let named = Named::penalised(&name.replacen("phi", "range", 1), power);
            named.also(name.clone(), 1.0).unlikely(false, shortest * spacing)
        };
        let normal = |sd: f64| Prior::Normal { centre: 0.0, sd };
        match parameter {
            _ if parameter.is_variance() => Named::penalised(&name, 0.5)
                .also(name.replacen('2', "", 1), 2.0)
                .unlikely(true, LARGEST_DEVIATION * self.spread * unit.sqrt()),
            Parameter::Range(_) => range(-0.5 * self.axes, self.spacing),
            Parameter::VerticalRange(_) => range(-0.5, self.spacing * unit),
            Parameter::TimeRange(_) => {
                let duration = data.coding.duration().unwrap_or(1.0);
                range(-0.5, duration / (data.rows.len() as f64).sqrt())
            }
            Parameter::Smoothness(_) => Named::logged(&name, normal(1.0)).unlikely(true, 4.0),
            Parameter::Interaction(_) => Named::logged(&name, normal(1.0)).unlikely(true, 20.0),
            _ => Named { names: vec![(name, None)], prior: normal(1.0), statement: None }
                .unlikely(true, 2.0),
        }
    }
}

/// A concentration shrinks towards the family that has none of that dispersion.
fn default_of_family(own: &OwnParameter) -> Named {
    match own.kind {
        OwnKind::Concentration => {
            Named::penalised(own.name, -0.5).unlikely(false, own.range[0].max(0.1))
        }
        OwnKind::Scale | OwnKind::Plain | OwnKind::Nugget => Named::logged(own.name, Prior::Flat),
    }
}
