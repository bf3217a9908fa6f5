//! Pooling block summaries by bar, fem and rem.

use farmer_data::{Error, Result};
use farmer_message::{Message, Topic, Warning, message};
use farmer_meta::{Estimate, PoolOptions, Studies};
use farmer_response::{BlockSummary, Layout};
use farmer_spatial::Frame;
use ndarray::{Array2, ArrayView2, s};
use rayon::prelude::*;

use super::warnings::{self, Disagreement};
use crate::result::{Outcome, POOLED};

/// Block summaries that are to be pooled.
#[derive(Debug, Clone)]
pub struct Blocks {
    /// The parameters of each.
    pub layout: Layout,
    /// Whether the centroids are longitude and latitude.
    pub lonlat: bool,
    /// If a centroid ends with its time, the distance that stands for one unit of that.
    pub time_scale: Option<f64>,
    /// The summaries.
    pub summaries: Vec<BlockSummary>,
}

impl Blocks {
    /// The summaries of blocks whose centroids are in this `frame`.
    pub fn new(layout: Layout, frame: &Frame, summaries: Vec<BlockSummary>) -> Self {
        Self { layout, lonlat: frame.is_lonlat(), time_scale: frame.time_scale(), summaries }
    }

    /// bar, fem and rem, of which the last is recommended. Blocks that failed or did not converge
    /// are left out.
    pub fn pool(&self, options: PoolOptions) -> Result<Outcome> {
        self.pool_with(options, Disagreement::FitApart)
    }

    /// The same, with this answer to any `disagreement` among them.
    pub(crate) fn pool_with(
        &self,
        mut options: PoolOptions,
        disagreement: Disagreement,
    ) -> Result<Outcome> {
        options.leading = self.layout.coefficients();
        let adjacency = self.summaries.iter().map(|block| block.neighbours.clone()).collect();
        let pooled = farmer_meta::pool(&self.studies(adjacency)?, &options)?;

        let mut outcome = self.outcome();
        for (name, mut estimate) in POOLED.into_iter().zip([pooled.bar, pooled.fem, pooled.rem]) {
            for (j, parameter) in estimate.parameters.iter_mut().enumerate() {
                let is_on_edge = |block: &BlockSummary| block.at_boundary.contains(&j);
                parameter.at_boundary =
                    parameter.estimate.is_none() && self.summaries.iter().any(is_on_edge);
            }
            outcome.recommend(name, estimate);
        }
        outcome.shac = Some(pooled.shac);
        outcome.heterogeneity = pooled.heterogeneity;
        outcome.warnings = warnings::of_blocks(&self.layout, &self.summaries);
        let answered = pooled.diagnostics.into_iter().filter_map(|own| disagreement.answer(own));
        outcome.warnings.extend(answered);
        Ok(outcome)
    }

    /// The blocks with no estimate, as they could not be pooled.
    pub(crate) fn unpooled(&self, cause: Message) -> Outcome {
        let mut outcome = self.outcome();
        let note = message!("there are no pooled estimates: {}", cause);
        outcome.warnings.push(Warning::new(Topic::Pooling, note));
        outcome
    }

    /// fem of the covariance, without standard errors. They need a bandwidth, which needs a range.
    pub(crate) fn provisional(&self) -> Result<Estimate> {
        let mut options = PoolOptions::default();
        options.shac.bandwidth = Some(0.0);
        options.shac.raw = true;
        let unlinked = vec![vec![]; self.summaries.len()];
        let apart = self.without_coefficients();
        Ok(farmer_meta::fem(&apart.as_ref().unwrap_or(self).studies(unlinked)?, &options)?)
    }

    /// The blocks with no information on the coefficients, if that leaves fem of the other
    /// parameters as it is. With many coefficients it is far less work.
    fn without_coefficients(&self) -> Option<Self> {
        let q = self.layout.coefficients();
        let is_zero = |part: ArrayView2<f64>| part.iter().all(|&entry| entry == 0.0);
        let pooled = || self.summaries.iter().filter(|block| block.is_pooled());
        if !pooled().all(|block| is_zero(block.information.slice(s![..q, q..])))
            || pooled().all(|block| is_zero(block.information.slice(s![q.., q..])))
        {
            return None;
        }
        let mut blocks = self.clone();
        for block in &mut blocks.summaries {
            block.information.slice_mut(s![..q, ..q]).fill(0.0);
        }
        Some(blocks)
    }

    fn outcome(&self) -> Outcome {
        let rows = self.summaries.iter().fold(0, |sum, block| block.rows.saturating_add(sum));
        let mut outcome = Outcome::new(self.layout.clone(), rows);
        outcome.blocks = self.summaries.clone();
        outcome.time_scale = self.time_scale;
        outcome
    }

    fn studies(&self, adjacency: Vec<Vec<usize>>) -> Result<Studies> {
        let centroids = self.centroids()?;
        if !self.summaries.iter().any(BlockSummary::is_pooled) {
            let reason = warnings::reason(&self.summaries[0]);
            return Err(Error::no_fit(format!(
                "every block failed, or did not converge: {reason}"
            )));
        }
        let contribution = |(k, block): (usize, &BlockSummary)| {
            block.contribution().map_err(|error| Error::input(format!("block {k}: {error}")))
        };
        let summaries: Vec<_> = self.summaries.par_iter().enumerate().map(contribution).collect();
        let summaries = summaries.into_iter().collect::<Result<_>>()?;
        Ok(Studies::new(self.layout.names(), summaries, centroids, adjacency)?)
    }

    /// The centroids in Euclidean space.
    pub fn centroids(&self) -> Result<Array2<f64>> {
        let blocks = &self.summaries;
        let first = blocks.first().ok_or_else(|| Error::input("there are no blocks to pool"))?;
        let dimension = first.centroid.len();
        if let Some(k) = blocks.iter().position(|block| block.centroid.len() != dimension) {
            return Err(Error::input(format!(
                "block {k}: its centroid must have {dimension} coordinates, as that of block 0 has"
            )));
        }
        let centroids =
            Array2::from_shape_fn((blocks.len(), dimension), |(k, j)| blocks[k].centroid[j]);
        if !self.lonlat && self.time_scale.is_none() {
            return Ok(centroids);
        }
        self.project(&centroids).map_err(|error| {
            Error::input(format!("the centroid of block {}: {error}", error.row().unwrap_or(0)))
        })
    }

    fn project(&self, centroids: &Array2<f64>) -> Result<Array2<f64>, farmer_spatial::Error> {
        let dimension = centroids.ncols().saturating_sub(usize::from(self.time_scale.is_some()));
        let mut frame = if self.lonlat {
            Frame::sphere(centroids.slice(s![.., ..dimension]))?
        } else {
            Frame::euclidean(dimension)?
        };
        if let Some(scale) = self.time_scale {
            frame = frame.with_time(scale);
        }
        Ok(frame.sites(centroids.view())?.points().to_owned())
    }
}
