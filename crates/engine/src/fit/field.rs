//! The exact fit, the nearest-neighbour fit, and the fit by blocks.

use farmer_data::{Error, Result, memory};
use farmer_message::{message, setting};
use farmer_response::{FieldResponse, JointStart, Task, WholeFitter};
use farmer_spatial::Partition;
use ndarray::ArrayView1;

use super::assembly::{Assembly, Pooled, Start};
use super::effects::check_distinct;
use super::joint::{JOINT_STAGE, JointFit};
use crate::plan::{Estimator, Farmer, Neighbourhood, Plan};
use crate::pool::Blocks;
use crate::progress::{Deferred, Observer};
use crate::result::{EXACT, Outcome, VECCHIA};

pub(super) fn fit(
    plan: &Plan,
    response: &dyn FieldResponse,
    task: Task,
    observer: &dyn Observer,
) -> Result<Outcome> {
    check_distinct(task.data)?;
    let fitter = &*response.prepare(task)?;
    let locations = fitter.locations();
    let assembly = Assembly::new(plan, response, task, locations.len(), locations.diameter())?;
    let run = Run { assembly: &assembly, response, task, fitter, observer };

    let mut outcome = match plan.estimator_for(locations.len()) {
        Estimator::Exact => run.exact()?,
        Estimator::Vecchia(neighbourhood) => run.vecchia(neighbourhood)?,
        Estimator::Farmer(farmer) => run.farmer(farmer)?,
        Estimator::Alternative(_) => return Err(Error::input("this method has no likelihood")),
    };
    assembly.warn_of_unused_neighbours(&mut outcome);
    outcome.warn_first(fitter.warning(outcome.recommended)?);
    Ok(outcome)
}

struct Run<'a> {
    assembly: &'a Assembly<'a>,
    response: &'a dyn FieldResponse,
    task: Task<'a>,
    fitter: &'a dyn WholeFitter,
    observer: &'a dyn Observer,
}

struct FittedBlocks {
    partition: Partition,
    blocks: Blocks,
}

impl Run<'_> {
    fn dense_bytes(&self, locations: usize) -> f64 {
        self.response.dense_bytes(locations, self.task.specification)
    }

    fn exact(&self) -> Result<Outcome> {
        let count = self.fitter.locations().len();
        memory::require(
            self.dense_bytes(count),
            format!("the exact likelihood of {count} locations"),
            message!(
                "leave out {}, or use {}",
                setting("method", EXACT),
                setting("method", VECCHIA)
            ),
        )?;
        self.observer.begin("fitting the exact likelihood", None);
        let whole = self.fitter.fit_exactly()?;
        let mut outcome = self.assembly.begin();
        let estimate = outcome.estimate_of(&whole)?;
        self.assembly.adopt(&mut outcome, EXACT, estimate, whole)?;
        Ok(outcome)
    }

    fn vecchia(&self, neighbourhood: &Neighbourhood) -> Result<Outcome> {
        let joint = self.joint(neighbourhood);
        let refined = joint.fit(joint.first_conditioning()?, None, self.observer)?;
        self.assembly.refine(self.assembly.begin(), VECCHIA, refined, neighbourhood)
    }

    fn farmer(&self, farmer: &Farmer) -> Result<Outcome> {
        let neighbourhood = &farmer.neighbourhood;
        let joint = self.joint(neighbourhood);
        if !self.task.data.rows.effects.is_empty() {
            return self.farmer_with_effects(farmer);
        }
        let start = self.response.joint_start(self.task.specification);
        if farmer.stops_after_pooling || start == JointStart::Never {
            let blocks = self.fit_all_blocks(self.partition(farmer)?)?;
            self.observer.begin("pooling", None);
            let pooled = self.pool(farmer, blocks)?;
            return self.assembly.stop_after_pooling(pooled);
        }

        if start != JointStart::Guess {
            // The ordering has a serial part, which the blocks hide.
            let (blocks, conditioning) = rayon::join(
                || self.fit_all_blocks(self.partition(farmer)?),
                || joint.first_conditioning(),
            );
            let blocks = blocks?;
            if start == JointStart::Pooled {
                let fit = |start: Start| joint.fit(conditioning?, start, self.observer);
                return self.assembly.join(self.pool(farmer, blocks)?, neighbourhood, fit);
            }

            // So has pooling, which the joint fit hides.
            let (refined, pooled) = rayon::join(
                || joint.fit(conditioning?, None, self.observer),
                || self.pool(farmer, blocks),
            );
            let mend = |start: Start| joint.mend(refined, start, self.observer);
            return self.assembly.join(pooled?, neighbourhood, mend);
        }

        // Most of such a joint fit is serial, and the blocks keep the other threads busy meanwhile.
        let partition = self.partition(farmer)?;
        let later = Deferred::new(self.observer);
        let (refined, pooled) = rayon::join(
            || joint.fit(joint.first_conditioning()?, None, &later),
            || {
                let blocks = self.fit_all_blocks(partition)?;
                later.show(JOINT_STAGE);
                self.pool(farmer, blocks)
            },
        );
        self.assembly.join(pooled?, neighbourhood, |_| refined)
    }

    /// No block can estimate a term that they all share. So the joint fit comes first, and the
    /// blocks take its effects as known.
    fn farmer_with_effects(&self, farmer: &Farmer) -> Result<Outcome> {
        let neighbourhood = &farmer.neighbourhood;
        let joint = self.joint(neighbourhood);
        let (partition, conditioning) =
            rayon::join(|| self.partition(farmer), || joint.first_conditioning());
        let (partition, refined) = (partition?, joint.fit(conditioning?, None, self.observer)?);

        let effects = refined
            .whole
            .effects
            .as_ref()
            .ok_or_else(|| Error::no_fit("the effects have no estimate"))?;
        let data =
            &self.task.data.with_effects_known(&effects.fitted(&self.task.data.rows.effects));
        let task = Task { data, specification: &self.task.specification.without_effects() };
        let fitted = Run { task, ..*self }.fit_all_blocks(partition)?;
        let pooled = self.pool(farmer, fitted)?;
        self.assembly.join_after_effects(pooled, neighbourhood, refined)
    }

    fn partition(&self, farmer: &Farmer) -> Result<Partition> {
        self.assembly.partition(&farmer.blocking)
    }

    fn fit_all_blocks(&self, partition: Partition) -> Result<FittedBlocks> {
        let blocks = self.assembly.fit_blocks(self.task, &partition, self.observer)?;
        Ok(FittedBlocks { partition, blocks })
    }

    fn pool(&self, farmer: &Farmer, fitted: FittedBlocks) -> Result<Pooled> {
        let FittedBlocks { partition, blocks } = fitted;
        let empty = self.task.data.empty_blocks(&partition);
        let pooled = self.assembly.pool(&blocks, farmer, partition.spacing(), empty)?;
        let ask = |at: ArrayView1<f64>| self.assembly.score_blocks(&partition, at);
        self.assembly.run_rounds(pooled, (&blocks, farmer), farmer.rounds.unwrap_or(0), ask)
    }

    fn joint(&self, neighbourhood: &Neighbourhood) -> JointFit<'_> {
        JointFit::new(self.fitter, self.task.specification, neighbourhood)
    }
}
