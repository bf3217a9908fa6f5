//! Drawing data sets with a known truth.

use std::sync::Arc;

use farmer_covariance::{Covariance, Simulator};
use farmer_data::{Error, Result, memory};
use farmer_glgm::autologistic::gibbs;
use farmer_glgm::family::{Binomial, DataModel, Logit};
use farmer_message::{Message, message, switch};
use farmer_spatial::Sites;
use ndarray::{Array1, Array2};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const AXES: [&str; 3] = ["east", "north", "time"];
/// The standard deviation of each covariate.
const COVARIATE_SD: f64 = 0.5;
/// The exponential of a larger linear predictor would overflow.
const MOST_ETA: f64 = 700.0;
/// About the bytes that a site takes without the dense factor.
const SITE_BYTES: f64 = 700.0;

/// Named columns of numbers.
pub type Columns = Vec<(String, Array1<f64>)>;

/// A field at sites that are uniform on a square.
#[derive(Debug, Clone)]
pub struct Field<'a> {
    /// The number of sites.
    pub sites: usize,
    /// The side of the square.
    pub side: f64,
    /// With a space-time kernel, each site has a row at each of the times from 1 to this.
    pub times: usize,
    /// The covariance of the field and the nugget.
    pub covariance: &'a Covariance,
    /// Whether to use the dense factor however many sites there are.
    pub exact: bool,
    /// The family, unless the response is the linear predictor itself.
    pub model: Option<Arc<dyn DataModel>>,
    /// The trials in each row, for a family that has them.
    pub trials: u32,
    /// Whether a row is zero unless it passes a hurdle. Its logit has the same trend and a field of
    /// its own, with the same kernels and no nugget.
    pub hurdle: bool,
    /// Any limit below which only that limit is recorded, and flagged in a column `censored`.
    pub detection_limit: Option<f64>,
}

/// An autologistic lattice.
#[derive(Debug, Clone, Copy)]
pub struct Lattice {
    /// The columns and rows of cells.
    pub shape: [usize; 2],
    /// The dependence between neighbours.
    pub psi: f64,
    /// Whether cells that share a corner are neighbours too.
    pub diagonal: bool,
    /// The sweeps of the Gibbs sampler.
    pub sweeps: usize,
}

/// Endless data sets at one set of sites.
pub type Replicates<'a> = Box<dyn FnMut() -> Columns + Send + Sync + 'a>;

