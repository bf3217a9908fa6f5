//! What the rest of farmer needs to know of a family.

use std::fmt::Debug;
use std::panic::RefUnwindSafe;

use ndarray::ArrayView1;
use rand::Rng;
use statrs::function::gamma::ln_gamma;

use super::terms::{NODES, Nodes, Terms};
use super::tilted::{Cavity, Matched, matched_alone, matched_together};

/// The positive nodes and the weights of the 12-point Gauss–Hermite rule for N(0, 1).
const HERMITE_RULE: [(f64, f64); 6] = [
    (0.44440300194413895, 0.32166436151282995),
    (1.3403751971516167, 0.14696704804532995),
    (2.259464451000799, 0.029116687912364173),
    (3.2237098287700974, 0.0022033806875332),
    (4.2718258479322815, 4.837184922590644e-05),
    (5.500901704467748, 1.4999271676371623e-07),
];
/// Above this, a double cannot tell a count from its neighbours.
const LARGEST_COUNT: f64 = 9e15;

/// The distribution of one row's response, given its linear predictor η.
///
/// Every fitter, prediction, cross-validation and simulation reads a family through this trait. A
/// family without trials is given one for each row.
pub trait DataModel: Debug + Send + Sync + RefUnwindSafe {
    /// What messages and maps call its parts.
    fn words(&self) -> Words;

    /// Whether the response is a part of some trials. If not, it has no upper bound, and the
    /// offset is the logarithm of its exposure.
    fn has_trials(&self) -> bool;

    /// Refuses a row that lies outside the support.
    fn check(&self, response: f64, trials: f64) -> Result<(), OutOfSupport>;

    /// The mean of one trial, or of one unit of exposure.
    fn mean(&self, eta: f64) -> f64;

    /// η at such a mean. It is infinite at and beyond the ends of the mean's range.
    fn link(&self, mean: f64) -> f64;

    /// The log-likelihood of a row, less its [constant](Self::constant), and its derivatives.
    fn terms(&self, eta: f64, response: f64, trials: f64) -> Terms;

    /// The part of a row's log-likelihood that does not depend on η.
    fn constant(&self, response: f64, trials: f64) -> f64;

    /// The longest step in η with which the trapezoidal rule resolves the likelihood.
    fn longest_step(&self, trials: f64) -> f64;

    /// A finite estimate of η from one row alone, from which a search can start.
    fn empirical(&self, response: f64, trials: f64) -> f64;

    /// Roughly the sampling variance of that estimate.
    fn empirical_variance(&self, response: f64, trials: f64) -> f64;

    /// A random response at this mean, for `size` trials or units of exposure.
    fn draw(&self, mean: f64, size: f64, rng: &mut dyn Rng) -> f64;

    /// The model with a field that has the moments of a population-averaged one, whose variance
    /// beyond sampling noise is `excess` on the scale of η. Without it, GEE could make no map,
    /// and is refused.
    fn attenuation(&self, _excess: f64) -> Option<Attenuation> {
        None
    }

    /// The first two [terms](Self::terms) at several values of η. A family need give its own only
    /// for speed.
    #[inline(always)]
    fn nodes(&self, eta: &[f64; NODES], response: f64, trials: f64) -> Nodes {
        Nodes::new(eta, |eta| {
            let terms = self.terms(eta, response, trials);
            [terms.value, terms.residual]
        })
    }

    // The next three are the inner loops of the fitters. They are here so that each family gets its
    // own copy, with its terms inlined.

    /// Replaces `terms` by those of every row.
    fn fill_terms(
        &self,
        eta: ArrayView1<f64>,
        responses: ArrayView1<f64>,
        trials: ArrayView1<f64>,
        terms: &mut Vec<Terms>,
    ) {
        terms.clear();
        terms.extend((0..eta.len()).map(|i| self.terms(eta[i], responses[i], trials[i])));
    }

