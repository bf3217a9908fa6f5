//! Smoothing what the cells say of their log sill and log nugget.
//!
//! Cell k has the log-likelihood h′θ − ½θ′Hθ, where θ = β + Rw. The two columns of w are independent
//! fields with the [precision](crate::graph) B², and R is lower triangular. Given the data, w has the
//! sparse precision M = B² ⊗ I + blockdiag(R′HR). R and κ maximise the marginal likelihood, by the
//! search that fits every other model.

use farmer_blockfit::scoring::{Limits, Objective, Point, maximise};
use farmer_linalg::sparse::{SparseCholesky, SparsePattern};
use ndarray::{Array1, Array2, aview1};

use crate::graph::Graph;
use crate::pair::{Pair, Square, dot, inner, moved, outer, product, solve, sum, times, transposed};

/// The search is over the log standard deviation of each surface, the inverse tanh of their
/// correlation, and log κ. It begins here, at the centre of a vague normal prior.
const CENTRE: [f64; 4] = [-0.7, -0.7, 0.0, -3.0];
const PRIOR_PRECISIONS: [f64; 4] = [0.25, 0.25, 1.0, 0.1];
/// The smoothing hardly changes within a standard error of the maximum, or within this share of
/// the gain.
const TOLERANCE: f64 = 1.0;
const SHARE_OF_GAIN: f64 = 0.01;
/// A field of precision B² has a variance of about 1/(κ(κ + c)), for this c.
const CROWDING: f64 = 15.0;
/// The prior precision of β, which only keeps it finite for a variance that the data cannot see.
const STEADYING: Square = [[1.0, 0.0], [0.0, 1.0]];

/// The log-likelihood of one cell.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Cell {
    /// h.
    pub(crate) pull: Pair,
    /// H.
    pub(crate) information: Square,
}

/// The posterior of the cells' values.
pub(crate) struct Smoothed {
    /// The mean of each θ, and its variance given β.
    pub(crate) means: Vec<Pair>,
    pub(crate) variances: Vec<Pair>,
    /// The prior variance of each surface.
    pub(crate) prior_variances: Pair,
    /// The marginal log-likelihood, less that with θ = β.
    pub(crate) gain: f64,
    /// The trace of the matrix that smooths.
    pub(crate) effective_parameters: f64,
    /// The log-likelihood at the means, less the marginal one.
    pub(crate) cost: f64,
}

/// A smoother for one graph. Each search begins where the last one ended.
pub(crate) struct Smoother {
    graph: Graph,
    /// That of M: each link for both surfaces, and then the lower triangle of each R′HR.
    pattern: SparsePattern,
    at: Array1<f64>,
}

impl Smoother {
    /// For the `neighbours` of each cell. `None` if memory runs out.
    pub(crate) fn new(neighbours: &[Vec<usize>]) -> Option<Self> {
        let graph = Graph::new(neighbours)?;
        let between = graph
            .links
            .iter()
            .flat_map(|link| [0, 1].map(|a| (2 * link.row + a, 2 * link.column + a)));
        let within = (0..graph.cells())
            .flat_map(|k| [(0, 0), (1, 0), (1, 1)].map(|(a, b)| (2 * k + a, 2 * k + b)));
        let entries: Vec<_> = between.chain(within).collect();

        // Eliminating a cell's two values together fills in less.
        let links: Vec<_> = graph.links.iter().map(|link| (link.row, link.column)).collect();
        let cells = SparsePattern::new(graph.cells(), &links).ok()?.ordering();
        let ordering: Vec<usize> = cells.iter().flat_map(|k| [2 * k, 2 * k + 1]).collect();
        let pattern = SparsePattern::with_ordering(&ordering, &entries).ok()?;
        Some(Self { graph, pattern, at: aview1(&CENTRE).to_owned() })
    }

    /// `None` if the marginal likelihood is not finite.
    pub(crate) fn smooth(&mut self, cells: &[Cell]) -> Option<Smoothed> {
        let mut marginal = Marginal { smoother: self, cells, last: None };
        let end = maximise(&mut marginal, self.at.clone(), TOLERANCE)?;
        let smoothed = marginal.last?.smoothed(cells);
        self.at = end.point.at;
        Some(smoothed)
    }
}

/// The prior at one point of the search.
struct Prior {
    kappa: f64,
    variances: Pair,
    /// R, and its derivative by each coordinate.
    root: Square,
    slopes: [Square; 4],
}

