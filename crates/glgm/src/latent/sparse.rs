//! The nearest-neighbour prior Σ⁻¹ = C′PC, in time and memory linear in the number of locations.

use farmer_blockfit::Specification;
use farmer_covariance::{Batch, Covariance, Evaluator, Parameter};
use farmer_linalg::dot;
use farmer_linalg::lanes::{self, Lanes, WIDTH};
use farmer_spatial::Sites;
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::incomplete::{Incomplete, Triangular};
use super::pattern::Pattern;
use super::{Field, Latent, Slopes};

const MAX_ITERATIONS: usize = 500;

#[derive(Debug)]
pub(crate) struct Sparse {
    pattern: Pattern,
    free: Vec<Parameter>,
    prior: Triangular,
    /// For each site and free parameter, the derivatives of its row of C and then of log P.
    derivatives: Vec<f64>,
    weights: Vec<f64>,
    posterior: Incomplete,
    /// Each site's share of the [`Slopes::traces`].
    traces: Array2<f64>,
}

impl Sparse {
    pub(crate) fn new(sites: &Sites, conditioning: &Conditioning, specification: &Specification) -> Self {
        let (pattern, free) = (Pattern::new(sites, conditioning), specification.free().to_vec());
        let (n, m) = (pattern.len(), pattern.width);
        Self {
            prior: Triangular { rows: vec![0.0; n * m], pivots: vec![0.0; n] },
            derivatives: vec![0.0; n * (m + 1) * free.len().max(1)],
            weights: vec![],
            posterior: Incomplete::default(),
            traces: Array2::zeros((n, free.len())),
            pattern,
            free,
        }
    }

    pub(crate) fn bytes(locations: usize, neighbours: usize, parameters: usize) -> f64 {
        let m = neighbours as f64;
        locations as f64 * (m * m / 2.0 + (m + 2.0) * (32.0 + 8.0 * parameters as f64))
    }

    fn inward(&self, values: &Array1<f64>) -> Vec<f64> {
        self.pattern.locations.iter().map(|&location| values[location]).collect()
    }

    fn outward(&self, values: &[f64]) -> Array1<f64> {
        let mut out = Array1::zeros(values.len());
        self.pattern.locations.iter().zip(values).for_each(|(&location, &value)| out[location] = value);
        out
    }

    fn derivative(&self, site: usize, parameter: usize) -> &[f64] {
        let length = self.pattern.width + 1;
        &self.derivatives[(site * self.free.len() + parameter) * length..][..length]
    }

    /// Cx: each site's value less its prediction from its neighbours.
    fn errors(&self, x: &[f64]) -> Vec<f64> {
        let rows = self.prior.rows.chunks_exact(self.pattern.width).enumerate();
        rows.map(|(k, row)| x[k] + self.pattern.gather(k, row, x)).collect()
    }

    /// Σ⁻¹x.
    fn precision_times(&self, x: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; x.len()];
        for (k, row) in self.prior.rows.chunks_exact(self.pattern.width).enumerate() {
            out[k] = self.prior.pivots[k] * (x[k] + self.pattern.gather(k, row, x));
            self.pattern.scatter(k, row, out[k], &mut out);
        }
        out
    }

    /// Overwrites x with (C′PC)⁻¹x, for the prior's factor or the incomplete one.
    fn divide(&self, factor: &Triangular, x: &mut [f64]) {
        self.pattern.backward(&factor.rows, x);
        x.iter_mut().zip(&factor.pivots).for_each(|(x, pivot)| *x /= pivot);
        self.pattern.forward(&factor.rows, x);
    }

    /// Each location's term of x′Σ⁻¹y.
    pub(crate) fn products(&self, x: &Array1<f64>, y: &Array1<f64>) -> Array1<f64> {
        let (x, y) = (self.errors(&self.inward(x)), self.errors(&self.inward(y)));
        self.outward(&(0..x.len()).map(|k| x[k] * y[k] * self.prior.pivots[k]).collect::<Vec<_>>())
    }

    /// Each location's term of −x′(∂Σ⁻¹/∂θⱼ)y − ½ ∂log det(I + ΣW)/∂θⱼ.
    pub(crate) fn score_terms(&self, j: usize, x: &Array1<f64>, y: &Array1<f64>) -> Array1<f64> {
        let (x, y) = (self.inward(x), self.inward(y));
        let (of_x, of_y, m) = (self.errors(&x), self.errors(&y), self.pattern.width);
        let term = |k: usize| {
            let derivative = self.derivative(k, j);
            let moved = |values: &[f64]| self.pattern.gather(k, derivative, values);
            let change = moved(&x) * of_y[k] + moved(&y) * of_x[k] + derivative[m] * of_x[k] * of_y[k];
            -self.prior.pivots[k] * change - 0.5 * self.traces[[k, j]]
        };
        self.outward(&(0..x.len()).map(term).collect::<Vec<_>>())
    }
}

