//! Draws what may cost a request its answer.

use rand::RngExt;

use super::{Generator, Limits, SPAN};
use crate::audit::gatekeeper;

impl Generator {
    pub(super) fn stress(&mut self) {
        let (timeout, lifetime) = (self.pick(&[20, 100]), self.pick(&[30, 500]));
        self.set("consumer.timeout", self.time(timeout));
        self.set("consumer.lifetime", self.time(lifetime));
        let hold = self.time(60);
        for (key, value) in [
            ("links.loss", "0.05"),
            ("links.hold", &hold),
            ("links.queue", "2"),
            ("timing.queue", "1"),
            ("forwarder.pit_size", "3"),
            ("consumer.hop_limit", "3"),
            ("consumer.tries", "1"),
            ("consumer.outstanding", "2"),
        ] {
            if self.chance(0.18) {
                self.set(key, value);
            }
        }
    }

    pub(super) fn defences(&mut self) {
        if self.chance(0.2) {
            self.set(&format!("nodes.{}.pit_size", self.name(1)), 2);
        }
        if self.case.scenario.contains("forwarding")
            || !self.chance_unless(Limits::NoFixedTimes, 0.5)
        {
            return;
        }
        if self.chance(0.7) {
            self.set("forwarding.name", format!("'{}'", gatekeeper::NAME));
        } else {
            self.events.push(format!("{{ at = '200ms', forwarding = '{}' }}", gatekeeper::NAME));
        }
    }

    /// Events of the kinds that a soak draws.
    pub(super) fn soak_faults(&mut self) {
        for _ in 0..self.pick(&[1, 3, 8]) {
            let (node, link) =
                (self.rng.random_range(0..self.nodes), self.pick(&self.links.clone()));
            let is_consumer = self.consumers.contains(&node);
            let (node, link) = (self.name(node), self.names(&link));
            let lasts = self.rng.random_range(1..300);
            let lasts = format!("lasts = {}", self.time(lasts));
            let what = self.pick(&[
                format!("'kill', node = '{node}', {lasts}"),
                format!("'restart', node = '{node}'"),
                format!("'pause', node = '{node}', {lasts}"),
                format!("'cut', link = {link}, {lasts}"),
                format!("'partition', nodes = {link}, {lasts}"),
                format!("'loss', link = {link}, share = 0.3, {lasts}"),
                format!("'reordering', link = {link}, {lasts}"),
                format!("'duplication', link = {link}, share = 0.5, {lasts}"),
                format!("'one-way', link = {link}, {lasts}"),
            ]);
            let at = self.rng.random_range(0..SPAN);
            self.case.pauses |= what.contains("pause");
            self.case.pauses_a_consumer |= is_consumer && what.contains("pause");
            self.events.push(format!("{{ at = {}, fault = {what} }}", self.time(at)));
        }
        self.case.has_fixed_hops = false;
    }

    pub(super) fn faults(&mut self) {
        self.set("controller.delay", self.time(40));
        let count = self.pick(&[0, 0, 2, 8]);
        for _ in 0..count {
            let (node, link) =
                (self.rng.random_range(0..self.nodes), self.pick(&self.links.clone()));
            let what = match (self.rng.random_range(0..4), self.producers.first()) {
                (0, _) => format!("node = '{}'", self.name(node)),
                (1, Some(&producer)) => format!("producer = '{}'", self.name(producer)),
                (2, _) => {
                    format!("link = {}, delay = {}, loss = 0.2", self.names(&link), self.time(7))
                }
                _ => format!("link = {}", self.names(&link)),
            };
            let at = self.rng.random_range(0..SPAN);
            self.events.push(format!("{{ at = {}, {what}, state = 'down' }}", self.time(at)));
            if self.chance(0.8) {
                let back = at + self.rng.random_range(0..300);
                self.events.push(format!("{{ at = {}, {what}, state = 'up' }}", self.time(back)));
            }
        }
        self.case.moves = self.chance_unless(Limits::NoHashOfNames, 0.2);
        if self.case.moves {
            let movers = self.some_nodes(1..=2);
            let model = if self.chance_unless(Limits::NoFixedTimes, 0.4) {
                "model = 'random-waypoint', speed = 100, step = '50ms', side = 100, range = 50"
                    .into()
            } else {
                format!("model = 'reattach', stay = {}, gap = {}", self.time(200), self.time(30))
            };
            self.set("mobility", format!("{{ {model}, nodes = {} }}", self.names(&movers)));
            self.set("links.delay", self.time(1));
        }
        self.case.has_fixed_hops &=
            count == 0 && !self.case.moves && !self.case.scenario.contains("link-state");
    }
}
