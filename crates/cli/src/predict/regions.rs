//! Means and totals, with a row or a feature for each region.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use farmer::Progress;
use farmer_jobs::Job;
use farmer_maps::{Totals, write_geojson};

use super::sites;
use crate::output::{CHUNK, Rows, ends_in, stream, to_file};

/// Sums the sites of any file `at`, or else the cells. Returns the warnings.
pub(super) fn write(
    job: &Job,
    at: Option<&Path>,
    out: Option<&Path>,
    progress: &dyn Progress,
) -> Result<Vec<String>> {
    let grouping = job.grouping(job.polygons()?);
    let mut regions = job.regions(&grouping)?;
    if let Some(path) = at {
        progress.begin("predicting", None);
        for chunk in sites::open(job, path, CHUNK)? {
            let table = chunk?.table;
            regions.add(job.supply.complete(&table)?.into_owned())?;
            progress.advance(table.rows());
        }
    } else {
        regions.add_canvas(&job.grouped_canvas(&grouping)?, progress)?;
    }
    let totals = regions.finish(progress)?;

    let geojson = out.filter(|path| ends_in(path, &["geojson", "json"]));
    match geojson.zip(grouping.over.as_ref()) {
        Some((path, polygons)) => to_file(path, |out| Ok(write_geojson(out, polygons, &totals)?))?,
        None => stream(out, |out| write_rows(out, &totals))?,
    }
    Ok(totals.warnings)
}

fn write_rows(out: &mut dyn Write, totals: &Totals) -> Result<()> {
    let mut rows = Rows::new(out);
    rows.write(
        totals.headings.iter().map(String::as_str).chain(totals.columns.iter().copied()),
        std::iter::empty(),
    )?;
    for row in &totals.rows {
        rows.write(row.labels.iter().map(String::as_str), row.numbers.iter().copied())?;
    }
    Ok(())
}
