//! Categories that may not be what the user means, or that a fit has not seen.

use std::collections::HashMap;

use super::Design;
use super::effect::Effect;
use super::factor::labels;
use crate::column::{Cells, Typing};
use crate::error::{Result, shorten};
use crate::formula::{Expr, Kind};
use crate::names::{is_among, plain};
use crate::number;
use crate::table::Table;

/// So many rows show whether a column has leading zeros.
const GLANCE: usize = 1000;

impl Design {
    /// Warnings about the `table` that it was learnt from.
    pub fn doubts(&self, table: &Table) -> Vec<String> {
        let source = table.source();
        let mut found = vec![];
        for (variable, factor) in self.formula.terms.variables.iter().zip(&self.factors) {
            if let (Kind::Plain, Expr::Column(name), None) =
                (&variable.kind, &variable.expr, factor)
                && table.column(name).is_ok_and(|(_, cells)| cells.are_codes())
            {
                found.push(format!(
                    "{source}: `{name}` looks like codes, but is fitted as a slope; if they are \
                     categories, write factor({})",
                    variable.expr
                ));
            }
        }
        let factors =
            self.factors.iter().flatten().map(|own| (own.variable.clone(), &own.levels[..]));
        let groups = self.effects.iter().map(|own: &Effect| (own.term(), own.levels()));
        for (name, levels) in factors.chain(groups) {
            found.extend(twins(levels).map(|[one, other]| {
                format!(
                    "{source}: `{name}` has the levels {:?} and {:?}, which are fitted apart; if they \
                     are one, spell them alike",
                    shorten(one),
                    shorten(other)
                )
            }));
        }
        found
    }

    /// Marks as missing those cells of some `columns` of new data that make a level which it was not
    /// learnt with. Returns the factor and the level of each kind.
    #[doc(hidden)]
    pub fn blank_unseen(&self, table: &mut Table, columns: &[String]) -> Result<Vec<String>> {
        let mut unseen = vec![];
        for (variable, factor) in self.formula.terms.variables.iter().zip(&self.factors) {
            let mut read = vec![];
            variable.expr.add_columns(&mut read);
            let own = read.iter().find(|name| is_among(columns, name));
            let (Some(factor), Some(own)) = (factor, own) else { continue };
            let found = labels(&variable.expr, factor.numeric, &self.rows(table, &read)?)?;
            let positions = factor.positions_of(&found.levels);
            let levels = found.levels.iter().zip(&positions).filter(|own| own.1.is_none());
            unseen.extend(
                levels.map(|(level, _)| format!("`{}` = {}", factor.variable, shorten(level))),
            );

            let j = table.position(own)?;
            let cells = &mut table.columns[j];
            for row in (0..found.codes.len())
                .filter(|&row| found.codes[row].is_some_and(|own| positions[own].is_none()))
            {
                (cells.kinds[row], cells.values[row]) = (number::Kind::Missing, f64::NAN);
            }
        }
        Ok(unseen)
    }
}

impl Cells {
    /// Whether they are whole numbers that their file keeps as text, or that start with zeros.
    fn are_codes(&self) -> bool {
        let is_padded =
            |text: std::borrow::Cow<str>| matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
        let is_marked = match self.typing {
            Typing::Text | Typing::Codes => true,
            Typing::Plain => self.texts().take(GLANCE).any(is_padded),
            Typing::Factor | Typing::Dates => false,
        };
        is_marked && self.values.iter().all(|value| value.is_nan() || value.fract() == 0.0)
    }
}

/// Two levels that differ only by case, accents or spaces.
fn twins(levels: &[String]) -> Option<[&String; 2]> {
    let mut seen = HashMap::new();
    levels.iter().find_map(|level| {
        let key: String = plain(level).filter(|c| !c.is_whitespace()).collect();
        Some([seen.insert(key, level)?, level])
    })
}
