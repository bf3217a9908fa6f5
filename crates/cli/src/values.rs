//! Parsers for the values of options.

use std::fmt::Display;
use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use farmer::Kernel;

/// One of `words`, which clap then lists in the help and suggests after a typing error.
pub fn one_of<T>(words: impl IntoIterator<Item = &'static str>) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err: Display> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(words)
        .try_map(|word| word.parse().map_err(|error: T::Err| error.to_string()))
}

/// Kernels joined by `+`.
#[derive(Debug, Clone, PartialEq)]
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

/// `NAME=A,B`.
pub fn constants(text: &str) -> Result<(String, Vec<String>), &'static str> {
    let (name, values) = text.split_once('=').unwrap_or_default();
    let values: Vec<String> = values.split(',').map(|own| own.trim().into()).collect();
    match name.trim().is_empty() || values.iter().any(String::is_empty) {
        true => Err("write NAME=VALUE, such as year=2024 or year=2023,2024"),
        false => Ok((name.trim().into(), values)),
    }
}
