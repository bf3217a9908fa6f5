//! The shapes of a `.shp` file. No count in it is trusted beyond the bytes that are there.

use super::geometry::{Polygon, Ring, Shape, edges, is_crossed, signed_area};
use crate::error::{Error, Result};

const HEADER_BYTES: usize = 100;
/// A record of several points starts with its type and its bounding box.
const AFTER_BOX: usize = 36;

/// The shape of each record.
pub fn read_shapefile(bytes: &[u8]) -> Result<Vec<Shape>> {
    let mut shapes = vec![];
    let damaged =
        |number: usize| Error::damaged("a shapefile", format!("shape {number} is cut short"));
    // Lengths are counted in pairs of bytes.
    let length = |bytes: &[u8], at: usize| {
        Some(2 * u32::from_be_bytes(bytes.get(at..at + 4)?.try_into().ok()?) as usize)
    };
    let declared = length(bytes, 24).unwrap_or(0).min(bytes.len());
    let mut rest = bytes.get(HEADER_BYTES..declared).ok_or_else(|| damaged(1))?;
    while !rest.is_empty() {
        let number = shapes.len() + 1;
        let split = length(rest, 4).and_then(|own| rest[8..].split_at_checked(own));
        let (record, later) = split.ok_or_else(|| damaged(number))?;
        shapes.push(Record(record).shape().ok_or_else(|| damaged(number))?);
        rest = later;
    }
    Ok(shapes)
}

struct Record<'a>(&'a [u8]);

impl Record<'_> {
    fn count(&self, at: usize) -> Option<usize> {
        Some(u32::from_le_bytes(self.0.get(at..at + 4)?.try_into().ok()?) as usize)
    }

    fn number(&self, at: usize) -> Option<f64> {
        Some(f64::from_le_bytes(self.0.get(at..at + 8)?.try_into().ok()?))
    }

    fn corner(&self, at: usize) -> Option<[f64; 2]> {
        Some([self.number(at)?, self.number(at + 8)?])
    }

    /// The tens of its type say whether it has heights or measures.
    fn shape(&self) -> Option<Shape> {
        let kind = self.count(0)?;
        let point = |at: usize, of_height: usize| {
            let [x, y] = self.corner(at)?;
            let height = if kind / 10 == 1 { self.number(of_height)? } else { f64::NAN };
            Some(Shape::of_points(&[[x, y, height]]))
        };
        Some(match kind {
            0 => Shape::Empty,
            1 | 11 | 21 => point(4, 20)?,
            8 | 18 | 28 => match self.count(AFTER_BOX)? {
                0 => Shape::Empty,
                1 => point(AFTER_BOX + 4, AFTER_BOX + 36)?,
                _ => Shape::Other("MultiPoint"),
            },
            5 | 15 | 25 => Shape::of_polygons(nest(self.rings()?)),
            3 | 13 | 23 => Shape::Other("LineString"),
            31 => Shape::Other("MultiPatch"),
            _ => return None,
        })
    }

    fn rings(&self) -> Option<Vec<Ring>> {
        let (parts, corners) = (self.count(AFTER_BOX)?, self.count(AFTER_BOX + 4)?);
        let first_corner = AFTER_BOX + 8 + 4 * parts;
        let start = |part: usize| {
            if part < parts { self.count(AFTER_BOX + 8 + 4 * part) } else { Some(corners) }
        };
        let ring = |part: usize| {
            let (first, end) = (start(part)?, start(part + 1)?);
            (first <= end)
                .then(|| (first..end).map(|k| self.corner(first_corner + 16 * k)).collect())?
        };
        (0..parts).map(ring).collect()
    }
}

/// Outer rings run clockwise. Each hole goes to the smallest of them that holds it, and one that none
/// holds is an outer ring that was written the wrong way round.
fn nest(mut rings: Vec<Ring>) -> Vec<Polygon> {
    rings.retain(|ring| ring.len() >= 3);
    let (mut outer, holes): (Vec<Ring>, Vec<Ring>) =
        rings.into_iter().partition(|ring| signed_area(ring) <= 0.0);
    if !holes.is_empty() {
        outer.sort_by_cached_key(|ring| signed_area(ring).abs().to_bits());
    }
    let mut polygons: Vec<Polygon> = outer.into_iter().map(|ring| vec![ring]).collect();
    for hole in holes {
        // A hole may touch its ring at a corner, so the middle of an edge is tried.
        let probe = [0, 1].map(|axis| hole[0][axis].midpoint(hole[1][axis]));
        let holds = |own: &&mut Polygon| {
            edges(&own[0]).filter(|&edge| is_crossed(edge, probe)).count() % 2 == 1
                && signed_area(&own[0]).abs() >= signed_area(&hole)
        };
        match polygons.iter_mut().find(holds) {
            Some(polygon) => polygon.push(hole),
            None => polygons.push(vec![hole]),
        }
    }
    polygons
}
