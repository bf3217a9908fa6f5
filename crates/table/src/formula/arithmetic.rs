//! Which expressions have a number as their value in each row.

use super::calls::ScaleCall;
use super::expr::{Expr, refuse};
use crate::error::Result;

/// Refuses those that have none.
pub(super) fn check_arithmetic(expr: &Expr) -> Result<()> {
    if expr.text_comparison().is_some() {
        return Ok(());
    }
    if let Some(call) = ScaleCall::of(expr)? {
        return check_arithmetic(call.subject);
    }
    let problem = match expr {
        Expr::Text(_) => "can only be compared with a column by == or !=; a name takes backticks",
        Expr::Dot => "can only stand for whole terms, right of `~`; name the column",
        Expr::Binary(":", ..) => "is not arithmetic; multiply with `*`",
        Expr::Binary("||", ..) => "is not arithmetic; for \"or\" write `|`",
        Expr::Call("factor" | "as.factor" | "C" | "offset" | "poly" | "ns" | "bs" | "s", _) => {
            "can only stand by itself, right of `~`"
        }
        Expr::Call("cbind", _) => "can only be the whole response, left of `~`",
        Expr::Call("c" | "Treatment", _) | Expr::Named(..) => {
            "can only be a setting, as in ns(x, knots = c(1, 2)) or C(g, Treatment(\"a\"))"
        }
        _ => return expr.children().into_iter().try_for_each(check_arithmetic),
    };
    refuse(expr, problem)
}
