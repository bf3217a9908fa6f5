//! Fitting blocks on all threads, and reading a covariance model from their summaries.

use std::sync::atomic::{AtomicUsize, Ordering};

use farmer_blockfit::{BlockFitter, Specification, Status};
use farmer_covariance::{Covariance, Parameter};
use farmer_data::Result;
use farmer_meta::{Estimate, MonteCarlo, Summary};
use farmer_spatial::{Frame, Partition};
use ndarray::{Array1, Array2};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::layout::Layout;

/// All that pooling knows of one block.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct BlockSummary {
    /// Its number of rows.
    pub rows: usize,
    /// The regions that it was made from.
    pub label: Option<String>,
    /// Its centre, in the user's coordinates.
    pub centroid: Vec<f64>,
    /// The adjacent blocks.
    pub neighbours: Vec<usize>,
    /// How its search ended.
    pub status: Status,
    /// Why, if not at a solution of its own.
    pub message: Option<String>,
    /// The steps of that search.
    pub iterations: usize,
    /// The parameters that it puts on the edge of their domain.
    pub at_boundary: Vec<usize>,
    /// The error that random draws add.
    pub monte_carlo: Option<MonteCarlo>,
    /// Its estimate, with NaN where it has none.
    pub estimate: Array1<f64>,
    /// Its information matrix.
    pub information: Array2<f64>,
}

impl BlockSummary {
    /// Whether a block that ended so counts in bar, fem and rem. The last values of a search that
    /// did not converge do not.
    pub fn counts(status: Status) -> bool {
        !matches!(status, Status::NotConverged | Status::Failed)
    }

    /// Whether this block [counts](Self::counts).
    pub fn is_pooled(&self) -> bool {
        Self::counts(self.status)
    }

    /// Whether it has an estimate of the covariance that is its own, and finite.
    pub fn has_covariance(&self) -> bool {
        self.status <= Status::Separated
    }

    /// The same among so many parameters, of which it has those at these `places`.
    pub fn among(&self, size: usize, places: &[usize]) -> Self {
        let mut estimate = Array1::from_elem(size, f64::NAN);
        let mut information = Array2::zeros((size, size));
        for ((j, k), &value) in self.information.indexed_iter() {
            estimate[places[j]] = self.estimate[j];
            information[[places[j], places[k]]] = value;
        }
        let at_boundary = self.at_boundary.iter().map(|&j| places[j]).collect();
        Self { estimate, information, at_boundary, ..self.clone() }
    }

    /// The estimate and its information, checked.
    pub fn checked(&self) -> Result<Summary> {
        let summary = Summary::new(self.estimate.clone(), self.information.clone())?;
        let is_regular = matches!(self.status, Status::Converged | Status::Unknown);
        Ok(if is_regular { summary } else { summary.irregular() })
    }

    /// The same, but with no information if the block is not pooled.
    pub fn contribution(&self) -> Result<Summary> {
        let summary = self.checked()?;
        if self.is_pooled() {
            return Ok(summary);
        }
        let size = self.estimate.len();
        Ok(Summary::new(Array1::from_elem(size, f64::NAN), Array2::zeros((size, size)))?)
    }
}

/// Some blocks that are to be fitted.
#[derive(Clone, Copy)]
pub struct BlockJob<'a> {
    /// All the blocks.
    pub partition: &'a Partition,
    /// Those to fit, in ascending order.
    pub listed: &'a [usize],
    /// Turns the centroids back into the user's coordinates.
    pub frame: &'a Frame,
    /// Is called after each block.
    pub on_block: &'a (dyn Fn() + Sync),
}

