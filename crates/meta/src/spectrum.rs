//! The rank, square root and generalised inverse of a positive semi-definite matrix, whatever its
//! units.

use farmer_linalg::{Cholesky, symmetric_eigen};
use ndarray::{Array2, ArrayView2, Axis, s};

use crate::{Error, Result};

/// At unit diagonal, an eigenvalue below this is rounding error. Map coordinates used as covariates
/// give real eigenvalues near 1e-10.
const RANK_TOLERANCE: f64 = 1e-13;

/// At unit diagonal, a matrix with no eigenvalue below this has full rank beyond doubt.
const FAR_FROM_SINGULAR: f64 = 1e-9;

/// At unit diagonal, an eigenvalue below this is not rounding error, even of a matrix that was
/// printed.
pub(crate) const INDEFINITE: f64 = -1e-7;

/// A symmetric p × p matrix A of rank r, decomposed at unit diagonal.
///
/// Groups of rows that A does not link are decomposed apart, so its exact zeros survive in every
/// product.
#[derive(Debug, Clone)]
pub(crate) struct Spectrum {
    /// R, r × p, with R′R = A.
    pub root: Array2<f64>,
    /// B, p × r, with RB = I: BB′ is a generalised inverse of A.
    pub basis: Array2<f64>,
    /// Whether each axis lies in the range of A.
    pub identified: Vec<bool>,
    /// The smallest eigenvalue at unit diagonal, or 0 if none is negative.
    pub lowest: f64,
}

impl Spectrum {
    pub fn new(matrix: ArrayView2<f64>) -> Result<Self> {
        let p = matrix.nrows();
        let scale = matrix.diag().mapv(f64::sqrt);
        let (mut root, mut basis) = (Array2::zeros((p, p)), Array2::zeros((p, p)));
        let mut identified = vec![false; p];
        let (mut rank, mut lowest) = (0, 0.0_f64);
        for mut group in linked_groups(matrix) {
            group.retain(|&j| scale[j] > 0.0);
            if group.is_empty() {
                continue;
            }
            let unit = Array2::from_shape_fn((group.len(), group.len()), |(a, b)| {
                matrix[[group[a], group[b]]] / scale[group[a]] / scale[group[b]]
            });
            let own = match Self::by_cholesky(unit.view()) {
                Some(own) => own,
                None => Self::by_eigenvalues(unit.view())?,
            };
            let places = rank..rank + own.rank();
            for (a, &j) in group.iter().enumerate() {
                root.slice_mut(s![places.clone(), j]).assign(&(&own.root.column(a) * scale[j]));
                basis.slice_mut(s![j, places.clone()]).assign(&(&own.basis.row(a) / scale[j]));
                identified[j] = own.identified[a];
            }
            (rank, lowest) = (places.end, lowest.min(own.lowest));
        }
        let (root, basis) = (root.slice_move(s![..rank, ..]), basis.slice_move(s![.., ..rank]));
        Ok(Self { root, basis, identified, lowest })
    }

    /// That of a matrix of unit diagonal, if it is far from singular. This is several times faster.
    fn by_cholesky(unit: ArrayView2<f64>) -> Option<Self> {
        let factor = Cholesky::new(unit).ok()?;
        let mut basis = Array2::eye(unit.nrows());
        factor.back_substitute(basis.view_mut());
        // The trace of the inverse is at least one over the smallest eigenvalue.
        let trace: f64 = basis.iter().map(|entry| entry * entry).sum();
        let identified = vec![true; unit.nrows()];
        (trace * FAR_FROM_SINGULAR < 1.0).then(|| Self {
            root: factor.upper(),
            basis,
            identified,
            lowest: 0.0,
        })
    }

    /// That of any matrix of unit diagonal.
    fn by_eigenvalues(unit: ArrayView2<f64>) -> Result<Self> {
        let (values, vectors) = symmetric_eigen(unit).map_err(Error::numerical)?;
        let nullity = values.iter().take_while(|&&value| value <= RANK_TOLERANCE).count();
        let (null, kept) = vectors.view().split_at(Axis(1), nullity);
        let sizes = values.slice(s![nullity..]).mapv(f64::sqrt);
        let (root, basis) = ((&kept * &sizes).reversed_axes(), &kept / &sizes);
        // Rounding leaks into a null vector in proportion to the variance along the axis. So an
        // axis is identified if null eigenvalues at the tolerance would add under 1% to that.
        let is_identified = |axis: usize| {
            let (leak, own) = (null.row(axis), basis.row(axis));
            leak.dot(&leak) <= 0.01 * RANK_TOLERANCE * own.dot(&own)
        };
        let identified = (0..unit.nrows()).map(is_identified).collect();
        Ok(Self { root, basis, identified, lowest: values[0].min(0.0) })
    }

    pub fn rank(&self) -> usize {
        self.root.nrows()
    }

    /// A generalised inverse. Its entries between identified axes are those of every other.
    pub fn inverse(&self) -> Array2<f64> {
        self.basis.dot(&self.basis.t())
    }

    /// One diagonal entry of [`Self::inverse`].
    pub fn variance(&self, j: usize) -> f64 {
        self.basis.row(j).dot(&self.basis.row(j))
    }
}

/// The connected components of the non-zero pattern of a symmetric matrix, each in ascending order.
pub(crate) fn linked_groups(matrix: ArrayView2<f64>) -> Vec<Vec<usize>> {
    let mut seen = vec![false; matrix.nrows()];
    let mut groups = Vec::new();
    while let Some(first) = seen.iter().position(|seen| !seen) {
        seen[first] = true;
        let (mut group, mut next) = (vec![first], 0);
        while let Some(&a) = group.get(next) {
            for b in 0..seen.len() {
                if !seen[b] && matrix[[a, b]] != 0.0 {
                    seen[b] = true;
                    group.push(b);
                }
            }
            next += 1;
        }
        group.sort_unstable();
        groups.push(group);
    }
    groups
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn roots_and_ranks_hold_from_a_regular_matrix_to_a_singular_one() {
        let units = Array2::from_diag(&array![1e-6, 1.0, 1e8]);
        for (gap, rank) in [(0.5, 3), (1e-8, 3), (1e-10, 3), (1e-15, 2), (0.0, 2)] {
            // The smallest eigenvalue is the gap, and its vector leaves out the last axis.
            let unit = array![[1.0, 1.0 - gap, 0.3], [1.0 - gap, 1.0, 0.3], [0.3, 0.3, 1.0]];
            let matrix = units.dot(&unit).dot(&units);
            let Spectrum { root, basis, identified, .. } = Spectrum::new(matrix.view()).unwrap();
            assert_eq!(root.nrows(), rank, "{gap}");
            assert_eq!(identified, [rank == 3, rank == 3, true], "{gap}");
            let ratios = root.t().dot(&root) / &matrix;
            assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 1e-13), "{gap}");
            let errors = root.dot(&basis) - Array2::<f64>::eye(rank);
            assert!(errors.iter().all(|error| error.abs() < 1e-9), "{gap}");
        }
    }
}
