//! Expectation propagation (Minka 2001; Rasmussen and Williams 2006, section 3.6).
//!
//! A Gaussian *stand-in* takes the place of the likelihood of each location. A sweep finds the
//! posterior under the stand-ins, and then refits them all at once, each to its
//! [tilted](crate::family::tilted) density. The approximate likelihood is stationary in the
//! stand-ins, so its gradient is that of a Gaussian model.

use ndarray::{Array1, s};
use rayon::prelude::*;

use super::Posterior;
use super::mixing::{Metric, Mixer, Quadratics};
use crate::data::Data;
use crate::family::Terms;
use crate::family::tilted::{Cavity, Matched};
use crate::latent::{Field, Latent, Slopes};

const MOST_SWEEPS: usize = 60;
/// Sweeps that end with a larger mismatch than this have failed.
const LARGEST_MISMATCH: f64 = 1e-2;
/// The relative error of the first solve for the mean, and of each later correction to it.
const FIRST_SOLVE: f64 = 1e-5;
const LATER_SOLVE: f64 = 1e-2;
/// No cavity is taken to be vaguer than this, whatever rounding or the incomplete factor make of
/// it.
const LEAST_CAVITY_PRECISION: f64 = 1e-3;
/// Threads take the locations in runs of this many, so that a block stays on one thread.
const RUN: usize = 1024;

/// How closely the stand-ins must settle.
///
/// Their *mismatch* is roughly the squared error that they leave in the score, in standard errors.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Accuracy {
    /// A mismatch that is always small enough.
    pub(crate) mismatch: f64,
    /// So is this share of the first sweep's. After a long step of a search, the next need not be
    /// precise.
    pub(crate) share: f64,
}

/// Each row's part of its location's stand-in: a quadratic about the linear predictor `eta`.
///
/// In that form the stand-ins stay nearly right when the parameters move.
#[derive(Debug, Clone)]
pub(crate) struct StandIns {
    eta: Array1<f64>,
    terms: Vec<Terms>,
    /// That of the last sweep.
    pub(crate) mismatch: f64,
}

impl StandIns {
    /// The likelihood's own quadratic at a plausible linear predictor.
    pub(crate) fn at(data: &Data, eta: Array1<f64>) -> Self {
        Self { terms: data.terms(&eta), eta, mismatch: f64::INFINITY }
    }

    /// Sweeps until the stand-ins have settled. Returns the posterior, the log-likelihood, and the
    /// slopes of its determinant, and leaves `latent` at the weights of that posterior.
    pub(crate) fn settle(
        &mut self,
        data: &Data,
        latent: &mut impl Latent,
        trend: &Array1<f64>,
        accuracy: Accuracy,
    ) -> Option<(Posterior, f64, Slopes)> {
        let shifts = data.working_sums(&self.terms, &self.eta, trend);
        let mut current = Quadratics { shifts, weights: data.weights(&self.terms) };
        let mut field = Field::zeros(data.sites.len());
        let mut enough = accuracy.mismatch;
        let mut mixer = Mixer::new();
        for sweep in 0..MOST_SWEEPS {
            // The posterior under the current stand-ins.
            let weights = &current.weights;
            let log_det = latent.weigh(weights)?;
            let unexplained = &current.shifts - weights * &field.values - &field.dual;
            let tolerance = if sweep == 0 { FIRST_SOLVE } else { LATER_SOLVE };
            field = field.moved(1.0, &latent.solve(&unexplained, tolerance));
            let variances = &latent.variances();

            // The stand-ins that it asks for, and how far off those are.
            let eta = data.by_row(&field.values) + trend;
            let refit = Refit::new(data, &eta, &field, weights, variances);
            let shifts = &refit.pulls + &refit.weights * &field.values;
            let update = Quadratics { shifts, weights: refit.weights.clone() }.plus(-1.0, &current);
            let scales = (1.0 - weights * variances).abs() * 2.0 / (weights + &refit.weights);
            let metric = Metric { means: &field.values, variances, scales };
            let mismatch = metric.coordinates(&update).powi(2).sum();
            if !mismatch.is_finite() {
                return None;
            }

            if sweep == 0 {
                enough = enough.max((accuracy.share * mismatch).min(LARGEST_MISMATCH));
            }
            if mismatch < enough || (sweep + 1 == MOST_SWEEPS && mismatch < LARGEST_MISMATCH) {
                let height = data.constant + refit.log_masses(variances)
                    - 0.5 * field.values.dot(&field.dual);
                *self = Self {
                    terms: refit.by_row(data, &refit.pulls, &refit.weights),
                    eta: eta.clone(),
                    mismatch,
                };
                let terms = refit.by_row(data, &field.dual, weights);
                let slopes = Slopes { variances: variances.clone(), traces: latent.traces() };
                return Some((
                    Posterior { field, eta, terms, height },
                    height - 0.5 * log_det,
                    slopes,
                ));
            }
            current = mixer.next(current, update, &metric);
        }
        None
    }
}

