//! Triples of Gaussian residuals, through their joint density.
//!
//! A triple counts if each of its three pairs is close. The kernel is evaluated once for each pair,
//! and eight triples are worked on at once, one in each SIMD lane.

use std::array::from_fn;
use std::ops::Range;

use farmer_blockfit::scoring::Limits;
use farmer_blockfit::{GaussianData, Specification};
use farmer_covariance::{Evaluator, Lags, Parameter};
use farmer_linalg::lanes::{Lanes, WIDTH, flat, vectorised};
use farmer_message::{option, setting};
use ndarray::{Array1, Array2, Array3, Axis, s};
use rayon::prelude::*;

use super::gmm::{PairModel, ResidualModel, Totals};
use crate::{Error, quadratic};

/// Entries are taken in runs of this many, whatever the number of threads.
const RUN: usize = 2048;
/// More triples than this would take hours, and would add nothing.
const MOST_TRIPLES: f64 = 2e9;
/// Which of a triple's six entries stands at each place of its symmetric matrix.
const PLACES: [[usize; 3]; 3] = [[0, 3, 4], [3, 1, 5], [4, 5, 2]];

/// The entries of Σ in a triple: its three locations', and then its three pairs'.
type Triple = [usize; 6];
type Matrix = [[Lanes; 3]; 3];

pub(super) struct Triplets<'a> {
    data: &'a GaussianData,
    specification: &'a Specification,
    residuals: Vec<f64>,
    /// The diagonal, and then each close pair i < j in ascending order.
    entries: Vec<(usize, usize)>,
    /// The first entry of each location's pairs, and then the number of entries.
    starts: Vec<usize>,
    count: u64,
}

impl<'a> Triplets<'a> {
    /// For close `pairs` in ascending order.
    pub(super) fn new(
        data: &'a GaussianData,
        specification: &'a Specification,
        pairs: &[[u32; 2]],
    ) -> Result<Self, Error> {
        let n = data.sites().len();
        let close = pairs.iter().map(|&[i, j]| (i as usize, j as usize));
        let start = |i: usize| n + pairs.partition_point(|pair| (pair[0] as usize) < i);
        let mut model = Self {
            data,
            specification,
            residuals: data.columns().column(data.rank()).to_vec(),
            entries: (0..n).map(|i| (i, i)).chain(close).collect(),
            starts: (0..=n).map(start).collect(),
            count: 0,
        };
        let lags = format!("{} or {}", option("pair_distance"), option("pair_lag"));
        let bound: f64 =
            model.starts.windows(2).map(|own| ((own[1] - own[0]) as f64).powi(2)).sum();
        if bound / 4.0 > MOST_TRIPLES {
            return Err(Error::Data(format!("these lags make too many triples; shorten {lags}")));
        }
        model.count = model.runs().map(|run| model.triples(run).len() as u64).sum();
        if model.count == 0 {
            return Err(Error::Data(format!(
                "no three locations are all within these lags of each other; raise {lags}, or use {}",
                setting("method", "wcl")
            )));
        }
        Ok(model)
    }

    /// The entries of the pairs, a run at a time.
    fn runs(&self) -> impl IndexedParallelIterator<Item = Range<usize>> + use<> {
        let end = self.entries.len();
        (self.residuals.len()..end)
            .into_par_iter()
            .step_by(RUN)
            .map(move |own| own..end.min(own + RUN))
    }

    /// The triples i < j < k whose first pair is in a `run`.
    fn triples(&self, run: Range<usize>) -> Vec<Triple> {
        let mut triples = vec![];
        for ij in run {
            let (i, j) = self.entries[ij];
            let (mut ik, mut jk) = (ij + 1, self.starts[j]);
            while ik < self.starts[i + 1] && jk < self.starts[j + 1] {
                let (of_i, of_j) = (self.entries[ik].1, self.entries[jk].1);
                if of_i == of_j {
                    triples.push([i, j, of_i, ij, ik, jk]);
                }
                ik += usize::from(of_i <= of_j);
                jk += usize::from(of_j <= of_i);
            }
        }
        triples
    }

    /// The weight of a triple, under which the sum is about the size of a log-likelihood.
    fn weight(&self) -> f64 {
        self.residuals.len() as f64 / (3 * self.count) as f64
    }

