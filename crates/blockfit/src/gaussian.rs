//! Fitting the Gaussian model.

use std::f64::consts::TAU;

use farmer_covariance::{Covariance, Parameter};
use farmer_linalg::{Cholesky, multiply, multiply_into, select_rows};
use farmer_meta::{Domain, Score};
use farmer_spatial::Sites;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use crate::paneled::{HASTY_FROM, MOST_LOCATIONS, Paneled};
use crate::scoring::{LastStep, Memory, Outcome, Stop};
use crate::{
    BlockFit, BlockFitter, Correction, Dense, DenseWorkspace, Engine, Error, GaussianData,
    Likelihood, Noise, Specification, StartingVariogram, Status, Sums,
};

/// A block stops within a thousandth of its standard errors, and a whole fit a hundred times
/// closer.
const BLOCK_TOLERANCE: f64 = 1e-6;
pub(crate) const WHOLE_TOLERANCE: f64 = 1e-10;
/// A large block ends with a step that is not evaluated. That leaves about 0.015 of its standard
/// errors, in either direction, which pooling averages out.
const BLOCK_LAST_STEP: LastStep = LastStep::new(2e-4, 0.04);
/// A whole fit of up to this many locations also tries other ranges, in case of a second maximum.
const RESTART_UP_TO: usize = 1000;
/// A spatial model that gains less log-likelihood than this over independent errors has found
/// nothing.
const NO_GAIN: f64 = 1e-3;

/// A fitted Gaussian model.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct GaussianFit {
    /// β. Redundant columns have zero.
    pub coefficients: Array1<f64>,
    /// The covariance model, with its fixed parameters.
    pub covariance: Covariance,
    /// The estimate on the working scale, its information, and how the search ended.
    pub block: BlockFit,
    /// The covariance model that was last evaluated, if the search ended with
    /// [a step beyond it](Likelihood::with_last_step).
    pub before_last_step: Option<Covariance>,
    shift: Array1<f64>,
}

impl GaussianFit {
    /// The score of the plain likelihood by the working parameters, from an [`Engine`]'s sums over
    /// a part of `data` at this fit's covariance.
    pub fn score_of(
        &self,
        part: Sums,
        data: &GaussianData,
        specification: &Specification,
    ) -> Array1<f64> {
        data.score(part, &self.shift, self.covariance.nugget, specification)
    }
}

impl GaussianData {
    /// As [`GaussianFit::score_of`], at this [shift](Self::shift) and at sums that were made with
    /// this nugget.
    pub fn score(
        &self,
        part: Sums,
        shift: &Array1<f64>,
        nugget: f64,
        specification: &Specification,
    ) -> Array1<f64> {
        let part = part.combined(&specification.directions().weights(nugget));
        let residual: Array1<f64> = shift.iter().map(|value| -value).chain([1.0]).collect();
        let coefficients =
            self.triangle().t().dot(&part.cross.slice(s![..self.rank(), ..]).dot(&residual));
        let others =
            specification.free().iter().zip(part.sandwiches.outer_iter()).zip(&part.traces);
        let others = others.map(|((&parameter, sandwich), trace)| {
            let unit = if parameter == Parameter::Nugget { nugget } else { 1.0 };
            0.5 * unit * (residual.dot(&sandwich.dot(&residual)) - trace)
        });
        coefficients.into_iter().chain(others).collect()
    }

    /// The residual sum of squares and log det Q′WQ, where W weights each row by the reciprocal of
    /// its nugget factor.
    fn least_squares(&self) -> Option<[f64; 2]> {
        if !self.sites().has_nugget_factors() {
            return Some([self.residual_squares, 0.0]);
        }
        let weighted = &self.columns() / &Array1::from(self.shares()).insert_axis(Axis(1));
        let mut sums = Sums::zeros(self.rank() + 1, 0);
        sums.cross = multiply(weighted.t(), self.columns()) + &self.within;
        sums.profile().map(|own| [own.quadratic, own.log_det_information])
    }

