//! Totals of whole objects and of bytes, for a workload that has sizes.

use hdrhistogram::Histogram;
use ndnemu_core::application::{Ending, Outcome};
use ndnemu_core::units::{Time, TimeExt, ratio};

use super::{Metrics, quantile_ms};

pub(super) struct Objects {
    ended: u64,
    completed: u64,
    hits: u64,
    completion_ms: f64,
    completions: Option<Histogram<u64>>,
    requested_bytes: u64,
    hit_bytes: u64,
}

impl Objects {
    pub(super) fn new() -> Self {
        let (ended, completed, hits, completion_ms, requested_bytes, hit_bytes) =
            Default::default();
        Self {
            ended,
            completed,
            hits,
            completion_ms,
            completions: Histogram::new(3).ok(),
            requested_bytes,
            hit_bytes,
        }
    }

    pub(super) fn finish(&mut self, outcome: &Outcome) {
        let bytes = outcome.bytes;
        let unasked = if let Ending::Last { unasked, .. } = outcome.ending { unasked } else { 0 };
        self.requested_bytes = self.requested_bytes.saturating_add(bytes + unasked);
        if outcome.answer.is_some_and(|answer| answer.is_cache_hit()) {
            self.hit_bytes += bytes;
        }
        if outcome.ending == Ending::Segment {
            return;
        }
        self.ended += 1;
        if let (Some(whole), Some(completions)) =
            (outcome.of_object().answer, &mut self.completions)
        {
            self.completed += 1;
            self.hits += u64::from(whole.is_cache_hit());
            self.completion_ms += whole.latency.as_millis_f64();
            let _ = completions.record(whole.latency.min(Time::LIMIT).as_nanos());
        }
    }

    pub(super) fn add_to(&self, metrics: Metrics) -> Metrics {
        Metrics {
            objects: Some(self.ended),
            objects_failed: Some(self.ended - self.completed),
            object_hit_ratio: Some(ratio(self.hits as f64, self.ended as f64)),
            mean_completion_ms: Some(ratio(self.completion_ms, self.completed as f64)),
            p95_completion_ms: Some(quantile_ms(self.completions.as_ref(), 0.95)),
            requested_bytes: Some(self.requested_bytes),
            byte_hit_ratio: Some(ratio(self.hit_bytes as f64, self.requested_bytes as f64)),
            ..metrics
        }
    }
}
