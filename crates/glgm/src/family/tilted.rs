//! The tilted density of one location: the likelihood of its rows times the Gaussian cavity.
//!
//! Its moments come from the trapezoidal rule, walking outwards from the peak until the density has
//! vanished. The rule converges geometrically once its step resolves both the peak and the link, so
//! it suits a large count, whose density is narrow, as well as a wide cavity cut off by a zero.

use std::array::from_fn;
use std::cell::Cell;
use std::f64::consts::TAU;
use std::hint::select_unpredictable;

use farmer_covariance::branchless;
use farmer_linalg::lanes::vectorised;

use super::terms::{NODES, Nodes, Terms};

/// The walk ends where the log density has fallen by this much.
const DEPTH: f64 = 15.0;
const MOST_NODES: usize = 2000;
const MOST_NEWTON_STEPS: usize = 60;

/// What the other locations say of this one, as a function of the shift s of its field from the
/// posterior mean: a log density of −`pull`·s − ½·`precision`·s².
#[derive(Debug, Clone, Copy)]
pub struct Cavity {
    pub(crate) pull: f64,
    pub(crate) precision: f64,
}

/// The Gaussian that stands in for the likelihood ℓ of a location, given its cavity.
///
/// Matching the first two moments of the tilted density is the same, by Stein's lemma, as fitting a
/// line to ℓ′ by least squares under that density. That form loses no digits however small or large
/// the weight is beside the precision of the cavity.
#[derive(Debug, Clone, Copy, Default)]
pub struct Matched {
    /// The logarithm of the integral of the tilted density, over √(2π).
    pub(crate) log_mass: f64,
    /// The value of the line at no shift, and minus its slope.
    pub(crate) pull: f64,
    pub(crate) weight: f64,
    /// The derivative of the weight by the mean of the tilted density.
    pub(crate) skew: f64,
}

/// Sums over the nodes of the density times powers of the shift, and times those and ℓ′. Each is
/// kept in `N` parts, one for each of the nodes that are evaluated at once.
struct Moments<const N: usize> {
    plain: [[f64; N]; 4],
    with_slope: [[f64; N]; 3],
}

impl<const N: usize> Moments<N> {
    const ZERO: Self = Self { plain: [[0.0; N]; 4], with_slope: [[0.0; N]; 3] };

    #[inline(always)]
    fn add(&mut self, part: usize, density: f64, shift: f64, slope: f64) {
        let mut term = density;
        for power in 0..4 {
            self.plain[power][part] += term;
            if power < 3 {
                self.with_slope[power][part] += term * slope;
            }
            term *= shift;
        }
    }

    /// The sum of the densities, with the one at the middle node.
    fn mass(&self) -> f64 {
        1.0 + self.plain[0].iter().sum::<f64>()
    }
}

impl Cavity {
    #[inline(always)]
    fn log_density(self, shift: f64) -> f64 {
        -shift * (self.pull + 0.5 * self.precision * shift)
    }
}

/// The nodes of the trapezoidal rule for one tilted density.
struct Rule {
    /// The middle node, the likelihood there, and the logarithm of the density there.
    centre: f64,
    peak: Terms,
    top: f64,
    step: f64,
}

impl Rule {
    /// For a log-likelihood, as a function of the shift, that needs steps of at most
    /// `longest_step`.
    #[inline]
    fn new(cavity: Cavity, longest_step: f64, likelihood: impl Fn(f64) -> Terms) -> Self {
        let (centre, peak) = find_peak(cavity, likelihood);
        let step = (cavity.precision + peak.weight + longest_step.powi(-2)).sqrt().recip();
        Self { centre, peak, top: peak.value + cavity.log_density(centre), step }
    }

