//! Monte Carlo maximum likelihood (Geyer and Thompson 1992).
//!
//! Draws of the field given the data at θ₀ estimate L(θ)/L(θ₀) by the mean of the ratio of their
//! joint densities. The draws are held fixed in standardised coordinates, so they follow the
//! posterior as θ moves, and the ratio varies far less than it would for a fixed field.

mod sampler;
mod standardised;

use farmer_blockfit::scoring::{Limits, Objective, Outcome, Point, Stop, maximise};
use farmer_linalg::pseudo_inverse;
use farmer_meta::MonteCarlo;
use ndarray::{Array1, Array2, Axis};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use sampler::{CHAINS, normal, sample};
use standardised::Standardised;

use crate::approximation::{Approximation, Posterior};
use crate::latent::Dense;
use crate::{Error, GlgmFit};

/// The field is drawn again when the importance weights' effective size falls below this share of
/// the draws.
const LEAST_EFFECTIVE: f64 = 0.5;
/// A fit with more draws than this wants its information precise, which uneven weights spoil. It
/// draws once more at its solution unless their effective share is this large.
const SPARING: usize = 1000;
const FINAL_EFFECTIVE: f64 = 0.95;
const MOST_REDRAWS: usize = 10;
/// The search stops within a hundredth of a standard error, which is below the Monte Carlo error.
const TOLERANCE: f64 = 1e-4;
/// With many draws it goes on to a thousandth, or it would often stop where it starts, at the
/// estimate that it is to check.
const FINE_TOLERANCE: f64 = 1e-6;
/// The steps of the first and second differences, in standard errors.
const FIRST_STEP: f64 = 1e-4;
const SECOND_STEP: f64 = 3e-3;
/// With more parameters than this, the information is that of the Gaussian approximation.
const MOST_DIFFERENCED: usize = 16;

struct Sampled<'a, 'b, 'c> {
    gaussian: &'c mut Approximation<'a, Dense<'b>>,
    anchor: Posterior,
    draws: Array2<f64>,
    /// Each draw's remainder at θ₀, and log L(θ₀) less the level there.
    remainders: Array1<f64>,
    excess: f64,
    /// Each coordinate's standard error given the others, signed away from any bound.
    units: Array1<f64>,
    /// At the point last evaluated: the weights, and each draw's gradient.
    weights: Array1<f64>,
    gradients: Array2<f64>,
    curvature: Array2<f64>,
}

fn log_mean_exp(values: &Array1<f64>) -> f64 {
    let top = values.fold(f64::MIN, |top, &value| top.max(value));
    top + (values.mapv(|value| (value - top).exp()).sum() / values.len() as f64).ln()
}

impl<'a, 'b, 'c> Sampled<'a, 'b, 'c> {
    fn new(
        gaussian: &'c mut Approximation<'a, Dense<'b>>,
        at: &Array1<f64>,
        length: usize,
        rng: &mut ChaCha8Rng,
    ) -> Option<Self> {
        gaussian.evaluate(at.clone())?;
        let anchor = gaussian.last().posterior.clone();
        let curvature = gaussian.curvature();
        let target = Standardised::new(gaussian, &anchor, at)?;
        let (draws, remainders) = sample(&target, length, rng);
        // The geometric bridge between these draws and those of N(0, I) (Meng and Wong 1996).
        let plain = target.remainders(normal(draws.nrows(), draws.ncols(), rng).view()).0;
        let excess = log_mean_exp(&(plain * 0.5)) - log_mean_exp(&(&remainders * -0.5));
        Some(Self {
            gaussian,
            anchor,
            draws,
            remainders,
            excess,
            curvature,
            units: Default::default(),
            weights: Default::default(),
            gradients: Default::default(),
        })
    }

    /// Each draw's estimate of the log-likelihood at `at`, moved by these multiples of some units.
    fn logs(&mut self, at: &Array1<f64>, moves: &[(usize, f64)]) -> Option<Array1<f64>> {
        let mut at = at.clone();
        moves.iter().for_each(|&(j, share)| at[j] += share * self.units[j]);
        let target = Standardised::new(self.gaussian, &self.anchor, &at)?;
        Some(
            target.remainders(self.draws.view()).0 - &self.remainders
                + (target.level + self.excess),
        )
    }

    fn effective_size(&self) -> f64 {
        self.weights.dot(&self.weights).recip()
    }

    /// Minus the Hessian of the estimated log-likelihood, by forward differences.
    fn information(&mut self, at: &Array1<f64>) -> Option<Array2<f64>> {
        let size = at.len();
        let steps = &self.units * SECOND_STEP;
        let mut value = |moved: &[usize]| {
            let moves: Vec<_> = moved.iter().map(|&j| (j, SECOND_STEP)).collect();
            Some(log_mean_exp(&self.logs(at, &moves)?))
        };
        let centre = value(&[])?;
        let singles: Vec<f64> = (0..size).map(|j| value(&[j])).collect::<Option<_>>()?;
        let mut information = Array2::zeros((size, size));
        for j in 0..size {
            for k in 0..=j {
                let bend = singles[j] + singles[k] - centre - value(&[j, k])?;
                information[[j, k]] = bend / (steps[j] * steps[k]);
                information[[k, j]] = information[[j, k]];
            }
        }
        Some(information)
    }

