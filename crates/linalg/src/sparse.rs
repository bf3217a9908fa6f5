//! Sparse Cholesky factorisation, for many matrices that share one pattern. It runs on one thread.
//!
//! ```
//! use farmer_linalg::sparse::SparsePattern;
//!
//! // [[2, -1], [-1, 2]]
//! let pattern = SparsePattern::new(2, &[(0, 0), (1, 1), (1, 0)])?;
//! let factor = pattern.factor(&[2.0, 2.0, -1.0])?;
//! assert!((factor.log_det() - 3.0_f64.ln()).abs() < 1e-12);
//! # Ok::<(), farmer_linalg::Error>(())
//! ```

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::perm::PermRef;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, Mat, MatRef, Par, Side};
use ndarray::{Array2, ArrayView2};

use crate::Error;
use crate::lanes::vectorised;

/// Where a symmetric matrix is not zero, with a fill-reducing (approximate minimum degree) ordering
/// and the pattern of its factor.
#[derive(Debug)]
pub struct SparsePattern {
    entries: Vec<(usize, usize)>,
    /// Where each entry is stored in `upper`.
    slots: Vec<usize>,
    upper: SymbolicSparseColMat<usize>,
    symbolic: SymbolicCholesky<usize>,
}

impl SparsePattern {
    /// Analyses a matrix of that order. An entry (i, j) stands for (j, i) too, and repeated entries
    /// add up.
    ///
    /// # Errors
    /// [`Error::Shape`] if an entry lies outside the matrix, or [`Error::OutOfMemory`].
    pub fn new(order: usize, entries: &[(usize, usize)]) -> Result<Self, Error> {
        Self::analyse(order, entries, SymmetricOrdering::Amd)
    }

    /// As [`new`](Self::new), but eliminates the rows in the order listed. For a matrix of blocks,
    /// the [`ordering`](Self::ordering) of the blocks' graph fills in less than one found row by
    /// row.
    ///
    /// # Errors
    /// As for `new`, and [`Error::Shape`] unless `ordering` is a permutation.
    pub fn with_ordering(ordering: &[usize], entries: &[(usize, usize)]) -> Result<Self, Error> {
        let order = ordering.len();
        let mut places = vec![order; order];
        for (place, &row) in ordering.iter().enumerate() {
            if places.get(row) != Some(&order) {
                return Err(Error::Shape(format!(
                    "the ordering is not a permutation: see row {row}"
                )));
            }
            places[row] = place;
        }
        Self::analyse(
            order,
            entries,
            SymmetricOrdering::Custom(PermRef::new_checked(ordering, &places, order)),
        )
    }

