//! The links of the binomial family, each as one block.

use std::fmt::Debug;
use std::panic::RefUnwindSafe;

use farmer_covariance::branchless;

use super::censored::below;
use super::special::{log_normal_cdf, normal_cdf, normal_quantile};
use super::terms::Terms;

/// A link between a probability p and the linear predictor η.
pub trait ProbabilityLink: Debug + Copy + Send + Sync + RefUnwindSafe + 'static {
    /// What messages call η.
    const PREDICTOR: &str;
    /// The longest step in η with which the trapezoidal rule resolves one trial.
    const LONGEST_STEP: f64;
    /// The same for several.
    const STEP_OF_MANY: f64 = 0.75;
    /// c, if averaging over a field of variance σ² divides η by about √(1 + cσ²).
    const ATTENUATION: Option<f64> = None;

    /// p at η.
    fn probability(eta: f64) -> f64;

    /// η at the odds p/(1 − p), which keep their digits at both ends of the range.
    fn predictor(odds: f64) -> f64;

    /// y log p + (n − y) log(1 − p), and its derivatives by η.
    fn terms(eta: f64, successes: f64, trials: f64) -> Terms;

    /// The first two of those. A link need give its own only for speed, without a branch or a call.
    #[inline(always)]
    fn node(eta: f64, successes: f64, trials: f64) -> [f64; 2] {
        let terms = Self::terms(eta, successes, trials);
        [terms.value, terms.residual]
    }

    /// The terms of one trial whose probability is averaged over a normal η, if they have a closed
    /// form.
    #[inline(always)]
    fn smoothed(_eta: f64, _variance: f64, _successes: f64) -> Option<Terms> {
        None
    }
}

/// η = log(p/(1 − p)).
#[derive(Debug, Clone, Copy)]
pub struct Logit;

impl ProbabilityLink for Logit {
    const PREDICTOR: &str = "logit";
    const LONGEST_STEP: f64 = 1.5;
    const ATTENUATION: Option<f64> = Some(0.346);

    fn probability(eta: f64) -> f64 {
        (1.0 + (-eta).exp()).recip()
    }

    fn predictor(odds: f64) -> f64 {
        odds.ln()
    }

    #[inline]
    fn terms(eta: f64, successes: f64, trials: f64) -> Terms {
        // The odds of the rarer outcome cannot overflow.
        let odds = (-eta.abs()).exp();
        let likelier = 1.0 / (1.0 + odds);
        let rarer = odds * likelier;
        let (p, q) = if eta > 0.0 { (likelier, rarer) } else { (rarer, likelier) };
        let weight = trials * p * q;
        let value = successes * eta - trials * (eta.max(0.0) + odds.ln_1p());
        Terms::new(value, successes * q - (trials - successes) * p, weight, weight * (q - p))
    }

    #[inline(always)]
    fn node(eta: f64, successes: f64, trials: f64) -> [f64; 2] {
        let odds = branchless::exp(-eta.abs());
        let likelier = 1.0 / (1.0 + odds);
        let p = if eta > 0.0 { likelier } else { odds * likelier };
        let q = if eta > 0.0 { odds * likelier } else { likelier };
        let log_total = if eta > 0.0 { eta } else { 0.0 } + branchless::log(1.0 + odds);
        [successes * eta - trials * log_total, successes * q - (trials - successes) * p]
    }
}

/// η = log(−log(1 − p)), so that p is the chance of at least one event at the Poisson rate exp(η).
#[derive(Debug, Clone, Copy)]
pub struct Cloglog;

impl ProbabilityLink for Cloglog {
    const PREDICTOR: &str = "complementary log-log";
    const LONGEST_STEP: f64 = 0.75;

    fn probability(eta: f64) -> f64 {
        -(-eta.exp()).exp_m1()
    }

    fn predictor(odds: f64) -> f64 {
        odds.ln_1p().ln()
    }

    #[inline]
    fn terms(eta: f64, successes: f64, trials: f64) -> Terms {
        // The square of a larger rate could overflow.
        let rate = eta.min(300.0).exp();
        // log p, its slope, and minus its second derivative over that slope.
        let (log_p, slope, bend) = if rate < 1e-3 {
            // The closed forms cancel here, and their series do not.
            let bend = rate / 2.0 + rate * rate / 12.0;
            (eta - rate / 2.0 + rate * rate / 24.0, 1.0 - rate + bend, bend)
        } else {
            let slope = rate / rate.exp_m1();
            (Self::probability(eta).ln(), slope, rate + slope - 1.0)
        };
        let success =
            Terms::new(log_p, slope, slope * bend, slope * (rate - bend * (bend + slope)));
        let failure = Terms::new(-rate, -rate, rate, rate);
        success.scaled(successes) + failure.scaled(trials - successes)
    }

    #[inline(always)]
    fn node(eta: f64, successes: f64, trials: f64) -> [f64; 2] {
        let rate = branchless::exp(eta);
        let none = branchless::exp(-rate);
        // p is the rate times this series, which does not cancel.
        let series = 1.0 - rate * (0.5 - rate * (1.0 / 6.0 - rate / 24.0));
        let (level, p, top) =
            if rate < 1e-3 { (eta, series, none) } else { (0.0, 1.0 - none, rate * none) };
        let of_failures = (trials - successes) * rate;
        [successes * (level + branchless::log(p)) - of_failures, successes * top / p - of_failures]
    }
}

/// η = Φ⁻¹(p), so that a success is a normal variable about η that lies above zero.
#[derive(Debug, Clone, Copy)]
pub struct Probit;

impl Probit {
    /// The terms of some trials, if that variable has this standard deviation.
    #[inline]
    fn with_deviation(eta: f64, sd: f64, successes: f64, trials: f64) -> Terms {
        let mut terms = Terms::default();
        for (count, sign) in [(successes, -1.0), (trials - successes, 1.0)] {
            if count > 0.0 {
                let one = below(-sign * eta, sd);
                let turned =
                    Terms::new(one.value, sign * one.residual, one.weight, sign * one.skew);
                terms = terms + turned.scaled(count);
            }
        }
        terms
    }
}

impl ProbabilityLink for Probit {
    const PREDICTOR: &str = "probit";
    const LONGEST_STEP: f64 = 1.0;
    const STEP_OF_MANY: f64 = 0.4;

    fn probability(eta: f64) -> f64 {
        normal_cdf(eta)
    }

    fn predictor(odds: f64) -> f64 {
        normal_quantile((1.0 + odds.max(odds.recip())).recip()).copysign(odds - 1.0)
    }

    #[inline]
    fn terms(eta: f64, successes: f64, trials: f64) -> Terms {
        Self::with_deviation(eta, 1.0, successes, trials)
    }

    #[inline(always)]
    fn node(eta: f64, successes: f64, trials: f64) -> [f64; 2] {
        let (log_p, rise) = log_normal_cdf(eta);
        let (log_q, fall) = log_normal_cdf(-eta);
        let failures = trials - successes;
        [successes * log_p + failures * log_q, successes * rise - failures * fall]
    }

    #[inline(always)]
    fn smoothed(eta: f64, variance: f64, successes: f64) -> Option<Terms> {
        Some(Self::with_deviation(eta, (1.0 + variance).sqrt(), successes, 1.0))
    }
}
