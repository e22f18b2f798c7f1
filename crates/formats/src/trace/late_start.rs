//! A trace whose first row is not due for a long time, such as the tenth day of a longer one.

use ndnemu_core::units::Time;

use super::Trace;

/// A shorter wait is taken to be meant.
const LONG_WAIT: Time = Time::from_secs(60);

impl Trace {
    /// Has a late trace start at once, and says so. `choice` is `workload.skip_idle`.
    ///
    /// An event that falls among the rows shows that the scenario goes by the trace's own clock, so
    /// that clock is then kept.
    pub fn skip_idle_start(&mut self, choice: Option<bool>, events: &[Time]) {
        let (first, last) = self.span;
        let is_late = first >= LONG_WAIT
            || first.as_secs_f64() * self.mapping.options.speed >= LONG_WAIT.as_secs_f64();
        let meets_an_event = events.iter().any(|event| (first..=last).contains(event));
        let skips = choice.unwrap_or(is_late && !meets_an_event);
        if skips {
            self.skipped = first;
        }
        if is_late && choice.is_none() {
            let what = if skips {
                "it is issued at once, and events count from it (workload.skip_idle = false waits)"
            } else {
                "the run waits for it, as an event falls among the rows by that clock \
                 (workload.skip_idle = true starts at once, and counts events from there)"
            };
            let file = self.mapping.options.path.display();
            self.notes.push(format!("{file}: the first row is due after {first}; {what}"));
        }
    }
}
