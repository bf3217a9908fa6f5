//! The one call through which `_call.py` asks for any job.

use std::cell::RefCell;

use farmer::Error;
use farmer_embed::Dialect;
use farmer_embed::calls::{Call, Context, Data, Elsewhere, Lent, Reply, lend};
use pyo3::prelude::*;

use crate::convert::{Values, copied, handed_back, keywords};
use crate::model::{Fit, Model};
use crate::run::{raise, run_shown};

/// A `Frame` of `_frames.py`.
#[derive(FromPyObject)]
struct Frame<'py> {
    source: String,
    names: Vec<String>,
    /// From the position of a column to its values.
    values: Bound<'py, PyAny>,
    crs: Option<String>,
    shapes: Vec<Vec<u8>>,
}

impl Frame<'_> {
    /// Any exception of a conversion is left in `failure`, to be raised again as it was.
    fn data<'a>(&'a self, failure: &'a RefCell<Option<PyErr>>) -> Data<'a> {
        let column = move |position: usize| {
            let values = self.values.call1((position,)).and_then(|own| own.extract::<Values>());
            values.map(Into::into).map_err(|error| {
                failure.replace(Some(error));
                Error::Input("a column cannot be converted".into())
            })
        };
        Data {
            source: self.source.clone(),
            header: self.names.clone(),
            column: Box::new(column),
            crs: self.crs.clone(),
            lines: vec![],
            shapes: self.shapes.clone(),
        }
    }
}

/// A `Request` of `_call.py`.
#[derive(FromPyObject)]
pub struct Request<'py> {
    verb: String,
    pub options: String,
    context: String,
    pub model: Option<Bound<'py, Model>>,
    data: Option<Frame<'py>>,
    other: Option<Frame<'py>>,
    /// The layout and the cells of each.
    rasters: Vec<(String, Bound<'py, PyAny>)>,
    threads: Option<usize>,
    show: Bound<'py, PyAny>,
}

/// The fields of a reply, with its value as JSON.
pub type Answer<'py> =
    (String, String, Vec<(String, Bound<'py, PyAny>)>, Vec<String>, Option<Fit>, Option<Model>);

impl<'py> Request<'py> {
    pub fn answer(
        self,
        py: Python<'py>,
        elsewhere: Option<Box<Elsewhere<'static>>>,
    ) -> PyResult<Answer<'py>> {
        let (mut lent, failure) = (Lent::default(), RefCell::default());
        for (layout, cells) in &self.rasters {
            lend(&mut lent, &keywords(layout)?, copied(cells)?).map_err(raise)?;
        }
        let call = Call {
            dialect: Dialect::Python,
            options: keywords(&self.options)?,
            context: Context::new(&keywords(&self.context)?).map_err(raise)?,
            model: self.model.as_ref().map(|own| own.get().0.clone()),
            data: self.data.as_ref().map(|own| own.data(&failure)),
            other: self.other.as_ref().map(|own| own.data(&failure)),
            lent,
            elsewhere,
        };
        let work = call
            .prepare(&self.verb)
            .map_err(|error| failure.take().unwrap_or_else(|| raise(error)))?;
        let Reply { value, text, table, warnings, fit, model } =
            run_shown(py, self.threads, Some(&self.show), |meter| work(meter))?;

        let columns = table.into_iter().map(|(name, column)| Ok((name, handed_back(py, column)?)));
        let (fit, model) = (fit.map(|own| Fit(own.into())), model.map(|own| Model(own.into())));
        Ok((value.to_string(), text, columns.collect::<PyResult<_>>()?, warnings, fit, model))
    }
}

#[pyfunction]
pub fn call<'py>(py: Python<'py>, request: Request<'py>) -> PyResult<Answer<'py>> {
    request.answer(py, None)
}

/// The name, the type, the words and the help of each keyword of a function.
#[pyfunction]
pub fn keywords_of(function: &str) -> Vec<(String, &'static str, Vec<String>, String)> {
    let all = farmer_embed::manual::keywords(function, Dialect::Python).into_iter();
    all.map(|own| (own.name, own.kind.annotation(), own.words, own.help)).collect()
}
