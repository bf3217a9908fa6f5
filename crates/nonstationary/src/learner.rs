//! Fisher scoring for the surfaces: a pass over the data, then smoothing, a few times over.

use farmer_covariance::{Covariance, Error as CovarianceError};
use farmer_spatial::{Partition, Scaled, Sites};
use farmer_vecchia::{Conditioning, Error};
use rayon::prelude::*;

use crate::cells::{Residuals, summarise};
use crate::knots::{Knots, Weights, stretched};
use crate::pair::Pair;
use crate::smoother::{Smoothed, Smoother};
use crate::surfaces::{FURTHEST, Nonstationary, PLACES_FOR_A_THREAD, Variation};

/// A cell has about this many rows, as far as the limits on the number of cells allow.
const CELL_ROWS: usize = 20;
/// The surfaces need this many cells, and so as many places.
pub const FEWEST_CELLS: usize = 12;
/// They need this many rows.
pub const FEWEST_ROWS: usize = 10 * FEWEST_CELLS;
const MOST_CELLS: usize = 8192;

/// Variation is believed if it gains this much log-likelihood, which chance seldom gives it.
const CLEAR_GAIN: f64 = 5.0;
/// No pass moves a logarithm further than this.
const LONGEST_STEP: f64 = 1.5;
/// The passes under one fit end once the root mean square of a step is below this, or after so many.
const SMALL_STEP: f64 = 0.3;
const MOST_PASSES: usize = 3;
/// The share of the locations beyond each end of the range that is reported.
const TAIL: f64 = 0.05;

/// What may vary, and over what.
#[derive(Debug, Clone, Copy)]
pub struct Scope {
    /// Whether the sill may, and whether the nugget may.
    pub free: [bool; 2],
    /// The fields whose sill it is.
    pub scaled: Scaled,
    /// If the places fill a volume, the factor that makes their third axis like the others.
    pub stretch: Option<f64>,
    /// The number of rows.
    pub rows: usize,
}

impl Scope {
    /// The time of smoothing grows as the cells to the power 3/2, and in a volume as their square.
    /// They are few enough to keep it near that of a fit.
    fn cells(&self) -> usize {
        let rows = self.rows as f64;
        let affordable =
            if self.stretch.is_some() { 3.0 * rows.sqrt() } else { 1.3 * rows.powf(2.0 / 3.0) };
        (self.rows / CELL_ROWS).min(affordable as usize).clamp(FEWEST_CELLS, MOST_CELLS)
    }
}

/// The surfaces of some locations, as far as they have been learnt.
pub struct Learner {
    scope: Scope,
    cells: Partition,
    smoother: Smoother,
    /// The last smoothing that found any variation, and the gain of the last of all.
    smoothed: Option<Smoothed>,
    gain: f64,
    /// The logarithms of the factors at each knot, and at each location.
    at_knots: Vec<Pair>,
    at_locations: Vec<Pair>,
    /// Those of each location, once there is something to interpolate.
    weights: Vec<Weights>,
}

impl Learner {
    /// With constant surfaces. `None` if the rows, or the places of the `locations`, are too few.
    pub fn new(locations: &Sites, scope: Scope) -> Option<Self> {
        let places = stretched(locations, scope.stretch.unwrap_or(1.0));
        let count = scope.cells().min(places.locations().len());
        if count < FEWEST_CELLS || scope.rows < FEWEST_ROWS {
            return None;
        }
        let cells = Partition::kd(&places, count).ok()?;
        Some(Self {
            scope,
            smoother: Smoother::new(cells.neighbours())?,
            smoothed: None,
            gain: 0.0,
            at_knots: vec![[0.0; 2]; cells.len()],
            at_locations: vec![[0.0; 2]; locations.len()],
            weights: vec![],
            cells,
        })
    }

    /// Moves the surfaces towards those that suit some `residuals`, and the common variances of the
    /// `covariance` with them. The surfaces stay constant unless the first pass finds clear variation.
    pub fn improve(
        &mut self,
        residuals: &Residuals,
        conditioning: &Conditioning,
        covariance: &mut Covariance,
    ) -> Result<(), Error> {
        let Scope { free, scaled, .. } = self.scope;
        for _ in 0..MOST_PASSES {
            let scores = residuals.scores(conditioning, covariance, &self.at_locations, scaled)?;
            let cells = summarise(&self.cells, &scores, &self.at_locations, free);
            let smoothed = self.smoother.smooth(&cells).ok_or(CovarianceError::Singular)?;
            self.gain = smoothed.gain;
            if self.smoothed.is_none() {
                if smoothed.gain < CLEAR_GAIN {
                    break;
                }
                self.weights = self.weights_at(&residuals.sites)?;
            }
            let step = self.step_towards(&smoothed);
            let [sill, nugget] = self.normalise();
            for k in covariance.scaled_fields(scaled) {
                covariance.structures[k].variance *= sill;
            }
            covariance.nugget *= nugget;
            self.smoothed = Some(smoothed);
            if step < SMALL_STEP {
                break;
            }
        }
        Ok(())
    }

