//! What a surface can show of its data, and of its own fit to them.

use farmer_covariance::{Bin, Evaluator, variogram};
use farmer_data::{Area, Error, Result};
use farmer_response::Interpolation;
use farmer_response::forecast::quantile_residual;
use farmer_spatial::Sites;
use farmer_vecchia::{Kriged, Kriging};
use ndarray::{Array1, Array2, ArrayView1, Axis};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::surface::Surface;

/// Each location is left out among this many of its neighbours.
const LEFT_OUT_AMONG: usize = 60;
/// However closely the effects follow a location, they are taken to leave this share of its error.
const LEAST_LEFT: f64 = 0.01;
/// The directions over which a variogram is averaged.
const TURNS: usize = 12;
/// Up to this many locations are left out to check the areas of the map.
const CHECKED_IN_AREAS: usize = 16_000;

/// Standardised leave-one-out errors, and where they lie.
#[derive(Debug, Clone)]
pub struct AreaErrors {
    /// Those of a sound model are standard normal in every area.
    pub errors: Vec<f64>,
    /// A row for each, as in [`Surface::coordinates`].
    pub coordinates: Array2<f64>,
    /// The areas, whose members are positions among those.
    pub areas: Vec<Area>,
}

impl Surface {
    /// The locations, a row each, in the user's coordinates. Longitudes run on across the date line
    /// where the data do.
    pub fn coordinates(&self) -> Array2<f64> {
        self.coordinates_of(self.surveyed().observations.sites())
    }

    fn coordinates_of(&self, sites: &Sites) -> Array2<f64> {
        let [west, east] = self.coding.bounds[0];
        let mut coordinates = Array2::zeros((sites.len(), self.coding.bounds.len()));
        for (i, mut row) in coordinates.outer_iter_mut().enumerate() {
            row.assign(&Array1::from(self.coding.frame.coordinates(sites.point(i))));
            if self.coding.columns.lonlat {
                row[0] -= 360.0 * ((row[0] - west.midpoint(east)) / 360.0).round();
            }
        }
        coordinates
    }

