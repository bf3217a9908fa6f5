//! The geometry of a file's features, as columns of coordinates.

use farmer_gis::Crs;
use farmer_gis::shape::{Shape, is_geometry_text};

use crate::column::Column;
use crate::error::{Error, Result};
use crate::names::{EVERY_COLUMN, find_columns, is_among, resolve};
use crate::number::Kind;
use crate::table::{Authority, Points, Table};

/// What the coordinates of a point may be called.
const AXES: [[&str; 2]; 6] = [
    ["lon", "lat"],
    ["longitude", "latitude"],
    ["x", "y"],
    ["east", "north"],
    ["easting", "northing"],
    ["geometry_x", "geometry_y"],
];
const HEIGHTS: [&str; 2] = ["z", "geometry_z"];

/// The shape of each row of a table.
#[derive(Debug, Clone)]
pub struct Geometry {
    /// The shapes.
    pub shapes: Vec<Shape>,
    /// Their reference system, if the file states one.
    pub crs: Option<Crs>,
    /// How far that counts.
    pub authority: Authority,
}

/// The columns that a caller asks for, or else all of them.
#[derive(Clone, Copy)]
pub(crate) struct Wanted<'a>(pub Option<&'a [String]>);

impl Wanted<'_> {
    pub(crate) fn is_all(self) -> bool {
        self.0.is_none_or(|names| names.iter().any(|name| name == EVERY_COLUMN))
    }

    /// Whether one column is asked for by name.
    pub(crate) fn names(self, name: &str) -> bool {
        self.0.unwrap_or_default().iter().any(|own| is_among(&[name.into()], own))
    }

    /// The positions of those that a header has, ascending.
    pub(crate) fn present_in(self, header: &[String]) -> Vec<usize> {
        let found: Vec<usize> = self
            .0
            .unwrap_or_default()
            .iter()
            .filter_map(|name| resolve(header, name, "").ok())
            .collect();
        (0..header.len()).filter(|j| self.is_all() || found.contains(j)).collect()
    }

    /// Refuses a header that lacks one which is not `excused`.
    pub(crate) fn check(self, header: &[String], excused: &[String], source: &str) -> Result<()> {
        let needed = self.0.unwrap_or_default().iter().filter(|name| !excused.contains(name));
        find_columns(header, &Vec::from_iter(needed.cloned()), source).map(drop)
    }

    /// Names for the three coordinates of a point, beside the columns of a `header`: a usual pair that
    /// is asked for, or else the first that is free.
    pub(crate) fn axes(self, header: &[String]) -> [&'static str; 3] {
        let asked = free_axes(header).find(|pair| pair.iter().all(|name| self.names(name)));
        let [x, y] = asked.or(free_axes(header).next()).unwrap_or(AXES[5]);
        [x, y, HEIGHTS[usize::from(!is_free(header, HEIGHTS[0]))]]
    }
}

fn is_free(header: &[String], name: &str) -> bool {
    matches!(resolve(header, name, ""), Err(Error::MissingColumn { .. }))
}

/// The names under which points in this system are best asked for, beside the columns of a `header`.
pub(crate) fn usual_axes(header: &[String], crs: Option<&Crs>) -> Option<[&'static str; 2]> {
    let is_projected = crs.is_some_and(|own| !own.is_geographic());
    free_axes(header).find(|pair| !(is_projected && pair[0].starts_with("lon")))
}

fn free_axes(header: &[String]) -> impl Iterator<Item = [&'static str; 2]> {
    AXES.into_iter().filter(|pair| pair.iter().all(|name| is_free(header, name)))
}

impl Table {
    /// Where its rows lie, if its file says so itself.
    #[doc(hidden)]
    pub fn points(&self) -> Option<&Points> {
        self.points.as_ref()
    }

    /// Adds the coordinates of its features as its first columns, and checks that it then has those
    /// which are `wanted`. Features that are no points are refused only if they are needed.
    pub(crate) fn with_geometry(mut self, geometry: Geometry, wanted: Wanted) -> Result<Self> {
        let Geometry { shapes, crs, authority } = geometry;
        let place = |(row, shape): (usize, &Shape)| match shape {
            Shape::Empty => Ok([f64::NAN; 3]),
            Shape::Point(own) => Ok(*own),
            _ => Err(row),
        };
        let places: Vec<[f64; 3]> = match shapes.iter().enumerate().map(place).collect() {
            Ok(places) => places,
            Err(_) if wanted.check(&self.header, &[], "").is_ok() => return Ok(self),
            Err(row) => {
                let problem = format!(
                    "has a {} as feature {}, but only points can be read; export the centroids",
                    shapes[row].kind(),
                    self.line(row)
                );
                return Err(Error::Layout { file: self.source().into(), problem });
            }
        };
        drop(shapes);

        let mut names = wanted.axes(&self.header);
        // Points that will be taken for a model's own keep names that suit their system.
        if authority == Authority::Decisive
            && crs.is_some()
            && !self.reading().replaceable.is_empty()
        {
            let usual = usual_axes(&self.header, crs.as_ref());
            names[..2].copy_from_slice(&usual.unwrap_or(AXES[5]));
        }
        let mut heights = places.iter().map(|own| own[2]).filter(|own| !own.is_nan());
        // Many files of flat points carry a height of zero, which is nothing to regress on.
        let has_height = heights
            .next()
            .is_some_and(|first| wanted.names(names[2]) || heights.any(|own| own != first));
        let column = |axis: usize| {
            let is_kept = wanted.is_all() || wanted.names(names[axis]);
            let values = || Column::Numbers(places.iter().map(|own| own[axis]).collect()).into();
            (names[axis].to_owned(), is_kept.then(values))
        };
        self.prepend((0..2 + usize::from(has_height)).map(column).collect());
        wanted.check(&self.header, &self.reading().replaceable, self.source())?;
        self.points = Some(Points {
            places: places.iter().map(|own| [own[0], own[1]]).collect(),
            crs,
            authority,
        });
        Ok(self)
    }

    /// The first kept column that holds WKT.
    pub(crate) fn column_of_shapes(&self) -> Option<usize> {
        self.columns.iter().position(|cells| {
            let first = cells.kinds.iter().position(|&kind| kind != Kind::Missing);
            first.is_some_and(|row| is_geometry_text(&cells.text_at(row)))
        })
    }

    /// Takes out such a column, and reads its shapes.
    pub(crate) fn take_shapes(&mut self, j: usize) -> Result<Geometry> {
        let mut geometry = Geometry { shapes: vec![], crs: None, authority: Authority::Decisive };
        for (row, (kind, text)) in
            self.columns[j].kinds.iter().zip(self.columns[j].texts()).enumerate()
        {
            let found = if *kind == Kind::Missing {
                Some((Shape::Empty, None))
            } else {
                Shape::from_text(&text)
            };
            let fault = |problem| self.bad_cell(&self.names[j], row, problem);
            let (shape, crs) = found
                .ok_or_else(|| fault("is not WKT like the others; write it as POINT (6.1 50.2)"))?;
            if crs.is_some() && geometry.crs.is_some() && crs != geometry.crs {
                return Err(fault("has another SRID than those above; put them all in one system"));
            }
            geometry.shapes.push(shape);
            geometry.crs = geometry.crs.take().or(crs);
        }
        self.remove(j);
        Ok(geometry)
    }
}
