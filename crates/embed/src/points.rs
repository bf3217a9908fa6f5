//! Points and reference systems that a binding handles itself.

use farmer::{Error, Result};
use farmer_gis::shape::Shape;
use farmer_gis::{Crs, Reprojection};

/// The place of each point in well-known binary, which is NaN for a missing one. Messages count so many
/// rows `before` the first.
pub fn places(source: &str, before: usize, shapes: &[Option<&[u8]>]) -> Result<Vec<[f64; 2]>> {
    let place = |(bytes, row): (&Option<&[u8]>, usize)| {
        let fault = match bytes.map_or(Some(Shape::Empty), Shape::from_wkb) {
            Some(Shape::Empty) => return Ok([f64::NAN; 2]),
            Some(Shape::Point([x, y, _])) => return Ok([x, y]),
            Some(other) => format!("a {} is not a point; export the centroids", other.kind()),
            None => "the shape cannot be read; mend it".into(),
        };
        Err(Error::Input(format!("{source}, row {row}: {fault}")))
    };
    shapes.iter().zip(before + 1..).map(place).collect()
}

/// What farmer calls a system that a file states, and whether that is geographic.
pub fn system(stated: &str) -> (String, bool) {
    let crs = Crs::stated(stated);
    (crs.text().into(), crs.is_geographic())
}

/// Its definition in well-known text, if that can be had, and else as it is stated.
pub fn wkt(stated: &str) -> String {
    Crs::stated(stated).wkt().unwrap_or_else(|| stated.into())
}

/// Brings some places `from` one system `to` another.
pub fn reproject(source: &str, places: &mut [[f64; 2]], from: &str, to: &str) -> Result<()> {
    let (from, to) = (Crs::stated(from), Crs::stated(to));
    let first = places.iter().find(|own| !own[0].is_nan()).copied();
    let Some(first) = first.filter(|_| from != to) else { return Ok(()) };
    let way = Reprojection::new(&from, &to, first).ok_or_else(|| {
        Error::Input(format!(
            "{source} is in {from}, which farmer cannot reproject to the model's {to}; do so with GeoPandas"
        ))
    })?;
    way.apply_to_all(places);
    Ok(())
}
