//! The search for ν and a free Λ together, by L-BFGS with the exact gradient.
//!
//! Λ = LL′ for a square L. Unlike a triangular one it adds no false maxima where Λ is singular, as
//! it usually is at the maximum.

use std::cell::{Cell, RefCell};

use argmin::core::{CostFunction, Executor, Gradient, State};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use ndarray::{Array2, ArrayView2};

use super::Search;
use super::dependence::{HIGHEST, LOWEST, nu_at};
use super::likelihood::Likelihood;
use crate::spectrum::Spectrum;
use crate::{Error, Result};

/// Starting values of t = −log(1 − ν), and of L relative to the blocks' spread. Local noise and a
/// smooth trend can each make a maximum of their own.
const STARTS: [(f64, f64); 3] = [(0.3, 1.0), (2.5, 0.4), (5.0, 0.15)];
/// A search is rescaled about its current Λ after this many steps, at most `ROUNDS` times.
const STEPS: u64 = 40;
const ROUNDS: usize = 25;
/// The length of the gradient, per block, at which a search stops.
const TOLERANCE: f64 = 1e-6;

/// Λ = (loading · L)(loading · L)′ in the frame's coordinates, for an L that is zero where `mask`
/// is.
pub(super) struct Family<'a> {
    pub likelihood: &'a Likelihood<'a>,
    pub loading: &'a Array2<f64>,
    pub mask: &'a Array2<f64>,
}

#[derive(Clone)]
struct Point {
    /// x, where t = LOWEST + (HIGHEST − LOWEST) sin²(x / √HIGHEST) makes either end a smooth
    /// optimum.
    angle: f64,
    root: Array2<f64>,
    cost: f64,
    gradient: Vec<f64>,
}

impl Point {
    fn is_stationary(&self, tolerance: f64) -> bool {
        self.gradient.iter().map(|slope| slope * slope).sum::<f64>().sqrt() < tolerance
    }
}

/// ν and its derivative at an angle.
fn dependence(angle: f64) -> (f64, f64) {
    let (sin, cos) = (angle / HIGHEST.sqrt()).sin_cos();
    let t = LOWEST + (HIGHEST - LOWEST) * sin * sin;
    (nu_at(t), (-t).exp() * (HIGHEST - LOWEST) * 2.0 * sin * cos / HIGHEST.sqrt())
}

/// The cost per block as a function of (X by rows, angle), where L = scale · X.
struct Objective<'a> {
    family: &'a Family<'a>,
    scale: Array2<f64>,
    last: RefCell<Option<(Vec<f64>, Point)>>,
    best: RefCell<Option<Point>>,
    /// Evaluations left. It ends a line search that rounding error has stalled.
    budget: Cell<u64>,
}

impl Objective<'_> {
    fn at(&self, x: &[f64]) -> Result<Point> {
        if let Some((_, point)) = self.last.borrow().as_ref().filter(|(last, _)| last == x) {
            return Ok(point.clone());
        }
        let left = self.budget.get().checked_sub(1);
        self.budget.set(left.ok_or_else(|| Error::numerical("the search for lambda stalled"))?);

        let Family { likelihood, loading, mask } = *self.family;
        let (m, k) = (mask.nrows(), likelihood.graph.blocks() as f64);
        let root = self.scale.dot(&Array2::from_shape_fn((m, m), |(a, b)| x[a * m + b]));
        let (nu, slope) = dependence(x[m * m]);
        let evaluation = likelihood.evaluate(nu, loading.dot(&root).view())?;
        let (by_nu, by_root) = likelihood.gradient(&evaluation);
        let by_x = self.scale.t().dot(&loading.t().dot(&by_root)) * mask;
        let gradient = by_x.iter().chain([&(by_nu * slope)]).map(|slope| slope / k).collect();
        let point = Point { angle: x[m * m], root, cost: evaluation.cost / k, gradient };

        if self.best.borrow().as_ref().is_none_or(|best| point.cost <= best.cost) {
            self.best.replace(Some(point.clone()));
        }
        self.last.replace(Some((x.to_vec(), point.clone())));
        Ok(point)
    }
}

impl CostFunction for &Objective<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(self.at(x)?.cost)
    }
}

impl Gradient for &Objective<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, argmin::core::Error> {
        Ok(self.at(x)?.gradient)
    }
}

impl Family<'_> {
    /// Maximises over ν and L. `spread` is the mean outer product of the blocks' scores, which is
    /// about I + Λ.
    pub fn search(&self, spread: ArrayView2<f64>) -> Result<(Search, Array2<f64>)> {
        let spread = self.scaling(spread)?.root.reversed_axes();
        let mut iterations = 0;
        let ends = STARTS.map(|(t, size)| self.descend(t.sqrt(), &spread * size, &mut iterations));
        let cost = |end: &Result<Point>| end.as_ref().map_or(f64::INFINITY, |point| point.cost);
        let [first, rest @ ..] = ends;
        let best =
            rest.into_iter().fold(first, |a, b| if cost(&b) < cost(&a) - 1e-10 { b } else { a })?;
        let converged = best.is_stationary(10.0 * TOLERANCE);
        Ok((Search { nu: dependence(best.angle).0, converged, iterations }, best.root))
    }

    /// The decomposition of the masked `covariance` plus a ridge, whose root is square and masked
    /// too.
    fn scaling(&self, covariance: ArrayView2<f64>) -> Result<Spectrum> {
        let mut matrix = &covariance * self.mask;
        matrix.diag_mut().mapv_inplace(|variance| variance * (1.0 + 1e-10) + 0.1);
        Spectrum::new(matrix.view())
    }

    fn descend(&self, angle: f64, root: Array2<f64>, iterations: &mut usize) -> Result<Point> {
        let mut point = Point { angle, root, cost: f64::INFINITY, gradient: Vec::new() };
        for _ in 0..ROUNDS {
            let scaling = self.scaling(point.root.dot(&point.root.t()).view())?;
            let start: Vec<f64> =
                scaling.basis.t().dot(&point.root).into_iter().chain([point.angle]).collect();
            let objective = Objective {
                family: self,
                scale: scaling.root.reversed_axes(),
                last: RefCell::default(),
                best: RefCell::default(),
                budget: Cell::new(3 * STEPS),
            };
            let first = objective.at(&start)?;
            let solver = LBFGS::new(MoreThuenteLineSearch::new(), STEPS as usize);
            let solver = solver.with_tolerance_grad(TOLERANCE).map_err(Error::numerical)?;
            // A round that breaks off still leaves its best point, from which the next one starts.
            let run = Executor::new(&objective, solver)
                .configure(|s| s.param(start).max_iters(STEPS))
                .run();
            *iterations += run.map_or(0, |run| run.state.get_iter() as usize);
            let before = point.cost;
            point = objective.best.take().unwrap_or(first);
            if point.is_stationary(TOLERANCE) || point.cost > before - 1e-13 {
                break;
            }
        }
        Ok(point)
    }
}
