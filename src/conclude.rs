//! From block summaries and a fit of all the data to the result, wherever the data lie.

use farmer_blockfit::{BlockFit, Specification, Status};
use farmer_covariance::Covariance;
use farmer_linalg::pseudo_inverse;
use farmer_meta::{PoolOptions, Studies, default_bandwidth};
use ndarray::{Array2, ArrayView2, s};

use crate::fit::{Start, Whole};
use crate::specification::pooled_covariance;
use crate::{BlockSet, Error, Estimate, Fit, Fitted, Problem, Result, combine, warnings};

/// What is being fitted. None of its rows are read here.
pub(crate) struct Subject<'a> {
    pub(crate) problem: &'a Problem,
    pub(crate) specification: &'a Specification,
    /// The number of distinct locations, and their extent.
    pub(crate) locations: usize,
    pub(crate) diameter: f64,
}

/// A nearest-neighbour fit, with the score and the centroid of each group of sites.
pub(crate) struct Refined {
    pub(crate) whole: Whole,
    pub(crate) scores: Array2<f64>,
    pub(crate) centroids: Array2<f64>,
    pub(crate) neighbours: usize,
}

impl Subject<'_> {
    pub(crate) fn check_unknowns(&self) -> Result<()> {
        if self.problem.design.names().is_empty() && self.specification.free().is_empty() {
            return Err(Error::input(
                "there is nothing to estimate; add an intercept, or --fix fewer parameters",
            ));
        }
        Ok(())
    }

    /// Refuses several blocks of which even the largest is too small.
    pub(crate) fn check_blocks(&self, count: usize, most_rows: usize) -> Result<()> {
        if count > 1 && most_rows <= self.specification.free().len() + 1 {
            return Err(Error::Input(format!(
                "blocks of at most {most_rows} rows are too small to fit; use fewer blocks"
            )));
        }
        Ok(())
    }

    /// The pooled fit, and the model of fem. The blocks are `spacing` apart, and the response is all zero in
    /// so many `empty` ones.
    pub(crate) fn pool(&self, set: BlockSet, spacing: f64, empty: usize) -> Result<(Fit, Start)> {
        let options = &self.problem.options;
        let start = pooled_covariance(self.specification, &provisional(&set)?, &set.blocks);
        let reach = start.practical_range();
        let (mut pooling, q) = (options.pooling(), self.problem.design.names().len());
        pooling.leading = q;
        pooling.shac.bandwidth =
            pooling.shac.bandwidth.or(Some(default_bandwidth(set.centroids()?.view(), reach)));
        let mut fit = combine(set, &pooling)?;
        fit.warnings.extend(warnings::of_reach(reach, spacing));
        fit.warnings
            .extend(warnings::of_empty_blocks(empty, fit.blocks.len()).filter(|_| options.is_marginal()));

        let rem = &fit.estimates["rem"];
        let coefficients = |estimate: &Estimate| -> Vec<f64> {
            estimate.parameters[..q].iter().map(|parameter| parameter.estimate.unwrap_or(0.0)).collect()
        };
        let start = Start { coefficients: coefficients(&fit.estimates["fem"]).into(), covariance: start };
        let information = Array2::from_shape_fn((q, q), |(j, k)| {
            fit.blocks.iter().map(|block| block.information[j][k]).sum()
        });
        fit.model = Some(self.fitted(
            coefficients(rem),
            information.view(),
            pooled_covariance(self.specification, rem, &fit.blocks),
            None,
        )?);
        Ok((fit, start))
    }

    /// Adds the joint estimate to the pooled ones, or says why there is none.
    pub(crate) fn join(
        &self,
        (mut fit, start): (Fit, Start),
        joint: impl FnOnce(Option<&Start>) -> Result<Refined>,
    ) -> Result<Fit> {
        // With time, blocks often end far out on a ridge, where fem would leave the search stranded.
        let usable = self.problem.options.time.is_none()
            && start.covariance.structures.iter().all(|structure| structure.variance > 0.0);
        match joint(usable.then_some(&start)).and_then(|refined| self.refine(fit.clone(), "joint", refined)) {
            Err(Error::NoFit(cause)) => {
                fit.warnings
                    .push(format!("the joint fit failed, so the pooled estimates are all there is: {cause}"));
                Ok(fit)
            }
            refined => refined,
        }
    }

    /// Adds a nearest-neighbour estimate.
    pub(crate) fn refine(&self, mut fit: Fit, name: &str, refined: Refined) -> Result<Fit> {
        let Refined { whole, scores, centroids, neighbours } = refined;
        let (mut estimate, shac) = (estimate_of(&fit.names, &whole)?, self.problem.options.shac());
        let notes = estimate.widen(&whole.block.summary, scores.view(), centroids.view(), &shac)?;
        fit.warnings.extend(notes.iter().map(|note| format!("{name}: {note}")));
        self.adopt(&mut fit, name, estimate, whole, Some(neighbours))?;
        Ok(fit)
    }

    /// Makes a fit of all the data the recommended one.
    pub(crate) fn adopt(
        &self,
        fit: &mut Fit,
        name: &str,
        estimate: Estimate,
        whole: Whole,
        neighbours: Option<usize>,
    ) -> Result<()> {
        let about = warnings::of_whole(&estimate, &whole, self.specification, self.diameter);
        fit.warnings.splice(..0, about.iter().map(|warning| format!("{name}: {warning}")));
        fit.model = Some(self.fitted(
            whole.coefficients.to_vec(),
            whole.block.summary.information(),
            whole.covariance,
            neighbours,
        )?);
        fit.recommend(name, estimate);
        Ok(())
    }

    fn fitted(
        &self,
        coefficients: Vec<f64>,
        information: ArrayView2<f64>,
        covariance: Covariance,
        neighbours: Option<usize>,
    ) -> Result<Fitted> {
        let inverse = pseudo_inverse(information, 1e-14).map_err(|error| Error::NoFit(error.to_string()))?;
        let inverse = inverse.slice_move(s![..coefficients.len(), ..coefficients.len()]);
        let trend = (coefficients, inverse.outer_iter().map(|row| row.to_vec()).collect());
        Ok(Fitted { neighbours, ..Fitted::new(self.problem, self.locations, trend, covariance) })
    }
}