    /// The stand-in, from the `sums` over all the nodes but the middle one.
    fn matched<const N: usize>(&self, sums: &Moments<N>) -> Matched {
        let mass = sums.mass();
        let average = |parts: [f64; N]| parts.iter().sum::<f64>() / mass;
        let [_, mean, square, cube] = sums.plain.map(average);
        let [slope, slope_by_shift, slope_by_square] = sums.with_slope.map(average);
        let variance = square - mean * mean;
        let third_moment = cube - 3.0 * mean * variance - mean.powi(3);
        let covariance = slope_by_shift - mean * slope;
        let weight = -covariance / variance;
        // The covariance of the squared deviation with what the line leaves of ℓ′.
        let bend =
            slope_by_square - square * slope - 2.0 * mean * covariance + weight * third_moment;
        Matched {
            log_mass: self.top + (mass * self.step / TAU.sqrt()).ln(),
            pull: self.peak.residual + slope + weight * (self.centre + mean),
            weight,
            skew: -bend / (variance * variance),
        }
    }
}

/// Matches a location with one row, whose log-likelihood at a shift is `likelihood`. `at_nodes`
/// gives the same at several shifts, and must be `#[inline(always)]`.
#[inline(always)]
pub(crate) fn matched_alone(
    cavity: Cavity,
    longest_step: f64,
    likelihood: impl Fn(f64) -> Terms,
    at_nodes: impl Fn(&[f64; NODES]) -> Nodes,
) -> Matched {
    let rule = Rule::new(cavity, longest_step, likelihood);
    let sums = vectorised(
        #[inline(always)]
        || {
            let mut sums = Moments::<NODES>::ZERO;
            for stride in [rule.step, -rule.step] {
                let mut offsets: [f64; NODES] = from_fn(|k| (k + 1) as f64 * stride);
                for _ in 0..MOST_NODES / NODES {
                    let shifts = from_fn(|k| rule.centre + offsets[k]);
                    let Nodes { values, residuals } = at_nodes(&shifts);
                    let mut is_open = false;
                    for k in 0..NODES {
                        let log_density = values[k] + cavity.log_density(shifts[k]) - rule.top;
                        is_open = log_density >= -DEPTH;
                        let density = branchless::exp(log_density);
                        let slope = residuals[k] - rule.peak.residual;
                        let or_zero = |value| select_unpredictable(is_open, value, 0.0);
                        sums.add(k, or_zero(density), offsets[k], or_zero(slope));
                        offsets[k] += NODES as f64 * stride;
                    }
                    if !is_open {
                        break;
                    }
                }
            }
            sums
        },
    );
    rule.matched(&sums)
}

/// Matches a location that has so many `rows`, each with its own log-likelihood at a shift. Appends
/// the terms of each, averaged over the tilted density.
#[inline]
pub(crate) fn matched_together(
    cavity: Cavity,
    longest_step: f64,
    rows: usize,
    of_row: impl Fn(usize, f64) -> Terms,
    averages: &mut Vec<Terms>,
) -> Matched {
    // The likelihood leaves each row's terms here, for the averages to pick up.
    let latest = vec![Cell::new(Terms::default()); rows];
    let likelihood = |shift: f64| {
        for (row, kept) in latest.iter().enumerate() {
            kept.set(of_row(row, shift));
        }
        latest.iter().map(Cell::get).sum()
    };
    let rule = Rule::new(cavity, longest_step, likelihood);
    let mut row_sums: Vec<Terms> = latest.iter().map(Cell::get).collect();
    let mut sums = Moments::<1>::ZERO;
    for stride in [rule.step, -rule.step] {
        for offset in (1..MOST_NODES).map(|node| node as f64 * stride) {
            let terms: Terms = likelihood(rule.centre + offset);
            let log_density = terms.value + cavity.log_density(rule.centre + offset) - rule.top;
            if log_density.is_nan() || log_density < -DEPTH {
                break;
            }
            let density = log_density.exp();
            sums.add(0, density, offset, terms.residual - rule.peak.residual);
            for (sum, terms) in row_sums.iter_mut().zip(&latest) {
                *sum = *sum + terms.get().scaled(density);
            }
        }
    }
    averages.extend(row_sums.iter().map(|sum| sum.scaled(sums.mass().recip())));
    rule.matched(&sums)
}

