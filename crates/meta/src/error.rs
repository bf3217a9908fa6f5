//! Why estimates could not be pooled.

/// The result of this crate's fallible functions.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why estimates could not be pooled.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An estimate and its information matrix do not make a summary.
    #[error("{0}")]
    Summary(String),
    /// One block does not fit with the others.
    #[error("block {block}: {reason}")]
    Block {
        /// The index of the block, from 0.
        block: usize,
        /// What is wrong with it.
        reason: String,
    },
    /// Inputs are empty, or disagree in size or in their names.
    #[error("{0}")]
    Shape(String),
    /// An option has a value that it cannot take.
    #[error("{0}")]
    Option(String),
    /// Every information matrix is zero.
    #[error("no block has information on any parameter")]
    NoInformation,
    /// A factorisation or a search broke down.
    #[error("pooling failed numerically: {0}")]
    Numerical(String),
}

impl Error {
    pub(crate) fn numerical(cause: impl std::fmt::Display) -> Self {
        Self::Numerical(cause.to_string())
    }
}
