//! Conditional simulation.

use std::collections::BTreeSet;

use farmer_covariance::{Batch, Error as CovarianceError};
use farmer_linalg::lanes::WIDTH;
use farmer_linalg::{multiply, symmetric_eigen};
use farmer_spatial::{Locations, Neighbours, Sites};
use ndarray::{Array1, Array2, ArrayView2, aview_mut1};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};
use rayon::prelude::*;

use crate::{Error, Kriging, Trend};

/// Each target is drawn given this many earlier targets, and as many observations.
pub(crate) const NEIGHBOURS: usize = 31;

/// The standard normal deviates of draw `k`.
fn deviates(seed: u64, k: usize) -> impl Iterator<Item = f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(k as u64);
    StandardNormal.sample_iter(rng)
}

/// The distribution of some targets, ready to be drawn any number of times.
pub struct Sampler {
    mean: Array1<f64>,
    /// How far each moves with each of some standard normal deviates, which stand for β.
    by_trend: Array2<f64>,
    errors: Option<Sequence>,
}

/// Distinct locations in max-min order, each given some earlier ones.
pub(crate) struct Sequence {
    pub(crate) locations: Locations,
    pub(crate) order: Vec<usize>,
    pub(crate) earlier: Neighbours,
    /// For each, the weights of those and then its conditional standard deviation.
    pub(crate) weights: Vec<[f64; NEIGHBOURS + 1]>,
}

impl Sampler {
    /// Writes draw `k`, which depends on `seed` and k alone.
    pub fn draw(&self, seed: u64, k: usize, draw: &mut [f64]) {
        let mut deviates = deviates(seed, k);
        let of_trend = Array1::from_iter(deviates.by_ref().take(self.by_trend.ncols()));
        aview_mut1(draw).assign(&(self.by_trend.dot(&of_trend) + &self.mean));
        let Some(Sequence { locations, order, earlier, weights }) = &self.errors else { return };
        let mut errors = vec![0.0; order.len()];
        for (&location, deviate) in order.iter().zip(deviates) {
            let row = &weights[location];
            let mean: f64 =
                earlier.of(location).iter().zip(row).map(|(&j, w)| w * errors[j as usize]).sum();
            errors[location] = mean + row[NEIGHBOURS] * deviate;
            locations.rows(location).iter().for_each(|&i| draw[i] += errors[location]);
        }
    }

    /// The first so many draws, a row each.
    pub fn draws(&self, count: usize, seed: u64) -> Array2<f64> {
        let targets = self.mean.len();
        let mut draws = vec![0.0; count * targets];
        draws
            .par_chunks_mut(targets.max(1))
            .enumerate()
            .for_each(|(k, own)| self.draw(seed, k, own));
        Array2::from_shape_vec((count, targets), draws).expect("a row a draw")
    }
}

impl Trend<'_> {
    /// Draws the trend alone at each row of a `design`: one row for each draw.
    pub fn draws(
        &self,
        design: ArrayView2<f64>,
        count: usize,
        seed: u64,
    ) -> Result<Array2<f64>, Error> {
        Ok(self.sampler(design)?.draws(count, seed))
    }

    /// Prepares for those draws.
    #[doc(hidden)]
    pub fn sampler(&self, design: ArrayView2<f64>) -> Result<Sampler, Error> {
        Ok(Sampler {
            mean: design.dot(&self.coefficients),
            by_trend: self.spread(design)?,
            errors: None,
        })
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
        Ok(self.sampler(targets, design)?.draws(count, seed))
    }

    /// Prepares for those draws.
    #[doc(hidden)]
    pub fn sampler(&self, targets: &Sites, design: ArrayView2<f64>) -> Result<Sampler, Error> {
        let kriged = self.predict(targets, design)?;
        let errors =
            (!targets.is_empty()).then(|| self.sequence(&self.multiplied(targets), NEIGHBOURS + 1));
        let by_trend = self.trend.spread(kriged.leverage.view())?;
        Ok(Sampler { mean: kriged.mean, by_trend, errors: errors.transpose()? })
    }

    /// The field at some sites as a sequence, in which each is also given so many `observations`.
    pub(crate) fn sequence(&self, sites: &Sites, observations: usize) -> Result<Sequence, Error> {
        let locations = sites.locations();
        let targets = locations.sites();
        let search = self.finder.search(targets);
        let (order, earlier) = search.among_targets(NEIGHBOURS);
        let surrounding = |i: usize| {
            let mut set = vec![];
            if observations > 0 {
                search.surrounding(i, observations, &mut set);
            }
            set
        };
        let nearby: Vec<Vec<u32>> = (0..targets.len()).into_par_iter().map(surrounding).collect();
        let weights = self.weights(targets, &earlier, &nearby)?;
        drop(search);
        Ok(Sequence { locations, order, earlier, weights })
    }

    /// For each target, the weights of its `earlier` targets and then its conditional standard
    /// deviation, given those and its `nearby` observations.
    fn weights(
        &self,
        targets: &Sites,
        earlier: &Neighbours,
        nearby: &[Vec<u32>],
    ) -> Result<Vec<[f64; NEIGHBOURS + 1]>, Error> {
        // Only the observations in use are copied, so that a few targets cost little.
        let used: BTreeSet<u32> = nearby.iter().flatten().copied().collect();
        let used: Vec<usize> = used.into_iter().map(|site| site as usize).collect();
        let all = match used.is_empty() {
            true => targets.clone(),
            false => targets.concat(&self.observations.sites().select(&used))?,
        };
        let place =
            |&site: &u32| (targets.len() + used.partition_point(|&own| own < site as usize)) as u32;
        let noise = self.observations.noise();
        // A trace of noise keeps a target apart from an exact observation at the same place.
        let noise = |site: usize| {
            site.checked_sub(targets.len()).map_or(1e-10 * self.cushion(), |site| noise[used[site]])
        };
        let mut weights = vec![[0.0; NEIGHBOURS + 1]; targets.len()];
        let workspace = || (Batch::default(), <[Vec<u32>; WIDTH]>::default());
        weights.par_chunks_mut(WIDTH).enumerate().try_for_each_init(
            workspace,
            |(batch, sets), (index, rows)| {
                let first = index * WIDTH;
                for (set, i) in sets[..rows.len()].iter_mut().zip(first..) {
                    set.clear();
                    set.extend(earlier.of(i).iter().copied().chain(nearby[i].iter().map(place)));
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
