//! The columns Z, of which each row has only a few that are not zero.

use std::cmp::Ordering;
use std::ops::Range;

use farmer_linalg::select_rows;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use serde::{Deserialize, Serialize};

/// Columns whose coefficients share a variance. Each level has its own run of them.
///
/// A smooth has one level and several columns. A random effect has a column for each level.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Term {
    /// The number of levels.
    pub(crate) count: usize,
    /// The level of each row. One from `count` on is new, and has no columns.
    pub(crate) levels: Vec<u32>,
    /// Each row's values in the columns of its level.
    pub(crate) values: Array2<f64>,
}

impl Term {
    /// A term of `count` levels, given the level and the values of each row.
    ///
    /// # Panics
    /// Unless each row has both.
    pub fn new(count: usize, levels: Vec<u32>, values: Array2<f64>) -> Self {
        assert_eq!(levels.len(), values.nrows(), "each row needs a level and its values");
        Self { count, levels, values: values.as_standard_layout().into_owned() }
    }

    /// Its number of columns.
    pub fn columns(&self) -> usize {
        self.count * self.values.ncols()
    }

    /// The level of a row.
    pub fn level(&self, row: usize) -> usize {
        self.levels[row] as usize
    }

    /// Whether a row's level is not among those that have columns.
    pub fn is_new(&self, row: usize) -> bool {
        self.level(row) >= self.count
    }

    /// The values of a row.
    #[inline(always)]
    pub fn values(&self, row: usize) -> &[f64] {
        let width = self.values.ncols();
        &self.values.as_slice().expect("the values are stored by row")[row * width..][..width]
    }

    /// The values of every row.
    pub fn all_values(&self) -> ArrayView2<'_, f64> {
        self.values.view()
    }

    /// The mean over the rows of the variance that coefficients of variance one would give each.
    pub fn mean_square(&self) -> f64 {
        self.values.iter().map(|value| value * value).sum::<f64>() / self.levels.len() as f64
    }

    /// Each of a row's columns within the term, with its value.
    #[inline(always)]
    pub fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let values = if self.is_new(row) { &[] } else { self.values(row) };
        (self.level(row) * values.len()..).zip(values.iter().copied())
    }
}

/// The smooths and the random effects of some rows. Their columns follow each other, term by term.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Effects {
    terms: Vec<Term>,
}

impl Effects {
    /// These terms, which must be of the same rows.
    pub fn new(terms: Vec<Term>) -> Self {
        Self { terms }
    }

    /// The terms.
    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.terms.is_empty()
    }

    /// The number of rows, or zero without terms.
    pub fn rows(&self) -> usize {
        self.terms.first().map_or(0, |term| term.levels.len())
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.terms.iter().map(Term::columns).sum()
    }

    /// The columns of one term.
    pub fn span(&self, term: usize) -> Range<usize> {
        let first = self.terms[..term].iter().map(Term::columns).sum();
        first..first + self.terms[term].columns()
    }

    /// Some of the rows, by position.
    pub fn select(&self, rows: &[usize]) -> Self {
        let select = |term: &Term| Term {
            count: term.count,
            levels: rows.iter().map(|&row| term.levels[row]).collect(),
            values: select_rows(term.values.view(), rows),
        };
        Self { terms: self.terms.iter().map(select).collect() }
    }

    /// Ranks two rows, which are equal only if all their columns are.
    pub fn compare(&self, a: usize, b: usize) -> Ordering {
        let order = |term: &Term| {
            let by_values = term.values(a).partial_cmp(term.values(b));
            term.levels[a].cmp(&term.levels[b]).then(by_values.unwrap_or(Ordering::Equal))
        };
        self.terms.iter().map(order).fold(Ordering::Equal, Ordering::then)
    }

    /// The rows of each group in turn, with those that are [equal](Self::compare) together.
    pub fn order_within<'a>(&self, groups: impl Iterator<Item = &'a [usize]>) -> Vec<usize> {
        let mut order = vec![];
        for rows in groups {
            let first = order.len();
            order.extend(rows);
            order[first..].sort_by(|&a, &b| self.compare(a, b));
        }
        order
    }

    /// Z times a matrix that has a row for each column.
    pub fn times(&self, matrix: ArrayView2<f64>) -> Array2<f64> {
        let mut product = Array2::zeros((self.rows(), matrix.ncols()));
        for (k, term) in self.terms.iter().enumerate() {
            let first = self.span(k).start;
            for (row, mut sum) in product.outer_iter_mut().enumerate() {
                for (column, value) in term.entries(row) {
                    sum.scaled_add(value, &matrix.row(first + column));
                }
            }
        }
        product
    }

    /// Z′v for the columns of one term.
    pub fn sums(&self, term: usize, vector: ArrayView1<f64>) -> Array1<f64> {
        let term = &self.terms[term];
        let mut sums = vec![0.0; term.columns()];
        for (row, entry) in vector.iter().enumerate() {
            term.entries(row).for_each(|(column, value)| sums[column] += value * entry);
        }
        sums.into()
    }

    /// Zb for the columns of one term.
    pub fn term_times(&self, term: usize, coefficients: ArrayView1<f64>) -> Array1<f64> {
        let entries = |row: usize| self.terms[term].entries(row);
        (0..self.rows())
            .map(|row| entries(row).map(|(j, value)| value * coefficients[j]).sum())
            .collect()
    }
}
