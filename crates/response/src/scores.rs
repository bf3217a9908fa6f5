//! What the blocks send back in a round.

use std::fmt::Display;

use farmer_blockfit::{Noise, Outline, Specification};
use farmer_data::Rows;
use farmer_linalg::select_rows;
use farmer_meta::Score;
use ndarray::ArrayView1;
use serde::{Deserialize, Serialize};

use crate::blocks::BlockJob;

/// All that a round knows of one block.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BlockScore {
    /// Its score at the common point.
    pub score: Score,
    /// Roughly where it lies.
    pub outline: Outline,
}

/// That, or why there is none.
pub type Scored = Result<BlockScore, String>;

impl BlockJob<'_> {
    /// Scores the blocks `at` a point, given a way to `score` some rows.
    pub(crate) fn score<W: Default, E: Display>(
        &self,
        all: &Rows,
        specification: &Specification,
        at: ArrayView1<f64>,
        score: impl Fn(&[usize], &mut W) -> Result<(Score, Vec<Noise>), E> + Sync,
    ) -> Vec<Scored> {
        let covariance = specification.covariance_at(at, all.matrix.ncols());
        let variance = covariance.sill() + covariance.nugget;
        self.map(|block, workspace| {
            let rows = self.partition.rows(block);
            let (score, noise) = score(rows, workspace).map_err(|error| error.to_string())?;
            let design = select_rows(all.matrix.view(), rows);
            let outline = Outline::new(&all.sites.select(rows), design.view(), &noise, variance);
            Ok(BlockScore { score, outline: outline.map_err(|error| error.to_string())? })
        })
    }
}
