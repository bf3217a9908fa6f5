//! The log-likelihood l of counts with the field integrated out, and its derivatives.
//!
//! Each approximation replaces the likelihood of the rows by a quadratic with weights W, and has
//! the form l = height − ½ log det(I + ΣW). They differ in where that quadratic comes from.
//!
//! The determinants depend on the parameters through the weights, and so through the posterior
//! mean. If an objective changes with the rows' linear predictors at rates s, the mean passes that
//! on to β as (X − ZVZ′WX)′s and to θⱼ as (Σ⁻¹VZ′s)′Σⱼa, where Z maps locations to rows and
//! a = Σ⁻¹û.

mod curvature;
#[cfg(test)]
mod family_tests;
mod information;
mod mixing;
mod mode;
mod own;
mod pointwise;
mod posterior;
mod propagation;
mod regression;
mod restraint;
mod scores;
mod search;
mod sketch;
#[cfg(test)]
mod tests;
mod variational;

use farmer_blockfit::Specification;
use farmer_blockfit::scoring::{Limits, Objective, Point};
use farmer_covariance::{Covariance, Parameter};
use farmer_effects::PROBING_NOISE;
use ndarray::{Array1, Array2, s};
pub(crate) use own::Coordinate;
use own::OwnChange;
pub(crate) use pointwise::AtPoints;
pub(crate) use posterior::Posterior;
pub(crate) use propagation::{Accuracy, StandIns};
pub(crate) use regression::Regression;
pub(crate) use scores::sum_by_group;
pub(crate) use search::{LARGEST_SILL, is_runaway};
pub(crate) use sketch::Sketch;

use crate::data::Data;
use crate::effort::Effort;
use crate::family::Own;
use crate::latent::{Field, Latent, Prior, Slopes};
use crate::likelihood::RowLikelihood;

/// The relative error allowed in the solves behind a gradient.
const SOLVE_TOLERANCE: f64 = 1e-7;
/// Laplace is given up once the data leave the field a mean posterior variance above this.
const VAGUEST: f64 = 2.0;

/// Where rows contradict each other, the sweeps have several solutions that are about equally good.
/// Their estimates differ by a tenth of a standard error or so, and a search can get no closer.
const CONTESTED_TOLERANCE: f64 = 1e-2;

/// With fewer locations than this, sweeps are too cheap to be worth a rougher search.
pub(crate) const HASTY_FROM: usize = 128;

/// Which estimating equations are solved. With none of these, they are those of maximum likelihood.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Equations {
    /// The covariance parameters maximise l − ½ log det I_ββ, as in REML.
    pub(crate) restricted: bool,
    /// β maximises l + ½ log det I_ββ, as in Firth's logistic regression.
    pub(crate) firth: bool,
    /// β maximises the joint density of the data and the field, and the covariance parameters allow
    /// for its moving with them (Lee and Nelder 1996).
    pub(crate) hierarchical: bool,
}

/// Which approximation it is, with where its next iteration starts.
#[derive(Debug, Clone)]
pub(crate) enum Kind {
    /// The quadratic at the most likely field, which is sought from the linear predictor `near`.
    Laplace { near: Array1<f64> },
    /// The quadratic averaged over the posterior, whose `variances` these are.
    Variational { near: Array1<f64>, variances: Array1<f64> },
    /// Expectation propagation.
    Propagation(StandIns),
}

/// The approximate likelihood, as a function of the coefficients of [`Data::columns`], then the
/// search coordinates of the family, and then those of the covariance.
pub(crate) struct Approximation<'a, L> {
    pub(crate) data: &'a Data,
    /// The rows' likelihood at the point last evaluated, and which of its parameters are estimated.
    pub(crate) rows: RowLikelihood<'a>,
    pub(crate) free: Vec<Coordinate>,
    pub(crate) specification: &'a Specification,
    pub(crate) latent: Prior<'a, L>,
    pub(crate) equations: Equations,
    pub(crate) on_pass: &'a (dyn Fn() + Sync),
    kind: Kind,
    effort: Effort,
    accuracy: Accuracy,
    /// The count of the prior's factorisations at which the budget is spent.
    deadline: usize,
    /// Whether the data are separated, so that β has Firth's penalty whatever the equations.
    separated: bool,
    /// Whether the covariance has lost the correction that the equations ask for.
    uncorrected: bool,
    /// The bounds of the covariance's coordinates.
    limits: Vec<Limits>,
    /// The covariance that `latent` is at.
    prior: Option<Covariance>,
    last: Option<(Evaluated, Regression)>,
    /// The point last evaluated, and the last curvature.
    last_at: Option<Array1<f64>>,
    last_curvature: Option<Array2<f64>>,
}

