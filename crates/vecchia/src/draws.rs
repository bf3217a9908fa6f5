//! Conditional simulation.

use farmer_covariance::{Batch, Error as CovarianceError};
use farmer_linalg::lanes::WIDTH;
use farmer_linalg::{multiply, symmetric_eigen};
use farmer_spatial::{Neighbours, Sites};
use ndarray::{Array1, Array2, ArrayView2};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};
use rayon::prelude::*;

use crate::{Error, Kriging, Trend};

/// Each target is drawn given this many earlier targets, and as many observations.
const NEIGHBOURS: usize = 31;

/// The standard normal deviates of draw `k`.
fn deviates(seed: u64, k: usize) -> impl Iterator<Item = f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(k as u64);
    StandardNormal.sample_iter(rng)
}

impl Trend<'_> {
    /// Draws the trend alone at each row of a `design`: one row for each draw.
    pub fn draws(
        &self,
        design: ArrayView2<f64>,
        count: usize,
        seed: u64,
    ) -> Result<Array2<f64>, Error> {
        let spread = self.spread(design)?;
        let mut draws = Array2::zeros((count, design.nrows()));
        for (k, mut draw) in draws.outer_iter_mut().enumerate() {
            draw.assign(&spread.dot(&Array1::from_iter(deviates(seed, k).take(spread.ncols()))));
        }
        Ok(draws + design.dot(&self.coefficients))
    }

    /// How far each row's `leverage`·β moves with each of some standard normal deviates.
    fn spread(&self, leverage: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        let unit =
            self.covariance.diag().mapv(|variance| variance.sqrt().max(f64::MIN_POSITIVE.sqrt()));
        let correlation = Array2::from_shape_fn(self.covariance.dim(), |(a, b)| {
            self.covariance[[a, b]] / unit[a] / unit[b]
        });
        let (values, vectors) =
            symmetric_eigen(correlation.view()).map_err(|_| CovarianceError::Singular)?;
        // The symmetric root does not jump with the signs and the order of the eigenvectors.
        let root = (&vectors * &values.mapv(|v| v.max(0.0).sqrt())).dot(&vectors.t());
        Ok(multiply((&leverage * &unit).view(), root.view()))
    }
}

impl Kriging<'_> {
    /// Draws the signal at all `targets` jointly, given the data: one row for each draw.
    ///
    /// A draw is the kriging mean plus an error. The errors are drawn in max-min order, each given
    /// nearby earlier ones and nearby observations, and share one draw of β. Draw k depends on
    /// `seed` and k alone.
    pub fn draws(
        &self,
        targets: &Sites,
        design: ArrayView2<f64>,
        count: usize,
        seed: u64,
    ) -> Result<Array2<f64>, Error> {
        let kriged = self.predict(targets, design)?;
        if targets.is_empty() {
            return Ok(Array2::zeros((count, 0)));
        }
        let locations = self.multiplied(targets).locations();
        let (order, earlier) = self.finder.search(locations.sites()).among_targets(NEIGHBOURS);
        let weights = self.error_weights(locations.sites(), &earlier)?;

        let by_trend = self.trend.spread(kriged.leverage.view())?;

        let mut draws = vec![0.0; count * targets.len()];
        draws.par_chunks_mut(targets.len()).enumerate().for_each(|(k, draw)| {
            let mut deviates = deviates(seed, k);
            let centre = by_trend
                .dot(&Array1::<f64>::from_iter(deviates.by_ref().take(by_trend.ncols())))
                + &kriged.mean;
            let mut errors = vec![0.0; order.len()];
            for (&location, deviate) in order.iter().zip(deviates) {
                let row = &weights[location];
                let mean: f64 = earlier
                    .of(location)
                    .iter()
                    .zip(row)
                    .map(|(&j, w)| w * errors[j as usize])
                    .sum();
                errors[location] = mean + row[NEIGHBOURS] * deviate;
                locations
                    .rows(location)
                    .iter()
                    .for_each(|&i| draw[i] = centre[i] + errors[location]);
            }
        });
        Ok(Array2::from_shape_vec((count, targets.len()), draws).expect("a row a draw"))
    }

    /// For each target, the weights of its earlier targets and then its conditional standard
    /// deviation.
    fn error_weights(
        &self,
        targets: &Sites,
        earlier: &Neighbours,
    ) -> Result<Vec<[f64; NEIGHBOURS + 1]>, Error> {
        let all = targets.concat(self.observations.sites())?;
        let search = self.finder.search(targets);
        let noise = self.observations.noise();
        // A trace of noise keeps a target apart from an exact observation at the same place.
        let noise = |site: usize| {
            site.checked_sub(targets.len()).map_or(1e-10 * self.cushion(), |site| noise[site])
        };
        let mut weights = vec![[0.0; NEIGHBOURS + 1]; targets.len()];
        let workspace = || (Batch::default(), <[Vec<u32>; WIDTH]>::default());
        weights.par_chunks_mut(WIDTH).enumerate().try_for_each_init(
            workspace,
            |(batch, sets), (index, rows)| {
                let first = index * WIDTH;
                for (set, i) in sets[..rows.len()].iter_mut().zip(first..) {
                    search.surrounding(i, NEIGHBOURS + 1, set);
                    set.iter_mut().for_each(|site| *site += targets.len() as u32);
                    set.splice(..0, earlier.of(i).iter().copied());
                }
                batch.load_targets(&all, targets, first, rows.len(), |lane| &sets[lane]);
                batch.factor(&self.evaluator, noise, |_| self.cushion())?;
                for (lane, row) in rows.iter_mut().enumerate() {
                    row.iter_mut().zip(batch.weights(lane)).for_each(|(to, weight)| *to = weight);
                    row[NEIGHBOURS] =
                        (batch.deviation(lane).powi(2) - self.cushion()).max(0.0).sqrt();
                }
                Ok::<_, Error>(())
            },
        )?;
        Ok(weights)
    }
}
