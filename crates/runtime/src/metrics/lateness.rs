//! How well a run in real time has kept time.

use ndnemu_core::units::{Time, TimeExt, figure, ratio};
use serde::{Deserialize, Serialize};

/// Delays beyond what was asked for.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Excess {
    count: u64,
    sum: Time,
    most: Time,
}

impl Excess {
    #[inline]
    pub fn record(&mut self, excess: Time) {
        self.add(Self { count: 1, sum: excess, most: excess });
    }

    #[inline]
    pub fn add(&mut self, other: Self) {
        *self = Self {
            count: self.count + other.count,
            sum: self.sum + other.sum,
            most: self.most.max(other.most),
        };
    }

    fn mean_ms(&self) -> f64 {
        ratio(self.sum.as_millis_f64(), self.count as f64)
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Lateness {
    /// How long after its link's delay had passed a packet was sent.
    pub timer_mean_ms: f64,
    pub timer_max_ms: f64,
    /// How much longer a request took than its links and nodes were set to take. This has the
    /// kernel and the forwarding in it too.
    pub request_mean_ms: f64,
    pub request_max_ms: f64,
    /// The same for each link that a request crosses.
    pub crossing_mean_ms: f64,
}

impl Lateness {
    pub fn new(timers: Excess, requests: Excess, round_trip_hops: f64) -> Self {
        Self {
            timer_mean_ms: timers.mean_ms(),
            timer_max_ms: timers.most.as_millis_f64(),
            request_mean_ms: requests.mean_ms(),
            request_max_ms: requests.most.as_millis_f64(),
            crossing_mean_ms: ratio(requests.mean_ms(), round_trip_hops),
        }
    }

    /// Says so if the machine, and not the network, made much of the latency.
    pub(crate) fn caution(&self, mean_latency_ms: f64) -> Option<String> {
        (self.request_mean_ms > 0.25 * mean_latency_ms).then(|| {
            format!(
                "{} ms of the mean latency of {} ms is this machine's and not the links'; use virtual \
                 time for such short links, or a machine that is less busy",
                figure(self.request_mean_ms),
                figure(mean_latency_ms)
            )
        })
    }
}
