//! The calls that predict.

use std::sync::Arc;

use farmer::table::{Column, Geometry, ReadOptions, is_among};
use farmer::{Error, Model, PredictOptions, Predictions, Progress, Result, Table};
use farmer_gis::raster::{Grid, Lent};
use farmer_jobs::rows::Columns;
use farmer_jobs::{Job, Predict, Wanted};
use farmer_maps::{Polygons, Remarks};
use farmer_message::{message, option};
use serde_json::{Value, json};

use super::call::{Call, Work, work};
use super::reply::Reply;
use crate::keywords::parse;

/// Targets are predicted this many at a time, so that progress shows.
const CHUNK: usize = 1 << 18;

/// All that a prediction needs, away from the caller's thread.
struct Asked {
    model: Arc<Model>,
    options: Predict,
    wanted: Wanted,
    lent: Lent,
    /// Polygons that are in memory.
    features: Option<(Table, Geometry)>,
}

impl Asked {
    fn new(call: &Call, is_map: bool) -> Result<Self> {
        let mut options: Predict = parse(&call.options)?;
        let mut features = None;
        if let Some(data) = &call.other {
            options.over = Some(data.source.as_str().into());
            features = Some((data.table(options.label.as_slice())?, data.geometry()?));
        }
        let wanted = Wanted { has_sites: call.data.is_some(), is_map };
        options.check(wanted)?;
        Ok(Self { model: call.model()?, options, wanted, lent: call.lent.clone(), features })
    }

    fn job(&self) -> Result<Job<'_>> {
        Job::new(&self.model, &self.options, self.wanted, ReadOptions::default(), self.lent.clone())
    }

    fn polygons(&self, job: &Job) -> Result<Option<Polygons>> {
        let Some((table, geometry)) = &self.features else { return job.polygons() };
        Polygons::new(table, geometry.clone(), self.options.label.as_deref(), &job.supply).map(Some)
    }

    /// The sites of a call, if it has any, with these columns.
    fn sites(&self, call: &Call, columns: Vec<String>) -> Result<Option<Table>> {
        let Some(data) = &call.data else { return Ok(None) };
        let mut optional = self.model.predictor_columns_in(&self.options.options(), &data.header);
        optional.retain(|name| is_among(&data.header, name));
        // Without any column, a table would have no rows either.
        let any = data.header.first().filter(|_| columns.is_empty()).cloned();
        data.table(&[columns, optional, Vec::from_iter(any)].concat()).map(Some)
    }
}

/// What the keywords of a prediction ask of each target.
pub fn of_each_target(keywords: &Value) -> Result<PredictOptions> {
    Ok(parse::<Predict>(keywords)?.options())
}

/// A row for each target or for each region.
pub(super) fn table(call: Call) -> Result<Work> {
    let asked = Asked::new(&call, false)?;
    let needed = asked.model.predictor_columns(&asked.options.options());
    let sites = asked.sites(&call, asked.options.site_columns(&asked.model, needed))?;
    work(move |progress| {
        let job = asked.job()?;
        let mut reply = if asked.options.is_regional(asked.wanted) {
            totals(&job, sites, asked.polygons(&job)?, progress)?
        } else {
            let (columns, warnings) = each_target(&job, sites, progress)?;
            Reply { warnings, ..Reply::of_numbers(columns) }
        };
        reply.warnings.splice(..0, job.notes);
        Ok(reply)
    })
}

/// The predictions of some `sites`, or else the centres and the predictions of the cells, and any warnings.
pub(crate) fn each_target(
    job: &Job,
    sites: Option<Table>,
    progress: &dyn Progress,
) -> Result<(Columns, Vec<String>)> {
    // Joint draws need all the targets at once.
    let chunk = if job.options.draws.is_some() { usize::MAX } else { CHUNK };
    let axes = if sites.is_some() { &[] } else { job.coords() };
    let mut columns: Columns =
        [axes, &job.options.names()].concat().into_iter().map(|name| (name, vec![])).collect();
    let (mut remarks, mut predicted, mut targets) = (Remarks::default(), 0, 0);
    let mut add = |table: &Table| {
        let (found, count) = job.predict(table)?;
        let centres = axes.iter().map(|name| Ok(table.numbers(name)?.to_vec()));
        let all = centres.collect::<Result<Vec<_>>>()?.into_iter().chain(found);
        columns.iter_mut().zip(all).for_each(|((_, own), more)| own.extend(more));
        remarks.merge(Remarks::of(&job.predictor, table));
        (predicted, targets) = (predicted + count, targets + table.rows());
        progress.advance(table.rows());
        Ok::<_, Error>(())
    };

    if let Some(sites) = sites {
        progress.begin("predicting", Some(sites.rows()));
        let sites = job.supply.complete(&sites)?;
        match sites.rows() > chunk {
            true => sites.runs(chunk).iter().try_for_each(add)?,
            false => add(&sites)?,
        }
    } else {
        let canvas = job.canvas(None)?;
        require_room(canvas.grid())?;
        progress.begin("predicting", Some(canvas.grid().cells()));
        canvas.grid().strips(chunk).try_for_each(|window| add(&canvas.table(&window)?))?;
    }
    let mut warnings = remarks.finish();
    warnings.extend(Predictions::warning(predicted, targets));
    Ok((columns, warnings))
}

/// A table of cells is held whole, at about 100 bytes for each.
fn require_room(grid: &Grid) -> Result<()> {
    Ok(farmer_data::memory::require(
        100.0 * grid.cells() as f64,
        format!("a table of {} cells", grid.cells()),
        message!("it is too large to hold, so write it to a GeoTIFF with {}", option("out")),
    )?)
}