/// The approximation at one point.
#[derive(Debug, Clone)]
pub(crate) struct Evaluated {
    pub(crate) value: f64,
    pub(crate) gradient: Array1<f64>,
    pub(crate) posterior: Posterior,
    /// The posterior variances of the field.
    variances: Array1<f64>,
    /// The rates s of −½ log det(I + ΣW), and VZ′s.
    rates: Array1<f64>,
    implicit: Field,
    /// Σⱼa.
    changes: Vec<Array1<f64>>,
    /// What each coordinate of the family changes. The values add up to the gradient of l.
    own: Vec<OwnChange>,
}

impl<'a, L: Latent> Approximation<'a, L> {
    /// Starts with the plain equations, and the family's parameters held. `scale` is a plausible variance of the field.
    pub(crate) fn new(
        rows: RowLikelihood<'a>,
        specification: &'a Specification,
        latent: Prior<'a, L>,
        kind: Kind,
        scale: f64,
        effort: Effort,
    ) -> Self {
        let data = rows.data;
        Self {
            data,
            rows,
            free: vec![],
            specification,
            latent,
            equations: Equations::default(),
            on_pass: &|| {},
            limits: specification.limits(scale, data.sites.diameter()),
            kind,
            effort,
            accuracy: Accuracy { mismatch: 0.01 * effort.tolerance, share: 0.0 },
            deadline: effort.factorisations,
            separated: false,
            uncorrected: false,
            prior: None,
            last: None,
            last_at: None,
            last_curvature: None,
        }
    }

    /// The number of coordinates before those of the covariance.
    fn leading(&self) -> usize {
        self.data.rank() + self.free.len()
    }

    pub(crate) fn covariance(&self, at: &Array1<f64>) -> Covariance {
        self.specification.covariance(&at.slice(s![self.leading()..]).to_owned())
    }

    /// The parameters of the family at a point.
    fn own(&self, at: &Array1<f64>) -> Own {
        own::values_at(&self.free, self.rows.own, at.slice(s![self.data.rank()..]))
    }

    /// Gives `latent` the covariance of a point.
    pub(crate) fn move_prior(&mut self, at: &Array1<f64>) -> Option<()> {
        let covariance = self.covariance(at);
        if self.prior.take().is_none_or(|prior| prior != covariance) {
            self.latent.set(&covariance)?;
        }
        self.prior = Some(covariance);
        Some(())
    }

    /// How closely the stand-ins must settle at a point. During a rough search, the error that they
    /// leave in the score need only be small beside the step that led there. That is not for a
    /// block, whose likelihood can be so flat that its end depends on its path.
    fn accuracy_at(&self, at: &Array1<f64>) -> Accuracy {
        let usual = self.usual_accuracy();
        let (Some(from), Some(curvature)) = (&self.last_at, &self.last_curvature) else {
            return usual;
        };
        if self.effort.is_block || self.data.sites.len() < HASTY_FROM {
            return usual;
        }
        let step = at - from;
        let allowed = (2.0 * self.accuracy.share * step.dot(&curvature.dot(&step))).min(1.0);
        Accuracy { mismatch: usual.mismatch.max(allowed), ..usual }
    }

    /// How closely they must settle at the end of a search.
    fn usual_accuracy(&self) -> Accuracy {
        Accuracy { mismatch: self.accuracy.mismatch.max(0.01 * self.resolution()), ..self.accuracy }
    }

