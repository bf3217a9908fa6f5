//! The compiled part of the R package. Every function returns `list(value = …)` or
//! `list(error = …)`, for R to raise.

#![allow(missing_docs, reason = "extendr's macros make public functions that have none")]

mod convert;

use std::time::Duration;

use extendr_api::prelude::*;
use farmer::{Error, Fit, Model, Problem};
use farmer_embed::{Dialect, Predicted, Request, Task, Tidy, fit_options, parse};
use serde_json::json;

use convert::{from_json, table, to_json};

/// How long R waits between its looks for an interrupt.
const PATIENCE: Duration = Duration::from_millis(50);

/// What a task found. R's own objects can be made only on R's thread.
enum Found {
    /// A model, and the bytes of its file.
    Model(Box<Model>, Vec<u8>),
    Predicted(Predicted),
}

type Running = ExternalPtr<Option<Task<Found>>>;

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
    work: impl FnOnce() -> farmer::Result<Found> + Send + 'static,
) -> farmer::Result<Robj> {
    // Anything but a whole number becomes zero, which is refused.
    let count = || {
        to_json(threads)
            .as_f64()
            .filter(|count| count.fract() == 0.0)
            .map_or(0, |count| count as usize)
    };
    Ok(Running::new(Some(Task::start((!threads.is_null()).then(count), work)?)).into())
}

#[extendr]
fn start_fit(arguments: Robj, data: List, source: &str, threads: Robj) -> Robj {
    reply(|| {
        let options = fit_options(&to_json(&arguments))?;
        options.validate()?;
        let table = table(&data, source, &options.columns()?)?;
        start(&threads, move || {
            let problem = Problem::new(&table, &options)?;
            let (model, mut bytes) = (Model::new(&problem, farmer::fit(&problem, &())?)?, vec![]);
            model.write(&mut bytes).map_err(input)?;
            Ok(Found::Model(Box::new(model), bytes))
        })
    })
}

#[extendr]
fn start_read(bytes: &[u8], source: String) -> Robj {
    let bytes = bytes.to_vec();
    reply(|| {
        start(&1.into(), move || {
            Ok(Found::Model(Box::new(Model::read(&bytes[..], &source)?), bytes))
        })
    })
}

#[extendr]
fn start_predict(
    bytes: &[u8],
    arguments: Robj,
    data: Nullable<List>,
    source: &str,
    threads: Robj,
) -> Robj {
    reply(|| {
        let (model, request) =
            (Model::read(bytes, "the model")?, parse::<Request>(&to_json(&arguments))?);
        let read = |data: List| {
            let header: Vec<String> = data.iter().map(|(name, _)| name.into()).collect();
            table(&data, source, &model.predictor_columns_in(&request.options, &header))
        };
        let targets = data.into_option().map(read).transpose()?;
        start(&threads, move || request.predict(&model, targets).map(Found::Predicted))
    })
}

/// The result of a task, or `NULL` if it is not ready.
#[extendr]
fn wait(task: Running) -> Robj {
    reply(|| match task.as_ref().as_ref().and_then(|task| task.wait(PATIENCE)).transpose()? {
        None => Ok(().into()),
        Some(Found::Predicted(Predicted { columns, warnings, .. })) => {
            let column = |values: Vec<f64>| -> Robj {
                values
                    .into_iter()
                    .map(|value| if value.is_nan() { Rfloat::na() } else { value.into() })
                    .collect::<Doubles>()
                    .into()
            };
            let (names, columns): (Vec<_>, Vec<_>) =
                columns.into_iter().map(|(name, values)| (name, column(values))).unzip();
            Ok(list!(names = names, columns = List::from_values(columns), warnings = warnings)
                .into())
        }
        Some(Found::Model(model, bytes)) => {
            let (fit, mut lean) = (model.fit(), model.fit().clone());
            lean.blocks.clear();
            Ok(list!(
                fit = from_json(&json!(fit)),
                options = from_json(&json!(model.options())),
                warnings = Dialect::R.word(fit, &fit.warnings),
                alerts = Dialect::R.word(fit, &fit.alerts()),
                text = fit.to_string(),
                brief = fit.brief().to_string(),
                json = json!(lean).to_string(),
                model = Raw::from_bytes(&bytes)
            )
            .into())
        }
    })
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
    fn start_fit;
    fn start_read;
    fn start_predict;
    fn wait;
    fn abandon;
    fn tidy;
    fn write_file;
}