/// With polygons, the value has the region of each row and of each feature.
fn totals(
    job: &Job,
    sites: Option<Table>,
    over: Option<Polygons>,
    progress: &dyn Progress,
) -> Result<Reply> {
    let grouping = job.grouping(over);
    let mut regions = job.regions(&grouping)?;
    if let Some(sites) = sites {
        progress.begin("predicting", Some(sites.rows()));
        for table in job.supply.complete(&sites)?.runs(1 << 16) {
            progress.advance(table.rows());
            regions.add(table)?;
        }
    } else {
        regions.add_canvas(&job.grouped_canvas(&grouping)?, progress)?;
    }
    let totals = regions.finish(progress)?;

    let label = |(j, heading): (usize, &String)| {
        (heading.clone(), as_column(totals.rows.iter().map(|row| row.labels[j].clone()).collect()))
    };
    let number = |(j, name): (usize, &&str)| {
        let values = totals.rows.iter().map(|row| row.numbers[j].unwrap_or(f64::NAN));
        (name.to_string(), Column::Numbers(values.collect()))
    };
    let labels = totals.headings.iter().enumerate().map(label);
    let table = labels.chain(totals.columns.iter().enumerate().map(number)).collect();
    let of_rows = Vec::from_iter(totals.rows.iter().map(|row| row.polygon));
    let value =
        json!({"rows": of_rows, "features": grouping.over.as_ref().map(|own| &own.regions)});
    Ok(Reply { table, warnings: totals.warnings, ..Reply::of_value(value) })
}

/// Labels as numbers, if that loses nothing of them.
fn as_column(labels: Vec<String>) -> Column {
    let number = |label: &String| {
        label.parse().ok().filter(|own: &f64| own.is_finite() && own.to_string() == *label)
    };
    match labels.iter().map(number).collect() {
        Some(numbers) => Column::Numbers(numbers),
        None => Column::Text(labels.into_iter().map(Some).collect()),
    }
}

fn layout(grid: &Grid) -> Value {
    json!({"shape": grid.shape, "placement": grid.placement, "crs": grid.crs.as_ref().map(|own| own.text())})
}

/// A GeoTIFF, or else a column for each band. The value says where the cells lie.
pub(super) fn map(call: Call) -> Result<Work> {
    let asked = Asked::new(&call, true)?;
    let (out, elsewhere) = (call.context.out, call.elsewhere);
    let is_tiff = |ending: &std::ffi::OsStr| {
        ["tif", "tiff"].iter().any(|own| ending.eq_ignore_ascii_case(own))
    };
    if let Some(path) = out.as_ref().filter(|path| !path.extension().is_some_and(is_tiff)) {
        return Err(Error::Input(format!(
            "{} writes a GeoTIFF, which {} is not; end its name in .tif, or write the result yourself",
            option("out"),
            path.display()
        )));
    }
    out.iter().try_for_each(|path| asked.options.check_spares_inputs(path))?;
    work(move |progress| {
        let job = asked.job()?;
        let clip = asked.polygons(&job)?;
        let (canvas, relabelled) = job.labelled_canvas(clip.as_ref())?;
        let mut painting = job.painting(&canvas, clip.as_ref(), progress);
        painting.elsewhere = elsewhere.as_deref();
        let (bands, warnings) = match out {
            Some(path) => (vec![], painting.write_geotiff(&path)?),
            None => painting.in_memory()?,
        };
        Ok(Reply {
            value: layout(canvas.grid()),
            warnings: [job.notes.clone(), warnings, Vec::from_iter(relabelled)].concat(),
            ..Reply::of_numbers(painting.bands.into_iter().zip(bands))
        })
    })
}

/// The targets themselves, with their rasters and once for each setting of the constants, for a binding that
/// works out the model's columns from those. The value of a map has the positions of its `cells` too.
pub(super) fn targets(call: Call) -> Result<Work> {
    let asked = Asked::new(&call, call.context.is_map)?;
    let coords = &asked.model.options().coords;
    let sites = call.data.as_ref().map(|data| data.table(coords)).transpose()?;
    work(move |progress| {
        let mut job = asked.job()?;
        let mut computed = job.predictor.columns();
        computed.retain(|name| {
            !job.coords().contains(name) && asked.model.options().time.as_ref() != Some(name)
        });
        job.supply.promise(computed);
        let mut reply = Reply { warnings: job.supply.notes(), ..Reply::of_value(json!({})) };

        let mut table = if let Some(sites) = sites {
            job.supply.complete(&sites)?.into_owned()
        } else if asked.wanted.is_map {
            let clip = asked.polygons(&job)?;
            let (canvas, relabelled) = job.labelled_canvas(clip.as_ref())?;
            require_room(canvas.grid())?;
            let chosen =
                job.painting(&canvas, clip.as_ref(), progress).choose(&canvas.grid().whole())?;
            reply.value = layout(canvas.grid());
            reply.value["cells"] = json!(chosen.cells);
            reply.warnings.extend(relabelled);
            chosen.table
        } else {
            let grouping = job.grouping(asked.polygons(&job)?);
            let canvas = job.grouped_canvas(&grouping)?;
            require_room(canvas.grid())?;
            reply.warnings.extend(grouping.doubts_of(&canvas)?);
            canvas.table(&canvas.grid().whole())?
        };
        let mut all = table.clone();
        for setting in 1..job.supply.settings() {
            job.supply.set(&mut table, setting);
            all.append(&table);
        }
        reply.warnings.extend_from_slice(all.notes());
        Ok(Reply { table: all.to_columns()?, ..reply })
    })
}
