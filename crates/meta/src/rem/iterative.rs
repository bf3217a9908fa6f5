//! The profile likelihood when a block has so many effects that M is too costly to factor.
//!
//! Let M₀ = blockdiag(CᵢCᵢ′) be M at ν = 0. Then M = C(I − νB)C′ for one symmetric matrix
//! B = C⁻¹(W ⊗ I)C⁻ᵀ, and the Lanczos recurrence on B gives log det M and the residual sum of
//! squares at every ν at once (Golub and Meurant 2010). The determinant is a mean over fixed
//! probes (Ubaru, Chen and Saad 2017). The fit at the chosen ν is by conjugate gradients, and has
//! no such error.

use farmer_linalg::{Cholesky, multiply, pseudo_inverse, symmetric_eigen};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Zip, s};
use rayon::prelude::*;

use super::graph::{Fit, Graph, Link};
use crate::frame::{Frame, block_products, each_block, pairwise_gram, tall_product};
use crate::{Error, Result};

/// With more effects than this in a block, iteration is faster than factoring.
pub(super) const MOST_FACTORED: usize = 40;

const PROBES: usize = 15;
const LANCZOS_STEPS: usize = 24;
/// A Lanczos vector shorter than this is rounding error. B has a norm of at most one.
const EXHAUSTED: f64 = 1e-10;
/// Conjugate gradients end at this relative residual, or after this many steps.
const TOLERANCE: f64 = 1e-6;
const MOST_STEPS: usize = 1000;
/// They solve for this many right sides together.
const COLUMNS_AT_ONCE: usize = 24;

/// The likelihood for one graph and one L.
pub(super) struct Iterative<'a> {
    frame: &'a Frame,
    graph: &'a Graph,
    /// The RᵢL stacked.
    loaded: Array2<f64>,
    /// The Cᵢ⁻¹ stacked.
    whiteners: Array2<f64>,
    /// The Cᵢ⁻¹L′Rᵢ′[Rᵢ | zᵢ] stacked.
    right: Array2<f64>,
    /// The eigenvalues of B, each with the number that it stands for.
    spectrum: Vec<[f64; 2]>,
    /// The nodes x and the weights w for which the residual sum of squares falls by Σ wνx/(1 − νx).
    residuals: Vec<[f64; 2]>,
}

impl<'a> Iterative<'a> {
    pub fn new(frame: &'a Frame, graph: &'a Graph, root: ArrayView2<f64>) -> Result<Self> {
        let loaded = tall_product(frame.roots(), root);
        let whiteners = whiteners(graph, &loaded)?;
        let scores = each_block(frame.blocks, loaded.view(), Axis(0), frame.system.view());
        let right = each_block(frame.blocks, whiteners.view(), Axis(1), scores.view());
        let mut likelihood =
            Self { frame, graph, loaded, whiteners, right, spectrum: vec![], residuals: vec![] };
        if graph.has_neighbours() {
            likelihood.find_quadratures()?;
        }
        Ok(likelihood)
    }

    /// Minus the profile log-likelihood, up to a constant.
    pub fn cost(&self, nu: f64) -> Result<f64> {
        // B has no trace, so the term that is linear in ν would be nothing but the probes' error.
        let log_det = |&[x, count]: &[f64; 2]| count * ((-nu * x).ln_1p() + nu * x);
        let fall = |&[x, weight]: &[f64; 2]| weight * nu * x / (1.0 - nu * x);
        let posterior: f64 = self.spectrum.iter().map(log_det).sum();
        let prior = self.loaded.ncols() as f64 * self.graph.factor(nu)?.log_det();
        Ok(0.5 * (posterior - prior - self.residuals.iter().map(fall).sum::<f64>()))
    }

    /// The fit at one ν.
    pub fn fit(&self, nu: f64) -> Result<Fit> {
        let runs = Vec::from_iter(self.right.axis_chunks_iter(Axis(1), COLUMNS_AT_ONCE));
        let solved: Vec<Array2<f64>> =
            runs.into_par_iter().map(|right| self.solve(nu, right)).collect::<Result<_>>()?;
        let mut effects = Array2::zeros(self.right.dim());
        for (mut run, own) in effects.axis_chunks_iter_mut(Axis(1), COLUMNS_AT_ONCE).zip(solved) {
            run.assign(&own);
        }
        self.graph.fit(self.frame, nu, self.loaded.view(), &effects)
    }

    /// C⁻ᵀ(I − νB)⁻¹·`right`.
    fn solve(&self, nu: f64, right: ArrayView2<f64>) -> Result<Array2<f64>> {
        let mut solution = Array2::zeros(right.dim());
        let mut residual = right.as_standard_layout().into_owned();
        let mut direction = residual.clone();
        let mut errors = column_products(&residual, &residual);
        let enough = &errors * TOLERANCE.powi(2);
        for _ in 0..MOST_STEPS {
            if errors.iter().zip(&enough).all(|(error, enough)| error <= enough) {
                return Ok(self.colour(&solution));
            }
            let image = self.couple(&direction) * -nu + &direction;
            let lengths = ratios(&errors, &column_products(&direction, &image));
            add_scaled(&mut solution, &lengths, &direction);
            add_scaled(&mut residual, &-lengths, &image);
            let next = column_products(&residual, &residual);
            direction *= &ratios(&next, &errors);
            direction += &residual;
            errors = next;
        }
        Err(Error::numerical("the equations of the random effects were not solved"))
    }

