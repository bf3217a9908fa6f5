//! The reference system of a model, and bringing other coordinates into it.

use farmer_gis::{Crs, Reprojection};
use farmer_message::{message, option, setting, switch};
use farmer_table::{Authority, Points, Table};

use crate::coding::Coding;
use crate::error::{Error, Result};

/// Columns are a file's own points if they differ from those by no more than this share of their size.
const SAME_PLACE: f64 = 1e-5;

/// The system in which a model's first two coordinates are.
#[derive(Debug, Clone)]
pub struct System {
    /// The system, if it is known.
    pub crs: Option<Crs>,
    /// Whether distances are on the sphere.
    pub lonlat: bool,
    /// A point among the data.
    pub centre: [f64; 2],
}

impl System {
    /// What a user has written for a system.
    pub fn parse(text: &str) -> Result<Crs> {
        Crs::parse(text).ok_or_else(|| {
            Error::Input(message!(
                "{}: {text:.60} is no reference system that farmer knows; give an EPSG code, as in {}, or \
                 a PROJ string or WKT",
                option("crs"),
                setting("crs", "EPSG:32633")
            ))
        })
    }

    /// The system of the `coords` of a table: the one that is `given`, or else that of its file.
    pub fn of(table: &Table, coords: &[String], lonlat: bool, given: Option<&str>) -> Result<Self> {
        let source = table.source();
        let given = given.map(Self::parse).transpose()?;
        let own = table.points().filter(|points| are_own(table, coords, points));
        let stated = own.and_then(|points| Some((points.crs.clone()?, points.authority)));
        let (crs, decides) = match (given, stated) {
            (Some(given), Some((stated, authority)))
                if given != stated && authority != Authority::Assumed =>
            {
                return Err(Error::Input(message!(
                    "{source} states that it is in {stated}, and not in {given}; leave out {}, or \
                     reproject the file with `ogr2ogr -t_srs`",
                    option("crs")
                )));
            }
            (Some(given), _) => (Some(given), true),
            (None, Some((_, Authority::Assumed))) if !lonlat => (None, false),
            (None, Some((stated, authority))) => (Some(stated), authority == Authority::Decisive),
            (None, None) => (None, false),
        };
        if let Some(crs) = crs.as_ref().filter(|own| lonlat && !own.is_geographic()) {
            return Err(Error::Input(message!(
                "{source} is in {crs}, whose coordinates are not degrees; leave out {}",
                switch("lonlat")
            )));
        }
        let lonlat = lonlat || (decides && crs.as_ref().is_some_and(Crs::is_geographic));
        Ok(Self { crs, lonlat, centre: [0.0; 2] })
    }

    /// That of data which were coded so.
    pub fn of_data(coding: &Coding, crs: Option<Crs>) -> Self {
        let middle =
            |axis: usize| coding.bounds.get(axis).map_or(0.0, |[low, high]| low.midpoint(*high));
        Self { crs, lonlat: coding.columns.lonlat, centre: [0, 1].map(middle) }
    }

    /// Its system, which for longitude and latitude is WGS 84 unless another is known.
    pub fn effective(&self) -> Option<Crs> {
        self.crs.clone().or_else(|| self.lonlat.then(Crs::wgs84))
    }

    /// Whether its first coordinate is a longitude.
    pub fn is_geographic(&self) -> bool {
        self.effective().is_some_and(|own| own.is_geographic())
    }

    /// The way from it to the system of a `file`, unless that is the same or either is unknown.
    pub fn towards(&self, other: Option<&Crs>, file: &str) -> Result<Option<Reprojection>> {
        let Some(other) = other else { return Ok(None) };
        let Some(own) = self.effective() else {
            return self.check_could_be(other, file).map(|()| None);
        };
        let found = (own != *other).then(|| Reprojection::new(&own, other, self.centre));
        found.map(|way| way.ok_or_else(|| unreachable(&own, other, file))).transpose()
    }

    /// The way back.
    pub fn back_from(&self, other: Option<&Crs>, file: &str) -> Result<Option<Reprojection>> {
        let (Some(way), Some(own), Some(other)) =
            (self.towards(other, file)?, self.effective(), other)
        else {
            return Ok(None);
        };
        let back = Reprojection::new(other, &own, way.apply(self.centre));
        back.map(Some).ok_or_else(|| unreachable(&own, other, file))
    }

