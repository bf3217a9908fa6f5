//! What each call with settings asks for, checked as far as it can be without data.

use super::arguments::{Arguments, number, numbers, truth};
use super::expr::{Expr, refuse};
use crate::error::Result;
use crate::limits;
use crate::number::format_level;

/// `poly()`, `ns()` or `bs()`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct BasisCall {
    pub subject: Expr,
    pub columns: usize,
    pub family: Family,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Family {
    RawPolynomial,
    Polynomial,
    Spline(SplineCall),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SplineCall {
    pub is_natural: bool,
    pub degree: usize,
    /// The number of interior knots.
    pub knot_count: usize,
    /// The interior knots, ascending, unless they are left to the data.
    pub knots: Option<Vec<f64>>,
    pub boundary: Option<[f64; 2]>,
}

impl BasisCall {
    pub(super) fn polynomial(call: &Expr) -> Result<Self> {
        let arguments = Arguments::bind(call, &["degree", "raw"], 1)?;
        let is_raw = arguments.read("raw", "TRUE or FALSE", truth)?.unwrap_or(false);
        Ok(Self {
            subject: arguments.subject.clone(),
            columns: arguments.count("degree", 1..=limits::DEGREE)?.unwrap_or(1),
            family: if is_raw { Family::RawPolynomial } else { Family::Polynomial },
        })
    }

    pub(super) fn spline(call: &Expr, is_natural: bool) -> Result<Self> {
        let arguments = match is_natural {
            true => Arguments::bind(call, &["df", "knots", "Boundary.knots"], 2)?,
            false => Arguments::bind(call, &["df", "knots", "degree", "Boundary.knots"], 3)?,
        };
        let degree = arguments.count("degree", 1..=limits::DEGREE)?.unwrap_or(3);
        let without_knots = if is_natural { 1 } else { degree };
        let df = arguments.count("df", without_knots..=limits::SPLINE_SIZE)?;
        let most_knots = limits::SPLINE_SIZE - without_knots;
        let wanted = format!("at most {most_knots} different numbers, such as c(10, 20),");
        let knots = arguments.read("knots", &wanted, |value| {
            let mut knots = numbers(value)?;
            knots.sort_by(f64::total_cmp);
            (knots.len() <= most_knots && knots.is_sorted_by(|a, b| a < b)).then_some(knots)
        })?;
        let knot_count = match (df, &knots) {
            (Some(_), Some(_)) => return refuse(call, "has both `df` and `knots`; remove one"),
            (Some(df), None) => df - without_knots,
            (None, knots) => knots.as_ref().map_or(0, Vec::len),
        };
        let boundary = arguments.interval("Boundary.knots")?;
        Ok(Self {
            subject: arguments.subject.clone(),
            columns: without_knots + knot_count,
            family: Family::Spline(SplineCall { is_natural, degree, knot_count, knots, boundary }),
        })
    }
}

/// `s()`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SmoothCall {
    pub subject: Expr,
    /// The number of knots, if it is given.
    pub knot_count: Option<usize>,
    pub is_cyclic: bool,
    pub period: Option<[f64; 2]>,
}

impl SmoothCall {
    pub(super) fn new(call: &Expr) -> Result<Self> {
        let is_by = |part: &Expr| matches!(part, Expr::Named(name, _) if name == "by");
        if call.any(&is_by) {
            return refuse(
                call,
                "has `by`, which is not supported; for a curve in each group write ns(x, 4) * g",
            );
        }
        let arguments = Arguments::bind(call, &["k", "bs", "period"], 0)?;
        let subject = arguments.subject.clone();
        if matches!(arguments.get("bs"), Some(Expr::Text(basis)) if basis == "re") {
            return refuse(call, &format!("is a random effect; write (1 | {subject})"));
        }
        let is_cyclic = arguments.read("bs", "\"cr\", \"tp\" or \"cc\"", |value| match value {
            Expr::Text(basis) if basis == "cr" || basis == "tp" => Some(false),
            Expr::Text(basis) if basis == "cc" => Some(true),
            _ => None,
        })?;
        let is_cyclic = is_cyclic.unwrap_or(false);
        let period = arguments.interval("period")?;
        if period.is_some() && !is_cyclic {
            return refuse(call, "has a period but is not cyclic; set bs = \"cc\"");
        }
        let mut this = Self { subject, knot_count: None, is_cyclic, period };
        this.knot_count = arguments.count("k", this.fewest_knots()..=limits::SPLINE_SIZE)?;
        Ok(this)
    }

    pub(crate) fn fewest_knots(&self) -> usize {
        if self.is_cyclic { 4 } else { 3 }
    }

    pub(crate) fn name(&self) -> String {
        format!("s({})", self.subject)
    }
}

/// `scale()`, `center()` or `standardize()`.
pub(crate) struct ScaleCall<'a> {
    pub subject: &'a Expr,
    /// What is subtracted, unless that is the mean.
    pub centre: Option<f64>,
    /// What the difference is divided by, unless that is its root mean square.
    pub spread: Option<f64>,
    /// Whether that mean square is over n − 1, as in R, or over n, as in Python.
    pub is_unbiased: bool,
}

impl<'a> ScaleCall<'a> {
    /// `None` for any other expression.
    pub(crate) fn of(call: &'a Expr) -> Result<Option<Self>> {
        let Expr::Call(name, _) = call else { return Ok(None) };
        let arguments = match *name {
            "scale" => Arguments::bind(call, &["center", "scale"], 2)?,
            "center" | "standardize" => Arguments::bind(call, &[], 0)?,
            _ => return Ok(None),
        };
        let fixed = |value: &Expr, if_false: f64| match truth(value) {
            Some(is_learnt) => Some((!is_learnt).then_some(if_false)),
            None => number(value).map(Some),
        };
        let centre = arguments.read("center", "TRUE, FALSE or a number", |own| fixed(own, 0.0))?;
        let spread = arguments.read("scale", "TRUE, FALSE or a positive number", |own| {
            fixed(own, 1.0).filter(|spread| spread.is_none_or(|spread| spread > 0.0))
        })?;
        Ok(Some(Self {
            subject: arguments.subject,
            centre: centre.flatten(),
            spread: if *name == "center" { Some(1.0) } else { spread.flatten() },
            is_unbiased: *name == "scale",
        }))
    }
}

/// The level that `C(g, Treatment("a"))` names. `None` for any other expression.
pub(crate) fn reference_level(call: &Expr) -> Result<Option<String>> {
    let Expr::Call("C", arguments) = call else { return Ok(None) };
    let level = match &arguments[1..] {
        [] => return Ok(None),
        [Expr::Call("Treatment", inner)] => match &inner[..] {
            [Expr::Named(name, level)] if name == "reference" => Some(&**level),
            [level] => Some(level),
            _ => None,
        },
        _ => None,
    };
    match (level, level.and_then(number)) {
        (Some(Expr::Text(text)), _) => Ok(Some(text.clone())),
        (_, Some(value)) => Ok(Some(format_level(value))),
        _ => refuse(
            call,
            "can only have treatment contrasts; write C(g), or C(g, Treatment(\"a\")) to make \
             \"a\" the reference",
        ),
    }
}