    fn analyse(
        order: usize,
        entries: &[(usize, usize)],
        ordering: SymmetricOrdering<usize>,
    ) -> Result<Self, Error> {
        if let Some((i, j)) = entries.iter().find(|&&(i, j)| i.max(j) >= order) {
            return Err(Error::Shape(format!(
                "entry ({i}, {j}) is outside a matrix of order {order}"
            )));
        }
        let mut sorted: Vec<_> =
            entries.iter().zip(0..).map(|(&(i, j), at)| (i.max(j), i.min(j), at)).collect();
        sorted.sort_unstable();
        let (mut starts, mut rows, mut slots) =
            (vec![0; order + 1], Vec::new(), vec![0; entries.len()]);
        for repeats in sorted.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            repeats.iter().for_each(|&(_, _, at): &(_, _, usize)| slots[at] = rows.len());
            starts[repeats[0].0 + 1] += 1;
            rows.push(repeats[0].1);
        }
        for column in 0..order {
            starts[column + 1] += starts[column];
        }
        let upper = SymbolicSparseColMat::new_checked(order, order, starts, None, rows);
        // On planar graphs the supernodal factorisation wins well before faer's default switches to
        // it.
        let supernodal_flop_ratio_threshold = SupernodalThreshold(0.4);
        let params =
            CholeskySymbolicParams { supernodal_flop_ratio_threshold, ..Default::default() };
        let symbolic = factorize_symbolic_cholesky(upper.as_ref(), Side::Upper, ordering, params)
            .map_err(|_| Error::OutOfMemory)?;
        Ok(Self { entries: entries.to_vec(), slots, upper, symbolic })
    }

    /// The number of rows.
    pub fn order(&self) -> usize {
        self.symbolic.nrows()
    }

    /// The numbers that a factor stores.
    pub fn factor_entries(&self) -> usize {
        self.symbolic.len_val()
    }

    /// The rows in the order of their elimination.
    pub fn ordering(&self) -> Vec<usize> {
        self.symbolic
            .perm()
            .map_or_else(|| (0..self.order()).collect(), |order| order.arrays().0.to_vec())
    }

    /// Factors the matrix that has these values at the pattern's entries, in their order.
    ///
    /// # Errors
    /// [`Error::Shape`] unless there is one value an entry, [`Error::NotPositiveDefinite`] or
    /// [`Error::OutOfMemory`].
    pub fn factor(&self, values: &[f64]) -> Result<SparseCholesky<'_>, Error> {
        crate::interrupt::checkpoint();
        if values.len() != self.slots.len() {
            return Err(Error::Shape(format!(
                "{} values for {} entries",
                values.len(),
                self.slots.len()
            )));
        }
        let mut stored = vec![0.0; self.upper.row_idx().len()];
        self.slots.iter().zip(values).for_each(|(&slot, value)| stored[slot] += value);
        let mut lower = Vec::new();
        lower.try_reserve_exact(self.symbolic.len_val()).map_err(|_| Error::OutOfMemory)?;
        lower.resize(self.symbolic.len_val(), 0.0);
        let mut buffer = scratch(
            self.symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()),
        )?;
        self.symbolic
            .factorize_numeric_llt(
                &mut lower,
                SparseColMatRef::new(self.upper.as_ref(), &stored),
                Side::Upper,
                Default::default(),
                Par::Seq,
                MemStack::new(&mut buffer),
                Default::default(),
            )
            .map_err(|_| Error::NotPositiveDefinite)?;
        let mut factor = SparseCholesky { pattern: self, lower, log_det: 0.0 };
        let pivots =
            |panel: &Panel| (0..panel.width()).map(|j| panel.values[(j, j)].ln()).sum::<f64>();
        factor.log_det = 2.0 * factor.panels().iter().map(pivots).sum::<f64>();
        if factor.log_det.is_finite() { Ok(factor) } else { Err(Error::NotPositiveDefinite) }
    }
}

fn scratch(size: StackReq) -> Result<MemBuffer, Error> {
    MemBuffer::try_new(size).map_err(|_| Error::OutOfMemory)
}

/// The factorisation PAP′ = LL′ of a sparse positive definite matrix A.
#[derive(Debug)]
pub struct SparseCholesky<'a> {
    pattern: &'a SparsePattern,
    lower: Vec<f64>,
    log_det: f64,
}

/// Consecutive columns of L with one pattern: a triangle, over the rows `below` in ascending order.
struct Panel<'a> {
    start: usize,
    below: &'a [usize],
    values: MatRef<'a, f64>,
}

impl Panel<'_> {
    fn width(&self) -> usize {
        self.values.ncols()
    }

    /// Fills in its own rows and columns of `z`, the inverse over all its rows, from those below.
    #[inline(always)]
    fn complete_inverse(&self, z: &mut [f64], column: &mut Vec<f64>) {
        let (width, height) = (self.width(), self.values.nrows());
        for j in (0..width).rev() {
            let pivot = self.values[(j, j)];
            column.clear();
            column.extend((j + 1..height).map(|i| -self.values[(i, j)] / pivot));
            let (done, rest) = z.split_at_mut((j + 1) * height);
            let (diagonal, target) = done[j * height + j..].split_at_mut(1);
            for (source, weight) in rest.chunks_exact(height).zip(&*column) {
                target.iter_mut().zip(&source[j + 1..]).for_each(|(t, s)| *t += weight * s);
            }
            diagonal[0] =
                pivot.powi(-2) + target.iter().zip(&*column).map(|(t, c)| t * c).sum::<f64>();
            rest.chunks_exact_mut(height)
                .zip(target)
                .for_each(|(mirror, value)| mirror[j] = *value);
        }
    }

    /// Which row of `values` holds that row of L, which must be in the pattern.
    fn position(&self, row: usize) -> usize {
        match row - self.start {
            inside if inside < self.width() => inside,
            _ => self.width() + self.below.partition_point(|&other| other < row),
        }
    }
}

