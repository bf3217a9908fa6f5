//! Writes the manual's page of options from their declarations and the table.

use std::fmt::Display;
use std::{env, fs};

use farmer::Kernel;
use farmer::internal::table::{MethodRow, ModelRow, Part, methods};
use farmer::internal::{Declaration, OPTIONS, Syntax};

use crate::support::{Choice, choices};

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/options.md");
/// The line above and below the part of the page that is written here.
const MARK: &str =
    "<!-- Between these marks, `FARMER_REWRITE=1 cargo test options_page` writes. -->";

fn listed(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| format!("`{item}`")).collect::<Vec<_>>().join(", ")
}

fn yes_if(condition: bool) -> String {
    if condition { "yes" } else { "" }.into()
}

fn table<const N: usize>(heads: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let escaped = rows.map(|cells| cells.map(|cell| cell.replace('|', "\\|")));
    let rows: String = escaped.map(|cells| format!("| {} |\n", cells.join(" | "))).collect();
    format!("| {} |\n|{}\n{rows}", heads.join(" | "), "---|".repeat(N))
}

fn described(part: Part) -> &'static str {
    match part {
        Part::Kernel => "a kernel",
        Part::Field => "a field",
        Part::Terms => "a likelihood and a field",
        Part::Trials => "trials",
        Part::Clusters => "clusters",
        Part::Lattice => "a lattice",
        Part::Hurdle => "a hurdle",
        Part::Censoring => "detection limits",
    }
}

fn models() -> impl Iterator<Item = (Choice, ModelRow)> {
    choices().filter_map(|choice| Some((choice, choice.kind()?.row())))
}

fn usage(option: &Declaration) -> String {
    let flag = format!("--{}", option.name.replace('_', "-"));
    match option.syntax.placeholder() {
        Some(value) => format!("`{flag} {value}`"),
        None => format!("`{flag}`"),
    }
}

fn meaning(option: &Declaration) -> String {
    match option.syntax {
        Syntax::Word(_, words) => format!("{} One of {}.", option.help, listed(words())),
        Syntax::Kernels => format!("{} The kernels are {}.", option.help, listed(Kernel::NAMES)),
        _ => option.help.into(),
    }
}

/// The models and the methods that an option is limited to.
fn limits(option: &Declaration) -> String {
    let mut limits = vec![];
    if let Some(part) = option.scope.needs {
        limits.push(format!("models with {}", described(part)));
    }
    let (readers, others): (Vec<&MethodRow>, Vec<_>) =
        methods::ALL.iter().partition(|method| option.scope.is_read_by(method));
    if readers.len() < others.len() {
        limits.push(listed(readers));
    } else if !others.is_empty() {
        limits.push(format!("not {}", listed(others)));
    }
    if let Some(part) = option.scope.describes {
        limits.push(format!("any method on {}", described(part)));
    }
    if !option.scope.with_time {
        limits.push("not with `--time`".into());
    }
    if !option.scope.on_cluster {
        limits.push("not on a cluster".into());
    }
    limits.join("; ")
}

fn option_sections() -> String {
    let mut headings = vec![];
    for option in OPTIONS {
        if !headings.contains(&option.scope.heading) {
            headings.push(option.scope.heading);
        }
    }
    let section = |heading: &str| {
        let options = OPTIONS.iter().filter(|option| option.scope.heading == heading);
        let rows = options.map(|option| [usage(option), meaning(option), limits(option)]);
        format!("\n## {heading}\n\n{}", table(["option", "meaning", "only for"], rows))
    };
    headings.into_iter().map(section).collect()
}

fn model_table() -> String {
    let rows = models().map(|(choice, model)| {
        let parts: Vec<&str> = model.parts.iter().copied().map(described).collect();
        [
            format!("`{}`{}", choice.family, if choice.copula { ", `--copula`" } else { "" }),
            format!("`{}`", choice.link),
            if model.methods == methods::ALL { "all".into() } else { listed(model.methods) },
            listed(model.fitters),
            listed(model.corrections),
            parts.join(", "),
            yes_if(model.on_cluster),
        ]
    });
    table(["family", "link", "methods", "fitters", "corrections", "it has", "on a cluster"], rows)
}

fn method_table() -> String {
    let rows = methods::ALL.iter().map(|method| {
        [
            format!("`{method}`"),
            listed(method.fitters),
            listed(method.corrections),
            if method.needs_groups { "`--time` or `--copula`" } else { "" }.into(),
            yes_if(method.on_cluster),
        ]
    });
    table(["method", "fitters", "corrections, the default first", "needs", "on a cluster"], rows)
}

#[test]
fn the_page_is_current() {
    let found = fs::read_to_string(PAGE).unwrap().replace("\r\n", "\n");
    let [before, _, after] = found.split(MARK).collect::<Vec<_>>()[..] else {
        panic!("{PAGE} needs two lines of {MARK}");
    };
    let current = format!(
        "{before}{MARK}\n{}\n## What goes together\n\n\
         A fitter or a correction must be in the row of the model and in that of the method.\n\n\
         {}\n{}\n{MARK}{after}",
        option_sections(),
        model_table(),
        method_table()
    );
    if env::var_os("FARMER_REWRITE").is_some() {
        return fs::write(PAGE, current).unwrap();
    }
    assert!(found == current, "rewrite {PAGE} with `FARMER_REWRITE=1 cargo test options_page`");
}
