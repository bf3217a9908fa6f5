//! New responses for the rows that were fitted, as if the world had been made again.

use farmer_covariance::Simulator;
use farmer_data::{Error, Result, Rows};
use farmer_response::kinds::Kind;
use ndarray::{Array1, Array2};
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::draws::require_room_for_draws;
use super::predictor::{Predictor, check_finite};
use super::request::Request;
use super::surface::Surface;

/// The distribution of the linear predictors of some rows, before any data.
struct Prior {
    trend: Array1<f64>,
    field: Simulator,
    /// The standard deviation of each row's own error.
    deviations: Array1<f64>,
}

impl Prior {
    fn new(surface: &Surface, rows: &Rows) -> Result<Self> {
        // The nugget of a family of measurements is the scale of its own errors.
        let of_signal = surface.distribution().is_some_and(|own| own.values().is_measurement());
        let with_offset = surface.scale().is_rate();
        let predictor =
            Predictor::new(surface, Request { of_signal, with_offset, ..Request::default() })?;
        let targets = predictor.targets(rows)?;
        let trend = targets.design().dot(surface.trend().0);
        Ok(Self {
            trend: Array1::from_shape_fn(rows.len(), |row| targets.restore(row, trend[row])),
            field: Simulator::new(&surface.parameters.covariance, &targets.sites)?,
            deviations: predictor.error_variances(&targets.sites).sqrt(),
        })
    }

    fn draw(&self, rng: &mut impl Rng) -> Array1<f64> {
        let errors = self.deviations.mapv(|sd| sd * rng.sample::<f64, _>(StandardNormal));
        self.field.signal(rng) + errors + &self.trend
    }
}

impl Surface {
    /// So many sets of responses, a row each, and each with a new field. Every parameter, smooth and
    /// random effect is held at its estimate, and no value is censored.
    pub fn replicates(&self, rows: &Rows, count: usize, seed: u64) -> Result<Array2<f64>> {
        if self.is_conditional || !matches!(self.plan.kind, Kind::Gaussian(_) | Kind::Latent(_)) {
            return Err(Error::input(
                "only a Gaussian model or one with a latent field can be simulated from; fit one of those",
            ));
        }
        require_room_for_draws(rows.len(), count)?;
        let prior = Prior::new(self, rows)?;
        let presence =
            self.presence.as_deref().map(|own| Prior::new(own, rows).map(|prior| (own, prior)));
        let presence = presence.transpose()?;
        let (model, trials) = (self.distribution(), rows.trials());

        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut replicates = Array2::zeros((count, rows.len()));
        for mut values in replicates.outer_iter_mut() {
            values.assign(&prior.draw(&mut rng));
            if let Some(model) = &model {
                values.zip_mut_with(&trials, |eta, &size| {
                    *eta = model.draw(model.mean(*eta), size, &mut rng)
                });
            }
            if let Some((surface, prior)) = &presence {
                let chances = prior.draw(&mut rng).mapv(|logit| surface.scale().apply(logit));
                values *= &chances.mapv(|chance| f64::from(rng.random_bool(chance)));
            }
        }
        check_finite(&replicates)?;
        Ok(replicates)
    }
}
