//! A response as a monotonic function of one quantity, and the way back to that quantity.

use super::{Expr, Formula};

/// The steps from a quantity, such as `rain`, to a response such as `log(rain + 1)`.
#[doc(hidden)]
#[derive(Debug, Clone, PartialEq)]
pub struct Transform {
    /// From the innermost to the outermost.
    steps: Vec<Step>,
}

/// A function of x that has an inverse.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Step {
    /// factor·x + shift.
    Linear { factor: f64, shift: f64 },
    /// The natural logarithm.
    Log,
    /// x to this positive power. Unless that is an odd number, x is taken not to be negative.
    Power(f64),
    /// x/(whole − x).
    Odds { whole: f64 },
}

impl Step {
    /// Outside the function's domain, it is infinite.
    fn apply(self, x: f64) -> f64 {
        match self {
            Self::Linear { factor, shift } => factor * x + shift,
            Self::Log => x.max(0.0).ln(),
            Self::Power(power) if power % 2.0 == 1.0 => x.powf(power),
            Self::Power(_) if x < 0.0 => f64::NEG_INFINITY,
            Self::Power(power) => x.powf(power),
            Self::Odds { whole } => x / (whole - x).max(0.0),
        }
    }

    /// Beyond the function's range, it is the nearest end of the domain.
    fn undo(self, value: f64) -> f64 {
        match self {
            Self::Linear { factor, shift } => (value - shift) / factor,
            Self::Log => value.exp(),
            Self::Power(power) if power % 2.0 == 1.0 => {
                value.abs().powf(power.recip()).copysign(value)
            }
            Self::Power(0.5) => value.max(0.0).powi(2),
            Self::Power(power) => value.max(0.0).powf(power.recip()),
            Self::Odds { whole } => whole / (1.0 + value.max(0.0).recip()),
        }
    }
}

impl Transform {
    /// The response at a value of the quantity. It is infinite where there is none.
    pub fn apply(&self, quantity: f64) -> f64 {
        self.steps.iter().fold(quantity, |value, step| step.apply(value))
    }

    /// The quantity at a value of the response.
    pub fn undo(&self, response: f64) -> f64 {
        self.steps.iter().rev().fold(response, |value, step| step.undo(value))
    }

    /// Whether the response is the quantity itself.
    pub fn is_identity(&self) -> bool {
        self.steps.is_empty()
    }

    /// Whether it only changes the units.
    pub fn is_linear(&self) -> bool {
        self.steps.iter().all(|step| matches!(step, Step::Linear { .. }))
    }

    /// Whether the response rises with the quantity.
    pub fn is_increasing(&self) -> bool {
        let reverses = |step: &&Step| matches!(step, Step::Linear { factor, .. } if *factor < 0.0);
        self.steps.iter().filter(reverses).count() % 2 == 0
    }
}

impl Formula {
    /// The response as a function of one column, or of the ratio of two, if that can be undone.
    /// The events of `cbind()` count as a column.
    #[doc(hidden)]
    pub fn transform(&self) -> Option<Transform> {
        let mut steps = vec![];
        let mut expr = self.response.bare();
        while !is_quantity(expr) && !self.has_trials() {
            let (inner, own) = outermost(expr)?;
            steps.splice(..0, own);
            expr = inner.bare();
        }
        Some(Transform { steps })
    }
}

fn is_quantity(expr: &Expr) -> bool {
    match expr {
        Expr::Binary("/", left, right) => {
            matches!((left.bare(), right.bare()), (Expr::Column(_), Expr::Column(_)))
        }
        _ => matches!(expr, Expr::Column(_)),
    }
}

fn linear(factor: f64, shift: f64) -> Option<Step> {
    (factor.is_normal() && shift.is_finite()).then_some(Step::Linear { factor, shift })
}

