//! The levels of a random effect: learning them, and coding rows by them.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};

use super::factor::{has_numeric_levels, labels};
use super::rows::Rows;
use crate::error::{Error, Result};
use crate::formula::{Expr, RandomTerm};

/// This is part of the stored form of a design.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Grouping {
    effect: String,
    pub levels: Vec<String>,
    /// For each variable of the group, whether its cells match by value.
    numeric: Vec<bool>,
}

/// The combinations of labels that some rows have.
struct Combinations {
    /// In the order of the first variable's labels, then of the second's, and so on.
    levels: Vec<String>,
    /// The position in `levels` of each kept row.
    codes: Vec<usize>,
}

impl Grouping {
    pub(super) fn learn(term: &RandomTerm, rows: &Rows) -> Result<Self> {
        let is_numeric = |variable| has_numeric_levels(variable, rows);
        let numeric: Vec<bool> = term.group.iter().map(is_numeric).collect::<Result<_>>()?;
        let levels = Combinations::of(&term.group, &numeric, rows)?.levels;
        if levels.len() < 2 {
            let group: Vec<String> = term.group.iter().map(Expr::to_string).collect();
            return Err(Error::Constant { name: group.join(":") });
        }
        if let Some(slope) = &term.slope
            && rows.evaluate(slope)?.iter().all(|&value| value == 0.0)
        {
            return Err(Error::Constant { name: slope.to_string() });
        }
        Ok(Self { effect: term.name(), levels, numeric })
    }

    /// The level of each kept row. New levels are numbered after the known ones.
    pub(super) fn codes(&self, term: &RandomTerm, rows: &Rows) -> Result<Vec<u32>> {
        let found = Combinations::of(&term.group, &self.numeric, rows)?;
        let mut numbers: HashMap<&String, u32> = self.levels.iter().zip(0..).collect();
        let number = |level| {
            let next = numbers.len() as u32;
            *numbers.entry(level).or_insert(next)
        };
        let recode: Vec<u32> = found.levels.iter().map(number).collect();
        Ok(found.codes.iter().map(|&code| recode[code]).collect())
    }

    /// Whether `term` could have learnt this.
    pub(super) fn suits(&self, term: &RandomTerm) -> bool {
        let is_number = |level: &String| level.parse::<f64>().is_ok();
        self.effect == term.name()
            && self.numeric.len() == term.group.len()
            && self.levels.len() >= 2
            && self.levels.iter().collect::<HashSet<_>>().len() == self.levels.len()
            && (self.numeric != [true] || self.levels.iter().all(is_number))
    }
}

impl Combinations {
    fn of(group: &[Expr], numeric: &[bool], rows: &Rows) -> Result<Self> {
        let mut this = Self { levels: vec![String::new()], codes: vec![0; rows.kept.len()] };
        for (j, (variable, &numeric)) in group.iter().zip(numeric).enumerate() {
            let own = labels(variable, numeric, rows)?;
            // Every kept row has a label.
            let own_codes = rows.kept.iter().map(|&row| own.codes[row].unwrap_or_default());
            let pairs: Vec<[usize; 2]> =
                this.codes.iter().zip(own_codes).map(|(&outer, inner)| [outer, inner]).collect();
            let mut distinct = pairs.clone();
            distinct.sort_unstable();
            distinct.dedup();

            let name = |&[outer, inner]: &[usize; 2]| match j {
                _ if group.len() == 1 => own.levels[inner].clone(),
                0 => escaped(&own.levels[inner]),
                _ => format!("{}:{}", this.levels[outer], escaped(&own.levels[inner])),
            };
            this = Self {
                levels: distinct.iter().map(name).collect(),
                codes: pairs.iter().map(|pair| distinct.partition_point(|d| d < pair)).collect(),
            };
        }
        Ok(this)
    }
}

/// A label whose own colons cannot be taken for those between labels.
fn escaped(label: &str) -> String {
    label.replace('\\', "\\\\").replace(':', "\\:")
}
