//! The parameters of a fit in order, each with its role and its transform.

use farmer_covariance::{Covariance, Kernel, Parameter, Structure};

/// The most kernels that can be nested.
pub(crate) const MOST_NESTED: usize = 3;

/// Begins the name of every parameter of a hurdle's model for presence.
pub const PRESENCE: &str = "presence:";

/// What a parameter is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It multiplies a column of the design.
    Coefficient,
    /// It belongs to the kernels or the nugget.
    Covariance(Parameter),
    /// It belongs to the family, as Tweedie's power does, or to a model of other software.
    Family,
    /// It belongs to the covariance of a hurdle's model for presence.
    Presence,
}

/// How a parameter is reported.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Transform {
    /// As it is.
    Identity,
    /// As its logarithm.
    Log,
    /// As the logarithm of its reciprocal. Cressie and Huang's a and b are those of two ranges.
    LogOfReciprocal,
}

/// One estimated parameter.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    /// Its name on the working scale.
    pub name: String,
    /// What it is for.
    pub role: Role,
    /// From its natural scale to the working one.
    pub transform: Transform,
}

impl Entry {
    /// A parameter that is estimated as it is.
    pub fn plain(name: &str, role: Role) -> Self {
        Self { name: name.into(), role, transform: Transform::Identity }
    }

    fn of_covariance(covariance: &Covariance, parameter: Parameter, has_rates: bool) -> Self {
        let role = Role::Covariance(parameter);
        match rate_name(parameter).filter(|_| has_rates) {
            Some(rate) => {
                Self { name: format!("log_{rate}"), role, transform: Transform::LogOfReciprocal }
            }
            None if parameter.is_logged() => {
                Self { name: covariance.working_name(parameter), role, transform: Transform::Log }
            }
            None => Self::plain(&covariance.name(parameter), role),
        }
    }

    /// A parameter that is known to be no coefficient, from its name.
    pub(crate) fn after_coefficients(name: &str) -> Self {
        if let Some(bare) = name.strip_prefix(PRESENCE) {
            return Self::after_coefficients(bare).of_presence();
        }
        let known = covariance_entries().find(|entry| entry.name == name);
        known.unwrap_or_else(|| Self {
            transform: if name.starts_with("log_") { Transform::Log } else { Transform::Identity },
            ..Self::plain(name, Role::Family)
        })
    }

    /// The same parameter in a hurdle's model for presence.
    fn of_presence(self) -> Self {
        let role = if self.role == Role::Coefficient { self.role } else { Role::Presence };
        Self { name: format!("{PRESENCE}{}", self.name), role, ..self }
    }

    /// Whether the working scale is a logarithm.
    pub fn is_logged(&self) -> bool {
        self.transform != Transform::Identity
    }

    /// Its name once any logarithm is undone.
    pub fn natural_name(&self) -> String {
        if self.is_logged() { self.name.replacen("log_", "", 1) } else { self.name.clone() }
    }
}

/// The coefficients, then the free parameters of the covariance, then those of the family.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Layout {
    entries: Vec<Entry>,
    /// Whether the ranges are reported as Cressie and Huang's rates of decay.
    has_rates: bool,
}

impl Layout {
    /// For a model with these `coefficients`, the `free` parameters of a `covariance`, and the
    /// parameters of its `family`.
    pub fn new(
        coefficients: &[String],
        covariance: &Covariance,
        free: &[Parameter],
        family: Vec<Entry>,
    ) -> Self {
        let has_rates = has_rates(covariance);
        let coefficients = coefficients.iter().map(|name| Entry::plain(name, Role::Coefficient));
        let free =
            free.iter().map(|&parameter| Entry::of_covariance(covariance, parameter, has_rates));
        Self { entries: coefficients.chain(free).chain(family).collect(), has_rates }
    }

    /// For results that were written down, of whose `names` the first so many are `coefficients`.
    ///
    /// Without that number, the coefficients end at the first name that can only be one of
    /// farmer's covariance parameters.
    pub fn from_names(names: &[String], coefficients: Option<usize>) -> Self {
        let count = coefficients.unwrap_or_else(|| guess_coefficients(names));
        let entry = |(j, name): (usize, &String)| {
            if j < count {
                Entry::plain(name, Role::Coefficient)
            } else {
                Entry::after_coefficients(name)
            }
        };
        let entries: Vec<Entry> = names.iter().enumerate().map(entry).collect();
        let has_rates = entries.iter().any(|entry| entry.transform == Transform::LogOfReciprocal);
        Self { entries, has_rates }
    }

    /// The same with the roles of the parameters that only their `covariance` model can tell from
    /// their names, such as `log_sigma2[village]`.
    pub fn knowing(mut self, covariance: &Covariance) -> Self {
        let first = self.coefficients();
        for parameter in covariance.parameters() {
            let name = covariance.working_name(parameter);
            if let Some(entry) = self.entries[first..].iter_mut().find(|own| own.name == name) {
                entry.role = Role::Covariance(parameter);
            }
        }
        self
    }

