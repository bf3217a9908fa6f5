//! Terms to columns, by R's rules for treatment contrasts.

use std::collections::BTreeSet;
use std::ops::Range;

use ndarray::Array2;

use super::factor::Factor;
use super::rows::Rows;
use crate::error::{Error, Result};
use crate::formula::{Kind, Terms};
use crate::limits;

/// One variable of a term.
#[derive(Debug, Clone, PartialEq)]
struct Part {
    variable: usize,
    /// The levels left out: 1 for contrasts, 0 for a full set of indicators or for numbers.
    omitted: usize,
    columns: usize,
}

/// A term that has columns in the design matrix. Within it the first variable changes fastest.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct CodedTerm {
    pub name: String,
    pub columns: Range<usize>,
    parts: Vec<Part>,
}

impl CodedTerm {
    pub(super) fn is_intercept(&self) -> bool {
        self.parts.is_empty()
    }

    pub(super) fn variables(&self) -> impl Iterator<Item = usize> {
        self.parts.iter().map(|part| part.variable)
    }
}

/// The columns of the design matrix, term by term.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Coding(Vec<CodedTerm>);

/// One variable in the kept rows.
pub(super) enum Values {
    Numbers(Vec<f64>),
    Codes(Vec<usize>),
    Columns(Array2<f64>),
}

const INTERCEPT: &str = "(Intercept)";

impl Coding {
    /// A factor in a term has contrasts if the rest of the term is within an earlier term, and
    /// otherwise a column for every level. Without an intercept, the first factor that would have
    /// contrasts has every level.
    pub(super) fn new(terms: &Terms, factors: &[Option<Factor>]) -> Result<Self> {
        let mut coding = Self(Vec::new());
        if terms.intercept {
            coding.push(INTERCEPT.into(), Vec::new());
        }
        let mut spans_constant = terms.intercept;
        for (t, term) in terms.terms.iter().enumerate() {
            let part = |&variable: &usize| {
                let Some(factor) = &factors[variable] else {
                    let columns = terms.variables[variable].columns();
                    return Part { variable, omitted: 0, columns };
                };
                let holds_rest = |earlier: &Vec<usize>| {
                    term.iter().all(|v| *v == variable || earlier.contains(v))
                };
                let marginal = term.len() == 1 || terms.terms[..t].iter().any(holds_rest);
                let omitted = usize::from(marginal && std::mem::replace(&mut spans_constant, true));
                Part {
                    variable,
                    omitted,
                    columns: factor.levels.len().saturating_sub(omitted).max(1),
                }
            };
            let names: Vec<String> = term.iter().map(|&v| terms.variables[v].name()).collect();
            coding.push(names.join(":"), term.iter().map(part).collect());
            if coding.columns() > limits::COEFFICIENTS {
                return Err(Error::Limit {
                    what: "the model".into(),
                    limit: limits::COEFFICIENTS,
                    unit: "coefficients",
                });
            }
        }
        Ok(coding)
    }

    /// Adds a term, unless it has no columns.
    fn push(&mut self, name: String, parts: Vec<Part>) {
        let width = parts.iter().fold(1_usize, |width, part| width.saturating_mul(part.columns));
        let first = self.columns();
        if width > 0 {
            self.0.push(CodedTerm { name, columns: first..first.saturating_add(width), parts });
        }
    }

    pub(super) fn terms(&self) -> impl Iterator<Item = &CodedTerm> {
        self.0.iter()
    }

    pub(super) fn columns(&self) -> usize {
        self.0.last().map_or(0, |term| term.columns.end)
    }

    /// R's names for the columns. Every factor must have two levels or more.
    pub(super) fn names(&self, terms: &Terms, factors: &[Option<Factor>]) -> Vec<String> {
        let name = |term: &CodedTerm, mut column: usize| {
            let piece = |part: &Part| {
                let own = column % part.columns + part.omitted;
                column /= part.columns;
                let variable = &terms.variables[part.variable];
                let suffix = match (&factors[part.variable], &variable.kind) {
                    (Some(factor), _) => factor.levels[own].clone(),
                    (_, Kind::Smooth(_)) => ":linear".into(),
                    _ if part.columns > 1 => (own + 1).to_string(),
                    _ => String::new(),
                };
                variable.name() + &suffix
            };
            let pieces: Vec<String> = term.parts.iter().map(piece).collect();
            if term.is_intercept() { INTERCEPT.into() } else { pieces.join(":") }
        };
        self.terms()
            .flat_map(|term| (0..term.columns.len()).map(move |column| name(term, column)))
            .collect()
    }

    /// For each factor that is a term of its own with contrasts, the name of its first level and
    /// the columns of the others.
    pub(super) fn reference_levels(
        &self,
        factors: &[Option<Factor>],
    ) -> Vec<(String, Range<usize>)> {
        let reference = |term: &CodedTerm| {
            let [Part { variable, omitted: 1, .. }] = term.parts[..] else { return None };
            let level = &factors[variable].as_ref()?.levels[0];
            Some((format!("{}{level}", term.name), term.columns.clone()))
        };
        self.terms().filter_map(reference).collect()
    }

    /// The design matrix, with zeros for the terms whose names are not wanted. Only the variables
    /// of the others are evaluated.
    pub(super) fn matrix(
        &self,
        rows: &Rows,
        is_wanted: impl Fn(&str) -> bool,
        evaluate: impl Fn(usize) -> Result<Values>,
    ) -> Result<Array2<f64>> {
        let wanted: Vec<&CodedTerm> = self.terms().filter(|term| is_wanted(&term.name)).collect();
        let used: BTreeSet<usize> = wanted.iter().flat_map(|term| term.variables()).collect();
        let mut values = Vec::new();
        for variable in used {
            values.resize_with(variable, || Values::Numbers(Vec::new()));
            values.push(evaluate(variable)?);
        }
        rows.matrix(self.columns(), |k, out| {
            let row = Row { values: &values, index: k };
            for term in &wanted {
                if !row.fill(&term.parts, 1, 1.0, &mut out[term.columns.start..]) {
                    return Err(Error::Undefined {
                        at: rows.table.place(rows.kept[k]),
                        expression: term.name.clone(),
                        inputs: String::new(),
                    });
                }
            }
            Ok(())
        })
    }
}

/// The variables in one kept row.
struct Row<'a> {
    values: &'a [Values],
    index: usize,
}

impl Row<'_> {
    /// Writes `product` times each product of the columns of `parts` that may not be zero, and says
    /// whether all are finite. The columns of the first part are `stride` apart.
    fn fill(&self, parts: &[Part], stride: usize, product: f64, out: &mut [f64]) -> bool {
        let Some((part, rest)) = parts.split_first() else {
            out[0] = product;
            return product.is_finite();
        };
        let mut with = |column: usize, value: f64| {
            self.fill(rest, stride * part.columns, product * value, &mut out[stride * column..])
        };
        match &self.values[part.variable] {
            Values::Numbers(numbers) => with(0, numbers[self.index]),
            Values::Codes(codes) => {
                codes[self.index].checked_sub(part.omitted).is_none_or(|column| with(column, 1.0))
            }
            Values::Columns(columns) => {
                (0..part.columns).all(|column| with(column, columns[[self.index, column]]))
            }
        }
    }
}