    /// The posterior at a point, with l and the slopes of its determinant.
    fn posterior(&mut self, at: &Array1<f64>) -> Option<(Posterior, f64, Slopes)> {
        self.move_prior(at)?;
        let accuracy = self.accuracy_at(at);
        let data = self.data;
        if self.own(at) != self.rows.own {
            self.rows = RowLikelihood::new(data, self.own(at));
        }
        let rows = &self.rows;
        let latent = &mut self.latent;
        let trend = data.trend(at.slice(s![..data.rank()]));
        let found = match &mut self.kind {
            Kind::Laplace { near } => {
                let (mode, log_det) = Posterior::mode(rows, latent, &trend, near)?;
                near.assign(&mode.eta);
                let value = mode.height - 0.5 * log_det;
                (mode, value, latent.slopes())
            }
            Kind::Variational { near, variances } => {
                let mut moved = variances.clone();
                let found = variational::find(rows, latent, &trend, near, &mut moved)?;
                near.assign(&found.0.eta);
                *variances = moved;
                found
            }
            Kind::Propagation(stand_ins) => stand_ins.settle(rows, latent, &trend, accuracy)?,
        };
        (self.on_pass)();
        Some(found)
    }

    /// l and its gradient, whatever the equations.
    pub(crate) fn plain(&mut self, at: &Array1<f64>) -> Option<Evaluated> {
        let data = self.data;
        let (posterior, value, Slopes { variances, traces }) = self.posterior(at)?;
        let terms = &posterior.terms;

        // The other approximations are stationary in their weights, so nothing reaches l through
        // those.
        let mut rates = Array1::zeros(data.len());
        let mut implicit = Field::zeros(variances.len());
        let of_coordinate = |&own: &Coordinate| OwnChange::new(own, &self.rows.own, &posterior.own);
        let mut own: Vec<OwnChange> = self.free.iter().map(of_coordinate).collect();
        if matches!(self.kind, Kind::Laplace { .. }) {
            rates = data.by_row(&variances)
                * terms.iter().map(|own| -0.5 * own.skew).collect::<Array1<_>>();
            implicit = self.latent.solve(&data.by_location(|i| rates[i]), SOLVE_TOLERANCE);
            for change in &mut own {
                change.values +=
                    &(&implicit.values * &change.pulls - &variances * &change.weights * 0.5);
            }
        }

        // By β: the residual of each row, and what reaches l through its weight.
        let shifts = data.by_row(&implicit.values);
        let by_row: Array1<f64> = (0..data.len())
            .map(|i| terms[i].residual + rates[i] - terms[i].weight * shifts[i])
            .collect();
        // By θⱼ: ½a′Σⱼa − ½ tr(RΣⱼ), and again what reaches l through the weights.
        let changes = self.latent.changes(&posterior.field);
        let pull = &posterior.field.dual * 0.5 + &implicit.dual;
        let by_covariance =
            changes.iter().zip(&traces).map(|(change, trace)| pull.dot(change) - 0.5 * trace);
        let by_own = own.iter().map(|change| change.values.sum());
        let gradient: Array1<f64> =
            data.columns.t().dot(&by_row).into_iter().chain(by_own).chain(by_covariance).collect();
        let is_finite = gradient.iter().all(|slope| slope.is_finite());
        is_finite.then_some(Evaluated {
            value,
            gradient,
            posterior,
            variances,
            rates,
            implicit,
            changes,
            own,
        })
    }

    /// The gradient of l, changed as the [`Equations`] ask.
    fn adjusted_score(&self, found: &Evaluated, regression: &Regression) -> Array1<f64> {
        let q = self.data.rank();
        let firth = self.equations.firth || self.separated;
        let restricted = self.equations.restricted && !self.uncorrected;
        let mut score = found.gradient.clone();

        // Both corrections are multiples of the gradient of log det I_ββ.
        let slopes = if restricted || firth {
            regression.log_det_slopes(self.data, &self.latent, found)
        } else {
            Array1::zeros(score.len())
        };
        if restricted {
            score.slice_mut(s![q..]).scaled_add(-0.5, &slopes.slice(s![q..]));
        }
        if self.equations.hierarchical {
            // β follows the covariance parameters, and takes its part of the score along.
            let share = if restricted { 0.5 } else { 0.0 };
            let by_coefficients = &score.slice(s![..q]) - &slopes.slice(s![..q]) * share;
            let drift = regression.inverse.dot(&regression.across(&found.changes));
            score.slice_mut(s![q..]).scaled_add(-1.0, &by_coefficients.dot(&drift));

            // Its own equations are those of the joint density.
            let residuals: Array1<f64> =
                found.posterior.terms.iter().map(|terms| terms.residual).collect();
            score.slice_mut(s![..q]).assign(&self.data.columns.t().dot(&residuals));
        }
        if firth {
            score.slice_mut(s![..q]).scaled_add(0.5, &slopes.slice(s![..q]));
        }
        score
    }

