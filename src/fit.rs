//! The steps of a fit: partition, fit the blocks, pool, refine.

use farmer_blockfit::{BlockFit, Specification, Status};
use farmer_covariance::Covariance;
use farmer_linalg::pseudo_inverse;
use farmer_meta::{PoolOptions, Studies, default_bandwidth};
use farmer_spatial::{Partition, Sites};
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2, ArrayView2, s};

use crate::counts::Counted;
use crate::gaussian::Gaussian;
use crate::specification::pooled_covariance;
use crate::tweedie::Tweedie;
use crate::{
    BlockSet, Error, Estimate, Family, Fit, Fitted, Fitter, Method, Problem, Progress, Result, alternatives,
    combine, coordinates, copula, lattice, memory, time, warnings,
};

/// A fit of all the data at once.
pub(crate) struct Whole {
    pub(crate) coefficients: Array1<f64>,
    pub(crate) covariance: Covariance,
    pub(crate) block: BlockFit,
}

/// Where the joint fit begins: at fem.
pub(crate) struct Start {
    pub(crate) coefficients: Array1<f64>,
    pub(crate) covariance: Covariance,
}

/// What differs from one kind of response to another.
pub(crate) trait Fitting: Sync {
    /// The distinct locations.
    fn locations(&self) -> &Sites;
    fn names(&self) -> Result<Vec<String>>;
    /// The memory that a dense fit of this many locations needs.
    fn dense_bytes(&self, locations: usize) -> f64;
    fn exact(&self) -> Result<Whole>;
    fn blocks(&self, partition: &Partition, progress: &dyn Progress) -> Result<BlockSet>;
    /// The nearest-neighbour fit, and the score of each group of the conditioning.
    fn joint(
        &self,
        conditioning: &Conditioning,
        start: Option<&Start>,
        progress: &dyn Progress,
    ) -> Result<(Whole, Array2<f64>)>;
    /// What else should be said, given the name of the recommended estimate.
    fn warnings(&self, recommended: &str) -> Result<Vec<String>>;
}

/// Fits a problem by the method of its options, on rayon's threads. Their number does not change the result.
pub fn fit(problem: &Problem, progress: &dyn Progress) -> Result<Fit> {
    let mut fit = match (problem.options.family, problem.sites().time_scale()) {
        (Family::Autologistic, _) => lattice::fit(problem, progress)?,
        _ if problem.options.copula => copula::fit(problem, progress)?,
        (_, Some(scale)) => time::fit(problem, scale, progress, with_field)?,
        (_, None) => with_field(problem, progress)?,
    };
    fit.dropped_rows = problem.dropped;
    fit.warnings.splice(..0, problem.notes.iter().cloned().chain(coordinates::warnings(problem)));
    Ok(fit)
}

fn with_field(problem: &Problem, progress: &dyn Progress) -> Result<Fit> {
    let specification = &problem.specification()?;
    if problem.design.names().is_empty() && specification.free().is_empty() {
        return Err(Error::input(
            "there is nothing to estimate; add an intercept, or --fix fewer parameters",
        ));
    }
    let family: &dyn Fitting = match problem.options.family.distribution() {
        None if problem.options.family == Family::Tweedie => &Tweedie::new(problem, specification)?,
        None => &Gaussian::new(problem, specification)?,
        Some(distribution) => &Counted::new(problem, specification, distribution)?,
    };
    let run = Run { problem, specification, family, progress };
    let mut fit = match problem.options.method_for(family.locations().len()) {
        Method::Exact => run.exact()?,
        Method::Vecchia => run.refine(run.empty()?, "vecchia", &run.conditioning()?, None)?,
        Method::Farmer => run.farmer()?,
        other => run.alternative(other)?,
    };
    let power = fit
        .best()
        .and_then(|best| best.parameters.last()?.estimate)
        .filter(|_| problem.options.family == Family::Tweedie);
    fit.model.iter_mut().for_each(|model| model.power = model.power.or(power));
    fit.warnings.extend(warnings::of_neighbours(&problem.options, &fit));
    fit.warnings.splice(..0, family.warnings(&fit.recommended)?);
    Ok(fit)
}

struct Run<'a> {
    problem: &'a Problem,
    specification: &'a Specification,
    family: &'a dyn Fitting,
    progress: &'a dyn Progress,
}

