//! The exact prior, through the covariance K = Σ + W⁻¹ of the working response, and R = K⁻¹.

use farmer_blockfit::{Directions, Specification};
use farmer_covariance::{Covariance, Evaluator, LocalCovariance};
use farmer_linalg::dot;
use farmer_linalg::lanes::Lanes;
use farmer_linalg::panels::{self, Inverse, Panels};
use farmer_spatial::Sites;
use ndarray::{Array1, Array2, ArrayView1, Axis};

use super::downdate::Downdate;
use super::{Field, Latent};

/// If the other locations and its own explain less than this of the variance of a working response,
/// its posterior variance is lost to rounding. Its weight is then too small for that to matter.
const LEAST_SHARE: f64 = 1e-12;

/// Haste needs every weight to be at least this, over the variance of the field.
const LEAST_HASTY_WEIGHT: f64 = 0.01;

/// The n × n matrices of a dense fit, kept so that the next block need not allocate them.
#[derive(Debug, Default)]
pub struct DenseWorkspace {
    prior: LocalCovariance,
    /// The Cholesky factor of K.
    factor: Vec<Lanes>,
    inverse: Inverse,
}

impl DenseWorkspace {
    /// Roughly the bytes that a fit of this many locations needs.
    pub fn bytes(locations: usize, specification: &Specification) -> f64 {
        8.0 * (6.0 + 2.5 * specification.free().len() as f64) * (locations as f64).powi(2)
    }
}

#[derive(Debug)]
pub(crate) struct Dense<'a> {
    work: &'a mut DenseWorkspace,
    directions: Directions,
    /// Each free parameter's derivative of Σ, as a row of weights on the directions.
    combinations: Array2<f64>,
    /// The variance of each location's known error.
    errors: Vec<f64>,
    /// The diagonals of Σ, of W⁻¹ and of R.
    variance: f64,
    noise: Vec<f64>,
    precisions: Vec<f64>,
    /// tr(RΣⱼ) in each filled direction.
    traces: Vec<f64>,
    /// What negative weights change. All the above is then for positive ones in their place.
    downdate: Option<Downdate>,
    factorisations: usize,
    is_hasty: bool,
}

impl<'a> Dense<'a> {
    pub(crate) fn new(
        sites: &Sites,
        specification: &Specification,
        work: &'a mut DenseWorkspace,
    ) -> Self {
        work.prior.load_all(sites, specification.is_directional());
        Self {
            work,
            directions: specification.without_effects().directions(),
            errors: (0..sites.len()).map(|site| sites.known_error(site)).collect(),
            combinations: Array2::zeros((0, 0)),
            variance: 0.0,
            noise: vec![0.0; sites.len()],
            precisions: vec![],
            traces: vec![],
            downdate: None,
            factorisations: 0,
            is_hasty: false,
        }
    }

    /// If `is_hasty`, the variances and the traces may have only some five digits.
    pub(crate) fn with_haste(self, is_hasty: bool) -> Self {
        Self { is_hasty, ..self }
    }

    /// Whether it is hasty, and no weight is so small that too few digits would be left.
    fn may_lose_digits(&self) -> bool {
        self.is_hasty && self.noise.iter().all(|noise| self.variance >= LEAST_HASTY_WEIGHT * noise)
    }

    /// V = (Σ⁻¹ + W)⁻¹ = W⁻¹RΣ.
    pub(crate) fn posterior(&self) -> Array2<f64> {
        let n = self.noise.len();
        let identity = Panels::of_columns(Array2::eye(n).view());
        let mut rows = identity.times_symmetric(self.work.prior.matrix());
        rows.solve(&self.work.factor);
        Array2::from_shape_fn((n, n), |(i, j)| self.noise[i] * rows.get(j, i))
    }

    /// Factorises K at these positive weights, and returns log det(I + ΣW).
    fn factorise(&mut self, weights: &Array1<f64>) -> Option<f64> {
        self.noise = weights.iter().map(|weight| weight.recip()).collect();
        let DenseWorkspace { prior, factor, .. } = &mut *self.work;
        factor.clear();
        factor.extend(prior.matrix());
        for (i, noise) in self.noise.iter().enumerate() {
            *panels::diagonal(factor, i) += noise;
        }
        panels::factor(factor, weights.len()).then_some(())?;
        // The diagonal of the factor holds the reciprocals of its pivots.
        let term = |(i, weight): (usize, &f64)| (weight / panels::diagonal(factor, i).powi(2)).ln();
        Some(weights.iter().enumerate().map(term).sum())
    }

    /// V times each vector, at those weights.
    fn solve_factorised(&self, rights: &[Array1<f64>]) -> Vec<Field> {
        let mut duals = self.rows(rights.iter().map(|right| right.view()));
        duals.iter_mut().for_each(|rows| panels::scale_columns(rows, &self.noise));
        duals.solve(&self.work.factor);
        if self.may_lose_digits() {
            // Σa = W⁻¹(b − a), for the right side b.
            let field = |(k, right): (usize, &Array1<f64>)| {
                let dual = self.row(&duals, k);
                Field { values: (right - &dual) * ArrayView1::from(&self.noise), dual }
            };
            return rights.iter().enumerate().map(field).collect();
        }
        let values = duals.times_symmetric(self.work.prior.matrix());
        let field = |k: usize| Field { values: self.row(&values, k), dual: self.row(&duals, k) };
        (0..rights.len()).map(field).collect()
    }

