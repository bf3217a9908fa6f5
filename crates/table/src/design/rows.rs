//! The complete rows of a table, and the values of expressions in them.

use ndarray::Array2;

use super::rank::ROUNDING;
use super::scaling::Scaling;
use crate::basis::is_interval;
use crate::error::{Error, Result, shorten};
use crate::formula::{Expr, ScaleCall, Terms};
use crate::labels::Labels;
use crate::names::canonical;
use crate::number::Kind;
use crate::table::Table;

pub(super) struct Rows<'a> {
    pub table: &'a Table,
    pub kept: Vec<usize>,
    pub dropped_by_column: Vec<(String, usize)>,
    /// What each `scale()` stands for.
    pub scalings: Vec<Scaling>,
}

impl<'a> Rows<'a> {
    /// The rows that have a value in each of `columns`.
    pub(super) fn complete(table: &'a Table, columns: &[String]) -> Result<Self> {
        let mut complete = vec![true; table.rows()];
        let mut dropped_by_column: Vec<(String, usize)> = Vec::new();
        for name in columns {
            let (name, cells) = table.sound_column(name)?;
            let mut missing = 0;
            for (keep, _) in
                complete.iter_mut().zip(&cells.kinds).filter(|(_, kind)| **kind == Kind::Missing)
            {
                *keep = false;
                missing += 1;
            }
            if missing > 0 && dropped_by_column.iter().all(|(counted, _)| counted != name) {
                dropped_by_column.push((name.to_owned(), missing));
            }
        }
        let mut kept = Vec::from_iter(0..table.rows());
        if !dropped_by_column.is_empty() {
            kept.retain(|&i| complete[i]);
        }
        Ok(Self { table, kept, dropped_by_column, scalings: Vec::new() })
    }

    /// Takes the centre and spread of each `scale()` from these rows, of which there must be some.
    pub(super) fn learn_scalings(&mut self, terms: &Terms) -> Result<()> {
        for expr in terms.scalings() {
            if let Some(call) = ScaleCall::of(expr)? {
                self.scalings.push(Scaling::learn(expr, &call, &self.sorted(call.subject)?)?);
            }
        }
        Ok(())
    }

    /// The values of `expr`, ascending. What is learnt from these does not depend on the order of
    /// the rows, even by rounding.
    pub(super) fn sorted(&self, expr: &Expr) -> Result<Vec<f64>> {
        let mut values = self.evaluate(expr)?;
        values.sort_unstable_by(f64::total_cmp);
        Ok(values)
    }

    /// The ends of the `sorted` values of a curve's `subject`. There must be some.
    pub(super) fn range(&self, curve: &Expr, subject: &Expr, sorted: &[f64]) -> Result<[f64; 2]> {
        let (low, high) = (sorted[0], sorted[sorted.len() - 1]);
        if high - low <= ROUNDING * low.abs() {
            return Err(Error::Constant { name: subject.to_string() });
        }
        if !is_interval([low, high]) {
            return Err(self.unfit(curve, "has values too far apart; use larger units".into()));
        }
        Ok([low, high])
    }

    /// The error for a term that these rows cannot carry.
    pub(super) fn unfit(&self, term: &Expr, problem: String) -> Error {
        Error::Term { file: self.table.source().into(), term: shorten(&term.to_string()), problem }
    }

    /// A matrix with a row for each kept row. `fill` gets the row's number, and its cells as zeros.
    pub(super) fn matrix(
        &self,
        columns: usize,
        mut fill: impl FnMut(usize, &mut [f64]) -> Result<()>,
    ) -> Result<Array2<f64>> {
        let rows = self.kept.len();
        let too_large = || Error::Memory { rows, columns };
        let mut cells = Vec::new();
        cells.try_reserve_exact(rows.saturating_mul(columns)).map_err(|_| too_large())?;
        for k in 0..rows {
            cells.resize((k + 1) * columns, 0.0);
            fill(k, &mut cells[k * columns..])?;
        }
        Array2::from_shape_vec((rows, columns), cells).map_err(|_| too_large())
    }

    /// The columns of `term`, which `fill` writes from each kept row's `x`. All must be finite.
    pub(super) fn tabulate(
        &self,
        term: &Expr,
        x: &[f64],
        columns: usize,
        mut fill: impl FnMut(f64, &mut [f64]),
    ) -> Result<Array2<f64>> {
        self.matrix(columns, |k, out| {
            fill(x[k], out);
            match out.iter().all(|value| value.is_finite()) {
                true => Ok(()),
                false => Err(self.undefined(term, k)),
            }
        })
    }

    /// The value of `expr` in each kept row, with TRUE as 1. Every step must be finite.
    pub(super) fn evaluate(&self, mut expr: &Expr) -> Result<Vec<f64>> {
        // A long sum is as deep as it is long, so its left side is walked and not recursed into.
        let mut pending = vec![];
        while let (Expr::Binary(operator, left, right), None) = (expr, expr.text_comparison()) {
            pending.push((expr, *operator, &**right));
            expr = left;
        }
        let apply = |left, (whole, operator, right): (&Expr, &str, &Expr)| {
            self.finite(whole, self.binary(operator, left, right)?)
        };
        pending.into_iter().rev().try_fold(self.operand(expr)?, apply)
    }

