//! Means and totals, with a row or a feature for each region.

use std::io::Write;

use anyhow::{Result, ensure};
use farmer_maps::{CELL_AREA, Grouping, Regions, Totals, write_geojson};

use super::job::Job;
use crate::output::{CHUNK, Rows, ends_in, stream, to_file};

impl Job<'_, '_> {
    /// Writes the output, and returns the warnings.
    pub(super) fn over_regions(&self) -> Result<Vec<String>> {
        let command = self.command;
        let grouping = Grouping {
            over: self.polygons()?,
            by: command.by.clone(),
            weight: command.weight.clone(),
        };
        let totals = self.sum(&grouping)?;

        let geojson = command.out.as_deref().filter(|path| ends_in(path, &["geojson", "json"]));
        match geojson.zip(grouping.over.as_ref()) {
            Some((path, polygons)) => {
                to_file(path, |out| Ok(write_geojson(out, polygons, &totals)?))?
            }
            None => stream(command.out.as_deref(), |out| write_rows(out, &totals))?,
        }
        Ok(totals.warnings)
    }

    fn sum(&self, grouping: &Grouping) -> Result<Totals> {
        let Self { command, predictor, supply, progress } = *self;
        let draws = command.draws.map(|count| count as usize);
        let mut regions = Regions::new(predictor, supply, grouping, draws, command.seed)?;
        if let Some(path) = &command.at {
            for chunk in self.sites(path, grouping.columns(), CHUNK)? {
                let table = chunk?.table;
                regions.add(supply.complete(&table)?.into_owned())?;
                progress.advance(table.rows());
            }
            return Ok(regions.finish(progress)?);
        }

        let mut canvas = self.canvas(grouping.over.as_ref())?;
        let options = predictor.parts().0.options();
        for name in supply.lacking(grouping.columns()) {
            if name == CELL_AREA {
                canvas = canvas.with_area();
                continue;
            }
            ensure!(
                options.coords.contains(&name) || options.time.as_ref() == Some(&name),
                "the cells have no `{name}`; give it with --raster {name}=FILE or --set {name}=A,B, or \
                 weight by {CELL_AREA}"
            );
        }
        regions.add_canvas(&canvas, progress)?;
        Ok(regions.finish(progress)?)
    }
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