/// A shift within about a standard deviation of the peak of the tilted density, and the likelihood
/// there.
fn find_peak(cavity: Cavity, likelihood: impl Fn(f64) -> Terms) -> (f64, Terms) {
    let mut below = f64::NEG_INFINITY;
    let mut above = f64::INFINITY;
    let mut shift = 0.0;
    for attempt in 0..MOST_NEWTON_STEPS {
        let terms = likelihood(shift);
        let slope = terms.residual - cavity.pull - cavity.precision * shift;
        let curvature = terms.weight + cavity.precision;
        if slope * slope < curvature {
            return (shift, terms);
        }
        if slope > 0.0 {
            below = shift;
        } else {
            above = shift;
        }
        // An exponential overflows after a long step, so the steps may grow only gradually.
        let reach = 2.0 + attempt as f64;
        let newton = shift + (slope / curvature).clamp(-reach, reach);
        shift = if below < newton && newton < above { newton } else { below.midpoint(above) };
    }
    (shift, likelihood(shift))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::{Binomial, Cloglog, DataModel, Logit, Poisson};

    /// The mass, mean, variance and third central moment of a tilted density, by a very fine sum.
    fn fine_sum(cavity: Cavity, value: impl Fn(f64) -> f64) -> [f64; 4] {
        let step = 2e-4 / cavity.precision.sqrt();
        let shifts = || (-60_000..60_000).map(|k| f64::from(k) * step);
        let density = |s: f64| (value(s) - cavity.pull * s - 0.5 * cavity.precision * s * s).exp();
        let mass: f64 = shifts().map(density).sum();
        let mean = shifts().map(|s| s * density(s)).sum::<f64>() / mass;
        let central =
            |power: i32| shifts().map(|s| (s - mean).powi(power) * density(s)).sum::<f64>() / mass;
        [mass * step, mean, central(2), central(3)]
    }

    #[test]
    fn the_fitted_line_matches_the_moments_of_narrow_wide_and_distant_densities() {
        let cases: [(&dyn DataModel, f64, f64, f64, f64); 10] = [
            (&Binomial(Logit), 1.0, 1.0, 0.3, 1.0),
            (&Binomial(Logit), 1.0, 1.0, -2.0, 0.01),
            (&Binomial(Logit), 0.0, 1000.0, -6.0, 0.1),
            (&Binomial(Logit), 31.0, 40.0, -3.0, 0.5),
            (&Binomial(Cloglog), 1.0, 1.0, -2.0, 0.01),
            (&Binomial(Cloglog), 0.0, 1.0, 0.3, 0.1),
            (&Binomial(Cloglog), 31.0, 40.0, -3.0, 0.5),
            (&Poisson, 0.0, 1.0, 1.0, 0.04),
            (&Poisson, 3.0, 1.0, 0.0, 2.0),
            (&Poisson, 5000.0, 1.0, 3.0, 1.0),
        ];
        for (model, events, trials, eta, precision) in cases {
            let cavity = Cavity { pull: 0.2 * precision, precision };
            let row = |shift: f64| model.terms(eta + shift, events, trials);
            let found = model.match_row(cavity, eta, events, trials);
            let step = model.longest_step(trials);
            let again = matched_together(cavity, step, 1, |_, shift| row(shift), &mut vec![]);
            assert!((again.weight / found.weight - 1.0).abs() < 1e-9, "{found:?}, {again:?}");
            let [mass, mean, variance, third] = fine_sum(cavity, |shift| row(shift).value);
            let case = format!("{events} of {trials} at {eta}: {found:?}");
            assert!((found.log_mass - (mass / TAU.sqrt()).ln()).abs() < 1e-5, "{case}");
            assert!(((found.weight + precision) * variance - 1.0).abs() < 1e-4, "{case}");
            assert!(
                ((found.pull - cavity.pull) * variance - mean).abs() < 1e-3 * variance.sqrt(),
                "{case}"
            );
            assert!(
                (found.skew * variance.powi(3) + third).abs() < 1e-3 * variance.powf(1.5),
                "{case}"
            );
        }
    }
}
