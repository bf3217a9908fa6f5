//! The precision Q = D_W − νW of the blocks' effects, and the normal equations that follow once
//! the effects are known.

use farmer_linalg::multiply;
use farmer_linalg::sparse::{SparseCholesky, SparsePattern};
use ndarray::{Array2, ArrayView2, Axis};
use rayon::prelude::*;

use crate::frame::{Frame, Solution, each_block};
use crate::{Error, Result};

/// A product with fewer entries is not worth sharing out.
const ENTRIES_FOR_A_THREAD: usize = 1 << 15;

/// One entry of the lower triangle of Q: `degree` − ν·`adjacency`.
pub(super) struct Link {
    pub at: (usize, usize),
    pub degree: f64,
    pub adjacency: f64,
}

/// The blocks and their adjacency.
pub(super) struct Graph {
    pub links: Vec<Link>,
    pub pattern: SparsePattern,
    /// The entries in each whole row of Q: the column, and the place among the links.
    rows: Vec<Vec<(usize, usize)>>,
}

/// The generalised least-squares fit at one ν.
pub(super) struct Fit {
    pub solution: Solution,
    /// The system [Rᵢ | zᵢ] less what the effects explain of each column.
    pub unexplained: Array2<f64>,
}

impl Graph {
    pub fn new(neighbours: &[Vec<usize>], standardised: bool) -> Result<Self> {
        let count = |i: usize| neighbours[i].len().max(1) as f64;
        let mut links = Vec::new();
        for (i, list) in neighbours.iter().enumerate() {
            let degree = if standardised { 1.0 } else { count(i) };
            links.push(Link { at: (i, i), degree, adjacency: 0.0 });
            links.extend(list.iter().filter(|&&l| l < i).map(|&l| {
                let adjacency =
                    if standardised { (count(i) * count(l)).sqrt().recip() } else { 1.0 };
                Link { at: (i, l), degree: 0.0, adjacency }
            }));
        }
        let entries: Vec<_> = links.iter().map(|link| link.at).collect();
        let pattern = SparsePattern::new(neighbours.len(), &entries).map_err(Error::numerical)?;
        let mut rows = vec![vec![]; neighbours.len()];
        for (link, &(i, l)) in entries.iter().enumerate() {
            rows[i].push((l, link));
            rows[l].extend((i != l).then_some((i, link)));
        }
        Ok(Self { links, pattern, rows })
    }

    /// K.
    pub fn blocks(&self) -> usize {
        self.pattern.order()
    }

    /// Whether ν has any effect.
    pub fn has_neighbours(&self) -> bool {
        self.links.len() > self.blocks()
    }

    /// The entry of Q at each link.
    pub fn precision(&self, nu: f64) -> Vec<f64> {
        self.links.iter().map(|link| link.degree - nu * link.adjacency).collect()
    }

    pub fn factor(&self, nu: f64) -> Result<SparseCholesky<'_>> {
        self.pattern.factor(&self.precision(nu)).map_err(Error::numerical)
    }

    /// (A ⊗ I)·`stacked`, for the symmetric A that has these `entries` at the links.
    pub fn times(&self, entries: &[f64], stacked: &Array2<f64>) -> Array2<f64> {
        let size = stacked.len() / self.blocks();
        let stacked = stacked.as_standard_layout();
        let values = stacked.as_slice().expect("the layout is standard");
        let mut product = vec![0.0; values.len()];
        let by_block = product.par_chunks_mut(size.max(1)).zip(&self.rows);
        by_block.with_min_len(ENTRIES_FOR_A_THREAD / size.max(1)).for_each(|(sums, row)| {
            let weights = row.iter().map(|&(column, link)| (column, entries[link]));
            for (column, weight) in weights.filter(|&(_, weight)| weight != 0.0) {
                let pairs = sums.iter_mut().zip(&values[column * size..]);
                pairs.for_each(|(sum, value)| *sum += weight * value);
            }
        });
        Array2::from_shape_vec(stacked.dim(), product).expect("the shape is that of the input")
    }

    /// The fit, given the RᵢL stacked and the `effects` that are fitted to each column of the
    /// system.
    ///
    /// The normal equations are a sum of squares, misfit plus penalty. Woodbury's form of them is a
    /// difference, which cancels when Λ is large or ν is near 1.
    pub fn fit(
        &self,
        frame: &Frame,
        nu: f64,
        loaded: ArrayView2<f64>,
        effects: &Array2<f64>,
    ) -> Result<Fit> {
        let explained = each_block(frame.blocks, loaded, Axis(1), effects.view());
        let unexplained = &frame.system - &explained;
        let penalised = self.times(&self.precision(nu), effects);
        let (misfit, penalty) = rayon::join(
            || multiply(unexplained.t(), unexplained.view()),
            || multiply(effects.t(), penalised.view()),
        );
        Ok(Fit { solution: Solution::new((misfit + penalty).view())?, unexplained })
    }
}
