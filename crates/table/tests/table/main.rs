//! Tests of the public interface.

mod bases;
mod design;
mod effects;
mod files;
mod formulas;
mod parts;
mod properties;
mod smooths;
mod spellings;
mod storing;
mod values;
mod workbooks;

use farmer_table::{Column, Design, Formula, Frame, ReadOptions, Result, Table};

/// Unsorted, unevenly spaced and with ties.
const CURVE: &str = "x,y\n4.1,1.2\n0.3,-0.4\n12.5,0.3\n1.9,0.9\n2.2,1.4\n6,-0.2\n3.7,1.1\n\
                     17,0.8\n5.6,0.1\n1.1,0.2\n7.9,-0.9\n9.4,-0.6\n2.2,1\n6,0.3\n";

fn column(name: &str, values: &[f64]) -> Table {
    Table::from_columns("new", vec![(name.into(), Column::Numbers(values.into()))]).unwrap()
}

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

#[track_caller]
fn assert_close<'a>(
    found: impl IntoIterator<Item = &'a f64>,
    expected: impl IntoIterator<Item = &'a f64>,
    tolerance: f64,
    what: &str,
) {
    let (found, expected) = (Vec::from_iter(found), Vec::from_iter(expected));
    let are_close = found.iter().zip(&expected).all(|(a, b)| (*a - *b).abs() <= tolerance);
    assert!(are_close && found.len() == expected.len(), "{what}: {found:?} is not {expected:?}");
}