    /// The covariance of the estimated gradient, from the spread between chains.
    fn score_noise(&self) -> Array2<f64> {
        let centred = (&self.gradients - &self.weights.dot(&self.gradients))
            * self.weights.view().insert_axis(Axis(1));
        let mut by_chain = Array2::zeros((CHAINS, centred.ncols()));
        centred.axis_chunks_iter(Axis(0), CHAINS).for_each(|round| by_chain += &round);
        by_chain.t().dot(&by_chain) * (CHAINS as f64 / (CHAINS - 1) as f64)
    }
}

impl Objective for Sampled<'_, '_, '_> {
    /// The bias correction and the curvature are those of the Gaussian approximation.
    fn evaluate(&mut self, at: Array1<f64>) -> Option<Point> {
        let adjustment = self.gaussian.evaluate(at.clone())?.adjustment;
        self.curvature = self.gaussian.curvature();
        self.units = self.gaussian.units(&at, &self.curvature);
        let logs = self.logs(&at, &[])?;
        let value = log_mean_exp(&logs);
        self.weights = (&logs - value).exp() / logs.len() as f64;
        self.gradients = Array2::zeros((logs.len(), at.len()));
        for j in 0..at.len() {
            let slopes =
                (self.logs(&at, &[(j, FIRST_STEP)])? - &logs) / (FIRST_STEP * self.units[j]);
            self.gradients.column_mut(j).assign(&slopes);
        }
        let mut point = Point::new(at, value, self.weights.dot(&self.gradients) + &adjustment);
        point.adjustment = adjustment;
        point.score.iter().all(|slope| slope.is_finite()).then_some(point)
    }

    fn curvature(&mut self) -> Array2<f64> {
        self.curvature.clone()
    }

    fn limits(&self, at: &Array1<f64>, curvature: &Array2<f64>) -> Vec<Limits> {
        self.gaussian.limits(at, curvature)
    }

    fn is_trustworthy(&self) -> bool {
        self.effective_size() >= LEAST_EFFECTIVE * self.weights.len() as f64
    }

    fn has_budget(&self) -> bool {
        self.gaussian.has_budget()
    }
}

/// Refines the Gaussian approximation's estimate `at` with about this many draws.
pub(crate) fn refine(
    gaussian: &mut Approximation<Dense>,
    mut at: Array1<f64>,
    draws: usize,
    seed: u64,
) -> Result<GlgmFit, Error> {
    // Blocks must not share their draws, or their Monte Carlo errors would not average out.
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mix =
        |hash: u64, &count: &f64| hash.wrapping_mul(0x100_0000_01b3).wrapping_add(count as u64 + 1);
    rng.set_stream(gaussian.data.observed.responses().fold(0, mix));

    let tolerance = if draws > SPARING { FINE_TOLERANCE } else { TOLERANCE };
    let mut redraws = 0;
    let mut steps = 0;
    loop {
        let mut sampled =
            Sampled::new(gaussian, &at, draws.div_ceil(CHAINS), &mut rng).ok_or(Error::NoMode)?;
        let mut outcome = maximise(&mut sampled, at, tolerance).ok_or(Error::NoMode)?;
        steps += outcome.steps;
        let uneven = redraws == 0
            && draws > SPARING
            && sampled.effective_size() < FINAL_EFFECTIVE * draws as f64;
        let may_redraw = redraws < MOST_REDRAWS && sampled.has_budget();
        if !(may_redraw && (uneven || outcome.stop == Stop::Untrustworthy)) {
            outcome.steps = steps;
            return conclude(sampled, &outcome, redraws);
        }
        at = outcome.point.at;
        redraws += 1;
    }
}

fn conclude(mut sampled: Sampled, outcome: &Outcome, redraws: usize) -> Result<GlgmFit, Error> {
    let at = &outcome.point.at;
    let observed = (at.len() <= MOST_DIFFERENCED).then(|| sampled.information(at)).flatten();
    let noise = sampled.score_noise();
    let effective_size = sampled.effective_size();
    let draws = sampled.weights.len();
    let gaussian = sampled.gaussian;
    gaussian.evaluate(at.clone()).ok_or(Error::NoMode)?;
    let mut fit = gaussian.conclude_with(outcome, observed)?;

    // Carry the noise of the score over to the reported parameters, and then to their estimates.
    let mut noise = gaussian.data.information(noise.view());
    if let Some(j) = gaussian.specification.position(farmer_covariance::Parameter::Nugget) {
        let j = fit.coefficients.len() + j;
        noise.row_mut(j).mapv_inplace(|entry| entry * fit.covariance.nugget);
        noise.column_mut(j).mapv_inplace(|entry| entry * fit.covariance.nugget);
    }
    let summary = &fit.block.summary;
    let inverse = pseudo_inverse(summary.information(), 1e-12).map_err(|_| Error::NoMode)?;
    let variances = (inverse.dot(&noise) * &inverse).sum_axis(Axis(1));
    let se = variances
        .indexed_iter()
        .map(|(j, variance)| summary.identifies(j).then(|| variance.max(0.0).sqrt()));
    fit.block.monte_carlo = Some(MonteCarlo::new(draws, effective_size, redraws, se.collect()));
    Ok(fit)
}
