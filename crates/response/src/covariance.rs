//! From kernels and values by name to a covariance model.

use std::collections::BTreeMap;

use farmer_blockfit::Specification;
use farmer_covariance::{Covariance, Kernel, Parameter, Structure};
use farmer_data::{Error, Result};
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
    /// The parameters to hold, on their natural scale.
    pub fix: BTreeMap<String, f64>,
    /// Starting values, likewise.
    pub start: BTreeMap<String, f64>,
    /// The names that the model has besides those of its covariance, for a message to list.
    pub other_names: Vec<String>,
}

/// A checked covariance model. It lacks only the duration of the data.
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
        if self.has_time && self.kernels.len() > 1 {
            return Err(message!("{} takes one kernel; leave out the others", option("time")));
        }
        Ok(())
    }

    /// The kernels with time if the data have it, and else those without.
    fn suitable_kernels(&self) -> impl Iterator<Item = Kernel> {
        let all = Kernel::NAMES.iter().filter_map(|name| name.parse::<Kernel>().ok());
        all.filter(|kernel| kernel.has_time() == self.has_time)
    }

    /// With time, the exponential and the Matérn kernel are those of space and time together.
    fn structure(&self, kernel: Kernel) -> Result<Structure, Message> {
        let (kernel, usual): (Kernel, f64) = match (kernel, self.has_time) {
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

    fn is_also_free(&self, parameter: &Parameter) -> bool {
        match parameter {
            Parameter::Smoothness(_) => self.estimates_smoothness,
            Parameter::AnisoCos(_) | Parameter::AnisoSin(_) => self.anisotropic,
            _ => false,
        }
    }
}

impl CovarianceModel {
    /// Checks a request, and finds the parameters that it names.
    pub fn new(request: &CovarianceRequest) -> Result<Self> {
        request.check_kernels().map_err(Error::Input)?;
        let structures = request.kernels.iter().map(|&kernel| request.structure(kernel));
        let structures = structures.collect::<Result<_, _>>().map_err(Error::Input)?;
        let template = Covariance::nested(structures, 0.0);

        let mut also_free = template.parameters();
        also_free.retain(|parameter| request.is_also_free(parameter));
        let fixed = find_parameters(&template, &request.other_names, "fix", &request.fix)?;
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
        if let Some(k) = template.structures.iter().position(|kernel| kernel.variance == 0.0) {
            return Err(Error::input(format!(
                "{} must be positive: a kernel without variance has no range to estimate",
                Parameter::Variance(k).name()
            )));
        }
        Ok(())
    }

    /// Whether geometric anisotropy is estimated.
    pub fn is_anisotropic(&self) -> bool {
        self.also_free.contains(&Parameter::AnisoCos(0))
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
    rate.map_or_else(|| parameter.name(), String::from)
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
            if parameter.name() == *name {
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
