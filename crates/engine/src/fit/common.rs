//! The common estimate, from rounds of scores at one point, wherever the blocks lie.

use farmer_blockfit::{BlockFit, Outline, Status};
use farmer_covariance::Parameter;
use farmer_data::{Error, Result};
use farmer_glgm::Fitter;
use farmer_message::{Message, Topic, Warning, message, option, significant};
use farmer_meta::{Domain, Estimate, Rounds, Score, ShacOptions, default_bandwidth};
use farmer_response::{
    BlockSummary, Parameters, PointwiseResponse, Role, Scored, WholeFit, median_spread,
};
use ndarray::{Array2, ArrayView1, ArrayView2, s};

use super::assembly::{Assembly, Pooled};
use crate::plan::Farmer;
use crate::pool::Blocks;
use crate::result::{COMMON, Outcome};

/// A search begins with a nugget of at least this share of the sill. At zero, a block with repeated
/// locations would have no score.
const LEAST_NUGGET: f64 = 0.02;

/// The last round, and what else the common estimate is made from.
#[derive(Debug, Clone, Copy)]
pub struct LastRound<'a> {
    /// The search after it.
    pub rounds: &'a Rounds,
    /// What each block sent.
    pub scores: &'a [Scored],
    /// The centroid of each block, in Euclidean space.
    pub centroids: ArrayView2<'a, f64>,
    /// The robust standard errors.
    pub shac: ShacOptions,
    /// The seed of the simulated ones.
    pub seed: u64,
}

/// Ends a round with what each block sent.
pub fn advance(rounds: &mut Rounds, scores: &[Scored]) -> Result<()> {
    if let Some(Err(cause)) = scores.first().filter(|_| rounds.count() == 0)
        && scores.iter().all(Scored::is_err)
    {
        return Err(Error::no_fit(format!("no block has a score at the start: {cause}")));
    }
    Ok(rounds.advance(&bare(scores))?)
}

fn bare(scores: &[Scored]) -> Vec<Option<Score>> {
    scores.iter().map(|own| Some(own.as_ref().ok()?.score.clone())).collect()
}