impl Latent for Sparse {
    fn set(&mut self, covariance: &Covariance) -> Option<()> {
        let Self { pattern, free, prior, derivatives, .. } = self;
        let (evaluator, m) = (Evaluator::new(covariance, free).ok()?, pattern.width);
        let stride = (m + 1) * free.len().max(1);
        let batches = prior.pivots.par_chunks_mut(WIDTH).zip(prior.rows.par_chunks_mut(WIDTH * m));
        let batches = batches.zip(derivatives.par_chunks_mut(WIDTH * stride)).enumerate().with_min_len(32);
        let workspace = || (Batch::default(), Vec::<Lanes>::new());
        batches.try_for_each_init(workspace, |(batch, changes), (index, ((pivots, rows), derivatives))| {
            let first = index * WIDTH;
            batch.load(&pattern.sites, pivots.len(), |lane| {
                (pattern.sites.point(first + lane), pattern.unpadded(first + lane))
            });
            batch.factor(&evaluator, |_| covariance.nugget, |_| covariance.nugget).ok()?;
            let (order, contrast) = (batch.order(), batch.contrast());
            changes.resize(free.len() * order, Lanes::default());
            for ((&parameter, matrix), change) in
                free.iter().zip(batch.derivatives()).zip(changes.chunks_mut(order))
            {
                match parameter {
                    Parameter::Nugget => change.copy_from_slice(contrast),
                    _ => lanes::symmetric_product(matrix, contrast, change),
                }
            }
            // With b the contrast and v = Σ⁻¹Σⱼb, log P falls by t = v_last/b_last and c moves by tc − v/b_last.
            lanes::whiten(batch.cholesky(), order, changes);
            changes.chunks_mut(order).for_each(|change| lanes::back_substitute(batch.cholesky(), change));
            let sites = pivots.iter_mut().zip(rows.chunks_mut(m)).zip(derivatives.chunks_mut(stride));
            for (lane, ((pivot, row), derivatives)) in sites.enumerate() {
                let (deviation, row) =
                    (batch.deviation(lane), &mut row[..pattern.unpadded(first + lane).len()]);
                *pivot = deviation.powi(-2);
                row.iter_mut().zip(contrast).for_each(|(c, b)| *c = b.0[lane] * deviation);
                for (out, change) in derivatives.chunks_mut(m + 1).zip(changes.chunks(order)) {
                    let fall = change[order - 1].0[lane] * deviation;
                    for ((out, c), v) in out.iter_mut().zip(&*row).zip(change) {
                        *out = fall * c - v.0[lane] * deviation;
                    }
                    out[m] = -fall;
                }
            }
            Some(())
        })
    }

    fn changes(&self, field: &Field) -> Vec<Array1<f64>> {
        let (x, m) = (self.inward(&field.values), self.pattern.width);
        let (errors, Triangular { rows, pivots }) = (self.errors(&x), &self.prior);
        // Σⱼa = −C⁻¹(P⁻¹C⁻ᵀCⱼ′PCu + (log P)ⱼCu + Cⱼu).
        let change = |j: usize| {
            let mut out = vec![0.0; x.len()];
            (0..x.len()).for_each(|k| {
                self.pattern.scatter(k, self.derivative(k, j), pivots[k] * errors[k], &mut out)
            });
            self.pattern.backward(rows, &mut out);
            for (k, out) in out.iter_mut().enumerate() {
                let derivative = self.derivative(k, j);
                *out =
                    -(*out / pivots[k] + derivative[m] * errors[k] + self.pattern.gather(k, derivative, &x));
            }
            self.pattern.forward(rows, &mut out);
            self.outward(&out)
        };
        (0..self.free.len()).into_par_iter().map(change).collect()
    }

    fn weigh(&mut self, weights: &Array1<f64>) -> Option<f64> {
        self.weights = self.inward(weights);
        Some(self.posterior.eliminate(&self.pattern, &self.prior, &self.weights))
            .filter(|value| value.is_finite())
    }

    /// Conjugate gradients, which the incomplete factor brings to an end in a few steps.
    fn solve(&self, right: &Array1<f64>, tolerance: f64) -> Field {
        let (n, mut residual) = (right.len(), self.inward(right));
        let (mut values, mut dual, mut direction) = (vec![0.0; n], vec![0.0; n], vec![0.0; n]);
        let (mut first, mut last) = (None, f64::INFINITY);
        for _ in 0..MAX_ITERATIONS {
            let mut guess = residual.clone();
            self.divide(&self.posterior.factor, &mut guess);
            let error = dot(&guess, &residual);
            if error.is_nan() || error <= tolerance * tolerance * *first.get_or_insert(error) {
                break;
            }
            direction
                .iter_mut()
                .zip(guess)
                .for_each(|(direction, guess)| *direction = guess + error / last * *direction);
            let pull = self.precision_times(&direction);
            let image: Vec<f64> = (0..n).map(|k| pull[k] + self.weights[k] * direction[k]).collect();
            let length = error / dot(&image, &direction);
            for k in 0..n {
                values[k] += length * direction[k];
                dual[k] += length * pull[k];
                residual[k] -= length * image[k];
            }
            last = error;
        }
        Field { values: self.outward(&values), dual: self.outward(&dual) }
    }

    fn solve_all(&self, rights: &[Array1<f64>], tolerance: f64) -> Vec<Field> {
        rights.par_iter().map(|right| self.solve(right, tolerance)).collect()
    }

    fn slopes(&mut self) -> Slopes {
        let Self { pattern, prior, derivatives, posterior, traces, .. } = self;
        let (mut variances, m, size) = (Array1::zeros(pattern.len()), pattern.width, traces.ncols());
        posterior.differentiate(pattern, prior, |k, variance, by_row, by_pivot| {
            variances[pattern.locations[k]] = variance;
            for (j, derivative) in derivatives[k * size * (m + 1)..].chunks(m + 1).take(size).enumerate() {
                let along: f64 = by_row.iter().zip(derivative).map(|(slope, change)| slope * change).sum();
                traces[[k, j]] = along + by_pivot * derivative[m];
            }
        });
        Slopes { variances, traces: traces.sum_axis(ndarray::Axis(0)) }
    }
}
