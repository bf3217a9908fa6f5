//! The search of a Gaussian likelihood, with the ways to shorten it.

use farmer_covariance::{Covariance, Parameter};
use farmer_linalg::Cholesky;
use ndarray::{Array1, s};

use crate::ridge::Ridge;
use crate::scoring::{LastStep, Objective, Outcome, Point, resume};
use crate::{Engine, Likelihood};

/// An approach that takes more evaluations than this is being misled by its approximation.
const APPROACH_EVALUATIONS: usize = 15;

impl<E: Engine> Likelihood<'_, E> {
    /// Lets a [fit](Self::fit) end with a step that it does not evaluate. The coefficients and the
    /// log-likelihood follow that step, and the information on the covariance is that at its start.
    /// Only maximum likelihood and REML do so.
    pub fn with_last_step(mut self, rule: LastStep) -> Self {
        self.last_step = Some(rule);
        self
    }

    /// Gets near the maximum, for a likelihood that is a cheap stand-in for another. `None` if it
    /// is not defined at `start`.
    pub fn approach(&mut self, start: &Covariance, rule: LastStep) -> Option<Covariance> {
        let own_rule = self.last_step.replace(rule);
        self.budget = APPROACH_EVALUATIONS;
        let outcome = self.search(start, 0.1 * rule.tolerance);
        (self.last_step, self.budget) = (own_rule, usize::MAX);
        Some(self.specification.covariance(&outcome?.point.at))
    }

    /// Takes over what the [approach](Self::approach) of a stand-in has learnt of the curvature.
    pub fn learn_from<Other>(&mut self, stand_in: &mut Likelihood<Other>) {
        self.memory = std::mem::take(&mut stand_in.memory);
    }

    /// Takes over only how fast that converged, from which a last step is judged.
    pub fn take_pace_from<Other>(&mut self, stand_in: &Likelihood<Other>) {
        self.memory = stand_in.memory.pace();
    }

    /// Climbs from `start`. The outcome's point is at the end of any last step.
    pub(crate) fn search(&mut self, start: &Covariance, tolerance: f64) -> Option<Outcome> {
        let mut first = self.specification.coordinates(start);
        for (value, limits) in first.iter_mut().zip(&self.limits) {
            *value = value.max(limits.lower).min(limits.upper);
        }
        self.evaluations = 0;
        let mut memory = std::mem::take(&mut self.memory);
        let ridge = Ridge::new(self.specification, self.data.diameter);
        let mut outcome = match ridge.filter(|_| self.last_step().is_some()) {
            Some(ridge) => ridge.resume(self, first, tolerance, &mut memory),
            None => resume(self, first, tolerance, &mut memory),
        }?;
        self.memory = memory;
        if let Some(step) = &outcome.remainder {
            self.extrapolate(&mut outcome.point, step)?;
        }
        Some(outcome)
    }

    /// Moves the point last evaluated by a short `step`, to first order.
    fn extrapolate(&mut self, point: &mut Point, step: &Array1<f64>) -> Option<()> {
        let last = self.last.as_mut()?;
        let mut cross = last.sums.cross.clone();
        for (j, sandwich) in last.sums.sandwiches.outer_iter().enumerate() {
            // The engine saw the nugget before Σ was rescaled.
            let is_nugget = self.specification.free()[j] == Parameter::Nugget;
            cross.scaled_add(-step[j] / if is_nugget { last.scale } else { 1.0 }, &sandwich);
        }
        let q = self.data.rank();
        let own = cross.slice(s![..q, ..q]);
        if let Ok(factor) = Cholesky::new(own) {
            last.shift = factor.solve_vector(cross.slice(s![..q, q]));
            last.coefficient_information = &own / last.scale;
        }
        point.value += 0.5 * step.dot(&point.score);
        point.at += step;
        last.log_likelihood = point.value;
        Some(())
    }
}
