//! From kernels and values by name to a covariance model.

use std::collections::BTreeMap;

use farmer_blockfit::Specification;
use farmer_covariance::{Covariance, Effect, Kernel, Parameter, Structure};
use farmer_data::{Dataset, Error, Result, Rows};
use farmer_message::{Message, any_of, message, option, setting};

use crate::layout::{MOST_NESTED, has_rates, rate_name};

/// A covariance model as the user describes it.
#[derive(Debug, Clone)]
pub struct CovarianceRequest<'a> {
    /// The kernels, from the shortest scale to the longest.
    pub kernels: &'a [Kernel],
    /// Whether the data have times.
    pub has_time: bool,
    /// κ, if it is held at another value than the usual one.
    pub smoothness: Option<f64>,
    /// Whether κ is estimated.
    pub estimates_smoothness: bool,
    /// Whether geometric anisotropy is estimated.
    pub anisotropic: bool,
    /// Whether the third axis has a range of its own.
    pub has_vertical_range: bool,
    /// The coefficients that vary over the map.
    pub varying: &'a [String],
    /// The smooths and the random effects.
    pub effects: Vec<String>,
    /// The parameters to hold, on their natural scale.
    pub fix: BTreeMap<String, f64>,
    /// Starting values, likewise.
    pub start: BTreeMap<String, f64>,
    /// The names that the model has besides those of its covariance, for a message to list.
    pub other_names: Vec<String>,
}

/// A checked covariance model. It lacks only what the data say of its scales.
#[derive(Debug, Clone)]
pub struct CovarianceModel {
    template: Covariance,
    /// What is estimated besides the variances and the ranges.
    also_free: Vec<Parameter>,
    fixed: Vec<(Parameter, f64)>,
    started: Vec<(Parameter, f64)>,
}

