//! The search for ν at a given Λ.
//!
//! It runs on t = −log(1 − ν), since with many blocks the maximum can lie within 1/K of 1.

use argmin::core::{CostFunction, Executor, State, TerminationReason};
use argmin::solver::brent::BrentOpt;
use ndarray::ArrayView2;

use super::Search;
use super::likelihood::Likelihood;
use crate::{Error, Result};

/// The least t, at which ν = 1e-6.
pub(super) const LOWEST: f64 = 1e-6;
/// The greatest t, at which ν = 1 − 1.5e-8.
pub(super) const HIGHEST: f64 = 18.0;

/// The values of t that are tried in turn to bracket the maximum.
const LADDER: [f64; 9] = [LOWEST, 0.4, 1.2, 2.5, 4.5, 7.0, 10.0, 14.0, HIGHEST];
/// The climb stops once the log-likelihood is this far below its best.
const HOPELESS: f64 = 5.0;
/// The accuracy in t.
const TOLERANCE: f64 = 1e-5;

pub(super) fn nu_at(t: f64) -> f64 {
    -(-t).exp_m1()
}

#[derive(Clone, Copy)]
struct Profile<'a> {
    likelihood: &'a Likelihood<'a>,
    root: ArrayView2<'a, f64>,
}

impl Profile<'_> {
    fn at(&self, t: f64) -> Result<f64> {
        Ok(self.likelihood.evaluate(nu_at(t), self.root)?.cost)
    }
}

impl CostFunction for Profile<'_> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, t: &f64) -> Result<f64, argmin::core::Error> {
        Ok(self.at(*t)?)
    }
}

/// Maximises the profile likelihood over ν, with Λ = `root` · `root`′.
pub(super) fn search(likelihood: &Likelihood, root: ArrayView2<f64>) -> Result<Search> {
    if !likelihood.has_neighbours() {
        return Ok(Search { nu: 0.0, converged: true, iterations: 0 });
    }
    let profile = Profile { likelihood, root: root.view() };
    let (mut best, mut least, mut iterations) = (0, profile.at(LOWEST)?, 1);
    for (rung, &t) in LADDER.iter().enumerate().skip(1) {
        // A ν so near 1 that the factorisation fails is not the maximum.
        let cost = profile.at(t).unwrap_or(f64::INFINITY);
        iterations += 1;
        if cost < least {
            (best, least) = (rung, cost);
        } else if cost > least + HOPELESS {
            break;
        }
    }
    // Brent's method would creep up on a maximum at ν = 0, which one step inwards can confirm.
    if best == 0 {
        iterations += 1;
        if profile.at(LOWEST + 2.0 * TOLERANCE)? >= least {
            return Ok(Search { nu: nu_at(LOWEST), converged: true, iterations });
        }
    }
    let (low, high) = (LADDER[best.saturating_sub(1)], LADDER[(best + 1).min(LADDER.len() - 1)]);
    let solver = BrentOpt::new(low, high).set_tolerance(TOLERANCE, TOLERANCE);
    let run = Executor::new(profile, solver).configure(|state| state.max_iters(100)).run();
    let state = run.map_err(Error::numerical)?.state;
    let t = state.get_best_param().copied().filter(|_| state.get_best_cost() <= least);
    Ok(Search {
        nu: nu_at(t.unwrap_or(LADDER[best])),
        converged: state.get_termination_reason() == Some(&TerminationReason::SolverConverged),
        iterations: iterations + state.get_iter() as usize,
    })
}
