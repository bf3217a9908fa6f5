//! The last check of every fit: its model beside the data, whatever the family and the method.

use farmer_covariance::Parameter;
use farmer_data::{Dataset, Error, Residuals, Result, coordinates, separation};
use farmer_message::{Message, Topic, Warning, message, option, setting, significant};
use farmer_response::{MEAN_RATIO, Parameters, Scale, Task, Verdict};
use ndarray::{Array1, Axis};

use crate::map::{Predictor, Request, Surface};
use crate::misfit;
use crate::plan::Plan;
use crate::result::{EXACT, Outcome};

/// Events are scarce in fewer rows than this.
const SCARCE: usize = 30;
/// Beyond this variance of a logarithm, the mean of a map rests on its far tail.
const LARGE_VARIANCE: f64 = 10.0;
/// With few detections, a map's standard deviation may be this many times the span of the data.
const VAGUEST_MAP: f64 = 3.0;
/// A map that is to be judged is made at about this many of the rows.
const TARGETS: usize = 100;

/// Flags a recommended estimate that ran away, refuses one that is of no use, and names the rows or
/// the levels that are to blame.
pub(super) fn check_all(plan: &Plan, data: &Dataset, outcome: &mut Outcome) -> Result<()> {
    let Some(parameters) = outcome.parameters.clone() else { return Ok(()) };
    let response = plan.response();

    // All but the map are judged by what the effects leave.
    let known = outcome.fitted_effects.take().map(|fitted| data.with_effects_known(&fitted));
    let (whole, data) = (data, known.as_ref().unwrap_or(data));
    let mut of_field = parameters.clone();
    of_field.covariance.effects.clear();
    let has_like_errors = !data.rows.sites.has_known_errors();
    let ((verdicts, of_family), residuals) = rayon::join(
        || {
            let verdicts =
                (judge(plan, data, outcome), judge_map(plan, whole, &parameters, outcome));
            (verdicts, misfit::warning(plan, data, &of_field))
        },
        || {
            (response.has_normal_errors() && has_like_errors)
                .then(|| Residuals::new(data, &parameters.coefficients))?
        },
    );
    let verdict = match verdicts {
        (Verdict::Sound, of_map) | (Verdict::RanAway(_), of_map @ Verdict::Unusable(_)) => of_map,
        (of_estimates, _) => of_estimates,
    };

    // Near repeats in a model without a nugget explain whatever else went wrong.
    let has_nugget =
        outcome.layout.position(Parameter::Nugget).is_some() || parameters.covariance.nugget > 0.0;
    let repeats = residuals.as_ref().filter(|_| !has_nugget).and_then(Residuals::near_repeats);
    if let Some(advice) = repeats.clone().filter(|_| verdict != Verdict::Sound) {
        return Err(Error::Input(advice));
    }
    enforce(verdict, outcome)?;

    let levels = match response.scale() {
        Scale::Real => None,
        scale => separation::warning(data, scale.floor(), scale.has_trials()),
    };
    if levels.is_some() {
        outcome.withdraw(|warning| warning.topic == Topic::Separation);
    }
    let outliers = residuals.and_then(|residuals| residuals.outliers());
    // Outliers that are named say more than heavy tails do, and have the same remedy.
    let names_t = |own: &Warning| own.message.settings().any(|own| own.values == ["student-t"]);
    let of_family = of_family.filter(|own| !(outliers.is_some() && names_t(own)));
    let of_rows = repeats.into_iter().chain(outliers).map(|own| Warning::new(Topic::Data, own));
    outcome.warn_first_on_best(of_rows.chain(levels).chain(of_family));
    Ok(())
}

/// Judges the map of a hurdle, whose parts have been checked. Its positive values may be too few to
/// speak for the rest of the rows.
pub(super) fn check_hurdle(plan: &Plan, data: &Dataset, outcome: &mut Outcome) -> Result<()> {
    let has_run_away = outcome.warnings.iter().any(|own| own.topic == Topic::Runaway);
    let Some(parameters) = outcome.parameters.as_ref().filter(|_| !has_run_away) else {
        return Ok(());
    };
    let stretched = outcome.time_scale.map(|scale| data.with_time_scale(scale));
    enforce(judge_map(plan, stretched.as_ref().unwrap_or(data), parameters, outcome), outcome)
}

/// As much of that as can be done with a `sample` of the rows, which is spread over the map.
pub fn check_sample(plan: &Plan, sample: &Dataset, outcome: &mut Outcome) -> Result<()> {
    enforce(judge(plan, sample, outcome), outcome)
}

/// Begins the warnings with the `notes` on how the data were read, and with any on the coordinates.
pub fn warn_of_data(plan: &Plan, data: &Dataset, notes: &[String], outcome: &mut Outcome) {
    let notes = notes.iter().map(|note| Warning::new(Topic::Data, note.as_str()));
    outcome.warn_first(notes.chain(coordinates::warnings(data, plan.covariance.is_anisotropic())));
}

fn judge(plan: &Plan, data: &Dataset, outcome: &Outcome) -> Verdict {
    let task = Task { data, specification: &plan.specification(data) };
    outcome.evidence(task).map_or(Verdict::Sound, |evidence| plan.response().judge(&evidence))
}

