//! Writes the types of Python's keywords and the options in R's help pages, from their declarations.

use std::path::Path;
use std::{env, fs};

use farmer_embed::Dialect;
use farmer_embed::manual::{self, FUNCTIONS, Keyword, Kind};

/// The line above and below the part of a help page that is written here.
const MARK: &str = "% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.\n";

/// Checks a file beside this crate, or with `FARMER_REWRITE` writes it.
fn keep_current(name: &str, current: impl FnOnce(&str) -> String) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(name);
    let found = fs::read_to_string(&path).unwrap_or_default().replace("\r\n", "\n");
    let current = current(&found);
    if env::var_os("FARMER_REWRITE").is_some() {
        return fs::write(path, current).unwrap();
    }
    assert!(found == current, "rewrite {name} with `FARMER_REWRITE=1 cargo test generated`");
}

fn typed_dictionary(function: &str) -> String {
    let name = function[..1].to_uppercase() + &function[1..];
    let is_whole_fit = matches!(function, "cv" | "compare");
    let mut keywords = match is_whole_fit {
        true => manual::own(function, Dialect::Python),
        false => manual::keywords(function, Dialect::Python),
    };
    // This one may come by position, and so is a parameter of its own.
    keywords.retain(|own| own.name != "n");
    let field = |own: &Keyword| format!("    {}: {}\n", own.name, own.kind.annotation());
    let base = if is_whole_fit { "FitOptions" } else { "TypedDict" };
    format!(
        "\n\nclass {name}Options({base}, total=False):\n{}",
        String::from_iter(keywords.iter().map(field))
    )
}

#[test]
fn generated_python_types_are_current() {
    keep_current("python/python/farmer/_options.py", |_| {
        let head = "\"\"\"The types of each function's options. `FARMER_REWRITE=1 cargo test generated` writes this \
                    file.\"\"\"\n\nfrom collections.abc import Sequence\nfrom typing import Any, TypedDict\n";
        head.to_owned() + &FUNCTIONS.map(typed_dictionary).concat()
    });
}

fn help_item(keyword: &Keyword) -> String {
    let mark_up = |(k, piece): (usize, &str)| match k % 2 {
        0 => piece.to_owned(),
        _ => format!("\\code{{{piece}}}"),
    };
    let help: String =
        keyword.help.replace('%', "\\%").split('`').enumerate().map(mark_up).collect();
    let quoted =
        Vec::from_iter(keyword.words.iter().map(|word| format!("\\code{{\"{word}\"}}"))).join(", ");
    let value = match keyword.kind {
        Kind::Switch => " \\code{TRUE} or \\code{FALSE}.".into(),
        _ if quoted.is_empty() => String::new(),
        _ => format!(" Choose from {quoted}."),
    };
    // The manual in PDF has no such signs.
    let help = help.replace('²', "^2");
    format!("  \\item{{\\code{{{}}}}}{{{help}{value}}}\n", keyword.name)
}

#[test]
fn generated_help_pages_are_current() {
    for function in FUNCTIONS {
        let page = match function {
            "fit" => "farmer".into(),
            "predict" => "predict.farmer".into(),
            _ => format!("farmer_{function}"),
        };
        let keywords = match function {
            "cv" | "compare" => manual::own(function, Dialect::R),
            _ => manual::keywords(function, Dialect::R),
        };
        keep_current(&format!("r/man/{page}.Rd"), |found| {
            let [before, _, after] = found.split(MARK).collect::<Vec<_>>()[..] else {
                panic!("{page}.Rd needs two lines of {MARK}");
            };
            let items = String::from_iter(keywords.iter().map(help_item));
            format!("{before}{MARK}\\describe{{\n{items}}}\n{MARK}{after}")
        });
    }
}
