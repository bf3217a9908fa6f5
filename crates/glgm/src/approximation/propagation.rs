//! Expectation propagation (Minka 2001; Rasmussen and Williams 2006, section 3.6).
//!
//! A Gaussian *stand-in* takes the place of the likelihood of each location. A sweep finds the
//! posterior under the stand-ins, and then refits them all at once, each to its
//! [tilted](Matched) density. The approximate likelihood is stationary in the
//! stand-ins, so its gradient is that of a Gaussian model.
//!
//! Where the likelihood is not concave, an outlier's stand-in has a negative weight, and the sweeps
//! need some [restraint](super::restraint).

use ndarray::Array1;
use rayon::prelude::*;

use super::Posterior;
use super::mixing::{Metric, Mixer, Quadratics};
use super::posterior::cavity;
use super::restraint::{Barred, Damping, relent, spread_mismatch};
use crate::data::Data;
use crate::family::Terms;
use crate::family::matched::{Cavity, Matched};
use crate::latent::{Field, Latent, Slopes};
use crate::likelihood::{RUN, RowLikelihood, contiguous};

const MOST_SWEEPS: usize = 60;
/// Sweeps that end with a larger mismatch than this have failed.
const LARGEST_MISMATCH: f64 = 1e-2;
/// The relative error of the first solve for the mean, and of each later correction to it.
const FIRST_SOLVE: f64 = 1e-5;
const LATER_SOLVE: f64 = 1e-2;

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
    /// How many weights it raised. Each leaves the likelihood a little at odds with its gradient.
    pub(crate) raised: usize,
    barred: Barred,
}

impl StandIns {
    /// The likelihood's own quadratic at a plausible linear predictor.
    pub(crate) fn at(rows: &RowLikelihood, eta: Array1<f64>) -> Self {
        let terms = rows.concave_terms(&eta);
        Self { terms, eta, mismatch: f64::INFINITY, raised: 0, barred: Barred::default() }
    }

    /// Whether some rows have been found to contradict each other.
    pub(crate) fn is_contested(&self) -> bool {
        self.barred.any()
    }

    /// Sweeps until the stand-ins have settled. Returns the posterior, the log-likelihood, and the
    /// slopes of its determinant, and leaves `latent` at the weights of that posterior.
    pub(crate) fn settle(
        &mut self,
        rows: &RowLikelihood,
        latent: &mut impl Latent,
        trend: &Array1<f64>,
        accuracy: Accuracy,
    ) -> Option<(Posterior, f64, Slopes)> {
        let settled = self.sweep(rows, latent, trend, accuracy);
        if settled.is_some() || rows.family.is_concave() {
            return settled;
        }
        // Stand-ins from a distant point can take every row for an outlier.
        self.terms = rows.concave_terms(&self.eta);
        self.sweep(rows, latent, trend, accuracy)
    }

    fn sweep(
        &mut self,
        rows: &RowLikelihood,
        latent: &mut impl Latent,
        trend: &Array1<f64>,
        accuracy: Accuracy,
    ) -> Option<(Posterior, f64, Slopes)> {
        let data = rows.data;
        let shifts = data.working_sums(&self.terms, &self.eta, trend);
        let mut current = Quadratics { shifts, weights: data.weights(&self.terms) };
        let mut field = Field::zeros(data.sites.len());
        let mut enough = accuracy.mismatch;
        let mut mixer = Mixer::new();
        let mut damping = (!rows.family.is_concave()).then(|| Damping::new(data.sites.len()));
        for sweep in 0..MOST_SWEEPS {
            // The posterior under the current stand-ins.
            let log_det = loop {
                if let Some(log_det) = latent.weigh(&current.weights) {
                    break log_det;
                }
                let first =
                    || data.by_location(|i| self.eta[i] - trend[i]) / data.by_location(|_| 1.0);
                relent(&mut current, &if sweep == 0 { first() } else { field.values.clone() })?;
                mixer = Mixer::new();
            };
            let unexplained = &current.shifts - &current.weights * &field.values - &field.dual;
            let tolerance = if sweep == 0 { FIRST_SOLVE } else { LATER_SOLVE };
            field = field.moved(1.0, &latent.solve(&unexplained, tolerance));
            let variances = &latent.variances();
            if damping.is_some()
                && self.barred.extend(&mut current, &data.sites, [&field.values, variances])
            {
                mixer = Mixer::new();
                continue;
            }
            let weights = &current.weights;

            // The stand-ins that it asks for, and how far off those are.
            let eta = data.by_row(&field.values) + trend;
            let refit = Refit::new(rows, &eta, &field, weights, variances, &self.barred);
            let shifts = &refit.pulls + &refit.weights * &field.values;
            let mut update =
                Quadratics { shifts, weights: refit.weights.clone() }.plus(-1.0, &current);
            let mut sizes = weights + &refit.weights;
            if !rows.family.is_concave() {
                // A weight near zero is then no sign that its location has little to say.
                let typical = sizes.abs().mean().unwrap_or(0.0);
                sizes.mapv_inplace(|size| size.max(typical));
            }
            let scales = (1.0 - weights * variances).abs() * 2.0 / sizes;
            let metric = Metric { means: &field.values, variances, scales };
            let coordinates = metric.coordinates(&update);
            let mismatch = match damping {
                Some(_) => spread_mismatch(&coordinates),
                None => coordinates.powi(2).sum(),
            };
            if !mismatch.is_finite() {
                return None;
            }

            if sweep == 0 {
                enough = enough.max((accuracy.share * mismatch).min(LARGEST_MISMATCH));
            }
            if mismatch < enough || (sweep + 1 == MOST_SWEEPS && mismatch < LARGEST_MISMATCH) {
                let height = rows.constant + refit.log_masses(variances)
                    - 0.5 * field.values.dot(&field.dual);
                self.terms = refit.by_row(data, &refit.pulls, &refit.weights);
                self.eta.assign(&eta);
                (self.mismatch, self.raised) = (mismatch, refit.raised);
                let terms = refit.by_row(data, &field.dual, weights);
                let slopes = Slopes { variances: variances.clone(), traces: latent.traces() };
                let own = rows.with_constants(refit.matched.iter().map(|matched| matched.own));
                return Some((
                    Posterior { field, eta, terms, height, own },
                    height - 0.5 * log_det,
                    slopes,
                ));
            }
            if let Some(damping) = &mut damping {
                damping.apply(&mut update, coordinates);
            }
            current = mixer.next(current, update, &metric);
        }
        None
    }
}

