//! The links of the binomial family, each as one block.

use std::fmt::Debug;
use std::panic::RefUnwindSafe;

use farmer_covariance::branchless;

use super::terms::Terms;

/// A link between a probability p and the linear predictor η.
pub trait ProbabilityLink: Debug + Send + Sync + RefUnwindSafe {
    /// What messages call η.
    const PREDICTOR: &str;
    /// The longest step in η with which the trapezoidal rule resolves one trial.
    const LONGEST_STEP: f64;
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
}

/// η = log(p/(1 − p)).
#[derive(Debug)]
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
        Terms {
            value: successes * eta - trials * (eta.max(0.0) + odds.ln_1p()),
            residual: successes * q - (trials - successes) * p,
            weight,
            skew: weight * (q - p),
        }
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
#[derive(Debug)]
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
        let success = Terms {
            value: log_p,
            residual: slope,
            weight: slope * bend,
            skew: slope * (rate - bend * (bend + slope)),
        };
        let failure = Terms { value: -rate, residual: -rate, weight: rate, skew: rate };
        success.scaled(successes) + failure.scaled(trials - successes)
    }
}
