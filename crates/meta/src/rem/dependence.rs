//! The search for ν at a given Λ.
//!
//! It runs on t = −log(1 − ν), since with many blocks the maximum can lie within 1/K of 1. When the
//! blocks differ by much more than Λ allows, there can be a second maximum at ν = 0.

use argmin::core::{CostFunction, Executor, State, TerminationReason};
use argmin::solver::brent::BrentOpt;

use super::Search;
use super::graph::Graph;
use crate::{Error, Result};

/// The least t, at which ν = 1e-6.
pub(super) const LOWEST: f64 = 1e-6;
/// The greatest t, at which ν = 1 − 1.5e-8.
pub(super) const HIGHEST: f64 = 18.0;

/// The values of t among which the maximum is bracketed.
const LADDER: [f64; 14] =
    [LOWEST, 0.2, 0.5, 1.0, 1.7, 2.5, 3.5, 4.5, 6.0, 7.5, 9.0, 11.0, 14.0, HIGHEST];
/// The accuracy in t.
const TOLERANCE: f64 = 1e-5;

pub(super) fn nu_at(t: f64) -> f64 {
    -(-t).exp_m1()
}

#[derive(Clone, Copy)]
struct Profile<'a> {
    graph: &'a Graph,
    /// m, the number of effects in a block.
    effects: usize,
    /// Minus the profile log-likelihood at a ν.
    cost: &'a dyn Fn(f64) -> Result<f64>,
}

impl Profile<'_> {
    fn at(&self, t: f64) -> Result<f64> {
        (self.cost)(nu_at(t))
    }

    /// The cost on each rung of the ladder, or a lower bound where that rules the rung out; and the
    /// rungs that were evaluated.
    ///
    /// The cost is −½m log det Q, which is cheap, plus ½ log det M and a minimum of functions
    /// linear in ν. Those two are concave in ν, so between evaluated rungs their sum lies above its
    /// chord.
    fn ladder(&self) -> Result<(Vec<f64>, Vec<usize>)> {
        let (nu, m, last) = (LADDER.map(nu_at), self.effects as f64, LADDER.len() - 1);
        let cheap = nu.iter().map(|&nu| Ok(-0.5 * m * self.graph.factor(nu)?.log_det()));
        let cheap = cheap.collect::<Result<Vec<f64>>>()?;
        let (mut costs, mut known) = (vec![0.0; LADDER.len()], vec![0, last]);
        (costs[0], costs[last]) = (self.at(LOWEST)?, self.at(HIGHEST)?);
        loop {
            for pair in known.windows(2) {
                let (a, b) = (pair[0], pair[1]);
                let slope = (costs[b] - cheap[b] - costs[a] + cheap[a]) / (nu[b] - nu[a]);
                for rung in a + 1..b {
                    costs[rung] = cheap[rung] + costs[a] - cheap[a] + slope * (nu[rung] - nu[a]);
                }
            }
            let least = (0..=last).min_by(|&a, &b| costs[a].total_cmp(&costs[b])).unwrap_or(0);
            let Err(place) = known.binary_search(&least) else { return Ok((costs, known)) };
            costs[least] = self.at(LADDER[least])?;
            known.insert(place, least);
        }
    }

    /// The least cost between the rungs on either side of one whose cost is given.
    fn refine(self, rung: usize, cost: f64) -> Result<(f64, Search)> {
        // Brent's method would creep up on a maximum at ν = 0, which one step inwards can confirm.
        if rung == 0 && self.at(LOWEST + 2.0 * TOLERANCE)? >= cost {
            return Ok((cost, Search { nu: nu_at(LOWEST), converged: true, iterations: 1 }));
        }
        let (low, high) =
            (LADDER[rung.saturating_sub(1)], LADDER[(rung + 1).min(LADDER.len() - 1)]);
        let solver = BrentOpt::new(low, high).set_tolerance(TOLERANCE, TOLERANCE);
        let run = Executor::new(self, solver).configure(|state| state.max_iters(100)).run();
        let state = run.map_err(Error::numerical)?.state;
        let t = state.get_best_param().copied().filter(|_| state.get_best_cost() <= cost);
        let search = Search {
            nu: nu_at(t.unwrap_or(LADDER[rung])),
            converged: state.get_termination_reason() == Some(&TerminationReason::SolverConverged),
            iterations: state.get_iter() as usize,
        };
        Ok((cost.min(state.get_best_cost()), search))
    }
}

impl CostFunction for Profile<'_> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, t: &f64) -> Result<f64, argmin::core::Error> {
        Ok(self.at(*t)?)
    }
}

/// Minimises a `cost` over ν, for so many `effects` in each block.
pub(super) fn search(
    graph: &Graph,
    effects: usize,
    cost: &dyn Fn(f64) -> Result<f64>,
) -> Result<Search> {
    if !graph.has_neighbours() {
        return Ok(Search { nu: 0.0, converged: true, iterations: 0 });
    }
    let profile = Profile { graph, effects, cost };
    let (costs, known) = profile.ladder()?;
    let (mut least, mut best) =
        (f64::INFINITY, Search { nu: nu_at(LOWEST), converged: false, iterations: 0 });
    let mut iterations = known.len();
    for rung in known {
        if costs
            .iter()
            .take(rung + 2)
            .skip(rung.saturating_sub(1))
            .all(|&other| other >= costs[rung])
        {
            let (cost, search) = profile.refine(rung, costs[rung])?;
            iterations += search.iterations;
            if cost < least {
                (least, best) = (cost, search);
            }
        }
    }
    Ok(Search { iterations, ..best })
}