    /// The Gaussian that stands in for one row at η.
    fn match_row(&self, cavity: Cavity, eta: f64, response: f64, trials: f64) -> Matched {
        let likelihood = |shift: f64| self.terms(eta + shift, response, trials);
        matched_alone(
            cavity,
            self.longest_step(trials),
            likelihood,
            #[inline(always)]
            |shifts| self.nodes(&std::array::from_fn(|k| eta + shifts[k]), response, trials),
        )
    }

    /// The same for the rows at one location. Appends each row's terms, averaged over the tilted
    /// density.
    fn match_rows(
        &self,
        cavity: Cavity,
        eta: ArrayView1<f64>,
        responses: ArrayView1<f64>,
        trials: ArrayView1<f64>,
        averages: &mut Vec<Terms>,
    ) -> Matched {
        let of_row = |i: usize, shift: f64| self.terms(eta[i] + shift, responses[i], trials[i]);
        matched_together(cavity, self.longest_step(trials.sum()), eta.len(), of_row, averages)
    }

    /// The [terms](Self::terms), averaged over a normal η.
    fn average_terms(&self, eta: f64, variance: f64, response: f64, trials: f64) -> Terms {
        let nodes = HERMITE_RULE.into_iter().flat_map(|(z, weight)| [(z, weight), (-z, weight)]);
        let at = |z: f64| self.terms(eta + z * variance.sqrt(), response, trials);
        nodes.map(|(z, weight)| at(z).scaled(weight)).sum()
    }

    /// The expectation and the standard deviation of the [mean](Self::mean), for a normal η.
    ///
    /// The trapezoidal rule converges geometrically once its step resolves the link.
    fn moments_of_mean(&self, centre: f64, sd: f64) -> (f64, f64) {
        let step = 0.7 / sd.clamp(1.0, 100.0);
        let reach = ((6.5 + 2.0 * sd.min(3.0)) / step) as i32;
        // Moments about the middle lose no digits when the mean hardly varies.
        let middle = self.mean(centre);
        let mut sums = [0.0; 3];
        for z in (-reach..=reach).map(|k| f64::from(k) * step) {
            let weight = (-0.5 * z * z).exp();
            let change = self.mean(centre + sd * z) - middle;
            sums[0] += weight;
            sums[1] += weight * change;
            sums[2] += weight * change * change;
        }
        let shift = sums[1] / sums[0];
        let variance = sums[2] / sums[0] - shift * shift;
        (middle + shift, variance.max(0.0).sqrt())
    }
}

/// A family's own vocabulary.
#[derive(Debug, Clone, Copy)]
pub struct Words {
    /// The mean, such as "prevalence".
    pub mean: &'static str,
    /// The linear predictor, such as "logit".
    pub predictor: &'static str,
    /// What a perfect predictor would separate, such as "the 0s from the 1s".
    pub extremes: &'static str,
}

/// Why a row cannot be one of a family.
#[derive(Debug, Clone)]
pub struct OutOfSupport {
    /// Whether the fault is in the number of trials, and not in the response.
    pub in_trials: bool,
    /// What is wrong, and the remedy.
    pub problem: String,
}

/// How a population-averaged model becomes one with a field (Zeger, Liang and Albert 1988).
#[derive(Debug, Clone, Copy)]
pub struct Attenuation {
    /// The variance of the field and the nugget together.
    pub variance: f64,
    /// What the population-averaged η is multiplied by.
    pub factor: f64,
    /// What is then added to it.
    pub shift: f64,
}

pub(super) fn is_count(value: f64) -> bool {
    (0.0..LARGEST_COUNT).contains(&value) && value.fract() == 0.0
}

/// Refuses a response that is no count. `for_fraction` is the remedy if it is not negative.
pub(super) fn check_count(response: f64, for_fraction: &str) -> Result<(), OutOfSupport> {
    if is_count(response) {
        return Ok(());
    }
    let remedy = if response < 0.0 { "correct it, or declare it missing" } else { for_fraction };
    let problem =
        format!("the count is {response}, but must be a whole number, not negative; {remedy}");
    Err(OutOfSupport { in_trials: false, problem })
}

pub(super) fn log_factorial(count: f64) -> f64 {
    if count < 2.0 { 0.0 } else { ln_gamma(count + 1.0) }
}
