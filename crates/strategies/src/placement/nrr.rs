//! Nearest-replica routing.
//!
//! Simulators let a consumer see every cache. Here each cache announces what it stores.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use ndnemu::kit::{Prehashed, combine};
use ndnemu::{Context, Header, Message, Name, NodeId, Note, Placement, Registry, Time};

use super::clusters::{self, Broadcasts, DOMAIN_CACHES, Domain};

/// An announcement is the cache's index, and then for some of its slots the slot and the hash of
/// the name in it. A slot's old item is gone, so a lost one misleads only until the next for that slot.
const CACHE: usize = 4;
const SLOT: usize = 12;
/// The hash that stands for an empty slot.
const EMPTY: u64 = 0;

#[derive(Clone, Default)]
struct Nrr {
    copies_everywhere: bool,
    batch: f64,
    /// What this cache may have stored since it last announced, and the slots that it has emptied.
    stored: Vec<Name>,
    emptied: Vec<usize>,
    announced: Prehashed<usize>,
    /// The slots in use so far, and the one to announce again, which in time makes up for losses.
    slots: usize,
    cursor: usize,
    broadcasts: Broadcasts,
    directory: Option<Directory>,
}

/// What the other caches of the domain have announced.
#[derive(Clone)]
struct Directory {
    domain: Arc<Domain>,
    /// By cache and slot.
    names: Prehashed<u64>,
    /// For each name, a bit for each of the domain's caches.
    holders: Prehashed<u64>,
}

const _: () = assert!(DOMAIN_CACHES <= u64::BITS as usize);

impl Directory {
    fn set(&mut self, cache: usize, slot: u32, name: u64) {
        if let Some(old) = self.names.insert(combine(cache as u64, slot.into()), name)
            && let Entry::Occupied(mut holders) = self.holders.entry(old)
        {
            *holders.get_mut() &= !(1 << cache);
            if *holders.get() == 0 {
                holders.remove();
            }
        }
        if name != EMPTY {
            *self.holders.entry(name).or_default() |= 1 << cache;
        }
    }

    fn holders(&self, name: &Name) -> impl Iterator<Item = NodeId> {
        let bits = self.holders.get(&name.stable_hash()).copied().unwrap_or(0);
        let caches = self.domain.caches.iter().enumerate();
        caches.filter(move |(at, _)| bits >> at & 1 == 1).map(|cache| *cache.1)
    }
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
        .param("batch", "0.15", "The share of a cache's items that change before it announces");
}

impl Nrr {
    fn announce(&mut self, node: &mut Context<'_>, mut slots: Vec<usize>) {
        slots.sort_unstable();
        slots.dedup();
        for slots in slots.chunks((Message::MAX_LEN - CACHE) / SLOT) {
            let mut payload = (node.id().index() as u32).to_le_bytes().to_vec();
            for &slot in slots {
                let name = node.name_in(slot).map(Name::stable_hash);
                self.announced.extend(name.map(|name| (name, slot)));
                self.slots = self.slots.max(slot + 1);
                payload.extend((slot as u32).to_le_bytes());
                payload.extend(name.unwrap_or(EMPTY).to_le_bytes());
            }
            self.broadcasts.send(node, &payload);
        }
    }
}

impl Placement for Nrr {
    fn steer(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header) {
        if let Some(directory) = self.directory.as_ref().filter(|_| header.hop_count() == 0) {
            header.waypoint = clusters::nearest(node, name, header, directory.holders(name));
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
            self.stored.push(name.clone());
            // By then the policy has taken the item or turned it away.
            if self.stored.len() >= (self.batch * self.slots as f64) as usize {
                node.set_timer(Time::ZERO, 0);
            }
        }
        stores
    }

    fn on_evict(&mut self, _: &mut Context<'_>, name: &Name) {
        self.emptied.extend(self.announced.remove(&name.stable_hash()));
    }

    fn on_timer(&mut self, node: &mut Context<'_>, _: u64) {
        self.cursor = (self.cursor + 1) % self.slots.max(1);
        let stored = self.stored.drain(..).filter_map(|name| node.slot_of(&name));
        let slots = stored.chain(self.emptied.drain(..)).chain([self.cursor]).collect();
        self.announce(node, slots);
    }

    fn on_message(&mut self, node: &mut Context<'_>, message: &Message<'_>) {
        let Some((cache, slots)) = message.payload.split_first_chunk::<CACHE>() else { return };
        let Some(cache) = self.broadcasts.relay(node, u32::from_le_bytes(*cache), message) else {
            return;
        };
        let directory = self.directory.get_or_insert_with(|| {
            let (names, holders) = Default::default();
            Directory { domain: Domain::around(node.routing(), node.id()), names, holders }
        });
        let Ok(position) = directory.domain.caches.binary_search(&cache) else { return };
        for [a, b, c, d, name @ ..] in slots.as_chunks::<SLOT>().0 {
            let slot = u32::from_le_bytes([*a, *b, *c, *d]);
            if (slot as usize) < node.routing().capacity(cache) {
                directory.set(position, slot, u64::from_le_bytes(*name));
            }
        }
    }

    /// Caches may have come into reach or gone, so each announces all that it has.
    fn on_routes(&mut self, node: &mut Context<'_>) {
        self.broadcasts = Broadcasts::default();
        self.directory
            .take_if(|it| it.domain.caches != Domain::around(node.routing(), node.id()).caches);
        self.announce(node, (0..self.slots).collect());
    }

    fn table_size(&self) -> Option<usize> {
        let directory = self.directory.as_ref().map_or(0, |it| it.names.len() + it.holders.len());
        Some(directory + self.announced.len() + self.stored.len() + self.emptied.len())
    }
}
