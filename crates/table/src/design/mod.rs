//! A formula and a table to a design matrix, now and again for new rows.

mod basis;
mod coding;
mod doubts;
mod effect;
mod factor;
mod frame;
mod grouping;
mod learnt;
mod levels;
mod moments;
mod rank;
mod rows;
mod scaling;
mod smooth;
mod stored;
mod term;

use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::formula::{Formula, Kind, Variable};
use crate::table::Table;
use basis::Basis;
use coding::Coding;
use effect::Form;
pub use effect::{Effect, EffectColumns};
use factor::Factor;
pub use frame::Frame;
use frame::Scope;
use learnt::Learnt;
pub use levels::Levels;
pub use moments::Moments;
use rows::Rows;
use scaling::Scaling;
pub use smooth::Smooth;
pub use term::Extrapolation;

/// A formula with the levels, knots and scales that it met in the data: all that is needed to code
/// new rows alike.
///
/// It serialises as
/// `{"formula": "y ~ g", "factors": [{"variable": "g", "levels": ["a", "b"], "numeric": false}]}`,
/// with a field `learnt` too if a term [needs all the rows](Formula::term_needing_all_rows). It is
/// checked when it is deserialised.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(into = "stored::Stored", try_from = "stored::Read")]
pub struct Design {
    formula: Formula,
    /// For each variable of the formula; `None` for one that is no factor.
    factors: Vec<Option<Factor>>,
    scalings: Vec<Scaling>,
    bases: Vec<Basis>,
    effects: Vec<Effect>,
    coding: Coding,
    names: Vec<String>,
}

impl Design {
    /// Learns the levels, knots and scales from `table` and builds its design matrix, which must
    /// have full column rank. A `.` stands for all the table's other columns.
    ///
    /// Rows that lack a value in a column of the formula or of `also_required` are dropped first.
    pub fn learn(
        formula: &Formula,
        table: &Table,
        also_required: &[String],
    ) -> Result<(Self, Frame)> {
        let formula = &formula.with_dot_as(table.names())?;
        let mut rows = Rows::complete(table, &[&formula.columns()[..], also_required].concat())?;
        if rows.kept.is_empty() && formula.term_needing_all_rows().is_some() {
            return Err(too_few_rows(&rows, 2));
        }
        let terms = &formula.terms;
        rows.learn_scalings(terms)?;
        let learn_factor = |variable: &Variable| match variable.kind {
            Kind::Plain => Factor::learn(&variable.expr, &rows),
            _ => Ok(None),
        };
        let factors: Vec<_> = terms.variables.iter().map(learn_factor).collect::<Result<_>>()?;
        let coding = Coding::new(terms, &factors)?;
        let needed = coding.columns().max(1);
        if rows.kept.len() < needed {
            return Err(too_few_rows(&rows, needed));
        }
        let design = Self::varied(formula, factors, coding, Learnt::from_rows(terms, &rows)?)?;
        let frame = design.frame(rows, Scope::Everything)?;
        design.check_rank(frame.matrix.view())?;
        Ok((design, frame))
    }

    /// Refuses a factor that has only one level, and puts the reference of each first.
    fn varied(
        formula: &Formula,
        mut factors: Vec<Option<Factor>>,
        coding: Coding,
        learnt: Learnt,
    ) -> Result<Self> {
        for (variable, factor) in formula.terms.variables.iter().zip(&mut factors) {
            let Some(factor) = factor else { continue };
            if factor.levels.len() < 2 {
                return Err(Error::Constant { name: factor.variable.clone() });
            }
            let reference = factor.reference(&variable.expr)?;
            factor.levels[..=reference].rotate_right(1);
        }
        Ok(Self::new(formula.clone(), factors, coding, learnt))
    }

    /// Refuses a design matrix, or its [stand-in](Moments::stand_in), with a constant or collinear
    /// column.
    ///
    /// # Panics
    /// If it has no rows, or other columns than this design.
    pub fn check_rank(&self, matrix: ArrayView2<f64>) -> Result<()> {
        rank::check(matrix, &self.names, self.formula.has_intercept())
    }

