//! The keywords of each function of a binding, for its signatures and its help pages.

use std::any::TypeId;

use clap::{Arg, ArgAction, Args, Command};
use farmer::Kernel;
use farmer::internal::{Declaration, OPTIONS, Syntax};
use farmer_jobs::summarise::{self, Summarise};
use farmer_jobs::{Compare, Cv, Predict, Simulate, combine, variogram};
use serde::Serialize;

use crate::dialect::Dialect;

/// The functions that have keywords.
pub const FUNCTIONS: [&str; 8] =
    ["fit", "predict", "cv", "compare", "variogram", "simulate", "summarise", "combine"];

/// What the value of a keyword is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// True or false.
    Switch,
    /// A whole number.
    Count,
    /// Any number.
    Number,
    /// Any text.
    Text,
    /// One of some words.
    Word,
    /// The name of a column.
    Column,
    /// Those of one or more.
    Columns,
    /// A list, a mapping, or the command's text for one.
    Other,
}

impl Kind {
    /// Its type in Python.
    pub fn annotation(self) -> &'static str {
        match self {
            Self::Switch => "bool | None",
            Self::Count => "int | None",
            Self::Number => "float | None",
            Self::Text | Self::Word | Self::Column => "str | None",
            Self::Columns => "str | Sequence[str] | None",
            Self::Other => "Any",
        }
    }
}

/// One option, as a keyword.
#[derive(Debug, Clone, Serialize)]
pub struct Keyword {
    /// As the language spells it.
    pub name: String,
    /// What its value is.
    pub kind: Kind,
    /// The words that it may be made of.
    pub words: Vec<String>,
    /// What it means, in whole sentences.
    pub help: String,
}

/// The keywords that a function has of its own.
pub fn own(function: &str, dialect: Dialect) -> Vec<Keyword> {
    let flags = match function {
        "predict" => flags::<Predict>(),
        "cv" => flags::<Cv>(),
        "compare" => flags::<Compare>(),
        "simulate" => flags::<Simulate>(),
        "summarise" => flags::<Summarise>(),
        _ => vec![],
    };
    flags.into_iter().map(|own| own.worded(dialect)).collect()
}

/// Those that it shares with a fit, but for the formula and the coordinates.
pub fn shared(function: &str, dialect: Dialect) -> Vec<Keyword> {
    let takes = match function {
        "fit" | "cv" | "compare" => |_: &Declaration| true,
        "variogram" => variogram::takes,
        "summarise" => summarise::takes,
        "combine" => combine::takes,
        _ => |_: &Declaration| false,
    };
    let options =
        OPTIONS.iter().filter(|own| takes(own) && !matches!(own.name, "formula" | "coords"));
    options.map(|own| Keyword::of_option(own).worded(dialect)).collect()
}

/// Both, its own first.
pub fn keywords(function: &str, dialect: Dialect) -> Vec<Keyword> {
    [own(function, dialect), shared(function, dialect)].concat()
}

fn flags<T: Args>() -> Vec<Keyword> {
    T::augment_args(Command::new("farmer")).get_arguments().map(Keyword::of_flag).collect()
}

impl Keyword {
    fn of_option(option: &Declaration) -> Self {
        let (kind, words) = match option.syntax {
            Syntax::Switch => (Kind::Switch, vec![]),
            Syntax::Count(_) => (Kind::Count, vec![]),
            Syntax::Number(_) => (Kind::Number, vec![]),
            Syntax::Text("COL") => (Kind::Column, vec![]),
            // A reference system may be an object.
            Syntax::Text("CODE") => (Kind::Other, vec![]),
            Syntax::Text(_) => (Kind::Text, vec![]),
            Syntax::Word(_, words) => (Kind::Word, words()),
            Syntax::Columns => (Kind::Columns, vec![]),
            Syntax::Kernels => (Kind::Other, Kernel::NAMES.to_vec()),
            _ => (Kind::Other, vec![]),
        };
        let words = words.into_iter().map(String::from).collect();
        Self { name: option.name.into(), kind, words, help: option.help.into() }
    }

    fn of_flag(flag: &Arg) -> Self {
        let is_of =
            |types: &[TypeId]| types.iter().any(|own| flag.get_value_parser().type_id() == *own);
        let value = flag.get_value_names().and_then(<[_]>::first).map_or("", |own| own.as_str());
        let words =
            Vec::from_iter(flag.get_possible_values().iter().map(|own| own.get_name().to_owned()));
        let counts =
            [TypeId::of::<usize>(), TypeId::of::<u64>(), TypeId::of::<u32>(), TypeId::of::<u16>()];
        let kind = match flag.get_action() {
            ArgAction::SetTrue => Kind::Switch,
            ArgAction::Append if value == "COL" => Kind::Columns,
            ArgAction::Append => Kind::Other,
            _ if value == "COL" => Kind::Column,
            // A time may be a date, and a reference system an object.
            _ if flag.get_id() == "time" || flag.get_id() == "crs" => Kind::Other,
            _ if is_of(&counts) => Kind::Count,
            _ if is_of(&[TypeId::of::<f64>()]) => Kind::Number,
            _ if is_of(&[TypeId::of::<String>()]) => Kind::Text,
            _ if words.is_empty() => Kind::Other,
            _ => Kind::Word,
        };
        let mut help = flag.get_help().map(ToString::to_string).unwrap_or_default();
        if let Some(default) = flag.get_default_values().first().filter(|_| kind != Kind::Switch) {
            help += &format!(" [default: {}]", default.to_string_lossy());
        }
        let help = help
            .replace(" [default:", ". By default:")
            .replace(" [default there:", ". By default there:");
        let words = if kind == Kind::Switch { vec![] } else { words };
        Self {
            name: flag.get_id().to_string(),
            kind,
            words,
            help: format!("{}.", help.trim_end_matches(']')),
        }
    }

    fn worded(self, dialect: Dialect) -> Self {
        let name = farmer_message::option(&self.name).worded(dialect.language());
        // A keyword takes several values as a list, and not by being repeated.
        let help = dialect.translate(&self.help.replace("; repeatable", ", or several"));
        Self { name: name.trim_matches('`').into(), help, ..self }
    }
}
