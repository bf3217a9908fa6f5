//! The tilted density of one location: the likelihood of its rows times the Gaussian cavity.
//!
//! Its moments come from the trapezoidal rule, walking outwards from the peak until the density has
//! vanished. The rule converges geometrically once its step resolves both the peak and the link, so
//! it suits a large count, whose density is narrow, as well as a wide cavity cut off by a zero.
//!
//! Matching its first two moments is the same, by Stein's lemma, as fitting a line to ℓ′ by least
//! squares under that density. That form loses no digits however small or large the weight is beside
//! the precision of the cavity.

use std::array::from_fn;
use std::cell::Cell;
use std::f64::consts::TAU;
use std::hint::select_unpredictable;

use farmer_covariance::branchless;
use farmer_linalg::lanes::vectorised;

use super::matched::{Cavity, Matched, OwnSlopes};
use super::own::MOST_OWN;
use super::terms::{NODES, Nodes, Terms};

/// The walk ends where the log density has fallen by this much.
const DEPTH: f64 = 15.0;
/// A likelihood that is not concave can have a second peak beyond a valley, so its walk goes deeper.
const VALLEY_DEPTH: f64 = 28.0;
/// The slope by a dispersion is a small difference of large moments, and so takes whatever nodes are
/// at hand down to this.
const FULL_DEPTH: f64 = 40.0;
const MOST_NODES: usize = 2000;
const MOST_NEWTON_STEPS: usize = 60;

/// How finely and how far a likelihood must be followed.
#[derive(Debug, Clone, Copy)]
pub(super) struct Resolution {
    longest_step: f64,
    depth: f64,
}

impl Resolution {
    pub(super) fn new(longest_step: f64, has_valleys: bool) -> Self {
        Self { longest_step, depth: if has_valleys { VALLEY_DEPTH } else { DEPTH } }
    }
}

/// Sums over the nodes of the density times powers of the shift, and times those and each slope
/// of ℓ. Each is kept in `N` parts, one for each of the nodes that are evaluated at once.
struct Moments<const N: usize> {
    plain: [[f64; N]; 4],
    with_slope: [[f64; N]; 3],
    with_own: [[[f64; N]; 3]; MOST_OWN],
}

impl<const N: usize> Moments<N> {
    const ZERO: Self = Self {
        plain: [[0.0; N]; 4],
        with_slope: [[0.0; N]; 3],
        with_own: [[[0.0; N]; 3]; MOST_OWN],
    };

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

    #[inline(always)]
    fn add_own(&mut self, parameter: usize, part: usize, density: f64, shift: f64, slope: f64) {
        let mut term = density * slope;
        for sums in &mut self.with_own[parameter] {
            sums[part] += term;
            term *= shift;
        }
    }

