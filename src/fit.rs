//! Fitting a problem, and fitting and pooling blocks of any kind.

use farmer_blockfit::BlockFitter;
use farmer_engine::pool::Blocks;
use farmer_engine::result::COMMON;
use farmer_meta::{PoolOptions, Rounds, ShacOptions};
use farmer_response::{BlockJob, Layout};
use farmer_spatial::{Frame, Partition};
use rayon::prelude::*;

use crate::data::Problem;
use crate::result::{Block, BlockSet, Fit};
use crate::support::{Error, Progress, Relay, Result};

/// Fits a problem by the method of its options, on rayon's threads. Their number does not change
/// the result.
pub fn fit(problem: &Problem, progress: &dyn Progress) -> Result<Fit> {
    let outcome = farmer_engine::fit::fit(&problem.plan, &problem.data, &Relay(progress))?;
    Ok(Fit::new(problem, outcome))
}

/// Fits every block of `partition` on rayon's threads. A block that fails is recorded, with no
/// information.
///
/// `frame` turns the partition's centroids back into the user's coordinates.
pub fn fit_blocks<F: BlockFitter>(
    fitter: &F,
    partition: &Partition,
    frame: &Frame,
    progress: &dyn Progress,
) -> BlockSet {
    let listed: Vec<usize> = (0..partition.len()).collect();
    progress.begin("fitting blocks", Some(listed.len()));
    let job = BlockJob { partition, listed: &listed, frame, on_block: &|| progress.advance(1) };
    BlockSet {
        names: fitter.names(),
        n_coefficients: None,
        lonlat: frame.is_lonlat(),
        time_scale: frame.time_scale(),
        blocks: job.run(fitter).into_iter().map(Block::from_arrays).collect(),
    }
}

/// Pools block summaries, made anywhere, by bar, fem and rem. Blocks that failed or did not
/// converge are left out.
///
/// Unless it is 0, `options.leading` takes the place of the set's own number of coefficients.
pub fn combine(set: BlockSet, options: &PoolOptions) -> Result<Fit> {
    let BlockSet { mut names, n_coefficients, lonlat, time_scale, blocks } = set;
    if names.is_empty() {
        let size = blocks.first().map_or(0, |block| block.estimate.len());
        names = (1..=size).map(|j| format!("theta{j}")).collect();
    }
    let coefficients = Some(options.leading).filter(|&count| count > 0).or(n_coefficients);
    let layout = Layout::from_names(&names, coefficients);

    let read = |(k, block): (usize, Block)| {
        block.into_arrays().map_err(|error| Error::Input(format!("block {k}: {error}")))
    };
    let summaries = blocks.into_iter().enumerate().map(read).collect::<Result<_>>()?;
    let outcome = Blocks { layout, lonlat, time_scale, summaries }.pool(*options)?;
    Ok(Fit::without_model(outcome, lonlat))
}

/// Adds the `common` estimate to a `fit` that was [combined](combine) from the blocks of this fitter
/// and partition, and recommends it. The fitter must have [scores](BlockFitter::score_at).
///
/// At most so many `rounds` start from fem, and maximise the sum of the blocks' log-likelihoods.
/// `se_model` takes the blocks as independent, and `se` grows where their scores say otherwise.
pub fn fit_rounds<F: BlockFitter>(
    fitter: &F,
    partition: &Partition,
    mut fit: Fit,
    rounds: usize,
) -> Result<Fit> {
    let fem = fit.estimates.get("fem").filter(|_| fit.names == fitter.names());
    let fem =
        fem.ok_or_else(|| Error::input("the fit was not pooled from this fitter's blocks"))?;
    let start: Vec<Option<f64>> = fem.parameters.iter().map(|own| own.estimate).collect();
    let mut search = Rounds::new(&start, fitter.score_domains(&start), 0)?;

    let mut scores = vec![];
    while search.count() < rounds.max(1) && !search.has_settled() {
        let score = |workspace: &mut F::Workspace, block: usize| {
            Some(fitter.score_at(partition.rows(block), search.at(), workspace)?.ok())
        };
        let found: Option<_> =
            (0..partition.len()).into_par_iter().map_init(Default::default, score).collect();
        scores =
            found.ok_or_else(|| Error::input("this fitter has no scores; implement score_at"))?;
        search.advance(&scores)?;
    }

    let summary = search.summary()?;
    let mut common = search.estimate(&fit.names, &summary, None)?;
    let mut shac = ShacOptions::default();
    if let Some(used) = fit.shac {
        (shac.kernel, shac.bandwidth, shac.raw) = (used.kernel, Some(used.bandwidth), used.raw);
    }
    let mut notes = search.widen(&mut common, &summary, &scores, partition.centroids(), &shac)?;
    notes.extend(
        (!search.has_converged()).then(|| "it has not converged; allow more rounds".into()),
    );
    let left_out = search.left_out().len();
    notes.extend((left_out > 0).then(|| format!("it leaves out {left_out} blocks with no score")));
    fit.recommend(COMMON, common, notes);
    Ok(fit)
}