    /// C⁻ᵀ·`vectors`.
    fn colour(&self, vectors: &Array2<f64>) -> Array2<f64> {
        each_block(self.frame.blocks, self.whiteners.view(), Axis(0), vectors.view())
    }

    /// B·`vectors`.
    fn couple(&self, vectors: &Array2<f64>) -> Array2<f64> {
        let adjacency: Vec<f64> = self.graph.links.iter().map(|link| link.adjacency).collect();
        let spread = self.graph.times(&adjacency, &self.colour(vectors));
        each_block(self.frame.blocks, self.whiteners.view(), Axis(1), spread.view())
    }

    /// Runs the recurrence from each probe, and from the effects at ν = 0.
    ///
    /// With η profiled out, the whitened effects have the precision I − G(G′G + H)⁻¹G′ − νB, where
    /// G is the `right` side of η and H its information at ν = 0. The inverse of its first two
    /// terms is I + GH⁻¹G′, and the last recurrence has that in its inner product.
    fn find_quadratures(&mut self) -> Result<()> {
        let by_mean = self.right.slice(s![.., ..-1]);
        let information = &self.frame.gram().slice(s![..-1, ..-1]) - pairwise_gram(by_mean);
        let variance = pseudo_inverse(information.view(), 1e-13).map_err(Error::numerical)?;
        let widen = |vector: ArrayView1<f64>| {
            let scores = block_products(by_mean, vector, self.frame.blocks).sum_axis(Axis(0));
            let shift = variance.dot(&scores).insert_axis(Axis(1));
            tall_product(by_mean, shift.view()).remove_axis(Axis(1)) + vector
        };

        let size = self.right.nrows();
        let mut start = Array2::from_shape_fn((size, PROBES + 1), |(i, j)| sign(i * PROBES + j));
        // The frame is centred on fem, so the zᵢ are already free of η.
        start.column_mut(PROBES).assign(&self.right.slice(s![.., -1]));
        let metric = |vectors: &Array2<f64>| {
            let mut duals = vectors.clone();
            duals.column_mut(PROBES).assign(&widen(vectors.column(PROBES)));
            duals
        };
        let mut rules = lanczos(start, metric, |vectors| self.couple(vectors))?;
        let residuals = rules.pop().unwrap_or_default();
        self.spectrum =
            rules.concat().into_iter().map(|[x, weight]| [x, weight / PROBES as f64]).collect();
        self.residuals = residuals;
        Ok(())
    }
}

/// The inverse Cholesky factor of each block of M₀, stacked.
fn whiteners(graph: &Graph, loaded: &Array2<f64>) -> Result<Array2<f64>> {
    let (p, m) = (loaded.nrows() / graph.blocks(), loaded.ncols());
    let own_links: Vec<_> = graph.links.iter().filter(|link| link.at.0 == link.at.1).collect();
    let invert = |(i, link): (usize, &&Link)| {
        let own = loaded.slice(s![i * p..(i + 1) * p, ..]);
        let precision = multiply(own.t(), own) + Array2::<f64>::eye(m) * link.degree;
        let mut inverse = Array2::eye(m);
        Cholesky::new(precision.view()).map_err(Error::numerical)?.whiten(inverse.view_mut());
        Ok(inverse)
    };
    let blocks: Vec<Array2<f64>> =
        own_links.par_iter().enumerate().map(invert).collect::<Result<_>>()?;
    let views: Vec<_> = blocks.iter().map(|block| block.view()).collect();
    ndarray::concatenate(Axis(0), &views).map_err(Error::numerical)
}

