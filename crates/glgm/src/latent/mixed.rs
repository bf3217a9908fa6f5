//! The prior of a field together with smooths and random effects, over the [parts](Split) of the
//! locations.

use std::borrow::Cow;

use farmer_covariance::{Covariance, Parameter};
use farmer_effects::{Fields, Integral, Panel, Posterior, Working};
use farmer_linalg::lanes::{Lanes, WIDTH};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use rayon::prelude::*;

use super::{Field, Latent};
use crate::data::Split;

/// The relative error allowed in the solves behind the determinant of the effects.
const SOLVE_TOLERANCE: f64 = 1e-5;

#[derive(Debug)]
pub(crate) struct Effected<'a> {
    split: &'a Split,
    /// The terms whose variances are free, and how many parameters of the field come before those.
    free: Vec<usize>,
    of_field: usize,
    variances: Vec<f64>,
    weights: Array1<f64>,
    integral: Option<Integral>,
}

/// The posterior of the field alone, as the parts see it.
struct ByPart<'a, L> {
    field: &'a L,
    split: &'a Split,
    weights: &'a Array1<f64>,
}

impl Split {
    fn spans(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        self.starts.windows(2).map(|ends| ends[0]..ends[1])
    }

    fn is_whole(&self) -> bool {
        self.starts.len() == self.parts.sites.len() + 1
    }

    /// Sums a value of the parts within each location.
    pub(crate) fn sums<'v>(&self, values: &'v Array1<f64>) -> Cow<'v, Array1<f64>> {
        if self.is_whole() {
            return Cow::Borrowed(values);
        }
        Cow::Owned(self.spans().map(|span| span.map(|part| values[part]).sum()).collect())
    }

    /// Gives each part the value of its location.
    fn spread(&self, values: Array1<f64>) -> Array1<f64> {
        if self.is_whole() {
            return values;
        }
        self.spans().zip(values).flat_map(|(span, value)| span.map(move |_| value)).collect()
    }

    /// A field of the locations, from the same over the parts.
    fn gather(&self, values: &Array1<f64>, dual: &Array1<f64>) -> Field {
        let values = self.spans().map(|span| values[span.start]).collect();
        Field { values, dual: self.sums(dual).into_owned() }
    }
}

impl<L: Latent> ByPart<'_, L> {
    /// As [`Latent::solve_panel`]. Each part's dual is what the field leaves of its right side, with
    /// a share of whatever makes those add up to the location's.
    fn solve(&self, mut rights: Panel, tolerance: f64) -> Fields {
        let (split, count) = (self.split, rights.count);
        if split.is_whole() {
            return self.field.solve_panel(&rights, tolerance);
        }
        let sum = |rows: &[Lanes]| rows.iter().fold(Lanes::default(), |sum, &row| sum + row);
        let sums = split.spans().map(|span| sum(&rights.rows[span])).collect();
        let solved = self.field.solve_panel(&Panel { rows: sums, count }, tolerance);
        let mut values = Panel::zeros(rights.rows.len(), count);
        for (location, span) in split.spans().enumerate() {
            let value = solved.values.rows[location];
            values.rows[span.clone()].fill(value);
            span.clone().for_each(|part| rights.rows[part] -= value * self.weights[part]);
            let duals = &mut rights.rows[span];
            let share = (solved.duals.rows[location] - sum(duals)) * (duals.len() as f64).recip();
            duals.iter_mut().for_each(|dual| *dual += share);
        }
        Fields { values, duals: rights }
    }
}

impl<L: Latent> Working for ByPart<'_, L> {
    fn absorb(&self, vectors: Panel, tolerance: f64) -> Fields {
        self.solve(vectors.scaled(self.weights()), tolerance)
    }

    fn weights(&self) -> &[f64] {
        self.weights.as_slice().expect("the weights are contiguous")
    }
}

fn separate(fields: &Fields) -> impl Iterator<Item = Field> {
    fields.values.vectors().zip(fields.duals.vectors()).map(|(values, dual)| Field { values, dual })
}

/// Each method is the [`Latent`] one of its name, given the prior of the `field` alone.
impl<'a> Effected<'a> {
    /// For a model with these `free` parameters.
    pub(super) fn new(split: &'a Split, free: &[Parameter]) -> Self {
        let term = |own: &Parameter| if let Parameter::Effect(k) = own { Some(*k) } else { None };
        let terms: Vec<usize> = free.iter().filter_map(term).collect();
        let of_field = free.len() - terms.len();
        let weights = Array1::zeros(0);
        Self { split, free: terms, of_field, variances: vec![], weights, integral: None }
    }