impl<'a> Field<'a> {
    /// With the intercept and then a slope for each covariate in `coefficients`.
    pub fn replicates(self, coefficients: &'a [f64], seed: u64) -> Result<Replicates<'a>> {
        let timed = self.covariance.structures.first().filter(|first| first.kernel.has_time());
        let n = self.sites.saturating_mul(timed.map_or(1, |_| self.times));
        check(n, coefficients, self.side > 0.0 && self.side < 1e100)?;
        if self.exact {
            require_room(n, 8.0 * n as f64, message!("leave out {}", switch("exact")))?;
        }

        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let places =
            Array2::from_shape_simple_fn((self.sites, 2), || self.side * rng.random::<f64>());
        let points = if timed.is_some() { at_each_time(&places, self.times) } else { places };
        let mut sites = Sites::new(points.clone())?;
        if let Some(structure) = timed {
            self.covariance.validate()?;
            sites = sites.timed(1.0).with_time_scale(structure.speed());
        }
        let simulator = if self.exact { Simulator::exact } else { Simulator::new };
        let without_nugget = Covariance::nested(self.covariance.structures.clone(), 0.0);
        let presence = self.hurdle.then(|| simulator(&without_nugget, &sites)).transpose()?;
        let Self { model, detection_limit, .. } = self;
        // The nugget of a family of measurements is the scale of its own errors.
        let has_errors = model.as_ref().is_some_and(|model| model.values().is_measurement());
        let field = simulator(if has_errors { &without_nugget } else { self.covariance }, &sites)?;

        let has_trials = model.as_ref().is_some_and(|model| model.values().has_trials());
        let trials = has_trials.then_some(f64::from(self.trials));
        Ok(Box::new(move || {
            let drawn = field.draw(&mut rng);
            let mut response = drawn.clone();
            let mut columns = add_trend(&points, coefficients, &mut response, &mut rng);
            let logits = presence.as_ref().map(|own| own.draw(&mut rng) + &response - &drawn);
            if let Some(model) = &model {
                let most = if has_errors { f64::MAX } else { MOST_ETA };
                let size = trials.unwrap_or(1.0);
                response.mapv_inplace(|eta| model.draw(model.mean(eta.min(most)), size, &mut rng));
            }
            if let Some(logits) = logits {
                response *=
                    &logits.mapv(|own| f64::from(rng.random_bool(Binomial(Logit).mean(own))));
            }
            let flags = detection_limit.map(|limit| {
                let flags = response.mapv(|value| f64::from(value < limit));
                response.mapv_inplace(|value| value.max(limit));
                ("censored".into(), flags)
            });
            columns.push(("y".into(), response));
            columns.extend(trials.map(|trials| ("trials".into(), Array1::from_elem(n, trials))));
            columns.extend(flags);
            columns
        }))
    }
}

impl Lattice {
    /// With the intercept and then a slope for each covariate in `coefficients`.
    pub fn replicates(self, coefficients: &[f64], seed: u64) -> Result<Replicates<'_>> {
        let [across, down] = self.shape;
        let n = across.saturating_mul(down);
        check(n, coefficients, self.psi.abs() < 1e100)?;
        let place =
            |(cell, axis): (usize, usize)| (1 + [cell % across, cell / across][axis]) as f64;
        let points = Array2::from_shape_fn((n, 2), place);

        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        Ok(Box::new(move || {
            let mut trend = Array1::zeros(n);
            let mut columns = add_trend(&points, coefficients, &mut trend, &mut rng);
            let trend = trend.into_shape_with_order((down, across)).expect("each cell has a value");
            let cells = gibbs(trend.view(), self.psi, self.diagonal, self.sweeps, &mut rng);
            columns.push(("y".into(), cells.into_flat()));
            columns
        }))
    }
}

fn check(rows: usize, coefficients: &[f64], is_otherwise_valid: bool) -> Result<()> {
    let is_finite = coefficients.iter().all(|value| value.abs() < 1e100);
    if rows == 0 || coefficients.is_empty() || !is_finite || !is_otherwise_valid {
        return Err(Error::input(
            "a simulation needs at least one site, a positive side and finite coefficients",
        ));
    }
    require_room(rows, SITE_BYTES, "use fewer sites".into())
}

fn require_room(rows: usize, bytes_each: f64, remedy: Message) -> Result<()> {
    memory::require(bytes_each * rows as f64, format!("simulating {rows} sites"), remedy)
}

/// A row for each place at each of the times from 1 to `times`.
fn at_each_time(places: &Array2<f64>, times: usize) -> Array2<f64> {
    Array2::from_shape_fn((places.nrows() * times, 3), |(row, axis)| {
        if axis < 2 { places[[row / times, axis]] } else { (1 + row % times) as f64 }
    })
}

/// Draws the covariates, and adds their trend to `eta`. Returns the coordinates and the covariates.
fn add_trend(
    points: &Array2<f64>,
    coefficients: &[f64],
    eta: &mut Array1<f64>,
    rng: &mut ChaCha8Rng,
) -> Columns {
    let axes = AXES.into_iter().zip(points.columns());
    let mut columns: Columns = axes.map(|(name, axis)| (name.into(), axis.to_owned())).collect();
    *eta += coefficients[0];
    for (j, &slope) in coefficients.iter().enumerate().skip(1) {
        let draw = || COVARIATE_SD * rng.sample::<f64, _>(StandardNormal);
        let covariate = Array1::from_shape_simple_fn(eta.len(), draw);
        eta.scaled_add(slope, &covariate);
        columns.push((if j == 1 { "x".into() } else { format!("x{j}") }, covariate));
    }
    columns
}
