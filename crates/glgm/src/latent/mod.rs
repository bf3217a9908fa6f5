//! The Gaussian prior N(0, Σ) of the field at the distinct locations, and its update by weights W.

mod dense;
mod downdate;
mod incomplete;
mod independent;
mod mixed;
mod neighbours;
mod pattern;
mod prior;
mod rows;
mod sparse;

pub(crate) use dense::Dense;
pub use dense::DenseWorkspace;
use farmer_covariance::Covariance;
use farmer_effects::{Fields, Panel};
pub(crate) use independent::Independent;
use ndarray::{Array1, Array2};
pub(crate) use neighbours::NeighbourPrior;
pub(crate) use pattern::MAX_NEIGHBOURS;
pub(crate) use prior::Prior;
pub(crate) use sparse::Sparse;

/// A field u together with a = Σ⁻¹u. Carrying both means that neither prior needs the other's
/// matrix.
#[derive(Debug, Clone)]
pub(crate) struct Field {
    pub(crate) values: Array1<f64>,
    pub(crate) dual: Array1<f64>,
}

impl Field {
    pub(crate) fn zeros(locations: usize) -> Self {
        Self { values: Array1::zeros(locations), dual: Array1::zeros(locations) }
    }

    pub(crate) fn moved(&self, share: f64, step: &Self) -> Self {
        Self { values: &step.values * share + &self.values, dual: &step.dual * share + &self.dual }
    }
}

/// The derivatives of log det(I + ΣW).
#[derive(Debug, Clone)]
pub(crate) struct Slopes {
    /// By each weight: the diagonal of V = (Σ⁻¹ + W)⁻¹.
    pub(crate) variances: Array1<f64>,
    /// By each free covariance parameter, in search coordinates.
    pub(crate) traces: Array1<f64>,
}

/// A way to work with Σ. Each method needs those above it to have been called.
pub(crate) trait Latent: Sync {
    /// Moves to a covariance model. `None` if it is singular.
    fn set(&mut self, covariance: &Covariance) -> Option<()>;

    /// Σⱼa for each free parameter.
    fn changes(&self, field: &Field) -> Vec<Array1<f64>>;

    /// The same for several fields.
    fn all_changes(&self, fields: &[Field]) -> Vec<Vec<Array1<f64>>> {
        fields.iter().map(|field| self.changes(field)).collect()
    }

    /// The matrix of aₖ′Σⱼaₗ among several fields, for each free parameter.
    fn sandwiches(&self, fields: &[Field], parameters: usize) -> Vec<Array2<f64>> {
        let changes = self.all_changes(fields);
        let shape = (fields.len(), fields.len());
        let entry = |j: usize, (k, l): (usize, usize)| fields[k].dual.dot(&changes[l][j]);
        (0..parameters).map(|j| Array2::from_shape_fn(shape, |at| entry(j, at))).collect()
    }

    /// Moves to these weights, and returns log det(I + ΣW). `None` if negative ones leave the
    /// posterior without a variance.
    fn weigh(&mut self, weights: &Array1<f64>) -> Option<f64>;

    /// How many factorisations [`weigh`](Self::weigh) has made. Budgets of work are counted in
    /// these.
    fn factorisations(&self) -> usize;

    /// The field V·`right`, with a relative error of at most about `tolerance`.
    fn solve(&self, right: &Array1<f64>, tolerance: f64) -> Field;

    /// The same for several vectors.
    fn solve_all(&self, rights: &[Array1<f64>], tolerance: f64) -> Vec<Field> {
        rights.iter().map(|right| self.solve(right, tolerance)).collect()
    }

    /// The same for those of a panel.
    fn solve_panel(&self, rights: &Panel, tolerance: f64) -> Fields {
        let solved = self.solve_all(&Vec::from_iter(rights.vectors()), tolerance);
        Fields {
            values: Panel::of_vectors(solved.iter().map(|own| &own.values)),
            duals: Panel::of_vectors(solved.iter().map(|own| &own.dual)),
        }
    }

    /// The [`Slopes::variances`]. To be called once for each call of [`weigh`](Self::weigh), at
    /// most.
    fn variances(&mut self) -> Array1<f64>;

    /// The [`Slopes::traces`].
    fn traces(&mut self) -> Array1<f64>;

    /// Both of those.
    fn slopes(&mut self) -> Slopes {
        Slopes { variances: self.variances(), traces: self.traces() }
    }

    /// ½ tr(RΣⱼRΣₖ) for R = (Σ + W⁻¹)⁻¹, if it can be had.
    fn expected_information(&mut self) -> Option<Array2<f64>> {
        None
    }
}

/// A prior whose density is a product of one term for each location.
pub(crate) trait Local: Latent {
    /// Each location's term of x′Σ⁻¹y.
    fn products(&self, x: &Array1<f64>, y: &Array1<f64>) -> Array1<f64>;

    /// Each location's term of −x′(∂Σ⁻¹/∂θⱼ)y − ½ ∂log det(I + ΣW)/∂θⱼ.
    fn score_terms(&self, j: usize, x: &Array1<f64>, y: &Array1<f64>) -> Array1<f64>;
}
