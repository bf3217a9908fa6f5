//! Wording messages for the user of a binding.

use farmer::{Fit, Options};
use farmer_jobs::Predict;
use farmer_message::{Language, Message, Setting, Warning, message, option, setting, switch};
use serde_json::Value;

use crate::keywords::{names, spelling};

/// The language of the user.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// `lonlat=True`.
    Python,
    /// `lonlat = TRUE`.
    R,
}

impl Dialect {
    pub(crate) fn language(self) -> Language {
        match self {
            Self::Python => Language::Python,
            Self::R => Language::R,
        }
    }

    /// Makes every later error of this process, and every warning of a prediction, name options in
    /// this dialect. A binding calls it when it is loaded.
    pub fn adopt(self) {
        self.language().adopt();
    }

    /// Some of the warnings of a fit, which keeps them as the command words them, in this dialect.
    pub fn word(self, fit: &Fit, warnings: &[String]) -> Vec<String> {
        let word = |text: &String| {
            let is_same = |typed: &&Warning| typed.worded(Language::Command) == *text;
            let typed = fit.diagnostics.iter().find(is_same);
            typed.map_or_else(|| self.translate(text), |typed| typed.worded(self.language()))
        };
        warnings.iter().map(word).collect()
    }

    /// Rewrites the flags in plain text, as a model that an earlier farmer saved has its warnings.
    ///
    /// `--no-joint` becomes `no_joint=True`, `--method exact` becomes `method="exact"`, and a flag
    /// with no value becomes its name in backticks. A quoted command stays as it is.
    pub fn translate(self, message: &str) -> String {
        find_flags(message).worded(self.language())
    }
}

fn find_flags(text: &str) -> Message {
    let mut found = Message::default();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("--") {
        let so_far = &text[..text.len() - after.len() - 2];
        let is_quoted = ['`', '"'].iter().any(|&quote| so_far.matches(quote).count() % 2 == 1);
        let begins_word = so_far.is_empty() || so_far.ends_with([' ', '(']);
        let length = after.find(|c: char| !c.is_ascii_lowercase() && c != '-');
        let (flag, after) = after.split_at(length.unwrap_or(after.len()));
        if is_quoted || flag.is_empty() || !begins_word {
            found = message!("{}{before}--{flag}", found);
            rest = after;
        } else {
            let (read, used) = read_flag(&flag.replace('-', "_"), after);
            found = message!("{}{before}{}", found, read);
            rest = &after[used..];
        }
    }
    message!("{}{rest}", found)
}

/// The setting that a flag stands for, and how many bytes of the text `after` it belong to it.
fn read_flag(name: &str, after: &str) -> (Setting, usize) {
    let word = after.strip_prefix(' ').and_then(|text| text.split(' ').next()).unwrap_or_default();
    let word = word.trim_end_matches([',', ';', '.', ':', ')']);
    // An option that takes any text, such as a column's name, cannot tell it from the next word.
    let takes_any = takes(name, "?".into());
    if !takes_any && takes(name, true.into()) {
        return (switch(name), 0);
    }
    if !word.is_empty() && takes(name, word.into()) && (!takes_any || word.contains(',')) {
        return (setting(name, word), 1 + word.len());
    }
    (option(name), 0)
}

/// Whether a fit or a prediction takes this value for the option.
fn takes(name: &str, value: Value) -> bool {
    if names::<Options>().iter().any(|known| known == name) {
        spelling::<Options>(name, &value).is_ok()
    } else {
        spelling::<Predict>(name, &value).is_ok()
    }
}
