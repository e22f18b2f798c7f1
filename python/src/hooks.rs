//! The library's traits, for the instances of Python's classes.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};

use ndnemu::embed::Raised;
use ndnemu::{Context, Header, Item, Message, Name, Note, Paths, Placement, Replacement};
use pyo3::call::PyCallArgs;
use pyo3::exceptions::{PyKeyboardInterrupt, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::call::{Call, Lender};
use crate::stopping::check_exit;
use crate::{context, packet};

/// What the hooks of a run and its caller have to tell each other.
#[derive(Default)]
pub(crate) struct Alerts {
    /// The first exception that a hook has raised, which becomes the cause of the run's error.
    pub cause: Mutex<Option<PyErr>>,
    /// A run looks for Ctrl-C only now and then, which is too seldom where hooks are slow.
    pub is_interrupted: AtomicBool,
}

/// A class, and the parameters that a scenario gives it.
pub(crate) struct Maker {
    pub make: Arc<Py<PyAny>>,
    pub params: Py<PyDict>,
    pub alerts: Arc<Alerts>,
    /// For a forwarding strategy.
    pub paths: Paths,
}

macro_rules! hooks {
    ($($name:ident)*) => {
        /// The methods that an instance defines.
        #[derive(Default)]
        pub(crate) struct Hooks {
            $(pub $name: Option<Py<PyAny>>,)*
        }

        impl Hooks {
            fn of(methods: &Bound<'_, PyDict>) -> PyResult<Box<Self>> {
                Ok(Box::new(Self { $($name: methods.get_item(stringify!($name))?.map(Bound::unbind),)* }))
            }
        }
    };
}

hooks!(
    steer on_interest on_miss on_hit on_data on_copy on_overhear on_evict uses_cache
    on_request on_insert on_refresh evict on_remove on_message on_timer on_routes
    on_start on_nack on_timeout on_end forward on_satisfied on_unsatisfied
    broadcast_delay
);

/// One node's instance of a strategy, a policy or an application.
pub(crate) struct Instance {
    pub maker: Arc<Maker>,
    /// The instance in Python.
    object: Option<Py<PyAny>>,
    pub hooks: Box<Hooks>,
    policy: Option<Box<Instance>>,
    uses_cache: bool,
    /// What its constructor has raised. That ends the run at the first hook, which knows the node.
    stillborn: Option<PyErr>,
}

/// An instance in Python, and the hooks that it defines.
type Made<'py> = (Py<PyAny>, Bound<'py, PyDict>);

/// The registry makes each node's instance as a clone.
impl Clone for Instance {
    fn clone(&self) -> Self {
        let blank = || Self::prototype(Arc::clone(&self.maker));
        let made = Python::attach(|py| {
            let made = self.maker.make.bind(py).call1((&self.maker.params,))?;
            let (own, policy): (Made<'_>, Option<Made<'_>>) = made.extract()?;
            let wrap = |(object, hooks): Made<'_>| {
                PyResult::Ok(Self { object: Some(object), hooks: Hooks::of(&hooks)?, ..blank() })
            };
            Ok(Self { policy: policy.map(wrap).transpose()?.map(Box::new), ..wrap(own)? })
        });
        made.unwrap_or_else(|error| Self { stillborn: Some(error), ..blank() })
    }
}

/// Makes the arguments of one call.
#[derive(Clone, Copy)]
pub(crate) struct Args<'py> {
    pub py: Python<'py>,
    pub call: Call,
    hook: &'py Bound<'py, PyAny>,
}

impl<'py> Args<'py> {
    pub(crate) fn node(self) -> context::Context {
        context::Context(self.call)
    }

    fn header(self, fields: &Header, is_writable: bool) -> PyResult<Bound<'py, packet::Header>> {
        Bound::new(self.py, packet::Header { call: self.call, fields: *fields, is_writable })
    }

    fn item(self, item: &Item<'_>) -> PyResult<packet::Item> {
        Ok(packet::Item {
            name: Py::new(self.py, named(item.name))?,
            header: self.header(item.header, false)?.unbind(),
            freshness: item.freshness.as_secs_f64(),
            size: item.size,
        })
    }

    pub(crate) fn call(self, arguments: impl PyCallArgs<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.hook.call1(arguments)
    }

    /// Calls a hook that may change the header, and the note if there is one.
    fn edit(
        self,
        name: &Name,
        header: &mut Header,
        note: Option<&mut Note>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let lent = self.header(header, true)?;
        let answer = if let Some(note) = note {
            let kept = Bound::new(self.py, packet::Note { gain: note.gain, tag: note.tag })?;
            let answer = self.call((self.node(), named(name), &lent, &kept))?;
            let kept = kept.try_borrow()?;
            (note.gain, note.tag) = (kept.gain, kept.tag);
            answer
        } else {
            self.call((self.node(), named(name), &lent))?
        };
        *header = lent.try_borrow()?.fields;
        Ok(answer)
    }
}

