//! A consumer's congestion window and retransmission timeout, by the rules of ndnSIM's `ConsumerPcon`.

use crate::units::Time;

/// How a [`CongestionWindow`] grows once slow start is over, and how far it is cut.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum CongestionControl {
    /// Additive increase and multiplicative decrease: one more for each round trip, and cut to a half.
    Aimd,
    /// CUBIC (RFC 9438): along a cubic curve back to where it was last cut, and cut to 0.7.
    Cubic,
}

impl CongestionControl {
    /// By the names that scenarios have for them, for [`Params::choice`](crate::registry::Params::choice).
    pub const NAMED: &[(&str, Self)] = &[("aimd", Self::Aimd), ("cubic", Self::Cubic)];

    fn cut(self) -> f64 {
        match self {
            Self::Aimd => 0.5,
            Self::Cubic => 0.7,
        }
    }
}

/// How fast CUBIC's curve rises, in packets per cubed second.
const CUBIC_C: f64 = 0.4;

/// How many Interests may be under way, for names that are numbered in the order of their first Interests.
#[derive(Debug, Clone)]
pub struct CongestionWindow {
    control: CongestionControl,
    size: f64,
    /// Slow start lasts until this size.
    threshold: f64,
    /// When it was last cut, and from what size.
    last_cut: (Time, f64),
    highest_answered: u64,
    /// It is not cut again until a number beyond this one has been answered.
    recovery_point: Option<f64>,
}

impl CongestionWindow {
    /// A window of 1, in slow start.
    pub fn new(control: CongestionControl) -> Self {
        let (last_cut, highest_answered, recovery_point) = Default::default();
        let threshold = f64::INFINITY;
        Self { control, size: 1.0, threshold, last_cut, highest_answered, recovery_point }
    }

    /// Another Interest may be sent while fewer than this are under way.
    pub fn size(&self) -> f64 {
        self.size
    }

    /// The Data with this number has come. `next` is the first number that has not been sent.
    pub fn on_data(&mut self, now: Time, number: u64, next: u64, is_marked: bool) {
        self.highest_answered = self.highest_answered.max(number);
        if is_marked {
            return self.on_congestion(now, next);
        }
        self.size += match self.control {
            _ if self.size < self.threshold => 1.0,
            CongestionControl::Aimd => 1.0 / self.size,
            CongestionControl::Cubic => (self.cubic_target(now) - self.size).max(0.0) / self.size,
        };
    }

    /// An Interest has timed out. The losses of one round trip cut the window only once.
    pub fn on_congestion(&mut self, now: Time, next: u64) {
        let (answered, next) = (self.highest_answered as f64, next as f64);
        if self.recovery_point.is_none_or(|point| answered > point) {
            self.recovery_point = Some(next + 0.5 * (next - answered));
            self.last_cut = (now, self.size);
            self.threshold = self.size * self.control.cut();
            self.size = self.threshold.max(1.0);
        }
    }

    fn cubic_target(&self, now: Time) -> f64 {
        let (cut_at, before) = self.last_cut;
        let time_to_regain = (before * (1.0 - self.control.cut()) / CUBIC_C).cbrt();
        CUBIC_C * ((now - cut_at).as_secs_f64() - time_to_regain).powi(3) + before
    }
}

/// Works a retransmission timeout out from round trips, as TCP does (RFC 6298).
#[derive(Debug, Clone, Default)]
pub struct RoundTrips {
    /// The smoothed round trip and its mean deviation, in seconds.
    estimate: Option<(f64, f64)>,
    doublings: u32,
}

impl RoundTrips {
    const FIRST_TIMEOUT_S: f64 = 1.0;
    const LEAST_TIMEOUT_S: f64 = 0.2;
    const MAX_DOUBLINGS: u32 = 6;

    /// Takes the round trip of a name that was sent only once.
    pub fn add_sample(&mut self, round_trip: Time) {
        let sample = round_trip.as_secs_f64();
        let next = |(mean, deviation): (f64, f64)| {
            let error = sample - mean;
            (mean + error / 8.0, deviation + (error.abs() - deviation) / 4.0)
        };
        self.estimate = Some(self.estimate.map_or((sample, sample / 2.0), next));
        self.doublings = 0;
    }

    /// Doubles the timeout until the next sample, up to 64 times its length.
    pub fn back_off(&mut self) {
        self.doublings = (self.doublings + 1).min(Self::MAX_DOUBLINGS);
    }

    /// The smoothed round trip plus four deviations, at least 200 ms, and 1 s before any sample.
    pub fn timeout(&self) -> Time {
        let base = self.estimate.map_or(Self::FIRST_TIMEOUT_S, |it| it.0 + 4.0 * it.1);
        Time::from_secs_f64(base.max(Self::LEAST_TIMEOUT_S) * f64::from(1 << self.doublings))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// After slow start up to 100, and one cut at time 0.
    fn cut_from_100(control: CongestionControl) -> CongestionWindow {
        let mut window = CongestionWindow::new(control);
        (0..99).for_each(|number| window.on_data(Time::ZERO, number, 2 * number + 1, false));
        assert_eq!(window.size(), 100.0);
        window.on_congestion(Time::ZERO, 198);
        window
    }

    #[test]
    fn a_window_is_cut_again_only_half_a_window_past_what_had_been_sent() {
        let mut window = cut_from_100(CongestionControl::Aimd);
        window.on_data(Time::ZERO, 248, 260, true);
        assert_eq!(window.size(), 50.0);
        window.on_data(Time::ZERO, 249, 260, true);
        assert_eq!(window.size(), 25.0);
        window.on_data(Time::ZERO, 250, 260, false);
        assert_eq!(window.size(), 25.04);
    }

    #[test]
    fn cubic_levels_off_where_it_was_cut() {
        let mut window = cut_from_100(CongestionControl::Cubic);
        assert_eq!(window.size(), 70.0);
        let regained = Time::from_secs_f64(75f64.cbrt());
        (0..5000).for_each(|_| window.on_data(regained, 200, 300, false));
        assert!((window.size() - 100.0).abs() < 1e-6, "{window:?}");
    }

    #[test]
    fn the_timeout_follows_the_samples_and_backs_off() {
        let mut trips = RoundTrips::default();
        assert_eq!(trips.timeout(), Time::from_secs(1));
        trips.add_sample(Time::from_millis(100));
        assert_eq!(trips.timeout(), Time::from_millis(300));
        (0..9).for_each(|_| trips.back_off());
        assert_eq!(trips.timeout(), Time::from_millis(64 * 300));
        (0..50).for_each(|_| trips.add_sample(Time::from_millis(100)));
        assert_eq!(trips.timeout(), Time::from_millis(200));
    }
}
