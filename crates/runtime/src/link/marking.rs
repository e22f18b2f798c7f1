//! Congestion marks as in NFD, after CoDel: a queue that stays long has packets marked ever more often.

use ndnemu_core::units::Time;

#[derive(Default)]
pub(crate) struct Marking {
    /// While the queue is long: when to mark next, and the marks so far.
    episode: Option<(Time, u32)>,
}

impl Marking {
    /// Whether the packet that joins the queue now gets a mark. The first comes after `interval`.
    pub(crate) fn marks(&mut self, now: Time, is_long: bool, interval: Time) -> bool {
        if !is_long {
            self.episode = None;
            return false;
        }
        let (next, count) = self.episode.get_or_insert((now + interval, 0));
        let is_due = now >= *next;
        if is_due {
            *count = count.saturating_add(1);
            *next += Time::from_secs_f64(interval.as_secs_f64() / (f64::from(*count) + 1.0).sqrt());
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_come_ever_sooner_until_the_queue_is_short() {
        let mut marking = Marking::default();
        let is_long = |millis| millis != 290;
        let marks = (0..400).filter(|&millis| {
            marking.marks(Time::from_millis(millis), is_long(millis), Time::from_millis(100))
        });
        assert_eq!(Vec::from_iter(marks), [100, 171, 229, 279, 391]);
    }
}
