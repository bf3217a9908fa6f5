//! The Gaussian that is closest to the posterior of the field (Opper and Archambeau 2009).
//!
//! Laplace reads the likelihood at the mode alone. When events are rare that understates what a
//! large variance does to the zeros, and its likelihood then rises without end in that variance.
//! The variational bound averages the likelihood over the posterior, and has no such ridge.

use ndarray::{Array1, Zip};

use super::Posterior;
use crate::data::largest;
use crate::family::Terms;
use crate::latent::{Field, Latent, Slopes};
use crate::likelihood::RowLikelihood;

const MAX_STEPS: usize = 200;
const TOLERANCE: f64 = 1e-7;

/// Each row's terms, averaged over a normal linear predictor.
fn smoothed(rows: &RowLikelihood, eta: &Array1<f64>, variances: &Array1<f64>) -> Vec<Terms> {
    let data = rows.data;
    let variances = data.by_row(variances);
    let average = |i: usize| rows.family.average_terms(eta[i], variances[i], data.observed.rows[i]);
    (0..data.len()).map(average).collect()
}

/// The posterior mean in the form of a mode, the bound on the log-likelihood, and the slopes there.
/// The search starts from the linear predictor `near` and from `variances`, which it updates.
pub(super) fn find(
    rows: &RowLikelihood,
    latent: &mut impl Latent,
    trend: &Array1<f64>,
    near: &Array1<f64>,
    variances: &mut Array1<f64>,
) -> Option<(Posterior, f64, Slopes)> {
    let data = rows.data;
    let mut mode = Posterior {
        field: Field::zeros(variances.len()),
        eta: near.clone(),
        terms: vec![],
        height: 0.0,
        own: vec![],
    };
    for _ in 0..MAX_STEPS {
        mode.terms = smoothed(rows, &mode.eta, variances);
        let weights = mode.weights(data);
        let log_det = latent.weigh(&weights)?;
        let slopes = latent.slopes();

        // A rise in the variance acts on a rare event much as half that rise in the mean does.
        let rises = Zip::from(&slopes.variances)
            .and(&*variances)
            .map_collect(|new, old| ((new - old) / (1.0 + 0.2 * new)).min(1.0));
        let row_rises = data.by_row(&rises);

        // Newton's step for the mean, from a linear predictor that may not yet match the field.
        let gaps = &mode.eta - trend - data.by_row(&mode.field.values);
        let pull = |i: usize| {
            let terms = &mode.terms[i];
            terms.residual + terms.weight * gaps[i] - 0.5 * terms.skew * row_rises[i]
        };
        let step = latent.solve(&(data.by_location(pull) - &mode.field.dual), 1e-3);
        let change = data.by_row(&step.values) - gaps;
        let length = largest(&change).max(largest(&rises));
        let share = length.recip().min(1.0);
        mode.field = mode.field.moved(share, &step);
        if length < TOLERANCE {
            let fit: f64 = mode.terms.iter().map(|terms| terms.value).sum();
            mode.height = rows.constant + fit - 0.5 * mode.field.values.dot(&mode.field.dual);
            let bound = mode.height + 0.5 * (weights.dot(variances) - log_det);
            return bound.is_finite().then_some((mode, bound, slopes));
        }
        mode.eta.scaled_add(share, &change);
        variances.scaled_add(share, &rises);
    }
    None
}
