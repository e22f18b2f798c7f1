//! Runs, comparisons and sweeps, on a thread of their own so that Ctrl-C is heard.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use ndnemu::{Error, embed};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::raise;
use crate::registry::Registry;
use crate::stopping::detached;
use crate::worker::watched;

#[pyclass(frozen)]
pub(crate) struct Settings(pub embed::Settings);

#[pymethods]
impl Settings {
    #[new]
    fn new(
        file: Option<PathBuf>,
        table: Option<Vec<String>>,
        overrides: Vec<String>,
        stand_ins: Vec<(String, PathBuf)>,
    ) -> Self {
        Self(embed::Settings { file, table, overrides, stand_ins })
    }
}

#[pyclass(frozen)]
pub(crate) struct Runs(pub embed::Runs);

#[pymethods]
impl Runs {
    #[getter]
    fn notes(&self) -> Vec<String> {
        self.0.notes.clone()
    }

    fn results(&self) -> PyResult<String> {
        self.0.results().map_err(raise)
    }

    /// The rows of one run, as CSV.
    fn requests<'py>(&self, py: Python<'py>, index: usize) -> Option<Bound<'py, PyBytes>> {
        Some(PyBytes::new(py, self.0.requests.get(index)?.as_ref()?))
    }

    fn theory(&self, py: Python<'_>) -> PyResult<Vec<BTreeMap<String, f64>>> {
        detached(py, || self.0.theory())
    }

    fn write_report(&self, py: Python<'_>, path: PathBuf, only: Option<usize>) -> PyResult<()> {
        detached(py, || self.0.write_report(&path, only))?.map_err(raise)
    }
}

#[pyfunction]
pub(crate) fn run(
    settings: &Settings,
    registry: &Registry,
    mode: String,
    capture: Option<PathBuf>,
    requests: Option<PathBuf>,
    allow_commands: bool,
    progress: &Bound<'_, PyAny>,
) -> PyResult<Runs> {
    let settings = settings.0.clone();
    let work = move |registry: &_, watch: &_| {
        embed::run(
            &settings,
            registry,
            &mode,
            embed::Files { capture, requests },
            allow_commands,
            watch,
        )
    };
    watched(progress.py(), registry, Some(progress), work).map(Runs)
}

#[pyfunction]
pub(crate) fn check(py: Python<'_>, settings: &Settings, registry: &Registry) -> PyResult<()> {
    let settings = settings.0.clone();
    watched(py, registry, None, move |registry, _| embed::check(&settings, registry))
}

#[pyfunction]
pub(crate) fn compare(
    settings: &Settings,
    registry: &Registry,
    names: Vec<String>,
    progress: &Bound<'_, PyAny>,
) -> PyResult<Runs> {
    let settings = settings.0.clone();
    let work = move |registry: &_, watch: &_| embed::compare(&settings, registry, &names, watch);
    watched(progress.py(), registry, Some(progress), work).map(Runs)
}

#[pyclass(frozen)]
pub(crate) struct Study(Arc<embed::Study>, Registry);

#[pymethods]
impl Study {
    #[new]
    fn new(
        py: Python<'_>,
        settings: &Settings,
        registry: &Registry,
        out: PathBuf,
        full: bool,
        any_build: bool,
    ) -> PyResult<Self> {
        let settings = settings.0.clone();
        let open = move |registry: &ndnemu::Registry, _: &_| {
            embed::Study::open(&settings, registry.clone(), &out, full, any_build)
        };
        Ok(Self(watched(py, registry, None, open)?.into(), registry.clone()))
    }

    #[getter]
    fn missing(&self) -> Vec<String> {
        self.0.missing().to_vec()
    }

    #[getter]
    fn reused(&self) -> usize {
        self.0.reused()
    }

    fn run(&self, threads: Option<usize>, progress: &Bound<'_, PyAny>) -> PyResult<()> {
        let study = Arc::clone(&self.0);
        watched(progress.py(), &self.1, Some(progress), move |_, watch| study.run(threads, watch))
    }

    fn job(&self, key: &str) -> PyResult<(String, Vec<(String, PathBuf)>)> {
        self.0.job(key).map_err(raise)
    }

    fn save(&self, key: &str, record: &str) -> PyResult<()> {
        self.0.save(key, record).map_err(raise)
    }

    fn conclude(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        detached(py, || self.0.conclude())?.map_err(raise)
    }
}

#[pyfunction]
pub(crate) fn work(
    job: String,
    stand_ins: Vec<(String, PathBuf)>,
    registry: &Registry,
    progress: &Bound<'_, PyAny>,
) -> PyResult<String> {
    watched(progress.py(), registry, Some(progress), move |registry, watch| {
        embed::work(&job, &stand_ins, registry, watch)
    })
}

#[pyfunction]
pub(crate) fn fingerprint(py: Python<'_>, path: PathBuf) -> PyResult<String> {
    detached(py, || embed::fingerprint(&path))?.map_err(raise)
}

#[pyfunction]
pub(crate) fn main(py: Python<'_>, arguments: Vec<OsString>, load: Py<PyAny>) -> u8 {
    let load = |plugins: &[PathBuf]| {
        Python::attach(|py| {
            let loaded = load.bind(py).call1((plugins,));
            let registry =
                loaded.and_then(|it| Ok(it.cast::<Registry>()?.borrow().library.clone()));
            registry.map_err(|error| Error::input(error.value(py)))
        })
    };
    py.detach(|| embed::run_command(arguments, &load))
}
