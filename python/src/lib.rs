//! `ndnemu._native`, which lends the library to Python and Python's classes to the library.

mod application;
mod call;
mod context;
mod hooks;
mod packet;
mod registry;
mod routing;
mod runs;
mod stopping;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

pyo3::create_exception!(
    ndnemu,
    RunError,
    PyRuntimeError,
    "A run has failed. If a hook has raised an exception, this has its traceback, node and time."
);

fn raise(error: ndnemu::Error) -> PyErr {
    if error.is_bad_input() {
        PyValueError::new_err(error.to_string())
    } else {
        RunError::new_err(error.to_string())
    }
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        RunError,
        application::{App, Data, Interest},
        context::{Context, LinkStatus, Route},
        packet::{Header, Item, Message, Name, Note},
        registry::Registry,
        routing::Routing,
        runs::{Runs, Settings, Study, compare, fingerprint, main, run, work},
        stopping::stop_all,
    };

    #[pymodule_export]
    #[expect(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
