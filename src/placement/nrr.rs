//! Nearest-replica routing.
//!
//! Simulators let a consumer see every cache. Here each cache announces what it stores.

use std::collections::BTreeMap;

use prost::Message as _;

use super::clusters::{self, Domain};
use crate::kit::Prehashed;
use crate::{Context, Header, Message, Name, NodeId, Note, Placement, Registry, Time};

/// As many as fit in one message.
const MAX_ENTRIES: usize = 600;

/// What a cache now has in some of its slots. A slot's old item is gone, so a lost announcement
/// misleads only until the next for that slot.
#[derive(prost::Message)]
struct Announcement {
    #[prost(uint32, tag = 1)]
    cache: u32,
    #[prost(uint32, repeated, tag = 2)]
    slots: Vec<u32>,
    #[prost(fixed64, repeated, tag = 3)]
    names: Vec<u64>,
}

#[derive(Clone, Default)]
struct Nrr {
    copies_everywhere: bool,
    batch: f64,
    /// What this cache may have stored since it last announced.
    news: Vec<Name>,
    /// The slot to announce again, which in time makes up for losses.
    cursor: usize,
    slots: BTreeMap<(NodeId, u32), u64>,
    replicas: Prehashed<Vec<NodeId>>,
}

pub(super) fn register(registry: &mut Registry) {
    let summary = "Sends each request to the nearest copy that a cache has announced";
    registry
        .placement("nrr", summary, |params| {
            let copies_everywhere = params.choice("copies", &[("lce", true), ("lcd", false)])?;
            Ok(Nrr { copies_everywhere, batch: params.share("batch")?, ..Nrr::default() })
        })
        .routes_to_any_node()
        .param("copies", "lce", "Which caches store on the way back: lce or lcd")
        .param("batch", "0.05", "The share of a cache that changes before it announces");
}

impl Nrr {
    fn forget(&mut self, cache: NodeId, name: u64) {
        let Some(holders) = self.replicas.get_mut(&name) else { return };
        if let Some(at) = holders.iter().position(|&it| it == cache) {
            holders.swap_remove(at);
        }
        if holders.is_empty() {
            self.replicas.remove(&name);
        }
    }

    fn announce(node: &mut Context<'_>, slots: &[usize]) {
        for slots in slots.chunks(MAX_ENTRIES) {
            let held = slots
                .iter()
                .filter_map(|&slot| Some((slot as u32, node.name_in(slot)?.stable_hash())));
            let (slots, names) = held.unzip();
            let announcement = Announcement { cache: node.id().index() as u32, slots, names };
            clusters::broadcast(node, node.id(), &announcement.encode_to_vec());
        }
    }
}

impl Placement for Nrr {
    fn steer(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header) {
        if header.hop_count() == 0 {
            let holders = self.replicas.get(&name.stable_hash()).map_or(&[][..], Vec::as_slice);
            header.waypoint = clusters::nearest(node, name, header, holders);
        }
    }

    fn on_data(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        header: &mut Header,
        _: Note,
    ) -> bool {
        let stores = self.copies_everywhere || header.cache_count() == 0;
        if stores {
            self.news.push(name.clone());
            // By then the policy has taken the item or turned it away.
            if self.news.len() as f64 >= self.batch * node.capacity() as f64 {
                node.set_timer(Time::ZERO, 0);
            }
        }
        stores
    }

    fn on_timer(&mut self, node: &mut Context<'_>, _: u64) {
        self.cursor = (self.cursor + 1) % node.capacity();
        let stored = self.news.drain(..).filter_map(|name| node.slot_of(&name));
        let slots: Vec<_> = stored.chain([self.cursor]).collect();
        Self::announce(node, &slots);
    }

    fn on_message(&mut self, node: &mut Context<'_>, message: &Message<'_>) {
        let Ok(announcement) = Announcement::decode(message.payload) else { return };
        let Some(cache) = clusters::relay(node, announcement.cache, message) else { return };
        let capacity = node.routing().capacity(cache);
        for (slot, name) in announcement.slots.into_iter().zip(announcement.names) {
            if (slot as usize) < capacity {
                self.slots
                    .insert((cache, slot), name)
                    .into_iter()
                    .for_each(|old| self.forget(cache, old));
                self.replicas.entry(name).or_default().push(cache);
            }
        }
    }

    /// Caches may have come into reach or gone.
    fn on_routes(&mut self, node: &mut Context<'_>) {
        if !self.slots.is_empty() {
            let domain = Domain::around(node.routing(), node.id());
            let gone: Vec<_> =
                self.slots.extract_if(.., |key, _| !domain.caches.contains(&key.0)).collect();
            gone.into_iter().for_each(|((cache, _), name)| self.forget(cache, name));
        }
        Self::announce(node, &node.cached().map(|held| held.0).collect::<Vec<_>>());
    }
}
