//! The settings of a call, matched by name or by position and read as values.

use std::ops::RangeInclusive;

use super::expr::{Expr, refuse};
use crate::error::{Result, shorten};

/// A call such as `ns(x, df = 3)`.
pub(super) struct Arguments<'a> {
    call: &'a Expr,
    /// The first argument.
    pub subject: &'a Expr,
    settings: Vec<(&'a str, &'a Expr)>,
}

impl<'a> Arguments<'a> {
    /// The call takes the settings `names`. The first `positional` of them may be left unnamed.
    pub(super) fn bind(call: &'a Expr, names: &[&'a str], positional: usize) -> Result<Self> {
        let (subject, rest) = match call.as_call().and_then(|(_, all)| all.split_first()) {
            Some((Expr::Named(..), _)) | None => {
                return refuse(call, "must start with its variable, with no name before it");
            }
            Some(arguments) => arguments,
        };
        let takes = match names {
            [] => "it takes only a variable".to_owned(),
            _ => format!("after the variable it takes {} =", names.join(" =, ")),
        };
        let mut this = Self { call, subject, settings: Vec::new() };
        for argument in rest {
            let Expr::Named(name, value) = argument else { continue };
            if !names.contains(&name.as_str()) {
                return refuse(call, &format!("has no setting `{}`; {takes}", shorten(name)));
            }
            if this.get(name).is_some() {
                return refuse(call, &format!("has `{name}` twice; remove one"));
            }
            this.settings.push((name, value));
        }
        for value in rest.iter().filter(|argument| !matches!(argument, Expr::Named(..))) {
            if value.any(&|part| matches!(part, Expr::Column(_))) {
                return refuse(
                    call,
                    "takes one variable, and values written out as its settings; give each \
                     variable a term of its own",
                );
            }
            let Some(name) = names[..positional].iter().find(|name| this.get(name).is_none())
            else {
                return refuse(call, &format!("has an argument too many, or unnamed; {takes}"));
            };
            this.settings.push((name, value));
        }
        Ok(this)
    }

    pub(super) fn get(&self, name: &str) -> Option<&'a Expr> {
        self.settings.iter().find(|(own, _)| *own == name).map(|&(_, value)| value)
    }

    /// A setting, if it is given. `wanted` describes the values that `convert` accepts.
    pub(super) fn read<T>(
        &self,
        name: &str,
        wanted: &str,
        convert: impl FnOnce(&'a Expr) -> Option<T>,
    ) -> Result<Option<T>> {
        match self.get(name).map(convert) {
            Some(None) => refuse(self.call, &format!("needs {wanted} as `{name}`")),
            value => Ok(value.flatten()),
        }
    }

    pub(super) fn count(&self, name: &str, range: RangeInclusive<usize>) -> Result<Option<usize>> {
        let wanted = format!("a whole number from {} to {}", range.start(), range.end());
        self.read(name, &wanted, |value| {
            let whole = number(value).filter(|value| value.fract() == 0.0 && *value >= 0.0)?;
            Some(whole as usize).filter(|count| range.contains(count))
        })
    }

    pub(super) fn interval(&self, name: &str) -> Result<Option<[f64; 2]>> {
        self.read(name, "two increasing numbers, such as c(0, 365),", |value| {
            let [low, high] = numbers(value)?.try_into().ok()?;
            (low < high && (high - low).is_finite()).then_some([low, high])
        })
    }
}

pub(super) fn truth(value: &Expr) -> Option<bool> {
    let Expr::Truth(word) = value else { return None };
    Some(word.starts_with('T'))
}

/// The finite value of arithmetic on numbers alone.
pub(super) fn number(value: &Expr) -> Option<f64> {
    let result = match value {
        Expr::Number(value) => *value,
        Expr::Group(inner) | Expr::Unary("+", inner) => number(inner)?,
        Expr::Unary("-", inner) => -number(inner)?,
        Expr::Binary("+", left, right) => number(left)? + number(right)?,
        Expr::Binary("-", left, right) => number(left)? - number(right)?,
        Expr::Binary("*", left, right) => number(left)? * number(right)?,
        Expr::Binary("/", left, right) => number(left)? / number(right)?,
        _ => return None,
    };
    result.is_finite().then_some(result)
}

/// The numbers in `c(…)`, or a single one.
pub(super) fn numbers(value: &Expr) -> Option<Vec<f64>> {
    match value {
        Expr::Call("c", items) => items.iter().map(number).collect(),
        _ => Some(vec![number(value)?]),
    }
}
