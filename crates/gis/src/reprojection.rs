//! From one reference system to another.

use proj_core::{
    AreaOfInterest, Coord, CoordinateOperation, CrsDef, DatumToWgs84, OperationDomain,
    OperationMethod, SelectionOptions, Transform,
};
use rayon::prelude::*;

use crate::crs::Crs;

/// A shift between datums that is known to fewer metres than this gets no remark.
const USUAL_ACCURACY: f64 = 5.0;
/// A run of points that is no longer than this is not worth interpolating.
const SHORTEST_RUN: usize = 12;
/// An interpolated point may miss by this share of the step between two points.
const TOLERANCE: f64 = 1e-6;

/// A map from the coordinates of one system to those of another.
pub struct Reprojection {
    /// One step, or two by way of WGS 84.
    steps: Vec<Transform>,
    caveat: Option<String>,
}

impl Reprojection {
    /// With the shift of datum that is best at a `typical` point, which is in the first system. It is
    /// `None` if either system is not understood.
    pub fn new(from: &Crs, to: &Crs, typical: [f64; 2]) -> Option<Self> {
        let (source, target) = (from.definition()?, to.definition()?);
        if let Some(direct) = registered(source, target, typical) {
            let accuracy = direct.selected_operation().accuracy.map(|own| own.meters);
            let caveat = accuracy.filter(|&own| own > USUAL_ACCURACY).map(|metres| {
                format!(
                    "the shift of datum from {from} to {to} is good to only about {metres:.0} m"
                )
            });
            return Some(Self { steps: vec![direct], caveat });
        }

        let wgs84 = Crs::wgs84();
        let pivot = wgs84.definition()?;
        let first = registered(source, pivot, typical);
        let is_first_known = first.is_some() || is_placed(source);
        let first = first.or_else(|| declared(source, pivot))?;
        let second = registered(pivot, target, convert(&first, typical));
        let is_second_known = second.is_some() || is_placed(target);
        let second = second.or_else(|| declared(pivot, target))?;
        let caveat = (!(is_first_known && is_second_known)).then(|| {
            format!(
                "no shift of datum from {from} to {to} is known, so none is made, and places may be \
                 out by some hundreds of metres"
            )
        });
        Some(Self { steps: vec![first, second], caveat })
    }

    /// What to say if its points may be out by more than a few metres.
    pub fn caveat(&self) -> Option<&str> {
        self.caveat.as_deref()
    }

    /// The place of a point in the second system, or NaN if it has none.
    pub fn apply(&self, point: [f64; 2]) -> [f64; 2] {
        self.steps.iter().fold(point, |point, step| convert(step, point))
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

/// A point of a system, with any longitude from −180 to 180.
fn wrapped(system: &CrsDef, [x, y]: [f64; 2]) -> Coord {
    let is_beyond = system.is_geographic() && x.abs() > 180.0;
    Coord::new(if is_beyond { (x + 180.0).rem_euclid(360.0) - 180.0 } else { x }, y)
}

fn convert(step: &Transform, point: [f64; 2]) -> [f64; 2] {
    let found = step.convert(wrapped(step.source_crs(), point)).ok().map(|own| [own.x, own.y]);
    found.filter(|own| own.iter().all(|value| value.is_finite())).unwrap_or([f64::NAN; 2])
}

/// The best operation that EPSG lists at a point, or else anywhere.
fn registered(source: &CrsDef, target: &CrsDef, point: [f64; 2]) -> Option<Transform> {
    let anywhere = SelectionOptions::new().with_wgs84_pivot();
    let area = AreaOfInterest::source_crs_point(wrapped(source, point));
    [anywhere.clone().with_area_of_interest(area), anywhere].into_iter().find_map(|options| {
        Transform::from_crs_defs_with_selection_options(source, target, options).ok()
    })
}

/// Whether a datum that EPSG does not list can still be placed: it declares its shift, or it is a
/// sphere or a modern ellipsoid, for which WGS 84 is meant.
fn is_placed(system: &CrsDef) -> bool {
    let ellipsoid = system.datum().ellipsoid();
    system.datum().helmert_to_wgs84().is_some()
        || ellipsoid.flattening() == 0.0
        || ellipsoid.semi_major_axis() == 6_378_137.0
}

/// The shift that one of the two definitions declares, or else none. The other is WGS 84.
fn declared(source: &CrsDef, target: &CrsDef) -> Option<Transform> {
    let method = match [source, target].map(|own| own.datum().helmert_to_wgs84()) {
        [None, None] => OperationMethod::Identity,
        shifts => {
            let [source_to_wgs84, target_to_wgs84] = shifts
                .map(|own| own.map_or(DatumToWgs84::Identity, |own| DatumToWgs84::Helmert(*own)));
            OperationMethod::DatumShift { source_to_wgs84, target_to_wgs84 }
        }
    };
    let operation = CoordinateOperation {
        id: None,
        name: "as declared".into(),
        source_crs_epsg: source.base_geographic_crs_epsg(),
        target_crs_epsg: target.base_geographic_crs_epsg(),
        source_datum_epsg: None,
        target_datum_epsg: None,
        accuracy: None,
        areas_of_use: Default::default(),
        deprecated: false,
        preferred: true,
        approximate: false,
        superseded: false,
        domain: OperationDomain::HorizontalOnly,
        method,
    };
    let options = SelectionOptions::new().with_coordinate_operation(operation);
    Transform::from_crs_defs_with_selection_options(source, target, options).ok()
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
