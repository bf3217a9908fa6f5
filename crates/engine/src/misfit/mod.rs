//! Whether another family would suit the data better.
//!
//! Each row of some patches of the map is predicted from its neighbours. The family and its rivals
//! are then scored by the likelihood of those rows, which needs no second fit of the field.

mod calibration;
mod gaussian;
mod latent;

use farmer_data::Dataset;
use farmer_glgm::family::Values;
use farmer_message::{Message, Topic, Warning};
use farmer_response::Parameters;
use farmer_response::kinds::Kind;

use crate::plan::Plan;

/// Each row is predicted from this many neighbours.
const NEIGHBOURS: usize = 10;
/// A rival must gain this much log-likelihood in all, which chance all but never gives it.
const CLEAR_GAIN: f64 = 10.0;
/// It must also gain this much for each row, or the difference would not matter.
const USEFUL_GAIN: f64 = 0.015;

/// Another model, and the log-likelihood that it gains.
struct Rival {
    gain: f64,
    /// The finding and the remedy.
    advice: Message,
}

/// The warning that names a better family, if there is one.
pub(crate) fn warning(plan: &Plan, data: &Dataset, parameters: &Parameters) -> Option<Warning> {
    let advice = match &plan.kind {
        Kind::Gaussian(_) => gaussian::advice(plan, data, parameters),
        Kind::Latent(own) if own.model.values() == Values::Real => gaussian::of_zeros(data),
        Kind::Latent(family) => latent::advice(family, data, parameters),
        Kind::Tweedie(_) | Kind::Autologistic(_) | Kind::Copula(_) => None,
    };
    advice.map(|advice| Warning::new(Topic::Misfit, advice))
}

/// The advice of the best of some rivals, if it is clearly better over so many rows.
fn best(rivals: impl IntoIterator<Item = Rival>, rows: usize) -> Option<Message> {
    let needed = CLEAR_GAIN.max(USEFUL_GAIN * rows as f64);
    let clear = rivals.into_iter().filter(|own| own.gain > needed);
    clear.max_by(|a, b| a.gain.total_cmp(&b.gain)).map(|own| own.advice)
}