/// Every location's stand-in, refitted to its tilted density.
struct Refit {
    matched: Vec<Matched>,
    /// Each stand-in's slope at the posterior mean, and its weight, which is kept positive.
    pulls: Array1<f64>,
    weights: Array1<f64>,
    /// Each row's terms, averaged over the tilted density of its location. They are zero for a row
    /// on its own.
    averages: Vec<Terms>,
}

/// Matches one location, and appends the averages of its rows.
fn match_location(
    data: &Data,
    location: usize,
    eta: &Array1<f64>,
    cavity: Cavity,
    averages: &mut Vec<Terms>,
) -> Matched {
    let counts = &data.observed;
    let model = counts.model;
    let rows = data.rows(location);
    if rows.len() == 1 {
        let row = rows.start;
        averages.push(Terms::default());
        return model.match_row(cavity, eta[row], counts.events[row], counts.trials[row]);
    }

    let own = s![rows];
    let responses = counts.events.slice(own);
    let trials = counts.trials.slice(own);
    model.match_rows(cavity, eta.slice(own), responses, trials, averages)
}

impl Refit {
    fn new(
        data: &Data,
        eta: &Array1<f64>,
        field: &Field,
        weights: &Array1<f64>,
        variances: &Array1<f64>,
    ) -> Self {
        let locations = weights.len();
        let run = |first: usize| {
            let mut found = vec![];
            let mut averages = vec![];
            for location in first..locations.min(first + RUN) {
                let precision = variances[location].recip() - weights[location];
                let cavity = Cavity {
                    pull: field.dual[location],
                    precision: precision.max(LEAST_CAVITY_PRECISION),
                };
                found.push(match_location(data, location, eta, cavity, &mut averages));
            }
            (found, averages)
        };
        let (matched, averages): (Vec<_>, Vec<_>) =
            (0..locations).into_par_iter().step_by(RUN).map(run).unzip();
        let matched = matched.concat();
        Self {
            pulls: matched.iter().map(|own| own.pull).collect(),
            weights: matched.iter().map(|own| own.weight.max(Data::LEAST_WEIGHT)).collect(),
            matched,
            averages: averages.concat(),
        }
    }

    /// The sum of the logarithms of the tilted masses, each over that of its posterior density.
    fn log_masses(&self, variances: &Array1<f64>) -> f64 {
        self.matched
            .iter()
            .zip(variances)
            .map(|(own, variance)| own.log_mass - 0.5 * variance.ln())
            .sum()
    }

    /// Divides each location's pull and weight among its rows, by their own averages.
    fn by_row(&self, data: &Data, pulls: &Array1<f64>, weights: &Array1<f64>) -> Vec<Terms> {
        let mut terms = Vec::with_capacity(data.len());
        for (location, matched) in self.matched.iter().enumerate() {
            let rows = &self.averages[data.rows(location)];
            let total: Terms = rows.iter().copied().sum();
            let total_weight = total.weight + Data::LEAST_WEIGHT * rows.len() as f64;
            terms.extend(rows.iter().map(|own| {
                let share = (own.weight + Data::LEAST_WEIGHT) / total_weight;
                let own_skew = (own.skew - share * total.skew) * weights[location] / total_weight;
                Terms {
                    value: own.value,
                    residual: own.residual + share * (pulls[location] - total.residual),
                    weight: share * weights[location],
                    skew: share * matched.skew + own_skew,
                }
            }));
        }
        terms
    }
}
