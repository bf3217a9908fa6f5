//! Which covariance parameters are estimated, and the coordinates in which the search moves.

use farmer_covariance::{Covariance, Kernel, Parameter, Structure};
use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use crate::scoring::Limits;

/// A covariance model with some parameters fixed, and starting values for any of the others.
#[derive(Debug, Clone, PartialEq)]
pub struct Specification {
    template: Covariance,
    free: Vec<Parameter>,
    started: Vec<Parameter>,
    units: Vec<(Parameter, f64)>,
    has_known_errors: bool,
}

impl Specification {
    /// Estimates every variance and range and the nugget, from starting values found in the data.
    /// Smoothness and anisotropy stay as `template` has them.
    pub fn new(template: Covariance) -> Self {
        let mut free = template.parameters();
        free.retain(|p| {
            matches!(
                p,
                Parameter::Variance(_)
                    | Parameter::Range(_)
                    | Parameter::Nugget
                    | Parameter::TimeRange(_)
                    | Parameter::Interaction(_)
                    | Parameter::VerticalRange(_)
                    | Parameter::Effect(_)
            )
        });
        Self { free, ..Self::fixed(template) }
    }

    /// Estimates nothing.
    pub fn fixed(template: Covariance) -> Self {
        Self { template, free: vec![], started: vec![], units: vec![], has_known_errors: false }
    }

    /// Estimates this parameter too, if the model has it.
    pub fn estimate(mut self, parameter: Parameter) -> Self {
        let mut free = self.template.parameters();
        free.retain(|p| *p == parameter || self.free.contains(p));
        self.free = free;
        self
    }

    /// Holds a parameter at a value on its natural scale.
    pub fn fix(mut self, parameter: Parameter, value: f64) -> Self {
        self.template.set(parameter, value);
        self.free.retain(|p| *p != parameter);
        self
    }

    /// Starts the search for a free parameter from a value on its natural scale.
    pub fn start(mut self, parameter: Parameter, value: f64) -> Self {
        self.template.set(parameter, value);
        self.started.push(parameter);
        self
    }

    /// Says by what factor a parameter is expected to differ from others of its kind, for its start
    /// and its bounds. For the variance of a coefficient, that is the reciprocal of its covariate's
    /// mean square. For a vertical range, it is the depth of the data over their width.
    pub fn with_unit(mut self, parameter: Parameter, unit: f64) -> Self {
        self.units.push((parameter, unit));
        self
    }

    /// That factor, or one.
    pub fn unit(&self, parameter: Parameter) -> f64 {
        self.units.iter().rfind(|own| own.0 == parameter).map_or(1.0, |own| own.1)
    }

    /// For sites that have [known errors](farmer_spatial::Sites::with_known_errors). A fit of such
    /// sites needs it.
    pub fn with_known_errors(self) -> Self {
        Self { has_known_errors: true, ..self }
    }

    /// The same without the variances of any effects. Those come last among the free parameters.
    pub fn without_effects(&self) -> Self {
        let mut field = self.clone();
        field.template.effects.clear();
        field.free.retain(|parameter| !matches!(parameter, Parameter::Effect(_)));
        field
    }

    /// The same with no variance in any structure, and none of their parameters free.
    pub fn without_structures(&self) -> Self {
        let mut rest = self.clone();
        rest.template.structures.iter_mut().for_each(|structure| structure.variance = 0.0);
        rest.free.retain(|parameter| parameter.structure().is_none());
        rest
    }

    /// Whether the rows would be independent and alike without the structures.
    pub(crate) fn is_plain(&self) -> bool {
        !self.has_known_errors && self.template.effects.is_empty()
    }

    pub(crate) fn has_known_errors(&self) -> bool {
        self.has_known_errors
    }

    /// The kernels and the fixed values.
    pub fn template(&self) -> &Covariance {
        &self.template
    }

    /// The estimated parameters, in reporting order.
    pub fn free(&self) -> &[Parameter] {
        &self.free
    }

    /// Their names on the working scale.
    pub fn names(&self) -> Vec<String> {
        self.free.iter().map(|&parameter| self.template.working_name(parameter)).collect()
    }

    /// Whether a parameter is free and has no starting value.
    pub fn needs_start(&self, parameter: Parameter) -> bool {
        self.free.contains(&parameter) && !self.started.contains(&parameter)
    }

    /// The position of a parameter among the free ones.
    pub fn position(&self, parameter: Parameter) -> Option<usize> {
        self.free.iter().position(|p| *p == parameter)
    }

    /// Whether the covariance can depend on the direction of a lag.
    pub fn is_directional(&self) -> bool {
        self.template.is_anisotropic()
            || self
                .free
                .iter()
                .any(|p| matches!(p, Parameter::AnisoCos(_) | Parameter::AnisoSin(_)))
    }

    /// Whether multiplying Σ by a constant keeps it within the model, so that its scale can be
    /// profiled out.
    pub(crate) fn has_free_scale(&self) -> bool {
        let variances = self.template.parameters().into_iter().filter(|p| p.is_variance());
        !self.has_known_errors
            && variances.clone().all(|p| self.free.contains(&p) || self.template.get(p) == 0.0)
            && variances.into_iter().any(|p| self.free.contains(&p))
    }

    /// The free parameters in search coordinates. These are the working ones, but for the nugget,
    /// which keeps its natural scale so that it can reach zero.
    pub fn coordinates(&self, covariance: &Covariance) -> Array1<f64> {
        self.free
            .iter()
            .map(
                |&p| if p == Parameter::Nugget { covariance.nugget } else { covariance.working(p) },
            )
            .collect()
    }

