//! From a start to a solution of the equations, or to the nearest thing that the data allow.

use farmer_blockfit::scoring::{Outcome, Stop, maximise};
use farmer_covariance::{Covariance, Parameter};
use farmer_linalg::{multiply, symmetric_eigen};
use ndarray::{Array1, Axis};

use super::{Approximation, Kind};
use crate::Error;
use crate::data::Data;
use crate::latent::Latent;
use crate::start::Guess;

/// At this variance the link is a step beside the field, and the likelihood has stopped changing.
pub(crate) const LARGEST_SILL: f64 = 100.0;
/// Laplace is given up long before that, unless a very long range is what makes the variance large.
/// Measurements have no link, and only such a range brings them here.
const LARGEST_LAPLACE_SILL: f64 = 1e4;
const LARGEST_NUGGET: f64 = 100.0;
/// Logits or log rates that differ with a larger semivariance than this have run away.
const RUNAWAY: f64 = 50.0;
/// Less weight than this along some combination of covariates means that it separates the data.
const SEPARATED: f64 = 1e-3;
/// During a search, the sweeps of expectation propagation need only leave this share of their first
/// mismatch.
const SEARCH_SHARE: f64 = 3e-3;

/// Whether the field varies absurdly between opposite ends of the data. Only a response with a
/// floor can let it.
pub(crate) fn is_runaway(covariance: &Covariance, data: &Data) -> bool {
    data.observed.model.values().floor().is_some()
        && covariance.semivariance(data.sites.diameter()) >= RUNAWAY
}

impl<L: Latent> Approximation<'_, L> {
    /// Solves the equations within one budget, and starts again with others where they have no
    /// solution:
    ///
    /// - If Laplace runs away, the variational bound takes its place.
    /// - If covariates separate the data, β gets Firth's penalty whether or not it was asked for.
    /// - If the mean correction drives a variance to its limit, the covariance goes uncorrected.
    ///   Weak 0/1 data do that, since their likelihood levels off in the variance and the
    ///   correction does not.
    pub(crate) fn search(&mut self, guess: &Guess) -> Result<Outcome, Error> {
        if let Kind::Variational { near, .. } = &self.kind {
            self.kind = Kind::Laplace { near: near.clone() };
        }
        let mut first = self.kind.clone();
        self.separated = false;
        self.uncorrected = false;
        self.deadline = self.latent.factorisations() + self.effort.factorisations;
        loop {
            let start = self.bounded_start(guess);
            let outcome = self.climb(start).ok_or(Error::NoMode)?;
            match (&first, outcome.stop) {
                (Kind::Laplace { near }, Stop::Untrustworthy) => {
                    let variances = Array1::zeros(self.data.sites.len());
                    first = Kind::Variational { near: near.clone(), variances };
                }
                (_, Stop::Untrustworthy | Stop::StepLimit) => return Ok(outcome),
                _ if !(self.equations.firth || self.separated) && self.is_separated() => {
                    self.separated = true
                }
                _ if self.is_driven_to_limit(&outcome) => self.uncorrected = true,
                _ => return Ok(outcome),
            }
            self.kind = first.clone();
        }
    }

    /// Sets the upper limits of the variances for this kind of approximation, and returns a start
    /// within all limits.
    pub(super) fn bounded_start(&mut self, guess: &Guess) -> Array1<f64> {
        let is_measurement = self.data.observed.model.values().is_measurement();
        let sill = if is_measurement || matches!(self.kind, Kind::Laplace { .. }) {
            LARGEST_LAPLACE_SILL
        } else {
            LARGEST_SILL
        };
        for (limits, &parameter) in self.limits.iter_mut().zip(self.specification.free()) {
            let unit = self.specification.unit(parameter);
            match parameter {
                Parameter::Variance(_) => limits.upper = (sill * unit).ln(),
                Parameter::Effect(_) => limits.upper = (LARGEST_LAPLACE_SILL * unit).ln(),
                Parameter::Nugget => limits.upper = LARGEST_NUGGET,
                _ => {}
            }
        }
        let others =
            self.specification.coordinates(&guess.covariance).into_iter().zip(&self.limits);
        let others = others.map(|(value, limits)| value.max(limits.lower).min(limits.upper));
        let own = self.free.iter().map(|coordinate| coordinate.start(&guess.own));
        guess.coefficients.iter().copied().chain(own).chain(others).collect()
    }

    /// One search. Expectation propagation gets close with few sweeps, and then confirms its
    /// solution with enough.
    fn climb(&mut self, start: Array1<f64>) -> Option<Outcome> {
        let tolerance = self.effort.tolerance;
        if !matches!(self.kind, Kind::Propagation(_)) {
            return maximise(self, start, tolerance);
        }
        self.accuracy.share = SEARCH_SHARE;
        self.last_at = None;
        let rough = maximise(self, start, tolerance);
        self.accuracy.share = 0.0;
        let rough = rough?;
        let has_settled = matches!(&self.kind, Kind::Propagation(own) if own.mismatch < self.usual_accuracy().mismatch);
        if matches!(rough.stop, Stop::Untrustworthy | Stop::StepLimit)
            || (rough.stop == Stop::Converged && has_settled)
        {
            return Some(rough);
        }
        // The corrections of the curvature are gone, so this asks only that the first search was
        // not far out.
        let mut outcome = maximise(self, rough.point.at, 4.0 * tolerance)?;
        outcome.steps += rough.steps;
        Some(outcome)
    }

    fn is_separated(&self) -> bool {
        if !self.data.can_be_separated() {
            return false;
        }
        let weights: Array1<f64> =
            self.last().posterior.terms.iter().map(|terms| terms.weight.abs()).collect();
        let columns = &self.data.columns;
        let information = multiply(columns.t(), (columns * &weights.insert_axis(Axis(1))).view());
        symmetric_eigen(information.view())
            .is_ok_and(|(values, _)| values.first().is_some_and(|&least| least < SEPARATED))
    }

    /// Whether the mean correction has left a variance of a whole fit at its upper limit.
    fn is_driven_to_limit(&self, outcome: &Outcome) -> bool {
        let coordinates = outcome.point.at.iter().skip(self.leading());
        let mut parameters = self.specification.free().iter().zip(coordinates).zip(&self.limits);
        let at_limit = parameters.any(|((parameter, value), limits)| {
            parameter.is_variance() && *value > limits.upper - 1e-6
        });
        at_limit && self.equations.restricted && !self.uncorrected && !self.effort.is_block
    }
}
