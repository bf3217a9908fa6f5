//! The Gaussian log-likelihood and its adjusted score, from any engine's sums.

use std::f64::consts::TAU;

use farmer_covariance::{Covariance, Parameter};
use farmer_linalg::pseudo_inverse;
use ndarray::{Array1, Array2, Axis, s};

use crate::correction::Cumulants;
use crate::scoring::{LastStep, Limits, Memory, Objective, Point};
use crate::{Correction, Directions, GaussianData, Specification, Sums};

/// Firth's equations need not have a root in a weak block. A search that takes longer than this is
/// wandering.
const FIRTH_EVALUATIONS: usize = 30;

/// A way to work with Σ at the distinct locations of some [`GaussianData`]: dense, or approximate.
///
/// Results are in the basis of [`Directions`]. Σ is that of the location means, each divided by
/// the square root of its share of the nugget, so that ∂Σ/∂τ² is the identity.
pub trait Engine {
    /// The sums at `covariance`, or `None` if Σ is singular there.
    fn sums(&mut self, covariance: &Covariance, directions: &Directions) -> Option<Sums>;

    /// The same, if only log det Σ and Z′Σ⁻¹Z are wanted. They may have no directions, and may leave
    /// the engine with no information.
    #[doc(hidden)]
    fn plain_sums(&mut self, covariance: &Covariance) -> Option<Sums> {
        self.sums(covariance, &Specification::fixed(covariance.clone()).directions())
    }

    /// ½ tr(Σ⁻¹ΣⱼΣ⁻¹Σₖ) at the covariance of the last sums.
    fn information(&mut self) -> Array2<f64>;

    /// ½ r′PΣⱼPΣₖPr for r = Z·`residual` and the REML projection P, if it is much cheaper than the
    /// information. It is the mean of the observed and expected curvatures (Gilmour, Thompson and
    /// Cullis 1995).
    fn average_information(&mut self, _residual: &Array1<f64>) -> Option<Array2<f64>> {
        None
    }

    /// What a search must know of this engine.
    #[doc(hidden)]
    fn manner(&self) -> Manner {
        Manner::default()
    }

    /// What Firth's, Jeffreys's and the median correction need, if the engine can give it.
    #[doc(hidden)]
    fn cumulants(&mut self, _: &Covariance, _: &Directions) -> Option<Cumulants> {
        None
    }
}

/// How an engine differs from the usual ones.
#[derive(Debug, Clone, Copy, Default)]
pub struct Manner {
    /// Whether Σ is singular without a nugget, though the data have no repeated location.
    pub(crate) needs_nugget: bool,
    /// Whether it has only the average information, which then gives the standard errors too.
    pub(crate) is_average_only: bool,
    /// See [`Objective::noise`].
    pub(crate) noise: f64,
}

/// The likelihood of some data under a specification, as a function of its search coordinates.
#[derive(Debug)]
pub struct Likelihood<'a, E> {
    pub(crate) engine: E,
    pub(crate) data: &'a GaussianData,
    pub(crate) specification: &'a Specification,
    pub(crate) correction: Correction,
    pub(crate) limits: Vec<Limits>,
    directions: Directions,
    pub(crate) last: Option<Evaluated>,
    /// The evaluations of the current search.
    pub(crate) evaluations: usize,
    pub(crate) last_step: Option<LastStep>,
    /// The evaluations that it may make.
    pub(crate) budget: usize,
    pub(crate) memory: Memory,
}

/// What the last evaluation leaves behind.
#[derive(Debug)]
pub(crate) struct Evaluated {
    /// The nugget that the engine saw, and the factor by which Σ was then rescaled.
    nugget: f64,
    pub(crate) scale: f64,
    pub(crate) sums: Sums,
    leverages: Vec<Array2<f64>>,
    pub(crate) shift: Array1<f64>,
    /// Q′Σ⁻¹Q.
    pub(crate) coefficient_information: Array2<f64>,
    pub(crate) log_likelihood: f64,
}

impl<'a, E: Engine> Likelihood<'a, E> {
    /// The likelihood that `engine` computes for `data`.
    pub fn new(
        engine: E,
        data: &'a GaussianData,
        specification: &'a Specification,
        correction: Correction,
    ) -> Self {
        let variance = data.residual_variance();
        let mut limits = specification.limits(variance, data.diameter);
        let needs_nugget = data.repeats() > 0 || engine.manner().needs_nugget;
        if let Some(j) = specification
            .position(Parameter::Nugget)
            .filter(|_| needs_nugget || correction.repels_zero())
        {
            limits[j].lower = 1e-10 * variance;
        }
        Self {
            engine,
            data,
            specification,
            correction,
            limits,
            directions: specification.directions(),
            last: None,
            evaluations: 0,
            last_step: None,
            budget: usize::MAX,
            memory: Memory::default(),
        }
    }

