//! A sentence with settings in it.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::setting::{Language, Setting};

/// Makes a [`Message`] as `format!` makes a string. Each `{}` takes a [`Setting`], another message
/// or a string, and `{name}` takes anything in scope as plain text.
#[macro_export]
macro_rules! message {
    ($template:literal $(, $part:expr)* $(,)?) => {
        $crate::Message::fill(
            &format!($template $(, { let _ = stringify!($part); $crate::Message::SLOT })*),
            vec![$($crate::Message::from($part)),*],
        )
    };
}

/// Text that names options. It displays in the [current](Language::current) language.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Message {
    parts: Vec<Part>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
enum Part {
    Text(String),
    Setting(Setting),
}

impl Message {
    /// Holds the place of a part while [`message!`] formats the rest. Unicode keeps it out of text.
    #[doc(hidden)]
    pub const SLOT: char = '\u{ffff}';

    #[doc(hidden)]
    pub fn fill(template: &str, fillings: Vec<Self>) -> Self {
        let mut message = Self::default();
        let mut fillings = fillings.into_iter();
        for text in template.split(Self::SLOT) {
            message.push(Part::Text(text.into()));
            for part in fillings.next().unwrap_or_default().parts {
                message.push(part);
            }
        }
        message
    }

    fn push(&mut self, part: Part) {
        match (self.parts.last_mut(), part) {
            (_, Part::Text(text)) if text.is_empty() => {}
            (Some(Part::Text(last)), Part::Text(text)) => *last += &text,
            (_, part) => self.parts.push(part),
        }
    }

    /// The settings that it names, in order.
    pub fn settings(&self) -> impl Iterator<Item = &Setting> {
        self.parts.iter().filter_map(|part| match part {
            Part::Setting(setting) => Some(setting),
            Part::Text(_) => None,
        })
    }

    /// The same with a `prefix` before each name that it assigns under an `option`.
    #[doc(hidden)]
    pub fn with_names_prefixed(mut self, option: &str, prefix: &str) -> Self {
        for part in &mut self.parts {
            let Part::Setting(setting) = part else { continue };
            for value in setting.values.iter_mut().filter(|_| setting.option == option) {
                *value = format!("{prefix}{}", value.replace(',', &format!(",{prefix}")));
            }
        }
        self
    }

    /// The text for a user of this language.
    pub fn worded(&self, language: Language) -> String {
        let word = |part: &Part| match part {
            Part::Text(text) => text.clone(),
            Part::Setting(setting) => setting.worded(language),
        };
        self.parts.iter().map(word).collect()
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.worded(Language::current()))
    }
}

impl From<Setting> for Message {
    fn from(setting: Setting) -> Self {
        Self { parts: vec![Part::Setting(setting)] }
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self { parts: vec![Part::Text(text)] }
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

#[cfg(test)]
mod tests {
    use crate::{Language, any_of, option, setting};

    #[test]
    fn only_settings_change_with_the_language() {
        let column = "a --lonlat b";
        let remedy = message!("{}, or {}", setting("blocks", 4), any_of("method", ["wcl", "jcef"]));
        let whole = message!("check {column} and {}; use {}", option("lambda"), remedy);
        let expected = [
            (Language::Command, "--lambda; use --blocks 4, or --method wcl or jcef"),
            (Language::Python, r#"`lambda_`; use blocks=4, or method="wcl" or "jcef""#),
            (Language::R, r#"`lambda`; use blocks = 4, or method = "wcl" or "jcef""#),
        ];
        for (language, end) in expected {
            assert_eq!(whole.worded(language), format!("check a --lonlat b and {end}"));
        }
        let named: Vec<_> = whole.settings().map(|setting| &setting.option).collect();
        assert_eq!(named, ["lambda", "blocks", "method"]);
    }
}
