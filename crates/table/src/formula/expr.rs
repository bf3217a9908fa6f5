//! The syntax tree of an R expression, printed as R prints it.

use std::fmt;

use crate::error::{Error, Result, shorten};
use crate::number::format_as_r;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Expr {
    Number(f64),
    Text(String),
    Column(String),
    Group(Box<Expr>),
    /// `-`, `+` or `!`.
    Unary(&'static str, Box<Expr>),
    Binary(&'static str, Box<Expr>, Box<Expr>),
    Call(&'static str, Vec<Expr>),
    /// A call after the name of its package, such as `np.` or `splines::`.
    Packaged(&'static str, Box<Expr>),
    /// An argument such as `df = 3`.
    Named(String, Box<Expr>),
    /// A setting that is true or false, as it is spelt.
    Truth(&'static str),
    /// Every other column.
    Dot,
}

/// The error for an expression that has this `problem`.
pub(super) fn refuse<T>(expr: &Expr, problem: &str) -> Result<T> {
    Err(Error::Formula(format!("{} {problem}", shorten(&expr.to_string()))))
}

impl Expr {
    /// The argument of `factor(…)`.
    pub(crate) fn factor_argument(&self) -> Option<&Expr> {
        match self {
            Self::Call("factor" | "as.factor" | "C", arguments) => arguments.first(),
            _ => None,
        }
    }

    /// The function and the arguments of a call, whatever its package.
    pub(super) fn as_call(&self) -> Option<(&'static str, &[Expr])> {
        match self {
            Self::Call(name, arguments) => Some((name, arguments)),
            Self::Packaged(_, call) => call.as_call(),
            _ => None,
        }
    }

    /// Whether it is a call of `scale()` or its like.
    pub(crate) fn is_scaling(&self) -> bool {
        matches!(self, Self::Call("scale" | "center" | "standardize", _))
    }

    /// The expression inside any parentheses and `I(…)`, without its package.
    pub(crate) fn bare(&self) -> &Expr {
        match self {
            Self::Group(inner) | Self::Packaged(_, inner) => inner.bare(),
            Self::Call("I", arguments) => arguments.first().map_or(self, Self::bare),
            _ => self,
        }
    }

    /// Whether R would give TRUE or FALSE.
    pub(crate) fn is_logical(&self) -> bool {
        matches!(
            self.bare(),
            Self::Unary("!", _)
                | Self::Binary("<" | "<=" | ">" | ">=" | "==" | "!=" | "&" | "|", ..)
        )
    }

    /// For `column == "text"` or `column != "text"`: the column, the text, and whether they must be
    /// equal.
    pub(crate) fn text_comparison(&self) -> Option<(&str, &str, bool)> {
        let Self::Binary(operator @ ("==" | "!="), left, right) = self else { return None };
        match (&**left, &**right) {
            (Self::Column(name), Self::Text(text)) | (Self::Text(text), Self::Column(name)) => {
                Some((name, text, *operator == "=="))
            }
            _ => None,
        }
    }

    pub(super) fn children(&self) -> Vec<&Expr> {
        match self {
            Self::Number(_) | Self::Text(_) | Self::Column(_) | Self::Truth(_) | Self::Dot => {
                Vec::new()
            }
            Self::Group(inner)
            | Self::Unary(_, inner)
            | Self::Packaged(_, inner)
            | Self::Named(_, inner) => vec![inner],
            Self::Binary(_, left, right) => vec![left, right],
            Self::Call(_, arguments) => arguments.iter().collect(),
        }
    }

    /// Whether this or any expression within it passes the test.
    pub(super) fn any(&self, test: &impl Fn(&Expr) -> bool) -> bool {
        test(self) || self.children().into_iter().any(|child| child.any(test))
    }

    /// Adds the scalings here that `found` lacks, each after those within it.
    pub(super) fn add_scalings<'a>(&'a self, found: &mut Vec<&'a Expr>) {
        self.children().into_iter().for_each(|child| child.add_scalings(found));
        if self.is_scaling() && !found.contains(&self) {
            found.push(self);
        }
    }

    /// Adds the columns read here that `names` lacks.
    pub(crate) fn add_columns(&self, names: &mut Vec<String>) {
        match self {
            Self::Column(name) if !names.contains(name) => names.push(name.clone()),
            _ => self.children().into_iter().for_each(|child| child.add_columns(names)),
        }
    }
}

pub(super) fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() || c == '.' || c == '_' || unicode_normalization::char::is_combining_mark(c)
}

fn needs_backticks(name: &str) -> bool {
    let starts_well = name.strip_prefix('.').unwrap_or(name).starts_with(char::is_alphabetic);
    !(starts_well && name.chars().all(is_name_part))
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(value) => f.write_str(&format_as_r(*value)),
            Self::Text(text) if text.contains('"') => write!(f, "'{text}'"),
            Self::Text(text) => write!(f, "\"{text}\""),
            Self::Column(name) if name.contains('`') => {
                write!(f, "Q({})", Self::Text(name.clone()))
            }
            Self::Column(name) if needs_backticks(name) => write!(f, "`{name}`"),
            Self::Column(name) => f.write_str(name),
            Self::Group(inner) => write!(f, "({inner})"),
            Self::Packaged(package, call) => write!(f, "{package}{call}"),
            Self::Named(name, value) => write!(f, "{name} = {value}"),
            Self::Truth(word) => f.write_str(word),
            Self::Dot => f.write_str("."),
            Self::Unary(operator, inner) => write!(f, "{operator}{inner}"),
            Self::Binary(operator @ ("/" | "^" | ":"), left, right) => {
                write!(f, "{left}{operator}{right}")
            }
            Self::Binary(operator, left, right) => write!(f, "{left} {operator} {right}"),
            Self::Call(name, arguments) => {
                let arguments: Vec<String> = arguments.iter().map(Self::to_string).collect();
                write!(f, "{name}({})", arguments.join(", "))
            }
        }
    }
}
