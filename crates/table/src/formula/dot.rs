//! The `.` that stands for every other column.

use super::Formula;
use super::expr::Expr;
use crate::error::{Error, Result};
use crate::limits;
use crate::names::resolve;

impl Formula {
    /// Whether a `.` stands for the other columns. [`columns`](Self::columns) does not list those.
    pub fn has_dot(&self) -> bool {
        self.right.any(&|part| *part == Expr::Dot)
    }

    /// The formula with any `.` written out as `columns`, less those that the response reads and
    /// those that have no name. It is an error if none is left.
    ///
    /// The formula's names are matched among `columns` as a [`Table`](crate::Table) matches them.
    pub fn with_dot_as(&self, columns: &[String]) -> Result<Self> {
        if !self.has_dot() {
            return Ok(self.clone());
        }
        let position = |name: &String| resolve(columns, name, "").ok();
        let in_response: Vec<usize> = self.response_columns().iter().filter_map(position).collect();

        // A column takes the spelling that the formula has for it, so that `. - id` removes `ID`.
        let mut names = columns.to_vec();
        let mut written = Vec::new();
        self.right.add_columns(&mut written);
        for name in written {
            if let Some(j) = position(&name) {
                names[j] = name;
            }
        }

        let is_covariate =
            |(j, name): &(usize, String)| !name.is_empty() && !in_response.contains(j);
        let covariates: Vec<Expr> = names
            .into_iter()
            .enumerate()
            .filter(is_covariate)
            .map(|own| Expr::Column(own.1))
            .collect();
        if covariates.len() > limits::DOT_COLUMNS {
            let what = "the `.` in the formula".into();
            return Err(Error::Limit { what, limit: limits::DOT_COLUMNS, unit: "columns" });
        }
        let add = |sum, next| Expr::Binary("+", Box::new(sum), Box::new(next));
        let Some(sum) = covariates.into_iter().reduce(add) else {
            return Err(Error::Formula(
                "`.` stands for no column, since the data have no other to use; remove it, or \
                 write 1 for a constant mean"
                    .into(),
            ));
        };
        let mut right = self.right.clone();
        replace(&mut right, &sum, true);
        Self::parse(&format!("{} ~ {right}", self.response))
    }
}

/// Puts `sum` for each dot, in parentheses unless it `is_added` to what is around it.
fn replace(expr: &mut Expr, sum: &Expr, is_added: bool) {
    let is_one_column = matches!(sum, Expr::Column(_));
    match expr {
        Expr::Dot if is_added || is_one_column => *expr = sum.clone(),
        Expr::Dot => *expr = Expr::Group(Box::new(sum.clone())),
        // One column has nothing to be crossed with.
        Expr::Binary("^", base, _) if is_one_column && *base.bare() == Expr::Dot => {
            *expr = sum.clone();
        }
        Expr::Group(inner) => replace(inner, sum, true),
        Expr::Unary(_, inner) => replace(inner, sum, false),
        Expr::Binary(operator, left, right) => {
            replace(left, sum, matches!(*operator, "+" | "-"));
            replace(right, sum, *operator == "+");
        }
        _ => {}
    }
}
