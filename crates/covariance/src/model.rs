//! A covariance model and the names of its parameters.

use serde::{Deserialize, Serialize};

use crate::{Error, Kernel};

/// The correlation at lag zero is 1 + `JITTER`. That is far below anything data can resolve, and
/// keeps smooth kernels and nearly repeated sites positive definite in floating point.
pub const JITTER: f64 = 1e-11;

/// The correlation at the practical range.
const NEGLIGIBLE: f64 = 0.05;

/// One spatial term σ²ρ(h/φ).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Structure {
    /// ρ.
    pub kernel: Kernel,
    /// σ², the partial sill.
    pub variance: f64,
    /// φ. Under anisotropy, the geometric mean of the longest and the shortest range.
    pub range: f64,
    /// κ. Kernels without a smoothness ignore it.
    pub smoothness: f64,
    /// log(ratio)·(cos 2α, sin 2α), where α turns from the first axis towards the second and points
    /// along the longest range. A third axis keeps the range φ, unless it has its own.
    pub anisotropy: [f64; 2],
    /// φₜ, the range in time. Kernels of space alone ignore it, and the separable one takes zero
    /// for times that are independent.
    pub time_range: f64,
    /// Cressie and Huang's β, which is 1 if space and time are separable. Other kernels ignore it.
    pub interaction: f64,
    /// The range along the third axis, if that has its own.
    #[serde(default)]
    pub vertical_range: Option<f64>,
    /// The covariate whose coefficient this is a field of, if it is not the intercept's. The first
    /// such structure has the sites' first [multiplier](farmer_spatial::Sites::with_multipliers),
    /// and so on.
    #[serde(default)]
    pub varying: Option<String>,
}

impl Structure {
    /// An isotropic term, with a smoothness of 3/2 if the kernel has one.
    pub fn new(kernel: Kernel, variance: f64, range: f64) -> Self {
        Self {
            kernel,
            variance,
            range,
            smoothness: 1.5,
            anisotropy: [0.0; 2],
            time_range: 1.0,
            interaction: 1.0,
            vertical_range: None,
            varying: None,
        }
    }

    /// Sets κ.
    pub fn with_smoothness(self, smoothness: f64) -> Self {
        Self { smoothness, ..self }
    }

    /// Makes the range `ratio` times as long in the direction `degrees` as across it.
    pub fn with_anisotropy(self, degrees: f64, ratio: f64) -> Self {
        let (sin, cos) = (2.0 * degrees.to_radians()).sin_cos();
        Self { anisotropy: [ratio.ln() * cos, ratio.ln() * sin], ..self }
    }

    /// The direction of the longest range in degrees from 0 to 180, and its ratio to the shortest.
    pub fn angle_and_ratio(&self) -> (f64, f64) {
        let [cos, sin] = self.anisotropy;
        ((sin.atan2(cos).to_degrees() / 2.0).rem_euclid(180.0), cos.hypot(sin).exp())
    }

    /// The power a in 1 − ρ(u) ∝ uᵃ near zero. Data from a window much smaller than the range
    /// identify only σ²/φᵃ.
    pub fn power_at_origin(&self) -> f64 {
        (self.kernel.definition().power_at_origin)(self.smoothness)
    }

    /// The distance at which the correlation falls to 0.05; for a compact kernel, to zero.
    pub fn practical_range(&self) -> f64 {
        if self.kernel.is_compact() {
            return self.range;
        }
        let correlation = (self.kernel.definition().correlation)(self.smoothness, false);
        let (mut low, mut high) = (-300.0, 300.0);
        for _ in 0..60 {
            let middle: f64 = (low + high) / 2.0;
            *(if correlation.value(middle.exp()) > NEGLIGIBLE { &mut low } else { &mut high }) =
                middle;
        }
        self.range_at_one_time() * low.exp()
    }

    /// The distance that costs about as much correlation as one unit of time.
    pub fn speed(&self) -> f64 {
        self.range_at_one_time() / self.time_range
    }

    fn range_at_one_time(&self) -> f64 {
        self.range * if self.kernel == Kernel::CressieHuang { self.interaction.sqrt() } else { 1.0 }
    }

    /// Whether its covariance depends on the direction of a lag.
    pub fn is_directional(&self) -> bool {
        self.anisotropy != [0.0; 2] || self.vertical_range.is_some()
    }
}

/// The variance of some coefficients that are independent and normal: those of a smooth, or of the
/// levels of a random effect.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Effect {
    /// What its parameter is named for, such as `village` or `s(depth)`.
    pub name: String,
    /// σ².
    pub variance: f64,
}

impl Effect {
    /// An effect of this name and variance.
    pub fn new(name: &str, variance: f64) -> Self {
        Self { name: name.into(), variance }
    }
}

/// The covariance Σ = Σₖ σₖ²R(φₖ) + τ²I.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Covariance {
    /// The spatial terms. More than one makes a nested model.
    pub structures: Vec<Structure>,
    /// τ², the variance of each observation's own error.
    pub nugget: f64,
    /// The variances of any smooths and random effects. They are no function of the lag, so an
    /// [`Evaluator`](crate::Evaluator) leaves them out.
    #[serde(default)]
    pub effects: Vec<Effect>,
}

