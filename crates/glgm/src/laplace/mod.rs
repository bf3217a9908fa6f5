//! The Laplace approximation l = log p(y | û) − ½û′Σ⁻¹û − ½ log det(I + ΣW), and its derivatives.
//!
//! The determinants depend on the parameters through the weights, and so through the mode. If an
//! objective changes with the rows' linear predictors at rates s, the mode passes that on to β as
//! (X − ZVZ′WX)′s and to θⱼ as (Σ⁻¹VZ′s)′Σⱼa, where Z maps locations to rows and a = Σ⁻¹û.

mod conclude;
mod mode;
mod regression;
#[cfg(test)]
mod tests;
mod variational;

use farmer_blockfit::Specification;
use farmer_blockfit::scoring::{Limits, Objective, Point};
use farmer_covariance::{Covariance, Parameter};
pub(crate) use mode::Mode;
use ndarray::{Array1, Array2, s};
use regression::Regression;

use crate::data::Data;
use crate::latent::{Field, Latent, Slopes};

/// The relative error allowed in the solves behind a gradient.
const SOLVE_TOLERANCE: f64 = 1e-7;
/// No logit or log rate varies more than this. Only a search that is running away gets here.
const LARGEST_SILL: f64 = 1e4;
const LARGEST_NUGGET: f64 = 1e2;
/// Laplace is given up once the data leave the field a mean posterior variance above this.
const VAGUEST: f64 = 2.0;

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

/// The approximate likelihood, as a function of the coefficients of [`Data::columns`] and then the
/// search coordinates of the covariance.
pub(crate) struct Laplace<'a, L> {
    pub(crate) data: &'a Data,
    pub(crate) specification: &'a Specification,
    pub(crate) latent: L,
    pub(crate) equations: Equations,
    pub(crate) on_pass: &'a (dyn Fn() + Sync),
    /// Whether the data are separated, so that β has Firth's penalty whatever the equations.
    separated: bool,
    /// The posterior variances, once the variational bound has taken the place of Laplace.
    variational: Option<Array1<f64>>,
    /// The bounds of the covariance's coordinates.
    pub(crate) limits: Vec<Limits>,
    /// Where the next search for a mode starts, and the covariance that `latent` is at.
    near: Array1<f64>,
    prior: Option<Covariance>,
    last: Option<(Evaluated, Regression)>,
}

/// The approximation at one point.
#[derive(Debug, Clone)]
pub(crate) struct Evaluated {
    pub(crate) value: f64,
    pub(crate) gradient: Array1<f64>,
    pub(crate) mode: Mode,
    /// VZ′s, for the s of −½ log det(I + ΣW).
    pub(crate) implicit: Field,
    /// The mean posterior variance of the field.
    vagueness: f64,
    /// Σⱼa.
    changes: Vec<Array1<f64>>,
}

impl<'a, L: Latent> Laplace<'a, L> {
    /// `near` is a plausible linear predictor, and `scale` a plausible variance of the field.
    pub(crate) fn new(
        data: &'a Data,
        specification: &'a Specification,
        latent: L,
        equations: Equations,
        (near, scale): (Array1<f64>, f64),
    ) -> Self {
        let mut limits = specification.limits(scale, data.sites.diameter());
        for (limits, parameter) in limits.iter_mut().zip(specification.free()) {
            match parameter {
                Parameter::Variance(_) => limits.upper = LARGEST_SILL.ln(),
                Parameter::Nugget => limits.upper = LARGEST_NUGGET,
                _ => {}
            }
        }
        Self {
            data,
            specification,
            latent,
            equations,
            on_pass: &|| {},
            separated: false,
            variational: None,
            limits,
            near,
            prior: None,
            last: None,
        }
    }

