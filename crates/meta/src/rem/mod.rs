//! The random-effects estimator: the forms of Λ, and the fit at the maximum.

mod dependence;
mod free;
mod given;
mod graph;
mod iterative;
mod likelihood;

use ndarray::{Array2, s};

use crate::estimate::rows;
use crate::estimators::{Reported, fem, least_squares};
use crate::frame::{Frame, block_products};
use crate::shac::Sandwich;
use crate::spectrum::Spectrum;
use crate::{Estimate, Lambda, PoolOptions, Result, Studies};
use free::Family;
use graph::{Fit, Graph};
use iterative::{Iterative, MOST_FACTORED};
use likelihood::Likelihood;

/// Where a search ended.
struct Search {
    nu: f64,
    converged: bool,
    iterations: usize,
}

pub(crate) fn estimate(
    studies: &Studies,
    frame: &Frame,
    options: &PoolOptions,
    sandwich: &Sandwich,
) -> Result<Reported> {
    let (p, mut warnings) = (studies.names().len(), Vec::new());
    let graph = Graph::new(studies.neighbours(), options.standardised)?;
    // `natural` is a square root of Λ in the parameters' coordinates.
    let (search, fit, natural) = match options.lambda {
        Lambda::Mean | Lambda::Empirical => {
            let lambda = given::lambda(studies, frame, options.lambda, &mut warnings)?;
            let root = Spectrum::new(lambda.view())?.root.reversed_axes();
            if root.is_empty() {
                let (mut estimate, more) = fem(studies, frame, sandwich)?;
                estimate.lambda = Some(rows(Array2::zeros((p, p)).view(), &frame.axes.identified));
                (estimate.converged, estimate.iterations) = (Some(true), Some(0));
                return Ok((estimate, [warnings, more].concat()));
            }
            let (search, fit) = fit_given(frame, &graph, &root)?;
            (search, fit, frame.axes.basis.dot(&root))
        }
        Lambda::BlockDiagonal | Lambda::Free => {
            let leading = if options.lambda == Lambda::Free { p } else { options.leading.min(p) };
            let (units, mask) = free_units(frame, leading)?;
            let loading = frame.axes.root.dot(&units);
            let likelihood = Likelihood::new(frame, &graph, loading.abs().dot(&mask).view())?;
            let residuals = frame.system.slice(s![.., -1]);
            let scores = block_products(frame.roots(), residuals, frame.blocks).dot(&loading);
            let spread = scores.t().dot(&scores) / frame.blocks as f64;
            let family = Family { likelihood: &likelihood, loading: &loading, mask: &mask };
            let (search, root) = family.search(spread.view())?;
            if root.iter().all(|entry| entry.abs() < 1e-4) {
                warnings.push(
                    "lambda is estimated at zero, so rem equals fem and nu means nothing".into(),
                );
            }
            let fit = likelihood.evaluate(search.nu, loading.dot(&root).view())?.fit;
            (search, fit, units.dot(&root))
        }
    };
    if !search.converged {
        warnings.push("the search for the random effects' covariance did not converge".into());
    }
    let instruments = fit.unexplained.slice(s![.., ..-1]);
    let (estimate, more) = least_squares(studies, frame, instruments, &fit.solution, sandwich)?;
    let estimate = Estimate {
        nu: graph.has_neighbours().then_some(search.nu),
        lambda: Some(rows(natural.dot(&natural.t()).view(), &frame.axes.identified)),
        converged: Some(search.converged),
        iterations: Some(search.iterations),
        ..estimate
    };
    Ok((estimate, [warnings, more].concat()))
}

/// The search for ν and the fit at its end, for a `root` of Λ in the frame's coordinates.
fn fit_given(frame: &Frame, graph: &Graph, root: &Array2<f64>) -> Result<(Search, Fit)> {
    let effects = root.ncols();
    if effects > MOST_FACTORED {
        let likelihood = Iterative::new(frame, graph, root.view())?;
        let search = dependence::search(graph, effects, &|nu| likelihood.cost(nu))?;
        let fit = likelihood.fit(search.nu)?;
        return Ok((search, fit));
    }
    let likelihood = Likelihood::new(frame, graph, root.view())?;
    let cost = |nu: f64| Ok(likelihood.evaluate(nu, root.view())?.cost);
    let search = dependence::search(graph, effects, &cost)?;
    let fit = likelihood.evaluate(search.nu, root.view())?.fit;
    Ok((search, fit))
}

/// For a Λ with two diagonal blocks: a block-diagonal p × m matrix whose columns have unit mean
/// information, and the m × m mask of the blocks.
fn free_units(frame: &Frame, leading: usize) -> Result<(Array2<f64>, Array2<f64>)> {
    let information = &frame.mean_information;
    let first = Spectrum::new(information.slice(s![..leading, ..leading]))?;
    let second = Spectrum::new(information.slice(s![leading.., leading..]))?;
    let (split, m) = (first.rank(), first.rank() + second.rank());
    let mut units = Array2::zeros((information.nrows(), m));
    units.slice_mut(s![..leading, ..split]).assign(&first.basis);
    units.slice_mut(s![leading.., split..]).assign(&second.basis);
    Ok((units, Array2::from_shape_fn((m, m), |(a, b)| f64::from((a < split) == (b < split)))))
}
