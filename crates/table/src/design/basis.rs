//! The variables that `poly()`, `ns()` and `bs()` turn into several columns.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::rows::Rows;
use crate::basis::{Polynomials, Splines, TIED, are_apart, inner_quantiles, is_interval, position};
use crate::error::Result;
use crate::formula::{BasisCall, Expr, Family, SplineCall};
use crate::number::format_as_r;

/// What such a call met in the data. This is part of the stored form of a design.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Basis {
    /// The call, as the formula prints it.
    pub term: String,
    /// The least and the greatest value.
    pub range: [f64; 2],
    shape: Shape,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Shape {
    /// In the position within the range.
    Polynomials(Polynomials),
    Knots(Knots),
}

/// In the units of the variable.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Knots {
    boundary: [f64; 2],
    interior: Vec<f64>,
}

impl Basis {
    /// `None` for raw powers, which learn nothing.
    pub(super) fn learn(expr: &Expr, call: &BasisCall, rows: &Rows) -> Result<Option<Self>> {
        if call.family == Family::RawPolynomial {
            return Ok(None);
        }
        let sorted = rows.sorted(&call.subject)?;
        let range = rows.range(expr, &call.subject, &sorted)?;
        let positions: Vec<f64> = sorted.iter().map(|&x| position(x, range)).collect();
        let mut distinct = positions.clone();
        distinct.dedup_by(|next, kept| *next - *kept <= TIED);
        if distinct.len() <= call.columns {
            let (found, columns) = (distinct.len(), call.columns);
            let problem = format!(
                "has {columns} columns, and so needs more than the {found} distinct values that \
                 {subject} has; lower its size, or write factor({subject})",
                subject = call.subject
            );
            return Err(rows.unfit(expr, problem));
        }
        let shape = match &call.family {
            Family::Spline(spline) => Shape::Knots(
                Knots::place(spline, &sorted, range).map_err(|fault| rows.unfit(expr, fault))?,
            ),
            _ => Shape::Polynomials(Polynomials::new(&positions, call.columns)),
        };
        Ok(Some(Self { term: expr.to_string(), range, shape }))
    }

    /// The columns of a call in the kept rows, by the basis that it learnt, if any.
    pub(super) fn columns(
        basis: Option<&Self>,
        expr: &Expr,
        call: &BasisCall,
        rows: &Rows,
    ) -> Result<Array2<f64>> {
        let (x, width) = (rows.evaluate(&call.subject)?, call.columns);
        match (basis, &call.family) {
            (Some(Self { shape: Shape::Polynomials(polynomials), range, .. }), _) => {
                rows.tabulate(expr, &x, width, |x, out| {
                    polynomials.evaluate(position(x, *range), out);
                })
            }
            (Some(Self { shape: Shape::Knots(knots), .. }), Family::Spline(spline)) => {
                let splines = match spline.is_natural {
                    true => Splines::natural(&knots.positions()),
                    false => Splines::new(&knots.positions(), spline.degree),
                };
                let mut scratch = Vec::new();
                rows.tabulate(expr, &x, width, |x, out| {
                    splines.evaluate(position(x, knots.boundary), &mut scratch, out);
                })
            }
            _ => rows.tabulate(expr, &x, width, |x, out| {
                out.iter_mut().zip(1..).for_each(|(value, power)| *value = x.powi(power));
            }),
        }
    }

    /// Whether `call` could have learnt this.
    pub(super) fn suits(&self, call: &BasisCall) -> bool {
        let has_shape = match (&self.shape, &call.family) {
            (Shape::Polynomials(own), Family::Polynomial) => own.is_sound(call.columns),
            (Shape::Knots(own), Family::Spline(spline)) => {
                own.interior.len() == spline.knot_count
                    && own.boundary == spline.boundary.unwrap_or(self.range)
                    && spline.knots.as_ref().is_none_or(|given| *given == own.interior)
                    && own.are_apart()
            }
            _ => false,
        };
        has_shape && is_interval(self.range)
    }
}

impl Knots {
    /// Those that the call gives, or else quantiles of the values within the boundary. The error is
    /// what is wrong with the call.
    fn place(
        call: &SplineCall,
        sorted: &[f64],
        range: [f64; 2],
    ) -> std::result::Result<Self, String> {
        let boundary @ [low, high] = call.boundary.unwrap_or(range);
        let inside =
            &sorted[sorted.partition_point(|&x| x < low)..sorted.partition_point(|&x| x <= high)];
        let ends = format!("{} and {}", format_as_r(low), format_as_r(high));
        if inside.is_empty() {
            return Err(format!("has no data between its boundary knots, {ends}; leave them out"));
        }
        let interior =
            call.knots.clone().unwrap_or_else(|| inner_quantiles(inside, call.knot_count));
        let knots = Self { boundary, interior };
        if knots.are_apart() {
            return Ok(knots);
        }
        Err(match call.knots {
            Some(_) => format!("needs knots that lie apart, strictly between {ends}; move them"),
            None => format!(
                "has tied knots, because so many rows share a value; lower `df`, or give \
                 knots = c(…) between {ends} in its place"
            ),
        })
    }

    fn positions(&self) -> Vec<f64> {
        self.interior.iter().map(|&knot| position(knot, self.boundary)).collect()
    }

    fn are_apart(&self) -> bool {
        are_apart(&[vec![0.0], self.positions(), vec![1.0]].concat())
    }
}
