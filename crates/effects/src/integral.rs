//! A working model with the effects integrated out, at one set of their variances.

use farmer_linalg::lanes::{Lanes, WIDTH};
use ndarray::{Array1, Array2, ArrayView2, s};
use rayon::prelude::*;

use crate::exact::Exact;
use crate::probed::Probed;
use crate::scaled::Scaled;
use crate::{Fields, Panel, Posterior, Scheme, Working};

/// The solves for a probe may be this many times less precise than those for an exact column. Their
/// errors average out over the levels.
const PROBING_SLACK: f64 = 100.0;

/// Every method must be given the scheme and the working model that it was made from.
#[derive(Debug)]
pub struct Integral {
    /// The deviation of each term's coefficients.
    deviations: Vec<f64>,
    exact: Exact,
    probed: Probed,
    /// The roots, over the scaled columns of all the terms.
    roots: Vec<Panel>,
    /// What the working model absorbs of Z times each root.
    absorbed: Vec<Fields>,
}

/// Some vectors, each as the sum of a field and of the effects.
#[derive(Debug)]
pub struct Parts {
    /// The fields. Their duals are also those of the whole vectors, under the model with effects.
    pub field: Fields,
    /// The coefficients of the effects, each over its deviation.
    pub coefficients: Panel,
}

impl Parts {
    /// The inner products of the vectors of some parts with those of others, under the precision of
    /// the model with effects. The error of the splits is of second order in them.
    pub fn products(left: &[Self], right: &[Self]) -> Array2<f64> {
        let (values, duals) =
            (left.iter().map(|own| &own.field.values), right.iter().map(|own| &own.field.duals));
        let [left, right] = [left, right].map(|parts| parts.iter().map(|own| &own.coefficients));
        Panel::products(values, duals) + Panel::products(left, right)
    }
}

/// The working model with the exact terms, to which the probed ones are then added.
struct WithExact<'a> {
    working: &'a dyn Working,
    exact: &'a Exact,
    columns: Scaled<'a>,
}

impl Working for WithExact<'_> {
    fn absorb(&self, vectors: Panel, tolerance: f64) -> Fields {
        let mut fields = self.working.absorb(vectors, tolerance);
        self.exact.include(self.columns, &mut fields);
        fields
    }

    fn weights(&self) -> &[f64] {
        self.working.weights()
    }
}

impl Scheme {
    fn scaled<'a>(&'a self, deviations: &'a [f64]) -> [Scaled<'a>; 2] {
        [&self.exact, &self.probed].map(|terms| Scaled {
            effects: &self.effects,
            terms,
            deviations,
        })
    }

    /// Vectors over all the columns, from their parts in the exact terms and in the probed ones.
    fn join(&self, parts: [&Panel; 2]) -> Panel {
        let mut whole = Panel::zeros(self.effects.columns(), parts[0].count);
        for (terms, part) in [&self.exact, &self.probed].into_iter().zip(parts) {
            let places = terms.iter().flat_map(|&term| self.effects.span(term));
            places.zip(&part.rows).for_each(|(place, &row)| whole.rows[place] = row);
        }
        whole
    }
}

impl Integral {
    /// For terms of these `variances`. The working model's solves may have a relative error of
    /// `tolerance`. `None` if its negative weights leave the coefficients without a variance.
    pub fn new(
        scheme: &Scheme,
        variances: &[f64],
        working: &dyn Working,
        tolerance: f64,
    ) -> Option<Self> {
        let deviations: Vec<f64> = variances.iter().map(|variance| variance.sqrt()).collect();
        let [few, many] = scheme.scaled(&deviations);
        let exact = Exact::new(few, working, tolerance)?;
        let with_exact = WithExact { working, exact: &exact, columns: few };
        let tolerance = PROBING_SLACK * tolerance;
        let probed = Probed::new(many, &scheme.probes, &with_exact, tolerance)?;

        let of_exact =
            |own: Panel| (scheme.join([&own, &Panel::default()]), exact.absorb(few, &own));
        // A change in the probed coefficients moves the others the opposite way.
        let of_probed = |own: &Panel| {
            let mut fields = with_exact.absorb(many.times(own), tolerance);
            let others = few.sums(&fields.duals).negated();
            few.add_times(&others, &mut fields.values);
            (scheme.join([&others, own]), fields)
        };
        let exact_roots = exact.roots().into_par_iter().map(of_exact);
        let (roots, absorbed) = exact_roots.chain(probed.roots.par_iter().map(of_probed)).unzip();
        Some(Self { deviations, exact, probed, roots, absorbed })
    }

