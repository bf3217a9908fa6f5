//! The things that the terms of a formula multiply.

use super::arithmetic::check_arithmetic;
use super::calls::{BasisCall, Family, SmoothCall, reference_level};
use super::expr::Expr;
use super::random::RandomTerm;
use crate::error::Result;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Variable {
    /// As it is written. The effects of `(1 | a/b)` share theirs.
    pub expr: Expr,
    pub kind: Kind,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Kind {
    /// A number or a factor, as the data decide.
    Plain,
    Basis(BasisCall),
    Smooth(SmoothCall),
    Random(RandomTerm),
}

impl Variable {
    /// Any but a random effect.
    pub(super) fn new(expr: &Expr) -> Result<Self> {
        let kind = match expr.as_call() {
            Some(("poly", _)) => Kind::Basis(BasisCall::polynomial(expr)?),
            Some((name @ ("ns" | "bs"), _)) => Kind::Basis(BasisCall::spline(expr, name == "ns")?),
            Some(("s", _)) => Kind::Smooth(SmoothCall::new(expr)?),
            _ => Kind::Plain,
        };
        let this = Self { expr: expr.clone(), kind };
        reference_level(expr)?;
        if *expr != Expr::Dot {
            this.inputs().into_iter().try_for_each(check_arithmetic)?;
        }
        Ok(this)
    }

    /// The expressions that are read in each row.
    pub(crate) fn inputs(&self) -> Vec<&Expr> {
        fn unwrapped(expr: &Expr) -> &Expr {
            expr.factor_argument().unwrap_or(expr)
        }
        match &self.kind {
            Kind::Plain => vec![unwrapped(&self.expr)],
            Kind::Basis(call) => vec![&call.subject],
            Kind::Smooth(call) => vec![&call.subject],
            Kind::Random(term) => term.slope.iter().chain(&term.group).map(unwrapped).collect(),
        }
    }

    /// What the names of terms and effects call it.
    pub(crate) fn name(&self) -> String {
        match &self.kind {
            Kind::Plain | Kind::Basis(_) => self.expr.to_string(),
            Kind::Smooth(call) => call.name(),
            Kind::Random(term) => term.name(),
        }
    }

    /// Its columns in the design matrix, unless it is a factor.
    pub(crate) fn columns(&self) -> usize {
        match &self.kind {
            Kind::Plain => 1,
            Kind::Basis(call) => call.columns,
            Kind::Smooth(call) => usize::from(!call.is_cyclic),
            Kind::Random(_) => 0,
        }
    }

    pub(crate) fn is_effect(&self) -> bool {
        matches!(self.kind, Kind::Smooth(_) | Kind::Random(_))
    }

    pub(super) fn is_same_effect_as(&self, other: &Self) -> bool {
        match (&self.kind, &other.kind) {
            (Kind::Smooth(own), Kind::Smooth(other)) => own.subject == other.subject,
            (Kind::Random(own), Kind::Random(other)) => own.is_same_as(other),
            _ => false,
        }
    }

    pub(super) fn needs_all_rows(&self) -> bool {
        match &self.kind {
            Kind::Plain | Kind::Basis(BasisCall { family: Family::RawPolynomial, .. }) => {
                self.expr.any(&Expr::is_scaling)
            }
            _ => true,
        }
    }
}
