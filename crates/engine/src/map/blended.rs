//! Predictions and draws over a posterior: the mixture of those of a few equally likely models.

use farmer_data::{Result, Rows};
use farmer_response::forecast::{Blend, Target};
use ndarray::{Array2, s};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::draws::require_room_for_draws;
use super::predictor::Predictor;

impl Predictor<'_> {
    /// For each row, what every model of the posterior knows of it.
    pub(super) fn of_each_point(&self, rows: &Rows) -> Result<Vec<Vec<Target>>> {
        let by_point = self.points.iter().map(|point| point.linear_predictors(rows));
        let by_point: Vec<Vec<Target>> = by_point.collect::<Result<_>>()?;
        Ok((0..rows.len()).map(|row| by_point.iter().map(|own| own[row]).collect()).collect())
    }

    /// What describes a row from that.
    pub(super) fn blend(&self) -> Blend<'_> {
        Blend::new(self.points.iter().map(|own| &own.forecast), self.request.tail())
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