    /// A row for each entry: its covariance, and the derivative of that by each search coordinate.
    fn table(&self, at: &Array1<f64>) -> Option<Array2<f64>> {
        let (covariance, free) = (self.specification.covariance(at), self.specification.free());
        let evaluator = Evaluator::new(&covariance, free).ok()?;
        let mut table = Array2::zeros((self.entries.len(), 1 + free.len()));
        let runs =
            Vec::from_iter(table.axis_chunks_iter_mut(Axis(0), RUN).zip(self.entries.chunks(RUN)));
        let workspace = || (Lags::default(), vec![], vec![]);
        runs.into_par_iter().for_each_init(
            workspace,
            |(lags, values, slopes), (mut rows, entries)| {
                lags.between(self.data.sites(), entries, evaluator.is_directional());
                evaluator.fill(lags, values, slopes);
                for (mut column, own) in
                    rows.columns_mut().into_iter().zip([&*values].into_iter().chain(&*slopes))
                {
                    column.iter_mut().zip(flat(own)).for_each(|(to, value)| *to = *value);
                }
            },
        );

        let n = self.residuals.len();
        let shares = Array1::from_shape_fn(n, |own| self.data.share(own));
        table.slice_mut(s![..n, 0]).scaled_add(covariance.nugget, &shares);
        if let Some(j) = self.specification.position(Parameter::Nugget) {
            table.column_mut(1 + j).fill(0.0);
            table.slice_mut(s![..n, 1 + j]).assign(&shares);
        }
        Some(table)
    }

    /// The sums over some triples. `None` if one of them is singular.
    #[inline(always)]
    fn sum(&self, triples: &[Triple], table: &Array2<f64>) -> Option<Totals> {
        let size = table.ncols() - 1;
        let mut batch = Batch::new(size);
        let mut value = 0.0;
        let mut scores = vec![Lanes::default(); size];
        let mut information = vec![Lanes::default(); size * size];
        for some in triples.chunks(WIDTH) {
            batch.load(some, table)?;
            let residuals: [Lanes; 3] =
                from_fn(|k| gather(some, |triple| self.residuals[triple[k]]));
            let solved: [Lanes; 3] = from_fn(|k| inner(&batch.precision[k], &residuals));
            value -= 0.5 * (batch.log_det + inner(&residuals, &solved).sum());
            for (j, product) in batch.products.iter().enumerate() {
                // r′Σ⁻¹ΣⱼΣ⁻¹r − tr(Σ⁻¹Σⱼ).
                let changed = from_fn(|k| inner(&product[k], &solved));
                scores[j] +=
                    inner(&residuals, &changed) - product[0][0] - product[1][1] - product[2][2];
                for (k, other) in batch.products.iter().enumerate().take(j + 1) {
                    for row in 0..3 {
                        information[j * size + k] += inner(&product[row], &column(other, row));
                    }
                }
            }
        }
        let half = 0.5 * self.weight();
        let entry =
            |(_, j, k): (usize, usize, usize)| information[j.max(k) * size + j.min(k)].sum();
        Some(Totals {
            value: value * self.weight(),
            scores: Array2::from_shape_fn((1, size), |(_, j)| half * scores[j].sum()),
            information: Array3::from_shape_fn((1, size, size), entry) * half,
        })
    }

    /// The score is Σ w(rᵢrⱼ − Σᵢⱼ) over the entries. Returns a row of those w for each, and Σᵢⱼ.
    fn weights(&self, at: &Array1<f64>) -> Option<(Array2<f64>, Array1<f64>)> {
        let table = self.table(at)?;
        let mut weights = Array2::zeros((self.entries.len(), at.len()));
        let mut batch = Batch::new(at.len());
        for run in self.runs().collect::<Vec<_>>() {
            for some in self.triples(run).chunks(WIDTH) {
                batch.load(some, &table)?;
                for (j, product) in batch.products.iter().enumerate() {
                    for (a, b) in [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)] {
                        // An entry of ½Σ⁻¹ΣⱼΣ⁻¹, with its mirror image.
                        let own = inner(&product[a], &batch.precision[b])
                            * if a == b { 0.5 } else { 1.0 };
                        for (triple, own) in some.iter().zip(own.0) {
                            weights[[triple[PLACES[a][b]], j]] += own;
                        }
                    }
                }
            }
        }
        Some((weights * self.weight(), table.column(0).to_owned()))
    }
}