impl CovarianceRequest<'_> {
    fn check_kernels(&self) -> Result<(), Message> {
        if !(1..=MOST_NESTED).contains(&self.kernels.len()) {
            let kernel = option("kernel");
            return Err(message!(
                "{} takes one kernel, or up to {MOST_NESTED} joined by +",
                kernel
            ));
        }
        let has_smoothness = |kernel: &Kernel| kernel.max_smoothness().is_some();
        let sets_smoothness = self.smoothness.is_some() || self.estimates_smoothness;
        if sets_smoothness && !self.kernels.iter().any(has_smoothness) {
            let kernels = any_of("kernel", self.suitable_kernels().filter(has_smoothness));
            return Err(message!("{} needs {}", option("smoothness"), kernels));
        }
        if !self.has_time || self.kernels.len() == 1 {
            return Ok(());
        }
        let both = setting("kernel", "exponential+matern-spacetime");
        if !self.kernels.iter().any(|kernel| kernel.has_time()) {
            return Err(message!(
                "with {}, one of several kernels must have time, as in {}",
                option("time"),
                both
            ));
        }
        if self.kernels.contains(&Kernel::CressieHuang) {
            let alone = setting("kernel", Kernel::CressieHuang);
            return Err(message!(
                "{} stands alone; beside a field that lasts, use {}",
                alone,
                both
            ));
        }
        Ok(())
    }

    /// The parameters of these terms are named for them.
    fn check_names(&self) -> Result<(), Message> {
        let names: Vec<&String> = self.varying.iter().chain(&self.effects).collect();
        match (0..names.len()).find(|&j| names[..j].contains(&names[j])) {
            Some(j) => Err(message!(
                "`{}` is in {} twice, or is the group of a random effect too; leave one out",
                names[j].as_str(),
                option("varying")
            )),
            None => Ok(()),
        }
    }

    fn template(&self) -> Result<Covariance, Message> {
        self.check_kernels()?;
        self.check_names()?;
        let structures = self.kernels.iter().map(|&kernel| self.structure(kernel));
        let mut structures: Vec<Structure> = structures.collect::<Result<_, _>>()?;

        // A coefficient varies in space alone, as roughly as the first kernel does.
        let first = &structures[0];
        let kernel = if first.kernel.has_time() { Kernel::Matern } else { first.kernel };
        let plain = Structure::new(kernel, 1.0, 1.0).with_smoothness(first.smoothness);
        for name in self.varying {
            let mut own = plain.clone();
            own.varying = Some(name.clone());
            structures.push(own);
        }
        for structure in &mut structures {
            structure.vertical_range = self.has_vertical_range.then_some(1.0);
        }
        let mut template = Covariance::nested(structures, 0.0);
        template.effects = self.effects.iter().map(|name| Effect::new(name, 1.0)).collect();
        Ok(template)
    }

    /// The kernels with time if the data have it, and else those without.
    fn suitable_kernels(&self) -> impl Iterator<Item = Kernel> {
        let all = Kernel::NAMES.iter().filter_map(|name| name.parse::<Kernel>().ok());
        all.filter(|kernel| kernel.has_time() == self.has_time)
    }

    /// With time, the exponential or the Matérn kernel alone is that of space and time together.
    /// Beside a kernel with time, one of space is a field that lasts.
    fn structure(&self, kernel: Kernel) -> Result<Structure, Message> {
        let (kernel, usual): (Kernel, f64) = match (kernel, self.has_time) {
            (_, true) if self.kernels.len() > 1 => (kernel, 1.5),
            (Kernel::Exponential, true) => (Kernel::MaternSpacetime, 0.5),
            (Kernel::Matern, true) => (Kernel::MaternSpacetime, 1.5),
            (Kernel::CressieHuang, true) => (kernel, 0.5),
            _ if kernel.has_time() == self.has_time => (kernel, 1.5),
            (_, true) => {
                return Err(message!(
                    "{} has no time; with {} choose {}",
                    setting("kernel", kernel),
                    option("time"),
                    any_of("kernel", self.suitable_kernels())
                ));
            }
            (_, false) => {
                let kernel = setting("kernel", kernel);
                return Err(message!("{} needs {}, the column of times", kernel, option("time")));
            }
        };
        let usual = if self.estimates_smoothness { usual.min(1.0) } else { usual };
        Ok(Structure::new(kernel, 1.0, 1.0).with_smoothness(self.smoothness.unwrap_or(usual)))
    }

    /// A varying coefficient has only a variance and ranges to estimate.
    fn is_also_free(&self, parameter: &Parameter) -> bool {
        match parameter {
            _ if parameter.structure() >= Some(self.kernels.len()) => false,
            Parameter::Smoothness(_) => self.estimates_smoothness,
            Parameter::AnisoCos(_) | Parameter::AnisoSin(_) => self.anisotropic,
            _ => false,
        }
    }
}

impl CovarianceModel {
    /// Checks a request, and finds the parameters that it names.
    pub fn new(request: &CovarianceRequest) -> Result<Self> {
        let template = request.template().map_err(Error::Input)?;
        let mut also_free = template.parameters();
        also_free.retain(|parameter| request.is_also_free(parameter));
        let mut fixed = find_parameters(&template, &request.other_names, "fix", &request.fix)?;
        if !template.effects.is_empty() && fixed.contains(&(Parameter::Variance(0), 0.0)) {
            // A model of effects alone has no field, and so no range to estimate.
            let of_field =
                template.parameters().into_iter().filter(|own| own.structure() == Some(0));
            let held: Vec<_> = of_field.map(|own| (own, template.get(own))).collect();
            fixed.splice(..0, held);
        }
        let started = find_parameters(&template, &request.other_names, "start", &request.start)?;
        let model = Self { template, also_free, fixed, started };
        model.check_values()?;
        Ok(model)
    }

    fn check_values(&self) -> Result<()> {
        let specification = self.specification(None);
        let is_held = |parameter: &Parameter| specification.position(*parameter).is_none();
        if let Some(held) = self.started.iter().map(|&(parameter, _)| parameter).find(is_held) {
            return Err(Error::Input(message!(
                "{}: {} is not estimated, so it cannot have a starting value",
                option("start"),
                known_name(&self.template, held)
            )));
        }
        let template = specification.template();
        template.validate()?;
        let first = usize::from(!template.effects.is_empty() && is_held(&Parameter::Range(0)));
        let mut structures = first..template.structures.len();
        if let Some(k) = structures.find(|&k| template.structures[k].variance == 0.0) {
            return Err(Error::input(format!(
                "{} must be positive: a kernel without variance has no range to estimate",
                template.name(Parameter::Variance(k))
            )));
        }
        Ok(())
    }

