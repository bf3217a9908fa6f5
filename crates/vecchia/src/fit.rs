//! Maximising the nearest-neighbour likelihood.

use farmer_blockfit::scoring::LastStep;
use farmer_blockfit::{
    Correction, Engine, GaussianData, GaussianFit, Likelihood, Specification, Status,
};
use farmer_covariance::{Covariance, Parameter};
use ndarray::{Array1, Array2, s};

use crate::approach::Approach;
use crate::{Conditioning, Error, Vecchia};

/// The search stops within a three-hundredth of a standard error.
pub(crate) const TOLERANCE: f64 = 1e-5;
/// Where a pass is costly, it may end with a step that leaves about a fiftieth of one.
const LAST_STEP: LastStep = LastStep::new(3e-4, 0.015);
const HASTY_FROM: usize = 5000;

/// The joint fit of a Gaussian model.
#[derive(Clone, Copy)]
pub struct Joint<'a> {
    data: &'a GaussianData,
    conditioning: &'a Conditioning,
    specification: &'a Specification,
    correction: Correction,
    on_pass: &'a (dyn Fn() + Sync),
}

/// A joint estimate, with what is needed to check its standard errors against the data.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct JointFit {
    /// The estimate and its information.
    pub fit: GaussianFit,
    /// The score of each of the conditioning's [groups](Conditioning::groups) at the estimate, one
    /// row each. Contrasts between rows at one location are not in them.
    pub scores: Array2<f64>,
}

impl<'a> Joint<'a> {
    /// By maximum likelihood under [`Correction::None`], and by REML under any other.
    pub fn new(
        data: &'a GaussianData,
        conditioning: &'a Conditioning,
        specification: &'a Specification,
        correction: Correction,
    ) -> Self {
        Self {
            data,
            conditioning,
            specification,
            correction: plain_or_mean(correction),
            on_pass: &|| {},
        }
    }

    /// Calls `on_pass` after each pass over the data.
    pub fn watched(self, on_pass: &'a (dyn Fn() + Sync)) -> Self {
        Self { on_pass, ..self }
    }

    /// The likelihood itself.
    pub fn likelihood(&self) -> Likelihood<'a, Vecchia<'a>> {
        let mut engine = Vecchia::new(self.data, self.conditioning);
        engine.on_pass = self.on_pass;
        Likelihood::new(engine, self.data, self.specification, self.correction)
    }

    fn guess(&self) -> Result<Covariance, Error> {
        Ok(self
            .conditioning
            .variogram_for(self.data, self.specification)
            .guess(self.specification)?)
    }

    /// Fits by Fisher scoring from `start`, or from a variogram's guess.
    ///
    /// Blocks cannot see a structure longer than themselves. So the guess is tried as well when the
    /// model is nested, and when the search from `start` does not end at a solution.
    pub fn fit(&self, start: Option<&Covariance>) -> Result<JointFit, Error> {
        self.data.check(self.specification)?;
        let mut likelihood = hasty(self.likelihood(), self.data);
        let Self { data, conditioning, specification, correction, .. } = *self;
        let approach = Approach { data, conditioning, specification, correction };
        let climb = |start: &Covariance| {
            let near = approach.climb(start, &mut likelihood);
            likelihood.fit(near.as_ref().unwrap_or(start), TOLERANCE)
        };
        let fit = search(climb, self.specification, start, || self.guess())?;
        let scores = self.scores(likelihood.engine(), &fit);
        Ok(JointFit { fit, scores: scores.ok_or(farmer_covariance::Error::Singular)? })
    }

    /// The scores of the groups at an estimate. If the last pass was a short step from it, they are
    /// those of that pass, less an equal share of what the step took from their sum.
    fn scores(&self, engine: &Vecchia, fit: &GaussianFit) -> Option<Array2<f64>> {
        let shift = self.data.shift(&fit.coefficients);
        let Some(before) = &fit.before_last_step else {
            return engine.scores(&shift, &fit.covariance, self.specification);
        };
        let mut scores = engine.scores(&shift, before, self.specification)?;
        let change = |&parameter: &Parameter| {
            let change = fit.covariance.working(parameter) - before.working(parameter);
            if change.is_finite() { change } else { 0.0 }
        };
        let step: Array1<f64> = self.specification.free().iter().map(change).collect();
        let information = fit.block.summary.information();
        let fall = information.slice(s![.., fit.coefficients.len()..]).dot(&step);
        scores -= &(fall / scores.nrows() as f64);
        Some(scores)
    }
}

/// The estimate of [`Joint::fit`] by another engine, such as one that adds up the passes over many
/// tiles. `guess` stands for the variogram's.
pub fn fit_by(
    engine: impl Engine,
    data: &GaussianData,
    specification: &Specification,
    correction: Correction,
    start: Option<&Covariance>,
    guess: impl Fn() -> Result<Covariance, Error>,
) -> Result<GaussianFit, Error> {
    data.check(specification)?;
    let likelihood = Likelihood::new(engine, data, specification, plain_or_mean(correction));
    let mut likelihood = hasty(likelihood, data);
    search(|start| likelihood.fit(start, TOLERANCE), specification, start, guess)
}

pub(crate) fn hasty<'a, E: Engine>(
    likelihood: Likelihood<'a, E>,
    data: &GaussianData,
) -> Likelihood<'a, E> {
    if data.locations() < HASTY_FROM { likelihood } else { likelihood.with_last_step(LAST_STEP) }
}

pub(crate) fn plain_or_mean(correction: Correction) -> Correction {
    if correction == Correction::None { correction } else { Correction::Mean }
}

pub(crate) fn search(
    mut climb: impl FnMut(&Covariance) -> Result<GaussianFit, farmer_blockfit::Error>,
    specification: &Specification,
    start: Option<&Covariance>,
    guess: impl Fn() -> Result<Covariance, Error>,
) -> Result<GaussianFit, Error> {
    let height = |fit: &GaussianFit| fit.block.log_likelihood.unwrap_or(f64::MIN);
    let nested = specification.template().fields().count() > 1;
    Ok(match start.and_then(|start| climb(start).ok()) {
        Some(first) if !nested && first.block.status <= Status::Boundary => first,
        Some(first) => climb(&guess()?)
            .ok()
            .filter(|second| height(second) > height(&first) + 1e-3)
            .unwrap_or(first),
        None => climb(&guess()?)?,
    })
}