impl Prior {
    fn new(at: &Array1<f64>) -> Self {
        let kappa = at[3].exp();
        let unit = (kappa * (kappa + CROWDING)).sqrt();
        let [first, second] = [at[0], at[1]].map(|own| unit * own.exp());
        let [shared, own] = [at[2].tanh(), at[2].cosh().recip()];
        let root = [[first, 0.0], [second * shared, second * own]];
        let slopes = [
            [root[0], [0.0; 2]],
            [[0.0; 2], root[1]],
            [[0.0; 2], [second * own * own, -second * own * shared]],
            sum(Square::default(), (kappa + 0.5 * CROWDING) / (kappa + CROWDING), root),
        ];
        Self { kappa, variances: [at[0], at[1]].map(|own| (2.0 * own).exp()), root, slopes }
    }

    /// R′H.
    fn loading(&self, cell: &Cell) -> Square {
        product(transposed(self.root), cell.information)
    }
}

struct Marginal<'a> {
    smoother: &'a Smoother,
    cells: &'a [Cell],
    last: Option<Posterior<'a>>,
}

/// The posterior at one point of the search.
struct Posterior<'a> {
    prior: Prior,
    /// The factors of B and of M.
    of_root: SparseCholesky<'a>,
    of_precision: SparseCholesky<'a>,
    gain: f64,
    /// β, and each cell's w.
    level: Pair,
    fields: Vec<Pair>,
    /// M⁻¹ at the entries of its pattern.
    inverse: Vec<f64>,
}

impl<'a> Posterior<'a> {
    fn new(smoother: &'a Smoother, cells: &[Cell], prior: Prior) -> Option<Self> {
        let Smoother { graph, pattern, .. } = smoother;
        let between = graph.links.iter().flat_map(|link| [link.precision(prior.kappa); 2]);
        let within = cells.iter().flat_map(|cell| {
            let own = product(prior.loading(cell), prior.root);
            [own[0][0], own[1][0], own[1][1]]
        });
        let of_precision = pattern.factor(&Vec::from_iter(between.chain(within))).ok()?;
        let of_root = graph.factor(prior.kappa)?;

        // With T = R′[H, h], integrating w out takes T′M⁻¹T from the cross-products of [H, h].
        let rows_of = |cell: &Cell| {
            let loading = prior.loading(cell);
            let pull = times(transposed(prior.root), cell.pull);
            [0, 1].map(|a| [loading[a][0], loading[a][1], pull[a]])
        };
        let right = Array2::from(Vec::from_iter(cells.iter().flat_map(rows_of)));
        let solved = of_precision.solve(right.view()).ok()?;
        let taken = right.t().dot(&solved);

        let whole_pull = cells.iter().fold([0.0; 2], |all, cell| moved(all, 1.0, cell.pull));
        let whole = cells.iter().fold(STEADYING, |all, cell| sum(all, 1.0, cell.information));
        let pull = moved(whole_pull, -1.0, [taken[[0, 2]], taken[[1, 2]]]);
        let information = sum(whole, -1.0, [0, 1].map(|a| [taken[[a, 0]], taken[[a, 1]]]));
        let level = solve(information, pull);
        let fields = solved.dot(&aview1(&[-level[0], -level[1], 1.0])).to_vec();

        let fit = taken[[2, 2]] + dot(pull, level) - dot(whole_pull, solve(whole, whole_pull));
        let gain = 0.5 * (fit - of_precision.log_det()) + 2.0 * of_root.log_det();
        let fields = fields.as_chunks().0.to_vec();
        let inverse = of_precision.inverse_entries();
        gain.is_finite().then_some(Self {
            prior,
            of_root,
            of_precision,
            gain,
            level,
            fields,
            inverse,
        })
    }

    /// Each cell's θ.
    fn means(&self) -> impl Iterator<Item = Pair> {
        self.fields.iter().map(|&own| moved(self.level, 1.0, times(self.prior.root, own)))
    }

    /// The covariance of each cell's w.
    fn covariances(&self) -> impl Iterator<Item = Square> {
        let within = &self.inverse[self.inverse.len() - 3 * self.fields.len()..];
        within.as_chunks().0.iter().map(|&[first, both, second]| [[first, both], [both, second]])
    }

    /// Each cell's h − Hθ.
    fn residuals(&self, cells: &[Cell]) -> Vec<Pair> {
        let residual =
            |(cell, mean): (&Cell, Pair)| moved(cell.pull, -1.0, times(cell.information, mean));
        cells.iter().zip(self.means()).map(residual).collect()
    }

