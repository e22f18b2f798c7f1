//! What is kept of one application for its row in the results.

use serde::{Deserialize, Serialize};

use super::Data;
use crate::counters;
use crate::figures::Figures;
use crate::timeline::Timeline;
use crate::units::{Time, TimeExt};

/// Each gauge takes a plot in the report, and a few kilobytes.
const MAX_GAUGES: usize = 16;
/// The columns that every point of an application's series has.
const RESERVED_NAMES: [&str; 2] = ["time_s", "goodput_bps"];

counters! {
    /// `docs/emulated-applications.md` defines them. They count whether measured or not.
    AppCounters {
        interests,
        retransmissions,
        satisfied,
        failed,
        unfinished,
        unsent,
        nacks,
        cache_hits,
        marked,
        bytes,
        interests_received,
        data_sent,
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct AppResults {
    pub counters: AppCounters,
    /// Summed over the satisfied requests.
    pub latency_ms: f64,
    pub started: Option<Time>,
    pub stopped: Option<Time>,
    /// The bytes of content that have arrived.
    pub goodput: Timeline,
    pub gauges: Vec<Gauge>,
    pub figures: Figures,
    pub state: Option<String>,
    duration: Time,
}

/// A level that an application reports, such as its window.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Gauge {
    pub name: String,
    pub first_set: Time,
    pub timeline: Timeline,
    level: f64,
    since: Time,
}

impl Gauge {
    fn set(&mut self, now: Time, level: f64) {
        self.timeline.add_level(self.since..now, self.level);
        (self.level, self.since) = (level, now);
    }
}

impl AppResults {
    pub(super) fn new(duration: Time) -> Self {
        Self { duration, goodput: Timeline::new(duration), ..Self::default() }
    }

    pub(super) fn count_answer(&mut self, now: Time, data: &Data<'_>, is_hit: bool) {
        let (counters, bytes) = (&mut self.counters, data.content().len());
        counters.satisfied += 1;
        counters.cache_hits += u64::from(is_hit);
        counters.marked += u64::from(data.is_marked());
        counters.bytes += bytes as u64;
        self.latency_ms += data.latency.as_millis_f64();
        self.goodput.add(now, bytes as f64);
    }

    pub(super) fn set_gauge(&mut self, now: Time, name: &str, level: f64) -> Result<(), String> {
        if !level.is_finite() {
            return Err(format!("the gauge {name:?} cannot be {level}"));
        } else if let Some(gauge) = self.gauges.iter_mut().find(|gauge| gauge.name == name) {
            gauge.set(now, level);
        } else if RESERVED_NAMES.contains(&name) {
            return Err(format!(
                "a gauge cannot be called {name:?}, which the results have already"
            ));
        } else if self.gauges.len() == MAX_GAUGES {
            return Err(format!("an application is limited to {MAX_GAUGES} gauges"));
        } else {
            let (name, timeline) = (name.into(), Timeline::new(self.duration));
            self.gauges.push(Gauge { name, first_set: now, timeline, level, since: now });
        }
        Ok(())
    }

    pub(super) fn stop(&mut self, now: Time) {
        self.stopped = Some(now);
        self.gauges.iter_mut().for_each(|gauge| gauge.set(now, 0.0));
    }
}
