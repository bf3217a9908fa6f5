//! The sums over the data from which the Gaussian likelihood follows, however Σ is represented.

use farmer_linalg::{Cholesky, multiply};
use ndarray::{Array1, Array2, Array3, Axis, s};
use serde::{Deserialize, Serialize};

/// For Z = [Q, residual] and each direction Σⱼ in which Σ can change.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sums {
    /// log det Σ.
    pub log_det: f64,
    /// Z′Σ⁻¹Z.
    pub cross: Array2<f64>,
    /// tr(Σ⁻¹Σⱼ).
    pub traces: Array1<f64>,
    /// Z′Σ⁻¹ΣⱼΣ⁻¹Z, with j first.
    pub sandwiches: Array3<f64>,
}

/// The parts of the likelihood and its score, with β at its generalised least-squares value.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Profile {
    /// The coefficients of Q in the regression of the residual.
    pub shift: Array1<f64>,
    /// r′Σ⁻¹r.
    pub quadratic: f64,
    /// log det Q′Σ⁻¹Q.
    pub log_det_information: f64,
    /// r′Σ⁻¹ΣⱼΣ⁻¹r.
    pub quadratic_slopes: Array1<f64>,
    /// (Q′Σ⁻¹Q)⁻¹Q′Σ⁻¹ΣⱼΣ⁻¹Q. Half its trace is what REML adds to the score.
    pub(crate) leverages: Vec<Array2<f64>>,
}

impl Sums {
    /// Zero sums for this many columns of Z and directions.
    pub fn zeros(columns: usize, directions: usize) -> Self {
        Self {
            log_det: 0.0,
            cross: Array2::zeros((columns, columns)),
            traces: Array1::zeros(directions),
            sandwiches: Array3::zeros((directions, columns, columns)),
        }
    }

    /// Adds the sums of other, conditionally independent data.
    pub fn add(&mut self, other: &Self) {
        self.log_det += other.log_det;
        self.cross += &other.cross;
        self.traces += &other.traces;
        self.sandwiches += &other.sandwiches;
    }

    /// The same sums, but for the log determinant, with Σ multiplied by `scale`. The direction
    /// `nugget` is the identity, which stays as it is.
    pub fn rescaled(&self, scale: f64, nugget: usize) -> Self {
        let mut sums = Self {
            cross: &self.cross / scale,
            sandwiches: &self.sandwiches / scale,
            ..self.clone()
        };
        sums.traces[nugget] /= scale;
        sums.sandwiches.index_axis_mut(Axis(0), nugget).mapv_inplace(|value| value / scale);
        sums
    }

    /// Moves to new directions, each a row of `weights` on the old ones.
    pub(crate) fn combined(self, weights: &Array2<f64>) -> Self {
        let (directions, width, _) = self.sandwiches.dim();
        let rows = self.sandwiches.to_shape((directions, width * width)).expect("the sizes agree");
        let sandwiches = multiply(weights.view(), rows.view())
            .into_shape_with_order((weights.nrows(), width, width))
            .expect("the sizes agree");
        Self { traces: weights.dot(&self.traces), sandwiches, ..self }
    }

    /// Profiles β out. `None` if Q′Σ⁻¹Q is singular.
    pub fn profile(&self) -> Option<Profile> {
        let q = self.cross.nrows() - 1;
        let factor = Cholesky::new(self.cross.slice(s![..q, ..q])).ok()?;
        let shift = factor.solve_vector(self.cross.slice(s![..q, q]));
        let residual: Array1<f64> = shift.iter().map(|value| -value).chain([1.0]).collect();
        Some(Profile {
            quadratic: residual.dot(&self.cross.dot(&residual)),
            log_det_information: factor.log_det(),
            quadratic_slopes: self
                .sandwiches
                .outer_iter()
                .map(|m| residual.dot(&m.dot(&residual)))
                .collect(),
            leverages: self
                .sandwiches
                .outer_iter()
                .map(|m| factor.solve(m.slice(s![..q, ..q])))
                .collect(),
            shift,
        })
    }
}