    /// The engine, as the last evaluation left it.
    pub fn engine(&self) -> &E {
        &self.engine
    }

    /// The log-likelihood at `covariance`, with β profiled out and all constants: REML under the
    /// mean correction, and the plain likelihood under the others.
    pub fn value(&mut self, covariance: &Covariance) -> Option<f64> {
        Some(self.at(covariance, false)?.value)
    }

    /// Its gradient by the search coordinates, plus the correction's adjustment.
    pub fn score(&mut self, covariance: &Covariance) -> Option<Array1<f64>> {
        Some(self.at(covariance, false)?.score)
    }

    /// The expected information of the search coordinates, at the point last evaluated.
    ///
    /// # Panics
    /// If there has been no successful evaluation.
    pub fn information(&mut self) -> Array2<f64> {
        let average = self.engine.manner().is_average_only.then(|| self.average_information());
        average.flatten().unwrap_or_else(|| {
            let information = self.engine.information();
            self.by_coordinates(&information)
        })
    }

    /// The engine's average information at that point, if it has one.
    fn average_information(&mut self) -> Option<Array2<f64>> {
        let last = self.last.as_ref()?;
        let residual: Array1<f64> = last.shift.iter().map(|value| -value).chain([1.0]).collect();
        let average = self.engine.average_information(&(residual / last.scale.sqrt()))?;
        Some(self.by_coordinates(&average))
    }

    /// Carries an information matrix from the engine's directions to the search coordinates.
    fn by_coordinates(&self, information: &Array2<f64>) -> Array2<f64> {
        let &Evaluated { nugget, scale, .. } =
            self.last.as_ref().expect("the likelihood has been evaluated");
        let weights = self.directions.weights(nugget);
        let mut information = weights.dot(information).dot(&weights.t());
        if let Some(j) = self.specification.position(Parameter::Nugget) {
            if self.data.repeats() > 0 {
                information[[j, j]] += 0.5 * self.data.repeats() as f64 / (nugget * nugget);
            }
            information.row_mut(j).mapv_inplace(|value| value / scale);
            information.column_mut(j).mapv_inplace(|value| value / scale);
        }
        information
    }

    /// The engine's sums by free parameter, with the contrasts within locations added.
    fn sums(&mut self, covariance: &Covariance) -> Option<Sums> {
        let nugget = covariance.nugget;
        let mut sums = self
            .engine
            .sums(covariance, &self.directions)?
            .combined(&self.directions.weights(nugget));
        self.add_contrasts(&mut sums, nugget);
        let repeats = self.data.repeats() as f64;
        if let Some(j) = self.specification.position(Parameter::Nugget).filter(|_| repeats > 0.0) {
            sums.traces[j] += repeats / nugget;
            sums.sandwiches
                .index_axis_mut(Axis(0), j)
                .scaled_add(nugget.powi(-2), &self.data.within);
        }
        Some(sums)
    }

    /// Adds those contrasts to log det Σ and to Z′Σ⁻¹Z.
    pub(crate) fn add_contrasts(&self, sums: &mut Sums, nugget: f64) {
        sums.log_det += self.data.log_factors;
        if self.data.repeats() > 0 {
            sums.log_det += self.data.repeats() as f64 * nugget.ln();
            sums.cross.scaled_add(nugget.recip(), &self.data.within);
        }
    }

    /// Evaluates at `covariance`, or with `rescale` at its best multiple.
    pub(crate) fn at(&mut self, covariance: &Covariance, rescale: bool) -> Option<Point> {
        let sums = self.sums(covariance)?;
        let profile = sums.profile()?;
        let (q, restricted) = (self.data.rank(), self.correction == Correction::Mean);
        let count = (self.data.rows - if restricted { q } else { 0 }) as f64;
        let scale = if rescale { profile.quadratic / count } else { 1.0 };
        let mut value =
            -0.5 * (count * (TAU * scale).ln() + sums.log_det + profile.quadratic / scale);
        if restricted {
            value -= 0.5 * (profile.log_det_information + self.data.log_det_triangle());
        }
        let leverage: Array1<f64> = profile
            .leverages
            .iter()
            .map(|m| 0.5 * self.correction.leverage_sign() * m.diag().sum())
            .collect();
        let mut score = (profile.quadratic_slopes / scale - &sums.traces) * 0.5 + &leverage;
        let mut at = self.specification.coordinates(covariance);
        for (j, &parameter) in self.specification.free().iter().enumerate() {
            if parameter == Parameter::Nugget {
                (at[j], score[j]) = (at[j] * scale, score[j] / scale);
            } else if parameter.is_variance() {
                at[j] += scale.ln();
            }
        }
        self.last = Some(Evaluated {
            nugget: covariance.nugget,
            scale,
            leverages: profile.leverages,
            shift: profile.shift,
            coefficient_information: &sums.cross.slice(s![..q, ..q]) / scale,
            log_likelihood: value,
            sums,
        });
        let mut point = Point::new(at, value, score);
        if self.correction.needs_cumulants() {
            let rest = self.adjustment(covariance)?;
            point.score += &rest;
            point.adjustment = rest + leverage;
        }
        (value.is_finite() && point.score.iter().all(|u| u.is_finite())).then_some(point)
    }

