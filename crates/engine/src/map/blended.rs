//! Predictions and draws over a posterior: the mixture of those of a few equally likely models.

use farmer_data::{Result, Rows};
use farmer_response::forecast::{Blend, Target};
use ndarray::{Array2, s};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::predictor::{Predictor, require_room_for_draws};

impl Predictor<'_> {
    /// For each row, what every model of the posterior knows of it.
    pub(super) fn of_each_point(&self, rows: &Rows) -> Result<Vec<Vec<Target>>> {
        let by_point = self.points.iter().map(|point| point.linear_predictors(rows));
        let by_point: Vec<Vec<Target>> = by_point.collect::<Result<_>>()?;
        Ok((0..rows.len()).map(|row| by_point.iter().map(|own| own[row]).collect()).collect())
    }

    /// The mean, the standard deviation, the interval and the chance to exceed of each row.
    pub(super) fn describe_blended(&self, rows: &Rows) -> Result<Vec<[f64; 5]>> {
        let targets = self.of_each_point(rows)?;
        let describe = |run: &[Vec<Target>]| {
            let mut blend =
                Blend::new(self.points.iter().map(|own| &own.forecast), self.request.tail());
            let one = |targets: &Vec<Target>| {
                let above = self.request.exceeds.map(|own| blend.exceedance(targets, own));
                let [mean, sd, lower, upper] = blend.describe(targets);
                [mean, sd, lower, upper, above.unwrap_or(0.0)]
            };
            run.iter().map(one).collect::<Vec<_>>()
        };
        let length = targets.len().div_ceil(rayon::current_num_threads()).max(1);
        Ok(targets.par_chunks(length).flat_map_iter(describe).collect())
    }

    /// The models take turns to make the draws.
    pub(super) fn draw_blended(&self, rows: &Rows, count: usize, seed: u64) -> Result<Array2<f64>> {
        require_room_for_draws(rows.len(), count)?;
        let mut seeds = ChaCha8Rng::seed_from_u64(seed);
        let mut values = Array2::zeros((count, rows.len()));
        for (first, point) in self.points.iter().enumerate().take(count) {
            let mut own = values.slice_mut(s![first..;self.points.len(), ..]);
            let drawn = point.draw(rows, own.nrows(), seeds.next_u64())?;
            own.assign(&drawn);
        }
        Ok(values)
    }
}
