//! Smooths and random effects in a map, where they are a part of the trend.

use std::collections::{BTreeMap, HashMap};

use farmer_covariance::Covariance;
use farmer_data::Rows;
use farmer_effects::{Effects, Posterior};
use farmer_response::Parameters;
use ndarray::{Array1, Array2, ArrayViewMut1, s};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

/// The coefficients of a model's effects.
#[derive(Debug, Clone)]
pub struct FittedEffects {
    /// Their distribution given the data.
    pub posterior: Posterior,
    /// The mean of each column of the design without them.
    pub mean_covariates: Array1<f64>,
    /// The coefficients of the design that they [extend](Posterior::extend), and their covariance.
    pub(super) coefficients: Array1<f64>,
    pub(super) covariance: Array2<f64>,
}

impl FittedEffects {
    /// For a model with these parameters.
    pub fn new(
        posterior: Posterior,
        mean_covariates: Array1<f64>,
        parameters: &Parameters,
    ) -> Self {
        let (coefficients, covariance) = posterior
            .extend_trend(&parameters.coefficients, parameters.coefficient_covariance.view());
        Self { posterior, mean_covariates, coefficients, covariance }
    }

    /// The extended design of some rows. If they have no effects, it is zero beyond their own.
    pub(super) fn design(&self, rows: &Rows, estimate: &Array1<f64>) -> Array2<f64> {
        if !rows.effects.is_empty() {
            return self.posterior.extend(rows.matrix.view(), &rows.effects, estimate);
        }
        let mut design = Array2::zeros((rows.len(), self.coefficients.len()));
        design.slice_mut(s![.., ..rows.matrix.ncols()]).assign(&rows.matrix);
        design
    }
}

/// For each random effect and each row whose level the fit did not see: the effect, the row, and
/// the standard deviation that this adds.
fn new_levels<'a>(
    effects: &'a Effects,
    covariance: &'a Covariance,
) -> impl Iterator<Item = (usize, usize, f64)> + 'a {
    effects.terms().iter().enumerate().flat_map(move |(k, term)| {
        let deviation = covariance.effects[k].variance.sqrt();
        let rows = (0..effects.rows()).filter(|&row| term.is_new(row));
        rows.map(move |row| (k, row, deviation * term.values(row)[0]))
    })
}

/// Adds to each row's variance that of its new levels.
pub(super) fn add_new_variances(
    effects: &Effects,
    covariance: &Covariance,
    variances: &mut Array1<f64>,
) {
    new_levels(effects, covariance)
        .for_each(|(_, row, deviation)| variances[row] += deviation.powi(2));
}

/// The variance that the new levels give to the sum of the rows, each times its weight.
pub(super) fn variance_of_new_levels(
    effects: &Effects,
    covariance: &Covariance,
    weights: &Array1<f64>,
) -> f64 {
    let mut deviations: BTreeMap<(usize, usize), f64> = BTreeMap::new();
    for (k, row, deviation) in new_levels(effects, covariance) {
        *deviations.entry((k, effects.terms()[k].level(row))).or_default() +=
            weights[row] * deviation;
    }
    deviations.values().map(|own| own * own).sum()
}

/// Adds the new levels to one draw. The rows of a level share its deviate.
pub(super) fn add_new_draws(
    effects: &Effects,
    covariance: &Covariance,
    mut draw: ArrayViewMut1<f64>,
    rng: &mut impl Rng,
) {
    let mut deviates: HashMap<(usize, usize), f64> = HashMap::new();
    for (k, row, deviation) in new_levels(effects, covariance) {
        let level = (k, effects.terms()[k].level(row));
        draw[row] +=
            deviation * *deviates.entry(level).or_insert_with(|| rng.sample(StandardNormal));
    }
}
