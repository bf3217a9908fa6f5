//! Fitting the blocks of every tile.

use farmer_blockfit::Status;
use farmer_engine::fit::Assembly;
use farmer_engine::pool::Blocks;
use farmer_response::kinds::Kind;
use farmer_response::{BlockJob, BlockSummary, Held, Task};
use farmer_spatial::tiling::{Outline, Tiling};
use serde::{Deserialize, Serialize};

use super::cluster::{Cluster, Handle, Step};
use super::halo::Patch;
use super::tiled::Tiled;
use super::wire::{first, json};
use crate::data::Template;
use crate::support::{Error, Result};

/// All the blocks, and what else pooling needs to know of them.
pub(super) struct AllBlocks {
    pub blocks: Blocks,
    pub spacing: f64,
    /// The blocks whose response is all zero.
    pub empty: usize,
    /// The locations whose counts are too small for the fitter.
    pub thin: f64,
}

pub(super) fn fit(
    cluster: &dyn Cluster,
    tiled: &Tiled,
    assembly: &Assembly,
    task: Task,
) -> Result<AllBlocks> {
    let tiling = &tiled.division.blocks;
    let mut step =
        FitBlocks { template: tiled.template.clone(), tiling: tiling.clone(), held: None };
    let tiles = step.ask(cluster, &tiled.tiles)?;
    let empty = tiles.iter().map(|tile| tile.empty).sum();
    let thin = tiles.iter().map(|tile| tile.thin).sum();

    let mut outlines = vec![];
    let mut numbered = vec![];
    for tile in tiles {
        outlines.push(tile.outline);
        numbered.extend(tile.blocks);
    }
    numbered.sort_by_key(|(number, _)| *number);
    let mut summaries: Vec<BlockSummary> = numbered.into_iter().map(|(_, own)| own).collect();
    assembly.check_block_sizes(&summaries.iter().map(|own| own.rows).collect::<Vec<_>>())?;

    // As in one process, a block with too few events borrows the covariance of the others.
    let layout = assembly.layout();
    let mut few: Vec<usize> = (0..summaries.len()).collect();
    few.retain(|&block| summaries[block].status == Status::FewEvents);
    if !few.is_empty()
        && let Some(model) = assembly.median_model(&summaries)
    {
        let held = Borrowing { model, blocks: few };
        let has_some = |&tile: &usize| outlines[tile].numbers().iter().any(|own| held.lists(own));
        let tiles: Vec<Handle> =
            (0..outlines.len()).filter(has_some).map(|tile| tiled.tiles[tile].clone()).collect();
        step.held = Some(held);
        for (number, summary) in step.ask(cluster, &tiles)?.into_iter().flat_map(|tile| tile.blocks)
        {
            summaries[number] = summary;
        }
    }

    // Only the whole map shows which blocks touch across the borders of the tiles.
    let partition = tiled.farmer.blocking.with_adjacency(tiling.join(&outlines))?;
    for (summary, neighbours) in summaries.iter_mut().zip(partition.neighbours()) {
        summary.neighbours.clone_from(neighbours);
    }
    let blocks = Blocks::new(layout.clone(), &task.data.coding.frame, summaries);
    Ok(AllBlocks { blocks, spacing: partition.spacing(), empty, thin })
}

/// Fits the blocks of a tile: all of them, or some under a covariance that is held.
#[derive(Serialize, Deserialize)]
pub(super) struct FitBlocks {
    #[serde(with = "json")]
    template: Template,
    tiling: Tiling,
    held: Option<Borrowing>,
}

#[derive(Serialize, Deserialize)]
struct Borrowing {
    model: Held,
    /// The numbers of the blocks that it is for, in ascending order.
    blocks: Vec<usize>,
}

impl Borrowing {
    fn lists(&self, block: &usize) -> bool {
        self.blocks.binary_search(block).is_ok()
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct TileBlocks {
    outline: Outline,
    /// Each with its number among all the blocks.
    blocks: Vec<(usize, BlockSummary)>,
    empty: usize,
    thin: f64,
}

impl Step for FitBlocks {
    const NAME: &str = "blocks";
    type Output = TileBlocks;

    fn run(self, inputs: &[&[u8]]) -> Result<TileBlocks> {
        let problem = self.template.problem(first::<Patch>(inputs)?.rows)?;
        let data = &problem.data;
        let specification = &problem.plan.specification(data);
        let task = Task { data, specification };
        let response = problem.plan.kind.field();
        let response = response.ok_or_else(|| Error::input("this model has no blocks to fit"))?;

        let sites = problem.sites();
        let (partition, outline) =
            self.tiling.partition(self.tiling.tile_of(sites.point(0)), sites);
        data.require_room(&partition, |size| response.dense_bytes(size, specification))?;
        let numbers = outline.numbers();
        let mut listed: Vec<usize> = (0..partition.len()).collect();
        listed.retain(|&k| self.held.as_ref().is_none_or(|held| held.lists(&numbers[k])));

        let frame = &data.coding.frame;
        let job = BlockJob { partition: &partition, listed: &listed, frame, on_block: &|| {} };
        let held = self.held.as_ref().map(|held| &held.model);
        let summaries = response.fit_blocks(task, &job, held)?;
        let thin = match &problem.plan.kind {
            Kind::Latent(family) => family.thin_share(task)? * sites.locations().len() as f64,
            _ => 0.0,
        };
        let blocks = listed.iter().map(|&k| numbers[k]).zip(summaries).collect();
        Ok(TileBlocks { outline, blocks, empty: data.empty_blocks(&partition), thin })
    }
}