    fn operand(&self, expr: &Expr) -> Result<Vec<f64>> {
        if let Some((name, text, equal)) = expr.text_comparison() {
            return self.compare_text(name, text, equal);
        }
        let values = match expr {
            Expr::Number(value) => vec![*value; self.kept.len()],
            Expr::Column(name) => {
                let days = self.table.days(name)?;
                let column =
                    days.as_ref().map_or_else(|| self.table.numbers(name), |own| Ok(own.view()))?;
                self.kept.iter().map(|&i| column[i]).collect()
            }
            Expr::Group(inner) | Expr::Packaged(_, inner) => self.evaluate(inner)?,
            Expr::Call(_, arguments) if expr.is_scaling() => self.scaled(expr, &arguments[0])?,
            Expr::Unary(operator, inner) => self.unary(operator, inner)?,
            Expr::Binary(operator, left, right) => {
                self.binary(operator, self.evaluate(left)?, right)?
            }
            Expr::Call(name, arguments) if arguments.len() == 2 => {
                self.binary(name, self.evaluate(&arguments[0])?, &arguments[1])?
            }
            Expr::Call(name, arguments) => self.unary(name, &arguments[0])?,
            Expr::Text(_) | Expr::Named(..) | Expr::Truth(_) | Expr::Dot => {
                vec![f64::NAN; self.kept.len()]
            }
        };
        self.finite(expr, values)
    }

    fn scaled(&self, call: &Expr, subject: &Expr) -> Result<Vec<f64>> {
        let term = call.to_string();
        let scaling = self.scalings.iter().find(|own| own.term == term);
        let scale = |x| scaling.map_or(f64::NAN, |own| own.apply(x));
        Ok(self.evaluate(subject)?.into_iter().map(scale).collect())
    }

    pub(super) fn finite(&self, expr: &Expr, values: Vec<f64>) -> Result<Vec<f64>> {
        match values.iter().position(|value| !value.is_finite()) {
            Some(k) => Err(self.undefined(expr, k)),
            None => Ok(values),
        }
    }

    fn unary(&self, name: &str, argument: &Expr) -> Result<Vec<f64>> {
        let function: fn(f64) -> f64 = match name {
            "I" | "+" => |x| x,
            "-" => |x| -x,
            "!" => |x| f64::from(x == 0.0),
            "abs" => f64::abs,
            "cos" => f64::cos,
            "exp" => f64::exp,
            "log" => f64::ln,
            "log10" => f64::log10,
            "log1p" => f64::ln_1p,
            "log2" => f64::log2,
            "sin" => f64::sin,
            "sqrt" => f64::sqrt,
            _ => |_| f64::NAN,
        };
        Ok(self.evaluate(argument)?.into_iter().map(function).collect())
    }

    fn binary(&self, name: &str, left: Vec<f64>, right: &Expr) -> Result<Vec<f64>> {
        let function: fn(f64, f64) -> f64 = match name {
            "+" => |a, b| a + b,
            "-" => |a, b| a - b,
            "*" => |a, b| a * b,
            "/" => |a, b| a / b,
            "^" => |a, b| if b == 2.0 { a * a } else { a.powf(b) },
            "<" => |a, b| f64::from(a < b),
            "<=" => |a, b| f64::from(a <= b),
            ">" => |a, b| f64::from(a > b),
            ">=" => |a, b| f64::from(a >= b),
            "==" => |a, b| f64::from(a == b),
            "!=" => |a, b| f64::from(a != b),
            "&" => |a, b| f64::from(a != 0.0 && b != 0.0),
            "|" => |a, b| f64::from(a != 0.0 || b != 0.0),
            "log" => f64::log,
            "elogit" => |y, n| {
                if (0.0..=n).contains(&y) { ((y + 0.5) / (n - y + 0.5)).ln() } else { f64::NAN }
            },
            _ => |_, _| f64::NAN,
        };
        Ok(left.into_iter().zip(self.evaluate(right)?).map(|(a, b)| function(a, b)).collect())
    }

    fn compare_text(&self, name: &str, text: &str, equal: bool) -> Result<Vec<f64>> {
        let labels = Labels::of_text(self.table.column(name)?.1, false);
        let text = canonical(text.trim());
        let level = labels.levels.iter().position(|level| *level == text);
        Ok(self.kept.iter().map(|&i| f64::from((labels.codes[i] == level) == equal)).collect())
    }

    /// The error for `expr` in the `k`th kept row.
    fn undefined(&self, expr: &Expr, k: usize) -> Error {
        let at = self.table.place(self.kept[k]);
        Error::Undefined { at, expression: expr.to_string(), inputs: self.inputs(expr, k) }
    }

    /// What `expr` reads in the `k`th kept row, as ` where x = 0`.
    pub(super) fn inputs(&self, expr: &Expr, k: usize) -> String {
        let row = self.kept[k];
        let mut names = Vec::new();
        expr.add_columns(&mut names);
        let input = |name: &String| {
            Some(format!("{name} = {}", self.table.column(name).ok()?.1.text_at(row)))
        };
        let inputs: Vec<String> = names.iter().take(5).filter_map(input).collect();
        if inputs.is_empty() { String::new() } else { format!(" where {}", inputs.join(" and ")) }
    }
}

impl Table {
    /// The rows that have a value in each of `columns`, and how many values each column lacks, if
    /// any.
    #[expect(clippy::type_complexity, reason = "the counts are as a `Frame` has them")]
    pub fn complete_rows(&self, columns: &[String]) -> Result<(Vec<usize>, Vec<(String, usize)>)> {
        Rows::complete(self, columns).map(|rows| (rows.kept, rows.dropped_by_column))
    }
}
