//! What can go wrong, sorted by whose fault it is.

use std::io;
use std::path::PathBuf;

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why there is no result. Each message is complete in itself.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The options or the data cannot be used.
    #[error("{0}")]
    Input(String),
    /// A file or a formula cannot be used.
    #[error(transparent)]
    Table(#[from] farmer_table::Error),
    /// A file cannot be written.
    #[error("cannot write {}: {cause}", path.display())]
    Write {
        /// The file.
        path: PathBuf,
        /// What the system reported.
        cause: io::Error,
    },
    /// The input was in order, but no usable fit came of it.
    #[error("no usable fit: {0}")]
    NoFit(String),
}

impl Error {
    pub(crate) fn input(cause: impl ToString) -> Self {
        Self::Input(cause.to_string())
    }
}

impl From<farmer_covariance::Error> for Error {
    fn from(error: farmer_covariance::Error) -> Self {
        match error {
            farmer_covariance::Error::Singular => Self::NoFit(error.to_string()),
            _ => Self::input(error),
        }
    }
}

impl From<farmer_spatial::Error> for Error {
    fn from(error: farmer_spatial::Error) -> Self {
        Self::input(error)
    }
}

impl From<farmer_meta::Error> for Error {
    fn from(error: farmer_meta::Error) -> Self {
        match error {
            farmer_meta::Error::NoInformation | farmer_meta::Error::Numerical(_) => {
                Self::NoFit(error.to_string())
            }
            _ => Self::input(error),
        }
    }
}

impl From<farmer_blockfit::Error> for Error {
    fn from(error: farmer_blockfit::Error) -> Self {
        match error {
            farmer_blockfit::Error::Covariance(error) => error.into(),
            farmer_blockfit::Error::Singular | farmer_blockfit::Error::Summary(_) => {
                Self::NoFit(error.to_string())
            }
            _ => Self::input(error),
        }
    }
}

impl From<farmer_vecchia::Error> for Error {
    fn from(error: farmer_vecchia::Error) -> Self {
        match error {
            farmer_vecchia::Error::Fit(error) => error.into(),
            farmer_vecchia::Error::Covariance(error) => error.into(),
            _ => Self::input(error),
        }
    }
}

impl From<farmer_glgm::Error> for Error {
    fn from(error: farmer_glgm::Error) -> Self {
        match error {
            farmer_glgm::Error::Fit(error) => error.into(),
            farmer_glgm::Error::Neighbours(error) => error.into(),
            farmer_glgm::Error::NoMode => Self::NoFit(error.to_string()),
            _ => Self::input(error),
        }
    }
}
