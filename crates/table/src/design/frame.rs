//! Coding rows by a design.

use ndarray::{Array1, Array2};

use super::Design;
use super::basis::Basis;
use super::coding::Values;
use super::effect::{Effect, EffectColumns};
use super::rows::Rows;
use crate::error::{Error, Result};
use crate::formula::Kind;
use crate::number::format_as_r;
use crate::table::Table;

/// The numbers that a model is fitted to or predicts from. All are finite.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// The rows of the table that were kept, ascending. The arrays have one row for each.
    pub rows: Vec<usize>,
    /// The response after any transformation, or the events of `cbind(events, failures)`. Empty
    /// from [`Design::apply`].
    pub response: Array1<f64>,
    /// The events plus the failures of `cbind()`. `None` without it, and from [`Design::apply`].
    pub trials: Option<Array1<f64>>,
    /// The sum of the offsets: zeros if there are none.
    pub offset: Array1<f64>,
    /// The design matrix, in row-major order, with a column for each of [`Design::names`].
    pub matrix: Array2<f64>,
    /// The columns of each of [`Design::effects`].
    pub effects: Vec<EffectColumns>,
    /// The number of rows left out for a missing value.
    pub dropped: usize,
    /// The columns that had missing values, and how many. A row can count under several.
    pub dropped_by_column: Vec<(String, usize)>,
}

/// How much of a formula is coded. The rest is left empty or zero.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scope<'a> {
    Everything,
    Predictors,
    /// The term and the effect that have this name.
    Term(&'a str),
}

impl Scope<'_> {
    fn includes(self, name: &str) -> bool {
        !matches!(self, Self::Term(only) if only != name)
    }
}

impl Design {
    /// The rows of `table` that have all of `columns`, with this design's scalings.
    pub(super) fn rows<'t>(&self, table: &'t Table, columns: &[String]) -> Result<Rows<'t>> {
        Ok(Rows { scalings: self.scalings.clone(), ..Rows::complete(table, columns)? })
    }

    pub(super) fn frame(&self, rows: Rows, scope: Scope) -> Result<Frame> {
        let (response, trials) = match scope {
            Scope::Everything => self.response_and_trials(&rows)?,
            _ => (Array1::zeros(0), None),
        };
        let offset = match scope {
            Scope::Term(_) => Array1::zeros(rows.kept.len()),
            _ => self.offset(&rows)?,
        };
        let terms = &self.formula.terms;
        let effect_columns = |effect: &Effect| match scope.includes(effect.name()) {
            true => effect.columns(&terms.variables[effect.variable], &rows),
            false => Ok(effect.zeros(rows.kept.len())),
        };
        let is_wanted = |name: &str| scope.includes(name);
        Ok(Frame {
            matrix: self.coding.matrix(&rows, is_wanted, |v| self.values(v, &rows))?,
            effects: self.effects.iter().map(effect_columns).collect::<Result<_>>()?,
            response,
            trials,
            offset,
            dropped: rows.table.rows() - rows.kept.len(),
            dropped_by_column: rows.dropped_by_column,
            rows: rows.kept,
        })
    }

    fn response_and_trials(&self, rows: &Rows) -> Result<(Array1<f64>, Option<Array1<f64>>)> {
        let response = &self.formula.response;
        let Some([events, failures]) = self.formula.events_and_failures() else {
            return Ok((rows.evaluate(response)?.into(), None));
        };
        let event_counts = rows.evaluate(events)?;
        let failure_counts = rows.evaluate(failures)?;
        if let Some(k) = failure_counts.iter().position(|&count| count < 0.0) {
            let problem = format!(
                "the failures of {response} are {}{}, and cannot be negative; correct or remove \
                 the row",
                format_as_r(failure_counts[k]),
                rows.inputs(failures, k)
            );
            return Err(Error::Row { at: rows.table.place(rows.kept[k]), problem });
        }
        let trials = event_counts.iter().zip(failure_counts).map(|(a, b)| a + b).collect();
        Ok((event_counts.into(), Some(rows.finite(response, trials)?.into())))
    }

    fn offset(&self, rows: &Rows) -> Result<Array1<f64>> {
        let mut offset = Array1::<f64>::zeros(rows.kept.len());
        for expr in &self.formula.terms.offsets {
            offset += &Array1::from(rows.evaluate(expr)?);
        }
        match offset.iter().position(|sum| !sum.is_finite()) {
            Some(k) => Err(Error::Undefined {
                at: rows.table.place(rows.kept[k]),
                expression: "the sum of the offsets".into(),
                inputs: String::new(),
            }),
            None => Ok(offset),
        }
    }

    /// What variable number `v` gives to the design matrix.
    fn values(&self, v: usize, rows: &Rows) -> Result<Values> {
        let variable = &self.formula.terms.variables[v];
        let expr = &variable.expr;
        if let Some(factor) = &self.factors[v] {
            return factor.codes(expr, rows).map(Values::Codes);
        }
        match (&variable.kind, self.smooth_of(v)) {
            (Kind::Basis(call), _) => {
                Basis::columns(self.basis_of(variable), expr, call, rows).map(Values::Columns)
            }
            (Kind::Smooth(call), Some(smooth)) => {
                let x = rows.evaluate(&call.subject)?;
                Ok(Values::Numbers(x.into_iter().map(|x| smooth.basis.line(x)).collect()))
            }
            _ => rows.evaluate(expr).map(Values::Numbers),
        }
    }
}
