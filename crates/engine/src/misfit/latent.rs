//! The rivals of a family with a latent field: a dispersion, a hurdle, a nugget, and heavy tails.

use farmer_data::Dataset;
use farmer_glgm::LeftOut;
use farmer_glgm::family::{DataModel, NegativeBinomial, Truncated, Values};
use farmer_message::{Message, message, setting, switch};
use farmer_response::kinds::Latent;
use farmer_response::{FieldResponse, Parameters};

use super::calibration::{Calibration, Knob};
use super::{CLEAR_GAIN, NEIGHBOURS, Rival, best};

/// The rivals are first tried on about this many rows.
const FIRST_ROWS: usize = 500;
/// Only one that gains this much there is tried on them all.
const PROMISING_GAIN: f64 = 2.0;
/// The odds of an extra zero, or of an outlier, from which a search for them starts.
const FIRST_ODDS: f64 = 0.1;

pub(super) fn advice(family: &Latent, data: &Dataset, parameters: &Parameters) -> Option<Message> {
    // Binomial data have no other family, and neither of the measurements has a rival in its scope.
    let values = family.model.values();
    if values.has_trials() || values.is_measurement() || family.is_marginal() {
        return None;
    }
    let patches = data.select(&data.rows.patches().concat());
    let rows = family.left_out(&patches, parameters, NEIGHBOURS).ok()?;
    let fitted = Calibration::new(family.model, family.own_at(parameters));
    let response = data.coding.design.formula().response_name();

    if rows.len() > 2 * FIRST_ROWS {
        let some: Vec<LeftOut> = rows.iter().step_by(rows.len() / FIRST_ROWS).copied().collect();
        rivals(fitted, &some, &response).iter().find(|own| own.gain > PROMISING_GAIN)?;
    }
    best(rivals(fitted, &rows, &response), rows.len())
}

fn rivals(fitted: Calibration, rows: &[LeftOut], response: &str) -> Vec<Rival> {
    use Knob::{Dispersion, ExtraZeros, Outliers, Shift, Spread};
    let model = fitted.model;
    let values = model.values();
    let mut knobs = vec![Shift];
    knobs.extend(model.has_dispersion().then_some(Dispersion));
    let (as_fitted, of_fitted) = fitted.fit(&knobs, rows);
    knobs.push(Spread);
    let (adjusted, of_adjusted) = as_fitted.fit(&knobs, rows);

    let mut rivals = vec![];
    if !model.has_dispersion() {
        let (_, found) = with_dispersion(adjusted, rows).fit(&[Shift, Dispersion, Spread], rows);
        rivals.push(Rival { gain: found - of_adjusted, advice: overdispersed() });
    } else if adjusted.spread > 1.0 {
        rivals.push(Rival { gain: of_adjusted - of_fitted, advice: heavy_tails(values, response) });
    }
    if values.floor() == Some(0.0) {
        knobs.push(ExtraZeros);
        let (_, found) = Calibration { extra_zeros: FIRST_ODDS, ..adjusted }.fit(&knobs, rows);
        rivals.push(Rival { gain: found - of_adjusted, advice: too_many_zeros(values) });
    } else if let Some(linked) = on_scale_of_link(values, response) {
        knobs.push(Outliers);
        let (_, found) = Calibration { outliers: FIRST_ODDS, ..adjusted }.fit(&knobs, rows);
        // Heavy tails can do all that a nugget does, so they are advised only for what they add.
        let is_clear = found - of_adjusted > CLEAR_GAIN;
        let gain = found - if is_clear { of_fitted } else { of_adjusted };
        rivals.push(Rival { gain, advice: outlying(&linked) });
    }
    rivals
}

/// The negative binomial that takes over half the variance of a Poisson model's linear predictor.
fn with_dispersion(poisson: Calibration, rows: &[LeftOut]) -> Calibration {
    let model: &'static dyn DataModel = match poisson.model.values() {
        Values::PositiveCounts => &Truncated(NegativeBinomial::ANY),
        _ => &NegativeBinomial::ANY,
    };
    let spread = 0.5 * poisson.spread;
    let moved = spread * rows.iter().map(|own| own.variance).sum::<f64>() / rows.len() as f64;
    let size = moved.recip().clamp(0.1, 10.0);
    Calibration { model, own: [size, 0.0], spread, shift: poisson.shift + 0.5 * moved, ..poisson }
}

fn overdispersed() -> Message {
    message!(
        "the Poisson family fits badly: the counts are overdispersed in a way that its nugget \
         cannot follow, which can make predictions far too high; use {}",
        setting("family", "negative-binomial")
    )
}

fn too_many_zeros(values: Values) -> Message {
    let remedy = match values {
        Values::Amounts => message!("use {} with {}", setting("family", "gamma"), switch("hurdle")),
        _ => message!("add {}", switch("hurdle")),
    };
    message!("the family fits badly: the data have too many zeros for it; {}", remedy)
}

/// The response as a Gaussian model would take it, if it has no zeros.
fn on_scale_of_link(values: Values, response: &str) -> Option<String> {
    match values {
        Values::Positive => Some(format!("log({response})")),
        Values::Proportions => Some(format!("log({response}/(1-{response}))")),
        _ => None,
    }
}

fn outlying(linked: &str) -> Message {
    message!(
        "the family fits badly: the data have heavy tails, with some rows far from their \
         neighbours; fit {linked} with {}",
        setting("family", "student-t")
    )
}

fn heavy_tails(values: Values, response: &str) -> Message {
    let other = match on_scale_of_link(values, response) {
        Some(linked) => message!("fit {linked} with {}", setting("family", "gaussian")),
        None if values == Values::Amounts => {
            message!("use {} with {}", setting("family", "gamma"), switch("hurdle"))
        }
        None => message!("use {}, which has one", setting("family", "poisson")),
    };
    message!(
        "the family fits badly: the data have heavy tails, with more extreme values than it \
         allows; ask for a nugget with {}, or {}",
        setting("start", "tau2=0.1"),
        other
    )
}
