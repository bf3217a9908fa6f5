//! Solving the equations of the moment model, from the fit without a field.

use farmer_blockfit::scoring::{Limits, Objective, Outcome, Stop, solve};
use farmer_blockfit::{GaussianData, Specification, StartingVariogram, Status};
use farmer_covariance::{Covariance, Parameter};
use farmer_message::setting;
use farmer_meta::Summary;
use farmer_spatial::Sites;
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2, Axis, s};

use super::equations::Equations;
use super::omega::{IndependentMeans, Means, Omega};
use super::zeros::{Separated, log_linear};
use super::{Amounts, TweedieFitter};
use crate::data::Data;
use crate::{Error, GlgmFit};

/// The evaluations that one search may make. An ordinary one makes ten to twenty.
const BUDGET: usize = 70;
/// A solution whose means add up to this many times the data, or as small a share, rests on a few
/// huge residuals.
const MEAN_RATIO: f64 = 3.0;
/// The fit without a field need only be roughly right.
const START_TOLERANCE: f64 = 1e-2;

/// A search that has ended, with the variances on the scale of μ^p itself.
pub(super) struct Search<'a, M> {
    pub(super) equations: Equations<'a, M>,
    outcome: Outcome,
    /// The coordinates that ended on a bound: the power at an end of its range, and a nugget of
    /// zero.
    pub(super) held: Vec<usize>,
}

/// The fit without a field.
struct Start {
    /// The coefficients of the columns, and then the power if it is free.
    leading: Array1<f64>,
    /// The log m of the variance function (μ/m)^p.
    centre: f64,
    residuals: Array1<f64>,
}

impl Start {
    fn new(fitter: &TweedieFitter, data: &Data<Amounts>) -> Result<Self, Error> {
        let (Amounts { offset, response }, moments) = (&data.observed, fitter.moments);
        let rows = data.len() as f64;
        let coefficients = match moments.logged {
            // A trace of the mean in every row keeps a mean from running to zero.
            true => log_linear(&data.columns, offset, &(response + response.sum() / rows.powi(2)))?,
            false => data.columns.t().dot(&(response - offset)) / rows,
        };
        let means = (data.columns.dot(&coefficients) + offset).mapv(|eta| moments.mean(eta)[0]);
        if !moments.is_constant() && means.iter().any(|&mean| mean <= 0.0) {
            return Err(Error::Data(format!(
                "a fitted mean is not positive, so it has no power; use {}, or {}",
                setting("link", "log"),
                setting("fix", "power=0")
            )));
        }
        let is_centred = moments.free && !has_given_variance(fitter.specification);
        let centre = if is_centred { means.ln().sum() / rows } else { 0.0 };
        let mut first = moments;
        if moments.free {
            first.power = moments.power.clamp(fitter.powers[0], fitter.powers[1]);
        }
        let start = Self {
            leading: coefficients.into_iter().chain(moments.free.then_some(first.power)).collect(),
            centre,
            residuals: (response - &means) / means.mapv(|mean| first.root(mean / centre.exp())),
        };
        Ok(start.refined(fitter, data).unwrap_or(start))
    }

    /// The solution of the equations for independent rows, if the search from here finds one.
    fn refined(&self, fitter: &TweedieFitter, data: &Data<Amounts>) -> Option<Self> {
        let specification = Specification::fixed(fitter.specification.template().clone())
            .estimate(Parameter::Nugget);
        let dispersion = self.residuals.dot(&self.residuals) / data.len() as f64;
        let mut equations =
            self.equations(fitter, data, &specification, IndependentMeans::new(data), dispersion);
        equations.limits[0].lower = 1e-10 * dispersion;
        let first = self.leading.iter().copied().chain([dispersion]).collect();
        let outcome = solve(&mut equations, first, START_TOLERANCE)?;
        (outcome.stop == Stop::Converged).then(|| Self {
            leading: outcome.point.at.slice(s![..self.leading.len()]).to_owned(),
            centre: self.centre,
            residuals: equations.last().residuals.clone(),
        })
    }

