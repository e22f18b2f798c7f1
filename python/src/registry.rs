//! The library's registry, with Python's classes in it.

use std::cell::Cell;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use ndnemu::{Error, Params, embed};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::forwarding::{PATHS, choose};
use crate::hooks::{Alerts, Instance, Maker};

thread_local!(static HOLDS_LOCK: Cell<bool> = const { Cell::new(false) });

/// Holds the interpreter's lock through a run. Python still lets other threads in during hooks.
fn enclose(run: &mut dyn FnMut()) {
    HOLDS_LOCK.set(true);
    Python::attach(|_| run());
    HOLDS_LOCK.set(false);
}

/// Lets other threads in, should a run that holds the lock call no hook for long.
pub(crate) fn pause() {
    if HOLDS_LOCK.get() {
        Python::attach(|py| py.detach(|| ()));
    }
}

/// A parameter's name, the name of its Python type, and its default.
type Param = (String, String, String);

fn arguments(declared: &[Param], params: &Params) -> Result<Py<PyDict>, Error> {
    Python::attach(|py| {
        let arguments = PyDict::new(py);
        for (name, kind, _) in declared {
            let added = match kind.as_str() {
                "bool" => arguments.set_item(name, params.flag(name)?),
                "str" => arguments.set_item(name, params.text(name)?),
                "Path" => arguments.set_item(name, PathBuf::from(params.text(name)?)),
                "timedelta" => {
                    arguments.set_item(name, Duration::from_nanos(params.time(name)?.as_nanos()))
                }
                // `gain=1` does not say that 0.5 is wrong.
                _ => match (params.whole(name), params.number(name)?) {
                    (Ok(whole), _) if kind == "int" => arguments.set_item(name, whole),
                    (_, it) if kind == "int" && it.fract() == 0.0 && it < 0.0 => {
                        arguments.set_item(name, it as i64)
                    }
                    (_, number) => arguments.set_item(name, number),
                },
            };
            added.map_err(|why| params.error(name, why))?;
        }
        Ok(arguments.unbind())
    })
}

#[pyclass]
#[derive(Clone)]
pub(crate) struct Registry {
    pub library: ndnemu::Registry,
    pub alerts: Arc<Alerts>,
}

#[pymethods]
impl Registry {
    #[new]
    fn new(command: Vec<OsString>, library: PathBuf) -> Self {
        Self { library: embed::registry(command, library), alerts: Arc::default() }
    }

    fn names(&self) -> Vec<String> {
        embed::names(&self.library)
    }

    fn forwarding_names(&self) -> Vec<String> {
        embed::forwarding_names(&self.library)
    }

    fn set_plugins(&mut self, paths: Vec<PathBuf>) {
        embed::set_plugins(&mut self.library, paths);
    }

    #[expect(clippy::too_many_arguments, reason = "Python gives them by name")]
    fn add(
        &mut self,
        name: &str,
        summary: &str,
        base: &str,
        params: Vec<Param>,
        capabilities: Vec<String>,
        paths: &str,
        code: String,
        make: Py<PyAny>,
    ) -> PyResult<()> {
        let paths = choose("paths", paths, &PATHS)?;
        let (declared, make, alerts) = (params.clone(), Arc::new(make), Arc::clone(&self.alerts));
        let configure = move |given: &Params| {
            let (make, alerts) = (Arc::clone(&make), Arc::clone(&alerts));
            Ok(Instance::prototype(Arc::new(Maker {
                make,
                params: arguments(&declared, given)?,
                alerts,
                paths,
            })))
        };
        let registration = match base {
            "Application" => self.library.application(name, summary, configure),
            "Forwarding" => self.library.forwarding(name, summary, configure),
            "Replacement" => self.library.replacement(name, summary, configure),
            _ => self.library.placement(name, summary, configure),
        };
        for (name, kind, default) in &params {
            registration.param(name, default, &format!("A Python {kind}"));
        }
        for capability in capabilities {
            match capability.as_str() {
                "answers_directly" => registration.answers_directly(),
                "needs_answers" => registration.needs_answers(),
                "needs_object_size" => registration.needs_object_size(),
                _ => registration.routes_to_any_node(),
            };
        }
        embed::interpreted(registration, code, enclose);
        Ok(())
    }
}