impl BlockJob<'_> {
    /// Fits the blocks on rayon's threads. One that fails is recorded, with no information.
    pub fn run<F: BlockFitter>(&self, fitter: &F) -> Vec<BlockSummary> {
        let size = fitter.names().len();
        self.map(|block, workspace| self.fit_one(fitter, block, size, workspace))
    }

    /// Does some `work` on each block by its number, on rayon's threads.
    pub fn map<W: Default, T: Send>(&self, work: impl Fn(usize, &mut W) -> T + Sync) -> Vec<T> {
        // Each thread keeps one workspace, and takes the next block that is waiting.
        let next = AtomicUsize::new(0);
        let of_thread = |_| {
            let mut workspace = W::default();
            let mut done = vec![];
            while let Some(&block) = self.listed.get(next.fetch_add(1, Ordering::Relaxed)) {
                done.push((block, work(block, &mut workspace)));
                (self.on_block)();
            }
            done
        };
        let threads = (0..rayon::current_num_threads()).into_par_iter().with_max_len(1);
        let mut done: Vec<_> = threads.flat_map_iter(of_thread).collect();
        done.sort_unstable_by_key(|(block, _)| *block);
        done.into_iter().map(|(_, result)| result).collect()
    }

    fn fit_one<F: BlockFitter>(
        &self,
        fitter: &F,
        block: usize,
        size: usize,
        workspace: &mut F::Workspace,
    ) -> BlockSummary {
        let rows = self.partition.rows(block);
        let failed = BlockSummary {
            rows: rows.len(),
            label: self.partition.label(block).map(String::from),
            centroid: self.frame.coordinates(&self.partition.centroids().row(block).to_vec()),
            neighbours: self.partition.neighbours()[block].clone(),
            status: Status::Failed,
            message: None,
            iterations: 0,
            at_boundary: vec![],
            monte_carlo: None,
            estimate: Array1::from_elem(size, f64::NAN),
            information: Array2::zeros((size, size)),
        };
        let fit = match fitter.fit(rows, workspace) {
            Ok(fit) => fit,
            Err(error) => return BlockSummary { message: Some(error.to_string()), ..failed },
        };
        let finite_or_nan = |value: f64| if value.is_finite() { value } else { f64::NAN };
        BlockSummary {
            status: fit.status,
            message: fit.message,
            iterations: fit.iterations,
            at_boundary: fit.at_boundary,
            monte_carlo: fit.monte_carlo,
            estimate: fit.summary.estimate().mapv(finite_or_nan),
            information: fit.summary.information().as_standard_layout().into_owned(),
            ..failed
        }
    }
}

/// The covariance model at a pooled estimate. A parameter that it lacks comes from the median of
/// the blocks, and a variance that no block has is zero.
pub fn pooled_covariance(
    specification: &Specification,
    layout: &Layout,
    estimate: &Estimate,
    blocks: &[BlockSummary],
) -> Covariance {
    assemble(specification, |parameter| {
        let j = layout.position(parameter)?;
        let pooled = blocks.iter().filter(|block| block.is_pooled());
        estimate.parameters[j].estimate.or_else(|| median(pooled, j))
    })
}

/// The covariance model at the medians of the blocks that estimate one, if there are any.
pub fn median_covariance(
    specification: &Specification,
    layout: &Layout,
    blocks: &[BlockSummary],
) -> Option<Covariance> {
    sound(blocks).next()?;
    Some(assemble(specification, |parameter| {
        let j = layout.position(parameter)?;
        if parameter == Parameter::Nugget {
            median_spread(blocks, j)
        } else {
            median(sound(blocks), j)
        }
    }))
}

/// The median of those blocks' estimates of a nugget or a dispersion, unless most of them find none.
/// They then have no logarithm, and would otherwise go uncounted.
pub fn median_spread(blocks: &[BlockSummary], parameter: usize) -> Option<f64> {
    let lacking = sound(blocks).filter(|block| block.estimate[parameter].is_nan()).count();
    median(sound(blocks), parameter).filter(|_| 2 * lacking <= sound(blocks).count())
}

fn sound(blocks: &[BlockSummary]) -> impl Iterator<Item = &BlockSummary> {
    blocks.iter().filter(|block| block.has_covariance())
}

fn median<'a>(blocks: impl Iterator<Item = &'a BlockSummary>, parameter: usize) -> Option<f64> {
    let mut values: Vec<f64> =
        blocks.map(|block| block.estimate[parameter]).filter(|value| !value.is_nan()).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// The model with these working values of its free parameters.
fn assemble(specification: &Specification, value: impl Fn(Parameter) -> Option<f64>) -> Covariance {
    let mut covariance = specification.template().clone();
    for &parameter in specification.free() {
        if let Some(value) = value(parameter) {
            covariance.set_working(parameter, value);
        } else if matches!(parameter, Parameter::Variance(_) | Parameter::Nugget) {
            covariance.set(parameter, 0.0);
        }
    }
    for structure in &mut covariance.structures {
        let largest = structure.kernel.max_smoothness().unwrap_or(f64::MAX);
        structure.smoothness = structure.smoothness.clamp(0.01, largest);
    }
    covariance
}