    fn equations<'a, M: Means>(
        &self,
        fitter: &TweedieFitter,
        data: &'a Data<Amounts>,
        specification: &'a Specification,
        means: M,
        dispersion: f64,
    ) -> Equations<'a, M> {
        Equations {
            data,
            specification,
            omega: Omega::new(data, specification, means),
            moments: fitter.moments,
            corrected: fitter.corrected,
            stepwise: false,
            centre: self.centre,
            powers: fitter.powers,
            limits: limits(data, specification, dispersion),
            budget: BUDGET,
            on_pass: &|| {},
            last: None,
        }
    }
}

/// Whether a variance is fixed or started, and so is on the scale of μ^p itself.
fn has_given_variance(specification: &Specification) -> bool {
    let is_given = |&parameter: &Parameter| {
        matches!(parameter, Parameter::Variance(_) | Parameter::Nugget)
            && !specification.needs_start(parameter)
            && specification.template().get(parameter) > 0.0
    };
    specification.template().parameters().iter().any(is_given)
}

fn limits(data: &Data<Amounts>, specification: &Specification, dispersion: f64) -> Vec<Limits> {
    let mut limits = specification.limits(dispersion, data.sites.diameter());
    if let Some(j) =
        specification.position(Parameter::Nugget).filter(|_| data.len() > data.sites.len())
    {
        limits[j].lower = 1e-10 * dispersion;
    }
    limits
}

impl<'a, M: Means> Search<'a, M> {
    /// The covariance starts from a variogram of all pairs of locations, or of those of a
    /// `conditioning`.
    pub(super) fn run(
        fitter: &'a TweedieFitter,
        data: &'a Data<Amounts>,
        means: M,
        conditioning: Option<&Conditioning>,
        tolerance: f64,
        on_pass: &'a (dyn Fn() + Sync),
    ) -> Result<Self, Error> {
        let specification = fitter.specification;
        let start = Start::new(fitter, data)?;
        let locations: Vec<usize> =
            (0..data.sites.len()).flat_map(|l| data.rows(l).map(move |_| l)).collect();
        let sites: Sites = data.sites.select(&locations);
        let working = GaussianData::new(
            &sites,
            Array2::zeros((data.len(), 0)).view(),
            start.residuals.view(),
        )?;
        working.check(specification)?;
        let variogram = match conditioning {
            Some(conditioning) => conditioning.variogram(&working),
            None => StartingVariogram::of_all_pairs(&working, specification),
        };
        let mut guess = variogram.guess(specification)?;
        if specification.needs_start(Parameter::Nugget) {
            guess.nugget = guess.nugget.max(working.pure_error());
        }

        let dispersion = working.residual_variance();
        let mut equations = start.equations(fitter, data, specification, means, dispersion);
        equations.on_pass = on_pass;
        let first: Array1<f64> =
            start.leading.iter().copied().chain(specification.coordinates(&guess)).collect();
        let is_sound = |equations: &Equations<M>, outcome: &Outcome| {
            let ratio = equations.last().total / data.observed.response.sum();
            outcome.stop == Stop::Converged
                && (!fitter.moments.logged || ratio.max(ratio.recip()) < MEAN_RATIO)
        };
        let mut outcome = solve(&mut equations, first.clone(), tolerance)
            .ok_or(farmer_blockfit::Error::Singular)?;
        if !is_sound(&equations, &outcome) {
            // The power stays where it starts.
            equations.powers = [start.leading.last().copied().unwrap_or_default(); 2];
            equations.stepwise = true;
            equations.budget = BUDGET;
            outcome =
                solve(&mut equations, first, tolerance).ok_or(farmer_blockfit::Error::Singular)?;
        }

        // From (μ/m)^p to μ^p.
        let mut at = outcome.point.at.clone();
        let leading = start.leading.len();
        let factor =
            if fitter.moments.free { (-at[leading - 1] * start.centre).exp() } else { 1.0 };
        let mut covariance = specification.covariance(&at.slice(s![leading..]).to_owned());
        covariance.structures.iter_mut().for_each(|structure| structure.variance *= factor);
        covariance.nugget *= factor;
        at.slice_mut(s![leading..]).assign(&specification.coordinates(&covariance));
        equations.centre = 0.0;
        equations.limits = limits(data, specification, dispersion * factor);
        outcome.point = equations.evaluate(at).ok_or(farmer_blockfit::Error::Singular)?;

        let at = &outcome.point.at;
        let [least, greatest] = fitter.powers;
        let power = fitter
            .moments
            .free
            .then(|| leading - 1)
            .filter(|&j| at[j] < least + 1e-9 || at[j] > greatest - 1e-9);
        let nugget = equations.omega.nugget_position.map(|j| leading + j).filter(|&j| at[j] == 0.0);
        Ok(Self { held: power.into_iter().chain(nugget).collect(), equations, outcome })
    }

