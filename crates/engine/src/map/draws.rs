//! Joint draws at new sites.

use farmer_covariance::Covariance;
use farmer_data::{Error, Result, Rows, memory};
use farmer_message::{message, option};
use farmer_vecchia::Sampler;
use ndarray::{Array1, Array2, ArrayViewMut1};
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::component::Component;
use super::effects::add_new_draws;
use super::predictor::{Predictor, Source, Targets, check_finite};

/// About the bytes that a target needs for its draws, besides the draws themselves.
const TARGET_BYTES: f64 = 800.0;
/// Sets the draws of a hurdle's presence apart from those of its positive values.
pub(super) const PRESENCE_SEED: u64 = 0x9E37_79B9_7F4A_7C15;

impl Predictor<'_> {
    /// Draws all the rows jointly, given the data. The result has a row for each draw.
    pub fn draw(&self, rows: &Rows, count: usize, seed: u64) -> Result<Array2<f64>> {
        if !self.points.is_empty() {
            return self.draw_blended(rows, count, seed);
        }
        let mut values = self.draw_linear_predictors(rows, count, seed)?;
        let of_presence =
            |own: &Self| own.draw_linear_predictors(rows, count, seed ^ PRESENCE_SEED);
        let presence = self.presence.as_deref().map(of_presence).transpose()?;

        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(u64::MAX - 1);
        for (entry, value) in values.indexed_iter_mut() {
            *value = self.forecast.draw(*value, presence.as_ref().map(|own| own[entry]), &mut rng);
        }
        check_finite(&values)?;
        Ok(values)
    }

    fn draw_linear_predictors(&self, rows: &Rows, count: usize, seed: u64) -> Result<Array2<f64>> {
        let draws = option("draws");
        if let Source::Lattice(_) = self.source {
            let refusal =
                message!("an autologistic model has no field to draw; leave out {}", draws);
            return Err(Error::Input(refusal));
        }
        if let Some(Component::Variance(_)) = self.component {
            return Err(Error::Input(message!("a variance has no draws; leave out {}", draws)));
        }
        require_room_for_draws(rows.len(), count)?;
        let drawer = self.drawer(rows)?;
        let mut values = drawer.signal.draws(count, seed);

        // The signal's draws use the streams from 0 upwards.
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(u64::MAX);
        values.outer_iter_mut().for_each(|draw| drawer.complete(draw, &mut rng));
        Ok(values)
    }

    /// Prepares for joint draws of the linear predictors of some rows.
    pub(super) fn drawer<'r>(&'r self, rows: &'r Rows) -> Result<Drawer<'r>> {
        let targets = self.targets(rows)?;
        let signal = match &self.source {
            Source::Kriging { kriging, .. } => kriging.sampler(&targets.sites, targets.design())?,
            Source::Lattice(_) | Source::Trend => {
                self.surface.as_trend().sampler(targets.design())?
            }
        };
        let deviations = self.error_variances(&targets.sites).sqrt();
        Ok(Drawer { signal, targets, deviations, covariance: &self.surface.parameters.covariance })
    }
}

/// The linear predictors of some rows, ready to be drawn any number of times.
pub(super) struct Drawer<'a> {
    pub(super) signal: Sampler,
    targets: Targets<'a>,
    /// The standard deviation of each row's own error.
    deviations: Array1<f64>,
    covariance: &'a Covariance,
}

impl Drawer<'_> {
    /// Turns a draw of the signal into one of the linear predictors.
    pub(super) fn complete(&self, mut draw: ArrayViewMut1<f64>, rng: &mut impl Rng) {
        add_new_draws(&self.targets.rows.effects, self.covariance, draw.view_mut(), rng);
        for (row, value) in draw.iter_mut().enumerate() {
            let error: f64 = rng.sample(StandardNormal);
            *value = self.targets.restore(row, *value + self.deviations[row] * error);
        }
    }
}

/// Fails if there is no room for so many draws of so many targets.
pub fn require_room_for_draws(targets: usize, count: usize) -> Result<()> {
    memory::require(
        targets as f64 * (8.0 * count as f64 + TARGET_BYTES),
        format!("drawing {targets} targets {count} times"),
        message!("ask for fewer {} or targets", option("draws")),
    )
}
