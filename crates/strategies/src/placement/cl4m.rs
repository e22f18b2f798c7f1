//! Cache Less for More (Chai, He, Psaras and Pavlou, IFIP Networking 2012).

use ndnemu::{Context, Header, Name, NodeId, Note, Placement, Registry, Routing};

/// Betweenness is a sum of fractions, so nodes in equal positions can differ in the last bits.
const ROUNDING: f64 = 1e-9;

type Centrality = fn(&Routing, NodeId) -> f64;

#[derive(Clone)]
struct Cl4m {
    centrality: Centrality,
    whole_path: bool,
    /// One more than this node's betweenness, so that even a leaf outbids an empty header.
    bid: Option<f64>,
}

pub(super) fn register(registry: &mut Registry) {
    registry
        .placement("cl4m", "Stores at the missed cache of highest betweenness", |params| {
            let kinds: [(_, Centrality); 3] = [
                ("global", Routing::estimated_betweenness),
                ("exact", Routing::betweenness),
                ("ego", Routing::ego_betweenness),
            ];
            let centrality = params.choice("centrality", &kinds)?;
            let whole_path = params.choice("among", &[("missed", false), ("path", true)])?;
            Ok(Cl4m { centrality, whole_path, bid: None })
        })
        .param(
            "centrality",
            "global",
            "Betweenness in the whole network (global, which samples a huge mesh, or exact) or among a node's neighbours (ego)",
        )
        .param(
            "among",
            "missed",
            "Pick among the caches that missed, or on the whole path to the producer",
        );
}

fn bid_of(routing: &Routing, node: NodeId, centrality: Centrality) -> f64 {
    1.0 + centrality(routing, node)
}

impl Placement for Cl4m {
    fn on_miss(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        header: &mut Header,
        note: &mut Note,
    ) {
        let (routing, id) = (node.routing(), node.id());
        let bid = *self.bid.get_or_insert_with(|| bid_of(routing, id, self.centrality));
        let outbid_upstream = || {
            let upstream =
                node.route(name).into_iter().flat_map(|it| routing.path(id, it.producer));
            let mut caches = upstream.filter(|&it| routing.capacity(it) > 0);
            caches.any(|it| bid_of(routing, it, self.centrality) > bid * (1.0 + ROUNDING))
        };
        // A tie stays with the earlier bidder, which is nearer the consumer.
        if bid > header.max_gain * (1.0 + ROUNDING) && !(self.whole_path && outbid_upstream()) {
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
