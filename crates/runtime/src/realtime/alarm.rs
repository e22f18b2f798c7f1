//! Timers that are right to some tens of microseconds. tokio's own round up to a millisecond,
//! which is more than many links' whole delay.
//!
//! All the alarms of a runtime share one kernel timer, so a node costs no file descriptor.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use ndnemu_core::error::{Error, ErrorExt, Result};

use crate::sys::Timer;

/// Alarms that are closer together than this ring together, which bounds the system calls.
const GRAIN: Duration = Duration::from_micros(150);
/// A time of zero would stop the kernel's timer.
const SOONEST: Duration = Duration::from_micros(1);

#[derive(Default)]
struct Sleepers {
    wakers: BTreeMap<(Instant, u64), Waker>,
    /// What the kernel's timer is set for.
    armed: Option<Instant>,
    last_rung: Option<Instant>,
}

pub struct Alarms {
    sleepers: Mutex<Sleepers>,
    timer: Timer,
    count: AtomicU64,
}

impl Alarms {
    /// They ring for as long as the present runtime lasts.
    pub fn start() -> Result<Arc<Self>> {
        let timer = Timer::new()
            .map_err(|why| Error::failure(format_args!("cannot make a timer: {why}")))?;
        let alarms = Arc::new(Self { sleepers: Mutex::default(), timer, count: 0.into() });
        tokio::spawn(Arc::clone(&alarms).ring());
        Ok(alarms)
    }

    pub fn alarm(self: &Arc<Self>) -> Alarm {
        Alarm {
            id: self.count.fetch_add(1, Ordering::Relaxed),
            alarms: Arc::clone(self),
            set: None,
        }
    }

    fn lock(&self) -> MutexGuard<'_, Sleepers> {
        self.sleepers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn ring(self: Arc<Self>) {
        loop {
            self.timer.expired().await;
            let (mut sleepers, now) = (self.lock(), Instant::now());
            while let Some(first) = sleepers.wakers.first_entry().filter(|it| it.key().0 <= now) {
                first.remove().wake();
            }
            (sleepers.armed, sleepers.last_rung) = (None, Some(now));
            if let Some(&(next, _)) = sleepers.wakers.keys().next() {
                self.arm(&mut sleepers, next, now);
            }
        }
    }

    fn arm(&self, sleepers: &mut Sleepers, time: Instant, now: Instant) {
        let time = time.max(sleepers.last_rung.map_or(now, |last| last + GRAIN)).max(now + SOONEST);
        if sleepers.armed.is_none_or(|armed| time < armed) {
            sleepers.armed = Some(time);
            self.timer.set(time - now);
        }
    }
}

/// One task's timer.
pub struct Alarm {
    alarms: Arc<Alarms>,
    id: u64,
    set: Option<Instant>,
}

impl Alarm {
    /// Ready once `time` has come. The task may also be woken at a time that it asked for earlier:
    /// that only costs a turn, and moving the alarm for each packet would cost more.
    pub fn poll(&mut self, cx: &mut Context<'_>, time: Instant) -> Poll<()> {
        let now = Instant::now();
        if time <= now {
            return Poll::Ready(());
        } else if self.set.is_none_or(|set| set <= now || time < set) {
            let mut sleepers = self.alarms.lock();
            self.set.replace(time).and_then(|earlier| sleepers.wakers.remove(&(earlier, self.id)));
            sleepers.wakers.insert((time, self.id), cx.waker().clone());
            self.alarms.arm(&mut sleepers, time, now);
        }
        Poll::Pending
    }

    pub async fn wait(&mut self, time: Instant) {
        // Another task may have waited on it last.
        self.set.take().and_then(|earlier| self.alarms.lock().wakers.remove(&(earlier, self.id)));
        std::future::poll_fn(|cx| self.poll(cx, time)).await;
    }
}