impl Assembly<'_> {
    /// Adds the common estimate after at most so many rounds, or says why there is none. `ask` gives
    /// the score of every block at a point.
    pub fn run_rounds(
        &self,
        mut pooled: Pooled,
        (blocks, farmer): (&Blocks, &Farmer),
        most: usize,
        mut ask: impl FnMut(ArrayView1<f64>) -> Result<Vec<Scored>>,
    ) -> Result<Pooled> {
        if most == 0 || pooled.fem.is_err() {
            return Ok(pooled);
        }
        let mut run = |outcome: &mut Outcome| {
            let mut rounds = self.start_rounds(outcome)?;
            let mut scores = vec![];
            while rounds.count() < most && !rounds.has_settled() {
                scores = ask(rounds.at())?;
                advance(&mut rounds, &scores)?;
            }
            let centroids = blocks.centroids()?;
            let (rounds, centroids) = (&rounds, centroids.view());
            let (shac, seed) = (farmer.pooling.shac, farmer.seed);
            let last = LastRound { rounds, scores: &scores, centroids, shac, seed };
            self.add_common(outcome, last, message!("raise {}", option("rounds")))
        };
        match run(&mut pooled.outcome) {
            Err(Error::NoFit(cause)) => {
                let message = message!("there is no common estimate: {}", cause);
                pooled.outcome.warnings.push(Warning::new(Topic::Convergence, message));
                Ok(pooled)
            }
            other => other.map(|()| pooled),
        }
    }

    pub(super) fn pointwise(&self) -> Result<&dyn PointwiseResponse> {
        self.response.pointwise().ok_or_else(|| Error::input("this model has no scores"))
    }

    /// The rounds for blocks that have been `pooled`. They start from fem for the coefficients, and
    /// from the median block for the rest, which is the less biased there.
    pub fn start_rounds(&self, pooled: &Outcome) -> Result<Rounds> {
        let (layout, response) = (self.layout(), self.pointwise()?);
        let q = layout.coefficients();
        let fem = &pooled.estimates["fem"].parameters;
        let typical = |j: usize| match layout.entries()[j].role {
            Role::Coefficient => fem[j].estimate,
            Role::Covariance(Parameter::Nugget) if has_covariances(&pooled.blocks) => {
                median_spread(&pooled.blocks, j)
            }
            _ => median_spread(&pooled.blocks, j).or(fem[j].estimate),
        };
        let mut start: Vec<Option<f64>> = (0..fem.len()).map(typical).collect();
        self.complete_start(&mut start, pooled.blocks.len());

        let others = response.domains(self.task.specification, &start[q..]);
        let mut domains = [vec![Domain::default(); q], others].concat();
        if let Some(j) = self.held_nugget(&pooled.blocks) {
            domains[j] = Domain::variance(0.0, 0.0, 0.0);
        }
        let rounds = Rounds::new(&start, domains, q)?;
        Ok(if response.is_restricted() { rounds.restricted() } else { rounds })
    }

    /// Fills in what none of so many blocks has estimated.
    fn complete_start(&self, start: &mut [Option<f64>], blocks: usize) {
        let (layout, specification) = (self.layout(), self.task.specification);
        let nugget = layout.position(Parameter::Nugget);
        let variance = nugget.and_then(|j| start[j]).map_or(1.0, |own| 0.1 * own.exp());
        let range = 0.1 * self.diameter / (blocks as f64).sqrt();
        let family = self.response.family_values(&|_| None);
        for (entry, value) in layout.entries().iter().zip(&mut *start) {
            let guess = match entry.role {
                Role::Covariance(Parameter::Nugget) => continue,
                Role::Covariance(own @ Parameter::Variance(_)) => {
                    (variance * specification.unit(own)).ln()
                }
                Role::Covariance(own @ (Parameter::Range(_) | Parameter::VerticalRange(_))) => {
                    (range * specification.unit(own)).ln()
                }
                Role::Covariance(own) => specification.template().working(own),
                Role::Family if entry.is_logged() => family[&entry.natural_name()].min(100.0).ln(),
                Role::Family => family[&entry.name],
                Role::Coefficient | Role::Presence => 0.0,
            };
            value.get_or_insert(guess);
        }
        if let Some(j) = nugget {
            let sill = layout.position(Parameter::Variance(0)).and_then(|own| start[own]);
            let fixed = specification.template().structures[0].variance;
            let least = LEAST_NUGGET.ln() + sill.unwrap_or(fixed.ln());
            start[j] = Some(start[j].unwrap_or(least).max(least));
        }
    }

    /// The position of a nugget that every block held at zero, as one trial at a location asks.
    fn held_nugget(&self, blocks: &[BlockSummary]) -> Option<usize> {
        let j = self.layout().position(Parameter::Nugget)?;
        let is_held =
            |own: &BlockSummary| own.estimate[j].is_nan() && !own.at_boundary.contains(&j);
        (self.response.scale().has_trials() && blocks.iter().all(is_held)).then_some(j)
    }

    /// Recommends the common estimate. If it has not converged, the `remedy` says how to go on.
    pub fn add_common(
        &self,
        outcome: &mut Outcome,
        last: LastRound,
        remedy: Message,
    ) -> Result<()> {
        let LastRound { rounds, scores, centroids, mut shac, .. } = last;
        let q = self.layout().coefficients();
        let covariance = self.task.specification.covariance_at(rounds.at(), q);
        let summary = rounds.summary()?;
        let dependence = self.dependence(last)?;
        let names = self.layout().names();
        let mut estimate = rounds.estimate(&names, &summary, Some(dependence.view()))?;
        self.release_held_nugget(rounds, &mut estimate);
        let by_model = Parameters::from_estimate(&estimate, q, covariance.clone());

        shac.bandwidth.get_or_insert(default_bandwidth(centroids, covariance.practical_range()));
        let notes = rounds.widen(&mut estimate, &summary, &bare(scores), centroids, &shac)?;
        let notes = notes.into_iter().map(|note| Warning::new(Topic::Approximation, note));
        let warnings: Vec<Warning> =
            unfinished(rounds, remedy).into_iter().chain(left_out(last)).chain(notes).collect();

        let is_on_edge = estimate.parameters.iter().any(|own| own.at_boundary);
        let search =
            BlockFit::new(summary, if is_on_edge { Status::Boundary } else { Status::Converged });
        let coefficients = by_model.coefficients;
        self.adopt(
            outcome,
            COMMON,
            estimate,
            WholeFit { coefficients, covariance, search, effects: None },
        )?;
        outcome.has_likelihood = false;
        outcome.warn_first_on_best(warnings);
        if let Some(parameters) = &mut outcome.parameters {
            parameters.coefficient_covariance = by_model.coefficient_covariance;
            parameters.fitter = parameters.fitter.map(Fitter::approximation);
        }
        Ok(())
    }

    /// A nugget that was never free has not been put on its boundary by the data.
    fn release_held_nugget(&self, rounds: &Rounds, estimate: &mut Estimate) {
        let nugget = self.layout().position(Parameter::Nugget);
        if let Some(j) = nugget.filter(|&j| rounds.domains()[j].coordinate(Some(0.0)) == 0.0) {
            estimate.parameters[j].at_boundary = false;
        }
    }

    /// How the scores of different blocks vary together. Those of a family's own parameters come
    /// from the errors, and are taken as independent.
    fn dependence(&self, last: LastRound) -> Result<Array2<f64>> {
        let LastRound { rounds, scores, seed, .. } = last;
        let counts = |(block, _): &(usize, &Scored)| !rounds.left_out().contains(block);
        let counted = scores.iter().enumerate().filter(counts);
        let outlines: Vec<&Outline> =
            counted.filter_map(|(_, own)| Some(&own.as_ref().ok()?.outline)).collect();

        let mut dependence = Array2::zeros([rounds.at().len(); 2]);
        if outlines.len() > 1 {
            let specification = self.task.specification;
            let covariance = specification.covariance_at(rounds.at(), self.layout().coefficients());
            let like = &self.task.data.rows.sites;
            let found = specification.dependence(&covariance, &outlines, like, seed);
            let found = found.map_err(Error::no_fit)?;
            dependence.slice_mut(s![..found.nrows(), ..found.ncols()]).assign(&found);
        }
        Ok(dependence)
    }
}

fn has_covariances(blocks: &[BlockSummary]) -> bool {
    blocks.iter().any(BlockSummary::has_covariance)
}

fn unfinished(rounds: &Rounds, remedy: Message) -> Option<Warning> {
    let finding = match rounds.last_step() {
        _ if rounds.has_converged() => return None,
        Some(length) => format!("moved it by {} standard errors", significant(length, 2)),
        None => "found that the step before it went too far".into(),
    };
    let count = rounds.count();
    let message = message!("it has not converged, as round {count} {finding}; {}", remedy);
    Some(Warning::new(Topic::Convergence, message))
}

fn left_out(last: LastRound) -> Option<Warning> {
    let blocks = last.rounds.left_out();
    let cause = last.scores.get(*blocks.first()?)?.as_ref().err();
    let cause = cause.map(|cause| format!(" ({cause})")).unwrap_or_default();
    let (count, total) = (blocks.len(), last.scores.len());
    let message = format!("it leaves out {count} of {total} blocks, which had no score{cause}");
    Some(Warning::new(Topic::Convergence, message))
}
