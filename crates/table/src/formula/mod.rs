//! Model formulas in R's notation.

mod expr;
mod parse;
mod terms;
mod transform;

use std::fmt;
use std::str::FromStr;

pub(crate) use expr::Expr;
pub(crate) use terms::Terms;
pub use transform::Transform;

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
        terms::check_arithmetic(&response)?;
        let formula = Self { terms: Terms::new(&right)?, response, right };
        if formula.response_columns().is_empty() {
            return Err(Error::Formula(format!(
                "the response {} names no column",
                formula.response
            )));
        }
        if formula.terms.variables.contains(&formula.response) {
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

    /// The columns that the covariates and offsets read.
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

    fn with_predictors(&self, mut names: Vec<String>) -> Vec<String> {
        self.terms
            .variables
            .iter()
            .chain(&self.terms.offsets)
            .for_each(|expr| expr.add_columns(&mut names));
        names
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
