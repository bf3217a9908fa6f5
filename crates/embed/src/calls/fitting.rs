//! The calls that need no model.

use farmer::internal::Declaration;
use farmer::{Model, Options, Problem, Result};
use farmer_data::{Covariate, Rasters, System};
use farmer_jobs::summarise::{self, Summarise};
use farmer_jobs::{Compare, Compared, Cv, Json, RowPredictions, Simulate, combine, variogram};
use farmer_message::{Setting, setting, switch};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::call::{Call, Work, work};
use super::reply::Reply;
use crate::dialect::Dialect;
use crate::keywords::{fit_options, parse, with_fit_options};

/// The options of a job that has only some of a fit's.
#[derive(Default, Serialize, Deserialize)]
struct NoMore {}

fn every(_: &Declaration) -> bool {
    true
}

fn translated(dialect: Dialect, warnings: &[String]) -> Vec<String> {
    warnings.iter().map(|warning| dialect.translate(warning)).collect()
}

/// The fit and the model, and as the value the positions of the rows that were dropped.
pub(super) fn fit(call: Call) -> Result<Work> {
    let options = fit_options(&call.options)?;
    options.validate()?;
    let table = call.observed(call.data()?, &options.columns()?, &options)?;
    let naming = call.context.naming.clone();
    work(move |progress| {
        let problem = Problem::new(&table, &options)?;
        let mut dropped = vec![];
        if problem.dropped() > 0 {
            let kept = problem.positions_in(&table)?;
            dropped.extend((0..table.rows()).filter(|row| kept.binary_search(row).is_err()));
        }
        drop(table);
        let model = Model::new(&problem, farmer::fit(&problem, progress)?)?;
        let fit = naming.iter().fold(model.fit().clone(), |fit, naming| naming.apply(fit));
        Ok(Reply { fit: Some(fit), model: Some(model), ..Reply::of_value(json!(dropped)) })
    })
}

/// The columns that a fit would read. It fails if the formula is not one of farmer's.
pub(super) fn columns(call: Call) -> Result<Work> {
    let columns = fit_options(&call.options)?.columns()?;
    work(move |_| Ok(Reply::of_value(json!(columns))))
}

/// The values of a fit's rasters at its sites, and as the value the system that those are then in.
pub(super) fn sample(call: Call) -> Result<Work> {
    let options = fit_options(&call.options)?;
    let table = call.observed(call.data()?, &options.coords, &options)?;
    work(move |_| {
        let Options { coords, raster, lonlat, crs, .. } = &options;
        let system = System::of(&table, coords, *lonlat, crs.as_deref())?;
        let (joined, system) = Rasters::join(&table, coords, raster, system)?;
        let column = |given: &String| {
            let (name, _) = Covariate::split(given)?;
            Ok((name.into(), joined.to_column(name)?))
        };
        Ok(Reply {
            table: raster.iter().map(column).collect::<Result<_>>()?,
            warnings: joined.notes()[table.notes().len()..].to_vec(),
            ..Reply::of_value(json!({"crs": system.crs.as_ref().map(|own| own.text())}))
        })
    })
}

/// The scores, with the held-out predictions and their `fold`.
pub(super) fn cv(call: Call) -> Result<Work> {
    let (cv, options) = with_fit_options::<Cv>(&call.options, every)?;
    cv.check(call.other.is_some())?;
    options.validate()?;
    let data = call.observed(call.data()?, &cv.columns(&options)?, &options)?;
    let read = |test| call.observed(test, &Cv::test_columns(&options)?, &options);
    let (test, dialect) = (call.other.as_ref().map(read).transpose()?, call.dialect);
    work(move |progress| {
        let mut predictions = RowPredictions::default();
        let mut found = cv.run(&data, test.as_ref(), &options, Some(&mut predictions), progress)?;
        found.warnings = translated(dialect, &found.warnings);
        let columns = RowPredictions::NAMES.into_iter().zip(predictions.columns);
        Ok(Reply {
            value: json!(found),
            text: found.to_string(),
            warnings: found.warnings,
            ..Reply::of_numbers(columns.chain([("fold", predictions.folds)]))
        })
    })
}

