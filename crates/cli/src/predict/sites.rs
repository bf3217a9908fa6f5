//! A file of targets.

use std::path::Path;

use anyhow::{Result, anyhow};
use farmer::table::{Chunks, EVERY_COLUMN, Error};
use farmer_jobs::Job;

/// Opens it, to be read so many `rows` at a time.
pub(super) fn open(job: &Job, path: &Path, rows: usize) -> Result<Chunks<'static>> {
    let mut wanted = job.options.site_columns(job.predictor.parts().0, job.predictor.columns());
    // Whether the file has an optional column shows only once it is open.
    wanted.extend(job.predictor.optional_columns().first().map(|_| EVERY_COLUMN.into()));
    let reading = job.supply.reading();
    Chunks::open(path, reading, Some(&wanted), rows).map_err(|error| match &error {
        Error::MissingColumn { name, .. }
            if job.options.crs.is_some() && reading.replaceable.contains(name) =>
        {
            anyhow!(
                "{error}; in any system, its coordinates need the names that the model has for them"
            )
        }
        _ => error.into(),
    })
}
