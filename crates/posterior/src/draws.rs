//! From weighted samples to equally likely ones: many to write out, and a few to predict with.

use ndarray::{Array1, Array2, s};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::{Sample, Target, Weighted};

/// The few are chosen from this many.
const CANDIDATES: usize = 1000;

impl Weighted {
    /// So many of the samples by systematic resampling, in which each is about as frequent as its
    /// weight.
    fn resample(&self, count: usize) -> Vec<usize> {
        let mut chosen = Vec::with_capacity(count);
        let mut below = 0.0;
        for (i, weight) in self.weights.iter().enumerate() {
            below += weight;
            chosen.resize(((below * count as f64).round() as usize).min(count), i);
        }
        chosen
    }

    /// So many draws in a random order, a row each, with the parameters on their working scale. One
    /// that the `target` holds is NaN.
    pub fn draws(&self, target: &Target, count: usize, seed: u64) -> Array2<f64> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        // Stream 0 has made the proposals.
        rng.set_stream(1);
        let mut chosen = self.resample(count);
        chosen.shuffle(&mut rng);
        let mut draws = Array2::from_elem((chosen.len(), target.base.len()), f64::NAN);
        for (mut draw, i) in draws.outer_iter_mut().zip(chosen) {
            let Sample { values, conditional, .. } = &self.samples[i];
            let deviates = Array1::from_shape_simple_fn(conditional.root.ncols(), || {
                rng.sample::<f64, _>(StandardNormal)
            });
            draw.slice_mut(s![..target.coefficients])
                .assign(&(conditional.root.dot(&deviates) + &conditional.mean));
            target.unknowns.iter().zip(values).for_each(|(own, &value)| draw[own.place] = value);
        }
        draws
    }

    /// So many samples that stand for them all. Each in turn is the one that brings their means and
    /// covariances closest to the posterior's (Welling 2009).
    pub fn representatives(&self, count: usize) -> Vec<&Sample> {
        let features = self.features();
        let wanted = self.weights.dot(&features);
        let mut candidates = self.resample(CANDIDATES);
        let mut excess = Array1::<f64>::zeros(wanted.len());
        let mut next = || {
            let after = |i: usize| &excess + &features.row(i) - &wanted;
            let errors = candidates.iter().map(|&i| after(i).powi(2).sum());
            let (best, _) = errors.enumerate().min_by(|a, b| a.1.total_cmp(&b.1))?;
            let chosen = candidates.remove(best);
            excess = after(chosen);
            Some(&self.samples[chosen])
        };
        (0..count).map_while(|_| next()).collect()
    }

    /// Each sample's standardised values, and half of their products.
    fn features(&self) -> Array2<f64> {
        let (mean, covariance) = self.moments(&self.table(|own| own.values.clone()));
        let deviations = covariance.diag().sqrt().mapv(|own| own.max(f64::EPSILON));
        self.table(|sample| {
            let z = (&sample.values - &mean) / &deviations;
            let products = (0..z.len()).flat_map(|j| (0..=j).map(move |k| (j, k)));
            z.iter().copied().chain(products.map(|(j, k)| 0.5 * z[j] * z[k])).collect()
        })
    }
}
