//! The terms of a design, one at a time.

use std::ops::Range;

use super::Design;
use super::frame::{Frame, Scope};
use crate::error::{Error, Result, list, shorten};
use crate::formula::Kind;
use crate::table::Table;

/// New rows that lie beyond the values that a curve was fitted to.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Extrapolation {
    /// Such as `poly(x, 2)` or `s(log(depth))`.
    pub term: String,
    /// What the curve is a function of, such as `x` or `log(depth)`.
    pub variable: String,
    /// The least and the greatest value of that in the fitted rows.
    pub range: [f64; 2],
    /// The number of rows outside the range.
    pub rows: usize,
}

impl Design {
    /// Each term but the intercept, with its columns in the design matrix. A smooth's line is a
    /// term with the smooth's name; the other effects have no columns there, and are not listed.
    pub fn terms(&self) -> Vec<(String, Range<usize>)> {
        let terms = self.coding.terms().filter(|term| !term.is_intercept());
        terms.map(|term| (term.name.clone(), term.columns.clone())).collect()
    }

    /// The columns of a table that one of [`terms`](Self::terms) or [`effects`](Self::effects)
    /// reads. `None` if there is none of that name.
    pub fn term_columns(&self, name: &str) -> Option<Vec<String>> {
        let terms = self.coding.terms().filter(|term| term.name == name);
        let effects = self.effects.iter().filter(|effect| effect.name == name);
        let variables: Vec<usize> = terms
            .flat_map(|term| term.variables())
            .chain(effects.map(|effect| effect.variable))
            .collect();
        let mut columns = Vec::new();
        for input in variables.iter().flat_map(|&v| self.formula.terms.variables[v].inputs()) {
            input.add_columns(&mut columns);
        }
        (!variables.is_empty()).then_some(columns)
    }

    /// Codes only the term and the effect of this name, and reads only
    /// [their columns](Self::term_columns). The offset, the other columns of the matrix and the
    /// values of the other effects are zero.
    pub fn apply_term(&self, name: &str, table: &Table) -> Result<Frame> {
        let Some(columns) = self.term_columns(name) else {
            let mut known: Vec<String> = self.terms().into_iter().map(|term| term.0).collect();
            let effects = self.formula.effect_names();
            known.retain(|term| !effects.contains(term));
            known.extend(effects);
            let others = if known.is_empty() { "none".into() } else { list(&known, '`') };
            let problem = format!("the formula has no term `{}`; it has {others}", shorten(name));
            return Err(Error::Invalid(problem));
        };
        self.frame(self.rows(table, &columns)?, Scope::Term(name))
    }

    /// The orthogonal polynomials, splines and non-cyclic smooths that have rows of `table` beyond
    /// their fitted range. One whose variable cannot be read is passed over: `apply` reports that.
    pub fn extrapolations(&self, table: &Table) -> Vec<Extrapolation> {
        (0..self.formula.terms.variables.len())
            .filter_map(|v| self.extrapolation(v, table))
            .collect()
    }

    fn extrapolation(&self, v: usize, table: &Table) -> Option<Extrapolation> {
        let variable = &self.formula.terms.variables[v];
        let (subject, range) = match &variable.kind {
            Kind::Basis(call) => (&call.subject, self.basis_of(variable)?.range),
            Kind::Smooth(call) if !call.is_cyclic => (&call.subject, self.smooth_of(v)?.range()),
            _ => return None,
        };
        let mut columns = Vec::new();
        subject.add_columns(&mut columns);
        let values = self.rows(table, &columns).ok()?.evaluate(subject).ok()?;
        let rows = values.iter().filter(|x| !(range[0]..=range[1]).contains(x)).count();
        let term = variable.name();
        (rows > 0).then(|| Extrapolation { term, variable: subject.to_string(), range, rows })
    }
}
