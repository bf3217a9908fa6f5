//! Telling the caller how long work is going.

use farmer_engine::progress::Observer;

/// Hears of progress. `()` ignores it.
pub trait Progress: Sync {
    /// A stage of work begins, with this many steps if that is known.
    fn begin(&self, _stage: &str, _steps: Option<usize>) {}

    /// More steps of the current stage are done. Any thread may call this.
    fn advance(&self, _steps: usize) {}
}

impl Progress for () {}

/// Passes the engine's progress on to the caller.
pub struct Relay<'a>(pub &'a dyn Progress);

impl Observer for Relay<'_> {
    fn begin(&self, stage: &str, steps: Option<usize>) {
        self.0.begin(stage, steps);
    }

    fn step(&self) {
        self.0.advance(1);
    }
}