    /// Whether geometric anisotropy is estimated.
    pub fn is_anisotropic(&self) -> bool {
        self.also_free.contains(&Parameter::AnisoCos(0))
    }

    /// The same with a range of its own for the third axis, unless it has one.
    pub fn with_vertical_range(&self) -> Option<Self> {
        let mut model = self.clone();
        let is_new = |own: &mut Structure| own.vertical_range.replace(1.0).is_none();
        model.template.structures.iter_mut().all(is_new).then_some(model)
    }

    /// Whether one distance stands for a unit of time throughout the model.
    pub fn has_one_speed(&self) -> bool {
        self.specification(None).template().has_one_speed()
    }

    /// The model for some data, with the scales of its parameters. If the data's effects have been
    /// made [known](Dataset::with_effects_known), it has none.
    pub fn specification_for(&self, data: &Dataset) -> Specification {
        let Rows { sites, effects, .. } = &data.rows;
        let mut specification = self.specification(data.coding.duration());
        let inverse = |square: f64| if square.is_normal() { square.recip() } else { 1.0 };
        let first_varying = self.template.fields().count();
        for (k, x) in (first_varying..).zip(sites.multipliers().columns()) {
            let unit = inverse(x.dot(&x) / x.len() as f64);
            specification = specification.with_unit(Parameter::Variance(k), unit);
        }
        for (k, term) in effects.terms().iter().enumerate() {
            specification =
                specification.with_unit(Parameter::Effect(k), inverse(term.mean_square()));
        }
        if self.template.structures[0].vertical_range.is_some() {
            let side = |axis: usize| data.coding.bounds[axis][1] - data.coding.bounds[axis][0];
            let unit = inverse(side(0).max(side(1)) / side(2));
            for k in 0..self.template.structures.len() {
                specification = specification.with_unit(Parameter::VerticalRange(k), unit);
            }
        }
        if sites.has_known_errors() {
            specification = specification.with_known_errors();
        }
        if effects.is_empty() { specification.without_effects() } else { specification }
    }

    /// The model for data that last so long. The search for a range in time is bounded by that.
    pub fn specification(&self, duration: Option<f64>) -> Specification {
        let mut template = self.template.clone();
        for structure in &mut template.structures {
            structure.time_range = duration.unwrap_or(1.0);
        }
        let mut specification = Specification::new(template);
        for &parameter in &self.also_free {
            specification = specification.estimate(parameter);
        }
        for &(parameter, value) in &self.fixed {
            specification = specification.fix(parameter, value);
        }
        for &(parameter, value) in &self.started {
            specification = specification.start(parameter, value);
        }
        specification
    }
}

/// The name by which users know a parameter, or its reciprocal if that is what is reported.
fn known_name(template: &Covariance, parameter: Parameter) -> String {
    let rate = rate_name(parameter).filter(|_| has_rates(template));
    rate.map_or_else(|| template.name(parameter), String::from)
}

/// The parameters that the `values` of an option name, each with its own value.
fn find_parameters(
    template: &Covariance,
    other_names: &[String],
    of_option: &str,
    values: &BTreeMap<String, f64>,
) -> Result<Vec<(Parameter, f64)>> {
    let parameters = template.parameters();
    let find = |(name, &value): (&String, &f64)| {
        for &parameter in &parameters {
            if template.name(parameter) == *name {
                return Ok((parameter, value));
            }
            if known_name(template, parameter) == *name {
                return Ok((parameter, value.recip()));
            }
        }
        let own = parameters.iter().map(|&own| known_name(template, own));
        let known: Vec<String> = own.chain(other_names.iter().cloned()).collect();
        Err(Error::Input(message!(
            "{}: this model has no parameter `{name}`; it has {}",
            option(of_option),
            known.join(", ")
        )))
    };
    values.iter().map(find).collect()
}
