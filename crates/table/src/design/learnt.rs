//! All that a design takes from the data besides the levels of its factors.

use serde::{Deserialize, Serialize};

use super::basis::Basis;
use super::grouping::Grouping;
use super::rows::Rows;
use super::scaling::Scaling;
use super::smooth::SmoothBasis;
use crate::error::{Error, Result, shorten};
use crate::formula::{Family, Kind, Terms};

/// Each list is in the order of the formula. This is part of the stored form of a design.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Learnt {
    pub scalings: Vec<Scaling>,
    pub bases: Vec<Basis>,
    pub smooths: Vec<SmoothBasis>,
    pub groupings: Vec<Grouping>,
}

impl Learnt {
    /// `rows` must have learnt their scalings.
    pub(super) fn from_rows(terms: &Terms, rows: &Rows) -> Result<Self> {
        let mut this = Self { scalings: rows.scalings.clone(), ..Self::default() };
        for variable in &terms.variables {
            let expr = &variable.expr;
            match &variable.kind {
                Kind::Plain => {}
                Kind::Basis(call) => this.bases.extend(Basis::learn(expr, call, rows)?),
                Kind::Smooth(call) => this.smooths.push(SmoothBasis::learn(expr, call, rows)?),
                Kind::Random(term) => this.groupings.push(Grouping::learn(term, rows)?),
            }
        }
        Ok(this)
    }

    pub(super) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Refuses what these terms could not have learnt.
    pub(super) fn check(&self, terms: &Terms) -> Result<()> {
        let corrupt = |term: &str| {
            Error::CorruptDesign(format!("the coding of `{}` is missing or wrong", shorten(term)))
        };
        let mut scalings = self.scalings.iter();
        for term in terms.scalings().iter().map(ToString::to_string) {
            if !scalings.next().is_some_and(|own| own.term == term && own.is_sound()) {
                return Err(corrupt(&term));
            }
        }
        let mut bases = self.bases.iter();
        let mut smooths = self.smooths.iter();
        let mut groupings = self.groupings.iter();
        for variable in &terms.variables {
            let name = variable.name();
            let is_sound = match &variable.kind {
                Kind::Plain => true,
                Kind::Basis(call) if call.family == Family::RawPolynomial => true,
                Kind::Basis(call) => {
                    bases.next().is_some_and(|own| own.term == name && own.suits(call))
                }
                Kind::Smooth(call) => smooths.next().is_some_and(|own| own.suits(call)),
                Kind::Random(term) => groupings.next().is_some_and(|own| own.suits(term)),
            };
            if !is_sound {
                return Err(corrupt(&name));
            }
        }
        if scalings.len() + bases.len() + smooths.len() + groupings.len() > 0 {
            return Err(Error::CorruptDesign("it codes a term that the formula lacks".into()));
        }
        Ok(())
    }
}
