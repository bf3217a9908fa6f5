//! A coarse description of where the sites of a block lie, which holds none of them.

use farmer_linalg::Cholesky;
use farmer_spatial::{Partition, Sites};
use ndarray::{Array1, Array2, ArrayView2, Axis};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use crate::Error;

/// A cell has at least this many locations, unless its block has fewer.
const CELL_SIZE: usize = 25;

/// The variance that one location has beside the field's.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Noise {
    /// The share of the nugget that it has.
    pub nugget_share: f64,
    /// The rest: a known error, or the sampling variance of a count.
    pub variance: f64,
}

/// The locations of a block, as averages over cells of a few dozen.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Outline {
    cells: Vec<Cell>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Cell {
    locations: usize,
    /// The mean of their points, and the covariance of those by rows.
    centre: Vec<f64>,
    spread: Vec<Vec<f64>>,
    /// The mean of each column of the design.
    covariates: Vec<f64>,
    noise: Noise,
    /// The mean of what multiplies the field, where its sill varies.
    scale: f64,
    /// The mean and the standard deviation of each covariate whose coefficient varies.
    multipliers: Vec<[f64; 2]>,
}

/// A site that stands for some of a cell's.
pub(crate) struct MadeUp<'a> {
    pub(crate) point: Array1<f64>,
    pub(crate) covariates: &'a [f64],
    pub(crate) noise: Noise,
    pub(crate) scale: f64,
    pub(crate) multipliers: Vec<f64>,
}

impl Outline {
    /// For the rows of one block, with the `noise` at each of their distinct locations. The field
    /// has about this `variance`.
    pub fn new(
        sites: &Sites,
        design: ArrayView2<f64>,
        noise: &[Noise],
        variance: f64,
    ) -> Result<Self, Error> {
        let locations = sites.locations();
        let cells = Partition::kd(locations.sites(), (locations.len() / CELL_SIZE).max(1));
        let cells = cells.map_err(|error| Error::Data(error.to_string()))?;
        let describe = |cell: usize| {
            let members = cells.rows(cell);
            let rows: Vec<usize> =
                members.iter().flat_map(|&own| locations.rows(own)).copied().collect();
            let noise: Vec<Noise> = members.iter().map(|&own| noise[own]).collect();
            let covariates = means(design.select(Axis(0), &rows).view()).to_vec();
            Cell::new(&locations.sites().select(members), covariates, typical(&noise, variance))
        };
        Ok(Self { cells: (0..cells.len()).map(describe).collect() })
    }

    /// The number of its locations.
    pub fn locations(&self) -> usize {
        self.cells.iter().map(|cell| cell.locations).sum()
    }

    /// The mean point of each cell.
    pub fn centres(&self) -> impl Iterator<Item = &[f64]> {
        self.cells.iter().map(|cell| &cell.centre[..])
    }

    /// Whether it has this `dimension` and so many `covariates`, as one from a file may not.
    pub fn suits(&self, dimension: usize, covariates: usize) -> bool {
        let suits = |cell: &Cell| {
            let mut points = [&cell.centre].into_iter().chain(&cell.spread);
            (1..=u32::MAX as usize).contains(&cell.locations)
                && cell.spread.len() == dimension
                && points.all(|own| own.len() == dimension)
                && cell.covariates.len() == covariates
                && cell.multipliers.is_empty()
                && cell.noise.nugget_share >= 0.0
                && cell.noise.variance >= 0.0
        };
        !self.cells.is_empty() && self.cells.iter().all(suits)
    }

    /// Up to `most` sites, shared evenly among the cells. If they are fewer than the real ones, they
    /// have less noise.
    pub(crate) fn make_up(&self, most: usize, rng: &mut impl Rng) -> Vec<MadeUp<'_>> {
        let each = (self.locations() as f64 / most as f64).max(1.0);
        let mut made_up = vec![];
        let mut so_far = 0;
        for cell in &self.cells {
            so_far += cell.locations;
            let due = (so_far as f64 / each).round() as usize;
            let root = cell.root();
            made_up.extend((made_up.len()..due).map(|_| cell.make_up(&root, each, rng)));
        }
        made_up
    }
}

impl Cell {
    fn new(sites: &Sites, covariates: Vec<f64>, noise: Noise) -> Self {
        let centre = means(sites.points());
        let gaps = &sites.points() - &centre;
        let spread = gaps.t().dot(&gaps) / sites.len() as f64;
        let moments = |x: ndarray::ArrayView1<f64>| [x.sum() / x.len() as f64, x.std(0.0)];
        Self {
            locations: sites.len(),
            centre: centre.to_vec(),
            spread: spread.outer_iter().map(|row| row.to_vec()).collect(),
            covariates,
            noise,
            scale: (0..sites.len()).map(|own| sites.scale(own)).sum::<f64>() / sites.len() as f64,
            multipliers: sites.multipliers().columns().into_iter().map(moments).collect(),
        }
    }

    /// A triangular root of the spread. It keeps a rectangle upright, as a symmetric one would not.
    fn root(&self) -> Array2<f64> {
        let shape = [self.centre.len(); 2];
        let mut spread = Array2::from_shape_fn(shape, |(i, j)| self.spread[i][j]);
        let jitter = 1e-9 * spread.diag().sum();
        spread.diag_mut().mapv_inplace(|entry| entry + jitter);
        Cholesky::new(spread.view()).map_or(Array2::zeros(shape), |factor| factor.upper())
    }

    /// A site that stands for so many, from the uniform distribution with the cell's moments.
    fn make_up(&self, root: &Array2<f64>, stands_for: f64, rng: &mut impl Rng) -> MadeUp<'_> {
        let unit = || 12f64.sqrt() * (rng.random::<f64>() - 0.5);
        let offset = Array1::from_shape_simple_fn(self.centre.len(), unit).dot(root);
        let multiplier = |&[mean, sd]: &[f64; 2]| mean + sd * rng.sample::<f64, _>(StandardNormal);
        MadeUp {
            point: offset + ndarray::aview1(&self.centre),
            covariates: &self.covariates,
            noise: Noise {
                nugget_share: self.noise.nugget_share / stands_for,
                variance: self.noise.variance / stands_for,
            },
            scale: self.scale,
            multipliers: self.multipliers.iter().map(multiplier).collect(),
        }
    }
}

fn means(rows: ArrayView2<f64>) -> Array1<f64> {
    rows.sum_axis(Axis(0)) / rows.nrows() as f64
}

/// The noise at which these locations would say as much of a field with this `variance`.
fn typical(noise: &[Noise], variance: f64) -> Noise {
    let mean = |of: &dyn Fn(&Noise) -> f64| noise.iter().map(of).sum::<f64>() / noise.len() as f64;
    let weight = |own: &Noise| (variance + own.variance).max(f64::MIN_POSITIVE.sqrt()).recip();
    Noise {
        nugget_share: mean(&|own| own.nugget_share),
        variance: mean(&|own| weight(own) * own.variance) / mean(&weight),
    }
}
