//! The common estimate: every block is evaluated at one value, and their scores are added up.
//!
//! bar, fem and rem weight each block by the information at its own estimate, which biases them.
//! At a common value that bias is gone. A round is one exchange with the blocks and one step of
//! Fisher scoring, and all that lasts between rounds can be written down.

mod domain;
mod estimate;
mod score;

use farmer_linalg::step::{boxed_step, match_secant};
use ndarray::{Array1, Array2, ArrayView1, s};
use serde::{Deserialize, Serialize};

pub use self::domain::Domain;
pub use self::score::Score;
use self::score::{from_rows, to_rows};
use crate::spectrum::{INDEFINITE, Spectrum};
use crate::{Error, Result};

/// After a step of fewer standard errors than this, no further round is worth its cost.
const SETTLED: f64 = 0.01;
/// An estimate within this many standard errors of the solution has converged.
const CLOSE: f64 = 0.1;
/// A step that loses more log-likelihood than this is taken back in part.
const GREATEST_LOSS: f64 = 1.0;
/// The curvature is corrected along this many of the last steps.
const SECANTS: usize = 3;

/// The search for the common estimate, between two rounds.
///
/// Give every block the point that it is [`at`](Self::at), and [`advance`](Self::advance) by their
/// scores.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Rounds {
    count: usize,
    at: Vec<f64>,
    domains: Vec<Domain>,
    /// How many of the first parameters are coefficients, which have no bounds.
    leading: usize,
    is_restricted: bool,
    /// The blocks that had no score in the first round.
    left_out: Vec<usize>,
    base: Option<Base>,
    /// Whether the last round's point was no good, so that the search went back towards the base.
    has_retreated: bool,
    /// Some of the last steps, each with the fall in the gradient along it.
    secants: Vec<[Vec<f64>; 2]>,
    /// The length of each step from a new base, in standard errors.
    lengths: Vec<f64>,
}

/// The best point that has been evaluated, with the sums over the blocks there.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Base {
    at: Vec<f64>,
    value: Option<f64>,
    /// The gradient, and the part of it that is not in the value.
    gradient: Vec<f64>,
    adjustment: Vec<f64>,
    information: Vec<Vec<f64>>,
}

fn view(values: &[f64]) -> ArrayView1<'_, f64> {
    values.into()
}

impl Rounds {
    /// Starts near these values of the parameters, each of which has a domain. The first so many
    /// are `leading` coefficients, whose domains are ignored.
    ///
    /// # Errors
    /// The sizes must agree, and the values must be finite.
    pub fn new(start: &[Option<f64>], mut domains: Vec<Domain>, leading: usize) -> Result<Self> {
        domains.iter_mut().take(leading).for_each(|own| *own = Domain::default());
        let at = domains.iter().zip(start).map(|(own, &value)| own.coordinate(value)).collect();
        let rounds = Self {
            count: 0,
            at,
            domains,
            leading,
            is_restricted: false,
            left_out: vec![],
            base: None,
            has_retreated: false,
            secants: vec![],
            lengths: vec![],
        };
        if start.len() != rounds.at.len() || start.iter().flatten().any(|own| !own.is_finite()) {
            return Err(Error::Shape("each parameter needs a finite start, and a domain".into()));
        }
        rounds.check().map(|()| rounds)
    }

    /// Maximises the log-likelihood less half the log determinant of the information on the leading
    /// parameters, as REML does. The scores then need their [slopes](Score::with_slopes).
    #[must_use]
    pub fn restricted(self) -> Self {
        Self { is_restricted: true, ..self }
    }

    /// Checks that the parts go together, as those from a file may not.
    ///
    /// # Errors
    /// If they do not.
    pub fn check(&self) -> Result<()> {
        let p = self.at.len();
        let of_base = self.base.iter().flat_map(|own| {
            [&own.at, &own.gradient, &own.adjustment].into_iter().chain(&own.information)
        });
        let agrees = p > 0
            && self.domains.len() == p
            && self.leading <= p
            && self.base.as_ref().map_or(self.count == 0, |own| own.information.len() == p)
            && of_base.chain(self.secants.iter().flatten()).all(|own| own.len() == p);
        agrees.then_some(()).ok_or_else(|| Error::Shape("the rounds' sizes disagree".into()))
    }

