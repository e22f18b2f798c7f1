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
    /// The share of packets that arrive twice. Only a fault sets it.
    pub duplication: f32,
    /// Bits per second. Without one the link has no queue and never drops.
    pub bandwidth: Option<f64>,
    /// Packets that may wait, behind the one being sent or for the link to return.
    pub queue: usize,
    /// Above zero if it goes over the radio: what routing expects that to add to its delay.
    pub radio_delay: Time,
}

impl LinkParams {
    /// For the links between radios. The medium delays and loses their packets.
    pub fn over_radio(self, radio_delay: Time) -> Self {
        Self { weight: 1.0, queue: self.queue, radio_delay, ..Self::default() }
    }

    #[inline]
    pub fn is_radio(&self) -> bool {
        self.radio_delay > Time::ZERO
    }

    /// The delay that routing and strategies are told.
    pub fn expected_delay(&self) -> Time {
        self.delay + self.radio_delay
    }

    /// A topology's link, with these parameters where it has none.
    pub fn of(self, link: &Link) -> Self {
        Self { weight: link.weight.unwrap_or(self.weight), ..self.with(link.spec) }
    }

    /// These parameters, changed where `spec` has a value.
    pub fn with(self, spec: LinkSpec) -> Self {
        Self {
            weight: self.weight,
            duplication: self.duplication,
            radio_delay: self.radio_delay,
            delay: spec.delay.unwrap_or(self.delay),
            jitter: spec.jitter.unwrap_or(self.jitter),
            loss: spec.loss.unwrap_or(self.loss),
            bandwidth: spec.bandwidth.or(self.bandwidth),
            queue: spec.queue.unwrap_or(self.queue),
        }
    }
}
