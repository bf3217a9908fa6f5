//! The exact fit, the nearest-neighbour fit, and the fit by blocks.

use farmer_blockfit::Status;
use farmer_covariance::Parameter;
use farmer_data::{Error, Result, memory};
use farmer_message::{message, setting};
use farmer_response::{
    BlockJob, BlockSummary, FieldResponse, Held, JointStart, Role, Task, WholeFitter,
};
use farmer_spatial::Partition;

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

    /// The blocks, if they can be fitted.
    fn partition(&self, farmer: &Farmer) -> Result<Partition> {
        let data = self.task.data;
        let partition = farmer.blocking.partition(data, self.fitter.locations().len())?;
        let sizes: Vec<usize> = (0..partition.len()).map(|k| partition.rows(k).len()).collect();
        self.assembly.check_block_sizes(&sizes)?;
        data.require_room(&partition, |size| self.dense_bytes(size))?;
        Ok(partition)
    }

    fn fit_all_blocks(&self, partition: Partition) -> Result<FittedBlocks> {
        let layout = self.assembly.layout();
        let all: Vec<usize> = (0..partition.len()).collect();
        let mut summaries = self.fit_blocks(&partition, &all, None)?;

        // A block with too few events for a covariance of its own borrows that of the others.
        let mut few = all;
        few.retain(|&block| summaries[block].status == Status::FewEvents);
        if !few.is_empty()
            && let Some(mut held) = self.assembly.median_model(&summaries)
        {
            held.covariance.effects.clear();
            for (&block, summary) in
                few.iter().zip(self.fit_blocks(&partition, &few, Some(&held))?)
            {
                summaries[block] = summary;
            }
        }

        let blocks = Blocks::new(layout.clone(), &self.task.data.coding.frame, summaries);
        Ok(FittedBlocks { partition, blocks })
    }

    fn pool(&self, farmer: &Farmer, fitted: FittedBlocks) -> Result<Pooled> {
        let FittedBlocks { partition, blocks } = fitted;
        let empty = self.task.data.empty_blocks(&partition);
        self.assembly.pool(&blocks, farmer, partition.spacing(), empty)
    }

    fn fit_blocks(
        &self,
        partition: &Partition,
        listed: &[usize],
        held: Option<&Held>,
    ) -> Result<Vec<BlockSummary>> {
        self.observer.begin("fitting blocks", Some(listed.len()));
        let frame = &self.task.data.coding.frame;
        let job = BlockJob { partition, listed, frame, on_block: &|| self.observer.step() };
        let summaries = self.response.fit_blocks(self.task, &job, held)?;

        // They have all the parameters but the variances of any effects.
        let entries = self.assembly.layout().entries();
        let is_own =
            |&j: &usize| !matches!(entries[j].role, Role::Covariance(Parameter::Effect(_)));
        let places: Vec<usize> = (0..entries.len()).filter(is_own).collect();
        if places.len() == entries.len() {
            return Ok(summaries);
        }
        Ok(summaries.iter().map(|block| block.among(entries.len(), &places)).collect())
    }

    fn joint(&self, neighbourhood: &Neighbourhood) -> JointFit<'_> {
        JointFit::new(self.fitter, self.task.specification, neighbourhood)
    }
}
