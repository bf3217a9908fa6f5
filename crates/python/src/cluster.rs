//! farmer's tiles on a cluster that a Python object stands for.

use std::sync::{Arc, Mutex, PoisonError};

use farmer::tiles::{self, Cluster, Handle};
use farmer::{Error, PredictOptions, Progress};
use farmer_embed::{Meter, Predicted, parse};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::call::{Answer, Request};
use crate::convert::{Arrays, Columns, arrays, keywords};
use crate::model::{Fit, Model, Options};
use crate::run::{raise, run, run_shown};

/// An object with the methods `map` and `gather`, whose handles are any objects, and with any function to
/// `show` progress.
struct Remote {
    object: Py<PyAny>,
    /// The exception that stopped the work, to be raised again as it was.
    failure: Mutex<Option<PyErr>>,
}

fn handles(objects: Vec<Py<PyAny>>) -> Vec<Handle> {
    objects.into_iter().map(|object| Arc::new(object) as Handle).collect()
}

fn objects(py: Python, handles: &[Handle]) -> Vec<Py<PyAny>> {
    handles
        .iter()
        .filter_map(|handle| handle.downcast_ref::<Py<PyAny>>())
        .map(|object| object.clone_ref(py))
        .collect()
}

impl Remote {
    fn call<T>(&self, call: impl FnOnce(&Bound<PyAny>) -> PyResult<T>) -> farmer::Result<T> {
        let stopped = || Error::Input("the cluster failed".into());
        Python::try_attach(|py| call(self.object.bind(py))).ok_or_else(stopped)?.map_err(|error| {
            *self.failure.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
            stopped()
        })
    }

    fn new(object: &Bound<PyAny>) -> Arc<Self> {
        Arc::new(Self { object: object.clone().unbind(), failure: Mutex::default() })
    }

    /// The result of some work, unless the cluster failed it.
    fn outcome<T>(&self, result: PyResult<T>) -> PyResult<T> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(result, Err)
    }

    fn run<T: Send + 'static>(
        object: Bound<PyAny>,
        stage: &'static str,
        work: impl FnOnce(&dyn Cluster) -> farmer::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let (remote, show) = (Self::new(&object), object.getattr("show")?);
        let shared = remote.clone();
        let staged = move |meter: &Meter| {
            meter.begin(stage, None);
            work(&*shared)
        };
        remote.outcome(run_shown(object.py(), None, Some(&show), staged))
    }
}

impl Cluster for Remote {
    fn map(
        &self,
        step: &str,
        argument: &[u8],
        inputs: Vec<Vec<Handle>>,
    ) -> farmer::Result<Vec<Handle>> {
        self.call(|cluster| {
            let inputs: Vec<_> = inputs.iter().map(|list| objects(cluster.py(), list)).collect();
            cluster.call_method1("map", (step, argument, inputs))?.extract().map(handles)
        })
    }

    fn gather(&self, handles: &[Handle]) -> farmer::Result<Vec<Vec<u8>>> {
        self.call(|cluster| {
            let results: Vec<PyBackedBytes> =
                cluster.call_method1("gather", (objects(cluster.py(), handles),))?.extract()?;
            Ok(results.iter().map(|bytes| bytes.to_vec()).collect())
        })
    }
}

#[pyclass(frozen, module = "farmer._native")]
pub struct Tiled(Arc<tiles::Tiled>);

#[pymethods]
impl Tiled {
    #[new]
    fn new(
        cluster: Bound<PyAny>,
        parts: Vec<Py<PyAny>>,
        options: &Options,
        tile_rows: Option<usize>,
    ) -> PyResult<Self> {
        let (parts, options) = (handles(parts), options.0.clone());
        Remote::run(cluster, "making the tiles", move |cluster| {
            Ok(Self(Arc::new(tiles::Tiled::new(cluster, &parts, &options, tile_rows)?)))
        })
    }

    fn tiles(&self) -> usize {
        self.0.tiles()
    }

    fn fit(&self, cluster: Bound<PyAny>) -> PyResult<Fit> {
        let tiled = self.0.clone();
        Remote::run(cluster, "fitting", move |cluster| Ok(Fit(Arc::new(tiled.fit(cluster)?))))
    }

    fn check_fit(&self, fit: &Fit) -> PyResult<()> {
        self.0.check_fit(&fit.0).map_err(raise)
    }

    fn gather(&self, cluster: Bound<PyAny>, fit: &Fit, most: Option<usize>) -> PyResult<Model> {
        let (tiled, fit) = (self.0.clone(), fit.0.clone());
        Remote::run(cluster, "gathering the rows", move |cluster| {
            Ok(Model(Arc::new(tiled.gather(cluster, &fit, most)?)))
        })
    }

    /// Answers a request for a map, whose cells the cluster predicts.
    fn map<'py>(
        &self,
        cluster: Bound<'py, PyAny>,
        fit: &Fit,
        mut request: Request<'py>,
    ) -> PyResult<Answer<'py>> {
        let asked =
            farmer_embed::calls::of_each_target(&keywords(&request.options)?).map_err(raise)?;
        let (tiled, fit, remote) = (self.0.clone(), fit.0.clone(), Remote::new(&cluster));
        let stand_in = run(cluster.py(), None, {
            let (tiled, fit) = (tiled.clone(), fit.clone());
            move || tiled.stand_in(&fit)
        })?;
        request.model = Some(Bound::new(cluster.py(), Model(Arc::new(stand_in)))?);
        let shared = remote.clone();
        let predict =
            move |tables: &[&farmer::Table]| tiled.predict_tables(&*shared, &fit, tables, &asked);
        remote.outcome(request.answer(cluster.py(), Some(Box::new(predict))))
    }

    fn predictor_columns(&self, arguments: &str) -> PyResult<Vec<String>> {
        Ok(self.0.predictor_columns(&parse(&keywords(arguments)?).map_err(raise)?))
    }

    fn predict(
        &self,
        cluster: Bound<PyAny>,
        fit: &Fit,
        targets: Vec<Py<PyAny>>,
        arguments: &str,
    ) -> PyResult<(Vec<Py<PyAny>>, Vec<String>)> {
        let options: PredictOptions = parse(&keywords(arguments)?).map_err(raise)?;
        let (py, tiled, fit, targets) =
            (cluster.py(), self.0.clone(), fit.0.clone(), handles(targets));
        let (parts, warnings) = Remote::run(cluster, "predicting", move |cluster| {
            tiled.predict(cluster, &fit, &targets, &options)
        })?;
        Ok((objects(py, &parts), warnings))
    }
}

#[pyfunction]
pub fn pack(py: Python, source: &str, before: usize, columns: Columns) -> Vec<u8> {
    py.detach(|| {
        tiles::pack(
            source,
            before,
            columns.into_iter().map(|(name, own)| (name, own.into())).collect(),
        )
    })
}

/// One task, on one thread, since the cluster counts the cores.
#[pyfunction]
pub fn work(
    py: Python,
    step: String,
    argument: PyBackedBytes,
    inputs: Vec<PyBackedBytes>,
) -> PyResult<Vec<u8>> {
    run(py, Some(1), move || {
        tiles::work(&step, &argument, &inputs.iter().map(|bytes| &**bytes).collect::<Vec<_>>())
    })
}

#[pyfunction]
pub fn unpack<'py>(py: Python<'py>, bytes: &[u8], rows: usize) -> PyResult<Arrays<'py>> {
    Ok(arrays(py, Predicted::new(&tiles::unpack(bytes).map_err(raise)?, rows).columns))
}