/// fem without its standard errors. They need a bandwidth, which needs a range.
fn provisional(set: &BlockSet) -> Result<Estimate> {
    set.check_any_fit()?;
    let summaries = set.blocks.iter().map(|block| block.summary()).collect::<Result<_>>()?;
    let studies =
        Studies::new(set.names.clone(), summaries, set.centroids()?, vec![vec![]; set.blocks.len()])?;
    let mut options = PoolOptions::default();
    (options.shac.bandwidth, options.shac.raw) = (Some(0.0), true);
    Ok(farmer_meta::fem(&studies, &options)?)
}

pub(crate) fn estimate_of(names: &[String], whole: &Whole) -> Result<Estimate> {
    let BlockFit { summary, status, at_boundary, iterations, log_likelihood, .. } = &whole.block;
    let mut estimate = Estimate::from_summary(names, summary)?;
    for (j, parameter) in estimate.parameters.iter_mut().enumerate() {
        parameter.at_boundary = at_boundary.contains(&j);
        // On a ridge σ² and φ have no standard errors, but where the search stopped still gives their ratio.
        if j >= whole.coefficients.len() {
            parameter.estimate = Some(summary.estimate()[j]).filter(|value| value.is_finite());
        }
    }
    estimate.converged = Some(!matches!(status, Status::NotConverged | Status::UnboundedRange));
    estimate.monte_carlo = whole.block.monte_carlo.clone();
    (estimate.loglik, estimate.iterations) = (*log_likelihood, Some(*iterations));
    Ok(estimate)
}
