//! Keyword arguments to an options type, whose serde form is the only list of them.

use farmer::internal::{Declaration, OPTIONS, list_items};
use farmer::{Error, Options, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

/// The keywords of an options type.
pub fn names<T: Default + Serialize>() -> Vec<String> {
    let defaults = serde_json::to_value(T::default()).unwrap_or_default();
    defaults.as_object().into_iter().flat_map(Map::keys).cloned().collect()
}

/// Reads an object of keyword arguments. A null leaves an option at its default.
///
/// A name may have `.` or `-` for `_`, and end in `_` as Python's `lambda_` must. A value may be
/// written as on the command line, such as `"matern+exponential"`, `"10x8"` or `"tau2=0"`, and a
/// list of one as its item.
pub fn parse<T: Default + Serialize + DeserializeOwned>(arguments: &Value) -> Result<T> {
    let known = names::<T>();
    let mut fields = Map::new();
    for (given, value) in arguments.as_object().into_iter().flatten() {
        let name = canonical(given);
        if !known.contains(&name) {
            return Err(unknown(given, &known));
        }
        if !value.is_null() && fields.insert(name.clone(), spelling::<T>(&name, value)?).is_some() {
            return Err(Error::Input(format!("the option `{name}` is given twice")));
        }
    }
    serde_json::from_value(fields.into()).map_err(|error| Error::Input(error.to_string()))
}

/// The same for the options of a fit, which also [remember](Options::mark_given) what was given at
/// its default.
pub fn fit_options(arguments: &Value) -> Result<Options> {
    let mut options: Options = parse(arguments)?;
    let given: Vec<_> = arguments.as_object().into_iter().flatten().collect();
    // A program may hand back the options of an earlier fit, which name every default. Nobody
    // writes out half of the options, so that many are taken to be such a list.
    let are_handed_back = 2 * given.len() >= names::<Options>().len();
    if !are_handed_back {
        for (name, _) in given.into_iter().filter(|(_, value)| !value.is_null()) {
            options.mark_given(&canonical(name));
        }
    }
    Ok(options)
}

/// The options of a job, and those of a fit that it `takes`.
pub(crate) fn with_fit_options<T: Default + Serialize + DeserializeOwned>(
    arguments: &Value,
    takes: fn(&Declaration) -> bool,
) -> Result<(T, Options)> {
    let own = names::<T>();
    let of_fit = OPTIONS.iter().filter(|option| takes(option)).map(|option| option.name.into());
    let known = [own.clone(), of_fit.collect()].concat();
    let given = arguments.as_object().into_iter().flatten();
    if let Some((name, _)) = given.clone().find(|(name, _)| !known.contains(&canonical(name))) {
        return Err(unknown(name, &known));
    }
    let (of_job, of_fit): (Map<_, _>, Map<_, _>) = given
        .map(|(name, value)| (name.clone(), value.clone()))
        .partition(|(name, _)| own.contains(&canonical(name)));
    Ok((parse(&of_job.into())?, fit_options(&of_fit.into())?))
}

fn canonical(name: &str) -> String {
    name.replace(['.', '-'], "_").trim_end_matches('_').to_owned()
}

fn unknown(given: &str, known: &[String]) -> Error {
    let likeness = |name: &&String| (strsim::jaro_winkler(given, name) * 1000.0) as u32;
    Error::Input(match known.iter().max_by_key(likeness).filter(|name| likeness(name) > 850) {
        Some(name) => format!("there is no option `{given}`; did you mean `{name}`?"),
        None => format!("there is no option `{given}`; choose from {}", known.join(", ")),
    })
}

/// The first reading of `value` that the option `name` accepts.
pub(crate) fn spelling<T: DeserializeOwned>(name: &str, value: &Value) -> Result<Value> {
    let fault = |reading: &Value| serde_json::from_value::<T>(json!({ name: reading })).err();
    let readings = readings(name, value);
    if let Some(reading) = readings.iter().find(|reading| fault(reading).is_none()) {
        return Ok(reading.clone());
    }
    // A complaint about the value tells more than one about its shape.
    let faults: Vec<String> =
        readings.iter().filter_map(fault).map(|error| error.to_string()).collect();
    let fault =
        faults.iter().find(|fault| fault.starts_with("unknown variant")).unwrap_or(&faults[0]);
    let expected =
        fault.split_once("expected ").map_or("another value", |(_, expected)| match expected {
            "usize" | "u64" | "u32" | "u16" => "a whole number, not negative",
            "f64" => "a finite number",
            "a boolean" => "true or false",
            "a sequence" => "a list",
            "a map" => "names with numbers, such as \"tau2=0,phi=2\"",
            other => other,
        });
    Err(Error::Input(format!("the option `{name}` cannot be {value}; expected {expected}")))
}

fn readings(name: &str, value: &Value) -> Vec<Value> {
    let mut readings = vec![whole(value)];
    if value.is_number() {
        readings.push(json!([whole(value)]));
    }
    if name == "crs" && value.is_number() {
        readings.push(format!("EPSG:{}", whole(value)).into());
    }
    if let Some(text) = value.as_str() {
        let item = |text: &str| {
            text.trim().parse().ok().filter(Value::is_number).unwrap_or_else(|| text.trim().into())
        };
        let pair = |text: &str| {
            text.split_once('=').map(|(name, value)| (name.trim().to_owned(), item(value)))
        };
        readings.extend([item(text), text.replace('_', "-").into(), list_items(text).collect()]);
        readings.extend([',', '+', 'x'].map(|mark| text.split(mark).map(item).collect()));
        readings.extend(list_items(text).map(pair).collect::<Option<Map<_, _>>>().map(Value::from));
    }
    readings
}

/// R's numbers are all floats, even those that count.
pub(crate) fn whole(value: &Value) -> Value {
    match (value, value.as_f64()) {
        (Value::Array(items), _) => items.iter().map(whole).collect(),
        (Value::Object(fields), _) => {
            fields.iter().map(|(name, field)| (name.clone(), whole(field))).collect()
        }
        (_, Some(number)) if value.is_f64() && number.fract() == 0.0 && number.abs() < 9e15 => {
            (number as i64).into()
        }
        _ => value.clone(),
    }
}
