//! The posterior under the nearest-neighbour prior, in time and memory linear in the number of
//! locations.

use std::array::from_fn;

use farmer_blockfit::Specification;
use farmer_covariance::Covariance;
use farmer_effects::{Fields, Panel};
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

    /// Solves for up to `N` vectors.
    fn solve_together<const N: usize>(&self, rights: &[Array1<f64>], tolerance: f64) -> Vec<Field> {
        let pattern = &self.prior.pattern;
        let [values, dual] = self.gradients::<N>(pattern.inward_all(rights), tolerance);
        let field =
            |j| Field { values: pattern.outward(&values, j), dual: pattern.outward(&dual, j) };
        (0..rights.len()).map(field).collect()
    }

    /// Solves for the vectors of a panel, `N` at a time.
    fn solve_lanes<const N: usize>(&self, rights: &Panel, tolerance: f64) -> Fields {
        let locations = &self.prior.pattern.locations;
        let solve = |run: usize| {
            let own = |&location: &usize| rights.rows[location].0.as_chunks::<N>().0[run];
            self.gradients(locations.iter().map(own).collect(), tolerance)
        };
        let runs: Vec<_> = (0..rights.count.div_ceil(N)).into_par_iter().map(solve).collect();
        let outward = |part: usize| {
            let mut panel = Panel::zeros(locations.len(), rights.count);
            for (k, &location) in locations.iter().enumerate() {
                let lanes = panel.rows[location].0.as_chunks_mut::<N>().0;
                lanes.iter_mut().zip(&runs).for_each(|(lanes, run)| *lanes = run[part][k]);
            }
            panel
        };
        let (values, duals) = rayon::join(|| outward(0), || outward(1));
        Fields { values, duals }
    }

    /// The values and the duals that solve `N` systems, all in the order of the pattern. The
    /// incomplete factor brings conjugate gradients to an end in a few steps.
    fn gradients<const N: usize>(
        &self,
        right: Vec<[f64; N]>,
        tolerance: f64,
    ) -> [Vec<[f64; N]>; 2] {
        let n = right.len();
        let [mut values, mut dual, mut direction, mut guess] = from_fn(|_| vec![[0.0; N]; n]);
        let mut residual = right;
        let mut first_errors = None;
        let mut last_errors = [f64::INFINITY; N];
        for _ in 0..MAX_ITERATIONS {
            // The incomplete factor's guess at what remains, and the squared size of that.
            guess.copy_from_slice(&residual);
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
            for (direction, guess) in direction.iter_mut().zip(&guess) {
                *direction = from_fn(|j| guess[j] + carried[j] * direction[j]);
            }
            let pull = self.prior.precision_times(&direction);
            let image = &mut guess;
            for k in 0..n {
                image[k] = from_fn(|j| pull[k][j] + self.weights[k] * direction[k][j]);
            }

            let lengths = ratios(errors, products(image, &direction));
            for k in 0..n {
                for j in 0..N {
                    values[k][j] += lengths[j] * direction[k][j];
                    dual[k][j] += lengths[j] * pull[k][j];
                    residual[k][j] -= lengths[j] * image[k][j];
                }
            }
            last_errors = errors;
        }
        [values, dual]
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

    fn solve_panel(&self, rights: &Panel, tolerance: f64) -> Fields {
        match rights.count {
            1 => self.solve_lanes::<1>(rights, tolerance),
            2 => self.solve_lanes::<2>(rights, tolerance),
            _ => self.solve_lanes::<TOGETHER>(rights, tolerance),
        }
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
