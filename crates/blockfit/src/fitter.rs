//! What the rest of farmer needs from a way to fit one block.

use std::cmp::Ordering;
use std::fmt;

use farmer_meta::{Domain, MonteCarlo, Score, Summary};
use ndarray::ArrayView1;
use serde::{Deserialize, Serialize};

/// Fits a model to any subset of the rows of the data that it holds.
///
/// Implementing this is all it takes to get partitioning, threads and pooling from
/// `farmer::fit_blocks`. With [`score_at`](Self::score_at) too, `farmer::fit_rounds` adds the common
/// estimate.
pub trait BlockFitter: Sync {
    /// Scratch memory that one thread reuses from block to block. It must not affect the results.
    type Workspace: Default;
    /// Why a block gave nothing. The other blocks are pooled without it.
    type Error: fmt::Display;

    /// The names of the parameters, on the scale on which they are pooled.
    fn names(&self) -> Vec<String>;

    /// Fits the block made of these rows.
    fn fit(&self, rows: &[usize], workspace: &mut Self::Workspace)
    -> Result<BlockFit, Self::Error>;

    /// The score of the block made of these rows, `at` coordinates that every block is given.
    /// `None`, as by default, means that this fitter has no scores.
    fn score_at(
        &self,
        _rows: &[usize],
        _at: ArrayView1<f64>,
        _workspace: &mut Self::Workspace,
    ) -> Option<Result<Score, Self::Error>> {
        None
    }

    /// The domain of each of those coordinates, for rounds that `start` near these values of the
    /// parameters. By default they are the parameters themselves, with no bounds.
    fn score_domains(&self, start: &[Option<f64>]) -> Vec<Domain> {
        vec![Domain::default(); start.len()]
    }
}

/// How a fit ended. The variants are ordered as they stand here, from the best to the worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// At a solution inside the parameter space.
    Converged,
    /// At a solution on the edge, most often with the nugget at zero.
    Boundary,
    /// The equations of the correction have no solution in reach, so the mean correction was used.
    NoRoot,
    /// At a solution whose observed information is not positive semi-definite, so the expected one
    /// is given.
    ExpectedInformation,
    /// The Laplace approximation ran away to a huge variance, so the variational one was used.
    Variational,
    /// Under the mean correction the variance of a latent field has no finite estimate, so it was
    /// left uncorrected.
    Uncorrected = 12,
    /// The equations of a moment model have no solution in reach, so its mean is that of the fit
    /// without a field.
    Stepwise = 13,
    /// The covariates separate the counts, and Firth's penalty keeps the coefficients finite.
    Separated = 5,
    /// There are too few events to estimate a covariance, so the coefficients were estimated under
    /// a given one.
    FewEvents,
    /// The likelihood rises without end in the range, and only σ²/φ is identified.
    UnboundedRange,
    /// Independent errors fit as well as any spatial model, so the range means nothing.
    NoSpatialSignal,
    /// The search ended before it found a solution. Such a block is not pooled.
    NotConverged,
    /// There is no estimate.
    Failed,
    /// A status that other software wrote. The information matrix alone says what the fit
    /// identifies.
    #[serde(other)]
    Unknown,
}

/// A variant's number must never change, so it does not always give its place.
impl Ord for Status {
    fn cmp(&self, other: &Self) -> Ordering {
        let place = |status: Self| match status {
            Self::Uncorrected | Self::Stepwise => (Self::Variational as u8, status as u8),
            _ => (status as u8, 0),
        };
        place(*self).cmp(&place(*other))
    }
}

impl PartialOrd for Status {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::Boundary => "at a boundary",
            Self::NoRoot => "with the mean correction, for want of a root",
            Self::ExpectedInformation => "with the expected information",
            Self::Variational => "by the variational bound",
            Self::Uncorrected => "with an uncorrected variance",
            Self::Stepwise => "with the mean fitted before the field",
            Self::Separated => "separated",
            Self::FewEvents => "with too little data for a covariance",
            Self::UnboundedRange => "with an unbounded range",
            Self::NoSpatialSignal => "with no spatial signal",
            Self::NotConverged => "not converged",
            Self::Failed => "failed",
            Self::Unknown => "of unknown status",
        })
    }
}

/// What one block, or one fit of all the data, has to say.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct BlockFit {
    /// The estimate and its information, which is singular where the block identifies nothing.
    pub summary: Summary,
    /// How the fit ended.
    pub status: Status,
    /// The parameters, by position, that are estimated on the edge of their domain.
    pub at_boundary: Vec<usize>,
    /// The number of steps taken.
    pub iterations: usize,
    /// The log-likelihood at the estimate, if the method has one.
    pub log_likelihood: Option<f64>,
    /// Where that is the restricted likelihood, the ordinary one at the same estimate.
    pub unrestricted: Option<f64>,
    /// The error that random draws add, if the method makes them.
    pub monte_carlo: Option<MonteCarlo>,
    /// Why the search stopped, if not at a solution.
    pub message: Option<String>,
    /// The log-likelihood that the field gains over independent errors, if the two were compared.
    pub gain: Option<f64>,
}

impl BlockFit {
    /// A fit with nothing more to report than this.
    pub fn new(summary: Summary, status: Status) -> Self {
        Self {
            summary,
            status,
            at_boundary: vec![],
            iterations: 0,
            log_likelihood: None,
            unrestricted: None,
            monte_carlo: None,
            message: None,
            gain: None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Status::*;

    #[test]
    fn statuses_keep_their_numbers_and_their_order() {
        assert_eq!([Variational, Separated, Unknown].map(|status| status as u8), [4, 5, 11]);
        assert!([Converged, Variational, Uncorrected, Stepwise, Separated, Failed].is_sorted());
    }
}
