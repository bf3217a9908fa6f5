//! The right-hand side of a formula, expanded into terms as R's `terms()` does.

use std::collections::HashSet;

use super::arithmetic::check_arithmetic;
use super::expr::{Expr, refuse};
use super::random::RandomTerm;
use super::variable::{Kind, Variable};
use crate::error::{Error, Result};
use crate::limits;

/// The positions in [`Terms::variables`] of the variables that are multiplied, ascending.
pub(crate) type Term = Vec<usize>;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Terms {
    pub intercept: bool,
    /// In order of first appearance. Each effect is one, and is a term by itself.
    pub variables: Vec<Variable>,
    /// Main effects, then two-way interactions, and so on.
    pub terms: Vec<Term>,
    pub offsets: Vec<Expr>,
}

const ONLY_ADDED: &str = "can only be added, with `+`";

/// Where in the formula an expression stands.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Added,
    Removed,
    Crossed,
}

impl Role {
    fn negated(self) -> Self {
        match self {
            Self::Added => Self::Removed,
            Self::Removed => Self::Added,
            Self::Crossed => Self::Crossed,
        }
    }
}

impl Terms {
    pub(super) fn new(right: &Expr) -> Result<Self> {
        let mut this =
            Self { intercept: true, variables: Vec::new(), terms: Vec::new(), offsets: Vec::new() };
        let mut terms = this.expand(right, Role::Added)?;
        terms.sort_by_key(Vec::len);
        // Forget the variables whose every term was removed.
        let in_terms: HashSet<usize> = terms.iter().flatten().copied().collect();
        let used: Vec<usize> = (0..this.variables.len()).filter(|v| in_terms.contains(v)).collect();
        let is_lost = |(v, own): &(usize, &Variable)| own.is_effect() && !in_terms.contains(v);
        if let Some((_, effect)) = this.variables.iter().enumerate().find(is_lost) {
            return refuse(&effect.expr, ONLY_ADDED);
        }
        terms.iter_mut().flatten().for_each(|v| *v = used.partition_point(|u| u < v));
        let variables = used.iter().map(|&v| this.variables[v].clone()).collect();
        let this = Self { variables, terms, ..this };
        this.check_lines()?;
        Ok(this)
    }

    /// Every call of `scale()` and its like, each after those within it.
    pub(crate) fn scalings(&self) -> Vec<&Expr> {
        let mut found = Vec::new();
        self.inputs().for_each(|expr| expr.add_scalings(&mut found));
        found
    }

    /// The expressions that are read in each row.
    pub(super) fn inputs(&self) -> impl Iterator<Item = &Expr> {
        self.variables.iter().flat_map(Variable::inputs).chain(&self.offsets)
    }

    /// Refuses `x + s(x)`.
    fn check_lines(&self) -> Result<()> {
        for smooth in &self.variables {
            let Kind::Smooth(call) = &smooth.kind else { continue };
            let mut alone = self.terms.iter().filter(|term| term.len() == 1);
            let line =
                alone.find(|term| self.variables[term[0]].expr.bare() == call.subject.bare());
            if let Some(term) = line.filter(|_| !call.is_cyclic) {
                let line = &self.variables[term[0]].expr;
                let problem = format!(
                    "already holds the straight line in {line}; remove that term, or end the \
                     formula with - {line}"
                );
                return refuse(&smooth.expr, &problem);
            }
        }
        Ok(())
    }

    fn expand(&mut self, expr: &Expr, role: Role) -> Result<Vec<Term>> {
        if let Some(effects) = RandomTerm::split(expr)? {
            let variable = |term| Variable { expr: expr.clone(), kind: Kind::Random(term) };
            return effects.into_iter().map(|term| self.add_effect(variable(term), role)).collect();
        }
        match expr {
            Expr::Group(inner) | Expr::Unary("+", inner) => self.expand(inner, role),
            Expr::Unary("-", inner) => self.expand(inner, role.negated()).map(|_| Vec::new()),
            Expr::Binary("+" | "-" | ":" | "*" | "/", ..) => self.chain(expr, role),
            Expr::Binary("^", base, power) => self.power(expr, base, power),
            _ => self.leaf(expr, role),
        }
    }

