//! A trust region, for a likelihood that is all but flat in some direction.
//!
//! Such is that of a nested model with a structure to spare. Its scoring steps go as far along the
//! flat as they may, and fail. Shortening the whole step would hold up the other parameters too, so
//! the next step is found within a smaller box.

use ndarray::{Array1, Array2};

use super::{Limits, Point, room};
use farmer_linalg::step::boxed_step;

/// The box never shrinks below this share of the longest steps.
const SMALLEST: f64 = 0.01;
/// The number of steps over which the gain is judged.
const RECENT: usize = 3;

pub(super) struct Region {
    /// The size of the box, as a share of the longest steps.
    size: f64,
    /// The gains of the last steps, and a sum of them that is not worth having.
    gains: [f64; RECENT],
    negligible: f64,
}

impl Region {
    /// For a search that may leave a squared error of `tolerance`, in standard errors.
    pub(super) fn new(tolerance: f64) -> Self {
        Self { size: 1.0, gains: [f64::INFINITY; RECENT], negligible: tolerance / 2.0 }
    }

    /// The best step within the box, if that has shrunk.
    pub(super) fn step(
        &self,
        from: &Point,
        curvature: &Array2<f64>,
        limits: &[Limits],
    ) -> Option<Array1<f64>> {
        let shrink = |limits: &Limits| {
            let reach = self.size * limits.rise;
            Limits { fall: limits.fall.min(reach), rise: reach, ..*limits }
        };
        (self.size < 1.0).then(|| {
            let [lower, upper] = room(&Vec::from_iter(limits.iter().map(shrink)), &from.at);
            boxed_step(&from.score, curvature, &lower, &upper)
        })
    }

    /// Shrinks the box to a step that `was_shortened`, and else lets it grow.
    pub(super) fn adapt(&mut self, moved: &Array1<f64>, limits: &[Limits], was_shortened: bool) {
        let shares = moved.iter().zip(limits).map(|(moved, limits)| moved.abs() / limits.rise);
        let size = if was_shortened { shares.fold(0.0, f64::max) } else { 2.0 * self.size };
        self.size = size.clamp(SMALLEST, 1.0);
    }

    /// Notes what a step has gained.
    pub(super) fn record(&mut self, gain: f64) {
        self.gains.rotate_left(1);
        self.gains[RECENT - 1] = gain;
    }

    /// Whether the last steps together have gained next to nothing.
    pub(super) fn is_flat(&self) -> bool {
        self.gains.iter().sum::<f64>() < self.negligible
    }
}
