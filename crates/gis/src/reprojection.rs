//! From one reference system to another.

use rayon::prelude::*;

use crate::crs::Crs;
use crate::datum::{Doubt, Step};

/// A run of points that is no longer than this is not worth interpolating.
const SHORTEST_RUN: usize = 12;
/// An interpolated point may miss by this share of the step between two points.
const TOLERANCE: f64 = 1e-6;

/// A map from the coordinates of one system to those of another.
pub struct Reprojection {
    /// One step, or two by way of WGS 84.
    steps: Vec<Step>,
    caveat: Option<String>,
}

impl Reprojection {
    /// With the shift of datum that is best at a `typical` point, which is in the first system. It is
    /// `None` if either system is not understood.
    pub fn new(from: &Crs, to: &Crs, typical: [f64; 2]) -> Option<Self> {
        let (source, target) = (from.definition()?, to.definition()?);
        let steps = match Step::registered(source, target, typical) {
            Some(direct) => vec![direct],
            None => {
                let wgs84 = Crs::wgs84();
                let pivot = wgs84.definition()?;
                let first = Step::of_wgs84(source, pivot, source, typical)?;
                let second = Step::of_wgs84(pivot, target, target, first.apply(typical))?;
                vec![first, second]
            }
        };
        let caveat = steps.iter().find_map(|own| own.doubt).map(|doubt| {
            let finding = match doubt {
                Doubt::Rough(metres) => format!("is good to only about {metres:.0} m"),
                Doubt::Unsure => {
                    "is not known well here, so places may be out by tens of metres or more".into()
                }
                Doubt::Unknown => {
                    "is not known, so none is made, and places may be out by hundreds of metres"
                        .into()
                }
            };
            format!("the shift of datum from {from} to {to} {finding}")
        });
        Some(Self { steps, caveat })
    }

    /// What to say if its points may be out by more than a few metres.
    pub fn caveat(&self) -> Option<&str> {
        self.caveat.as_deref()
    }

    /// The place of a point in the second system, or NaN if it has none.
    pub fn apply(&self, point: [f64; 2]) -> [f64; 2] {
        self.steps.iter().fold(point, |point, step| step.apply(point))
    }

    /// Replaces each of some points by its place.
    pub fn apply_to_all(&self, points: &mut [[f64; 2]]) {
        points.par_iter_mut().with_min_len(1024).for_each(|point| *point = self.apply(*point));
    }

    /// The same for evenly spaced points on a smooth line, such as a row of cells. Where a cubic
    /// through four of them finds three others, it stands in for all the rest.
    pub fn apply_along(&self, points: &mut [[f64; 2]]) {
        let count = points.len();
        if count <= SHORTEST_RUN {
            points.iter_mut().for_each(|point| *point = self.apply(*point));
            return;
        }
        let at_sixth = |sixths: usize| (count - 1) * sixths / 6;
        let nodes = [0, 2, 4, 6].map(at_sixth);
        let cubic = Cubic::through(nodes, nodes.map(|k| self.apply(points[k])));
        let distance = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
        let allowed = TOLERANCE * distance(cubic.at(0), cubic.at(1));
        let is_found = |k: usize| distance(cubic.at(k), self.apply(points[k])) <= allowed;
        if [1, 3, 5].map(at_sixth).into_iter().all(is_found) {
            points.iter_mut().enumerate().for_each(|(k, point)| *point = cubic.at(k));
            return;
        }
        let (first, second) = points.split_at_mut(count / 2);
        self.apply_along(first);
        self.apply_along(second);
    }
}

/// A curve through four points, in Newton's form.
struct Cubic {
    nodes: [f64; 4],
    differences: [[f64; 2]; 4],
}

impl Cubic {
    fn through(nodes: [usize; 4], mut differences: [[f64; 2]; 4]) -> Self {
        let nodes = nodes.map(|node| node as f64);
        for order in 1..4 {
            for k in (order..4).rev() {
                let span = nodes[k] - nodes[k - order];
                differences[k] =
                    [0, 1].map(|axis| (differences[k][axis] - differences[k - 1][axis]) / span);
            }
        }
        Self { nodes, differences }
    }

    fn at(&self, position: usize) -> [f64; 2] {
        let along = |axis: usize| {
            let step = |sum: f64, k: usize| {
                sum * (position as f64 - self.nodes[k]) + self.differences[k][axis]
            };
            (0..3).rev().fold(self.differences[3][axis], step)
        };
        [along(0), along(1)]
    }
}
