//! Adaptive multiple importance sampling (Cornuet et al. 2012).
//!
//! Each stage proposes from t distributions that suit what the earlier ones found. Every
//! value is weighted against the mixture of all the proposals, so none is wasted.

use farmer_blockfit::Conditional;
use ndarray::{Array1, Array2, ArrayView2, s};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::mixture::Mixture;
use crate::proposal::Proposal;
use crate::{Lender, Target};

/// The share of the evaluations in each stage. The last three are made only while the effective size
/// is below a share [`ENOUGH`] of those that were asked for.
const STAGES: [f64; 6] = [0.25, 0.25, 0.5, 0.5, 0.5, 0.5];
const USUAL_STAGES: usize = 3;
const ENOUGH: f64 = 0.5;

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
        let Some(mut mixture) = Proposal::new(mode.values, mode.covariance).map(Mixture::first)
        else {
            return Ok(None);
        };

        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        let mut used: Vec<(Proposal, usize)> = vec![];
        let mut found =
            Weighted { samples: vec![], weights: Array1::zeros(0), proposed: 0, extra_stages: 0 };
        for (stage, share) in STAGES.into_iter().enumerate() {
            if stage >= USUAL_STAGES {
                if found.effective_size() >= ENOUGH * self.evaluations as f64 {
                    break;
                }
                found.extra_stages += 1;
            }
            let mut values = vec![];
            for (proposal, part) in &mixture.parts {
                let due = (part * share * self.evaluations as f64).round().max(1.0) as usize;
                values.extend(proposal.draw(due, &mut rng));
                used.push((proposal.clone(), due));
            }
            found.samples.extend(self.evaluate(&target, lend, &values, on_step)?);
            found.proposed += values.len();
            if !found.samples.is_empty() {
                let values = found.table(|own| own.values.clone());
                found.weigh(values.view(), &used);
                mixture = mixture.next(values.view(), &found.weights).unwrap_or(mixture);
            }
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

    /// Weights the samples, which have these `values`, against all the proposals that were `used`,
    /// each for so many.
    fn weigh(&mut self, values: ArrayView2<f64>, used: &[(Proposal, usize)]) {
        let terms = used.iter().map(|(own, count)| own.densities(values) * *count as f64);
        let proposed = terms.fold(Array1::<f64>::zeros(values.nrows()), |sum, own| sum + own);
        let log_weights =
            Array1::from_iter(self.samples.iter().map(|own| own.log_density)) - proposed.ln();
        let weights = (&log_weights - log_weights.fold(f64::MIN, |most, &own| most.max(own))).exp();
        self.weights = &weights / weights.sum();
    }

    /// A row of some numbers for each sample.
    pub(crate) fn table(&self, of: impl Fn(&Sample) -> Array1<f64>) -> Array2<f64> {
        let rows: Vec<Array1<f64>> = self.samples.iter().map(of).collect();
        Array2::from_shape_fn((rows.len(), rows[0].len()), |(i, j)| rows[i][j])
    }
}
