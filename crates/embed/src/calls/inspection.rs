//! The calls that look into a model.

use farmer::{Error, Model, PredictOptions, Result};
use farmer_jobs::rows::{Columns, FittedRows, Trend};
use farmer_jobs::terms;
use farmer_message::option;
use farmer_report::charts::{self, Chart};
use farmer_report::{Report, ReportOptions};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::call::{Call, Work, work};
use super::reply::Reply;
use crate::keywords::parse;

/// What a binding must know of a model to give its language's usual answers.
pub(super) fn describe(call: Call) -> Result<Work> {
    let model = call.model()?;
    work(move |_| {
        let surface = model.surface();
        let has_link = surface.scale().data_model().is_some();
        let has_dispersion = surface.distribution().is_some_and(|own| own.has_dispersion());
        Ok(Reply::of_value(json!({
            "has_link": has_link,
            "is_rate": surface.scale().is_rate(),
            "predicts_rows": !has_link || has_dispersion || surface.presence.is_some(),
            "sigma": surface.common_deviation(),
            "terms": terms::spans(&model),
        })))
    })
}

/// Some columns for the rows that were fitted.
fn of_fitted_rows(
    call: &Call,
    stage: &'static str,
    find: impl FnOnce(&FittedRows) -> Result<Columns> + Send + 'static,
) -> Result<Work> {
    let model = call.model()?;
    let table = call.data()?.table(&FittedRows::columns(&model)?)?;
    work(move |progress| {
        progress.begin(stage, None);
        Ok(Reply::of_numbers(find(&FittedRows::new(&model, &table)?)?))
    })
}

pub(super) fn residuals(call: Call) -> Result<Work> {
    of_fitted_rows(&call, "finding the fitted values", |rows| rows.residuals())
}

pub(super) fn leave_one_out(call: Call) -> Result<Work> {
    let options: PredictOptions = parse(&call.options)?;
    of_fitted_rows(&call, "leaving out each location", move |rows| rows.leave_one_out(&options))
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Replication {
    nsim: usize,
    seed: u64,
}

pub(super) fn replicate(call: Call) -> Result<Work> {
    let Replication { nsim, seed } = parse(&call.options)?;
    if nsim == 0 {
        return Err(Error::Input(format!("{} must be at least 1", option("nsim"))));
    }
    of_fitted_rows(&call, "simulating", move |rows| rows.replicates(nsim, seed))
}

/// The trend of any rows.
fn of_trend(
    call: &Call,
    show: impl FnOnce(Trend) -> Result<Reply> + Send + 'static,
) -> Result<Work> {
    let (model, data) = (call.model()?, call.data()?);
    let mut columns = Trend::columns(&model, &data.header);
    // Without any column, a table would have no rows either.
    columns.extend(data.header.first().filter(|_| columns.is_empty()).cloned());
    let table = data.table(&columns)?;
    work(move |_| {
        Ok(Reply { warnings: table.notes().to_vec(), ..show(Trend::new(&model, &table)?)? })
    })
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Interval {
    level: Option<f64>,
}

pub(super) fn trend(call: Call) -> Result<Work> {
    let level = parse::<Interval>(&call.options)?.level.unwrap_or(0.95);
    of_trend(&call, move |trend| trend.described(level).map(Reply::of_numbers))
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Width {
    extended: bool,
}

/// The columns of the design, and as the value the coefficients of the extended one and their covariance.
pub(super) fn design(call: Call) -> Result<Work> {
    let Width { extended } = parse(&call.options)?;
    of_trend(&call, move |trend| {
        let covariance = Vec::from_iter(&trend.linear.covariance);
        let value =
            json!({"coefficients": trend.linear.coefficients.to_vec(), "covariance": covariance});
        let numbered =
            trend.design(extended).into_iter().enumerate().map(|(j, own)| (j.to_string(), own));
        Ok(Reply { value, ..Reply::of_numbers(numbered) })
    })
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Order {
    sequential: bool,
}

/// A test of each term.
pub(super) fn tests(call: Call) -> Result<Work> {
    let (model, Order { sequential }) = (call.model()?, parse(&call.options)?);
    let spans = call.context.naming.map_or_else(|| terms::spans(&model), |own| own.terms);
    work(move |_| Ok(Reply::of_value(json!(terms::tests(model.fit(), &spans, sequential)))))
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Figures {
    which: Vec<String>,
    exceeds: Option<f64>,
    raster: Vec<String>,
}

impl Figures {
    fn of(call: &Call) -> Result<(Vec<String>, ReportOptions)> {
        let Self { which, exceeds, raster } = parse(&call.options)?;
        let mut options = ReportOptions::default();
        (options.exceeds, options.rasters, options.lent) = (exceeds, raster, call.lent.clone());
        Ok((which, options))
    }
}

const CHARTS: [&str; 4] = ["variogram", "map", "residuals", "smooths"];

fn charts_of(name: &str, model: &Model, options: &ReportOptions) -> Result<Vec<Chart>> {
    match name {
        "variogram" => charts::variogram(model),
        "map" => charts::map(model, options),
        "residuals" => charts::residuals(model),
        "smooths" => charts::smooths(model),
        _ => Err(Error::Input(format!(
            "there is no plot `{name}`; choose from {}",
            CHARTS.join(", ")
        ))),
    }
}

/// A list of panels: those that are named, or else all that the model has.
pub(super) fn charts(call: Call) -> Result<Work> {
    let (model, (which, options)) = (call.model()?, Figures::of(&call)?);
    work(move |progress| {
        progress.begin("preparing the plots", None);
        let mut panels = vec![];
        for name in &which {
            panels.extend(charts_of(name, &model, &options)?);
        }
        for name in CHARTS.into_iter().filter(|_| which.is_empty()) {
            match charts_of(name, &model, &options) {
                Err(error) if name == "map" && !options.rasters.is_empty() => return Err(error),
                found => panels.extend(found.unwrap_or_default()),
            }
        }
        match panels.is_empty() {
            true => Err(Error::Input(
                "this model has no plots; predict at its sites, and plot that".into(),
            )),
            false => Ok(Reply::of_value(panels.iter().map(as_value).collect())),
        }
    })
}

fn as_value(chart: &Chart) -> Value {
    let columns =
        |pairs: &[[f64; 2]]| [0, 1].map(|k| Vec::from_iter(pairs.iter().map(|own| own[k])));
    let mut value = json!({
        "title": chart.title,
        "labels": chart.labels,
        "points": columns(&chart.points),
        "line": columns(&chart.line),
        "band": columns(&chart.band),
        "levels": chart.levels,
    });
    if let Some(own) = &chart.image {
        value["image"] = json!({"shape": own.shape, "bounds": own.bounds, "aspect": own.aspect, "cells": own.cells});
    }
    value
}

/// The page as the text, and as the value the SVG of each figure.
pub(super) fn report(call: Call) -> Result<Work> {
    let (model, (_, options)) = (call.model()?, Figures::of(&call)?);
    work(move |progress| {
        progress.begin("drawing the report", None);
        let report = Report::new(&model, &options)?;
        Ok(Reply { text: report.html(), ..Reply::of_value(report.figures().collect()) })
    })
}
