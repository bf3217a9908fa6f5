//! Choosing the blocks that the options ask for.

use farmer_spatial::Partition;

use crate::{Family, Problem, Result};

const DEFAULT_SIZE: usize = 250;
/// A block of lattice cells costs no more for being large, and has less bias.
const LARGEST_OF_CELLS: usize = 2500;
/// A grid cell with fewer locations than this joins a neighbour.
const SMALLEST_CELL: usize = 20;

impl Problem {
    /// The blocks of this problem, which has that many distinct locations.
    pub(crate) fn partition(&self, locations: usize) -> Result<Partition> {
        let (options, sites) = (&self.options, self.sites());
        let usual = match options.family {
            Family::Autologistic => (locations / 40).clamp(DEFAULT_SIZE, LARGEST_OF_CELLS),
            _ => DEFAULT_SIZE,
        };
        let size = options.block_size.unwrap_or(usual).min(locations.max(DEFAULT_SIZE));
        let partition =
            match (self.regions.as_ref().filter(|_| options.block_column.is_some()), options.block_grid) {
                (Some((codes, labels)), _) => {
                    Partition::regions(sites, codes, labels, size * 2 / 5, size * 8 / 5)?
                }
                (None, Some([nx, ny])) => Partition::grid(sites, nx, ny)?.merge_small(sites, SMALLEST_CELL),
                (None, None) => {
                    Partition::kd(sites, options.blocks.unwrap_or(((locations + size / 2) / size).max(1)))?
                }
            };
        Ok(match options.adjacency_distance {
            Some(distance) => partition.with_adjacency_distance(distance)?,
            None => partition,
        })
    }
}