fn enforce(verdict: Verdict, outcome: &mut Outcome) -> Result<()> {
    let cause = match verdict {
        Verdict::Sound => return Ok(()),
        Verdict::Unusable(cause) => return Err(Error::NoFit(cause)),
        Verdict::RanAway(cause) => cause,
    };
    // What the search said of its parameters, such as that predictions hold, no longer does.
    outcome.withdraw(|warning| {
        let would_fix = warning.message.settings().any(|setting| setting.option == "fix");
        would_fix || warning.topic == Topic::Correction
    });
    outcome.warn_first_on_best([Warning::new(Topic::Runaway, cause)]);
    if let Some(best) = outcome.estimates.get_mut(outcome.recommended) {
        best.converged = Some(false);
    }
    Ok(())
}

/// Judges the map of a fit, if the data have few events or few failures, or a dispersion and a
/// huge variance.
///
/// A handful of events can leave every estimate plausible, and yet so uncertain that the map is
/// absurd, since a map averages the inverse link over that uncertainty. Only making one shows it.
fn judge_map(plan: &Plan, data: &Dataset, parameters: &Parameters, outcome: &Outcome) -> Verdict {
    let scale = plan.response().scale();
    if let Some(censored) = &data.rows.censored {
        let detected = censored.iter().filter(|&&own| !own).count();
        return judge_detections(detected, data, || map_at_rows(plan, data, parameters, outcome));
    }
    if !(scale.floor() == Some(0.0) || scale.is_rate() || plan.presence.is_some()) {
        return Verdict::Sound;
    }
    let observed = &data.rows.response / &scale.sizes(&data.rows);
    let of_failures = scale.has_trials() && observed.mean() > Some(0.5);
    let rarer = |value: f64| if of_failures { 1.0 - value } else { value };
    let observed = observed.mapv(rarer);

    // The effective number of rows with events. A few huge counts make the others as good as zeros.
    let count = (observed.sum().powi(2) / observed.dot(&observed)).round() as usize;
    let rows = data.rows.len();
    let is_scarce = count < SCARCE && 2 * count <= rows;
    let variance = parameters.covariance.sill() + parameters.covariance.nugget;
    let has_dispersion = scale.data_model().is_some_and(|own| own.has_dispersion());
    if !(is_scarce || (has_dispersion && variance > LARGE_VARIANCE)) {
        return Verdict::Sound;
    }
    let cause = |finding: &str| -> Message {
        if !is_scarce {
            return message!(
                "the response changes too abruptly for this model, {finding}; for a smoother map, {}",
                setting("fix", "sigma2=3")
            );
        }
        let kind = if of_failures { "failures" } else { "events" };
        message!(
            "the {kind} lie mainly in {count} of {rows} rows, too few for this model, {finding}; \
             {}",
            plan.response().remedy_for_few_events()
        )
    };

    let Ok([means, deviations, ..]) = map_at_rows(plan, data, parameters, outcome) else {
        return Verdict::Unusable(cause("which gives no finite map"));
    };
    let excess = means.mapv(rarer).mean().unwrap_or(0.0) / observed.mean().unwrap_or(0.0);
    if excess > MEAN_RATIO {
        let finding = format!("whose map has {} times as many", significant(excess, 2));
        return Verdict::RanAway(cause(&finding));
    }
    let largest = observed.fold(0.0, |most: f64, &value| most.max(value));
    if deviations.mean().unwrap_or(0.0) / largest > 1.0 {
        let finding = "whose map has standard deviations beyond the largest value in the data";
        return Verdict::RanAway(cause(finding));
    }
    Verdict::Sound
}

/// The same for censored data, of which so many values were `detected`.
fn judge_detections(
    detected: usize,
    data: &Dataset,
    map: impl Fn() -> Result<[Array1<f64>; 4]>,
) -> Verdict {
    let (values, rows) = (data.rows.net_response(), data.rows.len());
    let [least, most] = [f64::min, f64::max].map(|pick| values.fold(values[0], |a, &b| pick(a, b)));
    let is_vague = |[_, deviations, ..]: [Array1<f64>; 4]| {
        deviations.mean().unwrap_or(0.0) > VAGUEST_MAP * (most - least)
    };
    if detected >= SCARCE || 2 * detected > rows || !map().map_or(true, is_vague) {
        return Verdict::Sound;
    }
    Verdict::RanAway(message!(
        "only {detected} of {rows} values are above their limits, too few for this model, whose map \
         has standard deviations far beyond the spread of the data; hold the covariance with {}",
        option("fix")
    ))
}

fn map_at_rows(
    plan: &Plan,
    data: &Dataset,
    parameters: &Parameters,
    outcome: &Outcome,
) -> Result<[Array1<f64>; 4]> {
    let n = data.rows.len();
    let mut chosen: Vec<usize> = (0..n).step_by(n.div_ceil(TARGETS)).collect();
    if plan.presence.is_some() {
        // The covariates of a zero can lie far beyond those of the positive values.
        let design = &data.rows.matrix;
        let variances = (design.dot(&parameters.coefficient_covariance) * design).sum_axis(Axis(1));
        chosen.extend((0..n).max_by(|&a, &b| variances[a].total_cmp(&variances[b])));
    }
    let fitted = (parameters, outcome.presence.as_ref());
    let surface = Surface::complete(plan, data, fitted, outcome.recommended == EXACT, false)?;
    let predictor = Predictor::new(&surface, Request::default())?;
    Ok(predictor.predict(&data.rows.select(&chosen))?.columns)
}
