//! A penalised cubic regression spline: placing its knots, and its columns at any value.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use super::rows::Rows;
use crate::basis::{Penalised, TIED, inner_quantiles, is_interval, position};
use crate::error::Result;
use crate::formula::{Expr, SmoothCall};

/// The number of knots, unless the call gives one or the data have too few values.
const USUAL_KNOTS: usize = 10;

/// The curves of a term such as `s(depth)`.
///
/// The smooth is a multiple of a straight line, which is a column of the design matrix, plus a
/// combination of penalised columns. Its integrated squared second derivative is proportional to
/// the sum of squares of their coefficients. Over the fitted rows, all these columns have mean
/// zero; the penalised ones are uncorrelated with the line, and the mean of their sum of squares is
/// 1.
#[derive(Debug, Clone, PartialEq)]
pub struct Smooth {
    pub(super) basis: SmoothBasis,
    pub(super) line_column: Option<usize>,
}

impl Smooth {
    /// Its variable, such as `depth` or `log(depth)`. The methods here work on that scale.
    pub fn variable(&self) -> &str {
        &self.basis.variable
    }

    /// The least and the greatest value in the fitted rows.
    pub fn range(&self) -> [f64; 2] {
        self.basis.range
    }

    /// The column of the design matrix that holds its line. A cyclic smooth has none.
    pub fn line_column(&self) -> Option<usize> {
        self.line_column
    }

    /// The line's column (zeros if it is cyclic) and the penalised columns, with a row for each of
    /// `x`, which should be finite.
    pub fn at(&self, x: &[f64]) -> (Array1<f64>, Array2<f64>) {
        let mut penalised = Array2::zeros((x.len(), self.basis.width()));
        for (mut row, &x) in penalised.rows_mut().into_iter().zip(x) {
            row.iter_mut().zip(self.basis.penalised(x)).for_each(|(cell, value)| *cell = value);
        }
        (x.iter().map(|&x| self.basis.line(x)).collect(), penalised)
    }
}

/// What a smooth met in the data. This is part of the stored form of a design.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct SmoothBasis {
    variable: String,
    range: [f64; 2],
    form: Form,
    /// In the position within the period, or else the range.
    penalised: Penalised,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Form {
    Natural { mean: f64 },
    Cyclic { period: [f64; 2] },
}

impl SmoothBasis {
    pub(super) fn learn(expr: &Expr, call: &SmoothCall, rows: &Rows) -> Result<Self> {
        let sorted = rows.sorted(&call.subject)?;
        let range @ [low, high] = rows.range(expr, &call.subject, &sorted)?;
        let mut positions: Vec<f64> = sorted.iter().map(|&x| position(x, range)).collect();
        let form = if call.is_cyclic {
            let period = call.period.unwrap_or(range);
            positions = sorted.iter().map(|&x| wrapped(x, period)).collect();
            positions.sort_unstable_by(f64::total_cmp);
            Form::Cyclic { period }
        } else {
            let centre = positions.iter().sum::<f64>() / positions.len() as f64;
            Form::Natural { mean: low + (high - low) * centre }
        };
        let knots = place_knots(call, &positions).map_err(|fault| rows.unfit(expr, fault))?;
        let penalised = Penalised::new(knots, call.is_cyclic, &positions);
        if !penalised.is_sound() {
            let problem = "has values too close together for its knots; transform the variable";
            return Err(rows.unfit(expr, problem.into()));
        }
        Ok(Self { variable: call.subject.to_string(), range, form, penalised })
    }

    pub(super) fn width(&self) -> usize {
        self.penalised.width()
    }

    pub(super) fn line(&self, x: f64) -> f64 {
        match self.form {
            Form::Natural { mean } => x - mean,
            Form::Cyclic { .. } => 0.0,
        }
    }

    pub(super) fn penalised(&self, x: f64) -> impl Iterator<Item = f64> {
        self.penalised.at(match self.form {
            Form::Natural { .. } => position(x, self.range),
            Form::Cyclic { period } => wrapped(x, period),
        })
    }

    /// Whether `call` could have learnt this.
    pub(super) fn suits(&self, call: &SmoothCall) -> bool {
        let has_form = match self.form {
            Form::Natural { mean } => {
                !call.is_cyclic && (self.range[0]..=self.range[1]).contains(&mean)
            }
            Form::Cyclic { period } => {
                call.is_cyclic && period == call.period.unwrap_or(self.range)
            }
        };
        let knots = self.width() + 2;
        has_form
            && self.variable == call.subject.to_string()
            && is_interval(self.range)
            && call.knot_count.map_or(knots <= USUAL_KNOTS, |given| knots == given)
            && self.penalised.is_sound()
    }
}

fn wrapped(x: f64, period: [f64; 2]) -> f64 {
    position(x, period).rem_euclid(1.0)
}

/// Knots at both ends and at quantiles of the distinct values of some sorted positions. The error
/// is what is wrong with the call.
fn place_knots(call: &SmoothCall, positions: &[f64]) -> std::result::Result<Vec<f64>, String> {
    let is_interior = |t: &f64| *t > TIED && 1.0 - t > TIED;
    let mut distinct = vec![0.0];
    distinct.extend(positions.iter().copied().filter(is_interior));
    distinct.dedup_by(|next, kept| *next - *kept <= TIED);
    distinct.push(1.0);

    // The ends of a given period need not be among the data.
    let most = distinct.len() - usize::from(positions.iter().all(is_interior));
    let subject = &call.subject;
    if most < call.fewest_knots() {
        return Err(format!(
            "needs more distinct values of {subject}; write factor({subject}) in its place"
        ));
    }
    let count = call.knot_count.unwrap_or(USUAL_KNOTS.min(most));
    if count > most {
        return Err(format!(
            "has more knots than the distinct values of {subject} allow; set k = {most} or less"
        ));
    }
    Ok([vec![0.0], inner_quantiles(&distinct, count - 2), vec![1.0]].concat())
}
