//! Whether the blocks' estimates differ by more than chance.

use serde::{Deserialize, Serialize};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::Studies;

/// The chance of a false alarm, over all parameters together.
const LEVEL: f64 = 0.01;

/// Cochran's test that one parameter is the same in all the blocks that identify it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Heterogeneity {
    /// The parameter.
    pub name: String,
    /// Q = Σ(θ̂ᵢ − m)² / vᵢ, where vᵢ is the variance of θ̂ᵢ and m the mean weighted by 1 / vᵢ.
    pub q: f64,
    /// One less than the number of blocks.
    pub df: usize,
    /// The upper tail of χ² at Q.
    pub p_value: f64,
    /// I² = max(0, 1 − df / Q): the share of the variation, from 0 to 1, that is beyond chance.
    pub i_squared: f64,
}

/// The test of every parameter that at least two blocks identify.
pub(crate) fn tests(studies: &Studies) -> Vec<Heterogeneity> {
    let test = |(j, name): (usize, &String)| {
        let blocks: Vec<(f64, f64)> = (studies.identifying(j))
            .map(|(_, summary)| (summary.estimate()[j], summary.spectrum.variance(j).recip()))
            .collect();
        let df = blocks.len().checked_sub(1)?;
        let null = ChiSquared::new(df as f64).ok()?;
        let total: f64 = blocks.iter().map(|(_, weight)| weight).sum();
        let mean: f64 = blocks.iter().map(|(value, weight)| value * (weight / total)).sum();
        let q: f64 = blocks.iter().map(|(value, weight)| weight * (value - mean).powi(2)).sum();
        q.is_finite().then(|| Heterogeneity {
            name: name.clone(),
            q,
            df,
            p_value: if q > f64::MIN_POSITIVE { null.sf(q) } else { 1.0 },
            i_squared: (1.0 - df as f64 / q).max(0.0),
        })
    };
    studies.names().iter().enumerate().filter_map(test).collect()
}

/// Names the parameters whose tests pass Bonferroni's bound.
pub(crate) fn warning(tests: &[Heterogeneity]) -> Option<String> {
    let differing: Vec<String> = (tests.iter())
        .filter(|test| test.p_value < LEVEL / tests.len() as f64)
        .map(|test| format!("{} (I² = {:.0}%)", test.name, 100.0 * test.i_squared))
        .collect();
    (!differing.is_empty()).then(|| {
        format!(
            "the blocks' estimates of {} differ over the map by more than chance: \
             read a single estimate as an average, which may not hold in any one place",
            differing.join(", ")
        )
    })
}