impl Run<'_> {
    fn empty(&self) -> Result<Fit> {
        Ok(Fit::new(self.family.names()?, self.problem.options.lonlat, self.problem.len()))
    }

    fn exact(&self) -> Result<Fit> {
        let count = self.family.locations().len();
        let remedy = "leave out --method exact, or use --method vecchia";
        memory::require(
            self.family.dense_bytes(count),
            &format!("the exact likelihood of {count} locations"),
            remedy,
        )?;
        self.progress.begin("fitting the exact likelihood", None);
        let (whole, mut fit) = (self.family.exact()?, self.empty()?);
        let estimate = estimate_of(&fit.names, &whole)?;
        self.adopt(&mut fit, "exact", estimate, whole, None)?;
        Ok(fit)
    }

    fn alternative(&self, method: Method) -> Result<Fit> {
        let (found, mut fit) =
            (alternatives::fit(self.problem, self.specification, method, self.progress)?, self.empty()?);
        fit.estimates.extend(found.others);
        fit.pairs = found.pairs;
        if matches!(method, Method::Rsa | Method::Wcl | Method::Jcef)
            && self.family.locations().len() < self.problem.len()
        {
            fit.warnings.push(format!("{method}: rows at one location enter through their mean, so --method farmer would find tau2 more precisely"));
        }
        fit.warnings.extend(found.warnings.iter().map(|warning| format!("{method}: {warning}")));
        self.adopt(&mut fit, &method.to_string(), found.estimate, found.whole, None)?;
        Ok(fit)
    }

    /// The joint fit would estimate another β than the population-averaged one of GEE and Tweedie.
    fn is_marginal(&self) -> bool {
        self.problem.options.fitter == Some(Fitter::Gee) || self.problem.options.family == Family::Tweedie
    }

    fn farmer(&self) -> Result<Fit> {
        let marginal = self.is_marginal();
        let wanted = !self.problem.options.no_joint && !marginal;
        // The ordering has a serial part, which the blocks hide.
        let (pooled, conditioning) =
            rayon::join(|| self.pool(), || wanted.then(|| self.conditioning()).transpose());
        let (mut fit, start) = pooled?;
        let Some(conditioning) = conditioning? else {
            if !marginal && fit.warnings.iter().any(|warning| warning.contains("bias")) {
                fit.warnings
                    .push("the joint estimate repairs the bias of pooling: leave out --no-joint".into());
            }
            return Ok(fit);
        };
        // With time, blocks often end far out on a ridge, where fem would leave the search stranded.
        let usable = self.problem.options.time.is_none()
            && start.covariance.structures.iter().all(|structure| structure.variance > 0.0);
        match self.refine(fit.clone(), "joint", &conditioning, usable.then_some(&start)) {
            Err(Error::NoFit(cause)) => {
                fit.warnings
                    .push(format!("the joint fit failed, so the pooled estimates are all there is: {cause}"));
                Ok(fit)
            }
            refined => refined,
        }
    }

    /// The pooled fit, and the model of fem.
    fn pool(&self) -> Result<(Fit, Start)> {
        let (options, locations) = (&self.problem.options, self.family.locations().len());
        let partition = self.problem.partition(locations)?;
        let most_rows = (0..partition.len()).map(|k| partition.rows(k).len()).max().unwrap_or(0);
        if partition.len() > 1 && most_rows <= self.specification.free().len() + 1 {
            return Err(Error::Input(format!(
                "blocks of at most {most_rows} rows are too small to fit; use fewer blocks"
            )));
        }
        let size = |k: usize| match partition.rows(k) {
            rows if rows.len() > 1000 => self.problem.sites().select(rows).locations().len(),
            rows => rows.len(),
        };
        let largest = (0..partition.len()).map(size).max().unwrap_or(0);
        let bytes =
            self.family.dense_bytes(largest) * rayon::current_num_threads().min(partition.len()) as f64;
        memory::require(bytes, &format!("fitting blocks of up to {largest} locations"), "use more blocks")?;
        let set = self.family.blocks(&partition, self.progress)?;

        self.progress.begin("pooling", None);
        let start = pooled_covariance(self.specification, &provisional(&set)?, &set.blocks);
        let reach = start.practical_range();
        let (mut pooling, q) = (options.pooling(), self.problem.design.names().len());
        pooling.leading = q;
        pooling.shac.bandwidth =
            pooling.shac.bandwidth.or(Some(default_bandwidth(set.centroids()?.view(), reach)));
        let mut fit = combine(set, &pooling)?;
        fit.warnings.extend(warnings::of_reach(reach, partition.spacing()));
        fit.warnings
            .extend(warnings::of_empty_blocks(self.problem, &partition).filter(|_| self.is_marginal()));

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

    fn conditioning(&self) -> Result<Conditioning> {
        let (sites, neighbours) = (self.family.locations(), self.problem.options.neighbours);
        let bytes = 4.0 * sites.len() as f64 * neighbours.min(sites.len()) as f64;
        memory::require(
            bytes,
            &format!("keeping {neighbours} neighbours for each site"),
            "use fewer --neighbours",
        )?;
        Ok(Conditioning::new(sites, neighbours)?.with_distant(self.problem.options.distant_neighbours))
    }

    /// Adds the nearest-neighbour estimate.
    fn refine(
        &self,
        mut fit: Fit,
        name: &str,
        conditioning: &Conditioning,
        start: Option<&Start>,
    ) -> Result<Fit> {
        self.progress.begin("refining jointly", None);
        let (whole, scores) = self.family.joint(conditioning, start, self.progress)?;
        let mut estimate = estimate_of(&fit.names, &whole)?;
        let (centroids, shac) = (conditioning.groups().centroids(), self.problem.options.shac());
        let notes = estimate.widen(&whole.block.summary, scores.view(), centroids, &shac)?;
        fit.warnings.extend(notes.iter().map(|note| format!("{name}: {note}")));
        self.adopt(&mut fit, name, estimate, whole, Some(conditioning.neighbours().width()))?;
        Ok(fit)
    }

    /// Makes a fit of all the data the recommended one.
    fn adopt(
        &self,
        fit: &mut Fit,
        name: &str,
        estimate: Estimate,
        whole: Whole,
        neighbours: Option<usize>,
    ) -> Result<()> {
        let about =
            warnings::of_whole(&estimate, &whole, self.specification, self.family.locations().diameter());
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
        Ok(Fitted {
            neighbours,
            ..Fitted::new(self.problem, self.family.locations().len(), trend, covariance)
        })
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
