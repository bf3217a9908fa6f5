//! Rounds of scores over the blocks of every tile.

use farmer_engine::fit::{Assembly, Pooled};
use farmer_engine::pool::Blocks;
use farmer_response::{BlockJob, Scored, Task};
use farmer_spatial::tiling::Tiling;
use ndarray::{Array1, ArrayView1};
use serde::{Deserialize, Serialize};

use super::cluster::{Cluster, Step};
use super::halo::Patch;
use super::tiled::Tiled;
use super::wire::{first, json};
use crate::data::Template;
use crate::support::{Error, Result};

impl Tiled {
    /// Adds the common estimate to some `pooled` blocks, after at most so many rounds.
    pub(super) fn run_rounds(
        &self,
        cluster: &dyn Cluster,
        assembly: &Assembly,
        (blocks, pooled): (&Blocks, Pooled),
        most: usize,
    ) -> Result<Pooled> {
        let ask = |at: ArrayView1<f64>| Ok(self.score(cluster, at)?);
        Ok(assembly.run_rounds(pooled, (blocks, &self.farmer), most, ask)?)
    }

    fn score(&self, cluster: &dyn Cluster, at: ArrayView1<f64>) -> Result<Vec<Scored>> {
        let tiling = self.division.blocks.clone();
        let step = ScoreBlocks { template: self.template.clone(), tiling, at: at.to_owned() };
        let mut numbered = step.ask(cluster, &self.tiles)?.concat();
        numbered.sort_by_key(|(number, _)| *number);
        Ok(numbered.into_iter().map(|(_, own)| own).collect())
    }
}

/// Scores the blocks of a tile at a common point.
#[derive(Serialize, Deserialize)]
pub(super) struct ScoreBlocks {
    #[serde(with = "json")]
    template: Template,
    tiling: Tiling,
    at: Array1<f64>,
}

impl Step for ScoreBlocks {
    const NAME: &str = "round";
    /// Each with its number among all the blocks.
    type Output = Vec<(usize, Scored)>;

    fn run(self, inputs: &[&[u8]]) -> Result<Self::Output> {
        let problem = self.template.problem(first::<Patch>(inputs)?.rows)?;
        let data = &problem.data;
        let task = Task { data, specification: &problem.plan.specification(data) };
        let response = problem.plan.kind.field().and_then(|own| own.pointwise());
        let response = response.ok_or_else(|| Error::input("this model has no scores"))?;

        let sites = problem.sites();
        let (partition, outline) =
            self.tiling.partition(self.tiling.tile_of(sites.point(0)), sites);
        let listed: Vec<usize> = (0..partition.len()).collect();
        let frame = &data.coding.frame;
        let job = BlockJob { partition: &partition, listed: &listed, frame, on_block: &|| {} };
        let scores = response.score_blocks(task, &job, self.at.view())?;
        Ok(outline.numbers().iter().copied().zip(scores).collect())
    }
}