    /// log det M, by which the effects raise the log determinant of the covariance.
    pub fn log_det(&self) -> f64 {
        self.exact.log_det() + self.probed.log_det
    }

    /// Turns fields of the working model into those of the model with the effects, for the same
    /// data.
    pub fn include(
        &self,
        scheme: &Scheme,
        working: &dyn Working,
        mut fields: Fields,
        tolerance: f64,
    ) -> Fields {
        let [few, many] = scheme.scaled(&self.deviations);
        self.exact.include(few, &mut fields);
        let with_exact = WithExact { working, exact: &self.exact, columns: few };
        self.probed.include(many, &with_exact, &mut fields, tolerance);
        fields
    }

    /// For a working model without noise: splits each vector into a field of that and the effects,
    /// in the most likely way.
    pub fn split(
        &self,
        scheme: &Scheme,
        working: &dyn Working,
        vectors: Panel,
        tolerance: f64,
    ) -> Parts {
        let [few, many] = scheme.scaled(&self.deviations);
        let with_exact = WithExact { working, exact: &self.exact, columns: few };
        let mut field = with_exact.absorb(vectors, tolerance);
        let of_many = self.probed.split_off(many, &with_exact, &mut field, tolerance);
        let of_few = few.sums(&field.duals);
        few.add_times(&of_few.negated(), &mut field.values);
        Parts { field, coefficients: scheme.join([&of_few, &of_many]) }
    }

    /// Fields with duals a for which the precision of the model is R − Σaa′.
    pub fn downdates(&self) -> &[Fields] {
        &self.absorbed
    }

    /// What the effects add to the posterior variance of each row's linear predictor.
    pub fn variances(&self, scheme: &Scheme) -> Array1<f64> {
        let terms: Vec<usize> = (0..self.deviations.len()).collect();
        let all = Scaled { effects: &scheme.effects, terms: &terms, deviations: &self.deviations };
        let mut variances = Array1::zeros(scheme.effects.rows());
        for (root, fields) in self.roots.iter().zip(&self.absorbed) {
            let mut remainder = all.times(root);
            remainder.add_scaled(Lanes([-1.0; WIDTH]), &fields.values);
            for (variance, &own) in variances.iter_mut().zip(&remainder.rows) {
                *variance += (own * own).sum();
            }
        }
        variances
    }

    /// The derivative of the log determinant by the logarithm of each term's variance.
    pub fn traces(&self, scheme: &Scheme) -> Vec<f64> {
        let of_term = |term: usize| {
            let left = |column: usize| {
                let entries = self.roots.iter().flat_map(|root| root.rows[column].0);
                1.0 - entries.map(|entry| entry * entry).sum::<f64>()
            };
            scheme.effects.span(term).map(left).sum()
        };
        (0..self.deviations.len()).map(of_term).collect()
    }

    /// Takes a matrix with a row for each scaled coefficient to the coefficients' own scale.
    pub fn unscaled(&self, scheme: &Scheme, mut matrix: Array2<f64>) -> Array2<f64> {
        for (term, deviation) in self.deviations.iter().enumerate() {
            let mut rows = matrix.slice_mut(s![scheme.effects.span(term), ..]);
            rows *= *deviation;
        }
        matrix
    }

    /// The coefficients GZ′a, for each of some `duals` a of the model with the effects.
    pub fn coefficients(&self, scheme: &Scheme, duals: ArrayView2<f64>) -> Array2<f64> {
        let sums = |duals: &Panel| {
            let [few, many] = scheme.scaled(&self.deviations).map(|columns| columns.sums(duals));
            scheme.join([&few, &many])
        };
        let sums: Vec<Panel> = Panel::of_columns(duals).iter().map(sums).collect();
        self.unscaled(scheme, Panel::columns(&sums, scheme.effects.columns()))
    }

    /// The distribution of the coefficients, given those that best fit the `residual` from the trend,
    /// and each column of the `design`.
    pub fn posterior(
        &self,
        scheme: &Scheme,
        residual: Array1<f64>,
        design: Array2<f64>,
    ) -> Posterior {
        let root = self.unscaled(scheme, Panel::columns(&self.roots, scheme.effects.columns()));
        Posterior { mean: residual, by_trend: -design, root }
    }
}
