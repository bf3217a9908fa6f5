//! From weighted samples to equally likely ones: many to write out, and a few to predict with.

use std::collections::VecDeque;

use farmer_linalg::Cholesky;
use ndarray::{Array1, Array2, Axis, s};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::mixture::moments;
use crate::{Sample, Target, Weighted};

/// The few are chosen from this many.
const CANDIDATES: usize = 1000;
const SWEEPS: usize = 5;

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

    /// So many samples that stand for them all: those that are closest to the posterior in energy
    /// distance (Mak and Joseph 2018).
    pub fn representatives(&self, count: usize) -> Vec<&Sample> {
        let candidates = self.resample(CANDIDATES);
        let points = self.whitened().select(Axis(0), &candidates);
        let distances =
            |from: usize| (&points - &points.row(from)).powi(2).sum_axis(Axis(1)).sqrt();
        let to_all: Array1<f64> =
            (0..candidates.len()).map(|own| distances(own).mean().unwrap_or(0.0)).collect();

        // Each in turn is chosen to be near the posterior, and far from the others. Later sweeps
        // choose it again.
        let mut chosen = VecDeque::with_capacity(count);
        let mut to_chosen = Array1::<f64>::zeros(candidates.len());
        for _ in 0..SWEEPS * count {
            if chosen.len() == count {
                chosen.pop_front().into_iter().for_each(|own| to_chosen -= &distances(own));
            }
            let cost = |own: &usize| to_all[*own] - to_chosen[*own] / (chosen.len() + 1) as f64;
            let best = (0..candidates.len()).min_by(|a, b| cost(a).total_cmp(&cost(b)));
            let best = best.expect("there is a sample");
            to_chosen += &distances(best);
            chosen.push_back(best);
        }
        chosen.into_iter().map(|own| &self.samples[candidates[own]]).collect()
    }

    /// Each sample's values, on axes along which they are uncorrelated and have a variance of one.
    fn whitened(&self) -> Array2<f64> {
        let mut values = self.table(|own| own.values.clone());
        if let Ok(factor) = Cholesky::new(moments(values.view(), &self.weights).1.view()) {
            factor.whiten(values.view_mut().reversed_axes());
        }
        values
    }
}
