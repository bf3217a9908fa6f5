//! The four primitives that a dense back end supplies. All run on the calling thread.

#[cfg(not(feature = "openblas"))]
mod faer;
#[cfg(not(feature = "openblas"))]
pub(crate) use self::faer::*;

#[cfg(feature = "openblas")]
mod openblas;
#[cfg(feature = "openblas")]
pub(crate) use self::openblas::*;

/// What a product does with the values already in its destination.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Destination {
    Replace,
    Add,
}
