//! Draws a duration, and applications beside the workload or in its place.

use rand::RngExt;

use super::{Generator, SPAN};
use crate::audit::chatter;

impl Generator {
    pub(super) fn applications(&mut self) {
        let millis = self.pick(&[SPAN / 2, 2 * SPAN]);
        self.set("duration", self.time(millis));
        self.case.duration = Some(f64::from(millis) / 1e3);
        if self.chance(0.3) {
            let control = self.pick(&["'aimd'", "'cubic'"]);
            self.set("consumer.control", control);
            self.set("links.marking", true);
        }
        if self.chance(0.1) {
            return;
        }
        let needs_workload = ["cache.budget = '150%'", "class = 'a'"];
        if self.chance(0.4)
            && !needs_workload.iter().any(|it| self.case.scenario.contains(it))
            && !self.events.iter().any(|it| it.contains("flash_crowd"))
        {
            let kept = self.case.scenario.lines().filter(|line| !line.starts_with("workload."));
            self.case.scenario = kept.map(|line| format!("{line}\n")).collect();
        }
        let mut tables = vec![self.producer()];
        for _ in 0..self.rng.random_range(1..4) {
            tables.push(self.consumer());
        }
        self.set("app", format!("[{}]", tables.join(", ")));
    }

    fn producer(&mut self) -> String {
        self.case.app_producers = self.some_nodes(1..=2);
        let mut keys = format!("nodes = {}", self.names(&self.case.app_producers));
        if !self.case.is_calm && self.chance(0.3) {
            keys += self.pick(&[", start = '100ms'", ", stop = '300ms'"]);
            self.case.has_fixed_hops = false;
        }
        let payload = self.pick(&[100, 300]);
        format!("{{ kind = 'producer', prefix = '/app', payload = {payload}, {keys} }}")
    }

    fn consumer(&mut self) -> String {
        let mut keys = self
            .pick(&[
                "kind = 'cbr', rate = 40",
                "kind = 'cbr', rate = 40, randomize = 'exponential', lifetime = '1s'",
                "kind = 'window', size = 4000, control = 'cubic'",
                "kind = 'window', size = 9000",
                "kind = 'zipf', rate = 60, contents = 12, randomize = 'uniform'",
                chatter::KEYS,
            ])
            .to_owned();
        if keys == chatter::KEYS {
            // A node's own time comes between the application's `put` and the Data's leaving.
            let is_exact = !self.case.scenario.contains("timing.");
            keys += &format!(", exact_ages = {is_exact}");
        } else {
            // The topology's producers answer any name under their prefixes too.
            let is_theirs = self.chance(0.25) && !keys.contains("window");
            let prefix = if is_theirs { &self.prefixes[0] } else { "/app" };
            keys += &format!(", prefix = '{prefix}'");
        }
        // These ask for a name that is still under way, or for one of a node that is not there yet.
        self.case.is_calm &= !keys.contains("zipf") && !keys.contains(chatter::NAME);
        keys += self.pick(&["", "", ", start = '200ms'", ", stop = '400ms'", ", measured = false"]);
        let nodes = self.some_nodes(1..=3);
        format!("{{ {keys}, nodes = {} }}", self.names(&nodes))
    }
}
