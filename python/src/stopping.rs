//! Stops runs on any thread at Ctrl-C, and before the interpreter ends.
//!
//! Python tells only its main thread of a signal. And it kills any thread that asks for its lock
//! once it has begun to end, which aborts the process if that thread is in Rust.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyKeyboardInterrupt, PySystemExit};
use pyo3::prelude::*;
use signal_hook::SigId;
use signal_hook::consts::SIGINT;

/// A hook that sleeps or spins must not keep the interpreter from ending.
const PATIENCE: Duration = Duration::from_secs(10);

static IS_EXITING: AtomicBool = AtomicBool::new(false);
static BUSY: AtomicUsize = AtomicUsize::new(0);

/// Held by whatever has let go of the interpreter's lock in Rust, and will take it again.
pub(crate) struct Busy(());

impl Busy {
    pub(crate) fn new() -> PyResult<Self> {
        check_exit()?;
        BUSY.fetch_add(1, SeqCst);
        Ok(Self(()))
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        BUSY.fetch_sub(1, SeqCst);
    }
}

pub(crate) fn is_exiting() -> bool {
    IS_EXITING.load(SeqCst)
}

/// The error is the one that ends a thread in silence.
pub(crate) fn check_exit() -> PyResult<()> {
    if is_exiting() { Err(PySystemExit::new_err(())) } else { Ok(()) }
}

/// Does some work without the interpreter's lock.
pub(crate) fn detached<T: Send>(py: Python<'_>, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    let _busy = Busy::new()?;
    Ok(py.detach(work))
}

/// For `atexit`: has the work that is under way stop, and waits for that.
#[pyfunction]
pub(crate) fn stop_all(py: Python<'_>) {
    if BUSY.load(SeqCst) == 0 {
        return;
    }
    IS_EXITING.store(true, SeqCst);
    let began = Instant::now();
    while BUSY.load(SeqCst) > 0 && began.elapsed() < PATIENCE {
        py.detach(|| std::thread::sleep(Duration::from_millis(5)));
    }
}

/// Hears Ctrl-C on the thread that made it, whichever that is.
pub(crate) struct CtrlC {
    was_pressed: Arc<AtomicBool>,
    /// The main thread needs none.
    listener: Option<SigId>,
}

impl CtrlC {
    pub(crate) fn listen(py: Python<'_>) -> PyResult<Self> {
        let (signal, threading) = (py.import("signal")?, py.import("threading")?);
        let is_main =
            threading.call_method0("current_thread")?.is(threading.call_method0("main_thread")?);
        // A program with a handler of its own may mean something else by the signal.
        let means_stop =
            signal.call_method1("getsignal", (SIGINT,))?.is(signal.getattr("default_int_handler")?);
        let mut ctrl_c = Self { was_pressed: Arc::default(), listener: None };
        if !is_main && means_stop {
            // Python's own handler is still called. It counts on system calls being interrupted.
            ctrl_c.listener =
                Some(signal_hook::flag::register(SIGINT, ctrl_c.was_pressed.clone())?);
            signal.call_method1("siginterrupt", (SIGINT, true))?;
        }
        Ok(ctrl_c)
    }

    /// An error once for each time that it is pressed.
    pub(crate) fn check(&self, py: Python<'_>) -> PyResult<()> {
        py.check_signals()?;
        if self.was_pressed.swap(false, SeqCst) {
            Err(PyKeyboardInterrupt::new_err(()))
        } else {
            Ok(())
        }
    }
}

impl Drop for CtrlC {
    fn drop(&mut self) {
        self.listener.map(signal_hook::low_level::unregister);
    }
}
