//! Cache Less for More (Chai, He, Psaras and Pavlou, IFIP Networking 2012).

use crate::{Context, Header, Name, Note, Placement, Registry};

/// Betweenness is a sum of fractions, so nodes in equal positions can differ in the last bits.
const ROUNDING: f64 = 1e-9;

#[derive(Clone)]
struct Cl4m {
    ego: bool,
    /// One more than this node's betweenness, so that even a leaf outbids an empty header.
    bid: Option<f64>,
}

pub(super) fn register(registry: &mut Registry) {
    registry
        .placement("cl4m", "Stores at the missed cache of highest betweenness", |params| {
            let ego = params.choice("centrality", &[("global", false), ("ego", true)])?;
            Ok(Cl4m { ego, bid: None })
        })
        .param(
            "centrality",
            "global",
            "Betweenness in the whole network (global) or among a node's neighbours (ego)",
        );
}

impl Placement for Cl4m {
    fn on_miss(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header, note: &mut Note) {
        let bid = *self.bid.get_or_insert_with(|| {
            let (routing, id) = (node.routing(), node.id());
            1.0 + if self.ego { routing.ego_betweenness(id) } else { routing.betweenness(id) }
        });
        // A tie stays with the earlier bidder, which is nearer the consumer.
        if bid > header.max_gain * (1.0 + ROUNDING) {
            (header.max_gain, note.gain) = (bid, bid);
        }
    }

    fn on_data(&mut self, _: &mut Context<'_>, _: &Name, header: &mut Header, note: Note) -> bool {
        note.gain > 0.0 && note.gain == header.max_gain
    }

    fn on_routes(&mut self, _: &mut Context<'_>) {
        self.bid = None;
    }
}
