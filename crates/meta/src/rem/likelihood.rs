//! The profile likelihood of the multivariate conditional autoregression, and its gradient.
//!
//! With Λ = LL′ and Q = D_W − νW, block i says zᵢ = Rᵢ(η + Luᵢ) + εᵢ, where the m effects a block,
//! u, have precision Q ⊗ I. Given the data their precision is M = Q ⊗ I + blockdiag(L′Rᵢ′RᵢL),
//! which is sparse, and log det(I + JΩ) = log det M − m log det Q. Neither Λ nor any information
//! matrix is inverted.

use farmer_linalg::multiply;
use farmer_linalg::sparse::{SparseCholesky, SparsePattern};
use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::graph::{Fit, Graph};
use crate::frame::{Frame, each_block};
use crate::spectrum::linked_groups;
use crate::{Error, Result};

/// The likelihood for one graph and one pattern of L, analysed once.
pub(super) struct Likelihood<'a> {
    frame: &'a Frame,
    pub graph: &'a Graph,
    /// The pairs (a, b ≤ a) of a block's effects that its information couples. Leaving out the
    /// others splits M into independent parts, as between regression and covariance parameters.
    coupled: Vec<(usize, usize)>,
    /// The pattern of M: the entries of Q ⊗ I, then each block's `coupled` ones.
    posterior: SparsePattern,
}

/// The likelihood at one ν and L.
pub(super) struct Evaluation<'a> {
    /// Minus the profile log-likelihood, up to a constant.
    pub cost: f64,
    pub fit: Fit,
    /// The effects fitted to each column of the system, m rows a block.
    effects: Array2<f64>,
    /// The RᵢL stacked.
    loaded: Array2<f64>,
    prior: SparseCholesky<'a>,
    posterior: SparseCholesky<'a>,
}

impl<'a> Likelihood<'a> {
    /// Every L that is evaluated must be zero where `shape` (q × m) is.
    pub fn new(frame: &'a Frame, graph: &'a Graph, shape: ArrayView2<f64>) -> Result<Self> {
        let support = |matrix: ArrayView2<f64>| matrix.mapv(|entry| f64::from(entry != 0.0));
        let reached = support(frame.roots()).dot(&support(shape));
        let mut coupled = Vec::new();
        let groups = linked_groups(reached.t().dot(&reached).view());
        for group in &groups {
            for (n, &a) in group.iter().enumerate() {
                coupled.extend(group[..=n].iter().map(|&b| (a, b)));
            }
        }

        let (k, m) = (frame.blocks, shape.ncols());
        let pairs = graph.links.iter().map(|link| link.at);
        let between = pairs.flat_map(|(i, l)| (0..m).map(move |a| (i * m + a, l * m + a)));
        let within = (0..k).flat_map(|i| coupled.iter().map(move |&(a, b)| (i * m + a, i * m + b)));
        let entries: Vec<_> = between.chain(within).collect();
        let (blocks, mut ordering) = (graph.pattern.ordering(), Vec::with_capacity(k * m));
        for group in &groups {
            ordering.extend(blocks.iter().flat_map(|i| group.iter().map(move |a| i * m + a)));
        }
        let posterior =
            SparsePattern::with_ordering(&ordering, &entries).map_err(Error::numerical)?;
        Ok(Self { frame, graph, coupled, posterior })
    }

    pub fn evaluate(&self, nu: f64, root: ArrayView2<f64>) -> Result<Evaluation<'_>> {
        let (k, m) = (self.frame.blocks, root.ncols());
        let loaded = multiply(self.frame.roots(), root);
        let own = each_block(k, loaded.view(), Axis(0), loaded.view());
        let precision = self.graph.precision(nu);
        let between = precision.iter().flat_map(|&q| std::iter::repeat_n(q, m));
        let within = (0..k).flat_map(|i| self.coupled.iter().map(move |&(a, b)| [i * m + a, b]));
        let values: Vec<f64> = between.chain(within.map(|at| own[at])).collect();