/// The argument of an expression's last operation, and the steps of that operation.
fn outermost(expr: &Expr) -> Option<(&Expr, Vec<Step>)> {
    let in_base = |base: f64| Some(vec![Step::Log, linear(base.ln().recip(), 0.0)?]);
    match expr {
        Expr::Unary("+", inner) => Some((inner, vec![])),
        Expr::Unary("-", inner) => Some((inner, vec![linear(-1.0, 0.0)?])),
        Expr::Binary(operator, left, right) => {
            of_operator(operator, left, right).map(|(inner, step)| (inner, vec![step]))
        }
        Expr::Call(name, arguments) => {
            let steps = match (*name, &arguments[1..]) {
                ("log", []) => vec![Step::Log],
                ("log", [base]) => in_base(constant(base)?)?,
                ("log10", _) => in_base(10.0)?,
                ("log2", _) => in_base(2.0)?,
                ("log1p", _) => vec![linear(1.0, 1.0)?, Step::Log],
                ("sqrt", _) => vec![Step::Power(0.5)],
                _ => return None,
            };
            Some((&arguments[0], steps))
        }
        _ => None,
    }
}

fn of_operator<'a>(operator: &str, left: &'a Expr, right: &'a Expr) -> Option<(&'a Expr, Step)> {
    Some(match (operator, constant(left), constant(right)) {
        ("+", None, Some(shift)) => (left, linear(1.0, shift)?),
        ("+", Some(shift), None) => (right, linear(1.0, shift)?),
        ("-", None, Some(shift)) => (left, linear(1.0, -shift)?),
        ("-", Some(shift), None) => (right, linear(-1.0, shift)?),
        ("*", None, Some(factor)) => (left, linear(factor, 0.0)?),
        ("*", Some(factor), None) => (right, linear(factor, 0.0)?),
        ("/", None, Some(divisor)) => (left, linear(divisor.recip(), 0.0)?),
        ("^", None, Some(power)) if power > 0.0 => (left, Step::Power(power)),
        ("/", None, None) => match right.bare() {
            Expr::Binary("-", whole, part) if part.bare() == left.bare() => {
                (left, Step::Odds { whole: constant(whole).filter(|&whole| whole > 0.0)? })
            }
            _ => return None,
        },
        _ => return None,
    })
}

/// The value of a number, or of a fraction such as `(1/3)`.
fn constant(expr: &Expr) -> Option<f64> {
    let number = |expr: &Expr| match expr.bare() {
        Expr::Number(value) => Some(*value),
        _ => None,
    };
    match expr.bare() {
        Expr::Unary("-", inner) => Some(-number(inner)?),
        Expr::Binary("/", left, right) => Some(number(left)? / number(right)?),
        _ => number(expr),
    }
}

#[cfg(test)]
mod tests {
    use crate::{Column, Design, Formula, Table};

    #[test]
    fn each_transform_is_the_one_that_a_design_applies_and_is_undone() {
        let values = vec![0.2, 0.35, 0.9];
        let table =
            Table::from_columns("t", vec![("y".into(), Column::Numbers(values.clone()))]).unwrap();
        let responses = "y log(y) log(y,3) log10(2*y+1) log2(y/4) log1p(y) sqrt(y) I(y^(1/3)) \
                         I((y^0.3-1)/0.3) I(-log(y)) I(5-y^3) log(y/(1-y)) log(y/(100-y))";
        for response in responses.split(' ') {
            let formula = Formula::parse(&format!("{response} ~ 1")).unwrap();
            let coded = Design::learn(&formula, &table, &[]).unwrap().1.response;
            let transform = formula.transform().unwrap();
            assert_eq!(transform.is_increasing(), coded[1] > coded[0], "{response}");
            for (&value, &expected) in values.iter().zip(&coded) {
                assert!((transform.apply(value) - expected).abs() < 1e-12, "{response}");
                assert!((transform.undo(expected) - value).abs() < 1e-12, "{response}");
            }
        }
        for response in "abs(y) I(1/y) I(y^-1) exp(y) I(y>0) I(y*z) elogit(y,n) I(0*y)".split(' ') {
            assert_eq!(Formula::parse(&format!("{response} ~ 1")).unwrap().transform(), None);
        }
    }
}
