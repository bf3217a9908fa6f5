//! Errors, progress, atomic files and text.

mod error;
mod output;
mod progress;

pub use error::{Error, Result};
pub use output::{aligned, significant, write_atomically};
pub use progress::{Progress, Relay};
