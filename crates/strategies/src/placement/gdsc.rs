//! GDSC and CoopCache, reconstructed from the sentence that the CSEC paper gives to each.

use std::cmp::Reverse;

use ndnemu::kit::{Distance, DominatingSet, Popularity};
use ndnemu::{
    Context, Header, Name, NodeId, Note, Placement, Registration, Registry, Replacement, Routing,
};

use super::counting;

#[derive(Clone)]
struct Gdsc {
    storage_cost: f64,
    marked: bool,
    /// CoopCache's replacement.
    popularity: Option<Popularity>,
}

pub(super) fn register(registry: &mut Registry) {
    fn declare_cost(registration: &mut Registration) -> &mut Registration {
        registration.param(
            "storage_cost",
            "10",
            "The energy of a cache, in hops of one node's traffic",
        )
    }
    let configure = |params: &ndnemu::Params, popularity| {
        let storage_cost = params.non_negative("storage_cost")?;
        Ok(Gdsc { storage_cost, marked: false, popularity })
    };
    let summary = "Stores on one dominating set, whose radius minimises energy";
    declare_cost(registry.placement("gdsc", summary, move |params| configure(params, None)));
    let summary = "gdsc, evicting the item that is locally least popular";
    counting::declare(declare_cost(registry.placement("coopcache", summary, move |params| {
        configure(params, Some(counting::read(params, Distance::Ignored)?))
    })));
}

/// The set with the least energy per node, which is
/// (mean hops to the set) + `storage_cost` × (share of the nodes that are in the set).
struct Cheapest(DominatingSet);

impl Cheapest {
    fn elect(routing: &Routing, member: NodeId, storage_cost: f64) -> Self {
        let degree = |&node: &NodeId| (routing.neighbors(node).count(), Reverse(node));
        let start = routing.reachable(member).max_by_key(degree).unwrap_or(member);
        let energy = |set: &DominatingSet| {
            set.mean_distance + storage_cost * set.members.len() as f64 / set.covered as f64
        };
        let mut best = routing.dominating_set(start, 1);
        for m in 2.. {
            let set = routing.dominating_set(start, m);
            let last = set.members.len() == 1 || set.mean_distance >= energy(&best);
            if energy(&set) < energy(&best) {
                best = set;
            }
            if last {
                break;
            }
        }
        Self(best)
    }
}

impl Placement for Gdsc {
    fn on_data(&mut self, _: &mut Context<'_>, _: &Name, _: &mut Header, _: Note) -> bool {
        self.marked
    }

    fn on_routes(&mut self, node: &mut Context<'_>) {
        let (routing, id) = (node.routing(), node.id());
        let key = (routing.component(id), self.storage_cost.to_bits());
        let set = routing.derived(key, || Cheapest::elect(routing, id, self.storage_cost));
        self.marked = set.0.contains(id);
    }

    fn uses_cache(&self) -> bool {
        self.marked
    }

    fn replacement(&mut self) -> Option<&mut dyn Replacement> {
        self.popularity.as_mut().map(|popularity| popularity as _)
    }

    fn table_size(&self) -> Option<usize> {
        self.popularity.as_ref().map_or(Some(0), Replacement::table_size)
    }
}