    /// Checks that there is enough here to estimate the free parameters.
    pub fn check(&self, specification: &Specification) -> Result<(), Error> {
        let (rows, locations, free) = (self.rows, self.locations, specification.free().len());
        if rows <= self.rank() + free || (free > 0 && locations < 3) {
            return Err(Error::TooFew {
                rows,
                locations,
                parameters: self.triangle().ncols() + free,
            });
        }
        if self.residual_squares == 0.0 {
            return Err(Error::ConstantResponse);
        }
        if self.sites().has_known_errors() && !specification.has_known_errors() {
            return Err(Error::Data(
                "these sites have known errors, so their specification needs `with_known_errors`"
                    .into(),
            ));
        }
        if self.repeats() > 0
            && specification.position(Parameter::Nugget).is_none()
            && specification.template().nugget == 0.0
        {
            return Err(Error::Data(
                "rows that share a location need a nugget; estimate tau2, or average those rows"
                    .into(),
            ));
        }
        Ok(specification.template().validate()?)
    }
}

impl<E: Engine> Likelihood<'_, E> {
    /// Searches from `start` until the next step's squared length in standard errors is below
    /// `tolerance`.
    pub fn fit(&mut self, start: &Covariance, tolerance: f64) -> Result<GaussianFit, Error> {
        self.fit_beside(start, tolerance, &|own, found| own.independent_errors(found))
    }

    /// The same, given a way to find the best model `without_field`, and its log-likelihood.
    pub(crate) fn fit_beside(
        &mut self,
        start: &Covariance,
        tolerance: f64,
        without_field: &impl Fn(&mut Self, &Covariance) -> Option<(Covariance, f64)>,
    ) -> Result<GaussianFit, Error> {
        let specification = self.specification;
        let outcome = self.search(start, tolerance).ok_or(Error::Singular)?;
        // The next fit may begin anywhere.
        self.memory = Memory::default();
        if self.correction.needs_cumulants() && outcome.stop != Stop::Converged {
            let asked = std::mem::replace(&mut self.correction, Correction::Mean);
            let fit = self.fit(start, tolerance);
            self.correction = asked;
            return fit.map(|mut fit| {
                fit.block.status = fit.block.status.max(Status::NoRoot);
                fit
            });
        }
        let covariance = specification.covariance(&outcome.point.at);
        let Some((independent, value)) = without_field(self, &covariance) else {
            return self.conclude(covariance, &outcome);
        };
        let gain = outcome.point.value - value;
        // The root of an adjusted score stands even where its plain likelihood is the lower.
        let is_root = self.correction.needs_cumulants() && outcome.stop == Stop::Converged;
        let mut fit = if gain < NO_GAIN && !is_root {
            let asked = self.correction;
            self.correction = if asked == Correction::None { asked } else { Correction::Mean };
            let point = self.at(&independent, false);
            self.correction = asked;
            let point = point.ok_or(Error::Singular)?;
            let outcome = Outcome { point, stop: Stop::Converged, remainder: None, ..outcome };
            self.conclude(independent, &outcome)?
        } else {
            self.conclude(covariance, &outcome)?
        };
        fit.block.gain = Some(gain);
        Ok(fit)
    }

    /// The best model with no spatial term and its log-likelihood, if the specification allows one.
    fn independent_errors(&self, found: &Covariance) -> Option<(Covariance, f64)> {
        if !self.specification.is_plain() {
            return None;
        }
        let mut independent = found.clone();
        self.specification.position(Parameter::Nugget)?;
        for (k, structure) in independent.structures.iter_mut().enumerate() {
            self.specification.position(Parameter::Variance(k))?;
            structure.variance = 0.0;
        }
        let restricted = self.correction == Correction::Mean;
        let count = (self.data.rows - if restricted { self.data.rank() } else { 0 }) as f64;
        let [squares, log_det] = self.data.least_squares()?;
        let mut value = -0.5 * count * ((TAU * squares / count).ln() + 1.0);
        value -= 0.5 * self.data.log_factors;
        if restricted {
            value -= 0.5 * (log_det + self.data.log_det_triangle());
        }
        independent.nugget = match self.correction {
            Correction::None => squares / count,
            _ => squares / (self.data.rows - self.data.rank()) as f64,
        };
        Some((independent, value))
    }

    fn conclude(
        &mut self,
        mut covariance: Covariance,
        outcome: &Outcome,
    ) -> Result<GaussianFit, Error> {
        let own = self.information();
        let last = self.last.as_ref().ok_or(Error::Singular)?;
        let (coefficients, triangle) = (self.data.coefficients(&last.shift), self.data.triangle());
        let q = coefficients.len();
        let mut information = Array2::zeros((q + own.nrows(), q + own.nrows()));
        let half = multiply(triangle.t(), last.coefficient_information.view());
        multiply_into(half.view(), triangle, information.slice_mut(s![..q, ..q]));
        information.slice_mut(s![q.., q..]).assign(&own);
        let mut block = self.specification.summarise(
            coefficients.view(),
            &mut covariance,
            information,
            &self.limits,
            outcome,
        )?;
        block.log_likelihood = Some(last.log_likelihood);
        if self.correction == Correction::Mean {
            let of_basis = Cholesky::new(last.coefficient_information.view()).ok();
            block.unrestricted = of_basis.map(|factor| {
                let log_det = factor.log_det() + self.data.log_det_triangle();
                last.log_likelihood + 0.5 * (log_det - self.data.rank() as f64 * TAU.ln())
            });
        }
        let shift = last.shift.clone();
        let before_last_step = (outcome.remainder.as_ref())
            .map(|step| self.specification.covariance(&(&outcome.point.at - step)));
        Ok(GaussianFit { coefficients, covariance, block, before_last_step, shift })
    }
}

