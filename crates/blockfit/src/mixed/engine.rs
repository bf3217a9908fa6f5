//! The sums of the likelihood, with the effects integrated out.

use farmer_covariance::{Covariance, Parameter};
use farmer_effects::{Fields, Integral, PROBING_NOISE, Panel, Parts, Posterior};
use farmer_linalg::lanes::WIDTH;
use farmer_linalg::multiply;
use ndarray::{Array1, Array2, Axis, s};
use rayon::prelude::*;

use super::rows::RowModel;
use super::{Determinant, Factored, Halves, MixedData};
use crate::average::beyond_regression;
use crate::likelihood::Manner;
use crate::{Directions, Engine, Specification, Sums};

/// The relative error of a solve behind the likelihood, and of one behind its curvature.
const TOLERANCE: f64 = 3e-4;
const CURVATURE_TOLERANCE: f64 = 5e-2;
/// That of the solves behind a map.
const MAP_TOLERANCE: f64 = 1e-7;

/// The [`Engine`] of a model with effects.
#[derive(Debug)]
pub struct Mixed<'a, F> {
    pub(super) data: &'a MixedData,
    /// Z = [Q, residual].
    columns: Vec<Panel>,
    rows: RowModel<F>,
    tolerance: f64,
    last: Option<Evaluation>,
}

#[derive(Debug)]
struct Evaluation {
    integral: Integral,
    /// The terms whose variances are among the directions.
    terms: Vec<usize>,
    /// Z, as the sum of a field and of the effects.
    parts: Vec<Parts>,
    /// Z′Σ⁻¹Z.
    cross: Array2<f64>,
    /// The last average information, and its residual.
    average: Option<(Array1<f64>, Array2<f64>)>,
}

/// The halves of the sandwiches of some vectors over the rows.
struct RowHalves {
    of_means: Halves,
    /// Their contrasts over τ² and the root of the nugget factor, if there are any.
    contrasts: Option<Panel>,
}

impl<'a, F: Factored> Mixed<'a, F> {
    pub(super) fn new(data: &'a MixedData, factor: F) -> Self {
        let columns = Panel::of_columns(data.by_row.columns());
        let rows = RowModel::new(&data.by_location, factor);
        Self { data, columns, rows, tolerance: TOLERANCE, last: None }
    }

    /// The same with solves that are precise enough for a map.
    pub(super) fn for_map(self) -> Self {
        Self { tolerance: MAP_TOLERANCE, ..self }
    }

    /// The factor, as the last evaluation left it.
    pub fn factor(&self) -> &F {
        &self.rows.factor
    }

    /// The means at each location of Z less what the effects take of it, at the last evaluation.
    pub fn left_to_field(&self) -> Option<Array2<f64>> {
        let means = |own: &Parts| self.rows.means(&own.field.values).into_owned();
        let means: Vec<Panel> = self.last.as_ref()?.parts.iter().map(means).collect();
        Some(Panel::columns(&means, self.data.by_location.sites().len()))
    }

    /// The coefficients of the effects at the last evaluation, given these of the trend.
    pub(super) fn posterior(&self, coefficients: &Array1<f64>) -> Option<Posterior> {
        let (last, data, scheme) = (self.last.as_ref()?, &self.data.by_row, &self.data.scheme);
        let fitted = self.coefficients(last);
        let of_basis = fitted.slice(s![.., ..data.rank()]);
        let residual = &fitted.column(data.rank()) - of_basis.dot(&data.shift(coefficients));
        Some(last.integral.posterior(scheme, residual, multiply(of_basis, data.triangle())))
    }

    /// The coefficients of the effects that best fit each column of Z.
    fn coefficients(&self, last: &Evaluation) -> Array2<f64> {
        let scheme = &self.data.scheme;
        let scaled = last.parts.iter().map(|own| &own.coefficients);
        last.integral.unscaled(scheme, Panel::columns(scaled, scheme.effects().columns()))
    }

    /// Factors the field, and prepares to integrate out the effects.
    fn integrate(
        &mut self,
        covariance: &Covariance,
        directions: &Directions,
    ) -> Option<(Determinant, Integral)> {
        self.last = None;
        let repeats = self.rows.repeats() as f64;
        self.rows.nugget = covariance.nugget;
        let mut field = self.rows.factor.factor(covariance, &directions.without_effects())?;
        if repeats > 0.0 {
            field.log_det += repeats * covariance.nugget.ln();
            *field.traces.last_mut()? += repeats / covariance.nugget;
        }
        let variances: Vec<f64> = covariance.effects.iter().map(|own| own.variance).collect();
        Some((field, Integral::new(&self.data.scheme, &variances, &self.rows, 0.0)?))
    }

    fn split(&self, integral: &Integral, vectors: &Panel, tolerance: f64) -> Parts {
        integral.split(&self.data.scheme, &self.rows, vectors.clone(), tolerance)
    }

    fn halves(&self, vectors: &Panel) -> RowHalves {
        let means = self.rows.means(vectors);
        let contrasts =
            (self.rows.repeats() > 0).then(|| self.rows.contrasts(vectors, &means, f64::sqrt));
        RowHalves { of_means: self.rows.factor.halves(&means), contrasts }
    }

    /// The sandwiches of the vectors that have these `halves`, in each direction of the factor.
    fn sandwiches(halves: &[RowHalves]) -> Vec<Array2<f64>> {
        let innovations = halves.iter().map(|own| &own.of_means.innovations);
        let sandwich = |j: usize| {
            let slopes = halves.iter().map(|own| &own.of_means.slopes[j]);
            let half = Panel::products(slopes, innovations.clone());
            &half + &half.t()
        };
        let mut sandwiches: Vec<_> = (0..halves[0].of_means.slopes.len()).map(sandwich).collect();
        let contrasts = halves.iter().filter_map(|own| own.contrasts.as_ref());
        if let Some(of_nugget) = sandwiches.last_mut().filter(|_| halves[0].contrasts.is_some()) {
            *of_nugget += &Panel::products(contrasts.clone(), contrasts);
        }
        sandwiches
    }

