//! The nearest-neighbour covariance Σ⁻¹ = C′PC and its derivatives, in time and memory linear in
//! the locations.

use std::array::from_fn;
use std::ops::Range;

use farmer_blockfit::{Directions, Specification};
use farmer_covariance::{Covariance, Evaluator, Parameter};
use farmer_linalg::lanes::vectorised;
use farmer_linalg::multiply;
use farmer_spatial::Sites;
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::incomplete::Triangular;
use super::pattern::{Pattern, TOGETHER};
use super::rows::RowMaker;

/// With a varying coefficient, three locations at one point would be singular without this nugget.
const CUSHION: f64 = 1e-6;

/// Arrays are in the order of the locations. Slices are in that of the [`Pattern`].
#[derive(Debug)]
pub(crate) struct NeighbourPrior {
    pub(super) pattern: Pattern,
    pub(super) free: Vec<Parameter>,
    directions: Directions,
    /// The share of the nugget that each site has.
    shares: Vec<f64>,
    pub(super) factor: Triangular,
    /// For each site and free parameter, the derivatives of its row of C and then of log P.
    derivatives: Vec<f64>,
}

impl NeighbourPrior {
    pub(crate) fn new(
        sites: &Sites,
        conditioning: &Conditioning,
        specification: &Specification,
    ) -> Self {
        Self::of_pattern(Pattern::new(sites, conditioning, usize::MAX), specification)
    }

    pub(super) fn of_pattern(pattern: Pattern, specification: &Specification) -> Self {
        let specification = specification.without_effects();
        let free = specification.free().to_vec();
        let n = pattern.len();
        let m = pattern.width;
        Self {
            shares: vec![1.0; n],
            factor: Triangular { rows: vec![0.0; n * m], pivots: vec![0.0; n] },
            derivatives: vec![0.0; n * (m + 1) * free.len().max(1)],
            pattern,
            free,
            directions: specification.directions(),
        }
    }

    /// For the means of so many rows at each location, which have that much less of the nugget.
    pub(crate) fn of_means(self, counts: &Array1<f64>) -> Self {
        Self { shares: self.inward(&counts.recip()), ..self }
    }

    /// Moves to a covariance model. `None` if it is singular.
    pub(crate) fn set(&mut self, covariance: &Covariance) -> Option<()> {
        let has_varying = covariance.fields().count() < covariance.structures.len();
        let rows = RowMaker {
            pattern: &self.pattern,
            combinations: self.directions.weights(covariance.nugget),
            shares: &self.shares,
            evaluator: Evaluator::new(covariance, self.directions.filled()).ok()?,
            nugget: covariance.nugget + if has_varying { CUSHION } else { 0.0 },
        };
        rows.fill(&mut self.factor, &mut self.derivatives)
    }

    /// Σⱼa for each free parameter, given u = Σa.
    pub(crate) fn changes(&self, values: &Array1<f64>) -> Vec<Array1<f64>> {
        let u = self.pattern.inward_all::<1>(&[values]);
        let errors = self.errors(&u);
        let count = self.free.len();
        let firsts = (0..count).into_par_iter().step_by(TOGETHER);
        firsts
            .flat_map_iter(|first| {
                self.some_changes(first..count.min(first + TOGETHER), &u, &errors)
            })
            .collect()
    }

    /// Those of a few of the parameters. `errors` is Cu.
    ///
    /// Σⱼa = −C⁻¹(P⁻¹C⁻ᵀCⱼ′PCu + (log P)ⱼCu + Cⱼu), which is made from the inside out.
    fn some_changes(
        &self,
        parameters: Range<usize>,
        u: &[[f64; 1]],
        errors: &[[f64; 1]],
    ) -> Vec<Array1<f64>> {
        let m = self.pattern.width;
        let Triangular { rows, pivots } = &self.factor;
        let mut out = vec![[0.0; TOGETHER]; u.len()];
        let mut direct = out.clone();
        for k in 0..u.len() {
            let [error] = errors[k];
            let derivatives: [&[f64]; TOGETHER] =
                from_fn(|j| self.derivative(k, (parameters.start + j).min(parameters.end - 1)));
            let mut sums = derivatives.map(|derivative| derivative[m] * error);
            for (slot, &other) in self.pattern.of(k).iter().enumerate() {
                let ([value], passed) = (u[other as usize], &mut out[other as usize]);
                for j in 0..TOGETHER {
                    passed[j] += derivatives[j][slot] * (pivots[k] * error);
                    sums[j] += derivatives[j][slot] * value;
                }
            }
            direct[k] = sums;
        }
        self.pattern.backward(rows, &mut out);
        for k in 0..u.len() {
            out[k] = from_fn(|j| -(out[k][j] / pivots[k] + direct[k][j]));
        }
        self.pattern.forward(rows, &mut out);
        (0..parameters.len()).map(|j| self.pattern.outward(&out, j)).collect()
    }

