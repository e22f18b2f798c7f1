//! Nodes on the wall clock: `--mode live` over channels, and `--mode udp` over sockets.

pub mod alarm;
mod answers;
pub mod authentication;
pub mod board;
pub mod driver;
pub mod live;
pub mod medium;
pub mod protocol;
pub mod subscribers;
pub mod task;
pub mod transport;
pub mod udp;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::units::{Time, TimeExt};
use tokio::runtime::Builder;
use tokio::signal::unix::{Signal, SignalKind, signal};

/// Monotonic time since an origin.
#[derive(Debug, Clone, Copy)]
pub struct Clock {
    origin: Instant,
    /// The origin as a time since 1970, for captures.
    epoch: Time,
}

impl Clock {
    pub fn start() -> Self {
        let epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().into();
        Self { origin: Instant::now(), epoch }
    }

    #[inline]
    pub fn now(&self) -> Time {
        self.origin.elapsed().into()
    }

    /// The time since 1970.
    pub fn date(&self) -> Time {
        self.epoch + self.now()
    }

    pub(crate) fn instant(&self, time: Time) -> Instant {
        self.origin + time.min(Time::LIMIT).into()
    }
}

/// Runs some work with sockets, timers and signals, on one thread or on all cores.
pub fn block_on<T>(all_cores: bool, work: impl Future<Output = Result<T>>) -> Result<T> {
    let mut builder =
        if all_cores { Builder::new_multi_thread() } else { Builder::new_current_thread() };
    let runtime = builder.enable_all().build().map_err(Error::failure)?;
    let result = runtime.block_on(work);
    // A name lookup that is still waiting must not hold up the exit.
    runtime.shutdown_timeout(Duration::from_millis(200));
    result
}

pub enum Interrupt {
    Signals([Signal; 2]),
    /// Inside another program, whose signals are its own.
    Flag(Arc<AtomicBool>),
}

impl Interrupt {
    /// Ctrl-C and SIGTERM. From now on, neither ends the process by itself.
    pub fn listen() -> Result<Self> {
        let [interrupt, terminate] = [SignalKind::interrupt(), SignalKind::terminate()].map(signal);
        Ok(Self::Signals([interrupt.map_err(Error::failure)?, terminate.map_err(Error::failure)?]))
    }

    /// The same for work that does not await: the flag is set when either comes.
    pub fn listen_on_a_thread() -> Arc<AtomicBool> {
        let flag = Arc::new(AtomicBool::new(false));
        let to_set = Arc::clone(&flag);
        let listen = async move {
            Self::listen()?.wait().await;
            to_set.store(true, Ordering::Relaxed);
            Ok(())
        };
        std::thread::spawn(move || block_on(false, listen));
        flag
    }

    pub async fn wait(&mut self) {
        match self {
            Self::Signals([interrupt, terminate]) => tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            },
            Self::Flag(flag) => {
                while !flag.load(Ordering::Relaxed) {
                    tokio::time::sleep(Duration::from_millis(50)).await;
                }
            }
        }
    }
}
