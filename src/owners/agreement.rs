//! Refusing summaries that do not belong together.

use farmer_message::option;
use farmer_options::shell_line;
use farmer_table::Formula;
use serde_json::Value;

use super::exchange::{Contents, Current, Summary, check_format};
use crate::options::Options;
use crate::support::{Error, Result};

/// The summaries in the order of their owners' names, if they are of one model and one round.
pub(super) fn in_order(summaries: &[Summary]) -> Result<Vec<&Summary>> {
    let first = summaries.first().ok_or_else(|| Error::input("there is no summary to combine"))?;
    for summary in summaries {
        check_format(summary.farmer_summary, &summary.source())?;
        let (source, other) = (summary.source(), first.source());
        check_options([(&source, &summary.model().options), (&other, &first.model().options)])?;
        check_round(summary, first)?;
    }
    check_levels(summaries)?;

    let mut sorted: Vec<&Summary> = summaries.iter().collect();
    sorted.sort_by_key(|summary| &summary.owner.name);
    if let Some(pair) = sorted.windows(2).find(|pair| pair[0].owner.name == pair[1].owner.name) {
        return Err(Error::Input(format!(
            "{} and {} are both from the owner `{}`; leave one out, or give each its own {}",
            pair[0].source(),
            pair[1].source(),
            pair[0].owner.name,
            option("owner")
        )));
    }
    if let Contents::Scores { at, .. } = &first.contents {
        check_complete(&sorted, at)?;
    }
    Ok(sorted)
}

/// Refuses two sets of options that differ. Each comes with what messages call it.
pub(super) fn check_options([(one, own), (other, theirs)]: [(&str, &Options); 2]) -> Result<()> {
    let (own, theirs) = (fields(own), fields(theirs));
    let mut named = own.as_object().into_iter().flatten();
    let Some((name, value)) = named.find(|(name, value)| theirs[name.as_str()] != **value) else {
        return Ok(());
    };
    let shown = |value: &Value| if value.is_null() { "none".into() } else { value.to_string() };
    Err(Error::Input(format!(
        "{one} has another {} than {other}: {} against {}; every owner must give the same options",
        option(name),
        shown(value),
        shown(&theirs[name.as_str()])
    )))
}

/// The options by name, with the formula as farmer prints it.
fn fields(options: &Options) -> Value {
    let mut options = options.clone();
    options.formula =
        Formula::parse(&options.formula).map_or(options.formula, |own| own.to_string());
    serde_json::to_value(options).unwrap_or_default()
}

fn check_round(summary: &Summary, first: &Summary) -> Result<()> {
    let (source, other) = (summary.source(), first.source());
    if summary.round() != first.round() {
        return Err(Error::Input(format!(
            "{source} is of round {}, and {other} of round {}; have every owner summarise at the \
             latest estimate",
            summary.round(),
            first.round()
        )));
    }
    match (&summary.contents, &first.contents) {
        (Contents::Scores { at, .. }, Contents::Scores { at: theirs, .. }) if at != theirs => {
            Err(Error::Input(format!(
                "{source} and {other} were made at different estimates; send every owner the same one"
            )))
        }
        _ => Ok(()),
    }
}

fn check_levels(summaries: &[Summary]) -> Result<()> {
    let first = &summaries[0];
    let differs = |own: &&Summary| !own.model().levels.factors().eq(first.model().levels.factors());
    let Some(odd) = summaries.iter().find(differs) else { return Ok(()) };

    let mut all = first.model().levels.clone();
    for summary in summaries {
        all = all.merge(summary.model().levels.clone())?;
    }
    let flag = option("levels").to_string();
    let words =
        all.factors().flat_map(|(name, own)| [flag.clone(), format!("{name}={}", own.join(","))]);
    Err(Error::Input(format!(
        "{} has other levels of a factor than {}; have every owner summarise again with {}",
        odd.source(),
        first.source(),
        shell_line(&Vec::from_iter(words))
    )))
}

/// A round needs every owner with which the fit began.
fn check_complete(sorted: &[&Summary], at: &Current) -> Result<()> {
    check_format(at.farmer_estimate, &sorted[0].source())?;
    if let Some(stranger) = sorted.iter().find(|summary| !at.owners.contains(&summary.owner)) {
        return Err(Error::Input(format!(
            "{} is not from one of the owners with which the fit began; leave it out, or begin again",
            stranger.source()
        )));
    }
    let has_sent = |name: &String| sorted.iter().any(|summary| summary.owner.name == *name);
    match at.owners.iter().find(|owner| !has_sent(&owner.name)) {
        Some(absent) => Err(Error::Input(format!(
            "round {} lacks the summary of `{}`; add it, or begin again without that owner",
            at.next_round(),
            absent.name
        ))),
        None => Ok(()),
    }
}