pub(crate) fn named(name: &Name) -> packet::Name {
    packet::Name(name.clone())
}

/// A forgotten `return` must not pass for a no, nor a probability for a yes.
fn decision(answer: Bound<'_, PyAny>) -> PyResult<bool> {
    let decided = answer.extract::<bool>().or_else(|_| answer.extract::<i64>().map(|it| it != 0));
    decided.map_err(|_| {
        PyTypeError::new_err(format!("this hook must return True or False, not {answer:?}"))
    })
}

impl Instance {
    pub(crate) fn prototype(maker: Arc<Maker>) -> Self {
        Self {
            maker,
            object: None,
            hooks: Box::default(),
            policy: None,
            uses_cache: true,
            stillborn: None,
        }
    }

    /// `None` if the class does not define the hook, which then takes no lock.
    #[inline]
    pub(crate) fn run<R>(
        &self,
        hook: &Option<Py<PyAny>>,
        lender: &mut dyn Lender,
        work: impl FnOnce(Args<'_>) -> PyResult<R>,
    ) -> Option<R> {
        let hook = hook.as_ref()?;
        let result = Python::attach(|py| {
            check_exit()?;
            if self.maker.alerts.is_interrupted.load(Relaxed) {
                return Err(PyKeyboardInterrupt::new_err(()));
            }
            Call::with(lender, |call| work(Args { py, call, hook: hook.bind(py) }))
        });
        Some(result.unwrap_or_else(|error| self.fail(error)))
    }

    /// Ends the run as a panic in a hook does, but prints nothing.
    #[cold]
    fn fail(&self, error: PyErr) -> ! {
        let text = Python::attach(|py| {
            let trace = error.traceback(py).and_then(|it| it.format().ok()).unwrap_or_default();
            format!("{}{trace}{error}", if trace.is_empty() { "" } else { "\n" })
        });
        self.maker.alerts.cause.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
        std::panic::resume_unwind(Box::new(Raised(text)))
    }

    pub(crate) fn message(&self, node: &mut Context<'_>, message: &Message<'_>) {
        self.run(&self.hooks.on_message, node, |it| {
            let (sender, payload) =
                (message.from.index(), PyBytes::new(it.py, message.payload).unbind());
            it.call((it.node(), packet::Message { sender, hops: message.hops, payload })).map(drop)
        });
    }

    pub(crate) fn timer(&self, node: &mut Context<'_>, token: u64) {
        self.run(&self.hooks.on_timer, node, |it| it.call((it.node(), token)).map(drop));
    }

    /// The package has wrapped the class's own hook in one that returns text.
    pub(crate) fn end(&self, node: &mut Context<'_>) -> Option<String> {
        self.run(&self.hooks.on_end, node, |it| it.call((it.node(),))?.extract())?
    }

    /// The instance in Python, and that of its own policy.
    pub(crate) fn objects(&self, py: Python<'_>) -> Vec<Py<PyAny>> {
        let both = [Some(self), self.policy.as_deref()].into_iter().flatten();
        both.filter_map(|it| Some(it.object.as_ref()?.clone_ref(py))).collect()
    }

    /// The package counts what the containers in the instance's attributes hold.
    pub(crate) fn count_entries(&self) -> Option<usize> {
        Python::attach(|py| {
            let count = py.import("ndnemu._state").ok()?.getattr("count_entries").ok()?;
            count.call1((self.objects(py),)).ok()?.extract().ok()
        })
    }

    /// For the first hook.
    pub(crate) fn check_birth(&mut self) {
        if let Some(error) = self.stillborn.take() {
            self.fail(error);
        }
    }

    pub(crate) fn routes(&mut self, node: &mut Context<'_>) {
        self.check_birth();
        self.run(&self.hooks.on_routes, node, |it| it.call((it.node(),)).map(drop));
    }
}

impl Placement for Instance {
    fn steer(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header) {
        self.run(&self.hooks.steer, node, |it| it.edit(name, header, None).map(drop));
    }

    fn on_interest(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header) -> bool {
        self.run(&self.hooks.on_interest, node, |it| decision(it.edit(name, header, None)?))
            .unwrap_or(true)
    }

    fn on_miss(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        header: &mut Header,
        note: &mut Note,
    ) {
        self.run(&self.hooks.on_miss, node, |it| it.edit(name, header, Some(note)).map(drop));
    }

