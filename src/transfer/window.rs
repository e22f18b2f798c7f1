//! How many Interests may be outstanding, and how long to wait for each.
//!
//! The window follows delay and not single losses: a few links that each lose 2% lose a fifth of
//! the round trips, and halving on each would stall a transfer that nothing congests.

use std::time::Duration;

const SMALLEST: f64 = 8.0;
const LARGEST: f64 = 512.0;

pub(super) struct Window {
    size: f64,
    slow_start: bool,
    /// The smoothed round-trip time and its variation (RFC 6298), in seconds.
    estimate: Option<(f64, f64)>,
    /// The lowest mean of a round. It drifts up, since a path gets longer when a cache stops hitting.
    base: f64,
    round: Round,
}

/// About one window's worth of results.
#[derive(Default)]
struct Round {
    answers: f64,
    delay_sum: f64,
    losses: f64,
    congested: bool,
}

impl Window {
    pub(super) fn new() -> Self {
        Self {
            size: SMALLEST,
            slow_start: true,
            estimate: None,
            base: f64::INFINITY,
            round: Round::default(),
        }
    }

    pub(super) fn size(&self) -> usize {
        self.size as usize
    }

    /// How long to wait for the Interest after `tries` earlier ones.
    pub(super) fn timeout(&self, tries: u32) -> Duration {
        let first =
            self.estimate.map_or(1.0, |(smooth, variation)| smooth + (4.0 * variation).max(0.03));
        Duration::from_secs_f64((first * 1.5f64.powi(tries as i32)).min(3.0))
    }

    /// A first try was answered. A later one says nothing, as the answer may be to either.
    pub(super) fn on_answer(&mut self, delay: Duration) {
        let delay = delay.as_secs_f64();
        self.estimate = Some(self.estimate.map_or((delay, delay / 2.0), |(smooth, variation)| {
            (0.875 * smooth + 0.125 * delay, 0.75 * variation + 0.25 * (smooth - delay).abs())
        }));
        self.round.answers += 1.0;
        self.round.delay_sum += delay;
        self.end_round_if_full();
    }

    pub(super) fn on_loss(&mut self, congestion_nack: bool) {
        self.round.losses += 1.0;
        self.round.congested |= congestion_nack;
        self.end_round_if_full();
    }

    fn end_round_if_full(&mut self) {
        if self.round.answers + self.round.losses < self.size {
            return;
        }
        let Round { answers, delay_sum, losses, congested } = std::mem::take(&mut self.round);
        let mean = if answers > 0.0 { delay_sum / answers } else { f64::INFINITY };
        self.base = (1.02 * self.base).min(mean);
        let back_off = congested || losses > answers || mean > 1.5 * self.base + 0.005;
        self.slow_start &= !back_off;
        let size = match (back_off, self.slow_start) {
            (true, _) => 0.7 * self.size,
            (false, true) => 2.0 * self.size,
            (false, false) => self.size + 4.0,
        };
        self.size = size.clamp(SMALLEST, LARGEST);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The window after many round trips on a path that holds `capacity` packets without a queue.
    fn settled(capacity: f64, lose_every: usize) -> usize {
        let mut window = Window::new();
        for packet in 1..3_000 {
            let delay = 0.05 * (window.size / capacity).max(1.0);
            if packet % lose_every == 0 {
                window.on_loss(false)
            } else {
                window.on_answer(Duration::from_secs_f64(delay))
            }
        }
        window.size()
    }

    #[test]
    fn random_loss_leaves_the_window_open_but_a_queue_or_heavy_loss_closes_it() {
        assert_eq!(settled(1e6, 5), 512);
        assert!((30..130).contains(&settled(40.0, usize::MAX)), "{}", settled(40.0, usize::MAX));
        assert_eq!(settled(1e6, 1), 8);
    }
}
