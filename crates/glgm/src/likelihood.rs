//! The likelihood of the rows given their linear predictors, at some values of the family's own
//! parameters.

use std::sync::Arc;

use ndarray::Array1;
use rayon::prelude::*;

use crate::data::Data;
use crate::family::matched::OwnSlopes;
use crate::family::{Constant, DataModel, MOST_OWN, Own, Terms};

/// Threads take the locations in runs of this many, so that a block stays on one thread.
pub(crate) const RUN: usize = 1024;
/// The step of the differences by a parameter, on its working scale.
const DIFFERENCE: f64 = 1e-5;

#[derive(Debug, Clone)]
pub(crate) struct RowLikelihood<'a> {
    pub(crate) data: &'a Data,
    pub(crate) own: Own,
    pub(crate) family: Arc<dyn DataModel>,
    /// The part of the log-likelihood that does not depend on the linear predictors, and each
    /// location's share of it.
    pub(crate) constant: f64,
    shares: Vec<Constant>,
}

impl<'a> RowLikelihood<'a> {
    pub(crate) fn new(data: &'a Data, own: Own) -> Self {
        let family = data.observed.model.at(own);
        let of_location = |location: usize| {
            let constants = data.rows(location).map(|i| family.constant(data.observed.rows[i]));
            constants.fold(Constant::default(), |sum, row| Constant {
                value: sum.value + row.value,
                own: std::array::from_fn(|p| sum.own[p] + row.own[p]),
            })
        };
        let locations = (0..data.sites.len()).into_par_iter().with_min_len(RUN);
        let mut shares: Vec<Constant> = locations.map(of_location).collect();
        let constant = shares.iter().map(|share| share.value).sum();
        if family.parameters().is_empty() {
            shares = vec![];
        }
        Self { data, own, family, constant, shares }
    }

    /// The log-likelihood of every row at its η, with its derivatives.
    pub(crate) fn terms(&self, eta: &Array1<f64>) -> Vec<Terms> {
        let mut terms = vec![];
        self.fill_terms(eta, &mut terms);
        terms
    }

    /// The same, in place of what `terms` held.
    pub(crate) fn fill_terms(&self, eta: &Array1<f64>, terms: &mut Vec<Terms>) {
        self.family.fill_terms(contiguous(eta), &self.data.observed.rows, terms);
    }

    /// The same with no negative weight, so that a search can take them as its quadratics.
    pub(crate) fn concave_terms(&self, eta: &Array1<f64>) -> Vec<Terms> {
        let mut terms = self.terms(eta);
        terms.iter_mut().for_each(|row| row.weight = row.weight.max(0.0));
        terms
    }

    /// The same with the weights of Laplace's determinant.
    pub(crate) fn laplace_terms(&self, eta: &Array1<f64>) -> Vec<Terms> {
        let mut terms = self.terms(eta);
        if let Some(weight) = self.family.laplace_weight() {
            terms.iter_mut().for_each(|row| (row.weight, row.skew) = (weight, 0.0));
        }
        terms
    }

    /// Each location's `slopes` by the family's parameters, with those of its constant added. There
    /// are none for a family without parameters.
    pub(crate) fn with_constants(
        &self,
        slopes: impl Iterator<Item = [OwnSlopes; MOST_OWN]>,
    ) -> Vec<[OwnSlopes; MOST_OWN]> {
        let add = |(share, mut slopes): (&Constant, [OwnSlopes; MOST_OWN])| {
            slopes.iter_mut().zip(share.own).for_each(|(own, slope)| own.value += slope);
            slopes
        };
        self.shares.iter().zip(slopes).map(add).collect()
    }

    /// The slopes of each location's [Laplace terms](Self::laplace_terms).
    pub(crate) fn laplace_slopes(&self, eta: &Array1<f64>) -> Vec<[OwnSlopes; MOST_OWN]> {
        let data = self.data;
        let mut slopes = vec![[OwnSlopes::default(); MOST_OWN]; self.shares.len()];
        let mut terms = vec![];
        for (p, parameter) in self.family.parameters().iter().enumerate() {
            for step in [-DIFFERENCE, DIFFERENCE] {
                let mut own = self.own;
                own[p] = parameter.natural(parameter.working(own[p]) + step);
                let family = self.family.at(own);
                family.fill_terms(contiguous(eta), &data.observed.rows, &mut terms);
                let expected = family.laplace_weight();
                for (location, slopes) in slopes.iter_mut().enumerate() {
                    for row in &terms[data.rows(location)] {
                        slopes[p].value += 0.5 * row.own[p];
                        slopes[p].pull += 0.5 * row.residual / step;
                        slopes[p].weight += 0.5 * expected.unwrap_or(row.weight) / step;
                    }
                }
            }
        }
        self.with_constants(slopes.into_iter())
    }
}

pub(crate) fn contiguous(values: &Array1<f64>) -> &[f64] {
    values.as_slice().expect("a vector that was computed is contiguous")
}
