//! Choosing the shift between the datums of two systems.

use proj_core::{
    AreaOfInterest, Coord, CoordinateOperation, CrsDef, DatumToWgs84, OperationDomain,
    OperationMethod, SelectionOptions, Transform,
    operation_candidates_between_with_selection_options,
};

/// No true shift is as long as this, in metres. A few entries of the registry give one, and are passed
/// over.
const LONGEST_SHIFT: f64 = 5000.0;
/// A shift that is shorter than this, or known to within it, needs no remark.
const USUAL_ERROR: f64 = 5.0;
const METRES_A_DEGREE: f64 = 111_000.0;

/// One step between two systems.
pub(crate) struct Step {
    transform: Transform,
    pub doubt: Option<Doubt>,
}

/// Why a step may be out by more than a few metres.
#[derive(Clone, Copy)]
pub(crate) enum Doubt {
    /// Its stated accuracy is so many metres.
    Rough(f64),
    /// It was made for another part of the world, or its accuracy is not stated.
    Unsure,
    /// No shift is known, and none is made.
    Unknown,
}

impl Step {
    /// The best shift that EPSG lists for the place of a point, or else for any place.
    pub(crate) fn registered(source: &CrsDef, target: &CrsDef, point: [f64; 2]) -> Option<Self> {
        let unshifted = Self::by(source, target, OperationMethod::Identity)?.apply(point);
        let metres =
            target.as_projected().map_or(METRES_A_DEGREE, |own| own.linear_unit_to_meter());
        let length = |step: &Self| {
            let [x, y] = step.apply(point);
            let across = if target.is_geographic() {
                (x - unshifted[0] + 180.0).rem_euclid(360.0) - 180.0
            } else {
                x - unshifted[0]
            };
            metres
                * (across * if target.is_geographic() { y.to_radians().cos() } else { 1.0 })
                    .hypot(y - unshifted[1])
        };

        let anywhere = SelectionOptions::new().with_wgs84_pivot();
        let area = AreaOfInterest::source_crs_point(wrapped(source, point));
        let here = anywhere.clone().with_area_of_interest(area).require_exact_area_match();
        let listed = operation_candidates_between_with_selection_options(source, target, &here);
        let runners_up = listed
            .into_iter()
            .flatten()
            .filter_map(|own| Some(here.clone().with_operation(own.id?)));
        let choices = [here.clone()]
            .into_iter()
            .chain(runners_up)
            .map(|own| (own, true))
            .chain([(anywhere, false)]);
        choices.into_iter().find_map(|(options, is_local)| {
            let transform =
                Transform::from_crs_defs_with_selection_options(source, target, options).ok()?;
            // The one grid of shifts that comes with the registry is coarser than its stated accuracy.
            let operation = transform.selected_operation();
            let accuracy =
                operation.accuracy.filter(|_| !operation.uses_grids).map(|own| own.meters);
            let step = Self { transform, doubt: None };
            let length = length(&step);
            let doubt = match accuracy.filter(|_| is_local) {
                Some(metres) => (metres > USUAL_ERROR).then_some(Doubt::Rough(metres)),
                None => (length > USUAL_ERROR).then_some(Doubt::Unsure),
            };
            (length.is_nan() || length < LONGEST_SHIFT).then_some(Self { doubt, ..step })
        })
    }

    /// The same, or else the shift that a definition declares, or else none. One of the two systems is
    /// WGS 84, and the other is `own`.
    pub(crate) fn of_wgs84(
        source: &CrsDef,
        target: &CrsDef,
        own: &CrsDef,
        point: [f64; 2],
    ) -> Option<Self> {
        if own.datum().helmert_to_wgs84().is_some() && own.epsg() == 0 {
            let [source_to_wgs84, target_to_wgs84] = [source, target].map(|system| {
                system
                    .datum()
                    .helmert_to_wgs84()
                    .map_or(DatumToWgs84::Identity, |own| DatumToWgs84::Helmert(*own))
            });
            return Self::by(
                source,
                target,
                OperationMethod::DatumShift { source_to_wgs84, target_to_wgs84 },
            );
        }
        // On a sphere or a modern ellipsoid, WGS 84 is what is meant.
        let ellipsoid = own.datum().ellipsoid();
        let is_modern = ellipsoid.flattening() == 0.0 || ellipsoid.semi_major_axis() == 6_378_137.0;
        Self::registered(source, target, point).or_else(|| {
            let unshifted = Self::by(source, target, OperationMethod::Identity)?;
            Some(Self { doubt: (!is_modern).then_some(Doubt::Unknown), ..unshifted })
        })
    }

    fn by(source: &CrsDef, target: &CrsDef, method: OperationMethod) -> Option<Self> {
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
        let transform =
            Transform::from_crs_defs_with_selection_options(source, target, options).ok()?;
        Some(Self { transform, doubt: None })
    }

    /// The place of a point in the second system, or NaN if it has none.
    pub(crate) fn apply(&self, point: [f64; 2]) -> [f64; 2] {
        let found = self.transform.convert(wrapped(self.transform.source_crs(), point));
        let found = found.ok().map(|own| [own.x, own.y]);
        found.filter(|own| own.iter().all(|value| value.is_finite())).unwrap_or([f64::NAN; 2])
    }
}

/// A point of a system, with any longitude from −180 to 180.
fn wrapped(system: &CrsDef, [x, y]: [f64; 2]) -> Coord {
    let is_beyond = system.is_geographic() && x.abs() > 180.0;
    Coord::new(if is_beyond { (x + 180.0).rem_euclid(360.0) - 180.0 } else { x }, y)
}