    /// The position in the search of each parameter as it is reported, which is with the power
    /// last.
    fn reported_order(&self, coefficients: usize) -> Vec<usize> {
        let leading = coefficients + usize::from(self.equations.moments.free);
        let size = leading + self.equations.specification.free().len();
        (0..coefficients).chain(leading..size).chain(coefficients..leading).collect()
    }

    /// Reads the end of the search with this `information`, which is by its own coordinates.
    pub(super) fn conclude(
        &self,
        fitter: &TweedieFitter,
        information: &Array2<f64>,
        separated: &Separated,
    ) -> Result<GlgmFit, Error> {
        let Equations { data, specification, moments, limits, .. } = &self.equations;
        let at = &self.outcome.point.at;
        let rank = data.rank();
        let q = fitter.design.ncols();
        let free_power = moments.free.then(|| at[rank]);
        let leading = usize::from(moments.free);
        let mut coefficients = data.coefficients(at.slice(s![..rank]));
        let mut covariance = specification.covariance(&at.slice(s![rank + leading..]).to_owned());
        let mut information = data.information(information.view());
        if !separated.rows.is_empty() {
            // The variance over the mean of a typical row, which for Poisson counts is one.
            let level = data.observed.response.sum() / data.len() as f64;
            let dispersion = self.equations.last().residuals.powi(2).sum() / data.len() as f64;
            let event = dispersion * level.powf(free_power.unwrap_or(moments.power) - 1.0);
            let own = separated.complete(fitter.design, fitter.offset, event, &mut coefficients)?;
            information.slice_mut(s![..q, ..q]).scaled_add(1.0, &own);
        }

        // The power stands with the coefficients while the covariance is read.
        let first: Array1<f64> = coefficients.iter().copied().chain(free_power).collect();
        let information = (&information + &information.t()) / 2.0;
        let mut block = specification.summarise(
            first.view(),
            &mut covariance,
            information,
            limits,
            &self.outcome,
        )?;
        let order = self.reported_order(q);
        let mut estimate = block.summary.estimate().select(Axis(0), &order);
        free_power.into_iter().for_each(|power| estimate[order.len() - 1] = power);
        let information =
            block.summary.information().select(Axis(0), &order).select(Axis(1), &order);
        block.summary =
            Summary::new(estimate, information).map_err(farmer_blockfit::Error::from)?;
        block.at_boundary.iter_mut().for_each(|j| *j -= leading);

        if moments.free && self.held.contains(&rank) {
            block.at_boundary.push(order.len() - 1);
            block.status = block.status.max(Status::Boundary);
        }
        if self.equations.stepwise {
            block.status = block.status.max(Status::Stepwise);
        }
        if !separated.rows.is_empty() {
            block.status = block.status.max(Status::Separated);
        }
        if specification
            .position(Parameter::Variance(0))
            .and(specification.position(Parameter::Nugget))
            .is_some()
        {
            block.gain = Some(self.outcome.point.value - self.equations.last().independent_height);
        }
        Ok(GlgmFit { coefficients, covariance, own: Default::default(), block, effects: None })
    }

    /// Carries `scores`, a row for each group, from the coordinates of the search to the reported
    /// parameters.
    pub(super) fn reported_scores(
        &self,
        scores: &Array2<f64>,
        covariance: &Covariance,
    ) -> Array2<f64> {
        let Equations { data, omega, moments, .. } = &self.equations;
        let by_coefficient = scores.slice(s![.., ..data.rank()]).dot(&data.jacobian());
        let mut others = scores.slice(s![.., data.rank()..]).to_owned();
        if let Some(j) = omega.nugget_position {
            others
                .column_mut(usize::from(moments.free) + j)
                .mapv_inplace(|score| score * covariance.nugget);
        }
        let order = self.reported_order(by_coefficient.ncols());
        ndarray::concatenate![Axis(1), by_coefficient, others].select(Axis(1), &order)
    }
}
