//! From a start to an estimate with its information.

use farmer_blockfit::scoring::{Limits, Objective, Outcome, Stop, maximise};
use farmer_blockfit::{BlockFit, Status};
use farmer_covariance::Covariance;
use farmer_linalg::{multiply, symmetric_eigen};
use ndarray::{Array1, Array2, Axis, s};

use super::Laplace;
use crate::latent::Latent;
use crate::{Error, GlgmFit};

/// The step of the differences of the gradient, in standard errors.
const DIFFERENCE: f64 = 1e-3;
/// With more coefficients than this, their own block of the information is the working model's.
const DIFFERENCED_COEFFICIENTS: usize = 12;
/// Less weight than this along some combination of covariates means that it separates the data.
const SEPARATED: f64 = 1e-3;

impl<L: Latent> Laplace<'_, L> {
    /// Solves the equations. Separated data have no finite maximum, so their β gets Firth's penalty
    /// whether or not it was asked for. If Laplace runs away, the variational bound starts afresh.
    pub(crate) fn search(
        &mut self,
        coefficients: &Array1<f64>,
        covariance: &Covariance,
        tolerance: f64,
    ) -> Result<Outcome, Error> {
        let others = self.specification.coordinates(covariance).into_iter().zip(&self.limits);
        let start: Array1<f64> = coefficients
            .iter()
            .copied()
            .chain(others.map(|(x, limits)| x.max(limits.lower).min(limits.upper)))
            .collect();
        let near = self.near.clone();
        (self.separated, self.variational) = (false, None);
        loop {
            let outcome = maximise(self, start.clone(), tolerance).ok_or(Error::NoMode)?;
            if outcome.stop == Stop::Untrustworthy {
                self.variational = Some(Array1::zeros(self.data.sites.len()));
            } else if !(self.equations.firth || self.separated) && self.is_separated() {
                self.separated = true;
            } else {
                return Ok(outcome);
            }
            self.near.assign(&near);
        }
    }

    /// Each coordinate's standard error given the others, or less, signed away from its upper bound.
    pub(crate) fn units(&self, at: &Array1<f64>, curvature: &Array2<f64>) -> Array1<f64> {
        let unit = |(j, limits): (usize, &Limits)| {
            let length = curvature[[j, j]].sqrt().recip().min(limits.rise / 4.0);
            if at[j] + 0.01 * length > limits.upper { -length } else { length }
        };
        self.limits(at, curvature).iter().enumerate().map(unit).collect()
    }

    fn is_separated(&self) -> bool {
        let weights: Array1<f64> = self.last().mode.terms.iter().map(|terms| terms.weight).collect();
        let columns = &self.data.columns;
        let information = multiply(columns.t(), (columns * &weights.insert_axis(Axis(1))).view());
        symmetric_eigen(information.view())
            .is_ok_and(|(values, _)| values.first().is_some_and(|&least| least < SEPARATED))
    }

    /// The expected information of the working Gaussian model at the point last evaluated, or its
    /// average information where the prior is sparse.
    pub(crate) fn working_information(&mut self) -> Array2<f64> {
        let (mut information, q) = (self.curvature(), self.data.rank());
        if let Some(expected) = self.latent.expected_information() {
            information.slice_mut(s![..q, q..]).fill(0.0);
            information.slice_mut(s![q.., ..q]).fill(0.0);
            information.slice_mut(s![q.., q..]).assign(&expected);
        }
        information
    }

    /// Minus the Hessian of l at the point last evaluated, by differences of its gradient.
    pub(crate) fn observed_information(
        &mut self,
        at: &Array1<f64>,
        working: &Array2<f64>,
    ) -> Option<Array2<f64>> {
        let (units, gradient, q) = (self.units(at, working), self.last().gradient.clone(), self.data.rank());
        let (first, mut information) = (if q > DIFFERENCED_COEFFICIENTS { q } else { 0 }, working.clone());
        for j in first..at.len() {
            let (step, mut moved) = (DIFFERENCE * units[j], at.clone());
            moved[j] += step;
            let column = (&gradient - self.plain(&moved)?.gradient) / step;
            information.column_mut(j).assign(&column);
            information.slice_mut(s![j, ..first]).assign(&column.slice(s![..first]));
        }
        Some((&information + &information.t()) / 2.0)
    }

    /// Reads the end of a search with this information, which is by the search's own coordinates.
    fn summarise(&self, outcome: &Outcome, information: &Array2<f64>) -> Result<GlgmFit, Error> {
        let at = &outcome.point.at;
        let (coefficients, mut covariance) =
            (self.data.coefficients(at.slice(s![..self.data.rank()])), self.covariance(at));
        let information = self.data.information(information.view());
        let mut block: BlockFit = self.specification.summarise(
            coefficients.view(),
            &mut covariance,
            information,
            &self.limits,
            outcome,
        )?;
        block.log_likelihood = Some(outcome.point.value);
        Ok(GlgmFit { coefficients, covariance, block })
    }

    /// Summarises the search that has just ended, with the observed information if it is positive semi-definite.
    pub(crate) fn conclude(&mut self, outcome: &Outcome) -> Result<GlgmFit, Error> {
        let mut fit = self.conclude_with(outcome, None)?;
        if self.variational.is_some() {
            fit.block.status = fit.block.status.max(Status::Variational);
        }
        Ok(fit)
    }

    /// The same, with an observed information from elsewhere if there is one.
    pub(crate) fn conclude_with(
        &mut self,
        outcome: &Outcome,
        observed: Option<Array2<f64>>,
    ) -> Result<GlgmFit, Error> {
        let working = self.working_information();
        let mut fit = self.summarise(outcome, &working)?;
        if fit.block.status <= Status::Boundary {
            let observed = observed.or_else(|| self.observed_information(&outcome.point.at, &working));
            match observed.and_then(|observed| self.summarise(outcome, &observed).ok()) {
                Some(observed) if observed.block.status == fit.block.status => fit = observed,
                _ => fit.block.status = Status::ExpectedInformation,
            }
        }
        if self.separated {
            fit.block.status = fit.block.status.max(Status::Separated);
        }
        Ok(fit)
    }
}