    fn on_hit(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header) {
        self.run(&self.hooks.on_hit, node, |it| it.edit(name, header, None).map(drop));
    }

    fn on_data(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        header: &mut Header,
        mut note: Note,
    ) -> bool {
        self.run(&self.hooks.on_data, node, |it| {
            decision(it.edit(name, header, Some(&mut note))?)
        }) == Some(true)
    }

    fn on_copy(&mut self, node: &mut Context<'_>, name: &Name, header: &Header) -> bool {
        let ask = |it: Args<'_>| {
            decision(it.call((it.node(), named(name), it.header(header, false)?))?)
        };
        self.run(&self.hooks.on_copy, node, ask) == Some(true)
    }

    fn on_overhear(&mut self, node: &mut Context<'_>, name: &Name, header: &Header) -> bool {
        let ask = |it: Args<'_>| {
            decision(it.call((it.node(), named(name), it.header(header, false)?))?)
        };
        self.run(&self.hooks.on_overhear, node, ask) == Some(true)
    }

    fn on_evict(&mut self, node: &mut Context<'_>, name: &Name) {
        self.run(&self.hooks.on_evict, node, |it| it.call((it.node(), named(name))).map(drop));
    }

    fn on_message(&mut self, node: &mut Context<'_>, message: &Message<'_>) {
        self.message(node, message);
    }

    fn on_timer(&mut self, node: &mut Context<'_>, token: u64) {
        self.timer(node, token);
    }

    fn on_routes(&mut self, node: &mut Context<'_>) {
        self.routes(node);
        self.uses_cache =
            self.run(&self.hooks.uses_cache, node, |it| decision(it.call(())?)).unwrap_or(true);
    }

    fn on_end(&mut self, node: &mut Context<'_>) -> Option<String> {
        self.end(node)
    }

    fn uses_cache(&self) -> bool {
        self.uses_cache
    }

    fn table_size(&self) -> Option<usize> {
        self.count_entries()
    }

    fn replacement(&mut self) -> Option<&mut dyn Replacement> {
        self.policy.as_deref_mut().map(|policy| policy as _)
    }
}

impl Replacement for Instance {
    fn table_size(&self) -> Option<usize> {
        self.count_entries()
    }

    fn on_request(&mut self, node: &mut Context<'_>, name: &Name, header: &Header) {
        let tell =
            |it: Args<'_>| it.call((it.node(), named(name), it.header(header, false)?)).map(drop);
        self.run(&self.hooks.on_request, node, tell);
    }

    fn on_hit(&mut self, node: &mut Context<'_>, slot: usize) {
        self.run(&self.hooks.on_hit, node, |it| it.call((it.node(), slot)).map(drop));
    }

    fn on_insert(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        self.run(&self.hooks.on_insert, node, |it| {
            it.call((it.node(), slot, it.item(item)?)).map(drop)
        });
    }

    fn on_refresh(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        let tell = |it: Args<'_>| it.call((it.node(), slot, it.item(item)?)).map(drop);
        if self.run(&self.hooks.on_refresh, node, tell).is_none() {
            Replacement::on_hit(self, node, slot);
        }
    }

    fn evict(&mut self, node: &mut Context<'_>, item: &Item<'_>) -> Option<usize> {
        self.run(&self.hooks.evict, node, |it| {
            let answer = it.call((it.node(), it.item(item)?))?;
            let holds = |slot| it.call.node(|node| node.name_in(slot).is_some()).unwrap_or(false);
            let slot = answer.extract::<Option<usize>>().ok().filter(|slot| slot.is_none_or(holds));
            let why = || format!("evict must return the slot of an item or None, not {answer:?}");
            slot.ok_or_else(|| PyValueError::new_err(why()))
        })?
    }

    fn on_remove(&mut self, node: &mut Context<'_>, slot: usize) {
        if self
            .run(&self.hooks.on_remove, node, |it| it.call((it.node(), slot)).map(drop))
            .is_none()
        {
            let why =
                "an item was evicted without the policy's choice, so it must define on_remove";
            self.fail(pyo3::exceptions::PyNotImplementedError::new_err(why));
        }
    }

    fn on_message(&mut self, node: &mut Context<'_>, message: &Message<'_>) {
        self.message(node, message);
    }

    fn on_timer(&mut self, node: &mut Context<'_>, token: u64) {
        self.timer(node, token);
    }

    fn on_routes(&mut self, node: &mut Context<'_>) {
        self.routes(node);
    }

    fn on_end(&mut self, node: &mut Context<'_>) -> Option<String> {
        self.end(node)
    }
}
