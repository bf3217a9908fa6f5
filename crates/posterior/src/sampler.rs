//! Adaptive multiple importance sampling (Cornuet et al. 2012).
//!
//! Each stage proposes from a t distribution with the moments that the earlier ones found. Every
//! value is weighted against the mixture of all the proposals, so none is wasted.

use farmer_blockfit::Conditional;
use ndarray::{Array1, Array2, Axis, s};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::proposal::Proposal;
use crate::{Lender, Target};

/// The share of the evaluations in each stage. The last three are made only while the effective size
/// is below a share [`ENOUGH`] of those that were asked for.
const STAGES: [f64; 6] = [0.25, 0.25, 0.5, 0.5, 0.5, 0.5];
const USUAL_STAGES: usize = 3;
const ENOUGH: f64 = 0.5;
/// The last proposal counts for as much as this many effective values for each unknown.
const INERTIA: f64 = 10.0;

/// How much work goes into a posterior.
#[derive(Debug, Clone, Copy)]
pub struct Sampler {
    /// The evaluations of the likelihood. There are more if their weights are uneven.
    pub evaluations: usize,
    /// Those of a stage are split into so many runs, each with a likelihood of its own. The result
    /// then does not depend on the number of threads.
    pub runs: usize,
    /// The seed.
    pub seed: u64,
}

/// One value of the unknowns.
#[derive(Debug, Clone)]
pub struct Sample {
    /// Their working values.
    pub values: Array1<f64>,
    /// The coefficients given them.
    pub conditional: Conditional,
    log_density: f64,
}

/// Samples that stand for the posterior.
#[derive(Debug, Clone)]
pub struct Weighted {
    pub(crate) samples: Vec<Sample>,
    /// They add up to one.
    pub(crate) weights: Array1<f64>,
    /// The number of values that were proposed, and of the stages beyond the usual ones.
    pub(crate) proposed: usize,
    pub(crate) extra_stages: usize,
}

impl Sampler {
    /// Samples a posterior, and calls `on_step` after each evaluation. `None` if the likelihood is
    /// not defined near its start.
    pub fn sample<E: Send>(
        &self,
        target: &Target,
        lend: &Lender<E>,
        on_step: &(dyn Fn() + Sync),
    ) -> Result<Option<Weighted>, E> {
        let mut mode = None;
        lend(&mut |likelihood| mode = target.mode(likelihood))?;
        let Some(mode) = mode else { return Ok(None) };
        let mut target = target.clone();
        target.base.slice_mut(s![..target.coefficients]).assign(&mode.coefficients);
        let Some(mut proposal) = Proposal::new(mode.values, mode.covariance) else {
            return Ok(None);
        };

        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        let mut stages: Vec<(Proposal, usize)> = vec![];
        let mut found =
            Weighted { samples: vec![], weights: Array1::zeros(0), proposed: 0, extra_stages: 0 };
        for (stage, share) in STAGES.into_iter().enumerate() {
            if stage >= USUAL_STAGES {
                if found.effective_size() >= ENOUGH * self.evaluations as f64 {
                    break;
                }
                found.extra_stages += 1;
            }
            let count = (share * self.evaluations as f64).ceil() as usize;
            let values = proposal.draw(count, &mut rng);
            found.samples.extend(self.evaluate(&target, lend, &values, on_step)?);
            found.proposed += count;
            stages.push((proposal.clone(), count));
            found.weigh(&stages);
            proposal = found.next_proposal(&proposal).unwrap_or(proposal);
        }
        Ok((!found.samples.is_empty()).then_some(found))
    }

    /// The samples at those of some `values` that have a density.
    fn evaluate<E: Send>(
        &self,
        target: &Target,
        lend: &Lender<E>,
        values: &[Array1<f64>],
        on_step: &(dyn Fn() + Sync),
    ) -> Result<Vec<Sample>, E> {
        let of_run = |values: &[Array1<f64>]| {
            let mut samples = vec![];
            lend(&mut |likelihood| {
                for values in values {
                    if let Some((log_density, conditional)) =
                        target.evaluate(likelihood, values.view())
                    {
                        samples.push(Sample { values: values.clone(), conditional, log_density });
                    }
                    on_step();
                }
            })?;
            Ok(samples)
        };
        let runs = values.par_chunks(values.len().div_ceil(self.runs)).with_max_len(1).map(of_run);
        Ok(runs.collect::<Result<Vec<_>, E>>()?.concat())
    }
}

impl Weighted {
    /// The number of independent draws that they are worth.
    pub fn effective_size(&self) -> f64 {
        if self.samples.is_empty() { 0.0 } else { self.weights.dot(&self.weights).recip() }
    }

    /// Weights each sample against all the `stages`, each of which proposed so many.
    fn weigh(&mut self, stages: &[(Proposal, usize)]) {
        let log_weight = |sample: &Sample| {
            let term = |(own, count): &(Proposal, usize)| {
                own.log_density(sample.values.view()) + (*count as f64).ln()
            };
            sample.log_density - log_sum(&stages.iter().map(term).collect())
        };
        let log_weights: Array1<f64> = self.samples.iter().map(log_weight).collect();
        self.weights = (&log_weights - log_sum(&log_weights)).exp();
    }

    /// A row of some numbers for each sample.
    pub(crate) fn table(&self, of: impl Fn(&Sample) -> Array1<f64>) -> Array2<f64> {
        let rows: Vec<Array1<f64>> = self.samples.iter().map(of).collect();
        Array2::from_shape_fn((rows.len(), rows[0].len()), |(i, j)| rows[i][j])
    }

    /// The weighted mean and covariance of the rows of such a table.
    pub(crate) fn moments(&self, table: &Array2<f64>) -> (Array1<f64>, Array2<f64>) {
        let mean = self.weights.dot(table);
        let gaps = (table - &mean) * self.weights.sqrt().insert_axis(Axis(1));
        (mean, gaps.t().dot(&gaps))
    }

    /// One with the moments so far, drawn towards the `last` while those are rough.
    fn next_proposal(&self, last: &Proposal) -> Option<Proposal> {
        self.samples.first()?;
        let (mean, covariance) = self.moments(&self.table(|own| own.values.clone()));
        let size = self.effective_size();
        let share = size / (size + INERTIA * mean.len() as f64);
        let shift = (mean - &last.centre).insert_axis(Axis(1));
        let between = shift.dot(&shift.t()) * (share * (1.0 - share));
        let scale = covariance * share + &last.scale * (1.0 - share) + between;
        Proposal::new(&last.centre + &(&shift.column(0) * share), scale)
    }
}

/// The logarithm of a sum, from those of its terms.
fn log_sum(logarithms: &Array1<f64>) -> f64 {
    let largest = logarithms.fold(f64::MIN, |most, &own| most.max(own));
    largest + (logarithms - largest).exp().sum().ln()
}