    /// Any part of the model that a variogram in distance alone cannot show.
    pub fn beyond_variogram(&self) -> Option<&'static str> {
        let (columns, structures) = (&self.coding.columns, &self.parameters.covariance.structures);
        let parts = [
            (columns.time.is_some(), "time"),
            (!columns.varying.is_empty(), "a coefficient that varies"),
            (structures.iter().any(|own| own.vertical_range.is_some()), "a vertical range"),
        ];
        parts.into_iter().find(|part| part.0).map(|part| part.1)
    }

    /// The variogram of the residuals from the trend, less any sampling variance.
    pub fn empirical_variogram(&self, bins: usize) -> Result<Vec<Bin>> {
        let data = &self.observations;
        let field = &self.parameters.covariance;
        field.validate()?;
        if let Some(part) = self.beyond_variogram() {
            return Err(Error::input(format!("a variogram in distance alone cannot show {part}")));
        }
        let diameter = data.sites().diameter();
        let few_spacings = 3.0 * diameter / (data.sites().len() as f64).sqrt();
        let reach = (2.0 * field.practical_range()).max(few_spacings).min(diameter / 2.0);
        let residuals = &data.values() - data.design().dot(self.trend().0);
        let nugget = |location: usize| field.nugget * data.sites().nugget_factor(location);
        let sampling = &data.noise() - Array1::from_shape_fn(data.sites().len(), nugget);
        Ok(variogram(data.sites(), residuals.view(), Some(sampling.view()), reach, bins))
    }

    /// The model's semivariance at any distance, averaged over directions.
    pub fn model_variogram(&self) -> Result<impl Fn(f64) -> f64 + use<>> {
        let mut field = self.parameters.covariance.clone();
        let total = field.sill() + field.nugget;
        let mut turned = vec![];
        for _ in 0..TURNS {
            turned.push(Evaluator::new(&field, &[])?);
            for structure in &mut field.structures {
                let (angle, ratio) = structure.angle_and_ratio();
                *structure = structure.clone().with_anisotropy(angle + 180.0 / TURNS as f64, ratio);
            }
        }
        Ok(move |distance: f64| {
            let sum: f64 = turned.iter().map(|field| field.at(&[distance])[0]).sum();
            total - sum / TURNS as f64
        })
    }

    /// Predicts up to `most` evenly spread locations, each from its neighbours. Returns the
    /// predictions and their standardised errors.
    pub fn leave_one_out(&self, most: usize) -> Result<(Array1<f64>, Array1<f64>)> {
        self.leave_out_among(most, LEFT_OUT_AMONG)
    }

    /// For each of the rows that were kept for checks, its linear predictor given the other
    /// locations, and its quantile residual. Those of a sound model are standard normal.
    pub fn quantile_residuals(&self, seed: u64) -> Vec<(f64, f64)> {
        let Some(model) = self.distribution() else { return vec![] };
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let rows = self.left_out.iter();
        rows.map(|&own| (own.centre, quantile_residual(&*model, own, rng.random()))).collect()
    }

    /// The errors of many locations, or under a latent field the quantile residuals of its rows.
    pub fn errors_by_area(&self, seed: u64) -> Result<AreaErrors> {
        let mut found: Vec<(usize, f64)> = if self.left_out.is_empty() {
            let chosen = self.evenly_spread(CHECKED_IN_AREAS);
            chosen.into_iter().zip(self.leave_one_out(CHECKED_IN_AREAS)?.1).collect()
        } else {
            let rows = self.left_out.iter().zip(self.quantile_residuals(seed));
            rows.filter_map(|(row, (_, error))| Some((row.location?, error))).collect()
        };
        found.retain(|(_, error)| error.is_finite());
        let (locations, errors): (Vec<usize>, _) = found.into_iter().unzip();
        let sites = &self.observations.sites().select(&locations);
        let (coordinates, areas) = (self.coordinates_of(sites), self.coding.areas(sites));
        Ok(AreaErrors { errors, coordinates, areas })
    }

    fn evenly_spread(&self, most: usize) -> Vec<usize> {
        let n = self.observations.sites().len();
        (0..n).step_by(n.div_ceil(most.max(1))).collect()
    }

    /// As [`leave_one_out`](Self::leave_one_out), among so many `neighbours`.
    pub(crate) fn leave_out_among(
        &self,
        most: usize,
        neighbours: usize,
    ) -> Result<(Array1<f64>, Array1<f64>)> {
        if let Interpolation::Lattice(_) = self.interpolation() {
            return Err(Error::input("an autologistic model has no residuals to krige"));
        }
        let data = &self.observations;
        let chosen = self.evenly_spread(most);
        let kriging =
            Kriging::new(data, &self.parameters.covariance, self.as_trend(), Some(neighbours))?;
        let kriged = kriging.leave_one_out(&chosen, neighbours)?;
        let values = data.values().select(Axis(0), &chosen);
        let noise = data.noise().select(Axis(0), &chosen);
        let (means, variances) = match self.effects {
            Some(_) => with_trend_refitted(kriged, values.view(), noise.view()),
            None => (kriged.mean, kriged.variance),
        };
        let errors = (values - &means) / (variances + noise).sqrt();
        Ok((means, errors))
    }
}

/// The means and the variances of signals that were `kriged` from the other locations, had the trend
/// not seen their own `values` either. Seeing one shrinks its error by a known share.
pub(super) fn with_trend_refitted(
    kriged: Kriged,
    values: ArrayView1<f64>,
    noise: ArrayView1<f64>,
) -> (Array1<f64>, Array1<f64>) {
    let given_trend = kriged.variance + noise - &kriged.of_trend;
    let left = (1.0 - kriged.of_trend / &given_trend).mapv(|share| share.max(LEAST_LEFT));
    let means = &values - (&values - kriged.mean) / &left;
    (means, (given_trend / left - noise).mapv(|variance| variance.max(0.0)))
}