    /// Operators from left to right, in a loop, since a long sum would exhaust the stack.
    fn chain(&mut self, mut expr: &Expr, mut role: Role) -> Result<Vec<Term>> {
        let mut steps = vec![];
        while let Expr::Binary(operator @ ("+" | "-" | ":" | "*" | "/"), left, right) = expr {
            role = if matches!(*operator, "+" | "-") { role } else { Role::Crossed };
            steps.push((*operator, right, if *operator == "-" { role.negated() } else { role }));
            expr = left;
        }
        let first = self.expand(expr, role)?;
        steps.into_iter().rev().try_fold(first, |left, (operator, right, role)| {
            let right = self.expand(right, role)?;
            match operator {
                "+" => distinct(left.into_iter().chain(right)),
                "-" => {
                    let removed: HashSet<Term> = right.into_iter().collect();
                    Ok(left.into_iter().filter(|term| !removed.contains(term)).collect())
                }
                ":" => cross(&left, &right),
                "*" => distinct([left.clone(), right.clone(), cross(&left, &right)?].concat()),
                _ => distinct([left.clone(), cross(&[left.concat()], &right)?].concat()),
            }
        })
    }

    /// `(a + b + c)^2`: every interaction up to that order.
    fn power(&mut self, whole: &Expr, base: &Expr, power: &Expr) -> Result<Vec<Term>> {
        let has_dot = base.any(&|part| *part == Expr::Dot);
        let base = self.expand(base, Role::Crossed)?;
        let has_several = has_dot || base.len() > 1;
        let order = match *power {
            // R takes x^2 to mean x, which is never what its writer meant.
            Expr::Number(order) if order >= 1.0 && order.fract() == 0.0 && has_several => {
                order as usize
            }
            _ => {
                return refuse(
                    whole,
                    "is not a crossing of terms; for arithmetic, put it inside I()",
                );
            }
        };
        (1..order.min(base.len())).try_fold(base.clone(), |terms, _| cross(&base, &terms))
    }

    fn leaf(&mut self, expr: &Expr, role: Role) -> Result<Vec<Term>> {
        match expr {
            Expr::Number(value) if role != Role::Crossed && (*value == 0.0 || *value == 1.0) => {
                self.intercept = (*value == 1.0) == (role == Role::Added);
                Ok(Vec::new())
            }
            Expr::Number(_) => {
                refuse(expr, "is not a term; put arithmetic inside I(), or backticks around a name")
            }
            Expr::Binary("|" | "||", ..) => refuse(
                expr,
                "needs parentheses around a random effect, as in y ~ x + (1 | g), or I() around a \
                 condition",
            ),
            Expr::Call("offset", _) if role != Role::Added => refuse(expr, ONLY_ADDED),
            Expr::Call("offset", arguments) => {
                check_arithmetic(&arguments[0])?;
                if !self.offsets.contains(&arguments[0]) {
                    self.offsets.push(arguments[0].clone());
                }
                Ok(Vec::new())
            }
            _ => {
                let variable = Variable::new(expr)?;
                if variable.is_effect() {
                    return Ok(vec![self.add_effect(variable, role)?]);
                }
                let known = self.variables.iter().position(|known| *known == variable);
                Ok(vec![vec![known.unwrap_or_else(|| self.add(variable))]])
            }
        }
    }

    fn add(&mut self, variable: Variable) -> usize {
        self.variables.push(variable);
        self.variables.len() - 1
    }

    fn add_effect(&mut self, effect: Variable, role: Role) -> Result<Term> {
        let problem = match (role, &effect.kind) {
            (Role::Removed, _) => ONLY_ADDED.into(),
            (Role::Crossed, Kind::Smooth(call)) => format!(
                "cannot be in an interaction; add it with `+`, or cross ns({}, 4) in its place",
                call.subject
            ),
            (Role::Crossed, _) => {
                "cannot be in an interaction; add it with `+`, as (0 + x | g) for a slope or \
                 (1 | a:b) for two groups"
                    .into()
            }
            _ if self.variables.iter().any(|known| known.is_same_effect_as(&effect)) => {
                format!("gives the effect `{}` a second time; keep only one", effect.name())
            }
            _ if self.variables.len() >= limits::COEFFICIENTS => return Err(too_many_terms()),
            _ => return Ok(vec![self.add(effect)]),
        };
        refuse(&effect.expr, &problem)
    }
}

fn too_many_terms() -> Error {
    Error::Limit { what: "the formula".into(), limit: limits::COEFFICIENTS, unit: "terms" }
}

/// The first appearance of each term.
fn distinct(terms: impl IntoIterator<Item = Term>) -> Result<Vec<Term>> {
    let mut seen = HashSet::new();
    let limit = limits::COEFFICIENTS;
    let terms: Vec<Term> =
        terms.into_iter().filter(|term| seen.insert(term.clone())).take(limit + 1).collect();
    if terms.len() > limit {
        return Err(too_many_terms());
    }
    Ok(terms)
}

fn cross(left: &[Term], right: &[Term]) -> Result<Vec<Term>> {
    distinct(left.iter().flat_map(|a| {
        right.iter().map(move |b| {
            let mut term = [&a[..], &b[..]].concat();
            term.sort_unstable();
            term.dedup();
            term
        })
    }))
}