/// The ranking. That of covariance models has the keywords of the winner as `best`.
pub(super) fn compare(call: Call) -> Result<Work> {
    let (compare, options) = with_fit_options::<Compare>(&call.options, every)?;
    let table = call.observed(call.data()?, &compare.reading(&options)?.columns()?, &options)?;
    let dialect = call.dialect;
    work(move |progress| match compare.run(&table, &options, progress)? {
        Compared::Methods(mut contest) => {
            contest.warnings = translated(dialect, &contest.warnings);
            let (value, text) = (json!(contest), contest.to_string());
            Ok(Reply { text, warnings: contest.warnings, ..Reply::of_value(value) })
        }
        Compared::Models(mut ranking) => {
            ranking.warnings = translated(dialect, &ranking.warnings);
            for candidate in &mut ranking.candidates {
                candidate.warnings = translated(dialect, &candidate.warnings);
            }
            let (best, settings) = covariance_of(&ranking.candidates[0].options);
            let settings = Vec::from_iter(settings.iter().map(ToString::to_string)).join(", ");
            let mut value = json!(ranking);
            value["best"] = best.into();
            let text = format!("{ranking}\nTo fit the winner: {settings}\n");
            Ok(Reply { text, warnings: ranking.warnings, ..Reply::of_value(value) })
        }
    })
}

/// The options in which the candidates of a comparison differ, as keywords and as a user writes them.
fn covariance_of(options: &Options) -> (Map<String, Value>, Vec<Setting>) {
    let kernels = Vec::from_iter(options.kernel.iter().map(ToString::to_string)).join("+");
    let mut settings = vec![setting("kernel", &kernels)];
    let mut keywords = Map::from_iter([("kernel".into(), kernels.into())]);
    if let Some(smoothness) = options.smoothness.map(|own| json!(own)) {
        settings.push(setting("smoothness", smoothness.to_string().trim_matches('"')));
        keywords.insert("smoothness".into(), smoothness);
    }
    let switches = [("anisotropic", options.anisotropic), ("nonstationary", options.nonstationary)];
    for (name, _) in switches.into_iter().filter(|own| own.1) {
        settings.push(switch(name));
        keywords.insert(name.into(), true.into());
    }
    (keywords, settings)
}

/// A row for each bin.
pub(super) fn variogram(call: Call) -> Result<Work> {
    let (NoMore {}, options) = with_fit_options(&call.options, variogram::takes)?;
    let options = variogram::options(options)?;
    let table = call.observed(call.data()?, &options.columns()?, &options)?;
    work(move |_| {
        let problem = Problem::new(&table, &options)?;
        let columns = variogram::columns(&problem.variogram()?, &options);
        Ok(Reply { warnings: problem.notes().to_vec(), ..Reply::of_numbers(columns) })
    })
}

/// A row for each site.
pub(super) fn simulate(call: Call) -> Result<Work> {
    let design: Simulate = parse(&call.options)?;
    work(move |progress| {
        let columns = design.run(progress)?.columns.into_iter();
        Ok(Reply::of_numbers(columns.map(|(name, values)| (name, values.to_vec()))))
    })
}

/// The summary as the text. Without data, the value is the options that an estimate holds.
pub(super) fn summarise(call: Call) -> Result<Work> {
    let (job, given) = with_fit_options::<Summarise>(&call.options, summarise::takes)?;
    let at = call.context.read_documents()?.first().map(summarise::estimate).transpose()?;
    let options = at.as_ref().map_or(&given, |own| own.options());
    let Some(data) = &call.data else {
        let value = json!(options);
        return work(move |_| Ok(Reply::of_value(value)));
    };
    options.validate()?;
    let table = call.observed(data, &options.columns()?, options)?;
    let (out, dialect) = (call.context.out.clone(), call.dialect);
    work(move |_| {
        let again = Some(&given).filter(|own| **own != Options::default());
        let found = match &at {
            Some(at) => job.later(&table, table.source(), at, again)?,
            None => job.first(&table, table.source(), &given)?,
        };
        let summary = Json::of("the summary", &found.summary)?;
        out.iter().try_for_each(|path| summary.write(path))?;
        Ok(Reply {
            text: summary.text,
            warnings: translated(dialect, &found.warnings),
            ..Reply::default()
        })
    })
}

/// The fit. For owners the text is the estimate of their next round, and the value says which that is and
/// whether it is needed.
pub(super) fn combine(call: Call) -> Result<Work> {
    let (NoMore {}, options) = with_fit_options(&call.options, combine::takes)?;
    let context = call.context;
    work(move |_| {
        let (fit, next) = combine::combine(&context.read_documents()?, &options)?;
        let Some(next) = next else {
            let reply = Reply { fit: Some(fit), ..Reply::of_value(json!({})) };
            let refusal = "only the summaries of owners have a next round; leave out `out`";
            return context.out.map_or(Ok(reply), |_| Err(farmer::Error::Input(refusal.into())));
        };
        let estimate = Json::of("the estimate", &next)?;
        context.out.iter().try_for_each(|path| estimate.write(path))?;
        let value = json!({"round": next.next_round(), "settled": next.has_converged()});
        Ok(Reply { fit: Some(fit), text: estimate.text, ..Reply::of_value(value) })
    })
}