    pub(crate) fn covariance(&self, at: &Array1<f64>) -> Covariance {
        self.specification.covariance(&at.slice(s![self.data.rank()..]).to_owned())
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

    /// The mode at a point, with l and the slopes of its determinant.
    fn mode(&mut self, at: &Array1<f64>) -> Option<(Mode, f64, Slopes)> {
        self.move_prior(at)?;
        let trend = self.data.trend(at.slice(s![..self.data.rank()]));
        let found = match self.variational.clone() {
            Some(mut variances) => {
                let found =
                    variational::find(self.data, &mut self.latent, &trend, &self.near, &mut variances)?;
                self.variational = Some(variances);
                found
            }
            None => {
                let (mode, log_det) = Mode::find(self.data, &mut self.latent, &trend, &self.near)?;
                let value = mode.height - 0.5 * log_det;
                (mode, value, self.latent.slopes())
            }
        };
        self.near.assign(&found.0.eta);
        (self.on_pass)();
        Some(found)
    }

    /// l and its gradient, whatever the equations.
    pub(crate) fn plain(&mut self, at: &Array1<f64>) -> Option<Evaluated> {
        let (data, (mode, value, Slopes { variances, traces })) = (self.data, self.mode(at)?);
        // The variational bound is stationary in the posterior, so nothing reaches it through the weights.
        let (share, vagueness) = (if self.variational.is_some() { 0.0 } else { -0.5 }, variances.mean()?);
        let skews: Array1<f64> = mode.terms.iter().map(|terms| share * terms.skew).collect();
        let rates = skews * data.by_row(&variances);
        let implicit = self.latent.solve(&data.by_location(|i| rates[i]), SOLVE_TOLERANCE);
        let (changes, shifts) = (self.latent.changes(&mode.field), data.by_row(&implicit.values));
        let by_row: Array1<f64> = (0..data.len())
            .map(|i| mode.terms[i].residual + rates[i] - mode.terms[i].weight * shifts[i])
            .collect();
        let pull = &mode.field.dual * 0.5 + &implicit.dual;
        let by_covariance = changes.iter().zip(&traces).map(|(change, trace)| pull.dot(change) - 0.5 * trace);
        let gradient: Array1<f64> = data.columns.t().dot(&by_row).into_iter().chain(by_covariance).collect();
        gradient.iter().all(|slope| slope.is_finite()).then_some(Evaluated {
            value,
            gradient,
            mode,
            implicit,
            vagueness,
            changes,
        })
    }

    /// The point that was last [evaluated](Objective::evaluate).
    pub(crate) fn last(&self) -> &Evaluated {
        &self.last.as_ref().expect("the likelihood has been evaluated").0
    }
}

impl<L: Latent> Objective for Laplace<'_, L> {
    fn evaluate(&mut self, at: Array1<f64>) -> Option<Point> {
        let (found, q) = (self.plain(&at)?, self.data.rank());
        let regression = Regression::new(self.data, &self.latent, &found.mode)?;
        let (Equations { restricted, firth, hierarchical }, mut score) =
            (self.equations, found.gradient.clone());
        let firth = firth || self.separated;
        let slopes = match restricted || firth {
            true => regression.log_det_slopes(self.data, &self.latent, &found),
            false => Array1::zeros(at.len()),
        };
        if restricted {
            score.slice_mut(s![q..]).scaled_add(-0.5, &slopes.slice(s![q..]));
        }
        if hierarchical {
            let by_coefficients =
                &score.slice(s![..q]) - &slopes.slice(s![..q]) * if restricted { 0.5 } else { 0.0 };
            let drift = regression.inverse.dot(&regression.across(&found.changes));
            score.slice_mut(s![q..]).scaled_add(-1.0, &by_coefficients.dot(&drift));
            let residuals: Array1<f64> = found.mode.terms.iter().map(|terms| terms.residual).collect();
            score.slice_mut(s![..q]).assign(&self.data.columns.t().dot(&residuals));
        }
        if firth {
            score.slice_mut(s![..q]).scaled_add(0.5, &slopes.slice(s![..q]));
        }
        let mut point = Point::new(at, found.value, score);
        point.adjustment = &point.score - &found.gradient;
        self.last = Some((found, regression));
        point.score.iter().all(|slope| slope.is_finite()).then_some(point)
    }

    /// The average information of the working Gaussian model.
    fn curvature(&mut self) -> Array2<f64> {
        let (found, regression) = self.last.as_ref().expect("the likelihood has been evaluated");
        let (weights, q, size) = (found.mode.weights(self.data), self.data.rank(), found.gradient.len());
        let weighted: Vec<_> = found.changes.iter().map(|change| change * &weights).collect();
        let (solved, across) = (self.latent.solve_all(&weighted, 1e-3), regression.across(&found.changes));
        let mut own = across.t().dot(&regression.inverse).dot(&across);
        for ((j, k), entry) in own.indexed_iter_mut() {
            let product =
                found.changes[j].dot(&solved[k].dual).midpoint(found.changes[k].dot(&solved[j].dual));
            *entry = entry.midpoint(product);
        }
        let mut curvature = Array2::zeros((size, size));
        curvature.slice_mut(s![..q, ..q]).assign(&regression.information);
        curvature.slice_mut(s![..q, q..]).assign(&across);
        curvature.slice_mut(s![q.., ..q]).assign(&across.t());
        curvature.slice_mut(s![q.., q..]).assign(&own);
        curvature
    }

    fn limits(&self, at: &Array1<f64>, curvature: &Array2<f64>) -> Vec<Limits> {
        let q = self.data.rank();
        let mut limits = vec![Limits::new(-1e3, 1e3, 2.0); q];
        limits.extend(&self.limits);
        if let Some(j) = self.specification.position(Parameter::Nugget).map(|j| q + j) {
            limits[j] = limits[j].for_nugget(at[j], curvature[[j, j]]);
        }
        limits
    }

    fn is_trustworthy(&self) -> bool {
        self.variational.is_some() || self.last().vagueness <= VAGUEST || self.specification.free().is_empty()
    }
}
