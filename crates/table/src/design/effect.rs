//! The penalised terms, whose columns are not in the design matrix.

use ndarray::Array2;

use super::grouping::Grouping;
use super::rows::Rows;
use super::smooth::Smooth;
use crate::error::Result;
use crate::formula::{Kind, Variable};

/// A smooth or a random effect. Its coefficients are independent, with one variance.
#[derive(Debug, Clone, PartialEq)]
pub struct Effect {
    pub(super) name: String,
    /// Its position among the variables of the formula.
    pub(super) variable: usize,
    pub(super) form: Form,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Form {
    Smooth(Smooth),
    Random { grouping: Grouping, has_slope: bool },
}

/// One effect in some rows. It adds to each row its `values` times the coefficients of its level.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct EffectColumns {
    /// Each row's position in [`Effect::levels`], or 0 for a smooth.
    ///
    /// The levels that the design has not seen are numbered on from the last that it has. Rows of
    /// one table that have the same label get the same number.
    pub levels: Vec<u32>,
    /// [`Effect::width`] columns, in row-major order: a smooth's penalised columns, a slope's
    /// covariate, or ones.
    pub values: Array2<f64>,
}

impl Effect {
    /// Such as `s(depth)`, `g`, `a:b`, or `x|g` for a slope.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// As a formula has it: `s(depth)`, `(1|g)` or `(0+x|g)`.
    pub fn term(&self) -> String {
        match self.form {
            Form::Smooth(_) => self.name.clone(),
            Form::Random { has_slope: true, .. } => format!("(0+{})", self.name),
            Form::Random { has_slope: false, .. } => format!("(1|{})", self.name),
        }
    }

    /// Whether it is a smooth, and not a random effect.
    pub fn is_smooth(&self) -> bool {
        self.smooth().is_some()
    }

    /// The number of penalised columns of a smooth, or 1 for a random effect.
    pub fn width(&self) -> usize {
        self.smooth().map_or(1, |smooth| smooth.basis.width())
    }

    /// The levels of a random effect's group. A smooth has none.
    ///
    /// Those of `a:b` join two labels by a colon, with a backslash before any colon of their own.
    pub fn levels(&self) -> &[String] {
        match &self.form {
            Form::Smooth(_) => &[],
            Form::Random { grouping, .. } => &grouping.levels,
        }
    }

    /// Whether it is a random slope.
    pub fn has_slope(&self) -> bool {
        matches!(self.form, Form::Random { has_slope: true, .. })
    }

    /// The curves of a smooth.
    pub fn smooth(&self) -> Option<&Smooth> {
        match &self.form {
            Form::Smooth(smooth) => Some(smooth),
            Form::Random { .. } => None,
        }
    }

    pub(super) fn columns(&self, variable: &Variable, rows: &Rows) -> Result<EffectColumns> {
        let count = rows.kept.len();
        match (&self.form, &variable.kind) {
            (Form::Smooth(smooth), Kind::Smooth(call)) => {
                let x = rows.evaluate(&call.subject)?;
                let values = rows.tabulate(&variable.expr, &x, self.width(), |x, out| {
                    out.iter_mut().zip(smooth.basis.penalised(x)).for_each(|(to, from)| *to = from);
                })?;
                Ok(EffectColumns { levels: vec![0; count], values })
            }
            (Form::Random { grouping, .. }, Kind::Random(term)) => {
                let x = match &term.slope {
                    Some(slope) => rows.evaluate(slope)?,
                    None => vec![1.0; count],
                };
                let values = rows.tabulate(&variable.expr, &x, 1, |x, out| out[0] = x)?;
                let mut columns = vec![];
                term.group.iter().for_each(|group| group.add_columns(&mut columns));
                let levels = if columns.iter().all(|name| rows.table.has_column(name)) {
                    grouping.codes(term, rows)?
                } else {
                    (grouping.levels.len() as u32..).take(count).collect()
                };
                Ok(EffectColumns { levels, values })
            }
            _ => unreachable!("an effect is made from its variable"),
        }
    }

    /// The columns of an effect that adds nothing.
    pub(super) fn zeros(&self, rows: usize) -> EffectColumns {
        EffectColumns { levels: vec![0; rows], values: Array2::zeros((rows, self.width())) }
    }
}
