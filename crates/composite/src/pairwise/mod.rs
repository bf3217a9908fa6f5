//! Estimating equations from the likelihoods of close pairs (Bai, Song and Raghunathan 2012).
//!
//! Pairs fall into groups. `wcl` sets the sum of all their scores to zero, and `jcef` weights the
//! groups' mean scores by the inverse of their covariance. `tcl` takes triples in their place.

mod differences;
mod gaussian;
pub(crate) mod gmm;
pub(crate) mod search;
mod triplets;
pub(crate) mod windows;

use std::str::FromStr;

use farmer_message::option;
use serde::{Deserialize, Serialize};

use crate::Error;

/// Beyond this many locations, windows are plenty and simulation is dear.
const BOOTSTRAP_UP_TO: usize = 20_000;

/// How the covariance of the scores is estimated.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Weights {
    /// From overlapping windows of the data, which need not follow the model.
    Windows,
    /// From data sets simulated at the `wcl` estimate.
    Bootstrap,
}

impl FromStr for Weights {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text {
            "windows" => Ok(Self::Windows),
            "bootstrap" => Ok(Self::Bootstrap),
            _ => Err(Error::Data(format!(
                "there are no weights `{text}`; choose windows or bootstrap"
            ))),
        }
    }
}

/// The settings of `wcl`, `jcef` and `tcl`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Pairwise {
    /// Whether to go on from `wcl` to `jcef`.
    pub joint: bool,
    /// Whether it is `tcl`, whose terms are the triples of Gaussian data in which every pair is close.
    pub triplets: bool,
    /// The longest distance within a pair. By default it comes from the spacing of the data.
    pub distance: Option<f64>,
    /// The longest time lag, likewise.
    pub lag: Option<f64>,
    /// Whether to try shorter and longer ones too, and keep those with the smallest summed
    /// variance.
    pub choose: bool,
    /// By default the bootstrap up to 20,000 locations, and windows beyond.
    pub weights: Option<Weights>,
    /// The seed of the bootstrap.
    pub seed: u64,
}

/// The pairs behind a fit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Pairs {
    /// The longest distance.
    pub distance: f64,
    /// The longest time lag, if there is time.
    pub lag: Option<f64>,
    /// The name of each group, and its number of pairs or of triples.
    pub groups: Vec<(String, u64)>,
    /// Where the covariance of the scores came from.
    pub weights: Weights,
    /// For `jcef`, whether the groups agree with one model.
    pub overidentification: Option<ChiSquared>,
}

/// A test whose statistic is χ² if the model holds.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ChiSquared {
    /// The statistic.
    pub statistic: f64,
    /// Its degrees of freedom.
    pub df: usize,
    /// The probability of a larger one.
    pub p_value: f64,
}

impl Pairwise {
    pub(crate) fn weights_for(&self, locations: usize) -> Weights {
        self.weights.unwrap_or(if locations <= BOOTSTRAP_UP_TO {
            Weights::Bootstrap
        } else {
            Weights::Windows
        })
    }

    /// Fits at the lags that are given or `usual`. If asked, tries others too: `fit` also returns
    /// the trace of its variance.
    pub(crate) fn over_lags<T>(
        &self,
        usual: [f64; 2],
        fit: impl Fn([f64; 2]) -> Result<(T, f64), Error>,
    ) -> Result<T, Error> {
        let [distance, lag] = [self.distance.unwrap_or(usual[0]), self.lag.unwrap_or(usual[1])];
        if ![distance, lag].iter().all(|length| length.is_finite() && *length >= 0.0) {
            return Err(Error::Data(format!(
                "{} and {} must be zero or positive",
                option("pair_distance"),
                option("pair_lag")
            )));
        }
        let factors = |wanted: bool| if wanted { &[1.0, 0.6, 1.5][..] } else { &[1.0] };
        let grid = factors(self.choose).iter().flat_map(|a| {
            factors(self.choose && lag > 0.0).iter().map(move |b| [a * distance, b * lag])
        });
        let better =
            |best: Result<(T, f64), Error>, next: Result<(T, f64), Error>| match (&best, &next) {
                (Ok(best), Ok(found)) if found.1 < best.1 => next,
                (Err(_), Ok(_)) => next,
                _ => best,
            };
        Ok(grid.map(fit).reduce(better).unwrap_or(Err(Error::Singular))?.0)
    }
}
