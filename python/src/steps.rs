//! Runs that wait for their caller: between steps, or in a hook that has asked.
//!
//! A virtual run cannot leave the thread that it started on, so each has a thread of its own.

use std::any::Any;
use std::path::PathBuf;
use std::sync::Arc;

use ndnemu::embed::{self, Agent};
use ndnemu::{Error, Question, Time};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::RunError;
use crate::hooks::Instance;
use crate::registry::Registry;
use crate::runs::{Runs, Settings};
use crate::worker::{Caller, Worker};

type Answer = Box<dyn Any + Send>;
type Step = Box<dyn FnOnce(&mut embed::Steps) -> Result<Answer, Error> + Send>;

enum Order {
    Step(Step),
    Finish,
}

fn take_orders(mut steps: embed::Steps, mut caller: Caller<Order, Answer>) {
    caller.answer(Ok(Box::new(())));
    while let Some(order) = caller.next_order() {
        match order {
            Order::Step(step) => caller.answer(step(&mut steps)),
            Order::Finish => {
                return caller.answer(steps.finish().map(|runs| Box::new(runs) as Answer));
            }
        }
    }
}

/// What `ndnemu.SteppedRun` is made of.
#[pyclass]
pub(crate) struct Steps(Worker<Order, Answer>);

impl Steps {
    fn order<T: 'static>(&mut self, py: Python<'_>, order: Order) -> PyResult<T> {
        let answer = self.0.ask(py, Some(order), None)?.downcast();
        answer
            .map(|answer| *answer)
            .map_err(|_| RunError::new_err("the run has answered another question"))
    }

    fn step<T: Send + 'static>(
        &mut self,
        py: Python<'_>,
        step: impl FnOnce(&mut embed::Steps) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        self.order(py, Order::Step(Box::new(|steps| Ok(Box::new(step(steps)?)))))
    }
}

#[pymethods]
impl Steps {
    #[new]
    fn new(
        py: Python<'_>,
        settings: &Settings,
        registry: &Registry,
        capture: Option<PathBuf>,
        requests: Option<PathBuf>,
    ) -> PyResult<Self> {
        let (settings, files) = (settings.0.clone(), embed::Files { capture, requests });
        let mut worker = Worker::spawn(py, registry, move |library, caller| {
            match embed::Steps::start(&settings, library, files, &caller.watch) {
                Ok(steps) => take_orders(steps, caller),
                Err(error) => caller.answer(Err(error)),
            }
        })?;
        worker.ask(py, None, None).inspect_err(|_| worker.close(py))?;
        Ok(Self(worker))
    }

    /// Returns whether the run is over.
    fn run_until(&mut self, py: Python<'_>, time: f64) -> PyResult<bool> {
        if !(0.0..f64::INFINITY).contains(&time) {
            return Err(PyValueError::new_err(format!("a run cannot go until {time} s")));
        }
        self.step(py, move |steps| {
            steps.0.run_until(Time::from_secs_f64(time)).map(|()| steps.0.is_over())
        })
    }

    fn so_far(&mut self, py: Python<'_>) -> PyResult<Runs> {
        self.step(py, embed::Steps::so_far).map(Runs)
    }

    fn table(&mut self, py: Python<'_>, node: String, table: String) -> PyResult<String> {
        self.step(py, move |steps| steps.0.table(&node, &table))
    }

    /// Those of a node's strategies and policies that are Python's.
    fn instances(&mut self, py: Python<'_>, node: String) -> PyResult<Vec<Py<PyAny>>> {
        let objects = |any: &dyn Any| {
            let instance = any.downcast_ref::<Instance>();
            instance.map(|it| Python::attach(|py| it.objects(py))).unwrap_or_default()
        };
        self.step(py, move |steps| steps.instances(&node, objects))
    }

    fn event(&mut self, py: Python<'_>, keys: Vec<String>) -> PyResult<()> {
        self.step(py, move |steps| steps.event(&keys))
    }

    fn finish(&mut self, py: Python<'_>) -> PyResult<Runs> {
        let runs = self.order(py, Order::Finish);
        self.0.join(py);
        runs.map(Runs)
    }

    fn close(&mut self, py: Python<'_>) {
        self.0.close(py);
    }
}

/// What an episode does next: a hook asks, or the run ends.
#[derive(IntoPyObject)]
enum Turn {
    /// The node's number and name, the time, the observation and the reward.
    Asked((usize, String, f64, Py<PyAny>, f64)),
    Ended(Runs),
}

/// One run of `ndnemu.gym.Env`.
#[pyclass]
pub(crate) struct Episode(Worker<Py<PyAny>, Turn>);

#[pymethods]
impl Episode {
    #[new]
    fn new(py: Python<'_>, settings: &Settings, registry: &Registry, seed: u64) -> PyResult<Self> {
        let mut settings = settings.0.clone();
        settings.overrides.push(format!("seed={seed}"));
        let work = move |library: &_, mut caller: Caller<Py<PyAny>, Turn>| {
            let (answers, watch) = (caller.answers.clone(), Arc::clone(&caller.watch));
            let agent = |names: Vec<String>| {
                Agent::new(move |question: Question<Py<PyAny>>| {
                    let Question { node, time, observation, reward, .. } = question;
                    let turn = Turn::Asked((
                        node.index(),
                        names[node.index()].clone(),
                        time.as_secs_f64(),
                        observation,
                        reward,
                    ));
                    let caller = &mut caller;
                    // The hook holds the interpreter's lock, which the caller needs to choose an action.
                    let wait = move || {
                        caller.answer(Ok(turn));
                        caller.next_order()
                    };
                    Python::attach(|py| py.detach(wait))
                        .ok_or_else(|| "the episode has been ended".into())
                })
            };
            let runs = embed::run_with_agent(&settings, library, agent, &watch);
            drop(answers.send(runs.map(|runs| Turn::Ended(Runs(runs)))));
        };
        Worker::spawn(py, registry, work).map(Self)
    }

    fn first_turn(&mut self, py: Python<'_>) -> PyResult<Turn> {
        self.0.ask(py, None, None)
    }

    fn next_turn(&mut self, py: Python<'_>, action: Py<PyAny>) -> PyResult<Turn> {
        self.0.ask(py, Some(action), None)
    }

    fn close(&mut self, py: Python<'_>) {
        self.0.close(py);
    }
}
