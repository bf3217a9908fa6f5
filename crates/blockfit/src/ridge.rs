//! Coordinates in which a search does not creep along the ridge of a long range.
//!
//! Once φ exceeds the data's extent, the likelihood is a smooth function of 1/φ and σ²/φᵃ. A search
//! in log φ takes a dozen like steps towards an infinite range, where one in 1/φ takes one. With D
//! half the extent, the coordinates here are −log(1 + D/φ) and log σ² − a·log(1 + φ/D). They are
//! those two at a long range, and log φ and log σ² at a short one.

use farmer_covariance::Parameter;
use ndarray::{Array1, Array2};

use crate::Specification;
use crate::scoring::{LastStep, Limits, Memory, Objective, Outcome, Point, resume};

/// From an infinite range, one step may come back to about three times D.
const LEAST_FALL: f64 = 0.3;

/// The change of coordinates.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Ridge {
    /// The positions of log σ² and log φ.
    variance: usize,
    range: usize,
    /// a.
    power: f64,
    /// log D.
    bend: f64,
}

impl Ridge {
    /// That of the last structure, which is the longest, if its σ² and φ are both free.
    pub(crate) fn new(specification: &Specification, diameter: f64) -> Option<Self> {
        let structures = &specification.template().structures;
        let last = structures.len().checked_sub(1)?;
        let structure = Some(&structures[last]).filter(|own| !own.kernel.has_time())?;
        Some(Self {
            variance: specification.position(Parameter::Variance(last))?,
            range: specification.position(Parameter::Range(last))?,
            power: structure.power_at_origin(),
            bend: (diameter / 2.0).ln(),
        })
    }

    /// [`resume`], with the start and the outcome in the objective's own coordinates.
    pub(crate) fn resume(
        self,
        objective: &mut impl Objective,
        start: Array1<f64>,
        tolerance: f64,
        memory: &mut Memory,
    ) -> Option<Outcome> {
        let mut straightened = Straightened { ridge: self, objective, last: None };
        let outcome = resume(&mut straightened, self.forward(start), tolerance, memory)?;
        let point = straightened.last?;
        let end = |step: &Array1<f64>| self.back(&outcome.point.at + step) - &point.at;
        let remainder = outcome.remainder.as_ref().map(end);
        Some(Outcome { point, remainder, ..outcome })
    }

    /// The coordinate of the range, at this log φ.
    fn straight(&self, log_range: f64) -> f64 {
        -(self.bend - log_range).exp().ln_1p()
    }

    /// φ/D.
    fn excess(&self, at: &Array1<f64>) -> f64 {
        (at[self.range] - self.bend).exp()
    }

    fn forward(&self, mut at: Array1<f64>) -> Array1<f64> {
        at[self.variance] -= self.power * self.excess(&at).ln_1p();
        at[self.range] = self.straight(at[self.range]);
        at
    }

    fn back(&self, mut at: Array1<f64>) -> Array1<f64> {
        at[self.range] = self.bend - (-at[self.range]).exp_m1().ln();
        at[self.variance] += self.power * self.excess(&at).ln_1p();
        at
    }

    /// The derivative of the objective's coordinates by these, at a point in its own.
    fn jacobian(&self, at: &Array1<f64>) -> Array2<f64> {
        let mut jacobian = Array2::eye(at.len());
        jacobian[[self.range, self.range]] = 1.0 + self.excess(at);
        jacobian[[self.variance, self.range]] = self.power * self.excess(at);
        jacobian
    }
}

/// An objective in the coordinates of a ridge.
struct Straightened<'a, O> {
    ridge: Ridge,
    objective: &'a mut O,
    /// The point last evaluated, in the objective's own coordinates.
    last: Option<Point>,
}

impl<O: Objective> Objective for Straightened<'_, O> {
    fn evaluate(&mut self, at: Array1<f64>) -> Option<Point> {
        let own = self.objective.evaluate(self.ridge.back(at))?;
        let score = own.score.dot(&self.ridge.jacobian(&own.at));
        let point = Point::new(self.ridge.forward(own.at.clone()), own.value, score);
        self.last = Some(own);
        Some(point)
    }

    fn curvature(&mut self) -> Array2<f64> {
        let last = self.last.as_ref().expect("the objective has been evaluated");
        let jacobian = self.ridge.jacobian(&last.at);
        jacobian.t().dot(&self.objective.curvature()).dot(&jacobian)
    }

    /// Apart from the range's, the limits are taken as they stand. The objective may look only at
    /// the nugget's entries of `curvature`, which the change of coordinates leaves alone.
    fn limits(&self, at: &Array1<f64>, curvature: &Array2<f64>) -> Vec<Limits> {
        let Ridge { range, .. } = self.ridge;
        let own_at = self.ridge.back(at.clone());
        let mut limits = self.objective.limits(&own_at, curvature);
        let own = limits[range];
        limits[range] = Limits {
            lower: self.ridge.straight(own.lower),
            upper: self.ridge.straight(own.upper),
            fall: (at[range] - self.ridge.straight(own_at[range] - own.fall)).max(LEAST_FALL),
            rise: own.rise.min(-at[range]),
        };
        limits
    }

    fn has_budget(&self) -> bool {
        self.objective.has_budget()
    }

    fn noise(&self) -> f64 {
        self.objective.noise()
    }

    fn last_step(&self) -> Option<LastStep> {
        self.objective.last_step()
    }
}
