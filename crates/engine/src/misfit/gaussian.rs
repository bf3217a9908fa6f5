//! The rivals of normal errors: a family with zeros, the logarithm, and Student's t.

use farmer_data::Dataset;
use farmer_message::{Message, message, setting};
use farmer_response::Parameters;
use rayon::prelude::*;
use statrs::distribution::{Continuous, Normal, StudentsT};

use super::{NEIGHBOURS, Rival, best};
use crate::map::Surface;
use crate::plan::Plan;

/// Zeros are too many from this share of the rows.
const MANY_ZEROS: f64 = 0.1;
/// Fewer rows than this say nothing of their distribution.
const FEWEST_ROWS: usize = 30;
/// Over a smaller ratio of values than this, a logarithm is nearly a straight line.
const WIDE: f64 = 5.0;
/// The degrees of freedom that are tried.
const DEGREES: [f64; 3] = [2.0, 4.0, 8.0];
/// The steps by which the scale of Student's t is found.
const SCALE_STEPS: usize = 12;

/// The locations of one patch, each predicted from its neighbours.
struct Patch {
    values: Vec<f64>,
    predicted: Vec<f64>,
    /// The errors over the standard deviations that the model gives them.
    errors: Vec<f64>,
}

pub(super) fn advice(plan: &Plan, data: &Dataset, parameters: &Parameters) -> Option<Message> {
    of_zeros(data).or_else(|| {
        let predict = |rows: &Vec<usize>| Patch::new(plan, &data.select(rows), parameters);
        let patches: Vec<Patch> = data.rows.patches().par_iter().filter_map(predict).collect();
        let rows = patches.iter().map(|own| own.values.len()).sum();
        // A skewed response has heavy tails too, but its logarithm is the better remedy.
        best(logarithm(data, &patches), rows).or_else(|| best(heavy_tails(&patches), rows))
    })
}

/// Errors with heavy tails suit many zeros no better.
pub(super) fn of_zeros(data: &Dataset) -> Option<Message> {
    let formula = data.coding.design.formula();
    let transform = formula.transform()?;
    let zero = transform.apply(0.0);
    let response = &data.rows.response;
    let zeros = response.iter().filter(|&&value| value == zero).count();
    let share = zeros as f64 / response.len() as f64;
    if response.len() < FEWEST_ROWS
        || share < MANY_ZEROS
        || response.iter().any(|&value| value < zero)
    {
        return None;
    }
    let amounts = || response.iter().map(|&value| transform.undo(value));
    let family = if !amounts().all(|amount| (amount - amount.round()).abs() < 1e-6) {
        "compound-poisson"
    } else if amounts().any(|amount| amount > 1.5) {
        "negative-binomial"
    } else {
        "binomial"
    };
    let percent = 100.0 * share;
    let plain = if transform.is_identity() { "" } else { " for the untransformed response" };
    Some(message!(
        "{percent:.0}% of the values are zero, too many for this family, so the intervals and \
         probabilities of predictions will mislead; use {}{plain}",
        setting("family", family)
    ))
}

fn logarithm(data: &Dataset, patches: &[Patch]) -> Option<Rival> {
    let formula = data.coding.design.formula();
    let is_plain = formula.transform()?.is_identity() && !formula.has_offset();
    let least = data.rows.response.fold(f64::MAX, |least, &value| least.min(value));
    let is_wide = data.rows.response.iter().any(|&value| value > WIDE * least);
    if !(is_plain && least > 0.0 && is_wide) {
        return None;
    }
    let advice = message!(
        "the response is skewed, and its errors grow with its level, so the intervals of \
         predictions will mislead; fit log({}), or use {}",
        formula.response_name(),
        setting("family", "gamma")
    );
    Some(Rival { gain: patches.iter().map(Patch::gain_of_logarithm).sum(), advice })
}

fn heavy_tails(patches: &[Patch]) -> Option<Rival> {
    let gain = |df: f64| patches.par_iter().map(|own| own.gain_of_t(df)).collect::<Vec<_>>();
    let advice = message!(
        "the errors have heavy tails, so a few rows have too much say, and extreme values are \
         likelier than predictions allow; use {}",
        setting("family", "student-t")
    );
    let gains = DEGREES.map(|df| gain(df).iter().sum::<f64>());
    Some(Rival { gain: gains.into_iter().reduce(f64::max)?, advice })
}

fn mean_square(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.map(|value| value * value).sum::<f64>() / count
}

/// Each patch has a scale of its own, since a variance that changes over the map would otherwise
/// pass for heavy tails.
impl Patch {
    fn new(plan: &Plan, data: &Dataset, parameters: &Parameters) -> Option<Self> {
        let surface = Surface::new(plan, data, parameters, false).ok()?;
        let (predicted, errors) = surface.leave_out_among(usize::MAX, NEIGHBOURS).ok()?;
        let values = surface.observations.values().to_vec();
        let patch = Self { values, predicted: predicted.to_vec(), errors: errors.to_vec() };
        // Values that are tied with their neighbours, as on a plateau, have no errors to judge.
        let variance = mean_square(patch.errors.iter().copied());
        let tied = patch.errors.iter().filter(|&&error| error * error < 1e-8 * variance).count();
        (errors.len() >= FEWEST_ROWS && variance.is_normal() && 10 * tied < errors.len())
            .then_some(patch)
    }

    /// What is gained by normal errors in the logarithm, about the logarithms of the predictions.
    fn gain_of_logarithm(&self) -> f64 {
        let least = self.values.iter().copied().fold(f64::MAX, f64::min);
        let pairs = || self.values.iter().zip(&self.predicted);
        let of_values = mean_square(pairs().map(|(value, predicted)| value - predicted));
        let ratios = || pairs().map(|(value, predicted)| (value / predicted.max(least)).ln());
        let count = self.values.len() as f64;
        let shift = ratios().sum::<f64>() / count;
        let of_logarithms = mean_square(ratios().map(|ratio| ratio - shift));
        let jacobian: f64 = self.values.iter().map(|value| value.ln()).sum();
        // The shift is a parameter more, which gains a half by chance.
        0.5 * count * (of_values / of_logarithms).ln() - jacobian - 0.5
    }

    fn gain_of_t(&self, df: f64) -> f64 {
        let errors = || self.errors.iter().copied();
        let variance = mean_square(errors());
        let mut scale = variance;
        for _ in 0..SCALE_STEPS {
            let weight = |error: f64| (df + 1.0) / (df + error * error / scale);
            let weighted: f64 = errors().map(|error| weight(error) * error * error).sum();
            scale = weighted / errors().map(weight).sum::<f64>();
        }
        let (Ok(normal), Ok(t)) =
            (Normal::new(0.0, variance.sqrt()), StudentsT::new(0.0, scale.sqrt(), df))
        else {
            return 0.0;
        };
        // The constant of Student's density is slow, and the same for every row.
        let kernel = |error: f64| -0.5 * (df + 1.0) * (error * error / (df * scale)).ln_1p();
        let gains = errors().map(|error| kernel(error) - normal.ln_pdf(error));
        gains.sum::<f64>() + t.ln_pdf(0.0) * self.errors.len() as f64
    }
}