/// For each column v of `start`, Gauss's rule for v′Sf(BS)v as a sum over nodes x of weights times
/// f(x). `metric` multiplies by S, and `operator` by B.
fn lanczos(
    start: Array2<f64>,
    metric: impl Fn(&Array2<f64>) -> Array2<f64>,
    operator: impl Fn(&Array2<f64>) -> Array2<f64>,
) -> Result<Vec<Vec<[f64; 2]>>> {
    let count = start.ncols();
    let mut masses = Array1::zeros(count);
    let mut tridiagonals = vec![Array2::zeros((LANCZOS_STEPS, LANCZOS_STEPS)); count];
    let mut before = Array2::zeros(start.dim());
    let mut current = start;
    for step in 0..LANCZOS_STEPS {
        let mut dual = metric(&current);
        let squares = column_products(&current, &dual);
        let lengths = squares.mapv(|square| square.max(0.0).sqrt());
        let scales = lengths.mapv(|length| if length > EXHAUSTED { length.recip() } else { 0.0 });
        current *= &scales;
        dual *= &scales;

        let mut next = operator(&dual);
        let diagonals = column_products(&next, &dual);
        add_scaled(&mut next, &-&diagonals, &current);
        add_scaled(&mut next, &-&lengths, &before);
        for (j, matrix) in tridiagonals.iter_mut().enumerate() {
            matrix[[step, step]] = diagonals[j];
            if step > 0 {
                (matrix[[step, step - 1]], matrix[[step - 1, step]]) = (lengths[j], lengths[j]);
            }
        }
        if step == 0 {
            masses = squares;
        }
        before = std::mem::replace(&mut current, next);
    }

    let rule = |(matrix, &mass): (&Array2<f64>, &f64)| {
        let (nodes, vectors) = symmetric_eigen(matrix.view()).map_err(Error::numerical)?;
        let pairs = nodes.iter().zip(vectors.row(0));
        Ok(pairs.map(|(node, first)| [node.min(1.0), mass * first * first]).collect())
    };
    tridiagonals.iter().zip(&masses).map(rule).collect()
}

/// ±1, as if at random: the top bit of Steele, Lea and Flood's (2014) mixing function.
fn sign(index: usize) -> f64 {
    let mut bits = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    if bits >> 63 == 0 { 1.0 } else { -1.0 }
}

/// The inner product of each column of `a` with the same column of `b`.
fn column_products(a: &Array2<f64>, b: &Array2<f64>) -> Array1<f64> {
    let mut sums = Array1::zeros(a.ncols());
    for (a, b) in a.outer_iter().zip(b.outer_iter()) {
        Zip::from(&mut sums).and(a).and(b).for_each(|sum, a, b| *sum += a * b);
    }
    sums
}

/// Adds each column of `source`, times its weight, to that of `target`.
fn add_scaled(target: &mut Array2<f64>, weights: &Array1<f64>, source: &Array2<f64>) {
    Zip::from(target).and(source).and_broadcast(weights).for_each(|sum, x, w| *sum += w * x);
}

/// a/b, or zero where b is.
fn ratios(a: &Array1<f64>, b: &Array1<f64>) -> Array1<f64> {
    Zip::from(a).and(b).map_collect(|a, b| if *b > 0.0 { a / b } else { 0.0 })
}

#[cfg(test)]
mod tests {
    use super::super::dependence::search;
    use super::super::likelihood::Likelihood;
    use super::*;
    use crate::{Studies, Summary};

    /// A grid of blocks with singular information, whose estimates drift over the map.
    fn studies(side: usize, p: usize) -> Studies {
        let centroids =
            Array2::from_shape_fn((side * side, 2), |(i, axis)| [i / side, i % side][axis] as f64);
        let summary = |i: usize| {
            let root = Array2::from_shape_fn((p - 3, p), |(a, b)| sign((i * p + a) * p + b) / 4.0);
            let drift = |j: usize| (0.6 * centroids[[i, j % 2]] + j as f64).sin() * 2.5;
            let estimate = Array1::from_shape_fn(p, |j| drift(j) + sign(1_000_000 + i * p + j));
            Summary::new(estimate, root.t().dot(&root)).unwrap()
        };
        let gap = |i: usize, l: usize| (&centroids.row(i) - &centroids.row(l)).abs().sum();
        let blocks = || 0..side * side;
        let neighbours =
            blocks().map(|i| blocks().filter(|&l| gap(i, l) == 1.0).collect()).collect();
        let names = (0..p).map(|j| j.to_string()).collect();
        Studies::new(names, blocks().map(summary).collect(), centroids.clone(), neighbours).unwrap()
    }

    #[test]
    fn it_agrees_with_the_sparse_factor() {
        let p = 24;
        let studies = studies(5, p);
        let frame = Frame::new(&studies).unwrap();
        let root = Array2::eye(p) * 1.5;
        for standardised in [false, true] {
            let graph = Graph::new(studies.neighbours(), standardised).unwrap();
            let factored = Likelihood::new(&frame, &graph, root.view()).unwrap();
            let exact = |nu: f64| factored.evaluate(nu, root.view()).unwrap();
            let iterative = Iterative::new(&frame, &graph, root.view()).unwrap();
            for nu in [0.01, 0.7, 0.9999] {
                let errors = iterative.fit(nu).unwrap().unexplained - exact(nu).fit.unexplained;
                assert!(errors.iter().all(|error| error.abs() < 1e-4), "{nu}");
            }

            // Its ν is within a quarter of a standard error of the exact one.
            let best = search(&graph, p, &|nu| Ok(exact(nu).cost)).unwrap().nu;
            let found = search(&graph, p, &|nu| iterative.cost(nu)).unwrap().nu;
            assert!((0.1..0.999).contains(&best), "{best}");
            assert!(exact(found).cost - exact(best).cost < 0.5 / 16.0, "{found} is not {best}");
        }
    }
}