    /// The sum of the densities, with the one at the middle node.
    fn mass(&self) -> f64 {
        1.0 + self.plain[0].iter().sum::<f64>()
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
        let step = (cavity.precision + peak.weight.max(0.0) + longest_step.powi(-2)).sqrt().recip();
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
        let own_slopes = |p: usize| {
            let [slope, by_shift, by_square] = sums.with_own[p].map(average);
            let covariance = by_shift - mean * slope;
            let with_square = by_square - square * slope - 2.0 * mean * covariance;
            OwnSlopes {
                value: self.peak.own[p] + slope,
                pull: covariance / variance,
                weight: -with_square / (variance * variance),
            }
        };
        Matched {
            own: from_fn(own_slopes),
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
pub(super) fn matched_alone(
    cavity: Cavity,
    resolution: Resolution,
    likelihood: impl Fn(f64) -> Terms,
    at_nodes: impl Fn(&[f64; NODES]) -> Nodes,
) -> Matched {
    let rule = Rule::new(cavity, resolution.longest_step, likelihood);
    let sums = vectorised(
        #[inline(always)]
        || {
            let mut sums = Moments::<NODES>::ZERO;
            for stride in [rule.step, -rule.step] {
                let mut offsets: [f64; NODES] = from_fn(|k| (k + 1) as f64 * stride);
                for _ in 0..MOST_NODES / NODES {
                    let shifts = from_fn(|k| rule.centre + offsets[k]);
                    let Nodes { values, residuals, own, parameters } = at_nodes(&shifts);
                    let counted = if parameters > 0 { FULL_DEPTH } else { resolution.depth };
                    let mut is_open = false;
                    for k in 0..NODES {
                        let log_density = values[k] + cavity.log_density(shifts[k]) - rule.top;
                        is_open = log_density >= -resolution.depth;
                        let counts = log_density >= -counted;
                        let density = branchless::exp(log_density);
                        let slope = residuals[k] - rule.peak.residual;
                        let or_zero = |value| select_unpredictable(counts, value, 0.0);
                        sums.add(k, or_zero(density), offsets[k], or_zero(slope));
                        for p in 0..parameters {
                            let slope = own[p][k] - rule.peak.own[p];
                            sums.add_own(p, k, or_zero(density), offsets[k], or_zero(slope));
                        }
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
pub(super) fn matched_together(
    cavity: Cavity,
    resolution: Resolution,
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
    let rule = Rule::new(cavity, resolution.longest_step, likelihood);
    let mut row_sums: Vec<Terms> = latest.iter().map(Cell::get).collect();
    let mut sums = Moments::<1>::ZERO;
    for stride in [rule.step, -rule.step] {
        for offset in (1..MOST_NODES).map(|node| node as f64 * stride) {
            let terms: Terms = likelihood(rule.centre + offset);
            let log_density = terms.value + cavity.log_density(rule.centre + offset) - rule.top;
            if log_density.is_nan() || log_density < -resolution.depth {
                break;
            }
            let density = log_density.exp();
            sums.add(0, density, offset, terms.residual - rule.peak.residual);
            for p in 0..MOST_OWN {
                sums.add_own(p, 0, density, offset, terms.own[p] - rule.peak.own[p]);
            }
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
        let curvature = terms.weight.max(0.0) + cavity.precision;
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
    use std::sync::Arc;

    use super::*;
    use crate::family::*;

    /// The mass, mean, variance and third central moment of a tilted density, by a very fine sum.
    fn fine_sum(cavity: Cavity, value: impl Fn(f64) -> f64) -> [f64; 4] {
        let step = 4e-4 / cavity.precision.sqrt();
        let density = |k: i32| {
            let shift = f64::from(k) * step;
            (shift, (value(shift) + cavity.log_density(shift)).exp())
        };
        let nodes: Vec<(f64, f64)> = (-30_000..30_000).map(density).collect();
        let sum = |f: &dyn Fn(f64) -> f64| nodes.iter().map(|&(s, p)| f(s) * p).sum::<f64>();
        let mass = sum(&|_| 1.0);
        let mean = sum(&|s| s) / mass;
        let central = |power: i32| sum(&|s| (s - mean).powi(power)) / mass;
        [mass * step, mean, central(2), central(3)]
    }

    /// Each family with its parameters, a row, η and the precision of the cavity.
    fn cases() -> Vec<(&'static dyn DataModel, Own, Row, f64, f64)> {
        let below = Row { is_censored: true, ..Row::of(0.5) };
        let none = Own::default();
        vec![
            (&Binomial(Logit), none, Row::of(1.0), 0.3, 1.0),
            (&Binomial(Logit), none, Row::of(1.0), -2.0, 0.01),
            (&Binomial(Logit), none, Row::among(0.0, 1000.0), -6.0, 0.1),
            (&Binomial(Logit), none, Row::among(31.0, 40.0), -3.0, 0.5),
            (&Binomial(Cloglog), none, Row::of(1.0), -2.0, 0.01),
            (&Binomial(Cloglog), none, Row::of(0.0), 0.3, 0.1),
            (&Binomial(Cloglog), none, Row::among(31.0, 40.0), -3.0, 0.5),
            (&Binomial(Probit), none, Row::of(1.0), -2.0, 0.05),
            (&Binomial(Probit), none, Row::of(0.0), 0.3, 2.0),
            (&Binomial(Probit), none, Row::among(0.0, 40.0), -1.0, 0.1),
            (&Poisson, none, Row::of(0.0), 1.0, 0.04),
            (&Poisson, none, Row::of(3.0), 0.0, 2.0),
            (&Poisson, none, Row::of(5000.0), 3.0, 1.0),
            (&NegativeBinomial::ANY, [0.5, 0.0], Row::of(0.0), 1.0, 0.3),
            (&NegativeBinomial::ANY, [40.0, 0.0], Row::of(700.0), 3.0, 1.0),
            (&Truncated(Poisson), none, Row::of(1.0), -1.0, 0.2),
            (&Truncated(NegativeBinomial::ANY), [0.7, 0.0], Row::of(4.0), 0.0, 0.5),
            (&Truncated(NegativeBinomial::ANY), [0.01, 0.0], Row::of(1.0), 12.0, 0.02),
            (&Gamma::ANY, [0.3, 0.0], Row::of(1e-4), 0.0, 0.5),
            (&Gamma::ANY, [200.0, 0.0], Row::of(9.0), 0.0, 1.0),
            (&Beta::ANY, [2.0, 0.0], Row::of(0.001), 0.5, 0.4),
            (&Beta::ANY, [300.0, 0.0], Row::of(0.8), -1.0, 1.0),
            (CompoundPoisson::ANY, [3.0, 1.2], Row::of(0.0), 1.0, 0.3),
            (CompoundPoisson::ANY, [0.5, 1.8], Row::of(12.0), 0.0, 1.0),
            (&StudentT::ANY, [0.2, 4.0], Row::of(0.4), 0.0, 2.0),
            (&StudentT::ANY, [0.01, 1.2], Row::of(3.5), 0.0, 1.0),
            (&StudentT::ANY, [0.5, 300.0], Row::of(9.0), 0.0, 1.0),
            (&StudentT::ANY, [1.0, 3.0], Row::of(1e5), 0.0, 4.0),
            (&Censored::ANY, [0.1, 0.0], below, 2.0, 1.0),
            (&Censored::ANY, [0.1, 0.0], Row::of(0.5), 2.0, 1.0),
        ]
    }

    #[test]
    fn the_stand_in_matches_the_moments_of_narrow_wide_and_distant_densities() {
        for (family, own, row, eta, precision) in cases() {
            let model = family.at(own);
            let cavity = Cavity { pull: 0.2 * precision, precision };
            let [mass, mean, variance, third] =
                fine_sum(cavity, |shift| model.terms(eta + shift, row).value);
            let alone = model.match_row(cavity, eta, row);
            for found in [alone, model.match_rows(cavity, &[eta], &[row], &mut vec![])] {
                let case = format!("{model:?}, {row:?} at {eta}: {found:?}");
                assert!((found.log_mass - (mass / TAU.sqrt()).ln()).abs() < 1e-5, "{case}");
                assert!(((found.weight + precision) * variance - 1.0).abs() < 1e-4, "{case}");
                let found_mean = (found.pull - cavity.pull) * variance;
                assert!((found_mean - mean).abs() < 1e-3 * variance.sqrt(), "{case}");
                let found_third = -found.skew * variance.powi(3);
                assert!((found_third - third).abs() < 1e-3 * variance.powf(1.5), "{case}");
            }
        }
    }

    #[test]
    fn the_slopes_by_a_family_s_parameters_are_those_of_the_stand_in() {
        for (family, own, row, eta, precision) in cases() {
            let cavity = Cavity { pull: 0.2 * precision, precision };
            let found = family.at(own).match_row(cavity, eta, row);
            let total = precision + found.weight;
            let mean = (found.pull - cavity.pull) / total;
            for (p, parameter) in family.parameters().iter().enumerate() {
                let moved = |step: f64| -> Arc<dyn DataModel> {
                    let mut own = own;
                    own[p] = parameter.natural(parameter.working(own[p]) + step);
                    family.at(own)
                };
                let [down, up] = [-1e-4, 1e-4].map(|step| moved(step).match_row(cavity, eta, row));
                let slope = |f: &dyn Fn(&Matched) -> f64| (f(&up) - f(&down)) / 2e-4;
                let errors = [
                    found.own[p].value - slope(&|own| own.log_mass),
                    (found.own[p].pull - slope(&|own| own.pull - own.weight * mean)) / total.sqrt(),
                    (found.own[p].weight - slope(&|own| own.weight)) / total,
                ];
                let case = format!("{family:?} at {own:?}, {row:?}, {}", parameter.name);
                assert!(errors.iter().all(|error| error.abs() < 2e-3), "{case}: {errors:?}");
            }
        }
    }
}
