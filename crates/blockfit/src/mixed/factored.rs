//! The covariance Σ of the means at the locations, in a form that acts on any vector.

use farmer_covariance::{Covariance, Evaluator, LocalCovariance};
use farmer_effects::Panel;
use farmer_linalg::dot;
use farmer_linalg::lanes::Lanes;
use farmer_linalg::panels::{self, Inverse};
use ndarray::Array1;

use crate::{Directions, GaussianData, Specification};

/// The directions Σⱼ below are those that are [filled](Directions::filled), and then the nugget's.
pub trait Factored: Sync {
    /// Moves to a covariance model. `None` if it is singular.
    fn factor(&mut self, covariance: &Covariance, directions: &Directions) -> Option<Determinant>;

    /// Σ⁻¹v.
    fn solve(&self, vectors: &Panel) -> Panel;

    /// The halves of the sandwiches of some vectors.
    fn halves(&self, vectors: &Panel) -> Halves;

    /// ΣⱼΣ⁻¹v in each direction.
    fn changes(&self, vector: &Array1<f64>) -> Vec<Array1<f64>>;
}

/// A log determinant and its derivatives.
#[derive(Debug)]
pub struct Determinant {
    /// As in [`Sums`](crate::Sums).
    pub log_det: f64,
    /// tr(Σ⁻¹Σⱼ).
    pub traces: Vec<f64>,
}

/// Matrices z and uⱼ for which v′Σ⁻¹ΣⱼΣ⁻¹v = uⱼ′z + z′uⱼ. Their rows may be in any order.
#[derive(Debug)]
pub struct Halves {
    /// z.
    pub innovations: Panel,
    /// Each uⱼ.
    pub slopes: Vec<Panel>,
}

/// Σ by its dense Cholesky factor.
#[derive(Debug)]
pub struct DenseFactor<'a> {
    data: &'a GaussianData,
    /// The share of the nugget that each location has.
    shares: Vec<f64>,
    covariance: LocalCovariance,
    inverse: Inverse,
}

impl<'a> DenseFactor<'a> {
    /// Computes the distances, which every evaluation then shares.
    pub fn new(data: &'a GaussianData, specification: &Specification) -> Self {
        let mut covariance = LocalCovariance::default();
        covariance.load_all(data.sites(), specification.is_directional());
        Self { data, shares: data.shares(), covariance, inverse: Inverse::default() }
    }

    /// The vectors, with zeros up to a whole number of tiles.
    fn padded(&self, vectors: &Panel) -> Vec<Lanes> {
        let mut rows = vectors.rows.clone();
        rows.resize(self.covariance.padded_order(), Lanes::default());
        rows
    }

    fn unpadded(&self, mut rows: Vec<Lanes>, count: usize) -> Panel {
        rows.truncate(self.shares.len());
        Panel { rows, count }
    }

    /// Σⱼv in each direction.
    fn derivatives_times(&self, vectors: &Panel) -> impl Iterator<Item = Panel> {
        let rows = self.padded(vectors);
        let times = move |derivative: &Vec<Lanes>| {
            let mut product = vec![Lanes::default(); rows.len()];
            panels::symmetric_product(derivative, &rows, &mut product);
            self.unpadded(product, vectors.count)
        };
        self.covariance
            .derivatives()
            .iter()
            .map(times)
            .chain([vectors.clone().scaled(&self.shares)])
    }
}

impl Factored for DenseFactor<'_> {
    fn factor(&mut self, covariance: &Covariance, directions: &Directions) -> Option<Determinant> {
        let evaluator = Evaluator::new(covariance, directions.filled()).ok()?;
        let (sites, shares) = (self.data.sites(), &self.shares);
        let noise = |own: usize| covariance.nugget * shares[own] + sites.known_error(own);
        self.covariance.factor(&evaluator, noise).ok()?;

        let factor = self.covariance.cholesky();
        let precisions = self.inverse.invert(factor, shares.len());
        let mut traces = self.inverse.traces(self.covariance.derivatives());
        traces.push(dot(&precisions, shares));
        let of_shares: f64 = shares.iter().map(|share| share.ln()).sum();
        Some(Determinant { log_det: panels::log_det(factor, shares.len()) - of_shares, traces })
    }

    fn solve(&self, vectors: &Panel) -> Panel {
        let mut rows = self.padded(vectors);
        panels::whiten(self.covariance.cholesky(), &mut rows);
        panels::back_substitute(self.covariance.cholesky(), &mut rows);
        self.unpadded(rows, vectors.count)
    }

    fn halves(&self, vectors: &Panel) -> Halves {
        let solved = self.solve(vectors);
        let slopes = self.derivatives_times(&solved).collect();
        Halves { innovations: solved.scaled(&vec![0.5; self.shares.len()]), slopes }
    }

    fn changes(&self, vector: &Array1<f64>) -> Vec<Array1<f64>> {
        let solved = self.solve(&Panel::of_vectors([vector]));
        self.derivatives_times(&solved).filter_map(|change| change.vectors().next()).collect()
    }
}