    /// Firth's adjustment raises τ² by var(τ²)/2τ² and leaves the other parameters alone, so it is
    /// no gradient, and near zero it changes far faster than the information allows for. This
    /// shortens the scoring step in τ² to Newton's, which keeps the roots where they are.
    fn temper(&mut self, point: &mut Point) -> Option<()> {
        let Some(j) = self.specification.position(Parameter::Nugget) else { return Some(()) };
        let information = self.information();
        let inverse = pseudo_inverse(information.view(), 1e-12).ok()?;
        let stiffness = 0.5 * inverse[[j, j]] / point.at[j].powi(2);
        let excess = inverse.row(j).dot(&point.score) * stiffness / (1.0 + stiffness);
        point.score.scaled_add(-excess, &information.column(j));
        point.adjustment.scaled_add(-excess, &information.column(j));
        Some(())
    }

    fn adjustment(&mut self, covariance: &Covariance) -> Option<Array1<f64>> {
        let information = self.information();
        let mut cumulants = self.engine.cumulants(covariance, &self.directions)?;
        let free = self.specification.free();
        let mut second_is = |a: usize, b: usize, first: usize, factor: f64| {
            for (a, b) in [(a, b), (b, a)] {
                cumulants
                    .second
                    .slice_mut(s![a, b, ..])
                    .assign(&(&information.row(first) * (2.0 * factor)));
            }
        };
        for (a, &parameter) in free.iter().enumerate() {
            match parameter {
                // Σ is linear in σ², so differentiating by log σ² leaves a structure's derivatives
                // as they are.
                Parameter::Variance(k) => {
                    (0..free.len())
                        .filter(|&b| free[b].structure() == Some(k))
                        .for_each(|b| second_is(a, b, b, 1.0));
                }
                // These corrections are defined for log τ². The median one is the same on any
                // scale.
                Parameter::Nugget if self.correction.repels_zero() => {
                    second_is(a, a, a, covariance.nugget.recip())
                }
                _ => {}
            }
        }
        if let Some(j) =
            self.specification.position(Parameter::Nugget).filter(|_| self.data.repeats() > 0)
        {
            cumulants.triple[[j, j, j]] += self.data.repeats() as f64 / covariance.nugget.powi(3);
        }
        self.correction.adjustment(&information, &cumulants)
    }
}

impl<E: Engine> Objective for Likelihood<'_, E> {
    fn evaluate(&mut self, at: Array1<f64>) -> Option<Point> {
        self.evaluations += 1;
        let rescale = self.specification.has_free_scale() && !self.correction.needs_cumulants();
        let mut point = self.at(&self.specification.covariance(&at), rescale)?;
        if self.correction == Correction::Firth {
            self.temper(&mut point)?;
        }
        Some(point)
    }

    fn curvature(&mut self) -> Array2<f64> {
        if !self.correction.needs_cumulants()
            && let Some(average) = self.average_information()
        {
            return average;
        }
        let mut curvature = self.information();
        let last = self.last.as_ref().expect("the likelihood has been evaluated");
        let nugget = self.specification.position(Parameter::Nugget);
        if self.correction.leverage_sign() > 0.0 {
            // Most of what REML's information lacks of ML's. It matters at a long range, where the
            // intercept takes nearly all that there is to know of σ² given σ²/φ.
            let unit = |j: usize| if Some(j) == nugget { last.scale } else { 1.0 };
            for ((j, k), entry) in curvature.indexed_iter_mut() {
                *entry -=
                    0.5 * (&last.leverages[j] * &last.leverages[k].t()).sum() / (unit(j) * unit(k));
            }
        }
        if let Some(j) = nugget.filter(|_| self.correction == Correction::Jeffreys) {
            curvature[[j, j]] += last.nugget.powi(-2);
        }
        curvature
    }

    fn limits(&self, at: &Array1<f64>, curvature: &Array2<f64>) -> Vec<Limits> {
        let mut limits = self.limits.clone();
        if let Some(j) = self.specification.position(Parameter::Nugget) {
            limits[j] = limits[j].for_nugget(at[j], curvature[[j, j]]);
        }
        limits
    }

    fn has_budget(&self) -> bool {
        self.evaluations < self.budget
    }

    fn noise(&self) -> f64 {
        self.engine.manner().noise
    }

    fn last_step(&self) -> Option<LastStep> {
        self.last_step.filter(|_| !self.correction.needs_cumulants())
    }

    fn is_trustworthy(&self) -> bool {
        self.correction != Correction::Firth || self.evaluations <= FIRTH_EVALUATIONS
    }
}