/// Fits y = Xβ + S + e by its exact likelihood, in blocks or whole.
#[derive(Debug, Clone)]
pub struct GaussianFitter<'a> {
    sites: &'a Sites,
    design: ArrayView2<'a, f64>,
    response: ArrayView1<'a, f64>,
    specification: &'a Specification,
    correction: Correction,
    names: Vec<String>,
}

impl<'a> GaussianFitter<'a> {
    /// One site, row of `design` and response for each observation, and a name for each column of
    /// `design`.
    pub fn new(
        sites: &'a Sites,
        design: ArrayView2<'a, f64>,
        response: ArrayView1<'a, f64>,
        names: &[impl AsRef<str>],
        specification: &'a Specification,
        correction: Correction,
    ) -> Result<Self, Error> {
        if design.dim() != (sites.len(), names.len()) || response.len() != sites.len() {
            let ((rows, columns), sites, names, responses) =
                (design.dim(), sites.len(), names.len(), response.len());
            return Err(Error::Data(format!(
                "a {rows} × {columns} design does not go with {sites} sites, {responses} \
                 responses and {names} names"
            )));
        }
        let names =
            names.iter().map(|name| name.as_ref().into()).chain(specification.names()).collect();
        Ok(Self { sites, design, response, specification, correction, names })
    }

    /// Fits all the rows at once, in O(n³) time and O(n²) memory.
    pub fn fit_whole(&self) -> Result<GaussianFit, Error> {
        let data = GaussianData::new(self.sites, self.design, self.response)?;
        data.check(self.specification)?;
        let work = &mut DenseWorkspace::default();
        let engine = Dense::new(&data, self.specification, work);
        let guess = self.guess(&data, |i, j| engine.distance(i, j))?;
        let mut likelihood = Likelihood::new(engine, &data, self.specification, self.correction);
        let mut climb = |start: &Covariance| likelihood.fit(start, WHOLE_TOLERANCE);
        if self.correction.needs_cumulants() {
            return climb(&guess);
        }
        best_of_restarts(climb, &guess, &data, self.specification)
    }

    /// Fits some of the rows, as a block is fitted.
    pub fn fit_rows(
        &self,
        rows: &[usize],
        workspace: &mut DenseWorkspace,
    ) -> Result<GaussianFit, Error> {
        let data = self.select(rows)?;
        data.check(self.specification)?;
        if self.correction.needs_cumulants() || data.sites().len() > MOST_LOCATIONS {
            let engine = Dense::new(&data, self.specification, workspace);
            let guess = self.guess(&data, |i, j| engine.distance(i, j))?;
            let mut likelihood =
                Likelihood::new(engine, &data, self.specification, self.correction);
            return likelihood.fit(&guess, BLOCK_TOLERANCE);
        }

        let engine = Paneled::new(&data, self.specification, &mut workspace.panels);
        let guess = self.guess(&data, |i, j| engine.distance(i, j))?;
        let mut likelihood = Likelihood::new(engine, &data, self.specification, self.correction);
        if data.sites().len() >= HASTY_FROM {
            likelihood = likelihood.with_last_step(BLOCK_LAST_STEP);
        }
        likelihood.fit(&guess, BLOCK_TOLERANCE)
    }

