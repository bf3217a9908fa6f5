//! Progress that another thread looks at.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use farmer::Progress;

/// Work that is done sooner than this shows no bar.
const PATIENCE: Duration = Duration::from_secs(1);
const BAR: usize = 30;

/// How far some work has come.
pub struct Meter {
    started: Instant,
    /// Its name, and its steps if those are known.
    stage: Mutex<(String, Option<usize>)>,
    done: AtomicUsize,
}

impl Default for Meter {
    fn default() -> Self {
        Self {
            started: Instant::now(),
            stage: Mutex::new(("working".into(), None)),
            done: 0.into(),
        }
    }
}

impl Progress for Meter {
    fn begin(&self, stage: &str, steps: Option<usize>) {
        *self.stage.lock().unwrap_or_else(PoisonError::into_inner) = (stage.into(), steps);
        self.done.store(0, Ordering::Relaxed);
    }

    fn advance(&self, steps: usize) {
        self.done.fetch_add(steps, Ordering::Relaxed);
    }
}

impl Meter {
    /// A line to show, once the work has lasted.
    pub fn line(&self) -> Option<String> {
        let seconds = Some(self.started.elapsed()).filter(|own| *own >= PATIENCE)?.as_secs();
        let (stage, steps) = &*self.stage.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(steps) = steps.filter(|&own| own > 0) else {
            return Some(format!("{stage}, {seconds} s"));
        };
        let done = self.done.load(Ordering::Relaxed).min(steps);
        let bar = "=".repeat(BAR * done / steps);
        Some(format!("{stage} [{bar:BAR$}] {}%, {seconds} s", 100 * done / steps))
    }
}
