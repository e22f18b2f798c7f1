//! A channel with room for one value, between tasks on one thread.
//!
//! Virtual time has one input on its way at a time, and may have a million nodes. tokio's channel
//! would add a kilobyte to each of them, and atomic operations to every crossing.

use std::cell::{Cell, OnceCell};
use std::future::poll_fn;
use std::rc::Rc;
use std::task::{Poll, Waker};

struct Shared<T> {
    value: Cell<Option<T>>,
    /// That of the task which receives, once it has had to wait.
    waker: OnceCell<Waker>,
}

pub(super) struct Sender<T>(Rc<Shared<T>>);

/// It must stay with one task.
pub(super) struct Receiver<T>(Rc<Shared<T>>);

pub(super) fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let shared = Rc::new(Shared { value: Cell::new(None), waker: OnceCell::new() });
    (Sender(Rc::clone(&shared)), Receiver(shared))
}

impl<T> Sender<T> {
    /// The value before it must have been received.
    pub(super) fn send(&self, value: T) {
        let unreceived = self.0.value.replace(Some(value));
        assert!(unreceived.is_none(), "only one input is on its way at a time");
        self.wake();
    }

    fn wake(&self) {
        if let Some(waker) = self.0.waker.get() {
            waker.wake_by_ref();
        }
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.wake();
    }
}

impl<T> Receiver<T> {
    /// `None` once the sender has gone.
    pub(super) fn recv(&mut self) -> impl Future<Output = Option<T>> {
        poll_fn(|context| match self.0.value.take() {
            Some(value) => Poll::Ready(Some(value)),
            None if Rc::strong_count(&self.0) == 1 => Poll::Ready(None),
            None => {
                self.0.waker.get_or_init(|| context.waker().clone());
                Poll::Pending
            }
        })
    }
}
