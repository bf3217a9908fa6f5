//! Solving the equations by rounds of Gaussian fits to the Pearson residuals.

use farmer_blockfit::{
    BlockFit, Correction, Dense, GaussianData, GaussianFit, Likelihood, Specification,
    StartingVariogram, Status,
};
use farmer_covariance::Covariance;
use farmer_meta::Summary;
use ndarray::{Array1, Axis, s};

use super::godambe::godambe;
use super::pearson::Pearson;
use crate::data::{Data, largest};
use crate::start::Start;
use crate::{Error, GlgmFit};

const MOST_ROUNDS: usize = 60;
/// The budget of scoring steps, over all the rounds.
const MOST_STEPS: usize = 200;
/// A row that expects fewer events than this is being separated from the rest.
const SEPARATED: f64 = 1e-9;
/// So is one below this, if the coefficients are still moving when the rounds run out.
const DRIFTING: f64 = 1e-5;

/// Separated data have no finite solution. They get half an event for each coefficient, spread
/// over the rows.
pub(crate) fn fit(
    data: &Data,
    specification: &Specification,
    start: &Start,
    corrected: bool,
    tolerance: f64,
) -> Result<GlgmFit, Error> {
    let correction = if corrected { Correction::Mean } else { Correction::None };
    let equations = Equations { data, specification, correction, tolerance };
    if let Ok(Some(fit)) = equations.solve(start, 0.0) {
        return Ok(fit);
    }
    let extra = 0.5 * data.rank() as f64 / data.len() as f64;
    let mut fit = equations.solve(start, extra)?.ok_or(Error::NoMode)?;
    fit.block.status = fit.block.status.max(Status::Separated);
    Ok(fit)
}

struct Equations<'a> {
    data: &'a Data,
    specification: &'a Specification,
    correction: Correction,
    tolerance: f64,
}

impl Equations<'_> {
    /// With `extra` events and failures in each row. `None` if the coefficients run off.
    fn solve(&self, start: &Start, extra: f64) -> Result<Option<GlgmFit>, Error> {
        let counts = &self.data.observed;
        let mut coefficients = self.data.coefficients(start.coefficients.view());
        let mut covariance = None;
        let mut work = Default::default();
        let mut share: f64 = 1.0;
        let mut last_length = f64::INFINITY;
        let mut rounds = 0;
        let mut steps = 0;
        loop {
            rounds += 1;
            let is_last = rounds == MOST_ROUNDS || steps >= MOST_STEPS;
            let Pearson { deviations, residuals } = Pearson::new(counts, &coefficients, extra);
            let least = if is_last { DRIFTING } else { SEPARATED };
            if extra == 0.0 && deviations.iter().any(|deviation| deviation * deviation < least) {
                return Ok(None);
            }

            // The coefficients of the Gaussian fit to the residuals are the step of β.
            let design = &counts.design * &deviations.insert_axis(Axis(1));
            let working = GaussianData::new(&counts.sites, design.view(), residuals.view())?;
            let from = covariance.map_or_else(|| self.first_covariance(&working), Ok)?;
            let engine = Dense::new(&working, self.specification, &mut work);
            let found = Likelihood::new(engine, &working, self.specification, self.correction)
                .fit(&from, self.tolerance)?;
            steps += found.block.iterations;

            // The working response moves with β, which can make whole steps swing to and fro.
            let length = largest(&counts.design.dot(&found.coefficients));
            if length > last_length {
                share = (0.7 * share).max(0.2);
            }
            coefficients.scaled_add(share * length.recip().min(1.0), &found.coefficients);
            last_length = length;

            let has_settled = length < 0.1 * self.tolerance.sqrt();
            if has_settled || is_last {
                let mut block = self.summarise(&found, &coefficients, &residuals)?;
                block.iterations = rounds;
                if !has_settled {
                    block.status = Status::NotConverged;
                    block.message =
                        Some(format!("the coefficients were still moving after {rounds} rounds"));
                }
                let (covariance, own) = (found.covariance, Default::default());
                return Ok(Some(GlgmFit { coefficients, covariance, own, block, effects: None }));
            }
            covariance = Some(found.covariance);
        }
    }

    fn first_covariance(&self, working: &GaussianData) -> Result<Covariance, Error> {
        if self.specification.free().is_empty() {
            return Ok(self.specification.template().clone());
        }
        working.check(self.specification)?;
        Ok(StartingVariogram::of_all_pairs(working, self.specification)
            .guess(self.specification)?)
    }

    /// The last round's summary, with β in place of its step, and robust information on Ω.
    fn summarise(
        &self,
        last: &GaussianFit,
        coefficients: &Array1<f64>,
        residuals: &Array1<f64>,
    ) -> Result<BlockFit, Error> {
        let mut estimate = last.block.summary.estimate().to_owned();
        for (entry, &coefficient) in estimate.iter_mut().zip(coefficients) {
            if entry.is_finite() {
                *entry = coefficient;
            }
        }

        let q = coefficients.len();
        let mut information = last.block.summary.information().to_owned();
        let gaussian = information.slice(s![q.., q..]).to_owned();
        let robust = godambe(self.data, self.specification, &last.covariance, residuals, &gaussian);
        information.slice_mut(s![q.., q..]).assign(&robust.unwrap_or(gaussian));

        let mut block = last.block.clone();
        block.summary =
            Summary::new(estimate, information).map_err(farmer_blockfit::Error::from)?;
        block.log_likelihood = None;
        Ok(block)
    }
}