/// A parameter of a [`Covariance`]. The number says of which structure, from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Parameter {
    /// σ².
    Variance(usize),
    /// φ.
    Range(usize),
    /// τ².
    Nugget,
    /// κ.
    Smoothness(usize),
    /// log(ratio)·cos 2α.
    AnisoCos(usize),
    /// log(ratio)·sin 2α.
    AnisoSin(usize),
    /// φₜ.
    TimeRange(usize),
    /// Cressie and Huang's β.
    Interaction(usize),
    /// The range along the third axis.
    VerticalRange(usize),
    /// The variance of one of the [effects](Covariance::effects).
    Effect(usize),
}

impl Parameter {
    /// The structure that it belongs to; `None` for the nugget and for an effect.
    pub fn structure(self) -> Option<usize> {
        match self {
            Self::Variance(k)
            | Self::Range(k)
            | Self::Smoothness(k)
            | Self::AnisoCos(k)
            | Self::AnisoSin(k)
            | Self::TimeRange(k)
            | Self::Interaction(k)
            | Self::VerticalRange(k) => Some(k),
            Self::Nugget | Self::Effect(_) => None,
        }
    }

    /// The same parameter of structure `k`, if it belongs to a structure.
    #[doc(hidden)]
    pub fn of_structure(self, k: usize) -> Self {
        match self {
            Self::Variance(_) => Self::Variance(k),
            Self::Range(_) => Self::Range(k),
            Self::Smoothness(_) => Self::Smoothness(k),
            Self::AnisoCos(_) => Self::AnisoCos(k),
            Self::AnisoSin(_) => Self::AnisoSin(k),
            Self::TimeRange(_) => Self::TimeRange(k),
            Self::Interaction(_) => Self::Interaction(k),
            Self::VerticalRange(_) => Self::VerticalRange(k),
            Self::Nugget | Self::Effect(_) => self,
        }
    }

    /// Whether it scales with the square of the response.
    pub fn is_variance(self) -> bool {
        matches!(self, Self::Variance(_) | Self::Nugget | Self::Effect(_))
    }

    /// Whether its working scale is the logarithm of its natural one.
    pub fn is_logged(self) -> bool {
        !matches!(self, Self::AnisoCos(_) | Self::AnisoSin(_))
    }

    /// Its name on the natural scale: `sigma2`, `phi`, `tau2`, and `phi_2` in a second structure.
    /// [`Covariance::name`] also knows those that are named for a term.
    pub fn name(self) -> String {
        match self.structure() {
            Some(k @ 1..) => format!("{}_{}", self.stem(), k + 1),
            _ => self.stem().into(),
        }
    }

    fn stem(self) -> &'static str {
        match self {
            Self::Variance(_) | Self::Effect(_) => "sigma2",
            Self::Range(_) => "phi",
            Self::Nugget => "tau2",
            Self::Smoothness(_) => "kappa",
            Self::AnisoCos(_) => "aniso_cos",
            Self::AnisoSin(_) => "aniso_sin",
            Self::TimeRange(_) => "phi_time",
            Self::Interaction(_) => "interaction",
            Self::VerticalRange(_) => "phi_z",
        }
    }

    /// Its name on the working scale, such as `log_phi`.
    pub fn working_name(self) -> String {
        if self.is_logged() { format!("log_{}", self.name()) } else { self.name() }
    }
}

impl Covariance {
    /// One spatial term and a nugget.
    pub fn new(structure: Structure, nugget: f64) -> Self {
        Self::nested(vec![structure], nugget)
    }

    /// The sum of several spatial terms and a nugget.
    pub fn nested(structures: Vec<Structure>, nugget: f64) -> Self {
        Self { structures, nugget, effects: vec![] }
    }

    /// The name of a parameter on its natural scale. Those of a varying coefficient and of an
    /// effect have its name in brackets, as in `sigma2[village]`.
    ///
    /// # Panics
    /// If the model lacks the parameter's structure or effect.
    pub fn name(&self, parameter: Parameter) -> String {
        let term = match parameter {
            Parameter::Effect(k) => Some(&self.effects[k].name),
            _ => parameter.structure().and_then(|k| self.structures[k].varying.as_ref()),
        };
        term.map_or_else(|| parameter.name(), |term| format!("{}[{term}]", parameter.stem()))
    }

    /// The same on the working scale, such as `log_sigma2[village]`.
    pub fn working_name(&self, parameter: Parameter) -> String {
        let name = self.name(parameter);
        if parameter.is_logged() { format!("log_{name}") } else { name }
    }

