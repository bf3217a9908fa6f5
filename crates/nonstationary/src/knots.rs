//! Interpolation between the knots, without seams.

use farmer_spatial::{SiteIndex, Sites};

/// A value is a weighted mean of those at this many knots.
pub(crate) const NEAREST: usize = 8;
/// A knot's radius is its distance from the nearest but so many of the others.
const RADIUS_RANK: usize = 4;

/// More than [`NEAREST`] knots, ready for any number of places.
#[derive(Debug)]
pub(crate) struct Knots {
    points: Sites,
    index: SiteIndex,
    radii: Vec<f64>,
}

/// The knots that count at one place. Their weights add up to one.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Weights([(u32, f32); NEAREST]);

impl Weights {
    /// The weighted mean of a `value` for each knot.
    #[inline]
    pub(crate) fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        self.0.iter().map(|&(knot, weight)| f64::from(weight) * value(knot as usize)).sum()
    }
}

impl Knots {
    pub(crate) fn new(points: Sites) -> Self {
        let index = SiteIndex::new(&points);
        let mut nearest = vec![];
        let radius = |knot: usize| {
            index.nearest(points.point(knot), RADIUS_RANK + 1, &mut nearest);
            points.distance(knot, nearest[RADIUS_RANK] as usize).max(f64::MIN_POSITIVE)
        };
        let radii = (0..points.len()).map(radius).collect();
        Self { points, index, radii }
    }

    /// A weight falls smoothly to zero at the distance of the next knot, so it makes no jump when
    /// that takes its place. `nearest` is a buffer.
    pub(crate) fn weights(&self, place: &[f64], nearest: &mut Vec<u32>) -> Weights {
        self.index.nearest(place, NEAREST + 1, nearest);
        let squares: [f64; NEAREST + 1] =
            std::array::from_fn(|rank| self.square(nearest[rank] as usize, place));
        let shares: [f64; NEAREST] =
            std::array::from_fn(|rank| (1.0 - squares[rank] / squares[NEAREST]).max(1e-9).powi(5));
        let total: f64 = shares.iter().sum();
        Weights(std::array::from_fn(|rank| (nearest[rank], (shares[rank] / total) as f32)))
    }

    /// How much say the knots have at a place with these `weights`: all within one radius of them,
    /// and none beyond two.
    pub(crate) fn say(&self, place: &[f64], weights: &Weights) -> f64 {
        let radii = weights.mean(|knot| self.square(knot, place).sqrt() / self.radii[knot]);
        let inside = (2.0 - radii).clamp(0.0, 1.0);
        inside * inside * (3.0 - 2.0 * inside)
    }

    fn square(&self, knot: usize, place: &[f64]) -> f64 {
        self.points.point(knot).iter().zip(place).map(|(a, b)| (a - b) * (a - b)).sum()
    }
}

/// The places of some sites, with any third coordinate multiplied by `stretch`.
pub(crate) fn stretched(sites: &Sites, stretch: f64) -> Sites {
    let places = sites.places();
    if stretch == 1.0 {
        return places;
    }
    places.transformed(|point| point.iter_mut().skip(2).for_each(|height| *height *= stretch))
}
