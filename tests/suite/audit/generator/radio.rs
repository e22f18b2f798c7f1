//! Gives the nodes a radio beside their wires, and draws what goes with it.

use super::Generator;

impl Generator {
    pub(super) fn radio(&mut self) {
        if self.case.scenario.contains("reattach") {
            return;
        }
        self.case.has_fixed_hops = false;
        // On a grid of 30 m. The radio decides the range.
        let mut scenario = self.case.scenario.replace(", range = 50", "");
        for node in 0..self.nodes {
            let name = format!("{{ name = '{}'", self.name(node));
            let placed = format!("{name}, position = [{}, {}]", 30 * (node % 3), 30 * (node / 3));
            scenario = scenario.replace(&name, &placed);
        }
        self.case.scenario = scenario;
        let keys = self.pick(&[
            "range = 35",
            "range = 70, rate = '24Mbps', queue = 2",
            "loss = 'log-distance', overhear = true",
            "range = 45, standard = '802.11p', overhear = true",
        ]);
        let (is_partial, overhears) = (self.chance(0.3), keys.contains("overhear"));
        self.set(
            "radio",
            format!("{{ {keys}{} }}", if is_partial { ", nodes.share = 0.7" } else { "" }),
        );

        let text = self.case.scenario.clone() + &self.events.concat();
        let is_steered =
            ["'hr-", "'nrr'", "'cooperative'", "forwarding"].iter().any(|it| text.contains(it));
        if !is_steered && self.chance(if overhears { 0.8 } else { 0.5 }) {
            self.set("forwarding.name", "'flood'");
        }
        if !is_partial && text.contains("app = [") {
            let beacon =
                format!("app = [{{ kind = 'beacon', rate = 100, nodes = '{}' }}, ", self.name(0));
            self.case.scenario = self.case.scenario.replace("app = [", &beacon);
        }
        if self.chance(0.3) {
            let link = self.pick(&self.links.clone());
            let weight = format!("{{ at = '300ms', link = {}, weight = 9 }}", self.names(&link));
            self.events.push(weight);
            self.case.scenario =
                self.case.scenario.replacen("external = false", "state = 'down'", 1);
        }
    }
}
