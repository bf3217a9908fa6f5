//! Learning a design from tables that are never in one place.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::Design;
use super::coding::Coding;
use super::factor::{Factor, subject};
use super::learnt::Learnt;
use super::rows::Rows;
use crate::error::{Error, Result, list, shorten};
use crate::formula::{Expr, Formula};
use crate::labels::sort_levels;
use crate::table::Table;

/// The factor levels that a formula meets in some rows. Those of several tables
/// [merge](Self::merge) into those of all their rows together.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Levels {
    source: String,
    /// For each variable of the formula that is a factor, its levels and any order that its column
    /// declares.
    factors: Vec<Option<(Factor, Option<Vec<String>>)>>,
}

impl Levels {
    /// The levels in the rows of `table` that have all the formula's columns.
    ///
    /// A formula with a [term that needs all the rows](Formula::term_needing_all_rows) or a
    /// [dot](Formula::has_dot) is refused.
    pub fn of(formula: &Formula, table: &Table) -> Result<Self> {
        check_divisible(formula)?;
        let rows = Rows::complete(table, &formula.columns())?;
        let learn = |variable: &Expr| {
            let order = match subject(variable) {
                Expr::Column(name) => table.column(name)?.1.order.clone(),
                _ => None,
            };
            Ok(Factor::learn(variable, &rows)?.map(|factor| (factor, order)))
        };
        let factors =
            formula.terms.variables.iter().map(|own| learn(&own.expr)).collect::<Result<_>>()?;
        Ok(Self { source: table.source().into(), factors })
    }

    /// Adds the levels of another table under the same formula. A declared order holds if both
    /// declare it.
    pub fn merge(mut self, mut other: Self) -> Result<Self> {
        for (own, theirs) in self.factors.iter_mut().zip(&mut other.factors) {
            match (own, theirs) {
                (None, None) => {}
                (Some((factor, order)), Some((more, their_order)))
                    if factor.numeric == more.numeric =>
                {
                    order.take_if(|order| Some(&*order) != their_order.as_ref());
                    factor.levels.append(&mut more.levels);
                    sort_levels(&mut factor.levels, order.as_deref());
                    if factor.numeric {
                        let value = |level: &String| level.parse().unwrap_or(f64::NAN);
                        factor.levels.sort_by(|a, b| value(a).total_cmp(&value(b)));
                    }
                    factor.check_size()?;
                }
                (Some((Factor { variable, .. }, _)), _)
                | (_, Some((Factor { variable, .. }, _))) => {
                    return Err(Error::Invalid(format!(
                        "`{variable}` holds numbers in one of {} and {}, and text in the other; \
                         give it one type",
                        self.source, other.source
                    )));
                }
            }
        }
        Ok(self)
    }

    /// The same with another name for its table, and without any order that its columns declare,
    /// which could name levels that no row has.
    #[doc(hidden)]
    pub fn called(mut self, source: &str) -> Self {
        self.factors.iter_mut().flatten().for_each(|(_, order)| *order = None);
        Self { source: source.into(), ..self }
    }

    /// Each factor as the formula prints it, with its levels.
    #[doc(hidden)]
    pub fn factors(&self) -> impl Iterator<Item = (&str, &[String])> {
        self.factors.iter().flatten().map(|(own, _)| (own.variable.as_str(), &own.levels[..]))
    }

    /// Gives the factor of this `name` exactly these levels, in this order. They must include all
    /// that it has.
    #[doc(hidden)]
    pub fn declare(&mut self, name: &str, levels: &[String]) -> Result<()> {
        let known = Vec::from_iter(self.factors().map(|(variable, _)| variable.to_owned()));
        let is_named = |own: &str| own == name || own == format!("factor({name})");
        let mut factors = self.factors.iter_mut().flatten();
        let Some((factor, _)) = factors.find(|(own, _)| is_named(&own.variable)) else {
            let choice = if known.is_empty() { "none".into() } else { list(&known, '`') };
            return Err(Error::Invalid(format!(
                "`{name}` is no factor of the formula; the factors are: {choice}"
            )));
        };
        let mut declared: Vec<String> = levels.iter().map(|own| factor.level(own)).collect();
        let mut seen = HashSet::new();
        declared.retain(|level| seen.insert(level.clone()));
        if let Some(lacking) = factor.levels.iter().find(|own| !seen.contains(*own)) {
            return Err(Error::Invalid(format!(
                "{}: `{name}` has the level {:?}, which is not among those given; add it",
                self.source,
                shorten(lacking)
            )));
        }
        factor.levels = declared;
        factor.check_size()
    }

    /// The design with these levels. Its [rank](Design::check_rank) is still to be checked.
    pub fn design(self, formula: &Formula) -> Result<Design> {
        check_divisible(formula)?;
        if self.factors.len() != formula.terms.variables.len() {
            let source = &self.source;
            return Err(Error::Invalid(format!("the levels of {source} are of another formula")));
        }
        let factors: Vec<_> = self.factors.into_iter().map(|factor| Some(factor?.0)).collect();
        let coding = Coding::new(&formula.terms, &factors)?;
        Design::varied(formula, factors, coding, Learnt::default())
    }
}

/// Refuses a formula whose design cannot be learnt in parts.
fn check_divisible(formula: &Formula) -> Result<()> {
    if formula.has_dot() {
        let problem = "`.` cannot be expanded for data in parts; name each covariate";
        return Err(Error::Formula(problem.into()));
    }
    match formula.term_needing_all_rows() {
        Some(term) => Err(Error::Formula(format!(
            "{} must see all the rows at once, and these data are in parts; fit them in one \
             process, or remove the term",
            shorten(&term)
        ))),
        None => Ok(()),
    }
}
