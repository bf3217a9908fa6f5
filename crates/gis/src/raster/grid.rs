//! Where the cells of a raster lie.

use std::ops::Range;

use super::geokeys::GeoKeys;
use crate::crs::Crs;
use crate::shape::aliases;

/// For each coordinate, its value at the outer corner of the first cell, and its steps by column and
/// by row.
pub type Placement = [[f64; 3]; 2];

/// The cells of a raster, row by row from its first corner, which is usually the top left.
#[derive(Debug, Clone)]
pub struct Grid {
    /// The numbers of columns and of rows.
    pub shape: [usize; 2],
    /// The reference system, if it is known.
    pub crs: Option<Crs>,
    /// Where its first corner lies, and how its columns and rows run from there.
    pub placement: Placement,
    /// That system as a GeoTIFF spelt it, which serves even if it is not understood.
    pub(super) keys: Option<GeoKeys>,
}

/// A rectangle of cells.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Window {
    /// Its columns.
    pub columns: Range<usize>,
    /// Its rows.
    pub rows: Range<usize>,
}

impl Window {
    /// The number of its cells.
    pub fn len(&self) -> usize {
        self.columns.len() * self.rows.len()
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The column and the row of each of its cells.
    pub fn cells(&self) -> impl Iterator<Item = [usize; 2]> + '_ {
        self.rows.clone().flat_map(|row| self.columns.clone().map(move |column| [column, row]))
    }

    /// The position among those of one of them.
    pub(super) fn position(&self, [column, row]: [usize; 2]) -> usize {
        (row - self.rows.start) * self.columns.len() + column - self.columns.start
    }
}

impl Grid {
    /// Cells of this width and height, which run east and south from a top left `corner`.
    pub fn north_up(shape: [usize; 2], corner: [f64; 2], size: [f64; 2], crs: Option<Crs>) -> Self {
        let placement = [[corner[0], size[0], 0.0], [corner[1], 0.0, -size[1]]];
        Self { shape, crs, placement, keys: None }
    }

    /// Calls its system by another name.
    pub fn set_crs(&mut self, crs: Crs) {
        (self.crs, self.keys) = (Some(crs), None);
    }

    /// The number of cells.
    pub fn cells(&self) -> usize {
        self.shape[0].saturating_mul(self.shape[1])
    }

    /// The centre of the cell in a column and a row.
    pub fn centre(&self, [column, row]: [usize; 2]) -> [f64; 2] {
        self.place(column as f64 + 0.5, row as f64 + 0.5)
    }

    pub(super) fn place(&self, column: f64, row: f64) -> [f64; 2] {
        self.placement.map(|[origin, by_column, by_row]| origin + column * by_column + row * by_row)
    }

    /// One cell that covers it, with a margin of this share of each side.
    pub fn widened(&self, margin: f64) -> Self {
        let [width, height] = self.shape.map(|count| count as f64);
        let corner = self.place(-margin * width, -margin * height);
        let stretch = 1.0 + 2.0 * margin;
        let placement = [0, 1].map(|axis| {
            let [_, by_column, by_row] = self.placement[axis];
            [corner[axis], stretch * width * by_column, stretch * height * by_row]
        });
        Self { shape: [1, 1], placement, ..self.clone() }
    }

    /// The least and the greatest value of each coordinate.
    pub fn bounds(&self) -> [[f64; 2]; 2] {
        let [width, height] = self.shape.map(|count| count as f64);
        let corners = [(0.0, 0.0), (width, 0.0), (0.0, height), (width, height)];
        crate::shape::bounds(corners.map(|(column, row)| self.place(column, row)))
    }

    /// The area of a cell in the grid's own units, with a sign.
    pub(super) fn determinant(&self) -> f64 {
        let [[_, a, b], [_, c, d]] = self.placement;
        a * d - b * c
    }

    /// Whether another has the same cells, to within a thousandth of one.
    pub fn coincides(&self, other: &Self) -> bool {
        let allowed = 1e-3 * self.determinant().abs().sqrt();
        let is_near = |cell: [usize; 2]| {
            let ([x, y], [u, v]) = (self.centre(cell), other.centre(cell));
            (x - u).hypot(y - v) <= allowed
        };
        let [width, height] = self.shape;
        self.shape == other.shape
            && self.crs == other.crs
            && [[0, 0], [width, 0], [0, height]].into_iter().all(is_near)
    }

    /// The column and the row of the cell that holds a point. If the point `is_geographic`, its
    /// longitude may be a turn away from the grid's.
    pub fn cell_at(&self, point: [f64; 2], is_geographic: bool) -> Option<[usize; 2]> {
        aliases(point, is_geographic).find_map(|own| self.cell_of(own))
    }

    fn cell_of(&self, [x, y]: [f64; 2]) -> Option<[usize; 2]> {
        let [[left, a, b], [top, c, d]] = self.placement;
        let (across, down) = (x - left, y - top);
        let [column, row] = match b == 0.0 && c == 0.0 {
            true => [across / a, down / d],
            false => {
                [d * across - b * down, a * down - c * across].map(|own| own / self.determinant())
            }
        };
        // A point on the far edge is in the last cell.
        let within = |position: f64, count: usize| {
            (0.0..=count as f64).contains(&position).then(|| (position as usize).min(count - 1))
        };
        Some([within(column, self.shape[0])?, within(row, self.shape[1])?])
    }

    /// The window of all its cells.
    pub fn whole(&self) -> Window {
        Window { columns: 0..self.shape[0], rows: 0..self.shape[1] }
    }

    /// Windows of at most this many columns and rows that cover it, row by row.
    pub fn windows(&self, size: [usize; 2]) -> impl Iterator<Item = Window> + use<> {
        let runs = move |count: usize, step: usize| {
            (0..count).step_by(step).map(move |start| start..count.min(start.saturating_add(step)))
        };
        let [width, height] = self.shape;
        runs(height, size[1]).flat_map(move |rows| {
            runs(width, size[0]).map(move |columns| Window { columns, rows: rows.clone() })
        })
    }

    /// Windows of about so many cells, whose cells are in the order of the grid's.
    pub fn strips(&self, cells: usize) -> impl Iterator<Item = Window> + use<> {
        self.windows([cells, (cells / self.shape[0]).max(1)])
    }
}
