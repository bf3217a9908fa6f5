//! What the rest of farmer needs to know of a family.

use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use rand::Rng;

use super::matched::{Cavity, Matched, Smoothed};
use super::own::{Own, OwnParameter, Rough};
use super::terms::{Constant, NODES, Nodes, Row, Terms};
use super::tilted::{Resolution, matched_alone, matched_together};
use super::values::Values;

/// The positive nodes and the weights of the 12-point Gauss–Hermite rule for N(0, 1).
const HERMITE_RULE: [(f64, f64); 6] = [
    (0.44440300194413895, 0.32166436151282995),
    (1.3403751971516167, 0.14696704804532995),
    (2.259464451000799, 0.029116687912364173),
    (3.2237098287700974, 0.0022033806875332),
    (4.2718258479322815, 4.837184922590644e-05),
    (5.500901704467748, 1.4999271676371623e-07),
];

/// The distribution of one row's response, given its linear predictor η.
///
/// Every fitter, prediction, cross-validation and simulation reads a family through this trait. A
/// family that has [parameters](Self::parameters) of its own holds values for them.
pub trait DataModel: Debug + Send + Sync + RefUnwindSafe {
    /// What messages and maps call its parts.
    fn words(&self) -> Words;

    /// Its support.
    fn values(&self) -> Values;

    /// Its own parameters.
    fn parameters(&self) -> &'static [OwnParameter] {
        &[]
    }

    /// Whether it has a parameter for its spread that is not the nugget.
    fn has_dispersion(&self) -> bool {
        !(self.parameters().is_empty() || self.values().is_measurement())
    }

    /// The same family at other values of those.
    fn at(&self, own: Own) -> Arc<dyn DataModel>;

    /// Values from which a search for them can start.
    fn guess(&self, _rough: &Rough) -> Own {
        Own::default()
    }

    /// The mean of one trial, or of one unit of exposure.
    fn mean(&self, eta: f64) -> f64;

    /// η at such a mean. It is infinite at and beyond the ends of the mean's range.
    fn link(&self, mean: f64) -> f64;

    /// The expectation and the variance of the response of one trial.
    fn moments(&self, eta: f64) -> (f64, f64);

    /// The probability of a response that is no greater than that of `row`.
    fn cdf(&self, eta: f64, row: Row) -> f64;

    /// A random response at this mean, for `size` trials or units of exposure.
    fn draw(&self, mean: f64, size: f64, rng: &mut dyn Rng) -> f64;

    /// The log-likelihood of a row, less its [constant](Self::constant), and its derivatives.
    fn terms(&self, eta: f64, row: Row) -> Terms;

    /// The part of a row's log-likelihood that does not depend on η.
    fn constant(&self, row: Row) -> Constant;

    /// Whether no row ever has a negative [weight](Terms::weight).
    fn is_concave(&self) -> bool {
        true
    }

    /// Whether a normal density times the likelihood can have two peaks with a deep valley between.
    fn has_valleys(&self) -> bool {
        !self.is_concave()
    }

    /// The weight of every row in Laplace's determinant, if the row's own will not do.
    fn laplace_weight(&self) -> Option<f64> {
        None
    }

    /// The longest step in η with which the trapezoidal rule resolves the likelihood.
    fn longest_step(&self, trials: f64) -> f64;

    /// The response that one event brings, in a family that has zeros.
    fn event(&self) -> f64 {
        1.0
    }

    /// A finite estimate of η from one row alone, from which a search can start.
    fn empirical(&self, response: f64, _trials: f64) -> f64 {
        self.link(response)
    }

    /// Roughly the variance that this estimate has from counting events.
    fn empirical_variance(&self, _response: f64, _trials: f64) -> f64 {
        0.0
    }

    /// The model with a field that has the moments of a population-averaged one, whose variance
    /// beyond sampling noise is `excess` on the scale of η. Without it, GEE could make no map,
    /// and is refused.
    fn attenuation(&self, _excess: f64) -> Option<Attenuation> {
        None
    }

    /// The first [terms](Self::terms) at several values of η. A family need give its own only for
    /// speed.
    #[inline(always)]
    fn nodes(&self, eta: &[f64; NODES], row: Row) -> Nodes {
        Nodes::new(eta, |eta| {
            let terms = self.terms(eta, row);
            (terms.value, terms.residual, terms.own)
        })
    }

    /// The likelihood of a row, averaged over a normal η, if there is a better way to that than a
    /// quadrature in η.
    #[inline(always)]
    fn smoothed(&self, _eta: f64, _variance: f64, _row: Row) -> Option<Smoothed> {
        None
    }

    // The next three are the inner loops of the fitters. They are here so that each family gets its
    // own copy, with its terms inlined.

    /// Replaces `terms` by those of every row.
    fn fill_terms(&self, eta: &[f64], rows: &[Row], terms: &mut Vec<Terms>) {
        terms.clear();
        terms.extend(eta.iter().zip(rows).map(|(&eta, &row)| self.terms(eta, row)));
    }

    /// The Gaussian that stands in for one row at η.
    fn match_row(&self, cavity: Cavity, eta: f64, row: Row) -> Matched {
        if let Some(smoothed) = self.smoothed(eta + cavity.mean(), cavity.variance(), row) {
            return smoothed.matched(cavity);
        }
        matched_alone(
            cavity,
            Resolution::new(self.longest_step(row.trials), self.has_valleys()),
            |shift: f64| self.terms(eta + shift, row),
            #[inline(always)]
            |shifts| self.nodes(&std::array::from_fn(|k| eta + shifts[k]), row),
        )
    }

    /// The same for the rows at one location. Appends each row's terms, averaged over the tilted
    /// density.
    fn match_rows(
        &self,
        cavity: Cavity,
        eta: &[f64],
        rows: &[Row],
        averages: &mut Vec<Terms>,
    ) -> Matched {
        let trials = rows.iter().map(|row| row.trials).sum();
        let resolution = Resolution::new(self.longest_step(trials), self.has_valleys());
        let of_row = |i: usize, shift: f64| self.terms(eta[i] + shift, rows[i]);
        matched_together(cavity, resolution, rows.len(), of_row, averages)
    }

    /// The whole log-likelihood of a row whose η is normal.
    fn log_density(&self, eta: f64, variance: f64, row: Row) -> f64 {
        let matched = self.match_row(Cavity::of_variance(variance), eta, row);
        matched.log_mass - 0.5 * variance.ln() + self.constant(row).value
    }

    /// The [terms](Self::terms), averaged over a normal η.
    fn average_terms(&self, eta: f64, variance: f64, row: Row) -> Terms {
        let nodes = HERMITE_RULE.into_iter().flat_map(|(z, weight)| [(z, weight), (-z, weight)]);
        let at = |z: f64| self.terms(eta + z * variance.sqrt(), row);
        nodes.map(|(z, weight)| at(z).scaled(weight)).sum()
    }

    /// The expectation and the standard deviation of the [mean](Self::mean), for a normal η.
    ///
    /// Those of a rate are the lognormal distribution's. For a probability, the trapezoidal rule
    /// converges geometrically once its step resolves the link.
    fn moments_of_mean(&self, centre: f64, sd: f64) -> (f64, f64) {
        if self.values().is_measurement() {
            return (centre, sd);
        }
        if self.values().is_rate() {
            let mean = (centre + 0.5 * sd * sd).exp();
            return (mean, mean * (sd * sd).exp_m1().sqrt());
        }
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
