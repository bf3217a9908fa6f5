//! Conjugate gradients on eight systems Mx = b at once, with a diagonal preconditioner D.
//!
//! Their steps are also those of Lanczos's method on D^-½ M D^-½, which gives any function of that
//! matrix times D^-½ b (Golub and Meurant 2010).

use std::array::from_fn;

use farmer_linalg::lanes::{Lanes, WIDTH};
use farmer_linalg::symmetric_eigen;
use ndarray::{Array1, Array2};

use crate::Panel;

pub(crate) struct Gradients {
    /// D⁻¹.
    reciprocals: Vec<f64>,
    residual: Panel,
    /// D⁻¹ times the residual, and its inner product with that.
    guess: Panel,
    size: Lanes,
    direction: Panel,
    solution: Panel,
    explained: Lanes,
}

/// One step of each system.
pub(crate) struct Step {
    /// The multiple of the direction that it took.
    pub length: Lanes,
    /// The guess and its size before it.
    guess: Panel,
    size: Lanes,
}

impl Gradients {
    /// Begins at x = 0.
    pub fn new(right: Panel, diagonal: &[f64]) -> Self {
        let reciprocals: Vec<f64> = diagonal.iter().map(|entry| entry.recip()).collect();
        let guess = right.clone().scaled(&reciprocals);
        Self {
            size: guess.dot(&right),
            direction: guess.clone(),
            solution: Panel::zeros(right.rows.len(), right.count),
            explained: Lanes::default(),
            guess,
            residual: right,
            reciprocals,
        }
    }

    /// x.
    pub fn into_solution(self) -> Panel {
        self.solution
    }

    /// b′x.
    pub fn explained(&self) -> Lanes {
        self.explained
    }

    /// b − Mx.
    pub fn residual(&self) -> &Panel {
        &self.residual
    }

    /// Its squared length under D⁻¹.
    pub fn size(&self) -> Lanes {
        self.size
    }

    /// The direction of the next step.
    pub fn direction(&self) -> &Panel {
        &self.direction
    }

    /// Takes that step in the systems that are `open`, given M times the direction. `None` if M is
    /// not positive definite.
    pub fn step(&mut self, image: &Panel, open: [bool; WIDTH]) -> Option<Step> {
        let ratio =
            |a: Lanes, b: Lanes| Lanes(from_fn(|j| if open[j] { a.0[j] / b.0[j] } else { 0.0 }));
        let length = ratio(self.size, self.direction.dot(image));
        if !(0..WIDTH).all(|j| !open[j] || (length.0[j] > 0.0 && length.0[j].is_finite())) {
            return None;
        }
        self.solution.add_scaled(length, &self.direction);
        self.explained += length * self.size;
        self.residual.add_scaled(length * -1.0, image);
        let next = self.residual.clone().scaled(&self.reciprocals);
        let size = std::mem::replace(&mut self.size, next.dot(&self.residual));

        let last = std::mem::replace(&mut self.direction, next.clone());
        self.direction.add_scaled(ratio(self.size, size), &last);
        Some(Step { length, guess: std::mem::replace(&mut self.guess, next), size })
    }
}

/// With A = D^-½ M D^-½ and e = D^-½ b: the sum of e′(log A)e over the systems, and D^-½ A^-½ e for
/// each. There must be a step.
pub(crate) fn logarithm_and_roots(steps: &[Step]) -> Option<(f64, Panel)> {
    let mut logarithm = 0.0;
    let mut weights = vec![Lanes::default(); steps.len()];
    for lane in 0..WIDTH {
        let taken = steps.iter().take_while(|step| step.length.0[lane] > 0.0).count();
        if taken == 0 {
            continue;
        }
        let size = |j: usize| steps[j].size.0[lane];
        let (values, vectors) = symmetric_eigen(tridiagonal(&steps[..taken], lane).view()).ok()?;
        let first = vectors.row(0);
        logarithm += size(0) * (&first * &first).dot(&values.ln());
        let root: Array1<f64> = vectors.dot(&(&first / values.sqrt()));
        for j in 0..taken {
            weights[j].0[lane] = root[j] * (size(0) / size(j)).sqrt();
        }
    }
    let mut roots = Panel::zeros(steps[0].guess.rows.len(), steps[0].guess.count);
    steps.iter().zip(weights).for_each(|(step, weight)| roots.add_scaled(weight, &step.guess));
    logarithm.is_finite().then_some((logarithm, roots))
}

/// A in the basis of one system's residuals.
fn tridiagonal(steps: &[Step], lane: usize) -> Array2<f64> {
    let mut matrix = Array2::zeros((steps.len(), steps.len()));
    for (j, step) in steps.iter().enumerate() {
        let reciprocal = step.length.0[lane].recip();
        matrix[[j, j]] += reciprocal;
        if let Some(next) = steps.get(j + 1) {
            let fall = next.size.0[lane] / step.size.0[lane];
            matrix[[j + 1, j + 1]] += fall * reciprocal;
            matrix[[j, j + 1]] = -fall.sqrt() * reciprocal;
            matrix[[j + 1, j]] = matrix[[j, j + 1]];
        }
    }
    matrix
}
