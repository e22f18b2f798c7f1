//! Channels with room for one value each, between tasks on one thread.
//!
//! Virtual time has one input on its way at a time, and may have a million nodes. tokio's channel
//! would add a kilobyte to each of them, and atomic operations to every crossing.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::rc::Rc;
use std::task::{Poll, Waker};

use crate::sys::preload;

struct Inbox<T> {
    value: Cell<Option<T>>,
    /// That of the task which receives, once it has had to wait.
    waker: RefCell<Option<Waker>>,
}

struct Shared<T> {
    inboxes: Box<[Inbox<T>]>,
    is_closed: Cell<bool>,
}

/// The sending ends of all the inboxes, which go by their positions.
pub(super) struct Senders<T>(Rc<Shared<T>>);

/// It must stay with one task.
pub(super) struct Receiver<T> {
    shared: Rc<Shared<T>>,
    at: usize,
}

impl<T> Senders<T> {
    pub(super) fn new(count: usize) -> Self {
        let empty = |_| Inbox { value: Cell::new(None), waker: RefCell::new(None) };
        let inboxes = (0..count).map(empty).collect();
        Self(Rc::new(Shared { inboxes, is_closed: Cell::new(false) }))
    }

    pub(super) fn receiver(&self, at: usize) -> Receiver<T> {
        Receiver { shared: Rc::clone(&self.0), at }
    }

    /// The value before it must have been received.
    pub(super) fn send(&self, at: usize, value: T) {
        let Some(inbox) = self.0.inboxes.get(at) else { return };
        let unreceived = inbox.value.replace(Some(value));
        assert!(unreceived.is_none(), "only one input is on its way at a time");
        inbox.waker.borrow().iter().for_each(Waker::wake_by_ref);
    }

    /// Has every receiver that waits get `None`. The wakers go, as each keeps its task's memory.
    pub(super) fn close(&self) {
        if !self.0.is_closed.replace(true) {
            self.0.inboxes.iter().filter_map(|it| it.waker.take()).for_each(Waker::wake);
        }
    }

    /// Has the processor start to load an inbox from memory.
    pub(super) fn preload_inbox(&self, at: usize) {
        self.0.inboxes.get(at).into_iter().for_each(|inbox| preload(inbox, size_of_val(inbox)));
    }

    /// The same for the first bytes of the task that waits on it. A waker of tokio's points to those.
    pub(super) fn preload_task(&self, at: usize, bytes: usize) {
        let Some(inbox) = self.0.inboxes.get(at) else { return };
        inbox.waker.borrow().iter().for_each(|waker| preload(waker.data(), bytes));
    }
}

impl<T> Receiver<T> {
    /// `None` once the inboxes are closed.
    pub(super) fn recv(&mut self) -> impl Future<Output = Option<T>> {
        let (inbox, is_closed) = (&self.shared.inboxes[self.at], &self.shared.is_closed);
        poll_fn(|context| match inbox.value.take() {
            Some(value) => Poll::Ready(Some(value)),
            None if is_closed.get() => Poll::Ready(None),
            None => {
                inbox.waker.borrow_mut().get_or_insert_with(|| context.waker().clone());
                Poll::Pending
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering};
    use std::task::{Context, Wake};

    use super::*;

    #[derive(Default)]
    struct Task(AtomicUsize);

    impl Wake for Task {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, Ordering::Relaxed);
        }
    }

    #[test]
    fn a_value_and_the_closing_each_wake_the_task_which_is_then_let_go() {
        let (senders, task) = (Senders::new(2), Arc::new(Task::default()));
        let mut receiver = senders.receiver(1);
        let mut poll =
            || pin!(receiver.recv()).poll(&mut Context::from_waker(&Arc::clone(&task).into()));
        assert_eq!(poll(), Poll::Pending);
        senders.send(0, 'a');
        senders.send(1, 'b');
        assert_eq!([poll(), poll()], [Poll::Ready(Some('b')), Poll::Pending]);
        senders.close();
        assert_eq!(poll(), Poll::Ready(None));
        assert_eq!((task.0.load(Ordering::Relaxed), Arc::strong_count(&task)), (2, 1));
    }
}