    fn gradient(&self, graph: &Graph, cells: &[Cell]) -> Array1<f64> {
        let Prior { kappa, slopes, .. } = self.prior;
        let mut by_root = Square::default();
        let moments = self.fields.iter().zip(self.covariances());
        for ((cell, residual), (&field, covariance)) in
            cells.iter().zip(self.residuals(cells)).zip(moments)
        {
            by_root = sum(by_root, 1.0, outer(residual, field));
            by_root = sum(by_root, -1.0, product(transposed(self.prior.loading(cell)), covariance));
        }
        let mut gradient: Array1<f64> = slopes.iter().map(|&own| inner(by_root, own)).collect();

        // The derivative of B² by log κ is 2κB.
        let mut roughness = 0.0;
        for (link, [first, second]) in graph.links.iter().zip(self.inverse.as_chunks().0) {
            let moment = first + second + dot(self.fields[link.row], self.fields[link.column]);
            roughness += link.copies() * link.root(kappa) * moment;
        }
        gradient[3] += kappa * (2.0 * graph.trace_of_inverse(&self.of_root) - roughness);
        gradient
    }

    /// ½d′(H⁻¹ + Ω)⁻¹d, where Ω is the prior covariance of θ, and d has a column Ωⱼ(h − Hθ) for its
    /// derivative by each coordinate.
    fn average_information(&self, cells: &[Cell]) -> Option<Array2<f64>> {
        let Prior { kappa, root, slopes, .. } = self.prior;
        let divide = |values: Array2<f64>| self.of_root.solve(values.view()).ok();
        let spread = divide(divide(Array2::from(self.residuals(cells)))?)?;
        let smoothed = divide(Array2::from(self.fields.clone()))?;
        let by_covariance = slopes.map(|slope| {
            let half = product(slope, transposed(root));
            sum(half, 1.0, transposed(half))
        });

        // d, Hd and R′Hd.
        let [mut changes, mut weighted, mut loaded] =
            [(); 3].map(|()| Array2::zeros((2 * cells.len(), slopes.len())));
        for (k, cell) in cells.iter().enumerate() {
            let mut own = by_covariance.map(|own| times(own, [spread[[k, 0]], spread[[k, 1]]]));
            own[3] = moved(own[3], -2.0 * kappa, times(root, [smoothed[[k, 0]], smoothed[[k, 1]]]));
            let loading = self.prior.loading(cell);
            for (j, change) in own.into_iter().enumerate() {
                for a in 0..2 {
                    changes[[2 * k + a, j]] = change[a];
                    weighted[[2 * k + a, j]] = dot(cell.information[a], change);
                    loaded[[2 * k + a, j]] = dot(loading[a], change);
                }
            }
        }
        let taken = loaded.t().dot(&self.of_precision.solve(loaded.view()).ok()?);
        Some((changes.t().dot(&weighted) - taken) / 2.0)
    }

    fn smoothed(&self, cells: &[Cell]) -> Smoothed {
        let root = self.prior.root;
        let of_values = |own: Square| product(product(root, own), transposed(root));
        let covariances: Vec<Square> = self.covariances().map(of_values).collect();
        let used = cells.iter().zip(&covariances).map(|(cell, &own)| inner(cell.information, own));
        // At the posterior mean, w′B²w = (Rw)′(h − Hθ).
        let pulls = self.fields.iter().zip(self.residuals(cells));
        let roughness: f64 = pulls.map(|(&own, pull)| dot(times(root, own), pull)).sum();
        Smoothed {
            cost: 0.5 * (roughness + self.of_precision.log_det()) - 2.0 * self.of_root.log_det(),
            means: self.means().collect(),
            variances: covariances.iter().map(|own| [own[0][0], own[1][1]]).collect(),
            prior_variances: self.prior.variances,
            gain: self.gain,
            effective_parameters: used.sum(),
        }
    }
}

impl Objective for Marginal<'_> {
    fn evaluate(&mut self, at: Array1<f64>) -> Option<Point> {
        let posterior = Posterior::new(self.smoother, self.cells, Prior::new(&at))?;
        let offset = &at - &aview1(&CENTRE);
        let pull = &offset * &aview1(&PRIOR_PRECISIONS);
        let value = posterior.gain - 0.5 * pull.dot(&offset);
        let score = posterior.gradient(&self.smoother.graph, self.cells) - pull;
        self.last = Some(posterior);
        Some(Point::new(at, value, score))
    }

    fn curvature(&mut self) -> Array2<f64> {
        let of_prior = Array2::from_diag(&aview1(&PRIOR_PRECISIONS));
        match self.last.as_ref().and_then(|own| own.average_information(self.cells)) {
            Some(information) => information + of_prior,
            None => of_prior,
        }
    }

    fn resolution(&self) -> f64 {
        self.last.as_ref().map_or(0.0, |own| SHARE_OF_GAIN * own.gain)
    }

    /// The correlation reaches over at most about half the width of the map.
    fn limits(&self, _: &Array1<f64>, _: &Array2<f64>) -> Vec<Limits> {
        let deviation = Limits::new(-5.0, 1.2, 1.0);
        let least_kappa = (4.0 / self.cells.len() as f64).ln().min(CENTRE[3]);
        vec![deviation, deviation, Limits::new(-2.5, 2.5, 1.0), Limits::new(least_kappa, 3.0, 1.5)]
    }
}

