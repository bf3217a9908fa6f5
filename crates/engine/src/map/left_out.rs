//! Each of the rows that were fitted, predicted from the other locations.

use farmer_data::{Error, Result, Rows};
use farmer_glgm::LeftOut;
use farmer_glgm::family::Row;
use farmer_response::forecast::{Target, quantile_residual};
use farmer_vecchia::Kriging;
use ndarray::Array1;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::inspect::with_trend_refitted;
use super::predictor::{Moments, Predicted, Predictor, Source, Targets};
use super::request::Request;
use super::surface::Surface;

/// Two points are one if they differ by no more than this share of the map's diameter.
const SAME_POINT: f64 = 1e-9;

impl Predictor<'_> {
    /// Predicts each of the rows that were fitted, without any row of its location. The coefficients
    /// are estimated again for each, and the covariance parameters stay as they are.
    pub fn leave_out(&self, rows: &Rows) -> Result<Predicted> {
        self.describe(&self.linear_predictors_by(rows, Self::signal_left_out)?)
    }

    fn signal_left_out(&self, targets: &Targets) -> Result<Moments> {
        // A cell of a lattice is predicted from its neighbours in any case.
        let Source::Kriging { kriging, .. } = &self.source else { return self.signal(targets) };
        let (surface, data) = (self.surface, &self.surface.observations);
        let locations = surface.locations_of(targets)?;
        let (mut means, mut variances) = match locations.contains(&None) {
            true => self.signal(targets)?,
            false => (Array1::zeros(locations.len()), Array1::zeros(locations.len())),
        };

        let neighbours = (!kriging.is_exact()).then(|| self.request.neighbours_for(&surface.plan));
        let covariance = &surface.parameters.covariance;
        let kriged =
            Kriging::new(data, covariance, surface.as_trend(), neighbours)?.leave_each_out()?;
        let (signals, of_signals) = with_trend_refitted(kriged, data.values(), data.noise());
        // The rows of a location share its field, but may differ in their covariates.
        let fields = signals - data.design().dot(surface.trend().0);
        let trends = targets.design().dot(surface.trend().0);
        for (row, location) in locations.into_iter().enumerate() {
            let Some(location) = location else { continue };
            means[row] = trends[row] + fields[location];
            variances[row] = of_signals[location];
        }
        Ok((means, variances))
    }
}

impl Surface {
    /// The observation at each fitted row's location. Beyond a hurdle, one with only zeros has none.
    fn locations_of(&self, targets: &Targets) -> Result<Vec<Option<usize>>> {
        let (all, own) = (targets.sites.locations(), self.observations.sites());
        let is_observed = |&location: &usize| {
            let is_positive = |&row: &usize| targets.rows.response[row] > 0.0;
            self.presence.is_none() || all.rows(location).iter().any(is_positive)
        };
        let observed: Vec<usize> = (0..all.len()).filter(is_observed).collect();
        let allowed = SAME_POINT * own.diameter();
        let is_same = |(position, &location): (usize, &usize)| {
            let mut axes = own.point(position).iter().zip(all.sites().point(location));
            axes.all(|(a, b)| (a - b).abs() <= allowed)
        };
        if observed.len() != own.len() || !observed.iter().enumerate().all(is_same) {
            return Err(Error::input(
                "these rows are not at the model's locations; give the data that it was fitted to",
            ));
        }
        let mut positions = vec![None; targets.rows.len()];
        for (position, &location) in observed.iter().enumerate() {
            all.rows(location).iter().for_each(|&row| positions[row] = Some(position));
        }
        Ok(positions)
    }

    /// The error of each fitted row when it is [left out](Predictor::leave_out), made standard normal
    /// if the model is sound. Under a latent field that is its quantile residual, which is random for
    /// counts. With a hurdle or without a likelihood, it is only the error over its standard deviation.
    pub fn standardised_errors(&self, rows: &Rows, seed: u64) -> Result<Array1<f64>> {
        let with_offset = self.scale().is_rate();
        let Some(model) = self.distribution().filter(|_| self.presence.is_none()) else {
            let predictor = Predictor::new(self, Request { with_offset, ..Request::default() })?;
            let [mean, sd, ..] = predictor.leave_out(rows)?.columns;
            let trials = rows.trials();
            // A prediction of a prevalence or a rate leaves out the noise of counting.
            let counting = self.scale().data_model().filter(|_| self.presence.is_none());
            let error = |row: usize| {
                let noise = counting.map_or(0.0, |own| own.moments(own.link(mean[row])).1);
                let variance = sd[row].powi(2) + noise / trials[row];
                (rows.response[row] / trials[row] - mean[row]) / variance.sqrt()
            };
            return Ok(Array1::from_shape_fn(rows.len(), error));
        };

        // The family adds its own errors, and the nugget of measurements is among them.
        let of_signal = model.values().is_measurement();
        let predictor =
            Predictor::new(self, Request { with_offset, of_signal, ..Request::default() })?;
        let targets = predictor.linear_predictors_by(rows, Predictor::signal_left_out)?;
        let (trials, mut rng) = (rows.trials(), ChaCha8Rng::seed_from_u64(seed));
        let residual = |(k, Target { eta, .. }): (usize, Target)| {
            let row =
                Row { is_censored: rows.is_censored(k), ..Row::among(rows.response[k], trials[k]) };
            let left_out =
                LeftOut { row, centre: eta.centre, variance: eta.sd.powi(2), location: None };
            quantile_residual(&*model, left_out, rng.random())
        };
        Ok(targets.into_iter().enumerate().map(residual).collect())
    }
}
