//! Tests of the public interface.

mod design;
mod files;
mod formulas;
mod parts;
mod properties;
mod values;

use farmer_table::{Design, Formula, Frame, ReadOptions, Result, Table};

fn read_with(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Table> {
    Table::from_reader(bytes.as_ref(), "t.csv", options, None)
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Table> {
    read_with(bytes, &ReadOptions::default())
}

fn options(set: impl FnOnce(&mut ReadOptions)) -> ReadOptions {
    let mut options = ReadOptions::default();
    set(&mut options);
    options
}

fn learn(formula: &str, text: &str) -> Result<(Design, Frame)> {
    Design::learn(&Formula::parse(formula)?, &read(text)?, &[])
}

/// A CSV file with the given header and `rows` rows.
fn csv(header: &str, rows: usize, row: impl Fn(usize) -> String) -> String {
    (0..rows).fold(format!("{header}\n"), |text, i| text + &row(i) + "\n")
}

/// Irregular values in [0, 1), unrelated between streams.
fn noise(i: usize, stream: usize) -> f64 {
    (((i * 7 + stream * 7919 + 1) as f64).sin() * 43758.5453).rem_euclid(1.0)
}

#[track_caller]
fn fails<T: std::fmt::Debug>(result: Result<T>, parts: &[&str]) {
    let message = result.unwrap_err().to_string();
    for part in parts {
        assert!(message.contains(part), "{part:?} is not in {message:?}");
    }
}
