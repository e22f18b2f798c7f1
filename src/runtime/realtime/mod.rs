//! Nodes on the wall clock: `--mode live` over channels, and `--mode udp` over sockets.

pub(crate) mod alarm;
pub(crate) mod audience;
pub(crate) mod board;
pub(crate) mod driver;
pub(crate) mod live;
pub(crate) mod protocol;
pub(crate) mod station;
pub(crate) mod sys;
pub(crate) mod udp;

use std::time::{Instant, SystemTime};

use tokio::runtime::{Builder, Runtime};
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::error::{Error, Result};
use crate::units::Time;

/// Monotonic time since an origin.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Clock {
    origin: Instant,
    /// The origin as a time since 1970, for captures.
    epoch: Time,
}

impl Clock {
    pub(crate) fn start() -> Self {
        let epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().into();
        Self { origin: Instant::now(), epoch }
    }

    #[inline]
    pub(crate) fn now(&self) -> Time {
        self.origin.elapsed().into()
    }

    /// The time since 1970.
    pub(crate) fn date(&self) -> Time {
        self.epoch + self.now()
    }

    pub(crate) fn instant(&self, time: Time) -> Instant {
        self.origin + time.min(Time::LIMIT).into()
    }
}

/// A runtime with sockets, timers and signals, on one thread or on all cores.
pub(crate) fn runtime(all_cores: bool) -> Result<Runtime> {
    let mut builder =
        if all_cores { Builder::new_multi_thread() } else { Builder::new_current_thread() };
    builder.enable_all().build().map_err(Error::failure)
}

/// Ctrl-C and SIGTERM. From its creation on, neither ends the process by itself.
pub(crate) struct Interrupt([Signal; 2]);

impl Interrupt {
    pub(crate) fn listen() -> Result<Self> {
        let [interrupt, terminate] = [SignalKind::interrupt(), SignalKind::terminate()].map(signal);
        Ok(Self([interrupt.map_err(Error::failure)?, terminate.map_err(Error::failure)?]))
    }

    pub(crate) async fn wait(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}
