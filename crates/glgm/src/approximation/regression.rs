//! The information on the coefficients in the working Gaussian model, I_ββ = X′(ZΣZ′ + W⁻¹)⁻¹X.

use farmer_linalg::{multiply, pseudo_inverse};
use ndarray::{Array1, Array2, ArrayView1, Axis};

use super::{Evaluated, Posterior};
use crate::data::Data;
use crate::latent::{Field, Latent, Prior};

/// The relative error allowed in the solves. They move the estimate only through its bias
/// correction.
const SOLVE_TOLERANCE: f64 = 1e-3;
/// That of the solve for a small part of that correction, where probes blur the score far more.
const TOLERANCE_BESIDE_PROBES: f64 = 3e-2;

#[derive(Debug, Clone)]
pub(crate) struct Regression {
    /// VZ′Wx for each column x: the part of it that the field would absorb.
    pub(super) absorbed: Vec<Field>,
    /// The columns less those parts.
    pub(super) remainder: Array2<f64>,
    pub(super) information: Array2<f64>,
    pub(super) inverse: Array2<f64>,
}

impl Regression {
    /// VZ′Wx for each column x.
    pub(crate) fn absorbed(
        data: &Data,
        latent: &impl Latent,
        posterior: &Posterior,
        tolerance: f64,
    ) -> Vec<Field> {
        let weighted = |x: ArrayView1<f64>| data.by_location(|i| posterior.terms[i].weight * x[i]);
        latent
            .solve_all(&Vec::from_iter(data.columns.columns().into_iter().map(weighted)), tolerance)
    }

    pub(super) fn new(data: &Data, latent: &impl Latent, posterior: &Posterior) -> Option<Self> {
        let weights: Array1<f64> = posterior.terms.iter().map(|terms| terms.weight).collect();
        let absorbed = Self::absorbed(data, latent, posterior, SOLVE_TOLERANCE);
        let mut remainder = data.columns.clone();
        for (mut column, part) in remainder.columns_mut().into_iter().zip(&absorbed) {
            column -= &data.by_row(&part.values);
        }
        // As a sum of two squares it stays positive, and an error in the solves is of second order.
        let mut information =
            multiply(remainder.t(), (&remainder * &weights.insert_axis(Axis(1))).view());
        for ((j, k), entry) in information.indexed_iter_mut() {
            *entry += absorbed[j].values.dot(&absorbed[k].dual);
        }
        let information = (&information + &information.t()) / 2.0;
        Some(Self {
            inverse: pseudo_inverse(information.view(), 1e-14).ok()?,
            absorbed,
            remainder,
            information,
        })
    }

    /// X′(ZΣZ′ + W⁻¹)⁻¹Zv for each of these vectors v, as columns.
    pub(super) fn across(&self, vectors: &[Array1<f64>]) -> Array2<f64> {
        Array2::from_shape_fn((self.absorbed.len(), vectors.len()), |(c, j)| {
            self.absorbed[c].dual.dot(&vectors[j])
        })
    }

    /// The same for W⁻¹v, where each location's rows have equal parts of v.
    pub(super) fn remainders_times(&self, data: &Data, vectors: &[Array1<f64>]) -> Array2<f64> {
        let mut products = Array2::zeros((self.absorbed.len(), vectors.len()));
        for (mut column, vector) in products.columns_mut().into_iter().zip(vectors) {
            column.assign(&self.remainder.t().dot(&data.among_rows(vector)));
        }
        products
    }

    /// The gradient of log det I_ββ, with the mode moving as it must.
    pub(super) fn log_det_slopes(
        &self,
        data: &Data,
        latent: &Prior<impl Latent>,
        found: &Evaluated,
    ) -> Array1<f64> {
        let leverages = (multiply(self.remainder.view(), self.inverse.view()) * &self.remainder)
            .sum_axis(Axis(1));
        let rates: Array1<f64> =
            leverages.iter().zip(&found.posterior.terms).map(|(h, terms)| h * terms.skew).collect();
        let tolerance = if latent.is_probed() { TOLERANCE_BESIDE_PROBES } else { SOLVE_TOLERANCE };
        let implicit = latent.solve(&data.by_location(|i| rates[i]), tolerance);
        let mut by_covariance: Array1<f64> =
            found.changes.iter().map(|change| implicit.dual.dot(change)).collect();
        let sandwiches = latent.sandwiches(&self.absorbed, by_covariance.len());
        for (slope, sandwich) in by_covariance.iter_mut().zip(sandwiches) {
            *slope -= (sandwich * &self.inverse).sum();
        }
        let by_own = found.own.iter().map(|change| {
            leverages.dot(&data.among_rows(&change.weights)) + implicit.values.dot(&change.pulls)
        });
        self.remainder.t().dot(&rates).into_iter().chain(by_own).chain(by_covariance).collect()
    }
}
