//! What a call gives back.

use farmer::table::Column;
use farmer::{Fit, Model};
use serde_json::Value;

/// Each call fills the fields that it has something for.
#[derive(Debug, Default)]
pub struct Reply {
    /// What the command would print as JSON.
    pub value: Value,
    /// What it would print for people to read.
    pub text: String,
    /// Named columns, in which NaN is a missing number.
    pub table: Vec<(String, Column)>,
    /// What the user should know, in the words of their language.
    pub warnings: Vec<String>,
    /// Estimates.
    pub fit: Option<Fit>,
    /// The model that they belong to.
    pub model: Option<Model>,
}

impl Reply {
    pub(super) fn of_value(value: Value) -> Self {
        Self { value, ..Self::default() }
    }

    pub(super) fn of_numbers(
        columns: impl IntoIterator<Item = (impl Into<String>, Vec<f64>)>,
    ) -> Self {
        let table =
            columns.into_iter().map(|(name, values)| (name.into(), Column::Numbers(values)));
        Self { table: table.collect(), ..Self::default() }
    }
}