    /// The model at these search coordinates.
    pub fn covariance(&self, coordinates: &Array1<f64>) -> Covariance {
        let mut covariance = self.template.clone();
        for (&parameter, &value) in self.free.iter().zip(coordinates) {
            match parameter {
                Parameter::Nugget => covariance.nugget = value,
                _ => covariance.set_working(parameter, value),
            }
        }
        covariance
    }

    /// Bounds on the search, for data of this residual variance and extent. They lie where the
    /// likelihood has stopped changing, so a fit that reaches one has found the edge of the model.
    pub fn limits(&self, variance: f64, diameter: f64) -> Vec<Limits> {
        let limits = |&parameter: &Parameter| {
            let structure = &self.template.structures[parameter.structure().unwrap_or(0)];
            let unit = self.unit(parameter);
            let (variance, diameter) = (unit * variance, unit * diameter);
            match parameter {
                Parameter::Variance(_) => {
                    Limits::new((1e-6 * variance).ln(), (1e12 * variance).ln(), 2.0)
                }
                // A million rows can show a coefficient that is far smaller than their errors.
                Parameter::Effect(_) => {
                    Limits::new((1e-12 * variance).ln(), (1e12 * variance).ln(), 3.0)
                }
                Parameter::Range(_) | Parameter::VerticalRange(_) => {
                    let longest = 100f64.powf(structure.power_at_origin().max(1.0).recip());
                    Limits::new((1e-9 * diameter).ln(), (longest * diameter).ln(), 1.5)
                }
                Parameter::Nugget => Limits::new(0.0, f64::INFINITY, variance),
                Parameter::Smoothness(_) => Limits::new(
                    0.05f64.ln(),
                    structure.kernel.max_smoothness().unwrap_or(1.0).min(20.0).ln(),
                    0.7,
                ),
                // The data's extent in time is not known here, so the template's range stands for
                // it.
                Parameter::TimeRange(_) => Limits::new(
                    (1e-9 * structure.time_range).ln(),
                    (1e4 * structure.time_range).ln(),
                    1.5,
                ),
                Parameter::Interaction(_) => Limits::new(-8.0, 8.0, 1.0),
                _ => Limits::new(-4.0, 4.0, 1.0),
            }
        };
        self.free.iter().map(limits).collect()
    }

    /// The derivative matrices that must be filled, and how the others follow from them.
    pub fn directions(&self) -> Directions {
        let is_all_of_rest = self.template.structures.len() == 1 && !self.has_known_errors;
        let implied = |p: Parameter| {
            p == Parameter::Nugget || (p == Parameter::Variance(0) && is_all_of_rest)
        };
        Directions {
            filled: self.free.iter().copied().filter(|&p| !implied(p)).collect(),
            free: self.free.clone(),
        }
    }
}

/// A basis for the derivatives of Σ: those that are filled, then ∂Σ/∂τ², then Σ itself.
///
/// The last two cost no matrix product, and with one structure ∂Σ/∂log σ² = Σ − τ²·∂Σ/∂τ². In that
/// last direction, Σ is without any effects.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Directions {
    filled: Vec<Parameter>,
    free: Vec<Parameter>,
}

impl Directions {
    /// The parameters whose derivative matrices come from the kernel.
    pub fn filled(&self) -> &[Parameter] {
        &self.filled
    }

    /// The same without the variances of any effects, which come last among those.
    pub(crate) fn without_effects(&self) -> Self {
        let of_field = |all: &[Parameter]| {
            all.iter().copied().filter(|own| !matches!(own, Parameter::Effect(_))).collect()
        };
        Self { filled: of_field(&self.filled), free: of_field(&self.free) }
    }

    /// The model of the structures that `is_kept` says so of, and those of these directions which
    /// move it. They are only to be filled, and have no [weights](Self::weights).
    #[doc(hidden)]
    pub fn of_part(
        &self,
        model: &Covariance,
        is_kept: impl Fn(&Structure) -> bool,
    ) -> (Covariance, Self) {
        let mut kept: Vec<usize> = (0..model.structures.len()).collect();
        kept.retain(|&k| is_kept(&model.structures[k]));
        let renumbered = |own: &Parameter| {
            Some(own.of_structure(kept.iter().position(|&k| Some(k) == own.structure())?))
        };
        let mut structures: Vec<_> = kept.iter().map(|&k| model.structures[k].clone()).collect();
        if structures.is_empty() {
            structures.push(Structure::new(Kernel::Exponential, 0.0, 1.0));
        }
        let filled = self.filled.iter().filter_map(renumbered).collect();
        (Covariance::nested(structures, model.nugget), Self { filled, free: vec![] })
    }

    /// Row j writes the derivative by free parameter j, in search coordinates, in the basis.
    pub fn weights(&self, nugget: f64) -> Array2<f64> {
        let count = self.filled.len();
        let mut weights = Array2::zeros((self.free.len(), count + 2));
        for (j, parameter) in self.free.iter().enumerate() {
            match self.filled.iter().position(|p| p == parameter) {
                Some(k) => weights[[j, k]] = 1.0,
                None if *parameter == Parameter::Nugget => weights[[j, count]] = 1.0,
                None => (weights[[j, count]], weights[[j, count + 1]]) = (-nugget, 1.0),
            }
        }
        weights
    }
}
