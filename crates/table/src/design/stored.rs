//! The form in which a design is saved: its formula as text, and what that learnt from the data.

use std::collections::HashSet;
use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::Design;
use super::coding::Coding;
use super::effect::Form;
use super::factor::{Factor, is_always_factor, subject};
use super::learnt::Learnt;
use crate::column::LOGICAL_LEVELS;
use crate::error::{Error, Result, shorten};
use crate::formula::{Expr, Formula, Kind, reference_level};

#[derive(Serialize, Deserialize)]
pub(super) struct Stored {
    formula: String,
    factors: Vec<Factor>,
    #[serde(default, skip_serializing_if = "Learnt::is_empty")]
    learnt: Learnt,
}

impl From<Design> for Stored {
    fn from(design: Design) -> Self {
        let mut learnt =
            Learnt { scalings: design.scalings, bases: design.bases, ..Learnt::default() };
        for effect in design.effects {
            match effect.form {
                Form::Smooth(smooth) => learnt.smooths.push(smooth.basis),
                Form::Random { grouping, .. } => learnt.groupings.push(grouping),
            }
        }
        Self {
            formula: design.formula.to_string(),
            factors: design.factors.into_iter().flatten().collect(),
            learnt,
        }
    }
}

/// A [`Stored`] from any format. One such as postcard does not mark that a field was skipped, so
/// there the formula tells whether `learnt` follows.
pub(super) struct Read(Stored);

impl<'de> Deserialize<'de> for Read {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_struct("Stored", &["formula", "factors", "learnt"], Reader)
    }
}

struct Reader;

impl<'de> Visitor<'de> for Reader {
    type Value = Read;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a stored design")
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> std::result::Result<Read, A::Error> {
        Stored::deserialize(MapAccessDeserializer::new(fields)).map(Read)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> std::result::Result<Read, A::Error> {
        let missing = <A::Error as de::Error>::missing_field;
        let formula: String = fields.next_element()?.ok_or_else(|| missing("formula"))?;
        let factors = fields.next_element()?.ok_or_else(|| missing("factors"))?;
        let learnt = match Formula::parse(&formula).map(|own| own.term_needing_all_rows()) {
            Ok(Some(_)) => fields.next_element()?.ok_or_else(|| missing("learnt"))?,
            _ => Learnt::default(),
        };
        Ok(Read(Stored { formula, factors, learnt }))
    }
}

impl TryFrom<Read> for Design {
    type Error = Error;

    fn try_from(Read(Stored { formula, factors: mut stored, learnt }): Read) -> Result<Self> {
        let corrupt = |name: &str, problem: &str| {
            Error::CorruptDesign(format!("`{}` {problem}", shorten(name)))
        };
        let formula =
            Formula::parse(&formula).map_err(|error| Error::CorruptDesign(error.to_string()))?;
        if formula.has_dot() {
            return Err(corrupt(".", "was not expanded"));
        }
        learnt.check(&formula.terms)?;
        let mut factors = Vec::new();
        for own in &formula.terms.variables {
            if own.kind != Kind::Plain {
                factors.push(None);
                continue;
            }
            let variable = &own.expr;
            let name = variable.to_string();
            let factor = stored
                .iter()
                .position(|factor| factor.variable == name)
                .map(|k| stored.swap_remove(k));
            if let Some(problem) = fault(variable, factor.as_ref()) {
                return Err(corrupt(&name, problem));
            }
            factors.push(factor);
        }
        if let Some(extra) = stored.first() {
            return Err(corrupt(
                &extra.variable,
                "has levels that belong to no variable of the formula",
            ));
        }
        let coding = Coding::new(&formula.terms, &factors)?;
        Ok(Self::new(formula, factors, coding, learnt))
    }
}

fn fault(variable: &Expr, factor: Option<&Factor>) -> Option<&'static str> {
    let Some(factor @ Factor { levels, numeric, .. }) = factor else {
        return is_always_factor(variable).then_some("has no levels");
    };
    if !is_always_factor(variable) && !matches!(subject(variable), Expr::Column(_)) {
        Some("is a number but has levels")
    } else if levels.len() < 2 || levels.iter().collect::<HashSet<_>>().len() < levels.len() {
        Some("needs two or more levels, all different")
    } else if !matches!(factor.reference(variable), Ok(0)) {
        Some("does not start with its reference level")
    } else if subject(variable).is_logical() && !are_logical(variable, levels) {
        Some("needs the levels FALSE and TRUE")
    } else if *numeric && levels.iter().any(|level| level.parse::<f64>().is_err()) {
        Some("has a level that is not a number")
    } else {
        None
    }
}

/// Whether the levels are FALSE and TRUE, in that order unless the reference is named.
fn are_logical(variable: &Expr, levels: &[String]) -> bool {
    let has_reference = matches!(reference_level(variable), Ok(Some(_)));
    levels == LOGICAL_LEVELS || (has_reference && levels.iter().rev().eq(LOGICAL_LEVELS))
}