    /// The coordinates at which the blocks are to be evaluated next. They are the estimate so far.
    pub fn at(&self) -> ArrayView1<'_, f64> {
        view(&self.at)
    }

    /// The domain of each.
    pub fn domains(&self) -> &[Domain] {
        &self.domains
    }

    /// The number of rounds so far.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The blocks that gave no score in the first round, and so count in none.
    pub fn left_out(&self) -> &[usize] {
        &self.left_out
    }

    /// The length of the last step in standard errors, unless that was a step back.
    pub fn last_step(&self) -> Option<f64> {
        self.lengths.last().copied().filter(|_| !self.has_retreated)
    }

    /// Whether another round would change next to nothing.
    pub fn has_settled(&self) -> bool {
        self.last_step().is_some_and(|length| length < SETTLED)
    }

    /// Whether the estimate is within a tenth of a standard error of the solution, if the steps go
    /// on shrinking as the last one did.
    pub fn has_converged(&self) -> bool {
        let Some(last) = self.last_step() else { return false };
        let ratio = self.lengths.iter().rev().nth(1).map_or(1.0, |before| last / before);
        let left = if ratio < 0.5 { last * ratio / (1.0 - ratio) } else { last };
        left < CLOSE
    }

    /// Ends a round, given each block's score at the [point](Self::at), or `None` where it has none.
    /// The blocks must be in the same order in every round.
    ///
    /// # Errors
    /// If a score has another size, or no block has any in the first round.
    pub fn advance(&mut self, scores: &[Option<Score>]) -> Result<()> {
        self.check()?;
        let is_unsuited = |own: &Score| !own.suits(self.at.len(), self.leading);
        if let Some(block) = scores.iter().position(|own| own.as_ref().is_some_and(is_unsuited)) {
            let reason = format!("its score is not of {} parameters", self.at.len());
            return Err(Error::Block { block, reason });
        }
        if self.count == 0 {
            self.left_out = (0..scores.len()).filter(|&block| scores[block].is_none()).collect();
        }
        let total = self.total(scores);
        match (total, self.base.clone()) {
            (None, None) => return Err(Error::NoInformation),
            (None, Some(base)) => self.retreat(&base, 0.25),
            (Some(total), None) => self.step_from(self.base_at(&total)?, &total)?,
            (Some(total), Some(base)) => self.step_or_retreat(&base, &total)?,
        }
        self.count += 1;
        Ok(())
    }

    /// The blocks that count, with their numbers.
    fn counted<'s, T>(&self, all: &'s [T]) -> impl Iterator<Item = (usize, &'s T)> {
        all.iter().enumerate().filter(|(block, _)| self.left_out.binary_search(block).is_err())
    }

    /// The sum of their scores, if each has one.
    fn total(&self, scores: &[Option<Score>]) -> Option<Score> {
        let mut counted = self.counted(scores).map(|(_, score)| score.as_ref());
        let first = counted.next()??.clone();
        counted.try_fold(first, |sum, score| Some(sum.plus(score?)))
    }

    fn base_at(&self, total: &Score) -> Result<Base> {
        let adjustment = match self.is_restricted {
            true => total.restriction(self.leading)?,
            false => Array1::zeros(self.at.len()),
        };
        let information = usable_observed(total).map_or(total.information(), |own| own.view());
        Ok(Base {
            at: self.at.clone(),
            value: total.value(),
            gradient: (&adjustment + &total.gradient()).to_vec(),
            adjustment: adjustment.to_vec(),
            information: to_rows(&((&information + &information.t()) / 2.0)),
        })
    }

    fn step_or_retreat(&mut self, base: &Base, total: &Score) -> Result<()> {
        let next = self.base_at(total)?;
        let moved = &self.at() - &view(&base.at);
        let along = |from: &[f64], to: &[f64]| 0.5 * (&view(from) + &view(to)).dot(&moved);
        let gain = match base.value.zip(next.value) {
            Some((from, to)) => to - from + along(&base.adjustment, &next.adjustment),
            None => along(&base.gradient, &next.gradient),
        };
        if gain < -GREATEST_LOSS {
            // To the top of the parabola that has this gain, and the slope at the base.
            let promise = moved.dot(&view(&base.gradient));
            self.retreat(base, (0.5 * promise / (promise - gain)).clamp(0.1, 0.5));
            return Ok(());
        }

        // The fall shows the mean curvature along the step, and that at its end is wanted.
        let change = from_rows(&next.information)? - from_rows(&base.information)?;
        let fall = &view(&base.gradient) - &view(&next.gradient) + change.dot(&moved) * 0.5;
        if self.domains.iter().zip(&moved).any(|(domain, &step)| domain.is_far(step)) {
            self.secants.clear();
        } else {
            self.secants.drain(..self.secants.len().saturating_sub(SECANTS - 1));
            self.secants.push([moved.to_vec(), fall.to_vec()]);
        }
        self.step_from(next, total)
    }

    /// Keeps only this `share` of the last step.
    fn retreat(&mut self, base: &Base, share: f64) {
        self.at.iter_mut().zip(&base.at).for_each(|(at, from)| *at = from + share * (*at - from));
        self.has_retreated = true;
    }

    /// Takes a step of scoring within the domains.
    fn step_from(&mut self, base: Base, total: &Score) -> Result<()> {
        let mut curvature = from_rows(&base.information)?;
        if usable_observed(total).is_none() {
            for [step, fall] in &self.secants {
                match_secant(&mut curvature, &view(step).to_owned(), &view(fall).to_owned());
            }
        }

        // Covariates can be all but collinear, so the coefficients move in an orthonormal basis.
        let (p, q) = (self.at.len(), self.leading);
        let own = Spectrum::new(curvature.slice(s![..q, ..q]))?;
        let mut basis = Array2::eye(p);
        basis.slice_mut(s![..q, ..q]).fill(0.0);
        basis.slice_mut(s![..q, ..own.rank()]).assign(&own.basis);

        let room = |j: usize| self.domains[j].room(self.at[j], curvature[[j, j]]);
        let (lower, upper): (Vec<f64>, Vec<f64>) = (0..p).map(|j| room(j).into()).unzip();
        let gradient = view(&base.gradient).dot(&basis);
        let step = boxed_step(&gradient, &basis.t().dot(&curvature).dot(&basis), &lower, &upper);
        let at = &self.at() + &basis.dot(&step);
        if !at.iter().all(|coordinate| coordinate.is_finite()) {
            return Err(Error::numerical("the scores or their information are too large"));
        }
        self.lengths.push(step.dot(&gradient).max(0.0).sqrt());
        (self.at, self.base, self.has_retreated) = (at.to_vec(), Some(base), false);
        Ok(())
    }
}

/// The observed information of a sum of scores, if it has one that is positive semi-definite.
fn usable_observed(total: &Score) -> Option<&Array2<f64>> {
    total.observed().filter(|own| {
        own.diag().iter().all(|&entry| entry >= 0.0)
            && Spectrum::new(own.view()).is_ok_and(|spectrum| spectrum.lowest >= INDEFINITE)
    })
}
