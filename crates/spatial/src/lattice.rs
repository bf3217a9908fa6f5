//! Integer coordinates on which ties stay ties.
//!
//! On a regular grid many distances are equal, and rounding error would rank them differently after
//! a change of units or origin. Every ranking in this crate is therefore made on a lattice fixed to
//! the bounding box.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::Sites;
use crate::extent::Corners;
use crate::sites::{MAX_DIMENSION, padded};
use crate::tree::Item;

/// Lattice steps along the longest side of the bounding box. It is far from any simple fraction, so
/// that grid lines do not fall on the edge between two steps, and small enough for a squared
/// distance in four dimensions to be exact in an `f64`.
const STEPS: f64 = 46_692_016.091_029_9;

/// Rounds points to whole steps from the lowest corner of a bounding box.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Lattice {
    origin: [f64; MAX_DIMENSION],
    step: f64,
}

impl Lattice {
    pub fn new(sites: &Sites) -> Self {
        Self::spanning(sites.bounds().into())
    }

    pub fn spanning([origin, high]: Corners) -> Self {
        let side = origin.iter().zip(high).map(|(low, high)| high - low).fold(0.0, f64::max);
        let step = side / STEPS;
        Self { origin, step: if step.is_normal() { step } else { 1.0 } }
    }

    /// The length of a step in the units of the sites.
    pub fn step(&self) -> f64 {
        self.step
    }

    /// The lattice points of `sites`, each with its row as its id.
    pub fn items<const D: usize>(&self, sites: &Sites) -> Vec<Item<D>> {
        (0..sites.len())
            .map(|row| Item { point: self.snap(sites.point(row)), id: row as u32 })
            .collect()
    }

    /// A point of the lattice in the units of the sites.
    pub fn unsnap<const D: usize>(&self, point: &[f64; D]) -> [f64; D] {
        std::array::from_fn(|axis| self.origin[axis] + self.step * point[axis])
    }

    /// The lattice point nearest to `point`, as whole numbers.
    #[inline]
    pub fn snap<const D: usize>(&self, point: &[f64]) -> [f64; D] {
        // Adding and subtracting 1.5 × 2⁵² rounds to a whole number without a call to the maths
        // library.
        const ROUNDER: f64 = 6_755_399_441_055_744.0;
        let point: [f64; D] = padded(point);
        std::array::from_fn(|axis| {
            ((point[axis] - self.origin[axis]) / self.step + ROUNDER) - ROUNDER
        })
    }
}

/// Ranks two sites that share a lattice point: by their exact coordinates, then by their
/// attributes, and then by row.
pub(crate) fn break_tie(sites: &Sites, a: u32, b: u32) -> Ordering {
    let by_coordinates = sites.point(a as usize).partial_cmp(sites.point(b as usize));
    let by_attributes = || sites.attributes.compare(a as usize, b as usize);
    by_coordinates.unwrap_or(Ordering::Equal).then_with(by_attributes).then(a.cmp(&b))
}
