//! Telling the caller how long work is going.

/// Hears of progress. `()` ignores it.
pub trait Progress: Sync {
    /// A stage of work begins, with this many steps if that is known.
    fn begin(&self, _stage: &str, _steps: Option<usize>) {}

    /// More steps of the current stage are done. Any thread may call this.
    fn advance(&self, _steps: usize) {}
}

impl Progress for () {}
