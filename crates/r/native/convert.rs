//! R's values to farmer's and back.

use extendr_api::prelude::*;
use farmer::Error;
use farmer::table::Column;
use farmer_embed::calls::Data;
use serde_json::Value;

/// The element of a list that has this name, or else `NULL`.
pub fn field(list: &Robj, name: &str) -> Robj {
    let found = list.as_list().and_then(|own| own.iter().find(|(key, _)| *key == name));
    found.map_or_else(|| ().into(), |(_, value)| value)
}

/// The items of a list.
pub fn items(list: &Robj) -> Vec<Robj> {
    list.as_list().map(|own| own.values().collect()).unwrap_or_default()
}

/// A table that `native_data()` has prepared, unless it is `NULL`.
pub fn data(prepared: &Robj) -> Option<Data<'static>> {
    let (source, columns) =
        (field(prepared, "source").as_str()?.to_owned(), field(prepared, "columns"));
    let header: Vec<String> = columns.names().into_iter().flatten().map(Into::into).collect();
    let lines = field(prepared, "lines");
    let bytes = |shape: &Robj| shape.as_raw_slice().unwrap_or_default().to_vec();
    Some(Data {
        source: source.clone(),
        header: header.clone(),
        column: Box::new(move |j| {
            column(&items(&columns)[j]).ok_or_else(|| {
                Error::Input(format!(
                    "{source}: column `{}` is not a vector of numbers, text, logicals, dates or a \
                     factor; convert it to one",
                    header[j]
                ))
            })
        }),
        crs: field(prepared, "crs").as_str().map(Into::into),
        lines: lines
            .as_integer_slice()
            .unwrap_or_default()
            .iter()
            .map(|&own| own as usize)
            .collect(),
        shapes: items(&field(prepared, "shapes")).iter().map(bytes).collect(),
    })
}

/// A vector of doubles or of text, or a factor.
pub fn from_column(column: Column) -> Robj {
    match column {
        Column::Numbers(numbers) => {
            let number = |value: f64| if value.is_nan() { Rfloat::na() } else { value.into() };
            numbers.into_iter().map(number).collect::<Doubles>().into()
        }
        Column::Text(texts) => texts.into(),
        Column::Categories { codes, levels } => {
            let code = |code: i32| if code < 0 { Rint::na() } else { (code + 1).into() };
            let mut factor: Robj = codes.into_iter().map(code).collect::<Integers>().into();
            let is_set = factor
                .set_attrib("levels", levels)
                .and_then(|own| own.set_class(["factor"]))
                .is_ok();
            if is_set { factor } else { ().into() }
        }
        _ => ().into(),
    }
}

fn column(values: &Robj) -> Option<Column> {
    Some(if let Some(levels) = values.levels() {
        // NA is the least integer, and stays below zero.
        let codes = values.as_integer_slice()?.iter().map(|code| code.saturating_sub(1)).collect();
        Column::Categories { codes, levels: levels.map(Into::into).collect() }
    } else if let Some(truths) = values.as_logical_slice() {
        Column::Logical(
            truths.iter().map(|truth| (!truth.is_na()).then(|| truth.is_true())).collect(),
        )
    } else if let Some(numbers) = values.as_real_slice() {
        Column::Numbers(numbers.to_vec())
    } else {
        Column::Text(
            values.as_str_iter()?.map(|text| (!text.is_na()).then(|| text.into())).collect(),
        )
    })
}

/// A vector or list with names is an object, and a vector of one is its item. What JSON has no word
/// for becomes text, which an option then refuses by name.
pub fn to_json(value: &Robj) -> Value {
    let mut items: Vec<Value> = match (value.as_list(), value.as_integer_slice(), column(value)) {
        _ if value.is_null() => return Value::Null,
        (Some(list), ..) => list.values().map(|item| to_json(&item)).collect(),
        (_, Some(integers), None) => integers.iter().map(|&integer| integer.into()).collect(),
        (.., Some(Column::Numbers(numbers))) => numbers
            .into_iter()
            .map(
                |number| if number.is_finite() { number.into() } else { number.to_string().into() },
            )
            .collect(),
        (.., Some(Column::Logical(truths))) => {
            truths.into_iter().map(|truth| truth.map_or("NA".into(), Value::from)).collect()
        }
        (.., Some(Column::Text(texts))) => {
            texts.into_iter().map(|text| text.unwrap_or("NA".into()).into()).collect()
        }
        _ => return format!("an object of type {:?}", value.rtype()).into(),
    };
    match value.names() {
        Some(names) => names.zip(items).collect(),
        None if items.len() == 1 && !value.is_list() => items.remove(0),
        None => items.into(),
    }
}

/// An array of numbers or of text is a vector, and a null is NA.
pub fn from_json(value: &Value) -> Robj {
    match value {
        Value::Null => Rfloat::na().into(),
        Value::Bool(truth) => truth.into(),
        Value::Number(number) => number.as_f64().into(),
        Value::String(text) => text.into(),
        Value::Array(items) if items.iter().all(|item| item.is_number() || item.is_null()) => {
            items.iter().map(|item| Rfloat::from(item.as_f64())).collect::<Doubles>().into()
        }
        Value::Array(items) if items.iter().all(Value::is_string) => {
            items.iter().filter_map(Value::as_str).collect::<Vec<_>>().into()
        }
        Value::Array(items) => {
            List::from_values(items.iter().map(from_json).collect::<Vec<_>>()).into()
        }
        Value::Object(fields) => List::from_pairs(
            fields
                .iter()
                .map(|(name, field)| (name.as_str(), from_json(field)))
                .collect::<Vec<_>>(),
        )
        .into(),
    }
}