    /// The coefficients of any effects, if the prior is still at the point last evaluated.
    fn posterior_of_effects(&self) -> Option<farmer_effects::Posterior> {
        let (found, regression) = self.last.as_ref()?;
        self.latent.posterior_of_effects(self.data, &found.posterior.field, &regression.absorbed)
    }

    /// The point that was last [evaluated](Objective::evaluate).
    pub(crate) fn last(&self) -> &Evaluated {
        &self.last.as_ref().expect("the likelihood has been evaluated").0
    }
}

impl<L: Latent> Objective for Approximation<'_, L> {
    fn evaluate(&mut self, at: Array1<f64>) -> Option<Point> {
        let found = self.plain(&at)?;
        let regression = Regression::new(self.data, &self.latent, &found.posterior)?;
        let score = self.adjusted_score(&found, &regression);
        self.last_at = Some(at.clone());
        let mut point = Point::new(at, found.value, score);
        point.adjustment = &point.score - &found.gradient;
        self.last = Some((found, regression));
        point.score.iter().all(|slope| slope.is_finite()).then_some(point)
    }

    fn curvature(&mut self) -> Array2<f64> {
        let (found, regression) = self.last.as_ref().expect("the likelihood has been evaluated");
        let curvature = curvature::average_information(self.data, &self.latent, found, regression);
        self.last_curvature.insert(curvature).clone()
    }

    fn limits(&self, at: &Array1<f64>, curvature: &Array2<f64>) -> Vec<Limits> {
        let q = self.data.rank();
        let is_measurement = self.data.observed.model.values().is_measurement();
        let largest = if is_measurement { f64::INFINITY } else { 1e3 };
        let mut limits = vec![Limits::new(-largest, largest, 2.0); q];
        limits.extend((q..).zip(&self.free).map(|(j, own)| own.limits(at[j], curvature[[j, j]])));
        limits.extend(&self.limits);
        if let Some(j) = self.specification.position(Parameter::Nugget).map(|j| self.leading() + j)
        {
            limits[j] = limits[j].for_nugget(at[j], curvature[[j, j]]);
        }
        limits
    }

    fn noise(&self) -> f64 {
        match &self.kind {
            Kind::Propagation(stand_ins) if stand_ins.raised > 0 => 1.0 + stand_ins.raised as f64,
            _ if self.latent.is_probed() => PROBING_NOISE,
            _ => 0.0,
        }
    }

    fn resolution(&self) -> f64 {
        match &self.kind {
            Kind::Propagation(stand_ins) if stand_ins.is_contested() => CONTESTED_TOLERANCE,
            _ => 0.0,
        }
    }

    fn is_trustworthy(&self) -> bool {
        match self.kind {
            _ if self.specification.free().is_empty() => true,
            // The variational bound, which would take its place, is for families without parameters.
            Kind::Laplace { .. } if !self.rows.family.parameters().is_empty() => true,
            Kind::Laplace { .. } => self.last().variances.mean() <= Some(VAGUEST),
            // A whole fit goes on, since its range and its map are well defined whatever the
            // variance.
            Kind::Propagation(_) if !self.effort.is_block => true,
            _ => self.prior.as_ref().is_none_or(|prior| !is_runaway(prior, self.data)),
        }
    }

    fn has_budget(&self) -> bool {
        self.latent.factorisations() < self.deadline
    }

    /// The working model takes its weights as known, and so overstates what small counts say of the
    /// variances.
    fn has_steady_error(&self) -> bool {
        matches!(self.kind, Kind::Propagation(_))
    }
}
