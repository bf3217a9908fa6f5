//! A shape from WKB, WKT or GeoJSON.

use geo_traits::{
    CoordTrait, Dimensions, GeometryTrait, GeometryType, LineStringTrait, MultiPointTrait,
    MultiPolygonTrait, PointTrait, PolygonTrait,
};
use serde_json::Value;

use super::geometry::{Polygon, Shape};
use crate::crs::Crs;

/// Collections can nest without end, so they are named without being parsed.
const COLLECTION: Shape = Shape::Other("GeometryCollection");
const WORDS: [&str; 5] = ["POINT", "MULTIPOINT", "POLYGON", "MULTIPOLYGON", "SRID="];

/// Whether a cell looks like WKT, or like WKB in hexadecimal.
pub fn is_geometry_text(text: &str) -> bool {
    let starts =
        |word: &str| text.get(..word.len()).is_some_and(|own| own.eq_ignore_ascii_case(word));
    let is_hexadecimal = text.len() >= 42 && text.starts_with("010");
    (is_hexadecimal || WORDS.into_iter().any(starts)) && Shape::from_text(text).is_some()
}

impl Shape {
    /// From well-known binary, in the form of ISO or of PostGIS.
    pub fn from_wkb(bytes: &[u8]) -> Option<Self> {
        match wkb_word(bytes, 1)? % (1 << 16) % 1000 {
            7 => Some(COLLECTION),
            8..=17 => Some(Self::Other("curved shape")),
            _ => Some(Self::of(&wkb::reader::read_wkb(bytes).ok()?)),
        }
    }

    /// From well-known text, or from well-known binary in hexadecimal. PostGIS adds the system.
    pub fn from_text(text: &str) -> Option<(Self, Option<Crs>)> {
        let of_code = |code: u32| (code != 0).then(|| Crs::from_code(code, false));
        if text.starts_with('0') {
            let byte = |pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok();
            let bytes: Vec<u8> = text.as_bytes().chunks(2).map(byte).collect::<Option<_>>()?;
            let has_code = wkb_word(&bytes, 1)? & (1 << 29) != 0;
            let code = wkb_word(&bytes, 5).filter(|_| has_code);
            return Some((Self::from_wkb(&bytes)?, code.and_then(of_code)));
        }
        let (code, text) = match text.strip_prefix("SRID=").and_then(|rest| rest.split_once(';')) {
            Some((code, rest)) => (Some(code.parse().ok()?), rest),
            None => (None, text),
        };
        let shape = match text.trim_start().starts_with(['G', 'g']) {
            true => COLLECTION,
            false => Self::of(&with_height_declared(text).parse::<wkt::Wkt<f64>>().ok()?),
        };
        Some((shape, code.and_then(of_code)))
    }

    /// From the type and the coordinates of a GeoJSON geometry.
    pub fn from_geojson(kind: &str, coordinates: &Value) -> Option<Self> {
        fn each<T>(list: &Value, read: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
            list.as_array()?.iter().map(read).collect()
        }
        let point = |own: &Value| match own.as_array()?.is_empty() || own[0].is_null() {
            true => Some([f64::NAN; 3]),
            false => {
                Some([own[0].as_f64()?, own[1].as_f64()?, own[2].as_f64().unwrap_or(f64::NAN)])
            }
        };
        let ring = |own: &Value| each(own, |corner| point(corner).map(|[x, y, _]| [x, y]));
        let polygon = |own: &Value| each(own, ring);
        Some(match kind {
            "GeometryCollection" => COLLECTION,
            _ if coordinates.is_null() => Self::Empty,
            "Point" => Self::of_points(&[point(coordinates)?]),
            "MultiPoint" => Self::of_points(&each(coordinates, point)?),
            "Polygon" => Self::of_polygons(vec![polygon(coordinates)?]),
            "MultiPolygon" => Self::of_polygons(each(coordinates, polygon)?),
            "LineString" => Self::Other("LineString"),
            "MultiLineString" => Self::Other("MultiLineString"),
            _ => return None,
        })
    }

    fn of(geometry: &impl GeometryTrait<T = f64>) -> Self {
        match geometry.as_type() {
            GeometryType::Point(own) => Self::of_points(&[point(own)]),
            GeometryType::MultiPoint(own) => {
                Self::of_points(&Vec::from_iter(own.points().map(|each| point(&each))))
            }
            GeometryType::Polygon(own) => Self::of_polygons(vec![polygon(own)]),
            GeometryType::MultiPolygon(own) => {
                Self::of_polygons(own.polygons().map(|each| polygon(&each)).collect())
            }
            GeometryType::LineString(_) => Self::Other("LineString"),
            GeometryType::MultiLineString(_) => Self::Other("MultiLineString"),
            _ => COLLECTION,
        }
    }
}

/// The four bytes from `start`, in the order that the first byte declares.
fn wkb_word(bytes: &[u8], start: usize) -> Option<u32> {
    let word = bytes.get(start..start + 4)?.try_into().ok()?;
    Some(if bytes[0] == 0 { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) })
}

/// PostGIS and older GDAL write `POINT (1 2 3)` for `POINT Z (1 2 3)`.
fn with_height_declared(text: &str) -> String {
    let Some((kind, rest)) = text.split_once('(') else { return text.into() };
    let first = rest.split([',', ')']).next().unwrap_or_default().trim_start_matches(['(', ' ']);
    let is_declared = kind.trim_end().ends_with(['Z', 'z', 'M', 'm']);
    let height = if first.split_whitespace().count() == 3 && !is_declared { " Z" } else { "" };
    format!("{kind}{height}({rest}")
}

fn point(point: &impl PointTrait<T = f64>) -> [f64; 3] {
    let Some(own) = point.coord() else { return [f64::NAN; 3] };
    let has_height = matches!(own.dim(), Dimensions::Xyz | Dimensions::Xyzm);
    [own.x(), own.y(), own.nth(2).filter(|_| has_height).unwrap_or(f64::NAN)]
}

fn polygon(polygon: &impl PolygonTrait<T = f64>) -> Polygon {
    let rings = polygon.exterior().into_iter().chain(polygon.interiors());
    rings.map(|ring| ring.coords().map(|corner| [corner.x(), corner.y()]).collect()).collect()
}
