//! Finding the regions that hold a point.

use super::geometry::{Polygon, bounds, edges, is_crossed};

/// A polygon has about one band for this many edges, and no more bands than the second number.
const EDGES_A_BAND: usize = 8;
const MOST_BANDS: usize = 4096;
/// The bands that divide the whole map on each axis.
const MOST_MAP_BANDS: usize = 128;

/// Regions, each of any number of polygons, which may overlap.
pub struct PolygonIndex {
    parts: Vec<Part>,
    axes: [Bands; 2],
    /// For each square of the map, the parts whose boxes reach it.
    squares: Vec<Vec<u32>>,
}

/// One polygon, with its edges sorted into bands from south to north.
struct Part {
    region: usize,
    bounds: [[f64; 2]; 2],
    bands: Bands,
    edges: Vec<Vec<[[f64; 2]; 2]>>,
}

/// An interval cut into equal bands.
struct Bands {
    low: f64,
    per_unit: f64,
    count: usize,
}

impl Bands {
    fn new([low, high]: [f64; 2], count: usize) -> Self {
        Self { low, per_unit: count as f64 / (high - low), count }
    }

    /// The nearest band to a value.
    fn of(&self, value: f64) -> usize {
        (((value - self.low) * self.per_unit) as usize).min(self.count - 1)
    }

    fn between(&self, [one, other]: [f64; 2]) -> std::ops::RangeInclusive<usize> {
        self.of(one.min(other))..=self.of(one.max(other))
    }
}

impl Part {
    fn new(region: usize, polygon: &Polygon) -> Self {
        let corners = || polygon.iter().flatten();
        let bounds = bounds(corners().copied());
        let bands = Bands::new(bounds[1], (corners().count() / EDGES_A_BAND).clamp(1, MOST_BANDS));
        let mut sorted = vec![vec![]; bands.count];
        for edge in polygon.iter().flat_map(edges) {
            bands.between(edge.map(|end| end[1])).for_each(|band| sorted[band].push(edge));
        }
        Self { region, bounds, bands, edges: sorted }
    }

    fn holds(&self, point: [f64; 2]) -> bool {
        let is_near =
            self.bounds.iter().zip(point).all(|(&[low, high], own)| (low..=high).contains(&own));
        let edges = self.edges[self.bands.of(point[1])].iter();
        is_near && edges.filter(|&&edge| is_crossed(edge, point)).count() % 2 == 1
    }
}

impl PolygonIndex {
    /// Indexes the polygons of each region.
    pub fn new<'a>(regions: impl Iterator<Item = &'a [Polygon]>) -> Self {
        let of_region = |(region, polygons): (usize, &'a [Polygon])| {
            polygons.iter().map(move |polygon| Part::new(region, polygon))
        };
        let parts: Vec<Part> = regions.enumerate().flat_map(of_region).collect();
        let count = (2 * parts.len().isqrt()).clamp(1, MOST_MAP_BANDS);
        let axes =
            bounds(parts.iter().flat_map(|own| [0, 1].map(|end| own.bounds.map(|axis| axis[end]))))
                .map(|own| Bands::new(own, count));
        let mut squares = vec![vec![]; count * count];
        for (k, part) in parts.iter().enumerate() {
            for row in axes[1].between(part.bounds[1]) {
                axes[0]
                    .between(part.bounds[0])
                    .for_each(|column| squares[row * count + column].push(k as u32));
            }
        }
        Self { parts, axes, squares }
    }

    /// Adds to `regions` each that holds a point, unless it is there already.
    pub fn find(&self, point: [f64; 2], regions: &mut Vec<usize>) {
        let square = self.axes[1].of(point[1]) * self.axes[0].count + self.axes[0].of(point[0]);
        for part in self.squares[square].iter().map(|&k| &self.parts[k as usize]) {
            if !regions.contains(&part.region) && part.holds(point) {
                regions.push(part.region);
            }
        }
    }
}
