//! The variables of a formula that are categories: learning their levels, and coding rows by them.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::rows::Rows;
use crate::column::LOGICAL_LEVELS;
use crate::error::{Error, Result, list, shorten};
use crate::formula::{Expr, reference_level};
use crate::labels::Labels;
use crate::limits;
use crate::names::canonical;
use crate::number::format_level;

/// The levels of one variable. This is part of the stored form of a design.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Factor {
    /// The variable, as the formula prints it.
    pub variable: String,
    /// The first is the reference.
    pub levels: Vec<String>,
    /// Whether cells match by value, so that 1.0 is the level 1.
    pub numeric: bool,
}

/// What is categorised: `g` in `factor(g)` or `I(g)`.
pub(super) fn subject(variable: &Expr) -> &Expr {
    variable.factor_argument().unwrap_or(variable).bare()
}

/// Whether the formula alone makes `variable` a factor.
pub(super) fn is_always_factor(variable: &Expr) -> bool {
    variable.factor_argument().is_some() || variable.is_logical()
}

/// Whether the cells of `variable`, as categories, match by value.
pub(super) fn has_numeric_levels(variable: &Expr, rows: &Rows) -> Result<bool> {
    Ok(match subject(variable) {
        Expr::Column(column) => rows.table.column(column)?.1.has_numeric_levels(),
        other => !other.is_logical(),
    })
}

impl Factor {
    /// The levels that `variable` takes in `rows`, or `None` if it is no factor.
    pub(super) fn learn(variable: &Expr, rows: &Rows) -> Result<Option<Self>> {
        let name = variable.to_string();
        if !is_always_factor(variable) {
            let Expr::Column(column) = subject(variable) else { return Ok(None) };
            let (_, cells) = rows.table.column(column)?;
            if !cells.is_categorical() {
                let advice = format!(". If the column holds categories, write factor({name})");
                return cells
                    .first_text()
                    .map_or(Ok(None), |row| Err(rows.table.not_a_number(column, row, &advice)));
            }
        }
        let numeric = has_numeric_levels(variable, rows)?;
        let levels = labels(variable, numeric, rows)?.levels_in(&rows.kept);
        let factor = Self { variable: name, levels, numeric };
        factor.check_size().map(|()| Some(factor))
    }

    /// The position of the level that `variable` names as its reference, or else 0.
    pub(super) fn reference(&self, variable: &Expr) -> Result<usize> {
        let Some(given) = reference_level(variable)? else { return Ok(0) };
        let level = self.level(&given);
        self.levels.iter().position(|own| *own == level).ok_or_else(|| {
            Error::Formula(format!(
                "the reference of {} is no level of the rows used; choose one of {}",
                shorten(&self.variable),
                list(&self.levels, '"')
            ))
        })
    }

    /// A level as the user has written it, in the form in which it is kept.
    pub(super) fn level(&self, given: &str) -> String {
        match given.trim().parse() {
            Ok(value) if self.numeric => format_level(value),
            _ => canonical(given.trim()),
        }
    }

    pub(super) fn check_size(&self) -> Result<()> {
        let Self { variable, levels, .. } = self;
        if levels.len() > limits::LEVELS {
            let what = format!(
                "`{variable}`, a factor of {} levels ({:?}, …),",
                levels.len(),
                shorten(&levels[0])
            );
            return Err(Error::Limit { what, limit: limits::LEVELS, unit: "levels" });
        }
        Ok(())
    }

    /// The position in `levels` of each of some labels. A number also finds the one level that has its
    /// value, as the 1 of a raster finds "01".
    pub(super) fn positions_of(&self, labels: &[String]) -> Vec<Option<usize>> {
        let known: HashMap<&String, usize> = self.levels.iter().zip(0..).collect();
        let by_value = |label: &String| {
            let value: f64 = label.parse().ok().filter(|own: &f64| own.abs() < 9e15)?;
            let mut same = (0..self.levels.len()).filter(|&k| self.levels[k].parse() == Ok(value));
            same.next().filter(|_| same.next().is_none())
        };
        labels.iter().map(|label| known.get(label).copied().or_else(|| by_value(label))).collect()
    }

    /// The position in `levels` of each kept row.
    pub(super) fn codes(&self, variable: &Expr, rows: &Rows) -> Result<Vec<usize>> {
        let found = labels(variable, self.numeric, rows)?;
        let recode = self.positions_of(&found.levels);
        let code = |&row: &usize| {
            found.codes[row].and_then(|k| recode[k]).ok_or_else(|| Error::UnseenLevel {
                at: rows.table.place(row),
                factor: self.variable.clone(),
                level: found.codes[row].map(|k| shorten(&found.levels[k])).unwrap_or_default(),
                known: list(&self.levels, '"'),
            })
        };
        rows.kept.iter().map(code).collect()
    }
}

/// The labels of `variable`, with a code for every row of the table that is kept.
pub(super) fn labels(variable: &Expr, numeric: bool, rows: &Rows) -> Result<Labels> {
    let subject = subject(variable);
    if let Expr::Column(name) = subject {
        let (_, cells) = rows.table.column(name)?;
        let by_value = numeric && cells.first_text().is_none();
        return Ok(if by_value {
            Labels::of_numbers(&cells.values)
        } else {
            Labels::of_text(cells, numeric)
        });
    }
    let mut values = vec![f64::NAN; rows.table.rows()];
    rows.kept.iter().zip(rows.evaluate(subject)?).for_each(|(&row, value)| values[row] = value);
    let mut labels = Labels::of_numbers(&values);
    if subject.is_logical() {
        labels
            .levels
            .iter_mut()
            .for_each(|level| *level = LOGICAL_LEVELS[usize::from(level != "0")].to_owned());
    }
    Ok(labels)
}