        let prior = self.graph.factor(nu)?;
        let posterior = self.posterior.factor(&values).map_err(Error::numerical)?;
        let right = each_block(k, loaded.view(), Axis(0), self.frame.system.view());
        let effects = posterior.solve(right.view()).map_err(Error::numerical)?;
        let fit = self.graph.fit(self.frame, nu, loaded.view(), &effects)?;
        let log_det = posterior.log_det() - m as f64 * prior.log_det();
        let cost = 0.5 * (log_det + fit.solution.residual_squares);
        Ok(Evaluation { cost, fit, effects, loaded, prior, posterior })
    }

    /// The derivatives of the cost by ν and by L. The latter hold along the `shape` of L.
    pub fn gradient(&self, at: &Evaluation) -> (f64, Array2<f64>) {
        let k = self.frame.blocks;
        let (p, m) = (at.loaded.nrows() / k, at.loaded.ncols());
        let contrast = at.fit.solution.contrast();
        let (effects, residuals): (Array1<f64>, Array1<f64>) =
            (at.effects.dot(&contrast), at.fit.unexplained.dot(&contrast));
        let inverse = at.posterior.inverse_entries();
        let (between, within) = inverse.split_at(self.graph.links.len() * m);

        // Σ Wᵢₗ [m (Q⁻¹)ᵢₗ − tr (M⁻¹)ᵢₗ − uᵢ′uₗ] over pairs.
        let mut by_nu = 0.0;
        for ((link, prior), posterior) in
            self.graph.links.iter().zip(at.prior.inverse_entries()).zip(between.chunks(m))
        {
            let (i, l) = link.at;
            let moment: f64 =
                (0..m).map(|a| posterior[a] + effects[i * m + a] * effects[l * m + a]).sum();
            by_nu += link.adjacency * (m as f64 * prior - moment);
        }

        // Σ Rᵢ′ [RᵢL (M⁻¹)ᵢᵢ − εᵢuᵢ′].
        let mut inner = Array2::from_shape_fn((k * p, m), |(row, a)| {
            -residuals[row] * effects[row / p * m + a]
        });
        for (i, covariances) in within.chunks(self.coupled.len()).enumerate() {
            for (&(a, b), covariance) in self.coupled.iter().zip(covariances) {
                for row in i * p..(i + 1) * p {
                    inner[[row, a]] += at.loaded[[row, b]] * covariance;
                    if a != b {
                        inner[[row, b]] += at.loaded[[row, a]] * covariance;
                    }
                }
            }
        }
        (by_nu, self.frame.roots().t().dot(&inner))
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::{Studies, Summary};

    #[test]
    fn the_gradient_matches_finite_differences() {
        let summary = |i: usize| {
            let wave =
                |(a, b): (usize, usize)| ((1 + i * i + 3 * a * a + 7 * a * b + b) as f64).sin();
            let root = Array2::from_shape_fn((2 + i % 3, 3), wave);
            Summary::new(Array1::from_shape_fn(3, |a| 2.0 * wave((a, 5))), root.t().dot(&root))
                .unwrap()
        };
        let neighbours = vec![vec![1, 2], vec![0, 2], vec![0, 1, 3], vec![2, 4], vec![3], vec![]];
        let names = ["a", "b", "c"].map(String::from).to_vec();
        let studies =
            Studies::new(names, (0..6).map(summary).collect(), Array2::zeros((6, 1)), neighbours);
        let studies = studies.unwrap();
        let frame = Frame::new(&studies).unwrap();
        let root = array![[0.9, 0.2, -0.3], [0.4, 0.7, 0.1], [-0.2, 0.5, 1.3]];
        for standardised in [false, true] {
            let graph = Graph::new(studies.neighbours(), standardised).unwrap();
            let likelihood = Likelihood::new(&frame, &graph, root.view()).unwrap();
            let cost =
                |nu: f64, root: &Array2<f64>| likelihood.evaluate(nu, root.view()).unwrap().cost;
            let (by_nu, by_root) =
                likelihood.gradient(&likelihood.evaluate(0.6, root.view()).unwrap());
            let h = 1e-5;
            assert!(
                (by_nu - (cost(0.6 + h, &root) - cost(0.6 - h, &root)) / (2.0 * h)).abs() < 1e-7
            );
            for (at, slope) in by_root.indexed_iter() {
                let step = Array2::from_shape_fn((3, 3), |other| if other == at { h } else { 0.0 });
                let difference = cost(0.6, &(&root + &step)) - cost(0.6, &(&root - &step));
                assert!((slope - difference / (2.0 * h)).abs() < 1e-7);
            }
        }
    }
}
