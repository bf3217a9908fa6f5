//! The geometry of one feature.

/// The corners of a closed line. The last may repeat the first.
pub type Ring = Vec<[f64; 2]>;

/// An outer ring, and then its holes.
pub type Polygon = Vec<Ring>;

/// The geometry of one feature.
#[derive(Debug, Clone, PartialEq)]
pub enum Shape {
    /// It has none.
    Empty,
    /// Its two coordinates, and a third or NaN.
    Point([f64; 3]),
    /// Its parts.
    Area(Vec<Polygon>),
    /// The name of any other kind.
    Other(&'static str),
}

impl Shape {
    /// The name of its kind.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Empty => "empty geometry",
            Self::Point(_) => "Point",
            Self::Area(_) => "Polygon",
            Self::Other(name) => name,
        }
    }

    /// A feature of several points is a point if it has just one.
    pub(super) fn of_points(points: &[[f64; 3]]) -> Self {
        match points {
            [] => Self::Empty,
            [[x, y, _]] if x.is_nan() || y.is_nan() => Self::Empty,
            [only] => Self::Point(*only),
            _ => Self::Other("MultiPoint"),
        }
    }

    pub(super) fn of_polygons(mut parts: Vec<Polygon>) -> Self {
        parts.retain(|part| part.first().is_some_and(|outer| outer.len() >= 3));
        if !parts.iter().flatten().flatten().flatten().all(|value| value.is_finite()) {
            return Self::Other("Polygon whose corners are not all numbers");
        }
        if parts.is_empty() { Self::Empty } else { Self::Area(parts) }
    }
}

/// Each edge of a ring.
pub(super) fn edges(ring: &Ring) -> impl Iterator<Item = [[f64; 2]; 2]> + '_ {
    ring.iter().zip(ring.iter().cycle().skip(1)).map(|(from, to)| [*from, *to])
}

/// Whether a line that runs east from a point crosses an edge. A point on an edge that two polygons
/// share is thereby in exactly one of them.
pub(super) fn is_crossed([from, to]: [[f64; 2]; 2], [x, y]: [f64; 2]) -> bool {
    let (low, high) = if from[1] < to[1] { (from, to) } else { (to, from) };
    (low[1]..high[1]).contains(&y)
        && (x - low[0]) * (high[1] - low[1]) < (y - low[1]) * (high[0] - low[0])
}

/// The area of a ring, which is positive if that runs anticlockwise.
pub fn signed_area(ring: &Ring) -> f64 {
    let origin = ring.first().map_or(0.0, |first| first[1]);
    let trapezium =
        |[from, to]: [[f64; 2]; 2]| (from[0] - to[0]) * (from[1].midpoint(to[1]) - origin);
    edges(ring).map(trapezium).sum()
}

/// The least and the greatest value of each coordinate of some points, apart from any NaN.
pub fn bounds(points: impl IntoIterator<Item = [f64; 2]>) -> [[f64; 2]; 2] {
    let widen = |own: [[f64; 2]; 2], point: [f64; 2]| {
        [0, 1].map(|axis| [own[axis][0].min(point[axis]), own[axis][1].max(point[axis])])
    };
    points.into_iter().fold([[f64::MAX, f64::MIN]; 2], widen)
}

/// A point and, if it `is_geographic`, the same place with its longitude a turn either way.
pub fn aliases([x, y]: [f64; 2], is_geographic: bool) -> impl Iterator<Item = [f64; 2]> {
    let turns: &[f64] = if is_geographic { &[0.0, 360.0, -360.0] } else { &[0.0] };
    turns.iter().map(move |turn| [x + turn, y])
}
