//! The family's own parameters in a search: their coordinates, their limits and their curvature.

use farmer_blockfit::scoring::Limits;
use farmer_linalg::{Cholesky, pseudo_inverse, symmetric_eigen};
use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use crate::family::matched::OwnSlopes;
use crate::family::{MOST_OWN, Own, OwnKind, OwnParameter};

/// A variance that is this share of its first guess has vanished. Below that, its score would be lost
/// in the error of the quadrature.
const VANISHED: f64 = 1e-4;
/// The other parameters are taken to leave at least this share of the information on these.
const LEAST_LEFT: f64 = 0.02;

/// One parameter that is estimated.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Coordinate {
    /// Its place among the family's.
    pub(crate) place: usize,
    pub(crate) parameter: &'static OwnParameter,
    /// A plausible value of the coordinate.
    scale: f64,
}

impl Coordinate {
    pub(crate) fn new(place: usize, parameter: &'static OwnParameter, plausible: f64) -> Self {
        let own = Self { place, parameter, scale: 1.0 };
        Self { scale: own.of(plausible), ..own }
    }

    /// The coordinate of a value on the natural scale.
    pub(super) fn of(self, value: f64) -> f64 {
        match self.parameter.kind {
            OwnKind::Concentration => value.recip(),
            OwnKind::Scale => value.ln(),
            OwnKind::Nugget | OwnKind::Plain => value,
        }
    }

    /// The way back.
    fn value(self, at: f64) -> f64 {
        if self.parameter.kind == OwnKind::Scale { at.exp() } else { self.of(at) }
    }

    /// The derivative of the coordinate by the parameter on its working scale.
    pub(super) fn rate(self, own: &Own) -> f64 {
        match self.parameter.kind {
            OwnKind::Concentration => -own[self.place].recip(),
            OwnKind::Nugget => own[self.place],
            OwnKind::Scale | OwnKind::Plain => 1.0,
        }
    }

    fn bounds(self) -> [f64; 2] {
        let [low, high] = self.parameter.range.map(|value| self.of(value));
        match self.parameter.kind {
            OwnKind::Concentration => [high.max(VANISHED * self.scale).min(low), low],
            OwnKind::Nugget => [VANISHED * self.scale, high],
            OwnKind::Scale | OwnKind::Plain => [low, high],
        }
    }

    /// The nearest point within the bounds to these values.
    pub(super) fn start(self, own: &Own) -> f64 {
        let [lower, upper] = self.bounds();
        self.of(own[self.place]).max(lower).min(upper)
    }

    pub(super) fn is_inside(self, at: f64) -> bool {
        let [lower, upper] = self.bounds();
        let margin = 1e-9 * at.abs();
        lower + margin < at && at < upper - margin
    }

    /// How far it may go from `at`. Like a nugget, a variance steps straight to its lower bound only
    /// from within a few standard errors of it.
    pub(super) fn limits(self, at: f64, information: f64) -> Limits {
        let [lower, upper] = self.bounds();
        match self.parameter.kind {
            OwnKind::Scale => Limits::new(lower, upper, 2.0 + 0.1 * self.scale.abs()),
            OwnKind::Plain => Limits::new(lower, upper, 0.2),
            OwnKind::Concentration | OwnKind::Nugget => {
                let mut limits = Limits::new(lower, upper, self.scale + 2.0 * at);
                limits.fall = if at * information.sqrt() < 4.0 { at } else { 0.5 * at };
                limits
            }
        }
    }
}

/// The values `held`, with those that are estimated at these coordinates.
pub(super) fn values_at(free: &[Coordinate], mut held: Own, at: ArrayView1<f64>) -> Own {
    for (coordinate, &at) in free.iter().zip(at) {
        held[coordinate.place] = coordinate.value(at);
    }
    held
}

/// The derivatives of every location's stand-in by one coordinate. See [`OwnSlopes`].
#[derive(Debug, Clone)]
pub(super) struct OwnChange {
    pub(super) values: Array1<f64>,
    pub(super) pulls: Array1<f64>,
    pub(super) weights: Array1<f64>,
}

impl OwnChange {
    pub(super) fn new(coordinate: Coordinate, own: &Own, slopes: &[[OwnSlopes; MOST_OWN]]) -> Self {
        let factor = coordinate.rate(own).recip();
        let part = |of: fn(&OwnSlopes) -> f64| -> Array1<f64> {
            slopes.iter().map(|location| factor * of(&location[coordinate.place])).collect()
        };
        Self {
            values: part(|own| own.value),
            pulls: part(|own| own.pull),
            weights: part(|own| own.weight),
        }
    }
}

/// The information that the locations would have on these coordinates if each had its cavity to
/// itself: the sums of the products of their scores.
pub(super) fn separate_information(changes: &[OwnChange]) -> Array2<f64> {
    let centred = |own: &OwnChange| &own.values - own.values.mean().unwrap_or(0.0);
    let scores: Vec<Array1<f64>> = changes.iter().map(centred).collect();
    Array2::from_shape_fn([changes.len(); 2], |(j, k)| scores[j].dot(&scores[k]))
}

/// Raises the block of a `curvature` that begins at `first` until the other parameters leave some of
/// its `separate` information. Its terms are estimates, and can add up to less than nothing.
pub(super) fn keep_positive(
    curvature: &mut Array2<f64>,
    first: usize,
    separate: &Array2<f64>,
) -> Option<()> {
    let own = first..first + separate.nrows();
    let others: Vec<usize> = (0..curvature.nrows()).filter(|j| !own.contains(j)).collect();
    let rows = curvature.select(Axis(0), &others);
    let inverse = pseudo_inverse(rows.select(Axis(1), &others).view(), 1e-12).ok()?;
    let across = rows.slice(s![.., own.clone()]);
    let mut block = curvature.slice_mut(s![own.clone(), own]);
    let left = &block - across.t().dot(&inverse).dot(&across);

    // In coordinates where the separate information is the identity.
    let factor = Cholesky::new(separate.view()).ok()?;
    let root = factor.upper();
    let whitener = root.dot(&factor.inverse());
    let (values, vectors) = symmetric_eigen(whitener.dot(&left).dot(&whitener.t()).view()).ok()?;
    let directions = root.t().dot(&vectors);
    block +=
        &(&directions * &values.mapv(|value| (LEAST_LEFT - value).max(0.0))).dot(&directions.t());
    Some(())
}
