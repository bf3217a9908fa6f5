//! The terms that have few columns, by the Cholesky factor of their M = I + Z′RZ.

use farmer_linalg::lanes::{Lanes, WIDTH};
use farmer_linalg::{Cholesky, multiply};
use ndarray::Array2;
use rayon::prelude::*;

use crate::scaled::Scaled;
use crate::{Fields, Panel, Working};

/// A solve with M is refined this many times.
const REFINEMENTS: usize = 2;

#[derive(Debug)]
pub(crate) struct Exact {
    /// What the working model absorbs of each column.
    absorbed: Vec<Fields>,
    /// M as those give it. The error of an iterative solver leaves it not quite symmetric.
    matrix: Array2<f64>,
    /// The factor of its symmetric part.
    factor: Cholesky,
}

impl Exact {
    /// `None` if M is not positive definite, as negative weights can make it.
    pub fn new(columns: Scaled, working: &dyn Working, tolerance: f64) -> Option<Self> {
        let order = columns.columns();
        let absorb = |units: Panel| {
            let fields = working.absorb(columns.times(&units), tolerance);
            (columns.sums(&fields.duals), fields)
        };
        let units = Panel::of_columns(Array2::eye(order).view());
        let (sums, absorbed): (Vec<Panel>, _) = units.into_par_iter().map(absorb).unzip();
        let matrix = Panel::columns(&sums, order) + Array2::<f64>::eye(order);
        let factor = Cholesky::new(((&matrix + &matrix.t()) / 2.0).view()).ok()?;
        Some(Self { absorbed, matrix, factor })
    }

    pub fn log_det(&self) -> f64 {
        self.factor.log_det()
    }

    /// The columns of L⁻ᵀ, where M = LL′.
    pub fn roots(&self) -> Vec<Panel> {
        let mut roots = Array2::eye(self.factor.order());
        self.factor.back_substitute(roots.view_mut());
        Panel::of_columns(roots.view())
    }

    /// What the working model absorbs of Zb.
    pub fn absorb(&self, columns: Scaled, coefficients: &Panel) -> Fields {
        let mut fields = Fields::zeros(columns.effects.rows(), coefficients.count);
        self.add_absorbed(&coefficients.rows, &mut fields);
        fields
    }

    fn add_absorbed(&self, coefficients: &[Lanes], fields: &mut Fields) {
        let runs = self.absorbed.iter().zip(coefficients.chunks(WIDTH));
        for (own, weights) in runs.filter(|(_, run)| run.iter().any(|&b| b != Lanes::default())) {
            fields.values.add_combinations(&own.values, weights);
            fields.duals.add_combinations(&own.duals, weights);
        }
    }

    /// Turns fields of the working model into those of the model with these terms, for the same
    /// data. The coefficients b = Z′a take a part of what the field had absorbed.
    pub fn include(&self, columns: Scaled, fields: &mut Fields) {
        if self.absorbed.is_empty() {
            return;
        }
        let sums = Panel::columns(&[columns.sums(&fields.duals)], self.factor.order());
        let mut solution = self.factor.solve(sums.view());
        for _ in 0..REFINEMENTS {
            let residual = &sums - multiply(self.matrix.view(), solution.view());
            solution += &self.factor.solve(residual.view());
        }
        let coefficients = Panel::of_columns(solution.view()).remove(0);
        self.add_absorbed(&coefficients.negated().rows, fields);
        columns.add_times(&coefficients, &mut fields.values);
    }
}
