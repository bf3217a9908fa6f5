//! The command line that asks for some options.

use serde::Serialize;
use serde_json::Value;

use crate::declaration::{Declaration, Syntax};

/// The words that ask for the fields of some `options` that differ from their defaults. A list
/// that is not `declared` is joined by commas.
pub fn arguments<T: Serialize + Default>(options: &T, declared: &[Declaration]) -> Vec<String> {
    let fields = serde_json::to_value(options).unwrap_or_default();
    let defaults = serde_json::to_value(T::default()).unwrap_or_default();
    let mut words = vec![];
    for (name, value) in fields.as_object().into_iter().flatten() {
        let flag = format!("--{}", name.replace('_', "-"));
        let syntax = declared.iter().find(|own| own.name == name).map(|own| own.syntax);
        let text = spelt(value, separator(syntax));
        match value {
            _ if *value == defaults[name] => {}
            Value::Bool(_) => words.push(flag),
            Value::Array(items) if matches!(syntax, Some(Syntax::Files)) => {
                words.extend(items.iter().flat_map(|item| [flag.clone(), spelt(item, "")]));
            }
            _ if text.starts_with('-') => words.push(format!("{flag}={text}")),
            _ => words.extend([flag, text]),
        }
    }
    words
}

fn separator(syntax: Option<Syntax>) -> &'static str {
    match syntax {
        Some(Syntax::Kernels) => "+",
        Some(Syntax::Shape) => "x",
        _ => ",",
    }
}

fn spelt(value: &Value, separator: &str) -> String {
    let items: Vec<String> = match value {
        Value::String(text) => return text.clone(),
        Value::Array(items) => items.iter().map(|item| spelt(item, separator)).collect(),
        Value::Object(pairs) => pairs.iter().map(|(name, own)| format!("{name}={own}")).collect(),
        other => return other.to_string(),
    };
    items.join(separator)
}

/// The words as one line for a POSIX shell.
pub fn shell_line(words: &[String]) -> String {
    words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" ")
}

fn quoted(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_=+,./:".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        return word.into();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}