#[cfg(test)]
mod tests {
    use farmer_linalg::Cholesky;
    use ndarray::array;
    use ndarray::linalg::kron;

    use super::*;

    const NEIGHBOURS: [&[usize]; 6] = [&[1, 2], &[0, 2], &[0, 1, 3], &[2, 4], &[3], &[]];

    fn example() -> (Smoother, Vec<Cell>, Array1<f64>) {
        let cell = |k: u8| {
            let wave = |j: u8| (f64::from(1 + k * k) + 1.7 * f64::from(j)).sin();
            let root = [[2.0 + wave(0), 0.0], [wave(1), 1.5 + wave(2)]];
            Cell {
                pull: [4.0 * wave(3), 3.0 * wave(4)],
                information: product(root, transposed(root)),
            }
        };
        let smoother = Smoother::new(&NEIGHBOURS.map(<[usize]>::to_vec)).unwrap();
        (smoother, (0..6).map(cell).collect(), array![0.3, -0.2, 0.6, -0.9])
    }

    #[test]
    fn the_posterior_is_that_of_the_dense_formula() {
        let (smoother, cells, at) = example();
        let prior = Prior::new(&at);
        let b = Array2::from_shape_fn((6, 6), |(i, j)| match i == j {
            true => NEIGHBOURS[i].len() as f64 + prior.kappa,
            false => -f64::from(NEIGHBOURS[i].contains(&j)),
        });
        let inverse = |matrix: &Array2<f64>| Cholesky::new(matrix.view()).unwrap().inverse();
        let log_det = |matrix: &Array2<f64>| Cholesky::new(matrix.view()).unwrap().log_det();
        let lambda = Array2::from(product(prior.root, transposed(prior.root)).to_vec());
        let omega = kron(&inverse(&b.dot(&b)), &lambda);
        let of_level = kron(&Array2::<f64>::ones((6, 6)), &Array2::eye(2));
        let information = Array2::from_shape_fn((12, 12), |(i, j)| {
            f64::from(i / 2 == j / 2) * cells[i / 2].information[i % 2][j % 2]
        });
        let noise = inverse(&information);
        let working = noise.dot(&Array1::from_iter(cells.iter().flat_map(|cell| cell.pull)));

        let square = |covariance: &Array2<f64>| working.dot(&inverse(covariance).dot(&working));
        let gain = square(&(&noise + &of_level)) - square(&(&noise + &of_level + &omega))
            + log_det(&noise)
            - log_det(&(&noise + &omega));
        let means =
            (&omega + &of_level).dot(&inverse(&(&noise + &of_level + &omega)).dot(&working));
        let covariance = inverse(&(inverse(&omega) + &information));

        let found = Posterior::new(&smoother, &cells, prior).unwrap().smoothed(&cells);
        assert!((found.gain - gain / 2.0).abs() < 1e-9);
        assert!((found.effective_parameters - (&covariance * &information).sum()).abs() < 1e-9);
        let fields = omega.dot(&inverse(&(&noise + &of_level + &omega)).dot(&working));
        let cost = fields.dot(&inverse(&omega).dot(&fields)) + log_det(&(&noise + &omega))
            - log_det(&noise);
        assert!((found.cost - cost / 2.0).abs() < 1e-9);
        for i in 0..12 {
            assert!((found.means[i / 2][i % 2] - means[i]).abs() < 1e-9);
            assert!((found.variances[i / 2][i % 2] - covariance[[i, i]]).abs() < 1e-9);
        }
    }

    #[test]
    fn the_gradient_matches_finite_differences() {
        let (smoother, cells, at) = example();
        let mut marginal = Marginal { smoother: &smoother, cells: &cells, last: None };
        let score = marginal.evaluate(at.clone()).unwrap().score;
        for (step, slope) in (Array2::<f64>::eye(4) * 1e-5).outer_iter().zip(score) {
            let [up, down] =
                [&at + &step, &at - &step].map(|at| marginal.evaluate(at).unwrap().value);
            assert!(((up - down) / 2e-5 - slope).abs() < 1e-6);
        }
    }
}
