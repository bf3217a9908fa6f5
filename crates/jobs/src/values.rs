//! Reading the values of options, from flags and from keywords.

use std::fmt::Display;
use std::path::Path;
use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Command};
use farmer::{Error, Kernel};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

/// Refuses options, for this `cause`, unless they are sound.
pub(crate) fn require(are_sound: bool, cause: impl ToString) -> farmer::Result<()> {
    if are_sound { Ok(()) } else { Err(Error::Input(cause.to_string())) }
}

/// Refuses an output that would replace one of some `inputs`.
pub fn check_spares<'a>(
    out: &Path,
    inputs: impl IntoIterator<Item = &'a Path>,
) -> farmer::Result<()> {
    let Some(own) = out.canonicalize().ok().filter(|own| own.is_file()) else { return Ok(()) };
    let is_same =
        |input| farmer_gis::file_of(input).0.canonicalize().is_ok_and(|input| input == own);
    require(
        !inputs.into_iter().any(is_same),
        format!(
            "{} is also an input, and would be overwritten; choose another name for it",
            out.display()
        ),
    )
}

/// Some options as the command has them by default.
pub(crate) fn without_flags<T: Args>() -> T {
    let matches = T::augment_args(Command::new("farmer")).get_matches_from(["farmer"]);
    T::from_arg_matches(&matches).expect("no flag is required")
}

/// A column of some `length`, with the `values` in these `rows` and NaN in the others.
pub fn spread<'a>(
    rows: &[usize],
    length: usize,
    values: impl IntoIterator<Item = &'a f64>,
) -> Vec<f64> {
    let mut column = vec![f64::NAN; length];
    rows.iter().zip(values).for_each(|(&row, &value)| column[row] = value);
    column
}

/// One of `words`, which clap then lists in the help and suggests after a typing error.
pub fn one_of<T>(words: impl IntoIterator<Item = &'static str>) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err: Display> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(words)
        .try_map(|word| word.parse().map_err(|error: T::Err| error.to_string()))
}

/// Kernels joined by `+`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Kernels(pub Vec<Kernel>);

impl FromStr for Kernels {
    type Err = farmer::covariance::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.split('+').map(str::parse).collect::<Result<_, _>>().map(Self)
    }
}

/// `NXxNY`.
pub fn shape(text: &str) -> Result<[usize; 2], String> {
    let counts = text
        .split(['x', 'X', '×'])
        .map(|count| count.trim().parse().ok().filter(|&count| count > 0));
    let counts: Option<Vec<usize>> = counts.collect();
    counts
        .and_then(|counts| counts.try_into().ok())
        .ok_or("write two positive whole numbers, such as 10x8".into())
}

/// Any number. JSON has no infinity, so the largest finite one stands for it.
pub fn number(text: &str) -> Result<f64, String> {
    let value = text.parse::<f64>().ok().filter(|value| !value.is_nan());
    value.map(|value| value.clamp(f64::MIN, f64::MAX)).ok_or("write a number".into())
}

/// `NAME=NUMBER`.
pub fn assignment(text: &str) -> Result<(String, f64), String> {
    let parsed = text
        .split_once('=')
        .and_then(|(name, value)| Some((name.trim().into(), number(value.trim()).ok()?)));
    parsed.ok_or("write NAME=NUMBER, such as tau2=0".into())
}

/// Exactly `N` finite numbers, separated by commas.
pub fn numbers<const N: usize>(text: &str) -> Result<[f64; N], String> {
    let numbers = text
        .split(',')
        .map(|number| number.trim().parse().ok().filter(|number: &f64| number.is_finite()));
    let numbers: Option<Vec<f64>> = numbers.collect();
    numbers
        .and_then(|numbers| numbers.try_into().ok())
        .ok_or(format!("write {N} numbers, separated by commas"))
}

/// A time, as a number or a date.
pub fn moment(text: &str) -> Result<f64, String> {
    farmer::table::number_or_days(text)
        .ok_or("expected a number, or a date such as 2024-01-31".into())
}

/// The same from a keyword.
pub(crate) fn any_moment<'de, D: Deserializer<'de>>(from: D) -> Result<Option<f64>, D::Error> {
    match Value::deserialize(from)? {
        Value::Null => Ok(None),
        other => moment(&spelt(&other)).map(Some).map_err(D::Error::custom),
    }
}

/// Names, each with one value or a list of them, from a keyword. It may also be the command's text.
pub(crate) fn named_lists<'de, D: Deserializer<'de>>(
    from: D,
) -> Result<Vec<(String, Vec<String>)>, D::Error> {
    let items = |value: &Value| match value {
        Value::Array(items) => items.iter().map(spelt).collect(),
        one => vec![spelt(one)],
    };
    let lists: Option<Vec<(String, Vec<String>)>> = match Value::deserialize(from)? {
        Value::Object(named) => {
            Some(named.iter().map(|(name, own)| (name.clone(), items(own))).collect())
        }
        texts => items(&texts).iter().map(|text| constants(text).ok()).collect(),
    };
    let lists = lists.filter(|lists| lists.iter().all(|own| !own.1.is_empty()));
    lists.ok_or_else(|| D::Error::custom("expected names, each with one value or more"))
}

/// A value as a cell of a file would have it.
fn spelt(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Bool(truth) => truth.to_string().to_uppercase(),
        Value::Null => String::new(),
        other => other.as_f64().map_or(other.to_string(), |number| number.to_string()),
    }
}

/// `NAME=A,B`.
pub fn constants(text: &str) -> Result<(String, Vec<String>), &'static str> {
    let (name, values) = text.split_once('=').unwrap_or_default();
    let values: Vec<String> = values.split(',').map(|own| own.trim().into()).collect();
    match name.trim().is_empty() || values.iter().any(String::is_empty) {
        true => Err("write NAME=VALUE, such as year=2024 or year=2023,2024"),
        false => Ok((name.trim().into(), values)),
    }
}
