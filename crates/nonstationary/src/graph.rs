//! The precision B² of a smooth field on the cells, where B = L + κI and L is the Laplacian of their
//! adjacency. It stands for a Matérn field of smoothness one (Lindgren, Rue and Lindström 2011),
//! whose correlation reaches over about 1/√κ cells.

use std::collections::BTreeMap;

use farmer_linalg::sparse::{SparseCholesky, SparsePattern};

/// One entry of the lower triangle of B².
pub(crate) struct Link {
    pub(crate) row: usize,
    pub(crate) column: usize,
    /// That entry of L, and that of L².
    laplacian: f64,
    square: f64,
}

impl Link {
    fn identity(&self) -> f64 {
        f64::from(self.row == self.column)
    }

    /// Its entry of B.
    pub(crate) fn root(&self, kappa: f64) -> f64 {
        self.laplacian + kappa * self.identity()
    }

    /// Its entry of B².
    pub(crate) fn precision(&self, kappa: f64) -> f64 {
        self.square + kappa * (2.0 * self.laplacian + kappa * self.identity())
    }

    /// How often it occurs in the whole matrix.
    pub(crate) fn copies(&self) -> f64 {
        2.0 - self.identity()
    }

    fn is_in_root(&self) -> bool {
        self.row == self.column || self.laplacian != 0.0
    }
}

pub(crate) struct Graph {
    pub(crate) links: Vec<Link>,
    /// The pattern of B.
    root: SparsePattern,
}

impl Graph {
    /// For the `neighbours` of each cell. `None` if memory runs out.
    pub(crate) fn new(neighbours: &[Vec<usize>]) -> Option<Self> {
        let laplacian = |cell: usize| {
            let others = neighbours[cell].iter().map(|&other| (other, -1.0));
            others.chain([(cell, neighbours[cell].len() as f64)])
        };
        let mut links = vec![];
        for row in 0..neighbours.len() {
            let mut entries: BTreeMap<usize, [f64; 2]> = BTreeMap::new();
            for (middle, first) in laplacian(row) {
                entries.entry(middle).or_default()[0] = first;
                for (column, second) in laplacian(middle) {
                    entries.entry(column).or_default()[1] += first * second;
                }
            }
            for (&column, &[laplacian, square]) in entries.range(..=row) {
                links.push(Link { row, column, laplacian, square });
            }
        }
        let in_root = links.iter().filter(|link| link.is_in_root());
        let entries: Vec<_> = in_root.map(|link| (link.row, link.column)).collect();
        Some(Self { root: SparsePattern::new(neighbours.len(), &entries).ok()?, links })
    }

    pub(crate) fn cells(&self) -> usize {
        self.root.order()
    }

    /// The factor of B.
    pub(crate) fn factor(&self, kappa: f64) -> Option<SparseCholesky<'_>> {
        let in_root = self.links.iter().filter(|link| link.is_in_root());
        self.root.factor(&Vec::from_iter(in_root.map(|link| link.root(kappa)))).ok()
    }

    /// tr B⁻¹, from that `factor`.
    pub(crate) fn trace_of_inverse(&self, factor: &SparseCholesky) -> f64 {
        let in_root = self.links.iter().filter(|link| link.is_in_root());
        in_root.zip(factor.inverse_entries()).map(|(link, entry)| link.identity() * entry).sum()
    }
}