    /// For a hurdle, from the layouts of its `positive` values and of `presence`. The coefficients
    /// of both come first. Also returns where the parameters of each part now stand.
    pub fn of_hurdle(positive: &Self, presence: &Self) -> (Self, [Vec<usize>; 2]) {
        let mut entries = vec![];
        let mut places = [vec![], vec![]];
        for of_coefficients in [true, false] {
            for (part, layout) in [positive, presence].into_iter().enumerate() {
                let is_due = |entry: &&Entry| (entry.role == Role::Coefficient) == of_coefficients;
                for entry in layout.entries.iter().filter(is_due).cloned() {
                    places[part].push(entries.len());
                    entries.push(if part == 0 { entry } else { entry.of_presence() });
                }
            }
        }
        (Self { entries, has_rates: positive.has_rates }, places)
    }

    /// The parameters of a hurdle's model for presence without their prefix, and where they stand.
    pub fn presence(&self) -> (Self, Vec<usize>) {
        let bare =
            |(j, entry): (usize, &Entry)| Some((j, entry.name.strip_prefix(PRESENCE)?.to_owned()));
        let (places, names): (Vec<_>, Vec<_>) =
            self.entries.iter().enumerate().filter_map(bare).unzip();
        let coefficients = places.iter().filter(|&&j| j < self.coefficients()).count();
        (Self::from_names(&names, Some(coefficients)), places)
    }

    /// Every parameter, in order.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// Their names on the working scale.
    pub fn names(&self) -> Vec<String> {
        self.entries.iter().map(|entry| entry.name.clone()).collect()
    }

    /// How many of them are coefficients.
    pub fn coefficients(&self) -> usize {
        self.entries.iter().take_while(|entry| entry.role == Role::Coefficient).count()
    }

    /// Where a parameter of the covariance stands, if it is estimated.
    pub fn position(&self, parameter: Parameter) -> Option<usize> {
        self.entries.iter().position(|entry| entry.role == Role::Covariance(parameter))
    }

    /// Where the parameter of the family with this name stands, if it is estimated.
    pub fn position_in_family(&self, name: &str) -> Option<usize> {
        self.entries.iter().position(|entry| entry.role == Role::Family && entry.name == name)
    }

    /// What a sentence calls a parameter of the covariance.
    pub fn label(&self, parameter: Parameter) -> String {
        let rate = rate_name(parameter).filter(|_| self.has_rates);
        let own = || {
            self.position(parameter).map_or(parameter.name(), |j| self.entries[j].natural_name())
        };
        rate.map_or_else(own, |rate| format!("1/{rate}"))
    }
}

/// Whether a model's ranges are known to its users by their reciprocals.
pub(crate) fn has_rates(covariance: &Covariance) -> bool {
    covariance.structures.iter().any(|structure| structure.kernel == Kernel::CressieHuang)
}

/// The name of a range's reciprocal, in a model that [has rates](has_rates).
pub(crate) fn rate_name(parameter: Parameter) -> Option<&'static str> {
    match parameter {
        Parameter::TimeRange(0) => Some("a"),
        Parameter::Range(0) => Some("b"),
        _ => None,
    }
}

/// Every covariance parameter that is not named for a term, under each of its names.
fn covariance_entries() -> impl Iterator<Item = Entry> {
    let entries = |kernel: Kernel, count: usize| {
        let mut structure = Structure::new(kernel, 1.0, 1.0);
        structure.vertical_range = Some(1.0);
        let model = Covariance::nested(vec![structure; count], 0.0);
        let under_each_name =
            |parameter| [false, true].map(|rate| Entry::of_covariance(&model, parameter, rate));
        Vec::from_iter(model.parameters().into_iter().flat_map(under_each_name))
    };
    let all = [entries(Kernel::Matern, MOST_NESTED), entries(Kernel::CressieHuang, MOST_NESTED)];
    all.into_iter().flatten()
}

fn guess_coefficients(names: &[String]) -> usize {
    let begins_covariance = |&j: &usize| {
        let entry = Entry::after_coefficients(&names[j]);
        // `log_a` and `log_b` are likely names for covariates, and a name that recurs is one.
        matches!(entry.role, Role::Covariance(_))
            && entry.transform != Transform::LogOfReciprocal
            && !names[j + 1..].contains(&names[j])
    };
    (0..names.len()).find(begins_covariance).unwrap_or(names.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn covariates_with_the_names_of_covariance_parameters_stay_coefficients() {
        let cases = [
            ("(Intercept) log_a log_sigma2 log_phi log_tau2", 2),
            ("log_b log_a", 2),
            ("log_phi x log_sigma2 log_phi", 2),
            ("x log_sigma2 log_b log_tau2 log_a log_interaction", 1),
            ("x log_phi_2 power", 1),
        ];
        for (names, coefficients) in cases {
            let names: Vec<String> = names.split(' ').map(String::from).collect();
            let layout = Layout::from_names(&names, None);
            assert_eq!(layout.coefficients(), coefficients, "{names:?}");
            for (j, entry) in layout.entries().iter().enumerate() {
                assert_eq!(entry.is_logged(), j >= coefficients && entry.name != "power");
            }
        }
    }
}
