//! Keeping the sweeps in hand where a likelihood is not concave.
//!
//! Two close rows that contradict each other leave it open which is the outlier. Their stand-ins can
//! then swap roles at every sweep, and the negative weight of one can leave the other no cavity.
//! Both remedies are local, so that one such pair costs the rest of the map nothing.

use farmer_spatial::{SiteIndex, Sites};
use ndarray::{Array1, Zip};

use super::mixing::Quadratics;
use crate::data::Data;

/// A stand-in may take away this share of the precision of its cavity. Raising every negative weight
/// to zero would bias the covariance.
const LENIENCY: f64 = 0.25;
/// One that may take away none adds this share. With a weight of nothing, its pull would leave the
/// dense prior no digits.
const SLIGHT: f64 = 1e-3;
/// A cavity with less precision than this, in the unit of the data, has been all but cancelled.
const CANCELLED: f64 = 0.1;
/// The negative weights among this many of its nearest locations are blamed for that.
const SUSPECTS: usize = 20;
/// A location oscillates if its update undoes this share of its last, whose squared length was more
/// than is negligible.
const REVERSAL: f64 = 0.3;
const NEGLIGIBLE: f64 = 1e-4;
/// Its share of each update is then halved, and otherwise recovers by this factor.
const RECOVERY: f64 = 1.3;

/// The locations that have lost the right to a negative weight. They never regain it, so that the
/// approximation soon stops changing from one point of a search to the next.
#[derive(Debug, Clone, Default)]
pub(super) struct Barred {
    /// Empty until there is one.
    flags: Vec<bool>,
}

impl Barred {
    pub(super) fn any(&self) -> bool {
        !self.flags.is_empty()
    }

    /// The least weight that a location may have, given the precision of its cavity.
    pub(super) fn least_weight(&self, location: usize, precision: f64) -> f64 {
        precision * if self.flags.get(location) == Some(&true) { SLIGHT } else { -LENIENCY }
    }

    /// Bars the locations that cancel the cavity of another, and raises their weights. Returns
    /// whether there were any. The posterior has these `means` and `variances`.
    pub(super) fn extend(
        &mut self,
        stand_ins: &mut Quadratics,
        sites: &Sites,
        [means, variances]: [&Array1<f64>; 2],
    ) -> bool {
        let Quadratics { shifts, weights } = stand_ins;
        let mut cancelled: Vec<usize> = (0..sites.len()).collect();
        cancelled.retain(|&own| variances[own].recip() - weights[own] < CANCELLED);
        if cancelled.is_empty() || !weights.iter().copied().any(is_negative) {
            return false;
        }
        let (index, mut near) = (SiteIndex::new(sites), vec![]);
        let mut has_grown = false;
        for location in cancelled {
            index.nearest(sites.point(location), SUSPECTS, &mut near);
            for other in near.iter().map(|&own| own as usize).filter(|&own| own != location) {
                if is_negative(weights[other]) {
                    self.flags.resize(sites.len(), false);
                    self.flags[other] = true;
                    let raised = SLIGHT / variances[other];
                    shifts[other] += (raised - weights[other]) * means[other];
                    weights[other] = raised;
                    has_grown = true;
                }
            }
        }
        has_grown
    }
}

fn is_negative(weight: f64) -> bool {
    weight < -Data::LEAST_WEIGHT
}

/// Halves every negative weight, and keeps its slope at the `means`. `None` if there is none to speak
/// of.
pub(super) fn relent(stand_ins: &mut Quadratics, means: &Array1<f64>) -> Option<()> {
    stand_ins.weights.iter().copied().any(is_negative).then_some(())?;
    Zip::from(&mut stand_ins.shifts).and(&mut stand_ins.weights).and(means).for_each(
        |shift, weight, mean| {
            let rise = -0.5 * weight.min(0.0);
            *shift += rise * mean;
            *weight += rise;
        },
    );
    Some(())
}

/// The share of its update that each location takes.
pub(super) struct Damping {
    shares: Array1<f64>,
    /// The [coordinates](super::mixing::Metric::coordinates) of the last update.
    last: Array1<f64>,
}

impl Damping {
    pub(super) fn new(locations: usize) -> Self {
        Self { shares: Array1::ones(locations), last: Array1::zeros(2 * locations) }
    }

    /// Shortens an `update`, which has these `coordinates`, at the locations that oscillate.
    pub(super) fn apply(&mut self, update: &mut Quadratics, coordinates: Array1<f64>) {
        let count = self.shares.len();
        for (own, share) in self.shares.iter_mut().enumerate() {
            let last = &self.last;
            let along =
                |of: &Array1<f64>| of[own] * last[own] + of[count + own] * last[count + own];
            let before = along(last);
            let oscillates = before > NEGLIGIBLE && along(&coordinates) < -REVERSAL * before;
            *share = if oscillates { 0.5 * *share } else { (RECOVERY * *share).min(1.0) };
        }
        update.shifts *= &self.shares;
        update.weights *= &self.shares;
        self.last = coordinates;
    }
}

/// The mismatch of an update with these `coordinates`, where a few locations may never settle.
///
/// Each has only its own share in the score. So this is their sum of squares if they are all alike,
/// and far less if only a few are large.
pub(super) fn spread_mismatch(coordinates: &Array1<f64>) -> f64 {
    let count = coordinates.len() / 2;
    let length = |own: usize| (coordinates[own].powi(2) + coordinates[count + own].powi(2)).sqrt();
    (0..count).map(length).sum::<f64>().powi(2) / count as f64
}
