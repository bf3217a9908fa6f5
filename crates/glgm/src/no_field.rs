//! Comparing a fit with the model that has no field.

use farmer_blockfit::mixed::CLEAR_RANGE;
use farmer_blockfit::{Specification, Status};
use farmer_covariance::Parameter;
use farmer_meta::Estimate;
use farmer_spatial::Partition;
use ndarray::Array2;

use crate::approximation::LARGEST_SILL;
use crate::effort::Effort;
use crate::latent::Independent;
use crate::reduced::Reduction;
use crate::setting::Setting;
use crate::start::Guess;
use crate::{GlgmFit, GlgmFitter};

/// A field that gains less log-likelihood than this has found nothing.
const NO_GAIN: f64 = 1e-3;
/// One that has no sound estimate is kept only if it gains this much, which is significant at about
/// 5%.
const CLEAR_GAIN: f64 = 3.0;

impl GlgmFitter<'_> {
    /// Records in `fit` what its field gains, unless that is plainly much. If the field has found
    /// nothing, returns the fit without one, and the scores of any `groups` of locations.
    pub(crate) fn without_field(
        &self,
        setting: &Setting,
        guess: &Guess,
        fit: &mut GlgmFit,
        effort: Effort,
        groups: Option<&Partition>,
    ) -> Option<(GlgmFit, Option<Array2<f64>>)> {
        let full = &setting.specification;
        let leading = fit.coefficients.len() + setting.coordinates(guess.scatter).len();
        let variances: Vec<usize> = (0..fit.covariance.structures.len())
            .map(|k| Some(leading + full.position(Parameter::Variance(k))?))
            .collect::<Option<_>>()?;
        if setting.data.sites.has_known_errors() || has_clear_range(fit, full, leading) {
            return None;
        }

        let mut start = fit.covariance.clone();
        start.structures.iter_mut().for_each(|structure| structure.variance = 0.0);
        let mut specification = full.without_structures();
        for parameter in start.parameters().into_iter().filter(|own| own.structure().is_some()) {
            specification = specification.fix(parameter, start.get(parameter));
        }
        let free_nugget = full.position(Parameter::Nugget).is_some();
        if free_nugget {
            start.nugget = (fit.covariance.sill() + fit.covariance.nugget).min(1.0);
        }
        let reduced = Setting { specification, ..setting.clone() };
        // Any dispersion must now stand for the field as well.
        let start = reduced.guess_at(start, guess.scatter.max(setting.start.variance()));
        let mut scale = start.clone();
        scale.covariance.structures[0].variance = 1.0;
        let mut likelihood =
            self.approximate(&reduced, Independent::new(free_nugget), &scale, effort);
        let outcome = likelihood.search(&start).ok()?;
        if outcome.trouble().is_some() {
            return None;
        }
        let gain = fit.block.log_likelihood? - outcome.point.value;
        fit.block.gain = Some(gain);

        let is_unsound = fit.block.status >= Status::UnboundedRange
            || (setting.data.can_be_separated() && fit.covariance.sill() > 0.99 * LARGEST_SILL);
        // Laplace and MCML have errors of their own in the gain, so a sound estimate of theirs
        // stands.
        let found_nothing = gain < NO_GAIN && self.fitter == crate::Fitter::Ep;
        if !(found_nothing || (is_unsound && gain < CLEAR_GAIN)) {
            return None;
        }
        let reduction = Reduction::new(fit.coefficients.len(), &reduced.slots(), &setting.slots());
        let scores = groups.map(|groups| reduction.restore_scores(&likelihood.scores(groups)));
        let mut independent = likelihood.conclude(&outcome).ok()?;
        independent.block = reduction.restore(independent.block).ok()?;
        independent.block.status = Status::NoSpatialSignal;
        independent.block.at_boundary.extend(variances);
        Some((independent, scores))
    }
}

/// So many `leading` parameters come before those of the covariance.
fn has_clear_range(fit: &GlgmFit, specification: &Specification, leading: usize) -> bool {
    let summary = &fit.block.summary;
    let se = || {
        let range = leading + specification.position(Parameter::Range(0))?;
        Estimate::from_summary(&vec![""; summary.estimate().len()], summary).ok()?.parameters[range]
            .se
    };
    fit.block.status <= Status::Boundary && se().is_some_and(|se| se < CLEAR_RANGE)
}