impl SparseCholesky<'_> {
    /// log det A.
    pub fn log_det(&self) -> f64 {
        self.log_det
    }

    /// A⁻¹B.
    ///
    /// # Errors
    /// [`Error::Shape`] unless B has as many rows as A, or [`Error::OutOfMemory`].
    pub fn solve(&self, right: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        let (symbolic, (rows, columns)) = (&self.pattern.symbolic, right.dim());
        if rows != symbolic.nrows() {
            return Err(Error::Shape(format!(
                "{rows} rows for a matrix of order {}",
                symbolic.nrows()
            )));
        }
        let mut solution = Mat::from_fn(rows, columns, |i, j| right[[i, j]]);
        let mut buffer = scratch(symbolic.solve_in_place_scratch::<f64>(columns, Par::Seq))?;
        let stack = MemStack::new(&mut buffer);
        LltRef::new(symbolic, &self.lower).solve_in_place_with_conj(
            Conj::No,
            solution.as_mut(),
            Par::Seq,
            stack,
        );
        Ok(Array2::from_shape_fn((rows, columns), |at| solution[at]))
    }

    /// A⁻¹ at the pattern's entries, in their order: what the derivatives of log det A need.
    /// Takahashi's recursion gives them for a few times the cost of the factorisation.
    pub fn inverse_entries(&self) -> Vec<f64> {
        let panels = self.panels();
        let owner: Vec<usize> = panels
            .iter()
            .enumerate()
            .flat_map(|(s, panel)| std::iter::repeat_n(s, panel.width()))
            .collect();
        // Z = (LL′)⁻¹ on the pattern of L, panel by panel from the last.
        let mut inverse = vec![Vec::new(); panels.len()];
        let mut column = Vec::new();
        for (s, panel) in panels.iter().enumerate().rev() {
            let (width, height) = (panel.width(), panel.values.nrows());
            // The symmetric part of Z over this panel's rows, by columns.
            let mut z = vec![0.0; height * height];
            for (b, &j) in panel.below.iter().enumerate() {
                let later = &panels[owner[j]];
                let known: &[f64] = &inverse[owner[j]];
                let known = &known[(j - later.start) * later.values.nrows()..];
                let mut at = 0;
                for (a, &i) in panel.below.iter().enumerate().skip(b) {
                    let value = if i < later.start + later.width() {
                        known[i - later.start]
                    } else {
                        at += later.below[at..].iter().take_while(|&&row| row < i).count();
                        known[later.width() + at]
                    };
                    z[(width + b) * height + width + a] = value;
                    z[(width + a) * height + width + b] = value;
                }
            }
            vectorised(
                #[inline(always)]
                || panel.complete_inverse(&mut z, &mut column),
            );
            inverse[s] = z[..width * height].to_vec();
        }
        let permuted =
            |i: usize| self.pattern.symbolic.perm().map_or(i, |order| order.arrays().1[i]);
        let entry = |&(i, j): &(usize, usize)| {
            let (row, column) = (permuted(i).max(permuted(j)), permuted(i).min(permuted(j)));
            let panel = &panels[owner[column]];
            inverse[owner[column]]
                [(column - panel.start) * panel.values.nrows() + panel.position(row)]
        };
        self.pattern.entries.iter().map(entry).collect()
    }

    fn panels(&self) -> Vec<Panel<'_>> {
        match self.pattern.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(symbolic) => {
                (symbolic.col_ptr().windows(2).enumerate())
                    .map(|(start, span)| Panel {
                        start,
                        below: &symbolic.row_idx()[span[0] + 1..span[1]],
                        values: MatRef::from_column_major_slice(
                            &self.lower[span[0]..span[1]],
                            span[1] - span[0],
                            1,
                        ),
                    })
                    .collect()
            }
            SymbolicCholeskyRaw::Supernodal(symbolic) => (0..symbolic.n_supernodes())
                .map(|s| SupernodalLltRef::new(symbolic, &self.lower).supernode(s))
                .map(|node| Panel {
                    start: node.start(),
                    below: node.pattern(),
                    values: node.val(),
                })
                .collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Cholesky;

    /// A diagonally dominant matrix that links `depth` unknowns in each cell of a grid to the next
    /// cells'.
    fn grid(side: usize, depth: usize) -> (Vec<(usize, usize)>, Vec<f64>) {
        let order = side * side * depth;
        let cell = |i: usize| (i / depth / side, i / depth % side);
        let near = |i, j| cell(i).0.abs_diff(cell(j).0) + cell(i).1.abs_diff(cell(j).1) <= 1;
        let pairs =
            (0..order).flat_map(|i| (0..=i).map(move |j| if j % 2 == 0 { (i, j) } else { (j, i) }));
        let value = |i, j| if i == j { 5.0 * depth as f64 } else { ((3 * i + 7 * j) as f64).sin() };
        pairs.filter(|&(i, j)| near(i, j)).map(|(i, j)| ((i, j), value(i, j))).unzip()
    }

    #[test]
    fn both_kinds_of_factor_match_the_dense_one() {
        for (side, depth, supernodal) in [(1, 1, false), (7, 1, false), (7, 12, true)] {
            let (order, (entries, values)) = (side * side * depth, grid(side, depth));
            let mut matrix = Array2::zeros((order, order));
            for (&(i, j), &value) in entries.iter().zip(&values) {
                (matrix[[i, j]], matrix[[j, i]]) = (value, value);
            }
            let dense = Cholesky::new(matrix.view()).unwrap();
            let pattern = SparsePattern::new(order, &entries).unwrap();
            assert_eq!(
                matches!(pattern.symbolic.raw(), SymbolicCholeskyRaw::Supernodal(_)),
                supernodal
            );
            let sparse = pattern.factor(&values).unwrap();
            assert!((sparse.log_det() - dense.log_det()).abs() < 1e-9);

            let right = Array2::from_shape_fn((order, 3), |(i, j)| ((i + 5 * j) as f64).cos());
            let error = sparse.solve(right.view()).unwrap() - dense.solve(right.view());
            assert!(error.iter().all(|e| e.abs() < 1e-13));
            let inverse = dense.inverse();
            for (&at, value) in entries.iter().zip(sparse.inverse_entries()) {
                assert!((value - inverse[at]).abs() < 1e-14);
            }
        }
    }

    #[test]
    fn repeated_entries_add_up_and_a_pattern_is_reusable() {
        let pattern = SparsePattern::new(2, &[(0, 0), (1, 1), (0, 1), (1, 0), (0, 0)]).unwrap();
        for (values, det) in
            [([1.0, 3.0, 0.5, 0.5, 1.0], 5.0_f64), ([2.0, 1.0, 0.0, 0.0, 2.0], 4.0)]
        {
            assert!((pattern.factor(&values).unwrap().log_det() - det.ln()).abs() < 1e-14);
        }
    }

    #[test]
    fn the_ordering_does_not_change_the_result() {
        let (entries, values) = grid(4, 2);
        let ordering: Vec<usize> = (0..32).map(|i| (5 * i + 3) % 32).collect();
        let given = SparsePattern::with_ordering(&ordering, &entries).unwrap();
        assert_eq!(given.ordering(), ordering);
        let found = SparsePattern::new(32, &entries).unwrap();
        let [given, found] =
            [given, found].map(|pattern| pattern.factor(&values).unwrap().inverse_entries());
        assert!(given.iter().zip(found).all(|(a, b)| (a - b).abs() < 1e-14));
        for ordering in [[0, 0], [0, 2]] {
            assert!(matches!(SparsePattern::with_ordering(&ordering, &[]), Err(Error::Shape(_))));
        }
    }

    #[test]
    fn an_empty_matrix_has_determinant_one() {
        assert_eq!(SparsePattern::new(0, &[]).unwrap().factor(&[]).unwrap().log_det(), 0.0);
    }

    #[test]
    fn bad_input_is_an_error() {
        assert!(matches!(SparsePattern::new(2, &[(2, 0)]), Err(Error::Shape(_))));
        let pattern = SparsePattern::new(2, &[(0, 0), (1, 1), (0, 1)]).unwrap();
        assert!(matches!(pattern.factor(&[1.0]), Err(Error::Shape(_))));
        for values in
            [[1.0, 1.0, 2.0], [1.0, 0.0, 0.0], [f64::NAN, 1.0, 0.0], [f64::INFINITY, 1.0, 0.0]]
        {
            assert_eq!(pattern.factor(&values).unwrap_err(), Error::NotPositiveDefinite);
        }
        let factor = pattern.factor(&[1.0, 1.0, 0.0]).unwrap();
        assert!(matches!(factor.solve(Array2::zeros((3, 1)).view()), Err(Error::Shape(_))));
    }
}
