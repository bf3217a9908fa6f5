//! Running farmer without the interpreter's lock, and failing as Python does.

use std::sync::Arc;
use std::time::Duration;

use farmer::Error;
use farmer_embed::{Meter, Task};
use pyo3::exceptions::PyOSError;
use pyo3::import_exception;
use pyo3::prelude::*;

import_exception!(farmer._errors, InputError);
import_exception!(farmer._errors, FitError);

/// How often Ctrl-C is looked for.
const PATIENCE: Duration = Duration::from_millis(50);

pub fn raise(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let message = error.to_string();
    match error {
        Error::NoFit(_) => FitError::new_err(message),
        // With its number, an OSError becomes FileNotFoundError and the like.
        Error::Write { path, cause } => match cause.raw_os_error() {
            Some(number) => {
                PyOSError::new_err((number, cause.kind().to_string(), path.into_os_string()))
            }
            None => PyOSError::new_err(cause.kind().to_string() + ": " + &path.to_string_lossy()),
        },
        _ => InputError::new_err(message),
    }
}

/// Other Python threads go on meanwhile, and a signal's exception abandons the work.
pub fn run<T: Send + 'static>(
    py: Python,
    threads: Option<usize>,
    work: impl FnOnce() -> farmer::Result<T> + Send + 'static,
) -> PyResult<T> {
    run_shown(py, threads, None, |_| work())
}

/// The same, and any function to `show` is called with a line of progress now and then.
pub fn run_shown<T: Send + 'static>(
    py: Python,
    threads: Option<usize>,
    show: Option<&Bound<PyAny>>,
    work: impl FnOnce(&Meter) -> farmer::Result<T> + Send + 'static,
) -> PyResult<T> {
    let meter = Arc::new(Meter::default());
    let shared = meter.clone();
    let mut task = Task::start(threads, move || work(&shared)).map_err(raise)?;
    loop {
        let result;
        (result, task) = py.detach(|| (task.wait(PATIENCE), task));
        if let Some(result) = result {
            return result.map_err(raise);
        }
        py.check_signals()?;
        if let Some((show, line)) = show.zip(meter.line()) {
            show.call1((line,))?;
        }
    }
}
