//! The distribution of a site given its neighbours, for eight sites at a time.

use farmer_linalg::lanes::{self, Lanes, WIDTH, triangle};
use farmer_spatial::{Scaled, Sites};

use crate::lags::{factor, factor_count};
use crate::{Error, Evaluator, Lags};

/// A short conditioning set is padded with observations this much noisier than the field, which
/// therefore carry no weight.
const PADDING_NOISE: f64 = 1e60;
const PADDING: u32 = u32::MAX;

/// A reusable workspace for up to [`WIDTH`] problems, each a target site and its neighbours.
///
/// Each problem's sites are in the order neighbours, padding, target. Unused lanes repeat the last
/// problem.
#[derive(Debug, Clone, Default)]
pub struct Batch {
    /// The neighbours in each slot, or [`PADDING`].
    members: Vec<[u32; WIDTH]>,
    points: Vec<Lanes>,
    factors: Vec<Lanes>,
    scaled: Option<Scaled>,
    time_scale: Option<f64>,
    lags: Lags,
    factor: Vec<Lanes>,
    derivatives: Vec<Vec<Lanes>>,
    contrast: Vec<Lanes>,
}

impl Batch {
    /// Sets up `count` problems, from 1 to [`WIDTH`]. `problem(lane)` gives a target's
    /// coordinates and its neighbours among `sites`.
    pub fn load<'a>(
        &mut self,
        sites: &Sites,
        count: usize,
        problem: impl Fn(usize) -> (&'a [f64], &'a [u32]),
    ) {
        let problems: [_; WIDTH] = std::array::from_fn(|lane| problem(lane.min(count - 1)));
        let slots = problems.iter().map(|(_, neighbours)| neighbours.len()).max().unwrap_or(0);
        let (dimension, all) = (sites.dimension(), sites.points());
        let all = all.to_slice().expect("sites are stored by row");
        self.time_scale = sites.time_scale();
        self.factors.clear();
        self.members.resize(slots, [PADDING; WIDTH]);
        self.points.resize(dimension * (slots + 1), Lanes::default());
        for (lane, (target, neighbours)) in problems.into_iter().enumerate() {
            let padded = neighbours.iter().copied().chain(std::iter::repeat(PADDING));
            self.members.iter_mut().zip(padded).for_each(|(members, site)| members[lane] = site);
            for (axis, points) in self.points.chunks_exact_mut(slots + 1).enumerate() {
                let (real, rest) = points.split_at_mut(neighbours.len());
                for (point, &site) in real.iter_mut().zip(neighbours) {
                    point.0[lane] = all[site as usize * dimension + axis];
                }
                rest.iter_mut().for_each(|point| point.0[lane] = target[axis]);
            }
        }
    }

    /// The same for the `count` targets from the `first` on, with their multipliers and scales
    /// and those of their `neighbours`.
    pub fn load_targets<'a>(
        &mut self,
        sites: &Sites,
        targets: &'a Sites,
        first: usize,
        count: usize,
        neighbours: impl Fn(usize) -> &'a [u32],
    ) {
        self.load(sites, count, |lane| (targets.point(first + lane), neighbours(lane)));
        let order = self.order();
        let mut factors = std::mem::take(&mut self.factors);
        factors.resize(factor_count(sites) * order, Lanes::default());
        for (k, values) in factors.chunks_mut(order).enumerate() {
            self.gather(factor(sites, k), values);
            values[order - 1].0 =
                std::array::from_fn(|lane| factor(targets, k)(first + lane.min(count - 1)));
        }
        self.factors = factors;
        self.scaled = sites.scaled();
    }

    /// The order of each problem: its slots and the target.
    pub fn order(&self) -> usize {
        self.members.len() + 1
    }

    /// Writes `value(site)` for each neighbour, and zero for padding, to the start of `out`.
    pub fn gather(&self, value: impl Fn(usize) -> f64, out: &mut [Lanes]) {
        for (out, members) in out.iter_mut().zip(&self.members) {
            for (out, &site) in out.0.iter_mut().zip(members) {
                *out = if site == PADDING { 0.0 } else { value(site as usize) };
            }
        }
    }

    /// Factors each problem's covariance matrix, with `noise(site)` added for a neighbour and
    /// `target_noise(lane)` for the target.
    pub fn factor(
        &mut self,
        evaluator: &Evaluator,
        noise: impl Fn(usize) -> f64,
        target_noise: impl Fn(usize) -> f64,
    ) -> Result<(), Error> {
        let order = self.order();
        let directional = evaluator.is_directional();
        self.lags.interleaved(&self.points, order, self.time_scale, directional);
        self.lags.interleave_factors(&self.factors, order, self.scaled);
        evaluator.fill(&self.lags, &mut self.factor, &mut self.derivatives);
        let last = triangle(order) - 1;
        for lane in 0..WIDTH {
            self.factor[last].0[lane] += target_noise(lane);
        }
        let padding = PADDING_NOISE * self.factor[last].0.into_iter().fold(0.0, f64::max);
        for (slot, members) in self.members.iter().enumerate() {
            for (entry, &site) in self.factor[triangle(slot + 1) - 1].0.iter_mut().zip(members) {
                *entry += if site == PADDING { padding } else { noise(site as usize) };
            }
        }
        if !lanes::factor(&mut self.factor, order) {
            return Err(Error::Singular);
        }
        self.contrast.clear();
        self.contrast.resize(order, Lanes::default());
        self.contrast[order - 1] = Lanes([1.0; WIDTH]);
        lanes::back_substitute(&self.factor, &mut self.contrast);
        Ok(())
    }

    /// The packed Cholesky factors L, in the form of [`lanes::factor`].
    pub fn cholesky(&self) -> &[Lanes] {
        &self.factor
    }

    /// The packed derivative matrices, one for each parameter that the evaluator wanted.
    pub fn derivatives(&self) -> &[Vec<Lanes>] {
        &self.derivatives
    }

    /// The last row of L⁻¹. Applied to the values at a problem's sites, it gives the target's
    /// kriging error over its standard deviation.
    pub fn contrast(&self) -> &[Lanes] {
        &self.contrast
    }

    /// The standard deviation of a target given its neighbours.
    pub fn deviation(&self, lane: usize) -> f64 {
        self.contrast[self.order() - 1].0[lane].recip()
    }

    /// The simple kriging weights of a target's neighbours, followed by zeros for any padding.
    pub fn weights(&self, lane: usize) -> impl Iterator<Item = f64> {
        let deviation = self.deviation(lane);
        self.contrast[..self.order() - 1].iter().map(move |entry| -entry.0[lane] * deviation)
    }
}
