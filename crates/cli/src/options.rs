//! The options of a fit as flags, all made from their declarations.

use std::marker::PhantomData;

use clap::builder::{PossibleValuesParser, TypedValueParser, ValueParser};
use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use farmer::internal::{Declaration, OPTIONS, Syntax, list_items};
use farmer::{Kernel, Options, Smoothness};
use farmer_jobs::values::{Kernels, assignment, number, shape};
use serde_json::{Map, Value, json};

/// Which of the options a command takes.
pub trait Selection {
    fn has(option: &Declaration) -> bool;
}

#[derive(Debug)]
pub struct Every;

impl Selection for Every {
    fn has(_: &Declaration) -> bool {
        true
    }
}

/// The options that some flags ask for. The others are at their defaults.
#[derive(Debug)]
pub struct Flags<S> {
    pub options: Options,
    selection: PhantomData<S>,
}

fn selected<S: Selection>() -> impl Iterator<Item = &'static Declaration> {
    OPTIONS.iter().filter(|option| S::has(option))
}

impl<S: Selection> Args for Flags<S> {
    fn augment_args(command: Command) -> Command {
        command.args(selected::<S>().map(argument))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<S: Selection> FromArgMatches for Flags<S> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut fields = Map::new();
        for option in selected::<S>() {
            if matches.value_source(option.name) == Some(ValueSource::CommandLine) {
                fields.insert(option.name.into(), field(option, matches)?);
            }
        }
        let mut options: Options =
            serde_json::from_value(fields.clone().into()).map_err(invalid)?;
        for name in fields.keys() {
            options.mark_given(name);
        }
        Ok(Self { options, selection: PhantomData })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

fn invalid(cause: impl std::fmt::Display) -> clap::Error {
    clap::Error::raw(ErrorKind::ValueValidation, cause)
}

/// A flag whose values are read as the JSON that [`Options`] takes.
fn argument(option: &Declaration) -> Arg {
    let mut help = option.help.to_owned();
    if let Syntax::Kernels = option.syntax {
        help += &format!(" [possible values: {}]", Kernel::NAMES.join(", "));
    }
    let flag = Arg::new(option.name)
        .long(option.name.replace('_', "-"))
        .help(help)
        .help_heading(option.scope.heading)
        .value_name(option.syntax.placeholder())
        .required(option.name == "formula");
    let list = |flag: Arg| flag.action(ArgAction::Append);
    let signed = |flag: Arg| flag.allow_negative_numbers(true);
    match option.syntax {
        Syntax::Switch => flag.action(ArgAction::SetTrue),
        Syntax::Text(_) => flag.value_parser(infallible(|text| json!(text))),
        Syntax::Count(_) => flag.value_parser(parser(str::parse::<u64>)),
        Syntax::Number(_) => signed(flag).value_parser(parser(number)),
        Syntax::Word(_, words) => {
            flag.value_parser(PossibleValuesParser::new(words()).map(Value::from))
        }
        Syntax::Columns | Syntax::Statements => {
            list(flag).value_parser(infallible(|text| list_items(text).collect()))
        }
        Syntax::Files => list(flag).value_parser(infallible(|text| json!([text]))),
        Syntax::Kernels => flag.value_parser(parser(|text| text.parse().map(|Kernels(own)| own))),
        Syntax::Smoothness => signed(flag).value_parser(parser(smoothness)),
        Syntax::Shape => flag.value_parser(parser(shape)),
        Syntax::Assignments => list(flag).value_parser(parser(assignments)),
    }
}

fn parser<T: serde::Serialize + 'static, E: ToString + 'static>(
    read: fn(&str) -> Result<T, E>,
) -> ValueParser {
    ValueParser::new(move |text: &str| {
        read(text).map(|value| json!(value)).map_err(|error| error.to_string())
    })
}

fn infallible(read: fn(&str) -> Value) -> ValueParser {
    ValueParser::new(move |text: &str| Ok::<_, std::convert::Infallible>(read(text)))
}

fn assignments(text: &str) -> Result<Vec<(String, f64)>, String> {
    list_items(text).map(assignment).collect()
}

fn smoothness(text: &str) -> Result<Smoothness, String> {
    match text.parse::<Smoothness>().map_err(|error| error.to_string())? {
        Smoothness::Fixed(_) => number(text).map(Smoothness::Fixed),
        other => Ok(other),
    }
}

/// The field of an option that was given.
fn field(option: &Declaration, matches: &ArgMatches) -> Result<Value, clap::Error> {
    let values = || matches.get_many::<Value>(option.name).into_iter().flatten().cloned();
    let items = || values().flat_map(|list| list.as_array().cloned().unwrap_or_default());
    match option.syntax {
        Syntax::Switch => Ok(true.into()),
        Syntax::Columns | Syntax::Statements | Syntax::Files => Ok(items().collect()),
        Syntax::Assignments => {
            let mut named = Map::new();
            for pair in items() {
                let (name, value): (String, Value) =
                    serde_json::from_value(pair).map_err(invalid)?;
                if named.insert(name.clone(), value).is_some() {
                    return Err(invalid(format!("--{} gives {name} twice", option.name)));
                }
            }
            Ok(named.into())
        }
        _ => Ok(values().next_back().unwrap_or_default()),
    }
}