    /// The matrix of aₖ′Σⱼaₗ for each free parameter, given each u = Σa. Since that is
    /// −uₖ′(∂Σ⁻¹/∂θⱼ)uₗ, it needs no solve.
    pub(crate) fn sandwiches(&self, values: &[&Array1<f64>]) -> Vec<Array2<f64>> {
        let (n, m) = (self.pattern.len(), self.pattern.width);
        let sides: Vec<Vec<[f64; TOGETHER]>> =
            values.chunks(TOGETHER).map(|own| self.pattern.inward_all(own)).collect();
        let errors: Vec<_> = sides.par_iter().map(|u| self.errors(u)).collect();
        let matrix = |parts: &[Vec<[f64; TOGETHER]>]| {
            Array2::from_shape_fn((n, values.len()), |(k, j)| parts[j / TOGETHER][k][j % TOGETHER])
        };
        let all_errors = matrix(&errors);

        let sandwich = |j: usize| {
            // −P(Cⱼu + ½(log P)ⱼCu).
            let change = |(u, errors): (&Vec<[f64; TOGETHER]>, &Vec<[f64; TOGETHER]>)| {
                let of_site = |k: usize| {
                    let derivative = self.derivative(k, j);
                    let moved = self.pattern.gather(k, derivative, u);
                    let half = 0.5 * derivative[m];
                    from_fn(|c| -self.factor.pivots[k] * (moved[c] + half * errors[k][c]))
                };
                (0..n).map(of_site).collect()
            };
            let changes: Vec<_> = sides.iter().zip(&errors).map(change).collect();
            let product = multiply(all_errors.t(), matrix(&changes).view());
            &product + &product.t()
        };
        (0..self.free.len()).into_par_iter().map(sandwich).collect()
    }

    pub(super) fn inward(&self, values: &Array1<f64>) -> Vec<f64> {
        self.pattern.inward_all::<1>(&[values]).into_flattened()
    }

    pub(super) fn outward(&self, values: &[f64]) -> Array1<f64> {
        self.pattern.outward(values.as_chunks::<1>().0, 0)
    }

    pub(super) fn derivative(&self, site: usize, parameter: usize) -> &[f64] {
        let length = self.pattern.width + 1;
        &self.derivatives[(site * self.free.len() + parameter) * length..][..length]
    }

    /// Cx: each site's value less its prediction from its neighbours.
    pub(super) fn errors<const N: usize>(&self, x: &[[f64; N]]) -> Vec<[f64; N]> {
        let error = |(k, row): (usize, &[f64])| {
            let predicted = self.pattern.gather(k, row, x);
            from_fn(|j| x[k][j] + predicted[j])
        };
        self.factor.rows.chunks_exact(self.pattern.width).enumerate().map(error).collect()
    }

    /// Σ⁻¹x.
    pub(super) fn precision_times<const N: usize>(&self, x: &[[f64; N]]) -> Vec<[f64; N]> {
        let mut out = vec![[0.0; N]; x.len()];
        vectorised(
            #[inline(always)]
            || {
                for (k, row) in self.factor.rows.chunks_exact(self.pattern.width).enumerate() {
                    let predicted = self.pattern.gather(k, row, x);
                    out[k] = from_fn(|j| self.factor.pivots[k] * (x[k][j] + predicted[j]));
                    self.pattern.scatter(k, row, out[k], &mut out);
                }
            },
        );
        out
    }

    /// Overwrites x with (C′PC)⁻¹x, for the prior's factor or the incomplete one.
    pub(super) fn divide<const N: usize>(&self, factor: &Triangular, x: &mut [[f64; N]]) {
        self.pattern.backward(&factor.rows, x);
        for (x, pivot) in x.iter_mut().zip(&factor.pivots) {
            *x = from_fn(|j| x[j] / pivot);
        }
        self.pattern.forward(&factor.rows, x);
    }

    /// Each location's term of x′Σ⁻¹y.
    pub(crate) fn products(&self, x: &Array1<f64>, y: &Array1<f64>) -> Array1<f64> {
        let errors = self.errors(&self.pattern.inward_all(&[x, y]));
        let terms = errors.iter().zip(&self.factor.pivots).map(|([x, y], pivot)| x * y * pivot);
        self.outward(&terms.collect::<Vec<_>>())
    }

    /// Each location's term of −x′(∂Σ⁻¹/∂θⱼ)y.
    pub(crate) fn change_terms(&self, j: usize, x: &Array1<f64>, y: &Array1<f64>) -> Array1<f64> {
        let m = self.pattern.width;
        let both = self.pattern.inward_all(&[x, y]);
        let term = |(k, [of_x, of_y]): (usize, [f64; 2])| {
            let derivative = self.derivative(k, j);
            let [moved_x, moved_y] = self.pattern.gather(k, derivative, &both);
            -self.factor.pivots[k] * (moved_x * of_y + moved_y * of_x + derivative[m] * of_x * of_y)
        };
        self.outward(&self.errors(&both).into_iter().enumerate().map(term).collect::<Vec<_>>())
    }

    /// Each location's term of tr(Σ⁻¹Σⱼ).
    pub(crate) fn trace_terms(&self, j: usize) -> Array1<f64> {
        let terms = (0..self.pattern.len()).map(|k| -self.derivative(k, j)[self.pattern.width]);
        self.outward(&terms.collect::<Vec<_>>())
    }

    /// The number of free parameters.
    pub(crate) fn parameters(&self) -> usize {
        self.free.len()
    }

    /// log det Σ.
    pub(crate) fn log_det(&self) -> f64 {
        -self.factor.pivots.iter().map(|pivot| pivot.ln()).sum::<f64>()
    }

    /// Σ⁻¹x.
    pub(crate) fn solve(&self, x: &Array1<f64>) -> Array1<f64> {
        self.pattern.outward(&self.precision_times::<1>(&self.pattern.inward_all(&[x])), 0)
    }

    /// Σx.
    pub(crate) fn times(&self, x: &Array1<f64>) -> Array1<f64> {
        let mut x = self.pattern.inward_all::<1>(&[x]);
        self.divide(&self.factor, &mut x);
        self.pattern.outward(&x, 0)
    }
}
