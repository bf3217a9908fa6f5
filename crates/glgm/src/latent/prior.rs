//! The whole prior of the linear predictor: a field, and any effects.

use std::borrow::Cow;

use farmer_blockfit::Specification;
use farmer_covariance::Covariance;
use farmer_effects::Posterior;
use ndarray::{Array1, Array2};

use super::mixed::Effected;
use super::{Field, Latent};
use crate::data::Data;

#[derive(Debug)]
pub(crate) struct Prior<'a, L> {
    pub(crate) field: L,
    effects: Option<Effected<'a>>,
}

impl<'a, L: Latent> Prior<'a, L> {
    /// Its vectors are over the locations of the data [as a search sees them](Data::searched).
    pub(crate) fn new(field: L, data: &'a Data, specification: &Specification) -> Self {
        let effects = data.split.as_deref().map(|split| Effected::new(split, specification.free()));
        Self { field, effects }
    }

    /// Whether probes stand for some of its traces.
    pub(crate) fn is_probed(&self) -> bool {
        self.effects.as_ref().is_some_and(|own| own.split().scheme.probes() > 0)
    }

    pub(crate) fn has_effects(&self) -> bool {
        self.effects.is_some()
    }

    /// The part of a vector that is in the field, at that field's own locations.
    pub(crate) fn own_field<'f>(&self, whole: &'f Field) -> Cow<'f, Field> {
        self.effects.as_ref().map_or(Cow::Borrowed(whole), |own| Cow::Owned(own.own_field(whole)))
    }

    /// Sums some values within each of those locations.
    pub(crate) fn sums(&self, values: Array1<f64>) -> Array1<f64> {
        match &self.effects {
            Some(effects) => effects.split().sums(&values).into_owned(),
            None => values,
        }
    }

    /// The coefficients of any effects in the user's units, given the posterior `mean` of the
    /// whole, and what it has `absorbed` of each column of the `data`.
    pub(crate) fn posterior_of_effects(
        &self,
        data: &Data,
        mean: &Field,
        absorbed: &[Field],
    ) -> Option<Posterior> {
        let effects = self.effects.as_ref()?;
        let shape = (mean.dual.len(), absorbed.len());
        let duals = Array2::from_shape_fn(shape, |(i, j)| absorbed[j].dual[i]);
        Some(effects.posterior(mean.dual.view(), duals.dot(&data.jacobian()).view()))
    }
}

impl<L: Latent> Latent for Prior<'_, L> {
    fn set(&mut self, covariance: &Covariance) -> Option<()> {
        self.effects.iter_mut().for_each(|effects| effects.set(covariance));
        self.field.set(covariance)
    }

    fn changes(&self, field: &Field) -> Vec<Array1<f64>> {
        match &self.effects {
            Some(effects) => effects.changes(&self.field, field),
            None => self.field.changes(field),
        }
    }

    fn sandwiches(&self, fields: &[Field], parameters: usize) -> Vec<Array2<f64>> {
        match &self.effects {
            Some(effects) => effects.sandwiches(&self.field, fields),
            None => self.field.sandwiches(fields, parameters),
        }
    }

    fn weigh(&mut self, weights: &Array1<f64>) -> Option<f64> {
        match &mut self.effects {
            Some(effects) => effects.weigh(&mut self.field, weights),
            None => self.field.weigh(weights),
        }
    }

    fn factorisations(&self) -> usize {
        self.field.factorisations()
    }

    fn solve(&self, right: &Array1<f64>, tolerance: f64) -> Field {
        match &self.effects {
            Some(_) => self.solve_all(std::slice::from_ref(right), tolerance).remove(0),
            None => self.field.solve(right, tolerance),
        }
    }

    fn solve_all(&self, rights: &[Array1<f64>], tolerance: f64) -> Vec<Field> {
        match &self.effects {
            Some(effects) => effects.solve_all(&self.field, rights, tolerance),
            None => self.field.solve_all(rights, tolerance),
        }
    }

    fn variances(&mut self) -> Array1<f64> {
        match &self.effects {
            Some(effects) => effects.variances(&mut self.field),
            None => self.field.variances(),
        }
    }

    fn traces(&mut self) -> Array1<f64> {
        match &self.effects {
            Some(effects) => effects.traces(&mut self.field),
            None => self.field.traces(),
        }
    }

    fn expected_information(&mut self) -> Option<Array2<f64>> {
        if self.has_effects() { None } else { self.field.expected_information() }
    }
}