    /// What the effects take from the trace in each direction of the factor, and then in that of Σ.
    fn lost_traces(&self, integral: &Integral) -> Vec<Array1<f64>> {
        let of_panel = |fields: &Fields| {
            let sandwiches = Self::sandwiches(&[self.halves(&fields.values)]);
            let of_scale = fields.values.dot(&fields.duals).sum();
            sandwiches.iter().map(|own| own.diag().sum()).chain([of_scale]).collect()
        };
        integral.downdates().par_iter().map(of_panel).collect()
    }
}

fn symmetric(matrix: Array2<f64>) -> Array2<f64> {
    (&matrix + &matrix.t()) / 2.0
}

impl<F: Factored> Engine for Mixed<'_, F> {
    fn sums(&mut self, covariance: &Covariance, directions: &Directions) -> Option<Sums> {
        let (mut field, integral) = self.integrate(covariance, directions)?;
        let scheme = &self.data.scheme;

        let solve = |columns: &Panel| {
            let parts = self.split(&integral, columns, self.tolerance);
            (self.halves(&parts.field.values), parts)
        };
        let solve_all = || self.columns.par_iter().map(solve).unzip();
        let ((halves, parts), lost): ((Vec<_>, Vec<Parts>), _) =
            rayon::join(solve_all, || self.lost_traces(&integral));

        // The directions of the field: its kernels', the nugget's, and Σ itself.
        field.traces.push(self.data.by_row.rows as f64);
        let traces = lost.iter().fold(Array1::from(field.traces), |traces, own| traces - own);
        let mut traces = traces.to_vec();
        let mut sandwiches = Self::sandwiches(&halves);
        let fields = parts.iter().map(|own| &own.field);
        let of_scale =
            Panel::products(fields.clone().map(|own| &own.values), fields.map(|own| &own.duals));
        sandwiches.push(symmetric(of_scale));

        // Those of the effects go before the nugget's.
        let term = |own: &Parameter| if let Parameter::Effect(k) = own { Some(*k) } else { None };
        let terms: Vec<usize> = directions.filled().iter().filter_map(term).collect();
        let of_terms = integral.traces(scheme);
        let coefficients =
            Panel::columns(parts.iter().map(|own| &own.coefficients), scheme.effects().columns());
        for &term in &terms {
            let own = coefficients.slice(s![scheme.effects().span(term), ..]);
            sandwiches.insert(sandwiches.len() - 2, multiply(own.t(), own));
            traces.insert(traces.len() - 2, of_terms[term]);
        }

        let cross = symmetric(Parts::products(&parts, &parts));
        let views: Vec<_> = sandwiches.iter().map(|own| own.view()).collect();
        let sums = Sums {
            log_det: field.log_det + integral.log_det(),
            cross: cross.clone(),
            traces: traces.into(),
            sandwiches: ndarray::stack(Axis(0), &views).ok()?,
        };
        self.last = Some(Evaluation { integral, terms, parts, cross, average: None });
        Some(sums)
    }

    fn plain_sums(&mut self, covariance: &Covariance) -> Option<Sums> {
        let directions = Specification::fixed(covariance.clone()).directions();
        let (field, integral) = self.integrate(covariance, &directions)?;
        let split = |columns: &Panel| self.split(&integral, columns, self.tolerance);
        let parts: Vec<Parts> = self.columns.par_iter().map(split).collect();
        let cross = symmetric(Parts::products(&parts, &parts));
        let zeros = Sums::zeros(cross.nrows(), 0);
        Some(Sums { log_det: field.log_det + integral.log_det(), cross, ..zeros })
    }

    /// There is no expected information, and a likelihood asks for this only if the average one
    /// fails.
    fn information(&mut self) -> Array2<f64> {
        let zeros = Array1::zeros(self.data.by_row.rank() + 1);
        self.average_information(&zeros).unwrap_or_default()
    }

    fn average_information(&mut self, residual: &Array1<f64>) -> Option<Array2<f64>> {
        let last = self.last.as_ref()?;
        if let Some((_, average)) = last.average.as_ref().filter(|own| own.0 == residual) {
            return Some(average.clone());
        }
        // ΣⱼΣ⁻¹r in each direction.
        let left = Panel::combine(last.parts.iter().map(|own| &own.field.values), residual);
        let mut changes = self.rows.changes(&left);
        changes.push(left);
        let (effects, coefficients) =
            (self.data.scheme.effects(), self.coefficients(last).dot(residual));
        for &term in &last.terms {
            let own = effects.term_times(term, coefficients.slice(s![effects.span(term)]));
            changes.insert(changes.len() - 2, own);
        }

        let split = |own: &[Array1<f64>]| {
            self.split(&last.integral, &Panel::of_vectors(own), CURVATURE_TOLERANCE)
        };
        let changes: Vec<Parts> = changes.par_chunks(WIDTH).map(split).collect();
        let q = self.data.by_row.rank();
        let average = beyond_regression(
            symmetric(Parts::products(&changes, &changes)).view(),
            Parts::products(&last.parts, &changes).slice(s![..q, ..]),
            last.cross.slice(s![..q, ..q]),
        )?;
        self.last.as_mut()?.average = Some((residual.clone(), average.clone()));
        Some(average)
    }

    fn manner(&self) -> Manner {
        let noise = if self.data.scheme.probes() > 0 { PROBING_NOISE } else { 0.0 };
        Manner { needs_nugget: self.rows.repeats() > 0, is_average_only: true, noise }
    }
}
