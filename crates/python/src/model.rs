//! Options, fits and models, as objects that the Python classes wrap.

use std::path::PathBuf;
use std::sync::Arc;

use farmer::Error;
use farmer_embed::{Dialect, Tidy, fit_options, parse};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::convert::{keywords, unreadable};
use crate::run::{raise, run};

#[pyclass(frozen, module = "farmer._native")]
pub struct Options(pub farmer::Options);

#[pymethods]
impl Options {
    #[new]
    #[pyo3(signature = (arguments, cluster = false))]
    fn new(arguments: &str, cluster: bool) -> PyResult<Self> {
        let options = fit_options(&keywords(arguments)?).map_err(raise)?;
        if cluster { options.validate_for_cluster() } else { options.validate() }.map_err(raise)?;
        Ok(Self(options))
    }

    fn columns(&self) -> PyResult<Vec<String>> {
        self.0.columns().map_err(raise)
    }

    fn json(&self) -> PyResult<String> {
        serde_json::to_string(&self.0).map_err(unreadable)
    }
}

#[pyclass(frozen, module = "farmer._native")]
pub struct Fit(pub Arc<farmer::Fit>);

#[pymethods]
impl Fit {
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        serde_json::from_str(json).map(|fit| Self(Arc::new(fit))).map_err(unreadable)
    }

    fn json(&self) -> PyResult<String> {
        serde_json::to_string(&*self.0).map_err(unreadable)
    }

    fn summary(&self) -> String {
        self.0.to_string()
    }

    fn brief(&self) -> String {
        self.0.brief().to_string()
    }

    fn html(&self) -> String {
        let mut fit = farmer::Fit::clone(&self.0);
        fit.warnings = self.warnings();
        fit.pooling_notes = Dialect::Python.word(&self.0, &self.0.pooling_notes);
        farmer_report::estimates(&fit)
    }

    fn warnings(&self) -> Vec<String> {
        Dialect::Python.word(&self.0, &self.0.warnings)
    }

    fn alerts(&self) -> Vec<String> {
        Dialect::Python.word(&self.0, &self.0.alerts())
    }

    fn tidy(&self, arguments: &str) -> PyResult<String> {
        let rows = parse::<Tidy>(&keywords(arguments)?)
            .and_then(|tidy| tidy.of(&self.0))
            .map_err(raise)?;
        serde_json::to_string(&rows).map_err(unreadable)
    }

    fn covariance(&self, arguments: &str) -> PyResult<Vec<Vec<Option<f64>>>> {
        let tidy: Tidy = parse(&keywords(arguments)?).map_err(raise)?;
        Ok(tidy.choose(&self.0).map_err(raise)?.covariance.clone())
    }
}

#[pyclass(frozen, module = "farmer._native")]
pub struct Model(pub Arc<farmer::Model>);

impl Model {
    fn with<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&farmer::Model) -> farmer::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let model = self.0.clone();
        run(py, Some(1), move || work(&model))
    }
}

#[pymethods]
impl Model {
    #[staticmethod]
    fn read(py: Python, bytes: PyBackedBytes, source: String) -> PyResult<Self> {
        run(py, Some(1), move || Ok(Self(Arc::new(farmer::Model::read(&*bytes, &source)?))))
    }

    fn write(&self, py: Python) -> PyResult<Vec<u8>> {
        self.with(py, |model| {
            let mut bytes = vec![];
            model.write(&mut bytes).map(|()| bytes).map_err(|cause| Error::Input(cause.to_string()))
        })
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.with(py, move |model| model.save(path))
    }

    fn fit(&self) -> Fit {
        Fit(Arc::new(self.0.fit().clone()))
    }

    fn options(&self) -> Options {
        Options(self.0.options().clone())
    }
}

#[pyfunction]
pub fn write_text(py: Python, path: PathBuf, text: String) -> PyResult<()> {
    run(py, Some(1), move || {
        let failed = |cause| Error::Write { path: path.clone(), cause };
        farmer::write_atomically(&path, |file| {
            std::io::Write::write_all(file, text.as_bytes()).map_err(failed)
        })
    })
}
