//! Random effects in the notation of lme4, split into those that have one variance each.

use super::arithmetic::check_arithmetic;
use super::expr::{Expr, refuse};
use crate::error::Result;

/// One coefficient for each level of a group.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct RandomTerm {
    /// What the coefficient multiplies, unless it is an intercept.
    pub slope: Option<Expr>,
    /// The variables whose combinations are the levels.
    pub group: Vec<Expr>,
}

/// What stands left of the bar.
struct Coefficients<'a> {
    intercept: bool,
    slopes: Vec<&'a Expr>,
}

impl RandomTerm {
    /// The effects that `(left | right)` or `(left || right)` stands for. `None` for any other
    /// expression.
    pub(super) fn split(whole: &Expr) -> Result<Option<Vec<Self>>> {
        let Expr::Group(inner) = whole else { return Ok(None) };
        let Expr::Binary(bar @ ("|" | "||"), left, right) = &**inner else { return Ok(None) };
        let groups = groups(whole, right)?;
        let Coefficients { intercept, slopes } = coefficients(whole, left)?;
        let slopes: Vec<Option<&Expr>> =
            intercept.then_some(None).into_iter().chain(slopes.into_iter().map(Some)).collect();
        if slopes.is_empty() {
            return refuse(whole, &format!("has no effect in it; write (1 | {right})"));
        }
        if slopes.len() > 1 && *bar == "|" {
            let problem = format!(
                "asks for correlated effects, which farmer does not fit; for independent ones \
                 write ({left} || {right})"
            );
            return refuse(whole, &problem);
        }
        let mut terms = Vec::new();
        for group in groups {
            terms.extend(
                slopes.iter().map(|slope| Self { slope: slope.cloned(), group: group.clone() }),
            );
        }
        Ok(Some(terms))
    }

    pub(crate) fn name(&self) -> String {
        let group: Vec<String> = self.group.iter().map(Expr::to_string).collect();
        match &self.slope {
            Some(slope) => format!("{slope}|{}", group.join(":")),
            None => group.join(":"),
        }
    }

    /// Whether both are one effect, as `a:b` and `b:a` are.
    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        self.slope == other.slope
            && self.group.len() == other.group.len()
            && self.group.iter().all(|variable| other.group.contains(variable))
    }
}

fn coefficients<'a>(whole: &Expr, mut left: &'a Expr) -> Result<Coefficients<'a>> {
    let mut summands = Vec::new();
    while let Expr::Binary(sign @ ("+" | "-"), rest, last) = left {
        summands.push((*sign, &**last));
        left = rest;
    }
    summands.push(match left {
        Expr::Unary(sign @ ("+" | "-"), first) => (sign, first),
        _ => ("+", left),
    });

    let mut found = Coefficients { intercept: true, slopes: Vec::new() };
    for (sign, summand) in summands.into_iter().rev() {
        match summand {
            Expr::Number(value @ (0.0 | 1.0)) => found.intercept = (*value == 1.0) == (sign == "+"),
            _ if summand.factor_argument().is_some() => {
                return refuse(
                    whole,
                    "has a factor as a slope; for an effect of each combination write (1 | g:f)",
                );
            }
            Expr::Column(_) | Expr::Call(..) | Expr::Packaged(..) if sign == "+" => {
                check_arithmetic(summand)?;
                found.slopes.push(summand);
            }
            _ => {
                return refuse(
                    whole,
                    "needs 1, or 0 + a covariate, left of the bar; put arithmetic inside I()",
                );
            }
        }
    }
    Ok(found)
}

/// The groups right of the bar: one for `a:b`, and two for `a/b`.
fn groups(whole: &Expr, mut right: &Expr) -> Result<Vec<Vec<Expr>>> {
    let mut nested = Vec::new();
    while let Expr::Binary("/", outer, inner) = right {
        nested.push(&**inner);
        right = outer;
    }
    nested.push(right);

    let mut group = Vec::new();
    let mut groups = Vec::new();
    for level in nested.into_iter().rev() {
        add_variables(whole, level, &mut group)?;
        groups.push(group.clone());
    }
    Ok(groups)
}

fn add_variables(whole: &Expr, expr: &Expr, group: &mut Vec<Expr>) -> Result<()> {
    let variable = match (expr, expr.factor_argument()) {
        (Expr::Group(inner), _) => return add_variables(whole, inner, group),
        (Expr::Binary(":", left, right), _) => {
            add_variables(whole, left, group)?;
            return add_variables(whole, right, group);
        }
        (Expr::Column(_), _) => expr,
        (_, Some(column @ Expr::Column(_))) => column,
        (Expr::Call(_, arguments), Some(argument)) if arguments.len() == 1 => {
            check_arithmetic(argument)?;
            expr
        }
        _ => {
            return refuse(
                whole,
                "needs a group such as g, a:b or a/b right of the bar; if the bar means \"or\", \
                 put the condition inside I()",
            );
        }
    };
    if !group.contains(variable) {
        group.push(variable.clone());
    }
    Ok(())
}