/// Every location's stand-in, refitted to its tilted density.
struct Refit {
    matched: Vec<Matched>,
    /// Each stand-in's slope at the posterior mean, and its weight, which is never quite zero.
    pulls: Array1<f64>,
    weights: Array1<f64>,
    /// Each row's terms, averaged over the tilted density of its location. They are zero for a row
    /// on its own.
    averages: Vec<Terms>,
    /// How many negative weights were raised.
    raised: usize,
}

/// Matches one location, and appends the averages of its rows.
fn match_location(
    rows: &RowLikelihood,
    location: usize,
    eta: &[f64],
    cavity: Cavity,
    averages: &mut Vec<Terms>,
) -> Matched {
    let own = rows.data.rows(location);
    let observed = &rows.data.observed.rows[own.clone()];
    if let [row] = observed {
        averages.push(Terms::default());
        return rows.family.match_row(cavity, eta[own.start], *row);
    }
    rows.family.match_rows(cavity, &eta[own], observed, averages)
}

impl Refit {
    fn new(
        rows: &RowLikelihood,
        eta: &Array1<f64>,
        field: &Field,
        weights: &Array1<f64>,
        variances: &Array1<f64>,
        barred: &Barred,
    ) -> Self {
        let locations = weights.len();
        let is_concave = rows.family.is_concave();
        let run = |first: usize| {
            let mut found = Vec::with_capacity(RUN.min(locations));
            let mut averages = Vec::with_capacity(RUN.min(locations));
            let mut raised = 0;
            for location in first..locations.min(first + RUN) {
                let cavity = cavity(field.dual[location], weights[location], variances[location]);
                let mut matched =
                    match_location(rows, location, contiguous(eta), cavity, &mut averages);
                let least = barred.least_weight(location, cavity.precision);
                if !is_concave && matched.weight < least {
                    matched = matched.with_weight(least, cavity);
                    raised += 1;
                }
                found.push(matched);
            }
            (found, (averages, raised))
        };
        let (matched, (averages, raised)): (Vec<_>, (Vec<_>, Vec<usize>)) =
            (0..locations).into_par_iter().step_by(RUN).map(run).unzip();
        let matched = matched.concat();
        Self {
            pulls: matched.iter().map(|own| own.pull).collect(),
            weights: rows.data.usable(matched.iter().map(|own| own.weight).collect()),
            matched,
            averages: averages.concat(),
            raised: raised.iter().sum(),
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

    /// Divides each location's pull and weight among its rows, by their own averages. Weights that
    /// can be negative are no proportions, so those rows share what is left equally.
    fn by_row(&self, data: &Data, pulls: &Array1<f64>, weights: &Array1<f64>) -> Vec<Terms> {
        let is_concave = data.observed.model.is_concave();
        let mut terms = Vec::with_capacity(data.len());
        for (location, matched) in self.matched.iter().enumerate() {
            let rows = &self.averages[data.rows(location)];
            let total: Terms = rows.iter().copied().sum();
            if !is_concave {
                let whole =
                    Terms::new(total.value, pulls[location], weights[location], matched.skew);
                let left = (whole + total.scaled(-1.0)).scaled((rows.len() as f64).recip());
                terms.extend(rows.iter().map(|&own| own + left));
                continue;
            }
            let total_weight = total.weight + Data::LEAST_WEIGHT * rows.len() as f64;
            terms.extend(rows.iter().map(|own| {
                let share = (own.weight + Data::LEAST_WEIGHT) / total_weight;
                let own_skew = (own.skew - share * total.skew) * weights[location] / total_weight;
                Terms::new(
                    own.value,
                    own.residual + share * (pulls[location] - total.residual),
                    share * weights[location],
                    share * matched.skew + own_skew,
                )
            }));
        }
        terms
    }
}
