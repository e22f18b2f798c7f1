//! `Application` for the instances of Python's classes, and the `app` that their hooks are given.

use std::borrow::Cow;

use ndnemu::embed::AppExt;
use ndnemu::{Application, NackReason};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::call::Call;
use crate::context::seconds;
use crate::figures::Amount;
use crate::forwarding::NACK_REASONS;
use crate::hooks::{Args, Instance, named};
use crate::packet::{AnyName, Name};

impl Application for Instance {
    fn on_start(&mut self, app: &mut ndnemu::App<'_>) {
        self.check_birth();
        self.run(&self.hooks.on_start, app, |it| it.call((App::of(it),)).map(drop));
    }

    fn on_timer(&mut self, app: &mut ndnemu::App<'_>, token: u64) {
        self.run(&self.hooks.on_timer, app, |it| it.call((App::of(it), token)).map(drop));
    }

    fn on_interest(&mut self, app: &mut ndnemu::App<'_>, interest: &ndnemu::Interest) {
        self.run(&self.hooks.on_interest, app, |it| {
            let app = App { interest: Some(interest.clone()), ..App::of(it) };
            it.call((app, named(&interest.name))).map(drop)
        });
    }

    fn on_data(&mut self, app: &mut ndnemu::App<'_>, name: &ndnemu::Name, data: &ndnemu::Data<'_>) {
        self.run(&self.hooks.on_data, app, |it| {
            it.call((App::of(it), named(name), Data::of(it.py, data)?)).map(drop)
        });
    }

    fn on_nack(&mut self, app: &mut ndnemu::App<'_>, name: &ndnemu::Name, reason: NackReason) {
        let reason = NACK_REASONS.iter().find(|it| it.1 == reason).map_or("unspecified", |it| it.0);
        self.run(&self.hooks.on_nack, app, |it| {
            it.call((App::of(it), named(name), reason)).map(drop)
        });
    }

    fn on_timeout(&mut self, app: &mut ndnemu::App<'_>, name: &ndnemu::Name) {
        self.run(&self.hooks.on_timeout, app, |it| it.call((App::of(it), named(name))).map(drop));
    }

    /// The package has wrapped the class's own hook in one that returns text.
    fn on_end(&mut self, app: &mut ndnemu::App<'_>) -> Option<String> {
        self.run(&self.hooks.on_end, app, |it| it.call((App::of(it),))?.extract())?
    }
}

/// An application's end of its face. It is good only until the hook returns. Times are in seconds.
#[pyclass(frozen, module = "ndnemu")]
pub(crate) struct App {
    call: Call,
    interest: Option<ndnemu::Interest>,
}

impl App {
    fn of(arguments: Args<'_>) -> Self {
        Self { call: arguments.call, interest: None }
    }

    /// For a call that has limits.
    fn attempt<R>(
        &self,
        work: impl FnOnce(&mut ndnemu::App<'_>) -> Result<R, String>,
    ) -> PyResult<R> {
        self.call.app(work)?.map_err(PyValueError::new_err)
    }
}

#[pymethods]
impl App {
    /// The most bytes that a Data's name and content may have together.
    #[classattr]
    const MAX_DATA: usize = ndnemu::App::MAX_DATA;

    /// The number of the node on which it runs: its position in the topology.
    #[getter]
    fn node(&self) -> PyResult<usize> {
        self.call.app(|app| app.node().index())
    }

    /// That node's name.
    #[getter]
    fn node_name(&self) -> PyResult<String> {
        self.call.app(|app| app.node_name().to_owned())
    }

    /// The time since the run began, as a scenario's `start` and `at` count it.
    #[getter]
    fn now(&self) -> PyResult<f64> {
        self.call.app(|app| app.now().as_secs_f64())
    }

    /// In `on_interest`: the Interest, with its flags and parameters.
    #[getter]
    fn interest(&self, py: Python<'_>) -> PyResult<Interest> {
        let absent = || PyRuntimeError::new_err("only on_interest has an Interest");
        let interest = self.interest.as_ref().ok_or_else(absent)?;
        Ok(Interest {
            name: Py::new(py, named(&interest.name))?,
            lifetime: interest.lifetime.as_secs_f64(),
            can_be_prefix: interest.can_be_prefix,
            must_be_fresh: interest.must_be_fresh,
            parameters: PyBytes::new(py, &interest.parameters).unbind(),
        })
    }

    /// A uniform number in [0, 1) from this instance's own stream, which the scenario's seed fixes.
    fn random(&self) -> PyResult<f64> {
        self.call.app(|app| app.random())
    }

    /// Have `on_timer` called once. Setting a token again moves its timer, and `math.inf` cancels it.
    #[pyo3(signature = (after, token = 0))]
    fn set_timer(&self, after: f64, token: u64) -> PyResult<()> {
        let after = seconds(after, "a timer cannot be set for")?;
        self.attempt(|app| app.try_set_timer(after, token))
    }

    /// Have the node's radio send a frame of so many bytes, to one node by its number or else to all.
    #[pyo3(signature = (size, to = None))]
    fn send_beacon(&self, size: usize, to: Option<u32>) -> PyResult<()> {
        let to =
            to.map(|number| <ndnemu::NodeId as ndnemu::embed::NodeIdExt>::new(number as usize));
        self.attempt(|app| app.try_send_beacon(size, to))
    }

