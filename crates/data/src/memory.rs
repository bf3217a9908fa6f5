//! Refusing work that there is no room for, before it starts.

use farmer_message::{Message, message};

use crate::error::{Error, Result};

/// Fails with `remedy` if `work` needs more bytes than are free.
pub fn require(bytes: f64, work: impl Into<Message>, remedy: impl Into<Message>) -> Result<()> {
    farmer_system::require_memory(bytes)
        .map_err(|shortage| Error::Input(message!("{} {shortage}; {}", work.into(), remedy.into())))
}
