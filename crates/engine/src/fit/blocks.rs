//! Making, fitting and scoring the blocks of rows that are all in one place.

use farmer_blockfit::Status;
use farmer_covariance::Parameter;
use farmer_data::{Blocking, Result};
use farmer_response::{BlockJob, BlockSummary, Held, Role, Scored, Task};
use farmer_spatial::Partition;
use ndarray::ArrayView1;

use super::assembly::Assembly;
use crate::pool::Blocks;
use crate::progress::Observer;

impl Assembly<'_> {
    /// The blocks, if they can be fitted.
    pub fn partition(&self, blocking: &Blocking) -> Result<Partition> {
        let Task { data, specification } = self.task;
        let partition = blocking.partition(data, self.locations)?;
        let sizes: Vec<usize> = (0..partition.len()).map(|k| partition.rows(k).len()).collect();
        self.check_block_sizes(&sizes)?;
        data.require_room(&partition, |size| self.response.dense_bytes(size, specification))?;
        Ok(partition)
    }

    /// Fits every block of a `task`, which is its own but for any effects.
    pub fn fit_blocks(
        &self,
        task: Task,
        partition: &Partition,
        observer: &dyn Observer,
    ) -> Result<Blocks> {
        let frame = &task.data.coding.frame;
        let fit = |listed: &[usize], held: Option<&Held>| {
            observer.begin("fitting blocks", Some(listed.len()));
            let job = BlockJob { partition, listed, frame, on_block: &|| observer.step() };
            self.response.fit_blocks(task, &job, held).map(|found| self.among_all(found))
        };
        let all: Vec<usize> = (0..partition.len()).collect();
        let mut summaries = fit(&all, None)?;

        // A block with too few events for a covariance of its own borrows that of the others.
        let mut few = all;
        few.retain(|&block| summaries[block].status == Status::FewEvents);
        if !few.is_empty()
            && let Some(mut held) = self.median_model(&summaries)
        {
            held.covariance.effects.clear();
            for (&block, summary) in few.iter().zip(fit(&few, Some(&held))?) {
                summaries[block] = summary;
            }
        }
        Ok(Blocks::new(self.layout().clone(), frame, summaries))
    }

    /// Blocks have all the parameters but the variances of any effects.
    fn among_all(&self, summaries: Vec<BlockSummary>) -> Vec<BlockSummary> {
        let entries = self.layout().entries();
        let is_own =
            |&j: &usize| !matches!(entries[j].role, Role::Covariance(Parameter::Effect(_)));
        let places: Vec<usize> = (0..entries.len()).filter(is_own).collect();
        if places.len() == entries.len() {
            return summaries;
        }
        summaries.iter().map(|block| block.among(entries.len(), &places)).collect()
    }

    /// Scores every block `at` a common point.
    pub fn score_blocks(&self, partition: &Partition, at: ArrayView1<f64>) -> Result<Vec<Scored>> {
        let listed: Vec<usize> = (0..partition.len()).collect();
        let frame = &self.task.data.coding.frame;
        let job = BlockJob { partition, listed: &listed, frame, on_block: &|| {} };
        self.pointwise()?.score_blocks(self.task, &job, at)
    }
}
