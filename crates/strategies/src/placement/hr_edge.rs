//! Hash routing with an edge cache (Saino, "On the Design of Efficient Caching Systems", 2015).
//!
//! Each cache has a part for its nearby consumers and a part for the names that hash to it. A
//! request tries the first at its nearest cache, and then goes on as under `hr-symm`.

use std::sync::Arc;

use ndnemu::kit::Queues;
use ndnemu::{Context, Header, Item, Name, NodeId, Note, Placement, Registry, Replacement};

use super::hash_routing::shared;
use super::name_hash::{Members, NameHash};

const EDGE: usize = 0;
const HASHED: usize = 1;

#[derive(Clone)]
struct HrEdge {
    hash: NameHash,
    share: f64,
    members: Option<Arc<Members>>,
    nearest: Option<NodeId>,
    parts: Parts,
}

/// Two LRU lists in one cache.
#[derive(Clone, Default)]
struct Parts {
    queues: Queues<2>,
    /// The part that the Data on its way in is for.
    incoming: usize,
}

pub(super) fn register(registry: &mut Registry) {
    let summary = "Hash routing, after a part of the consumer's nearest cache";
    let registration = registry.placement("hr-edge", summary, |params| {
        let (hash, share) = (NameHash::read(params)?, params.share("edge_share")?);
        Ok(HrEdge { hash, share, members: None, nearest: None, parts: Parts::default() })
    });
    NameHash::declare(registration).param(
        "edge_share",
        "0.25",
        "The share of each cache for nearby consumers",
    );
}

/// What the header's tag is at the one node that is to be looked up next.
fn mark(node: NodeId) -> u64 {
    node.index() as u64 + 1
}

impl Placement for HrEdge {
    fn steer(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header) {
        let (routing, id) = (node.routing(), node.id());
        if header.hop_count() == 0 {
            let members = self
                .members
                .get_or_insert_with(|| shared(node, |it| Members::reachable_from(it, id)));
            header.hash_target = members.target(self.hash, name);
            self.nearest = self.nearest.or_else(|| {
                let caches = routing.reachable(id).filter(|&it| routing.capacity(it) > 0);
                caches.min_by_key(|&it| (routing.delay(id, it), routing.hops(id, it)))
            });
            header.waypoint = self.nearest;
            if self.nearest != Some(id) {
                return;
            }
        }
        (header.tag, header.waypoint) = (mark(id), header.hash_target);
    }

    fn on_interest(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header) -> bool {
        header.tag == mark(node.id())
    }

    fn on_data(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        header: &mut Header,
        _: Note,
    ) -> bool {
        let edge_size = (self.share * node.capacity() as f64).round() as usize;
        let (part, size) = match header.hash_target == Some(node.id()) {
            true => (HASHED, node.capacity() - edge_size),
            false => (EDGE, edge_size),
        };
        self.parts.incoming = part;
        let (queues, needed) = (&mut self.parts.queues, node.item_size());
        // A part that is full gives up its own oldest items, even while the other has room.
        while needed <= size
            && queues.used(part) + needed > size
            && !node.holds(name)
            && let Some(slot) = queues.front(part)
        {
            queues.remove(slot);
            if let Some(victim) = node.name_in(slot).cloned() {
                node.evict(&victim);
            }
        }
        needed <= size
    }

    fn on_routes(&mut self, _: &mut Context<'_>) {
        (self.members, self.nearest) = (None, None);
    }

    fn replacement(&mut self) -> Option<&mut dyn Replacement> {
        Some(&mut self.parts)
    }

    fn table_size(&self) -> Option<usize> {
        Some(0)
    }
}

impl Replacement for Parts {
    fn on_hit(&mut self, _: &mut Context<'_>, slot: usize) {
        if let Some(part) = self.queues.queue_of(slot) {
            self.queues.move_to(part, slot);
        }
    }

    fn on_insert(&mut self, _: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        self.queues.push(self.incoming, slot, item.size);
    }

    /// `on_data` has made room already.
    fn evict(&mut self, _: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        None
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        self.queues.remove(slot);
    }
}