    /// Whether the coordinates of the data are small enough to be degrees.
    pub fn could_be_degrees(&self) -> bool {
        self.centre[0].abs() <= 360.0 && self.centre[1].abs() <= 90.0
    }

    /// Refuses a file in degrees, if the data are in no known system and plainly not in degrees.
    pub fn check_could_be(&self, other: &Crs, file: &str) -> Result<()> {
        if other.is_geographic() && !self.could_be_degrees() {
            return Err(Error::Input(message!(
                "{file} is in degrees, but the data are not, and state no system to reproject it to; \
                 give theirs to the fit with {}",
                option("crs")
            )));
        }
        Ok(())
    }

    /// Brings points that were just reprojected to within half a turn of the data, if they are degrees.
    pub fn turn(&self, points: &mut [[f64; 2]]) {
        if self.is_geographic() {
            for [longitude, _] in points {
                *longitude -= 360.0 * ((*longitude - self.centre[0]) / 360.0).round();
            }
        }
    }

    /// The same table with its `coords` in this system, unless they are so already.
    ///
    /// The points of its file stand in for columns that it lacks, and for any others if both systems are
    /// sure. If it states no system of its own, it is in the `usual` one, or else in this.
    pub fn receive(
        &self,
        table: &Table,
        coords: &[String],
        usual: Option<&Crs>,
    ) -> Result<Option<Table>> {
        let [x, y, ..] = coords else { return Ok(None) };
        let has_columns = table.has_column(x) && table.has_column(y);
        // Attributes with the names of the coordinates are often left over from another system.
        let is_surer = |points: &Points| {
            points.authority == Authority::Decisive
                && points.crs.is_some()
                && self.effective().is_some()
        };
        let are_same = has_columns && table.points().is_some_and(|own| are_own(table, coords, own));
        let own = table.points().filter(|points| !has_columns || are_same || is_surer(points));
        let crs = match own {
            Some(Points { authority: Authority::Assumed, .. })
                if usual.is_some() || self.effective().is_none() =>
            {
                usual
            }
            Some(points) => points.crs.as_ref().or(usual),
            None => usual,
        };
        let way = self.back_from(crs, table.source())?;
        let mut places = match (own, &way) {
            (Some(_), None) if are_same => return Ok(None),
            (Some(points), _) => points.places.clone(),
            (None, Some(_)) => places(table, coords)?,
            (None, None) => return Ok(None),
        };

        let mut placed = table.clone();
        if let Some(way) = way {
            way.apply_to_all(&mut places);
            self.turn(&mut places);
            way.caveat().into_iter().for_each(|note| placed.add_note(note.into()));
        }
        for (axis, name) in [x, y].into_iter().enumerate() {
            let name = table.own_name(name).unwrap_or(name);
            placed.set_numbers(name, places.iter().map(|place| place[axis]).collect());
        }
        placed.forget_points();
        Ok(Some(placed))
    }
}

/// The first two of the `coords` of each row of a table.
pub fn places(table: &Table, coords: &[String]) -> Result<Vec<[f64; 2]>> {
    let [x, y, ..] = coords else {
        return Err(Error::Input(message!(
            "a raster or a polygon needs two columns in {}",
            option("coords")
        )));
    };
    Ok(table.coordinates(x)?.into_iter().zip(table.coordinates(y)?).map(Into::into).collect())
}

/// Whether the `coords` of a table are the points of its file, and not other attributes.
fn are_own(table: &Table, coords: &[String], points: &Points) -> bool {
    let is_same = |(a, b): (&f64, &f64)| {
        a.is_nan() || b.is_nan() || (a - b).abs() <= SAME_PLACE * (1.0 + b.abs())
    };
    let has_points = points.places.iter().any(|own| !own[0].is_nan());
    has_points
        && places(table, coords).is_ok_and(|own| {
            own.as_flattened().iter().zip(points.places.as_flattened()).all(is_same)
        })
}

fn unreachable(own: &Crs, other: &Crs, file: &str) -> Error {
    let (unknown, remedy) = match (own.is_understood(), own.code()) {
        (true, Some(code)) => (other, format!("EPSG:{code}")),
        (true, None) => (other, "SYSTEM".into()),
        (false, _) => (own, "SYSTEM".into()),
    };
    Error::input(format!(
        "{file} is in {other} and the data are in {own}, but farmer cannot reproject {unknown}; bring \
         them into one system with `gdalwarp -t_srs {remedy}` or `ogr2ogr -t_srs {remedy}`"
    ))
}
