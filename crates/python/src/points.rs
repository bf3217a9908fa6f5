//! The points of GeoParquet, which the workers of a cluster read.

use farmer_embed::points;
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::convert::copied;
use crate::run::raise;

/// The two coordinates of each point in turn.
type Places<'py> = Bound<'py, PyArray1<f64>>;

#[pyfunction]
pub fn places<'py>(
    py: Python<'py>,
    source: &str,
    before: usize,
    shapes: Vec<Option<PyBackedBytes>>,
) -> PyResult<Places<'py>> {
    let shapes = Vec::from_iter(shapes.iter().map(Option::as_deref));
    Ok(points::places(source, before, &shapes).map_err(raise)?.into_flattened().into_pyarray(py))
}

#[pyfunction]
pub fn reproject<'py>(
    source: &str,
    places: &Bound<'py, PyAny>,
    own: &str,
    other: &str,
) -> PyResult<Places<'py>> {
    let mut values: Vec<f64> = copied(places)?;
    points::reproject(source, values.as_chunks_mut().0, own, other).map_err(raise)?;
    Ok(values.into_pyarray(places.py()))
}

#[pyfunction]
pub fn system(stated: &str) -> (String, bool) {
    points::system(stated)
}

#[pyfunction]
pub fn wkt(stated: &str) -> String {
    points::wkt(stated)
}
