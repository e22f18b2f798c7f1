//! What a link is like.

use ndnemu_core::units::Time;
use ndnemu_formats::topology::{Link, LinkSpec};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct LinkParams {
    pub weight: f64,
    pub delay: Time,
    /// Each packet's delay varies by up to this much either way.
    pub jitter: Time,
    pub loss: f64,
    /// The share of packets that arrive twice. Only a soak sets it.
    pub duplication: f32,
    /// Bits per second. Without one the link has no queue and never drops.
    pub bandwidth: Option<f64>,
    /// Packets that may wait, behind the one being sent or for the link to return.
    pub queue: usize,
}

impl LinkParams {
    /// A topology's link, with these parameters where it has none.
    pub fn of(self, link: &Link) -> Self {
        Self { weight: link.weight.unwrap_or(self.weight), ..self.with(link.spec) }
    }

    /// These parameters, changed where `spec` has a value.
    pub fn with(self, spec: LinkSpec) -> Self {
        Self {
            weight: self.weight,
            duplication: self.duplication,
            delay: spec.delay.unwrap_or(self.delay),
            jitter: spec.jitter.unwrap_or(self.jitter),
            loss: spec.loss.unwrap_or(self.loss),
            bandwidth: spec.bandwidth.or(self.bandwidth),
            queue: spec.queue.unwrap_or(self.queue),
        }
    }
}
