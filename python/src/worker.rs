//! A thread that works for a caller in Python, who stays free to hear Ctrl-C and show progress.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use ndnemu::Error;
use ndnemu::embed::Watch;
use pyo3::prelude::*;

use crate::hooks::Alerts;
use crate::registry::{Registry, pause};
use crate::stopping::{Busy, CtrlC, check_exit, is_exiting};
use crate::{RunError, raise};

const GLANCE: Duration = Duration::from_millis(100);
/// That of a main thread, which a strategy's recursion may count on.
const STACK: usize = 8 << 20;
/// Waking an idle core takes longer than a learner's whole step, so a thread stays awake this long.
const WAKEFUL: Duration = Duration::from_micros(200);

/// Waits for the other thread's next message, for a [`GLANCE`].
fn receive<T>(messages: &Receiver<T>) -> Result<T, RecvTimeoutError> {
    let began = Instant::now();
    while began.elapsed() < WAKEFUL {
        match messages.try_recv() {
            Ok(message) => return Ok(message),
            Err(_) => std::thread::yield_now(),
        }
    }
    messages.recv_timeout(GLANCE)
}

/// The thread's end of its dealings with the caller.
pub(crate) struct Caller<In, Out> {
    orders: Receiver<In>,
    pub answers: Sender<Result<Out, Error>>,
    pub watch: Arc<Watch>,
}

impl<In, Out> Caller<In, Out> {
    /// Waits for the next order. `None` once the caller has gone, or the interpreter is ending.
    pub(crate) fn next_order(&mut self) -> Option<In> {
        loop {
            match receive(&self.orders) {
                Err(RecvTimeoutError::Timeout) if !is_exiting() => {}
                received => return received.ok(),
            }
        }
    }

    pub(crate) fn answer(&self, answer: Result<Out, Error>) {
        drop(self.answers.send(answer));
    }
}

/// The caller's end. It sends orders of type `In`, and waits for answers of type `Out`.
pub(crate) struct Worker<In, Out> {
    orders: Option<Sender<In>>,
    /// Python may move an object between threads, so it must be `Sync`.
    answers: Mutex<Receiver<Result<Out, Error>>>,
    /// `None` once it has ended, or has been left behind.
    thread: Option<JoinHandle<()>>,
    watch: Arc<Watch>,
    alerts: Arc<Alerts>,
    ctrl_c: CtrlC,
}

impl<In: Send + 'static, Out: Send + 'static> Worker<In, Out> {
    pub(crate) fn spawn(
        py: Python<'_>,
        registry: &Registry,
        work: impl FnOnce(&ndnemu::Registry, Caller<In, Out>) + Send + 'static,
    ) -> PyResult<Self> {
        let (watch, orders, answers) = (Watch::new(pause), mpsc::channel(), mpsc::channel());
        let caller = Caller { orders: orders.1, answers: answers.0, watch: Arc::clone(&watch) };
        let (library, busy, ctrl_c) = (registry.library.clone(), Busy::new()?, CtrlC::listen(py)?);
        let thread = std::thread::Builder::new().stack_size(STACK).spawn(move || {
            work(&library, caller);
            drop((library, busy));
        })?;
        let (orders, answers, alerts) =
            (Some(orders.0), answers.1.into(), Arc::clone(&registry.alerts));
        Ok(Self { orders, answers, thread: Some(thread), watch, alerts, ctrl_c })
    }

    /// Sends an order, if there is one, and waits for the next answer.
    ///
    /// After Ctrl-C it waits for the work to wind down, and after a second it leaves it behind.
    pub(crate) fn ask(
        &mut self,
        py: Python<'_>,
        mut order: Option<In>,
        progress: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Out> {
        let (_waiting, mut interruption) = (Busy::new()?, None);
        let orders =
            self.orders.as_ref().ok_or_else(|| RunError::new_err("the run has been closed"))?;
        let answer = loop {
            let answers = self.answers.get_mut().unwrap_or_else(PoisonError::into_inner);
            let order = order.take();
            // The thread will want the interpreter's lock as soon as it has the order.
            match py.detach(move || {
                order.map(|order| orders.send(order));
                receive(answers)
            }) {
                Ok(answer) => break answer,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(RunError::new_err("the run crashed"));
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
            let tell = || {
                progress
                    .filter(|_| interruption.is_none())
                    .map(|it| it.call1(self.watch.position()))
            };
            if let Err(error) =
                check_exit().and_then(|()| self.ctrl_c.check(py)).and_then(|()| tell().transpose())
            {
                self.interrupt();
                if let Some(first) = interruption.replace(error) {
                    (self.orders, self.thread) = (None, None);
                    return Err(first);
                }
            }
        };
        interruption.map_or_else(check_exit, Err)?;
        answer.map_err(|error| {
            let error = raise(error);
            error.set_cause(py, self.take_cause());
            error
        })
    }

    /// Ends the work wherever it is, and waits for the thread.
    pub(crate) fn close(&mut self, py: Python<'_>) {
        if self.thread.is_some() {
            self.interrupt();
            self.join(py);
            // The registry may serve another run.
            self.alerts.is_interrupted.store(false, Relaxed);
            self.take_cause();
        }
    }

    /// For a thread that has given its last answer.
    pub(crate) fn join(&mut self, py: Python<'_>) {
        let (_waiting, thread) = (Busy::new(), self.thread.take());
        self.orders = None;
        py.detach(|| thread.map(JoinHandle::join));
    }

    fn interrupt(&self) {
        self.watch.stop();
        self.alerts.is_interrupted.store(true, Relaxed);
    }

    fn take_cause(&self) -> Option<PyErr> {
        self.alerts.cause.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

/// Does one piece of work on a thread of its own.
pub(crate) fn watched<T: Send + 'static>(
    py: Python<'_>,
    registry: &Registry,
    progress: Option<&Bound<'_, PyAny>>,
    work: impl FnOnce(&ndnemu::Registry, &Arc<Watch>) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let mut worker = Worker::<(), T>::spawn(py, registry, |library, caller| {
        caller.answer(work(library, &caller.watch));
    })?;
    let result = worker.ask(py, None, progress);
    worker.join(py);
    result
}