    /// Send one Interest, which ends in `on_data`, `on_nack` or `on_timeout`.
    ///
    /// Returns the name that those will be given, which has the digest of any parameters. Returns
    /// None, and sends nothing, if `consumer.outstanding` other names are waiting.
    #[pyo3(signature = (name, lifetime = 4.0, *, can_be_prefix = false, must_be_fresh = false, parameters = None))]
    fn express(
        &self,
        name: AnyName,
        lifetime: f64,
        can_be_prefix: bool,
        must_be_fresh: bool,
        parameters: Option<Cow<'_, [u8]>>,
    ) -> PyResult<Option<Name>> {
        let mut interest = ndnemu::Interest::new(name.0);
        interest.lifetime = seconds(lifetime, "an Interest cannot live for")?;
        (interest.can_be_prefix, interest.must_be_fresh) = (can_be_prefix, must_be_fresh);
        interest.parameters = parameters.unwrap_or_default().into();
        Ok(self.attempt(|app| app.try_express(interest))?.map(Name))
    }

    /// Have the Interests under a prefix come to `on_interest`, from every node.
    fn register(&self, prefix: AnyName) -> PyResult<()> {
        self.attempt(|app| app.try_register(&prefix.0))
    }

    /// Take a prefix back. Stopping takes back all.
    fn withdraw(&self, prefix: AnyName) -> PyResult<()> {
        self.call.app(|app| app.withdraw(&prefix.0))
    }

    /// Answer the Interests that wait at this node for a name, now or in a later hook.
    ///
    /// For `freshness` seconds, a cached copy also answers Interests that have MustBeFresh.
    #[pyo3(signature = (name, content, freshness = 0.0))]
    fn put(&self, name: AnyName, content: Cow<'_, [u8]>, freshness: f64) -> PyResult<()> {
        let freshness = seconds(freshness, "a Data cannot be fresh for")?;
        self.attempt(|app| app.try_put(&name.0, &content, freshness))
    }

    /// Add to a counter of your own, which is in the application's row and is the metric `counter.NAME`.
    #[pyo3(signature = (counter, amount = Amount::Whole(1)), text_signature = "($self, counter, amount=1)")]
    fn count(&self, counter: &str, amount: Amount) -> PyResult<()> {
        match amount {
            Amount::Whole(amount) => self.call.app(|app| app.count(counter, amount)),
            Amount::Fraction(amount) => self.attempt(|app| app.try_add(counter, amount)),
        }
    }

    /// Record one value of a quantity, which gives the metrics `sample.NAME.mean`, `.p95` and others.
    fn sample(&self, name: &str, value: f64) -> PyResult<()> {
        self.attempt(|app| app.try_sample(name, value))
    }

    /// Ask the agent of an `ndnemu.gym.Env` for an action. No time passes until it has answered.
    ///
    /// `reward` is what its earlier actions have earned since the last question.
    #[pyo3(signature = (observation, reward = 0.0))]
    fn ask(&self, observation: Py<PyAny>, reward: f64) -> PyResult<Py<PyAny>> {
        self.call.app(|app| app.try_ask(observation, reward))?.map_err(PyRuntimeError::new_err)
    }

    /// Say what a level, such as "window", is from now on. The results have its mean over time.
    fn set_gauge(&self, gauge: &str, level: f64) -> PyResult<()> {
        self.attempt(|app| app.try_set_gauge(gauge, level))
    }

    /// End the application when this hook has returned and what it has sent has left.
    fn stop(&self) -> PyResult<()> {
        self.call.app(|app| app.stop())
    }
}

/// An Interest that has come to an application.
#[pyclass(frozen, get_all, module = "ndnemu")]
pub(crate) struct Interest {
    /// What it asks for. With parameters, this ends in their digest.
    name: Py<Name>,
    /// How long the network waits for the Data.
    lifetime: f64,
    /// Whether a Data with a longer name may answer.
    can_be_prefix: bool,
    /// Whether a cache may answer only with a Data that is still fresh.
    must_be_fresh: bool,
    /// The consumer's input, which is empty if there is none.
    parameters: Py<PyBytes>,
}

/// The answer to an Interest. It can be kept.
#[pyclass(frozen, get_all, module = "ndnemu")]
pub(crate) struct Data {
    /// Its own name, which with CanBePrefix may be longer than the Interest's.
    name: Py<Name>,
    /// What its producer has put in it.
    content: Py<PyBytes>,
    /// How long a cache takes it for fresh.
    freshness: f64,
    /// The links that it has crossed, from the cache or the producer that answered.
    hop_count: u32,
    /// The time since it left its producer, with all that it has spent in caches.
    age: f64,
    /// Whether a link on its way has given it a congestion mark.
    is_marked: bool,
    /// Whether a cache has answered, and not the producer.
    is_from_cache: bool,
    /// The time since the first Interest for the name.
    latency: f64,
}

impl Data {
    fn of(py: Python<'_>, data: &ndnemu::Data<'_>) -> PyResult<Self> {
        Ok(Self {
            name: Py::new(py, named(data.name()))?,
            content: PyBytes::new(py, data.content()).unbind(),
            freshness: data.freshness().as_secs_f64(),
            hop_count: data.hop_count(),
            age: data.age().as_secs_f64(),
            is_marked: data.is_marked(),
            is_from_cache: data.is_from_cache(),
            latency: data.latency().as_secs_f64(),
        })
    }
}
