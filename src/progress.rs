//! Telling the caller how long work is going.

use std::sync::atomic::{AtomicBool, Ordering};

/// Hears of progress. `()` ignores it.
pub trait Progress: Sync {
    /// A stage of work begins, with this many steps if that is known.
    fn begin(&self, _stage: &str, _steps: Option<usize>) {}

    /// More steps of the current stage are done. Any thread may call this.
    fn advance(&self, _steps: usize) {}
}

impl Progress for () {}

/// The progress of a stage that runs beside another, and is shown only once that has ended.
pub(crate) struct Deferred<'a> {
    progress: &'a dyn Progress,
    is_shown: AtomicBool,
}

impl<'a> Deferred<'a> {
    pub(crate) fn new(progress: &'a dyn Progress) -> Self {
        Self { progress, is_shown: AtomicBool::new(false) }
    }

    pub(crate) fn show(&self, stage: &str) {
        self.progress.begin(stage, None);
        self.is_shown.store(true, Ordering::Relaxed);
    }
}

impl Progress for Deferred<'_> {
    fn advance(&self, count: usize) {
        if self.is_shown.load(Ordering::Relaxed) {
            self.progress.advance(count);
        }
    }
}
