//! The compiled part of the R package. Every function returns `list(value = …)` or
//! `list(error = …)`, for R to raise.

#![allow(missing_docs, reason = "extendr's macros make public functions that have none")]

mod convert;

use std::sync::Arc;
use std::time::Duration;

use extendr_api::prelude::*;
use farmer::{Error, Fit, Model};
use farmer_embed::calls::{Call, Context, Lent, Reply, lend};
use farmer_embed::{Dialect, Meter, Task, Tidy, manual, parse};
use serde_json::json;

use convert::{data, field, from_column, from_json, items, to_json};

/// How long R waits between its looks for an interrupt.
const PATIENCE: Duration = Duration::from_millis(50);

/// Work in hand. R's own objects can be made only on R's thread, and so only once it is done.
struct Started {
    /// It gives a reply, and the bytes of the file of any model in that.
    task: Task<(Reply, Vec<u8>)>,
    meter: Arc<Meter>,
}

type Running = ExternalPtr<Option<Started>>;

fn reply(work: impl FnOnce() -> farmer::Result<Robj>) -> Robj {
    // Every entry point comes through here.
    Dialect::R.adopt();
    match work() {
        Ok(value) => list!(value = value).into(),
        Err(error) => {
            let class = if matches!(error, Error::NoFit(_)) {
                "farmer_fit_error"
            } else {
                "farmer_input_error"
            };
            list!(error = error.to_string(), class = class).into()
        }
    }
}

fn input(cause: impl ToString) -> Error {
    Error::Input(cause.to_string())
}

fn start(
    threads: &Robj,
    work: impl FnOnce(&Meter) -> farmer::Result<(Reply, Vec<u8>)> + Send + 'static,
) -> farmer::Result<Robj> {
    // Anything but a whole number becomes zero, which is refused.
    let count = || {
        to_json(threads)
            .as_f64()
            .filter(|count| count.fract() == 0.0)
            .map_or(0, |count| count as usize)
    };
    let meter = Arc::new(Meter::default());
    let shared = meter.clone();
    let task = Task::start((!threads.is_null()).then(count), move || work(&shared))?;
    Ok(Running::new(Some(Started { task, meter })).into())
}

/// Starts on a request that `ask()` has made.
#[extendr]
fn start_call(verb: &str, request: Robj) -> Robj {
    reply(|| {
        let mut lent = Lent::default();
        for raster in items(&field(&request, "rasters")) {
            let cells = field(&raster, "cells").as_real_vector().unwrap_or_default();
            lend(&mut lent, &to_json(&field(&raster, "layout")), cells)?;
        }
        let model = field(&request, "model");
        let model =
            model.as_raw_slice().map(|bytes| Model::read(bytes, "the model")).transpose()?;
        let call = Call {
            dialect: Dialect::R,
            options: to_json(&field(&request, "options")),
            context: Context::new(&to_json(&field(&request, "context")))?,
            model: model.map(Arc::new),
            data: data(&field(&request, "data")),
            other: data(&field(&request, "other")),
            lent,
            elsewhere: None,
        };
        let work = call.prepare(verb)?;
        start(&field(&request, "threads"), move |meter| {
            let (found, mut bytes) = (work(meter)?, vec![]);
            found.model.iter().try_for_each(|model| model.write(&mut bytes)).map_err(input)?;
            Ok((found, bytes))
        })
    })
}

#[extendr]
fn start_read(bytes: &[u8], source: String) -> Robj {
    let bytes = bytes.to_vec();
    reply(|| {
        start(&1.into(), move |_| {
            let model = Model::read(&bytes[..], &source)?;
            Ok((
                Reply { fit: Some(model.fit().clone()), model: Some(model), ..Reply::default() },
                bytes,
            ))
        })
    })
}

/// The reply of a task. Until that is ready, any line that shows its progress.
#[extendr]
fn wait(running: Running) -> Robj {
    reply(|| {
        let Some(Started { task, meter }) = running.as_ref() else { return Ok(().into()) };
        let Some((found, bytes)) = task.wait(PATIENCE).transpose()? else {
            return Ok(meter.line().map_or_else(|| ().into(), Robj::from));
        };
        let (names, columns): (Vec<_>, Vec<_>) =
            found.table.into_iter().map(|(name, column)| (name, from_column(column))).unzip();
        Ok(list!(
            value = from_json(&found.value),
            text = found.text,
            names = names,
            columns = List::from_values(columns),
            warnings = found.warnings,
            object = found
                .fit
                .map_or_else(|| ().into(), |fit| object(&fit, found.model.as_ref(), &bytes))
        )
        .into())
    })
}

/// The elements of an object of class `farmer`.
fn object(fit: &Fit, model: Option<&Model>, bytes: &[u8]) -> Robj {
    let mut lean = fit.clone();
    // A model's file has the blocks.
    lean.blocks.retain(|_| model.is_none());
    list!(
        fit = from_json(&json!(fit)),
        options = model.map_or_else(|| ().into(), |own| from_json(&json!(own.options()))),
        warnings = Dialect::R.word(fit, &fit.warnings),
        alerts = Dialect::R.word(fit, &fit.alerts()),
        text = fit.to_string(),
        brief = fit.brief().to_string(),
        json = json!(lean).to_string(),
        model = model.map_or_else(|| ().into(), |_| Robj::from(Raw::from_bytes(bytes)))
    )
    .into()
}

/// The JSON of a model's fit, with its blocks.
#[extendr]
fn whole_json(bytes: &[u8]) -> Robj {
    reply(|| Ok(json!(Model::read(bytes, "the model")?.fit()).to_string().into()))
}

/// The name, the kind and the help of each keyword of a function.
#[extendr]
fn keywords_of(function: &str) -> Robj {
    from_json(&json!(manual::keywords(function, Dialect::R)))
}

/// The column of a `header` that each name means, or `NA`.
#[extendr]
fn match_columns(header: Vec<String>, names: Vec<String>) -> Vec<Option<String>> {
    let find = |name: String| {
        Some(header[*farmer::table::find_columns(&header, &[name], "").ok()?.first()?].clone())
    };
    names.into_iter().map(find).collect()
}

/// Warnings for the names that it has only in another spelling.
#[extendr]
fn loose_matches(header: Vec<String>, names: Vec<String>, source: &str) -> Vec<String> {
    farmer_embed::calls::loose_matches(&header, &names, source)
}

#[extendr]
fn abandon(mut task: Running) {
    task.take();
}

#[extendr]
fn tidy(fit: &str, arguments: Robj) -> Robj {
    reply(|| {
        let (fit, tidy): (Fit, Tidy) =
            (serde_json::from_str(fit).map_err(input)?, parse(&to_json(&arguments))?);
        Ok(from_json(&json!({"rows": tidy.of(&fit)?, "covariance": tidy.choose(&fit)?.covariance})))
    })
}

#[extendr]
fn write_file(bytes: &[u8], path: &str) -> Robj {
    let failed = |cause| Error::Write { path: path.into(), cause };
    let write =
        |file: &mut std::io::BufWriter<_>| std::io::Write::write_all(file, bytes).map_err(failed);
    reply(|| farmer::write_atomically(path.as_ref(), write).map(Robj::from))
}

extendr_module! {
    mod farmer;
    fn start_call;
    fn start_read;
    fn wait;
    fn whole_json;
    fn keywords_of;
    fn match_columns;
    fn loose_matches;
    fn abandon;
    fn tidy;
    fn write_file;
}