    pub(super) fn split(&self) -> &'a Split {
        self.split
    }

    fn integral(&self) -> &Integral {
        self.integral.as_ref().expect("the prior has been weighed")
    }

    fn by_part<'s, L>(&'s self, field: &'s L) -> ByPart<'s, L> {
        ByPart { field, split: self.split, weights: &self.weights }
    }

    /// The part of a field that the effects do not account for, at the locations.
    pub(super) fn own_field(&self, whole: &Field) -> Field {
        let mut values = whole.values.clone();
        for term in 0..self.variances.len() {
            values -= &self.change(term, whole);
        }
        self.split.gather(&values, &whole.dual)
    }

    /// σ²ZZ′a for one term.
    fn change(&self, term: usize, field: &Field) -> Array1<f64> {
        let effects = self.split.scheme.effects();
        effects
            .term_times(term, (effects.sums(term, field.dual.view()) * self.variances[term]).view())
    }

    pub(super) fn set(&mut self, covariance: &Covariance) {
        self.variances = covariance.effects.iter().map(|own| own.variance).collect();
    }

    pub(super) fn changes(&self, field: &impl Latent, whole: &Field) -> Vec<Array1<f64>> {
        let of_field = field.changes(&self.own_field(whole)).into_iter();
        let of_terms = self.free.iter().map(|&term| self.change(term, whole));
        of_field.map(|change| self.split.spread(change)).chain(of_terms).collect()
    }

    pub(super) fn sandwiches(&self, field: &impl Latent, fields: &[Field]) -> Vec<Array2<f64>> {
        let own: Vec<Field> = fields.iter().map(|whole| self.own_field(whole)).collect();
        let of_term = |&term: &usize| {
            let sums = |own: &Field| self.split.scheme.effects().sums(term, own.dual.view());
            let sums: Vec<Array1<f64>> = fields.iter().map(sums).collect();
            let entry = |(j, k): (usize, usize)| self.variances[term] * sums[j].dot(&sums[k]);
            Array2::from_shape_fn([fields.len(); 2], entry)
        };
        let mut sandwiches = field.sandwiches(&own, self.of_field);
        sandwiches.extend(self.free.iter().map(of_term));
        sandwiches
    }

    pub(super) fn weigh(&mut self, field: &mut impl Latent, weights: &Array1<f64>) -> Option<f64> {
        self.integral = None;
        self.weights = weights.clone();
        let totals = self.split.parts.usable(self.split.sums(weights).into_owned());
        let log_det = field.weigh(&totals)?;
        let scheme = &self.split.scheme;
        let integral =
            Integral::new(scheme, &self.variances, &self.by_part(field), SOLVE_TOLERANCE)?;
        Some(log_det + self.integral.insert(integral).log_det())
    }

    pub(super) fn solve_all(
        &self,
        field: &impl Latent,
        rights: &[Array1<f64>],
        tolerance: f64,
    ) -> Vec<Field> {
        let working = self.by_part(field);
        let solve = |rights: &[Array1<f64>]| {
            let fields = working.solve(Panel::of_vectors(rights), tolerance);
            let fields = self.integral().include(&self.split.scheme, &working, fields, tolerance);
            Vec::from_iter(separate(&fields))
        };
        rights.par_chunks(WIDTH).flat_map_iter(solve).collect()
    }

    pub(super) fn variances(&self, field: &mut impl Latent) -> Array1<f64> {
        self.split.spread(field.variances()) + self.integral().variances(&self.split.scheme)
    }

    pub(super) fn traces(&self, field: &mut impl Latent) -> Array1<f64> {
        let mut traces = field.traces();
        let field = &*field;
        let lost = |fields: &Fields| -> Array1<f64> {
            let gather = |own: Field| self.split.gather(&own.values, &own.dual);
            let own: Vec<Field> = separate(fields).map(gather).collect();
            field.sandwiches(&own, self.of_field).iter().map(|own| own.diag().sum()).collect()
        };
        let lost: Vec<_> = self.integral().downdates().par_iter().map(lost).collect();
        lost.iter().for_each(|own| traces -= own);
        let of_terms = self.integral().traces(&self.split.scheme);
        traces.into_iter().chain(self.free.iter().map(|&term| of_terms[term])).collect()
    }

    /// The coefficients of the effects, given the `dual` of the posterior mean, and the duals of
    /// what the prior absorbs of each column of the `design`.
    pub(super) fn posterior(&self, dual: ArrayView1<f64>, design: ArrayView2<f64>) -> Posterior {
        let (scheme, integral) = (&self.split.scheme, self.integral());
        let residual =
            integral.coefficients(scheme, dual.insert_axis(Axis(1))).remove_axis(Axis(1));
        let posterior = integral.posterior(scheme, residual, integral.coefficients(scheme, design));
        posterior.scaled(self.split.parts.unit)
    }
}