/// Up to eight triples at one covariance model. Each unused lane is zero.
struct Batch {
    /// The sum of their log determinants.
    log_det: f64,
    precision: Matrix,
    /// Σ⁻¹Σⱼ for each search coordinate.
    products: Vec<Matrix>,
}

impl Batch {
    fn new(size: usize) -> Self {
        Self { log_det: 0.0, precision: Matrix::default(), products: vec![Matrix::default(); size] }
    }

    /// `None` if one of the triples is singular.
    #[inline(always)]
    fn load(&mut self, triples: &[Triple], table: &Array2<f64>) -> Option<()> {
        let (width, values) = (table.ncols(), table.as_slice().expect("a row for each entry"));
        let symmetric = |j: usize| -> Matrix {
            let entries: [Lanes; 6] =
                from_fn(|k| gather(triples, |own| values[own[k] * width + j]));
            PLACES.map(|row| row.map(|place| entries[place]))
        };
        let covariance = symmetric(0);
        let entry = |a: usize, b: usize| covariance[a % 3][b % 3];
        let cofactor = |a: usize, b: usize| {
            entry(a + 1, b + 1) * entry(a + 2, b + 2) - entry(a + 1, b + 2) * entry(a + 2, b + 1)
        };
        let adjugate: Matrix = from_fn(|a| from_fn(|b| cofactor(a, b)));
        let determinants = inner(&covariance[0], &adjugate[0]).0;
        let used = &determinants[..triples.len()];
        used.iter().all(|&own| own > 0.0).then_some(())?;

        self.log_det = used.iter().map(|own| own.ln()).sum();
        let scale = Lanes(from_fn(|lane| used.get(lane).map_or(0.0, |own| own.recip())));
        self.precision = adjugate.map(|row| row.map(|own| own * scale));
        for (j, product) in self.products.iter_mut().enumerate() {
            let slope = symmetric(1 + j);
            *product = from_fn(|a| from_fn(|b| inner(&self.precision[a], &slope[b])));
        }
        Some(())
    }
}

#[inline(always)]
fn gather(triples: &[Triple], value: impl Fn(&Triple) -> f64) -> Lanes {
    Lanes(from_fn(|lane| triples.get(lane).map_or(0.0, &value)))
}

#[inline(always)]
fn inner(a: &[Lanes; 3], b: &[Lanes; 3]) -> Lanes {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline(always)]
fn column(matrix: &Matrix, index: usize) -> [Lanes; 3] {
    from_fn(|row| matrix[row][index])
}

impl PairModel for Triplets<'_> {
    fn groups(&self) -> Vec<(String, u64)> {
        vec![("triples".into(), self.count)]
    }

    fn limits(&self) -> Vec<Limits> {
        self.specification.limits(self.data.residual_variance(), self.data.sites().diameter())
    }

    fn totals(&self, at: &Array1<f64>) -> Option<Totals> {
        let table = self.table(at)?;
        let of_run = |run: Range<usize>| {
            let triples = self.triples(run);
            vectorised(
                #[inline(always)]
                || self.sum(&triples, &table),
            )
        };
        let runs: Vec<Totals> = self.runs().map(of_run).collect::<Option<_>>()?;
        runs.into_iter().reduce(Totals::plus).filter(|totals| totals.value.is_finite())
    }
}

impl ResidualModel for Triplets<'_> {
    fn simulated_scores(&self, at: &Array1<f64>, residuals: &Array2<f64>) -> Option<Array2<f64>> {
        let (weights, covariances) = self.weights(at)?;
        let forms = quadratic::forms(&self.entries, weights.view(), residuals.view());
        Some(forms - covariances.dot(&weights))
    }

    /// An entry's term is its two ends'.
    fn shares(&self, at: &Array1<f64>) -> Option<Array2<f64>> {
        let (weights, covariances) = self.weights(at)?;
        let mut shares = Array2::zeros((self.residuals.len(), at.len()));
        for ((&(i, j), weights), covariance) in
            self.entries.iter().zip(weights.outer_iter()).zip(covariances)
        {
            let half = 0.5 * (self.residuals[i] * self.residuals[j] - covariance);
            shares.row_mut(i).scaled_add(half, &weights);
            shares.row_mut(j).scaled_add(half, &weights);
        }
        Some(shares)
    }
}
