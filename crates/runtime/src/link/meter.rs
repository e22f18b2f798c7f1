//! Measures a link's load, for strategies and the live page.

use ndnemu_core::units::Time;

/// The bytes sent in the present period and the one before. A period is 2^30 ns, about a second.
#[derive(Default)]
pub(super) struct Meter {
    period: u64,
    bytes: [u64; 2],
}

impl Meter {
    const BITS: u32 = 30;

    fn at(&self, period: u64) -> [u64; 2] {
        match period.saturating_sub(self.period) {
            0 => self.bytes,
            1 => [0, self.bytes[0]],
            _ => [0; 2],
        }
    }

    pub(super) fn add(&mut self, now: Time, bytes: u64) {
        let period = now.as_nanos() >> Self::BITS;
        if period != self.period {
            (self.bytes, self.period) = (self.at(period), period);
        }
        self.bytes[0] += bytes;
    }

    /// In bytes per second, taking those of the earlier period as evenly spread.
    pub(super) fn rate(&self, now: Time) -> f64 {
        let length = 1u64 << Self::BITS;
        let [present, before] = self.at(now.as_nanos() >> Self::BITS).map(|bytes| bytes as f64);
        let passed = (now.as_nanos() % length) as f64 / length as f64;
        (present + before * (1.0 - passed)) / Time::from_nanos(length).as_secs_f64()
    }
}