    /// All its parameters in reporting order: σ², φ, τ², κ and the anisotropy, then later
    /// structures, and then the effects.
    pub fn parameters(&self) -> Vec<Parameter> {
        let mut all = vec![];
        for (k, structure) in self.structures.iter().enumerate() {
            all.extend([Parameter::Variance(k), Parameter::Range(k)]);
            all.extend((k == 0).then_some(Parameter::Nugget));
            all.extend(structure.vertical_range.map(|_| Parameter::VerticalRange(k)));
            all.extend(structure.kernel.has_time().then_some(Parameter::TimeRange(k)));
            all.extend(
                (structure.kernel == Kernel::CressieHuang).then_some(Parameter::Interaction(k)),
            );
            all.extend(structure.kernel.max_smoothness().map(|_| Parameter::Smoothness(k)));
            all.extend(
                [Parameter::AnisoCos(k), Parameter::AnisoSin(k)]
                    .into_iter()
                    .filter(|_| !structure.kernel.has_time()),
            );
        }
        all.extend((0..self.effects.len()).map(Parameter::Effect));
        all
    }

    /// A parameter on its natural scale.
    ///
    /// # Panics
    /// If the model lacks the parameter's structure.
    pub fn get(&self, parameter: Parameter) -> f64 {
        match parameter {
            Parameter::Variance(k) => self.structures[k].variance,
            Parameter::Range(k) => self.structures[k].range,
            Parameter::Nugget => self.nugget,
            Parameter::Smoothness(k) => self.structures[k].smoothness,
            Parameter::AnisoCos(k) => self.structures[k].anisotropy[0],
            Parameter::AnisoSin(k) => self.structures[k].anisotropy[1],
            Parameter::TimeRange(k) => self.structures[k].time_range,
            Parameter::Interaction(k) => self.structures[k].interaction,
            Parameter::VerticalRange(k) => {
                self.structures[k].vertical_range.unwrap_or(self.structures[k].range)
            }
            Parameter::Effect(k) => self.effects[k].variance,
        }
    }

    /// Sets a parameter on its natural scale.
    ///
    /// # Panics
    /// If the model lacks the parameter's structure.
    pub fn set(&mut self, parameter: Parameter, value: f64) {
        *match parameter {
            Parameter::Variance(k) => &mut self.structures[k].variance,
            Parameter::Range(k) => &mut self.structures[k].range,
            Parameter::Nugget => &mut self.nugget,
            Parameter::Smoothness(k) => &mut self.structures[k].smoothness,
            Parameter::AnisoCos(k) => &mut self.structures[k].anisotropy[0],
            Parameter::AnisoSin(k) => &mut self.structures[k].anisotropy[1],
            Parameter::TimeRange(k) => &mut self.structures[k].time_range,
            Parameter::Interaction(k) => &mut self.structures[k].interaction,
            Parameter::VerticalRange(k) => self.structures[k].vertical_range.insert(value),
            Parameter::Effect(k) => &mut self.effects[k].variance,
        } = value;
    }

    /// A parameter on its working scale.
    pub fn working(&self, parameter: Parameter) -> f64 {
        if parameter.is_logged() { self.get(parameter).ln() } else { self.get(parameter) }
    }

    /// Sets a parameter on its working scale.
    pub fn set_working(&mut self, parameter: Parameter, value: f64) {
        self.set(parameter, if parameter.is_logged() { value.exp() } else { value });
    }

    /// The longest practical range of the structures that have any variance, or zero.
    pub fn practical_range(&self) -> f64 {
        self.structures
            .iter()
            .filter(|s| s.variance > 0.0)
            .map(Structure::practical_range)
            .fold(0.0, f64::max)
    }

    /// The structures of the field itself, without those of varying coefficients.
    pub fn fields(&self) -> impl Iterator<Item = &Structure> + Clone {
        self.structures.iter().filter(|structure| structure.varying.is_none())
    }

    /// The variance of the spatial signal, Σₖ σₖ², without that of any varying coefficient.
    pub fn sill(&self) -> f64 {
        self.fields().map(|structure| structure.variance).sum()
    }

    /// Whether any structure has a direction.
    pub fn is_anisotropic(&self) -> bool {
        self.structures.iter().any(Structure::is_directional)
    }

    /// Checks that every parameter lies in its domain.
    pub fn validate(&self) -> Result<(), Error> {
        if self.structures.is_empty() {
            return Err(Error::Empty);
        }
        for parameter in self.parameters() {
            let value = self.get(parameter);
            let (valid, domain) = match parameter {
                Parameter::Variance(_) | Parameter::Nugget | Parameter::Effect(_) => {
                    ((0.0..1e150).contains(&value), "zero or positive, and finite".into())
                }
                Parameter::TimeRange(k)
                    if value == 0.0 && self.structures[k].kernel == Kernel::Separable =>
                {
                    continue;
                }
                Parameter::Range(_)
                | Parameter::TimeRange(_)
                | Parameter::Interaction(_)
                | Parameter::VerticalRange(_) => {
                    ((1e-150..1e150).contains(&value), "positive and finite".into())
                }
                Parameter::Smoothness(k) => {
                    let most = self.structures[k].kernel.max_smoothness().unwrap_or(f64::MAX);
                    ((0.01..=most).contains(&value), format!("from 0.01 to {most}"))
                }
                Parameter::AnisoCos(_) | Parameter::AnisoSin(_) => {
                    (value.abs() <= 10.0, "from -10 to 10".into())
                }
            };
            if !valid {
                return Err(Error::OutOfDomain { name: self.name(parameter), value, domain });
            }
        }
        Ok(())
    }
}
