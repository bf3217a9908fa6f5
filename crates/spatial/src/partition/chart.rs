//! The flat map on which cells are drawn.

use std::f64::consts::TAU;

use ndarray::Array2;

use crate::lattice::Lattice;
use crate::sites::MAX_DIMENSION;
use crate::tree::{Bounds, Item};
use crate::{EARTH_RADIUS_KM, Result, Sites};

/// A location on the chart. Its id is its number among the locations.
pub(super) type Place = Item<MAX_DIMENSION>;

/// Locations on a lattice whose axes the cells follow.
///
/// A box cut from space can hold two opposite patches of a sphere. So points on the sphere are charted by
/// longitude and latitude in their frame, in which the middle of the data lies on the equator at longitude zero.
pub(super) struct Chart {
    pub places: Vec<Place>,
    pub globe: Option<Globe>,
}

/// The sphere, in lattice steps.
#[derive(Clone, Copy)]
pub(super) struct Globe {
    radius: f64,
    equator: f64,
    /// The length of the equator that the data do not span.
    seam: f64,
}

impl Chart {
    pub fn new(locations: &Sites) -> Result<Self> {
        if !locations.on_sphere() {
            return Ok(Self { places: Lattice::new(locations).items(locations), globe: None });
        }
        let flat =
            Sites::new(Array2::from_shape_fn((locations.len(), locations.dimension() - 1), |(i, axis)| {
                let point = locations.point(i);
                match axis {
                    0 => EARTH_RADIUS_KM * point[0].atan2(point[2]),
                    1 => EARTH_RADIUS_KM * point[1].atan2(point[0].hypot(point[2])),
                    _ => point[3],
                }
            }))?;
        let lattice = Lattice::new(&flat);
        let places: Vec<Place> = lattice.items(&flat);
        let radius = EARTH_RADIUS_KM / lattice.step();
        let [_, equator] = lattice.snap(&[0.0, 0.0]);
        let globe = Globe { radius, equator, seam: TAU * radius - Bounds::of(&places).sides()[0] };
        Ok(Self { places, globe: Some(globe) })
    }

    /// Whether cells of this width meet round the back of the sphere.
    pub fn wraps(&self, cell_width: f64) -> bool {
        self.globe.is_some_and(|globe| globe.seam < cell_width)
    }
}

/// The sides of the bounding box of `places`, as measured on the ground.
pub(super) fn ground_sides(places: &[Place], globe: Option<Globe>) -> [f64; MAX_DIMENSION] {
    let bounds = Bounds::of(places);
    let mut sides = bounds.sides();
    if let Some(Globe { radius, equator, .. }) = globe {
        sides[0] *= (((bounds.low[1] + bounds.high[1]) / 2.0 - equator) / radius).cos().abs();
    }
    sides
}
