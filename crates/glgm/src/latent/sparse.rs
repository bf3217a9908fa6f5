//! The posterior under the nearest-neighbour prior, in time and memory linear in the number of
//! locations.

use std::array::from_fn;

use farmer_blockfit::Specification;
use farmer_covariance::Covariance;
use farmer_spatial::Sites;
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;

use super::incomplete::Incomplete;
use super::pattern::{Pattern, TOGETHER};
use super::{Field, Latent, Local, NeighbourPrior};

const MAX_ITERATIONS: usize = 500;

#[derive(Debug)]
pub(crate) struct Sparse {
    prior: NeighbourPrior,
    weights: Vec<f64>,
    posterior: Incomplete,
    /// Each site's share of the [traces](Latent::traces).
    traces: Array2<f64>,
    factorisations: usize,
}

impl Sparse {
    pub(crate) fn new(
        sites: &Sites,
        conditioning: &Conditioning,
        specification: &Specification,
    ) -> Self {
        Self::with_nearest(sites, conditioning, specification, usize::MAX)
    }

    /// With only the `nearest` so many of each site's neighbours.
    pub(crate) fn with_nearest(
        sites: &Sites,
        conditioning: &Conditioning,
        specification: &Specification,
        nearest: usize,
    ) -> Self {
        let pattern = Pattern::new(sites, conditioning, nearest);
        let prior = NeighbourPrior::of_pattern(pattern, specification);
        Self {
            traces: Array2::zeros((sites.len(), prior.parameters())),
            prior,
            weights: vec![],
            posterior: Incomplete::default(),
            factorisations: 0,
        }
    }

    pub(crate) fn bytes(locations: usize, neighbours: usize, parameters: usize) -> f64 {
        let m = neighbours as f64;
        locations as f64 * (0.7 * m * m + (m + 2.0) * (32.0 + 8.0 * parameters as f64))
    }

    /// Solves for up to `N` vectors by conjugate gradients, which the incomplete factor brings to
    /// an end in a few steps.
    fn solve_together<const N: usize>(&self, rights: &[Array1<f64>], tolerance: f64) -> Vec<Field> {
        let pattern = &self.prior.pattern;
        let n = pattern.len();
        let mut residual: Vec<[f64; N]> = pattern.inward_all(rights);
        let mut values = vec![[0.0; N]; n];
        let mut dual = vec![[0.0; N]; n];
        let mut direction = vec![[0.0; N]; n];
        let mut first_errors = None;
        let mut last_errors = [f64::INFINITY; N];
        for _ in 0..MAX_ITERATIONS {
            // The incomplete factor's guess at what remains, and the squared size of that.
            let mut guess = residual.clone();
            self.prior.divide(&self.posterior.factor, &mut guess);
            let errors = products(&guess, &residual);
            let first_errors = *first_errors.get_or_insert(errors);
            let is_open: [bool; N] = from_fn(|j| errors[j] > tolerance.powi(2) * first_errors[j]);
            if !is_open.contains(&true) {
                break;
            }
            let ratios = |a: [f64; N], b: [f64; N]| -> [f64; N] {
                from_fn(|j| if is_open[j] { a[j] / b[j] } else { 0.0 })
            };

            // The next conjugate direction, and its products with Σ⁻¹ and with Σ⁻¹ + W.
            let carried = ratios(errors, last_errors);
            for (direction, guess) in direction.iter_mut().zip(guess) {
                *direction = from_fn(|j| guess[j] + carried[j] * direction[j]);
            }
            let pull = self.prior.precision_times(&direction);
            let image: Vec<[f64; N]> = (0..n)
                .map(|k| from_fn(|j| pull[k][j] + self.weights[k] * direction[k][j]))
                .collect();

            let lengths = ratios(errors, products(&image, &direction));
            for k in 0..n {
                for j in 0..N {
                    values[k][j] += lengths[j] * direction[k][j];
                    dual[k][j] += lengths[j] * pull[k][j];
                    residual[k][j] -= lengths[j] * image[k][j];
                }
            }
            last_errors = errors;
        }
        let field =
            |j| Field { values: pattern.outward(&values, j), dual: pattern.outward(&dual, j) };
        (0..rights.len()).map(field).collect()
    }
}

impl Latent for Sparse {
    fn set(&mut self, covariance: &Covariance) -> Option<()> {
        self.prior.set(covariance)
    }

    fn changes(&self, field: &Field) -> Vec<Array1<f64>> {
        self.prior.changes(&field.values)
    }

    fn sandwiches(&self, fields: &[Field], _: usize) -> Vec<Array2<f64>> {
        self.prior.sandwiches(&Vec::from_iter(fields.iter().map(|field| &field.values)))
    }

    fn weigh(&mut self, weights: &Array1<f64>) -> Option<f64> {
        self.factorisations += 1;
        self.weights = self.prior.inward(weights);
        let log_det =
            self.posterior.eliminate(&self.prior.pattern, &self.prior.factor, &self.weights);
        log_det.is_finite().then_some(log_det)
    }

    fn factorisations(&self) -> usize {
        self.factorisations
    }

    fn solve(&self, right: &Array1<f64>, tolerance: f64) -> Field {
        self.solve_together::<1>(std::slice::from_ref(right), tolerance).remove(0)
    }

    fn solve_all(&self, rights: &[Array1<f64>], tolerance: f64) -> Vec<Field> {
        let solve = |own: &[Array1<f64>]| match own.len() {
            1 => self.solve_together::<1>(own, tolerance),
            2 => self.solve_together::<2>(own, tolerance),
            _ => self.solve_together::<TOGETHER>(own, tolerance),
        };
        rights.par_chunks(TOGETHER).flat_map_iter(solve).collect()
    }

    fn variances(&mut self) -> Array1<f64> {
        let Self { prior, posterior, traces, .. } = self;
        let pattern = &prior.pattern;
        let mut variances = Array1::zeros(pattern.len());
        posterior.differentiate(pattern, &prior.factor, |k, variance, by_row, by_pivot| {
            variances[pattern.locations[k]] = variance;
            for j in 0..prior.free.len() {
                let derivative = prior.derivative(k, j);
                traces[[k, j]] =
                    short_dot(by_row, derivative) + by_pivot * derivative[pattern.width];
            }
        });
        variances
    }

    fn traces(&mut self) -> Array1<f64> {
        self.traces.sum_axis(Axis(0))
    }
}

impl Local for Sparse {
    fn products(&self, x: &Array1<f64>, y: &Array1<f64>) -> Array1<f64> {
        self.prior.products(x, y)
    }

    fn score_terms(&self, j: usize, x: &Array1<f64>, y: &Array1<f64>) -> Array1<f64> {
        self.prior.change_terms(j, x, y) - self.prior.outward(&self.traces.column(j).to_vec()) * 0.5
    }
}

/// Σ aᵢbᵢ over the first slice, in four sums so that each addition need not wait for the last.
#[inline]
fn short_dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|k| sums[k] + a[k] * b[k]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// The inner product of each of `N` vectors with its own among `N` others.
fn products<const N: usize>(a: &[[f64; N]], b: &[[f64; N]]) -> [f64; N] {
    a.iter().zip(b).fold([0.0; N], |sums, (a, b)| from_fn(|j| sums[j] + a[j] * b[j]))
}
