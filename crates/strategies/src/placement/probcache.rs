//! ProbCache (Psaras, Chai and Pavlou, ICN 2012), and ProbCache+ from their 2014 journal version.

use ndnemu::{Context, Header, Name, Note, Placement, Registry};

#[derive(Clone)]
struct ProbCache {
    time_window: f64,
    plus: bool,
    /// The rule of the simulator in Bernardini, Silverston and Festor's comparison.
    inverse_hops: bool,
}

pub(super) fn register(registry: &mut Registry) {
    for (name, summary, plus) in [
        ("probcache", "Stores with a probability that rises toward the consumer", false),
        ("probcache-plus", "ProbCache with a steeper rise, as in Icarus", true),
    ] {
        let registration = registry.placement(name, summary, move |params| {
            let rules = [("weighted", false), ("inverse-hops", true)];
            let inverse_hops = !plus && params.choice("probability", &rules)?;
            Ok(ProbCache { time_window: params.positive("time_window")?, plus, inverse_hops })
        });
        registration.param("time_window", "10", "The paper's target time window, T");
        if !plus {
            let summary =
                "The paper's (weighted), or 1 / (hops from the consumer + 1) (inverse-hops)";
            registration.param("probability", "weighted", summary);
        }
    }
}

impl Placement for ProbCache {
    /// Notes the summed size and the number of the caches from here down to the consumer.
    fn on_miss(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header, note: &mut Note) {
        if self.inverse_hops {
            note.tag = header.hop_count().into();
            return;
        }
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
        if self.inverse_hops {
            return node.random() < 1.0 / (note.tag as f64 + 1.0);
        }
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