    /// Moves each knot towards the logarithm of its posterior mean, which is the variance that a
    /// prediction needs. Returns the root mean square of the moves.
    fn step_towards(&mut self, smoothed: &Smoothed) -> f64 {
        let mut squares = 0.0;
        for (k, value) in self.at_knots.iter_mut().enumerate() {
            for a in (0..2).filter(|&a| self.scope.free[a]) {
                let goal = smoothed.means[k][a] + 0.5 * smoothed.variances[k][a];
                let step = (goal - value[a]).clamp(-LONGEST_STEP, LONGEST_STEP);
                value[a] += step;
                squares += step * step;
            }
        }
        (squares / self.at_knots.len() as f64).sqrt()
    }

    /// Interpolates, and makes each factor's mean over the locations one. Returns what it was.
    fn normalise(&mut self) -> Pair {
        self.interpolate();
        let of_run = |run: &[Pair]| [0, 1].map(|a| run.iter().map(|own| own[a].exp()).sum::<f64>());
        let runs: Vec<Pair> = self.at_locations.par_chunks(4096).map(of_run).collect();
        let count = self.at_locations.len() as f64;
        let means = [0, 1].map(|a| runs.iter().map(|own| own[a]).sum::<f64>() / count);
        for value in &mut self.at_knots {
            *value = [0, 1].map(|a| (value[a] - means[a].ln()).clamp(-FURTHEST, FURTHEST));
        }
        self.interpolate();
        means
    }

    fn interpolate(&mut self) {
        let at = |weights: &Weights| [0, 1].map(|a| weights.mean(|knot| self.at_knots[knot][a]));
        self.at_locations = self.weights.par_iter().with_min_len(4096).map(at).collect();
    }

    fn stretch(&self) -> f64 {
        self.scope.stretch.unwrap_or(1.0)
    }

    fn weights_at(&self, sites: &Sites) -> Result<Vec<Weights>, Error> {
        let knots = Knots::new(Sites::new(self.cells.centroids().to_owned())?);
        let places = stretched(sites, self.stretch());
        let all = (0..places.len()).into_par_iter().with_min_len(PLACES_FOR_A_THREAD);
        Ok(all
            .map_init(Vec::new, |nearest, own| knots.weights(places.point(own), nearest))
            .collect())
    }

    /// The surfaces so far. That of a variance which is zero in the `covariance` is constant.
    pub fn learnt(&self, covariance: &Covariance) -> Nonstationary {
        let Some(smoothed) = &self.smoothed else {
            return Nonstationary { gain: self.gain.max(0.0), ..Nonstationary::default() };
        };
        let variation = |a: usize, common: f64| {
            (self.scope.free[a] && common > 0.0).then(|| self.variation(smoothed, a))
        };
        Nonstationary {
            sill: variation(0, covariance.parts_of_sill(self.scope.scaled)[0]),
            nugget: variation(1, covariance.nugget),
            scaled: self.scope.scaled,
            gain: self.gain,
            effective_parameters: smoothed.effective_parameters,
            cost: smoothed.cost,
            knots: self.cells.centroids().outer_iter().map(|knot| knot.to_vec()).collect(),
            stretch: self.stretch(),
        }
    }

    fn variation(&self, smoothed: &Smoothed, a: usize) -> Variation {
        let mut values: Vec<f64> = self.at_locations.iter().map(|own| own[a]).collect();
        let beyond = (TAIL * values.len() as f64) as usize;
        let [lower, upper] = [beyond, values.len() - 1 - beyond]
            .map(|rank| values.select_nth_unstable_by(rank, f64::total_cmp).1.exp());
        Variation {
            lower,
            upper,
            logarithms: self.at_knots.iter().map(|own| own[a]).collect(),
            variances: smoothed.variances.iter().map(|own| own[a]).collect(),
            far_variance: smoothed.prior_variances[a],
        }
    }
}
