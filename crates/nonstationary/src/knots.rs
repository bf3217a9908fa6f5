//! Interpolation between the knots, without seams.

use farmer_spatial::{SiteIndex, Sites};
use rayon::prelude::*;

/// A value is a weighted mean of those at this many knots.
pub(crate) const NEAREST: usize = 8;
/// A knot's radius is its distance from the nearest but so many of the others.
const RADIUS_RANK: usize = 4;
/// Fewer are not worth sharing out.
const PLACES_FOR_A_THREAD: usize = 512;

/// More than [`NEAREST`] knots, ready for any number of places.
#[derive(Debug)]
pub(crate) struct Knots {
    points: Sites,
    index: SiteIndex,
    radii: Vec<f64>,
    /// The factor of a place's third coordinate.
    stretch: f64,
    /// The number of radii over which a knot's value fades.
    reach: f64,
}

/// The knots that count at one place. Their weights add up to one among the data, and to zero far
/// from them.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Weights([(u32, f32); NEAREST]);

impl Weights {
    /// The weighted sum of a `value` for each knot.
    #[inline]
    pub(crate) fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        self.0.iter().map(|&(knot, weight)| f64::from(weight) * value(knot as usize)).sum()
    }
}

impl Knots {
    pub(crate) fn new(points: Sites, stretch: f64, reach: f64) -> Self {
        let index = SiteIndex::new(&points);
        let mut nearest = vec![];
        let radius = |knot: usize| {
            index.nearest(points.point(knot), RADIUS_RANK + 1, &mut nearest);
            points.distance(knot, nearest[RADIUS_RANK] as usize).max(f64::MIN_POSITIVE)
        };
        let radii = (0..points.len()).map(radius).collect();
        Self { points, index, radii, stretch, reach: reach.max(1.0) }
    }

    /// Applies `reduce` to the weights at each of some `sites`, whatever their times.
    pub(crate) fn map<T: Send>(
        &self,
        sites: &Sites,
        reduce: impl Fn(Weights) -> T + Sync,
    ) -> Vec<T> {
        let places = stretched(sites, self.stretch);
        let at =
            |nearest: &mut Vec<u32>, own: usize| reduce(self.weights(places.point(own), nearest));
        let all = (0..places.len()).into_par_iter().with_min_len(PLACES_FOR_A_THREAD);
        all.map_init(Vec::new, at).collect()
    }

    /// A weight falls smoothly to zero at the distance of the next knot, so it makes no jump when
    /// that takes its place.
    fn weights(&self, place: &[f64], nearest: &mut Vec<u32>) -> Weights {
        self.index.nearest(place, NEAREST + 1, nearest);
        let square = |rank: usize| -> f64 {
            let knot = self.points.point(nearest[rank] as usize);
            knot.iter().zip(place).map(|(a, b)| (a - b) * (a - b)).sum()
        };
        let squares: [f64; NEAREST + 1] = std::array::from_fn(square);
        let shares: [f64; NEAREST] =
            std::array::from_fn(|rank| (1.0 - squares[rank] / squares[NEAREST]).max(1e-9).powi(5));
        let total: f64 = shares.iter().sum();
        Weights(std::array::from_fn(|rank| {
            let knot = nearest[rank];
            let beyond = (squares[rank].sqrt() / self.radii[knot as usize] - 1.0) / self.reach;
            let fade = if beyond > 0.0 { (-0.5 * beyond * beyond).exp() } else { 1.0 };
            (knot, (fade * shares[rank] / total) as f32)
        }))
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
