//! ProbCache (Psaras, Chai and Pavlou, ICN 2012), and ProbCache+ from their 2014 journal version.

use crate::{Context, Header, Name, Note, Placement, Registry};

#[derive(Clone)]
struct ProbCache {
    time_window: f64,
    plus: bool,
}

pub(super) fn register(registry: &mut Registry) {
    for (name, summary, plus) in [
        ("probcache", "Stores with a probability that rises toward the consumer", false),
        ("probcache-plus", "ProbCache with a steeper rise, as in Icarus", true),
    ] {
        registry
            .placement(name, summary, move |params| {
                Ok(ProbCache { time_window: params.value("time_window")?.positive()?, plus })
            })
            .param("time_window", "10", "The paper's target time window, T");
    }
}

impl Placement for ProbCache {
    /// Notes the summed size and the number of the caches from here down to the consumer.
    fn on_miss(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header, note: &mut Note) {
        header.path_capacity = header.path_capacity.saturating_add(node.capacity() as u64);
        note.gain = header.path_capacity as f64;
        note.tag = u64::from(header.cache_count()) + 1;
    }

    fn on_data(
        &mut self,
        node: &mut Context<'_>,
        _: &Name,
        header: &mut Header,
        note: Note,
    ) -> bool {
        let size = |other| Option::map_or(other, 0, |other| node.routing().capacity(other)) as f64;
        let passed = f64::from(header.cache_count());
        let n = note.gain + size(node.previous_hop());
        let c = note.tag as f64 + passed + size(header.served_by()).min(1.0);
        let x = passed + 1.0;
        let times_in = n / (self.time_window * node.capacity() as f64);
        let weight = if self.plus { (x / c).powf(c) } else { x / c };
        node.random() < times_in * weight
    }
}
