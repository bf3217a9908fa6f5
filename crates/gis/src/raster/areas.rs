//! The areas of cells on the ground, which a projection may stretch many times.

use super::grid::{Grid, Window};
use crate::crs::Crs;
use crate::reprojection::Reprojection;

/// The equatorial radius of WGS 84 in km, and its squared eccentricity.
const RADIUS: f64 = 6378.137;
const ECCENTRICITY: f64 = 0.006_694_379_990_14;

/// Measures the cells of one grid: in km² if its system is understood, and else in its squared units.
pub struct Areas {
    grid: Grid,
    to_degrees: Option<Reprojection>,
}

impl Areas {
    /// For the cells of a grid.
    pub fn new(grid: &Grid) -> Self {
        let projected = grid.crs.as_ref().filter(|own| !own.is_geographic());
        let middle = grid.centre(grid.shape.map(|count| count / 2));
        let to_degrees = projected.and_then(|own| Reprojection::new(own, &Crs::wgs84(), middle));
        Self { grid: grid.clone(), to_degrees }
    }

    /// Whether they are in km².
    pub fn are_on_ground(&self) -> bool {
        self.to_degrees.is_some() || self.grid.crs.as_ref().is_some_and(Crs::is_geographic)
    }

    /// The area of each cell of a window: that of the parallelogram on the two lines through its centre.
    pub fn of(&self, window: &Window) -> Vec<f64> {
        if !self.are_on_ground() {
            return vec![self.grid.determinant().abs(); window.len()];
        }
        let [west, east, north, south] =
            [[0.0, 0.5], [1.0, 0.5], [0.5, 0.0], [0.5, 1.0]].map(|[across, down]| {
                let place = |[column, row]: [usize; 2]| {
                    self.grid.place(column as f64 + across, row as f64 + down)
                };
                let mut points: Vec<[f64; 2]> = window.cells().map(place).collect();
                if let Some(way) = &self.to_degrees {
                    points.chunks_mut(window.columns.len()).for_each(|row| way.apply_along(row));
                }
                Vec::from_iter(points.into_iter().map(in_space))
            });
        let area = |cell: usize| {
            let [a, b] = [(&west, &east), (&north, &south)]
                .map(|(from, to)| [0, 1, 2].map(|axis| to[cell][axis] - from[cell][axis]));
            (0..3)
                .map(|k| (a[k] * b[(k + 1) % 3] - a[(k + 1) % 3] * b[k]).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        (0..window.len()).map(area).collect()
    }
}

/// A point of the ellipsoid, in km from its centre.
fn in_space(degrees: [f64; 2]) -> [f64; 3] {
    let [(across, along), (up, out)] = degrees.map(|own| own.to_radians().sin_cos());
    let radius = RADIUS / (1.0 - ECCENTRICITY * up * up).sqrt();
    [radius * out * along, radius * out * across, radius * (1.0 - ECCENTRICITY) * up]
}
