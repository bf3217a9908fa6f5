//! The field in coordinates in which its posterior is nearly N(0, I) (Christensen, Roberts and
//! Sköld 2006).

use farmer_linalg::{Cholesky, multiply};
use ndarray::{Array1, Array2, ArrayView2, s};

use crate::approximation::{Approximation, Posterior};
use crate::latent::{Dense, Field, Latent};
use crate::likelihood::RowLikelihood;

/// u = centre + Mz, where N(centre, MM′) is the posterior under a quadratic likelihood.
///
/// The density of the data and z is exp(`level` + remainder(z)) times that of N(0, I).
pub(super) struct Standardised<'a> {
    rows: RowLikelihood<'a>,
    centre: Field,
    eta: Array1<f64>,
    weights: Array1<f64>,
    /// M′.
    root: Array2<f64>,
    pub(super) level: f64,
}

impl<'a> Standardised<'a> {
    /// At the parameters `at`, with the likelihood expanded about `anchor`. Holding the anchor
    /// while the parameters move keeps this smooth and cheap.
    pub(super) fn new(
        gaussian: &mut Approximation<'a, Dense>,
        anchor: &Posterior,
        at: &Array1<f64>,
    ) -> Option<Self> {
        let data = gaussian.data;
        let weights = anchor.weights(data);
        gaussian.move_prior(at)?;
        let log_det = gaussian.latent.weigh(&weights)?;
        let trend = data.trend(at.slice(s![..data.rank()]));
        let working = data.working_sums(&anchor.terms, &anchor.eta, &trend);
        let centre = gaussian.latent.solve(&working, 0.0);
        let mut covariance = gaussian.latent.field.posterior();
        covariance.diag_mut().mapv_inplace(|variance| variance * (1.0 + 1e-10));
        let root = Cholesky::new(covariance.view()).ok()?.upper();
        let level = gaussian.rows.constant - 0.5 * (centre.values.dot(&centre.dual) + log_det);
        let eta = trend + data.by_row(&centre.values);
        Some(Self { rows: gaussian.rows.clone(), eta, centre, weights, root, level })
    }

    pub(super) fn dimension(&self) -> usize {
        self.weights.len()
    }

    /// The remainder at each row of `z`, and its gradient by u.
    pub(super) fn remainders(&self, z: ArrayView2<f64>) -> (Array1<f64>, Array2<f64>) {
        // Each entry holds the shift u − centre, until its gradient takes its place.
        let mut shifts = multiply(z, self.root.view());
        let mut values = Array1::zeros(z.nrows());
        let mut eta = self.eta.clone();
        let mut terms = vec![];
        for (mut shifts, value) in shifts.outer_iter_mut().zip(&mut values) {
            for (l, shift) in shifts.iter().enumerate() {
                for i in self.rows.data.rows(l) {
                    eta[i] = self.eta[i] + shift;
                }
            }
            self.rows.fill_terms(&eta, &mut terms);
            for (l, shift) in shifts.iter_mut().enumerate() {
                let mut slope = self.weights[l] * *shift - self.centre.dual[l];
                *value += *shift * 0.5 * (slope - self.centre.dual[l]);
                for row in &terms[self.rows.data.rows(l)] {
                    *value += row.value;
                    slope += row.residual;
                }
                *shift = slope;
            }
        }
        (values, shifts)
    }

    /// The remainders, and their gradients by z.
    pub(super) fn forces(&self, z: ArrayView2<f64>) -> (Array1<f64>, Array2<f64>) {
        let (values, slopes) = self.remainders(z);
        (values, multiply(slopes.view(), self.root.t()))
    }
}
