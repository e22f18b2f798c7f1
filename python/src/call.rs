//! Lends a hook's context to Python for one call, in a way that nothing of it can dangle.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};

use ndnemu::NodeId;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// What a hook is given: a strategy's node, or an application's face. It hides that one's lifetime.
pub(crate) trait Lender {
    fn lend_node(&mut self, _: &mut dyn FnMut(&mut ndnemu::Context<'_>)) {}
    fn lend_app(&mut self, _: &mut dyn FnMut(&mut ndnemu::App<'_>)) {}
}

impl Lender for ndnemu::Context<'_> {
    fn lend_node(&mut self, borrower: &mut dyn FnMut(&mut ndnemu::Context<'_>)) {
        borrower(self);
    }
}

impl Lender for ndnemu::App<'_> {
    fn lend_app(&mut self, borrower: &mut dyn FnMut(&mut ndnemu::App<'_>)) {
        borrower(self);
    }
}

scoped_tls_hkt::scoped_thread_local!(static mut LENT: for<'a> &'a mut (dyn Lender + 'a));
thread_local!(static RUNNING: Cell<Option<Call>> = const { Cell::new(None) });

/// One call of a hook. What Python holds is only this number, so nothing of it can dangle.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Call(u64);

impl Call {
    pub(crate) fn with<R>(lender: &mut dyn Lender, work: impl FnOnce(Self) -> R) -> R {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let call = Self(COUNT.fetch_add(1, Ordering::Relaxed));
        RUNNING.set(Some(call));
        let result = LENT.set(lender, || work(call));
        RUNNING.set(None);
        result
    }

    pub(crate) fn check(self, what: &str) -> PyResult<()> {
        if RUNNING.get() == Some(self) && LENT.is_set() {
            return Ok(());
        }
        Err(PyRuntimeError::new_err(format!(
            "this {what} was given to a hook that has returned, or to another thread; \
             keep the values that you need instead"
        )))
    }

    pub(crate) fn node<R>(self, work: impl FnOnce(&mut ndnemu::Context<'_>) -> R) -> PyResult<R> {
        self.check("node")?;
        let (mut work, mut result) = (Some(work), None);
        LENT.with(|lender| {
            lender.lend_node(&mut |node| result = work.take().map(|work| work(node)))
        });
        result.ok_or_else(|| PyRuntimeError::new_err("the node was not lent"))
    }

    pub(crate) fn app<R>(self, work: impl FnOnce(&mut ndnemu::App<'_>) -> R) -> PyResult<R> {
        self.check("app")?;
        let (mut work, mut result) = (Some(work), None);
        LENT.with(|lender| lender.lend_app(&mut |app| result = work.take().map(|work| work(app))));
        result.ok_or_else(|| PyRuntimeError::new_err("the app was not lent"))
    }

    pub(crate) fn id(self, index: usize) -> PyResult<NodeId> {
        let found = self.node(|node| node.routing().node(index))?;
        found.ok_or_else(|| PyValueError::new_err(format!("there is no node {index}")))
    }
}
