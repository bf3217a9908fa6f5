//! Columns and keywords, in and out.

use farmer::Error;
use farmer::table::Column;
use numpy::{Element, IntoPyArray, PyArray1, PyArrayMethods};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::run::raise;

/// A column as `_columns.py` hands it over.
#[derive(FromPyObject)]
pub enum Values {
    Numbers(#[pyo3(from_py_with = copied)] Vec<f64>),
    /// −1 is a missing value.
    Logical(#[pyo3(from_py_with = copied)] Vec<i8>),
    Categories(#[pyo3(from_py_with = copied)] Vec<i32>, Vec<String>),
    Text(Vec<Option<String>>),
}

pub type Columns = Vec<(String, Values)>;

/// The items of an array, as a copy that no Python thread can change during a fit.
pub fn copied<T: Element>(object: &Bound<PyAny>) -> PyResult<Vec<T>> {
    let array = object.cast::<PyArray1<T>>()?;
    // A field of packed records, or a buffer that Dask has received, may be misaligned or have a
    // stride that is no whole number of items. Rust cannot view that, so NumPy lays it out first.
    array.to_vec().or_else(|_| Ok(array.cast_array::<T>(false)?.to_vec()?))
}

impl From<Values> for Column {
    fn from(values: Values) -> Self {
        match values {
            Values::Numbers(numbers) => Self::Numbers(numbers),
            Values::Logical(codes) => {
                Self::Logical(codes.iter().map(|&code| (code >= 0).then_some(code > 0)).collect())
            }
            Values::Categories(codes, levels) => Self::Categories { codes, levels },
            Values::Text(texts) => Self::Text(texts),
        }
    }
}

/// A column in the form in which `_columns.py` hands one over.
pub fn handed_back(py: Python, column: Column) -> PyResult<Bound<PyAny>> {
    match column {
        Column::Numbers(numbers) => numbers.into_pyarray(py).into_bound_py_any(py),
        Column::Categories { codes, levels } => {
            (codes.into_pyarray(py), levels).into_bound_py_any(py)
        }
        Column::Text(texts) => texts.into_bound_py_any(py),
        _ => Err(raise(Error::Input("no call gives this kind of column".into()))),
    }
}

pub type Arrays<'py> = Vec<(String, Bound<'py, PyArray1<f64>>)>;

pub fn arrays(py: Python, columns: Vec<(String, Vec<f64>)>) -> Arrays {
    columns.into_iter().map(|(name, values)| (name, values.into_pyarray(py))).collect()
}

/// Keyword arguments that Python has written as JSON.
pub fn keywords(json: &str) -> PyResult<serde_json::Value> {
    serde_json::from_str(json).map_err(unreadable)
}

pub fn unreadable(error: serde_json::Error) -> PyErr {
    raise(Error::Input(error.to_string()))
}

#[pyfunction]
pub fn find_columns(
    header: Vec<String>,
    wanted: Vec<String>,
    source: &str,
) -> PyResult<Vec<usize>> {
    farmer::table::find_columns(&header, &wanted, source).map_err(raise)
}

#[pyfunction]
pub fn loose_matches(header: Vec<String>, wanted: Vec<String>, source: &str) -> Vec<String> {
    farmer_embed::calls::loose_matches(&header, &wanted, source)
}