    /// The vectors as the rows of a matrix.
    fn rows<'v>(&self, vectors: impl Iterator<Item = ArrayView1<'v, f64>>) -> Panels {
        let views: Vec<_> = vectors.collect();
        let entry = |(i, j): (usize, usize)| views[j][i];
        Panels::of_columns(Array2::from_shape_fn((self.noise.len(), views.len()), entry).view())
    }

    fn row(&self, rows: &Panels, row: usize) -> Array1<f64> {
        Array1::from_shape_fn(self.noise.len(), |i| rows.get(row, i))
    }
}

impl Latent for Dense<'_> {
    fn set(&mut self, model: &Covariance) -> Option<()> {
        let evaluator = Evaluator::new(model, self.directions.filled()).ok()?;
        self.work.prior.fill(&evaluator, |site| model.nugget + self.errors[site]);
        self.combinations = self.directions.weights(model.nugget);
        self.variance = model.sill() + model.nugget;
        Some(())
    }

    fn changes(&self, field: &Field) -> Vec<Array1<f64>> {
        self.all_changes(std::slice::from_ref(field)).remove(0)
    }

    fn all_changes(&self, fields: &[Field]) -> Vec<Vec<Array1<f64>>> {
        let duals = self.rows(fields.iter().map(|field| field.dual.view()));
        let derivatives = self.work.prior.derivatives().iter();
        let filled: Vec<Panels> = derivatives.map(|own| duals.times_symmetric(own)).collect();
        let of_field = |(k, field): (usize, &Field)| {
            let filled: Vec<_> = filled.iter().map(|rows| self.row(rows, k)).collect();
            let by_direction = || filled.iter().chain([&field.dual, &field.values]);
            let combine = |weights: ArrayView1<f64>| {
                let mut change = Array1::zeros(field.dual.len());
                by_direction().zip(weights).for_each(|(own, &w)| change.scaled_add(w, own));
                change
            };
            self.combinations.outer_iter().map(combine).collect()
        };
        fields.iter().enumerate().map(of_field).collect()
    }

    fn weigh(&mut self, weights: &Array1<f64>) -> Option<f64> {
        self.factorisations += 1;
        self.downdate = None;
        let stand_in = self.variance.recip();
        let log_det =
            self.factorise(&weights.mapv(|weight| if weight < 0.0 { stand_in } else { weight }))?;
        let negative: Vec<usize> = (0..weights.len()).filter(|&i| weights[i] < 0.0).collect();
        if negative.is_empty() {
            return Some(log_det);
        }
        let unit = |&own: &usize| Array1::from_shape_fn(weights.len(), |i| f64::from(i == own));
        let columns = self.solve_all(&Vec::from_iter(negative.iter().map(unit)), 0.0);
        let excess: Vec<f64> = negative.iter().map(|&i| stand_in - weights[i]).collect();
        let downdate = self.downdate.insert(Downdate::new(&negative, &excess, &columns)?);
        Some(log_det + downdate.log_det)
    }

    fn factorisations(&self) -> usize {
        self.factorisations
    }

    fn solve(&self, right: &Array1<f64>, tolerance: f64) -> Field {
        self.solve_all(std::slice::from_ref(right), tolerance).remove(0)
    }

    fn solve_all(&self, rights: &[Array1<f64>], _: f64) -> Vec<Field> {
        let mut solved = self.solve_factorised(rights);
        if let Some(downdate) = &self.downdate {
            rights.iter().zip(&mut solved).for_each(|(right, own)| downdate.correct(right, own));
        }
        solved
    }

    fn variances(&mut self) -> Array1<f64> {
        let invert = if self.may_lose_digits() { Inverse::invert_quickly } else { Inverse::invert };
        self.precisions = invert(&mut self.work.inverse, &self.work.factor, self.noise.len());
        let variance = |(noise, precision): (&f64, &f64)| match 1.0 - noise * precision {
            share if share > LEAST_SHARE => noise * share,
            _ => self.variance.min(LEAST_SHARE * noise),
        };
        let variances: Array1<f64> =
            self.noise.iter().zip(&self.precisions).map(variance).collect();
        match &self.downdate {
            Some(downdate) => variances + downdate.variances(),
            None => variances,
        }
    }

    fn traces(&mut self) -> Array1<f64> {
        self.traces = self.work.inverse.traces(self.work.prior.derivatives());
        let mut traces = self.traces.clone();
        let of_scale = self.noise.len() as f64 - dot(&self.precisions, &self.noise);
        traces.extend([self.precisions.iter().sum(), of_scale]);
        let mut traces = self.combinations.dot(&Array1::from(traces));
        if let Some(fields) = self.downdate.as_ref().map(Downdate::fields) {
            for (field, changes) in fields.iter().zip(self.all_changes(&fields)) {
                traces -= &Array1::from_iter(changes.iter().map(|change| field.dual.dot(change)));
            }
        }
        traces
    }

    fn expected_information(&mut self) -> Option<Array2<f64>> {
        let n = self.noise.len();
        let mut traces = self.traces.clone();
        traces.extend([self.precisions.iter().sum(), dot(&self.precisions, &self.noise), n as f64]);

        // Among the filled directions, I, W⁻¹ and K.
        let last = traces.len() - 1;
        let diagonals = [&vec![1.0; n][..], &self.noise];
        let information = self.work.inverse.information_with_scale(&diagonals, &traces.into());

        // The direction of Σ itself is K − W⁻¹.
        let mut weights = self.combinations.clone();
        weights.push(Axis(1), self.combinations.column(last - 1)).ok()?;
        weights.column_mut(last - 1).mapv_inplace(|weight| -weight);
        Some(weights.dot(&information).dot(&weights.t()))
    }
}