    /// `learnt` must [suit](Learnt::check) the formula.
    fn new(formula: Formula, factors: Vec<Option<Factor>>, coding: Coding, learnt: Learnt) -> Self {
        let Learnt { scalings, bases, smooths, groupings } = learnt;
        let (mut smooths, mut groupings) = (smooths.into_iter(), groupings.into_iter());
        let effect = |(v, variable): (usize, &Variable)| {
            let form = match &variable.kind {
                Kind::Smooth(_) => {
                    let line = coding.terms().find(|term| term.variables().eq([v]));
                    let line_column = line.map(|term| term.columns.start);
                    Form::Smooth(Smooth { basis: smooths.next()?, line_column })
                }
                Kind::Random(term) => {
                    Form::Random { grouping: groupings.next()?, has_slope: term.slope.is_some() }
                }
                Kind::Plain | Kind::Basis(_) => return None,
            };
            Some(Effect { name: variable.name(), variable: v, form })
        };
        let effects = formula.terms.variables.iter().enumerate().filter_map(effect).collect();
        let names = coding.names(&formula.terms, &factors);
        Self { formula, factors, scalings, bases, effects, coding, names }
    }

    /// The smooths and random effects, in the order of [`Formula::effect_names`].
    pub fn effects(&self) -> &[Effect] {
        &self.effects
    }

    /// Whether farmer 0.1 could not read its stored form.
    pub fn is_extended(&self) -> bool {
        // Only terms that it cannot parse store anything that it lacks.
        self.formula.is_extended()
    }

    /// The names of the coefficients, as R gives them.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The levels that have no coefficient of their own, named as the others are. The rows of each
    /// are those that are zero in all of its range of columns.
    pub fn reference_levels(&self) -> Vec<(String, std::ops::Range<usize>)> {
        self.coding.reference_levels(&self.factors)
    }

    /// The formula that the design was learnt from.
    pub fn formula(&self) -> &Formula {
        &self.formula
    }

    /// The same design, with the offsets neither read nor applied.
    pub fn without_offset(mut self) -> Self {
        self.formula.terms.offsets.clear();
        self
    }

    /// The columns that [`apply`](Self::apply) reads.
    pub fn predictor_columns(&self) -> Vec<String> {
        self.formula.predictor_columns()
    }

    /// Those of them that are read only as the group of a random effect, and that a table of new
    /// rows may lack. Each row is then a new level.
    pub fn group_columns(&self) -> Vec<String> {
        let terms = &self.formula.terms;
        let (mut groups, mut others) = (vec![], vec![]);
        terms.offsets.iter().for_each(|offset| offset.add_columns(&mut others));
        for variable in &terms.variables {
            if let Kind::Random(term) = &variable.kind {
                term.group.iter().for_each(|group| group.add_columns(&mut groups));
                term.slope.iter().for_each(|slope| slope.add_columns(&mut others));
            } else {
                variable.inputs().into_iter().for_each(|input| input.add_columns(&mut others));
            }
        }
        groups.retain(|name| !others.contains(name));
        groups
    }

    /// Codes new rows, which need no response. Rows with a missing covariate or offset are left
    /// out.
    pub fn apply(&self, table: &Table) -> Result<Frame> {
        let (mut columns, optional) = (self.predictor_columns(), self.group_columns());
        columns.retain(|name| table.has_column(name) || !optional.contains(name));
        self.frame(self.rows(table, &columns)?, Scope::Predictors)
    }

    /// As [`apply`](Self::apply), with the response, and leaving out the rows that lack it too.
    pub fn apply_with_response(&self, table: &Table) -> Result<Frame> {
        self.frame(self.rows(table, &self.formula.columns())?, Scope::Everything)
    }

    fn basis_of(&self, variable: &Variable) -> Option<&Basis> {
        let name = variable.name();
        self.bases.iter().find(|basis| basis.term == name)
    }

    /// The smooth that variable number `v` is, if it is one.
    fn smooth_of(&self, v: usize) -> Option<&Smooth> {
        self.effects.iter().find(|effect| effect.variable == v)?.smooth()
    }
}

fn too_few_rows(rows: &Rows, needed: usize) -> Error {
    let counts: Vec<String> =
        rows.dropped_by_column.iter().map(|(name, n)| format!("{n} in `{name}`")).collect();
    let dropped = if counts.is_empty() {
        String::new()
    } else {
        format!(" (missing values: {})", counts.join(", "))
    };
    Error::TooFewRows {
        file: rows.table.source().to_owned(),
        rows: rows.kept.len(),
        needed,
        dropped,
    }
}
