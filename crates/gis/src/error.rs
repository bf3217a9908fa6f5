//! What can be wrong with a file.

use std::fmt::Display;
use std::io;

use farmer_system::Shortage;

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The name of the thread that decodes binary formats. A decoder that panics on a damaged file ends
/// only that thread, and the reader returns an error. A panic hook may keep quiet about it.
pub const DECODER_THREAD: &str = "farmer-decoder";

/// Why a file cannot be used. It displays as the rest of a sentence that starts with the file's name.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The system would not give it.
    #[error("cannot be read: {0}")]
    Io(#[from] io::Error),
    /// It breaks the rules of its format.
    #[error("cannot be read as {format} ({cause}); if it is damaged, copy or export it again")]
    Damaged {
        /// The format, with any article.
        format: &'static str,
        /// What the decoder met.
        cause: String,
    },
    /// It is sound, but not what is needed. This says why, and what to do.
    #[error("{0}")]
    Unsuited(String),
    /// There is no room for it.
    #[error("{0}; use a part of it, or a larger machine")]
    Memory(#[from] Shortage),
}

impl Error {
    /// The file breaks the rules of its `format`.
    pub fn damaged(format: &'static str, cause: impl Display) -> Self {
        // A decoder may quote the bytes that it met.
        let cause = cause.to_string().chars().filter(|c| !c.is_control()).take(200).collect();
        Self::Damaged { format, cause }
    }

    /// The file is sound, but has this `problem`.
    pub fn unsuited(problem: impl Into<String>) -> Self {
        Self::Unsuited(problem.into())
    }
}

/// Runs a decoder on the [`DECODER_THREAD`].
pub fn guarded<T: Send>(decode: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| {
        let decoder = std::thread::Builder::new().name(DECODER_THREAD.into());
        let running = decoder.spawn_scoped(scope, decode)?;
        running
            .join()
            .unwrap_or_else(|_| Err(Error::unsuited("is damaged; copy or export it again")))
    })
}

/// The first few of some names, for a message.
pub fn listed(names: impl IntoIterator<Item: Display>) -> String {
    const SHOWN: usize = 12;
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(SHOWN).map(|name| format!("`{name}`")).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