    fn select(&self, rows: &[usize]) -> Result<GaussianData, Error> {
        let design = select_rows(self.design, rows);
        let response = self.response.select(Axis(0), rows);
        GaussianData::new(&self.sites.select(rows), design.view(), response.view())
    }

    /// The score of some of the rows `at` a common point, and the noise at each of their locations.
    #[doc(hidden)]
    pub fn score_rows(
        &self,
        rows: &[usize],
        at: ArrayView1<f64>,
        workspace: &mut DenseWorkspace,
    ) -> Result<(Score, Vec<Noise>), Error> {
        let data = self.select(rows)?;
        let score = data.with_exact_likelihood(self.specification, workspace, |own| own.score(at));
        let singular = || Error::Data("its covariance matrix is singular".into());
        let noise = |own: usize| Noise {
            nugget_share: data.share(own),
            variance: data.sites().known_error(own),
        };
        Ok((score.ok_or_else(singular)?, (0..data.locations).map(noise).collect()))
    }

    /// The model that suits the variogram of all pairs of locations. `in_space` gives the distance
    /// of one from an earlier one.
    fn guess(
        &self,
        data: &GaussianData,
        in_space: impl Fn(usize, usize) -> f64,
    ) -> Result<Covariance, Error> {
        let sites = data.sites();
        let mut variogram = StartingVariogram::new(data).for_model(self.specification);
        let is_timed = sites.time_scale().is_some();
        for i in 0..sites.len() {
            for j in 0..i {
                variogram.add(i, j, if is_timed { sites.distance(i, j) } else { in_space(i, j) });
            }
        }
        variogram.guess(self.specification)
    }
}

/// The best of the fits from a `guess` and, for small data, from that with its range stretched.
pub(crate) fn best_of_restarts(
    mut climb: impl FnMut(&Covariance) -> Result<GaussianFit, Error>,
    guess: &Covariance,
    data: &GaussianData,
    specification: &Specification,
) -> Result<GaussianFit, Error> {
    let is_rugged = specification.template().structures.iter().any(|s| s.kernel.is_compact());
    let restarts =
        data.sites().len() <= RESTART_UP_TO && specification.needs_start(Parameter::Range(0));
    let stretches: &[f64] = match (restarts, is_rugged) {
        (false, _) => &[],
        (true, false) => &[0.2, 5.0],
        (true, true) => &[0.25, 0.4, 0.55, 0.75, 1.3, 1.8, 2.5, 4.0],
    };
    let height = |fit: &Result<GaussianFit, Error>| {
        fit.as_ref().ok().and_then(|fit| fit.block.log_likelihood).unwrap_or(f64::MIN)
    };
    let mut best = climb(guess);
    for stretch in stretches {
        let mut start = guess.clone();
        start.structures[0].range *= stretch;
        let other = climb(&start);
        if height(&other) > height(&best) + 1e-5 {
            best = other;
        }
    }
    best
}

impl BlockFitter for GaussianFitter<'_> {
    type Workspace = DenseWorkspace;
    type Error = Error;

    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn fit(&self, rows: &[usize], workspace: &mut DenseWorkspace) -> Result<BlockFit, Error> {
        Ok(self.fit_rows(rows, workspace)?.block)
    }

    fn score_at(
        &self,
        rows: &[usize],
        at: ArrayView1<f64>,
        workspace: &mut DenseWorkspace,
    ) -> Option<Result<Score, Error>> {
        Some(self.score_rows(rows, at, workspace).map(|(score, _)| score))
    }

    fn score_domains(&self, start: &[Option<f64>]) -> Vec<Domain> {
        let q = self.design.ncols();
        [vec![Domain::default(); q], self.specification.domains(&start[q..], 0.0)].concat()
    }
}
