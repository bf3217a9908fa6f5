//! Model formulas in R's notation.

mod arguments;
mod arithmetic;
mod calls;
mod dot;
mod expr;
mod functions;
mod parse;
mod random;
mod terms;
mod transform;
mod variable;

use std::fmt;
use std::str::FromStr;

use arithmetic::check_arithmetic;
pub(crate) use calls::{BasisCall, Family, ScaleCall, SmoothCall, SplineCall, reference_level};
pub(crate) use expr::Expr;
pub(crate) use random::RandomTerm;
pub(crate) use terms::Terms;
pub use transform::Transform;
pub(crate) use variable::{Kind, Variable};

use crate::error::{Error, Result};

/// A parsed formula such as `log(rain) ~ altitude * area + offset(log(days))`.
///
/// It displays as R would print it, and that text parses to the same formula.
#[derive(Debug, Clone, PartialEq)]
pub struct Formula {
    pub(crate) response: Expr,
    right: Expr,
    pub(crate) terms: Terms,
}

impl Formula {
    /// Parses `response ~ terms`.
    pub fn parse(text: &str) -> Result<Self> {
        let (response, right) = parse::parse(text)?;
        check_response(&response)?;
        let formula = Self { terms: Terms::new(&right)?, response, right };
        if formula.response_columns().is_empty() {
            return Err(Error::Formula(format!(
                "the response {} names no column",
                formula.response
            )));
        }
        if formula.terms.variables.iter().any(|variable| variable.expr == formula.response) {
            return Err(Error::Formula(format!(
                "the response {} is also a covariate",
                formula.response
            )));
        }
        Ok(formula)
    }

    /// Every column that the formula reads, once each, the response's first.
    pub fn columns(&self) -> Vec<String> {
        self.with_predictors(self.response_columns())
    }

    /// The columns that the response reads.
    pub fn response_columns(&self) -> Vec<String> {
        let mut names = Vec::new();
        self.response.add_columns(&mut names);
        names
    }

    /// The columns that the covariates, effects and offsets read.
    pub fn predictor_columns(&self) -> Vec<String> {
        self.with_predictors(Vec::new())
    }

    /// The left-hand side, such as `log(rain)`.
    pub fn response_name(&self) -> String {
        self.response.to_string()
    }

    /// Whether the design matrix starts with a column of ones.
    pub fn has_intercept(&self) -> bool {
        self.terms.intercept
    }

    /// Whether there is an `offset()`.
    pub fn has_offset(&self) -> bool {
        !self.terms.offsets.is_empty()
    }

    /// Whether the response is `cbind(events, failures)`.
    pub fn has_trials(&self) -> bool {
        self.events_and_failures().is_some()
    }

    /// The names of the smooths and random effects, in the order of the formula.
    pub fn effect_names(&self) -> Vec<String> {
        self.terms.variables.iter().filter(|own| own.is_effect()).map(Variable::name).collect()
    }

    /// The first of those, as it was written.
    #[doc(hidden)]
    pub fn first_effect(&self) -> Option<String> {
        Some(self.terms.variables.iter().find(|own| own.is_effect())?.expr.to_string())
    }

    /// The first term, as written, that must see all the rows to be coded: `poly()` unless it is
    /// raw, `scale()` and its like, a spline, a smooth or a random effect.
    /// [`Levels`](crate::Levels) refuses those.
    pub fn term_needing_all_rows(&self) -> Option<String> {
        if let Some(variable) = self.terms.variables.iter().find(|own| own.needs_all_rows()) {
            return Some(variable.expr.to_string());
        }
        let offset = self.terms.offsets.iter().find(|offset| offset.any(&Expr::is_scaling))?;
        Some(format!("offset({offset})"))
    }

    pub(crate) fn events_and_failures(&self) -> Option<&[Expr; 2]> {
        let Expr::Call("cbind", counts) = &self.response else { return None };
        counts[..].try_into().ok()
    }

    /// Whether farmer 0.1 could not parse its display.
    pub(crate) fn is_extended(&self) -> bool {
        let is_new = |expr: &Expr| match expr {
            Expr::Call(name, _) => !functions::is_original(name),
            Expr::Column(name) => name.contains('`'),
            Expr::Packaged(..) | Expr::Dot => true,
            _ => false,
        };
        self.response.any(&is_new)
            || self.right.any(&is_new)
            || self.terms.variables.iter().any(Variable::is_effect)
    }

    fn with_predictors(&self, mut names: Vec<String>) -> Vec<String> {
        self.terms.inputs().for_each(|expr| expr.add_columns(&mut names));
        names
    }
}

fn check_response(response: &Expr) -> Result<()> {
    if response.any(&Expr::is_scaling) {
        return expr::refuse(
            response,
            "scales the response by the data, which is not supported; fit it unscaled, or write \
             the numbers out, as in I((y - 50)/10)",
        );
    }
    match response {
        Expr::Call("cbind", counts) => counts.iter().try_for_each(check_arithmetic),
        _ => check_arithmetic(response),
    }
}

impl FromStr for Formula {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ~ {}", self.response, self.right)
    }
}
