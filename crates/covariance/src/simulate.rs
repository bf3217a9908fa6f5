//! Draws of a Gaussian field.

use farmer_linalg::Cholesky;
use farmer_linalg::lanes::WIDTH;
use farmer_spatial::{Locations, Neighbours, Sites, max_min_order};
use ndarray::{Array1, ArrayView1};
use rand::Rng;
use rand_distr::{Distribution, StandardNormal};
use rayon::prelude::*;

use crate::{Batch, Covariance, Error, Evaluator, Metric};

/// [`Simulator::new`] is exact up to this many locations.
const EXACT_UP_TO: usize = 4000;
const NEIGHBOURS: usize = 43;

/// A factor of the field's covariance at a set of sites, from which any number of draws follow.
#[derive(Debug)]
pub struct Simulator {
    locations: Locations,
    rows: usize,
    nugget: f64,
    factor: Factor,
}

#[derive(Debug)]
enum Factor {
    /// No spatial variance.
    Zero,
    Dense(Cholesky),
    /// For each location, its neighbours' weights and then its conditional standard deviation.
    Sequential {
        order: Vec<usize>,
        neighbours: Neighbours,
        rows: Vec<f64>,
        width: usize,
    },
}

impl Simulator {
    /// [Exact](Self::exact) up to 4,000 locations, and [sequential](Self::sequential) with 43
    /// neighbours beyond.
    pub fn new(covariance: &Covariance, sites: &Sites) -> Result<Self, Error> {
        Self::build(covariance, sites, |locations| (locations > EXACT_UP_TO).then_some(NEIGHBOURS))
    }

    /// By the dense Cholesky factor: O(n³) time and O(n²) memory.
    pub fn exact(covariance: &Covariance, sites: &Sites) -> Result<Self, Error> {
        Self::build(covariance, sites, |_| None)
    }

    /// Draws each location given its nearest earlier ones in a max-min ordering (Vecchia 1988), in
    /// O(n log n) time. The coarse-to-fine order is what preserves correlation at long distances.
    /// Distances are those of the model's own [`Metric`].
    pub fn sequential(
        covariance: &Covariance,
        sites: &Sites,
        neighbours: usize,
    ) -> Result<Self, Error> {
        Self::build(covariance, sites, |_| Some(neighbours))
    }

    fn build(
        covariance: &Covariance,
        sites: &Sites,
        neighbours: impl Fn(usize) -> Option<usize>,
    ) -> Result<Self, Error> {
        let evaluator = Evaluator::new(covariance, &[])?;
        let locations = sites.locations();
        let factor = match neighbours(locations.len()) {
            _ if covariance.structures.iter().all(|own| own.variance == 0.0) => Factor::Zero,
            Some(count) => {
                let sites = locations.sites();
                sequential_factor(&evaluator, covariance.metric(sites), sites, count)?
            }
            None => Factor::Dense(evaluator.cholesky(locations.sites(), |_| 0.0)?),
        };
        Ok(Self { locations, rows: sites.len(), nugget: covariance.nugget, factor })
    }

    /// Whether draws have exactly the model's distribution.
    pub fn is_exact(&self) -> bool {
        !matches!(self.factor, Factor::Sequential { .. })
    }

    /// The number of distinct locations, and so of the deviates that [`colour`](Self::colour)
    /// takes.
    pub fn locations(&self) -> usize {
        self.locations.len()
    }

    /// Turns one standard normal deviate a location into the signal S at each site.
    ///
    /// # Panics
    /// If `noise` has another length than [`locations`](Self::locations).
    pub fn colour(&self, noise: ArrayView1<f64>) -> Array1<f64> {
        assert_eq!(noise.len(), self.locations(), "there must be one deviate for each location");
        let field = match &self.factor {
            Factor::Zero => Array1::zeros(noise.len()),
            Factor::Dense(factor) => factor.colour(noise),
            Factor::Sequential { order, neighbours, rows, width } => {
                let mut field = vec![0.0; noise.len()];
                for &site in order {
                    let row = &rows[site * width..][..*width];
                    let mean: f64 = neighbours
                        .of(site)
                        .iter()
                        .zip(row)
                        .map(|(&j, w)| w * field[j as usize])
                        .sum();
                    field[site] = mean + row[width - 1] * noise[site];
                }
                field.into()
            }
        };
        let mut signal = Array1::zeros(self.rows);
        for (location, &value) in field.iter().enumerate() {
            self.locations.rows(location).iter().for_each(|&row| signal[row] = value);
        }
        signal
    }

    /// A draw of the signal S. Sites at one location share it.
    pub fn signal(&self, rng: &mut impl Rng) -> Array1<f64> {
        self.colour(
            Array1::from_iter(StandardNormal.sample_iter(rng).take(self.locations())).view(),
        )
    }

    /// A draw of S + e, with each site's own error of variance τ².
    pub fn draw(&self, rng: &mut impl Rng) -> Array1<f64> {
        let mut values = self.signal(rng);
        for (value, error) in values.iter_mut().zip(StandardNormal.sample_iter(rng)) {
            let error: f64 = error;
            *value += self.nugget.sqrt() * error;
        }
        values
    }
}

fn sequential_factor(
    evaluator: &Evaluator,
    metric: Metric,
    sites: &Sites,
    count: usize,
) -> Result<Factor, Error> {
    let stretched = metric.apply(sites);
    let order = max_min_order(&stretched);
    let neighbours = Neighbours::earlier(&stretched, &order, count);
    let width = neighbours.width() + 1;
    let mut rows = vec![0.0; sites.len() * width];
    rows.par_chunks_mut(WIDTH * width).enumerate().try_for_each_init(
        Batch::default,
        |batch, (index, rows)| {
            let first = index * WIDTH;
            let count = rows.len() / width;
            batch.load_targets(sites, sites, first, count, |lane| neighbours.of(first + lane));
            batch.factor(evaluator, |_| 0.0, |_| 0.0)?;
            for (lane, row) in rows.chunks_mut(width).enumerate() {
                row.iter_mut().zip(batch.weights(lane)).for_each(|(to, weight)| *to = weight);
                row[width - 1] = batch.deviation(lane);
            }
            Ok(())
        },
    )?;
    Ok(Factor::Sequential { order, neighbours, rows, width })
}
