//! `ndnemu._native`, which lends the library to Python and Python's classes to the library.

mod application;
mod call;
mod context;
mod figures;
mod forwarding;
mod hooks;
mod kit;
mod motion;
mod packet;
mod registry;
mod routing;
mod runs;
mod steps;
mod stopping;
mod worker;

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
        forwarding::{Admission, FaceId, NextHop, NextHops, PitEntry},
        kit::{CongestionWindow, Popularity, Queues, Ranking, RoundTrips, Zipf, combine, unit},
        motion::{Motion, Reception},
        packet::{Header, Item, Message, Name, Note},
        registry::Registry,
        routing::Routing,
        runs::{Runs, Settings, Study, check, compare, fingerprint, main, run, work},
        steps::{Episode, Steps},
        stopping::stop_all,
    };

    #[pymodule_export]
    #[expect(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
