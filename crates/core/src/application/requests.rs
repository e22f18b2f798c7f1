//! An application's open requests. A request is a name, from its first Interest to its Data.

use std::num::NonZeroU64;

use hashbrown::HashTable;
use slab::Slab;

use super::Interest;
use crate::collections::{Deadlines, earliest};
use crate::packet::{Header, Name, NameExt, Packet};
use crate::units::Time;

pub struct Request {
    pub id: u64,
    pub class: u16,
    /// `None` leaves it to the moment at which its first Interest leaves.
    pub measured: Option<bool>,
    pub interest: Interest,
    pub item: ItemFields,
    pub began: Time,
    /// The hops to the producer, at the last Interest that had a route.
    pub distance: u32,
    /// How many Interests it has sent, and the nonce and the end of the wait of the last.
    pub interests: u32,
    pub nonce: u64,
    pub due: Time,
}

/// What the workload knows of an item, and tells its producer and the capture.
#[derive(Debug, Clone, Copy, Default)]
pub struct ItemFields {
    /// The bytes that are asked for, and those of the whole object, if the workload has sizes.
    pub size: Option<u32>,
    pub object_size: Option<u64>,
    pub sends_object_size: bool,
    /// The part of the object that is wanted, if not all is.
    pub range: Option<[u64; 2]>,
    pub freshness: Time,
    /// When it is asked for, by the run's clock, which the workload's consumer does not go by.
    pub time: Option<Time>,
    /// Its place in its class's law of popularity, from 1.
    pub rank: Option<NonZeroU64>,
    /// The consumer's group's LVF weights.
    pub weights: [f32; 3],
}

impl Request {
    #[inline]
    pub fn new(id: u64, interest: Interest, now: Time) -> Self {
        let (class, measured, item, distance, interests, nonce, due) = Default::default();
        Self { id, class, measured, interest, item, began: now, distance, interests, nonce, due }
    }

    pub(super) fn write_header(&self, header: &mut Header) {
        let ItemFields { size, object_size, sends_object_size, freshness, weights, .. } = self.item;
        header.measured = self.measured == Some(true);
        header.retransmission = self.interests > 1;
        (header.content_size, header.freshness, header.weights) = (size, freshness, weights);
        header.object_size = object_size.and_then(NonZeroU64::new).filter(|_| sends_object_size);
    }
}

/// A request is known by its slot.
#[derive(Default)]
pub(super) struct Requests {
    slots: Slab<Request>,
    /// Those of an application with one face, whose answers say only the name.
    by_name: HashTable<u32>,
    /// When the wait of each ends.
    waiting: Deadlines,
    /// Since when each of the others has had no Interest out. The application may yet ask again.
    idle: Deadlines,
}

impl Requests {
    pub(super) fn len(&self) -> usize {
        self.slots.len()
    }

    pub(super) fn get(&self, slot: usize) -> Option<&Request> {
        self.slots.get(slot)
    }

    #[inline]
    pub(super) fn insert(&mut self, request: Request) -> usize {
        if self.slots.capacity() == 0 {
            // Most consumers of a large network never have a second.
            self.slots.reserve_exact(1);
        }
        self.slots.insert(request)
    }

    /// Inserts one that [`Self::find`] will find.
    pub(super) fn insert_by_name(&mut self, request: Request) -> usize {
        let (hash, slot) = (request.interest.name.stable_hash(), self.insert(request));
        let rehash = |&slot: &u32| self.slots[slot as usize].interest.name.stable_hash();
        self.by_name.insert_unique(hash, slot as u32, rehash);
        slot
    }

    pub(super) fn find(&self, name: &Name) -> Option<usize> {
        let has_name = |&slot: &u32| self.slots[slot as usize].interest.name == *name;
        self.by_name.find(name.stable_hash(), has_name).map(|&slot| slot as usize)
    }

    /// One of the waiting requests that a Data answers, the one with the longest name first.
    pub(super) fn find_answered(&self, data: &Packet) -> Option<usize> {
        let find = |name: &Name| self.find(name).filter(|&slot| self.is_waiting(slot));
        find(data.name()).or_else(|| find(&data.full_name()?)).or_else(|| {
            let prefixes = data.name().prefixes().filter_map(|it| Name::from_wire(it).ok());
            let found = prefixes.filter_map(|prefix| find(&prefix));
            found.filter(|&slot| self.slots[slot].interest.can_be_prefix).last()
        })
    }

    #[inline]
    pub(super) fn remove(&mut self, slot: usize) -> Request {
        let hash = self.slots[slot].interest.name.stable_hash();
        if !self.by_name.is_empty()
            && let Ok(found) = self.by_name.find_entry(hash, |&it| it as usize == slot)
        {
            found.remove();
        }
        self.waiting.remove(slot);
        self.idle.remove(slot);
        self.slots.remove(slot)
    }

    #[inline]
    pub(super) fn wait(&mut self, slot: usize, until: Time) {
        self.slots[slot].due = until;
        self.idle.remove(slot);
        self.waiting.set(slot, until);
    }

    pub(super) fn stop_waiting(&mut self, slot: usize, now: Time) {
        self.waiting.remove(slot);
        self.idle.set(slot, now);
    }

    /// Whether an answer may still come.
    pub(super) fn is_waiting(&self, slot: usize) -> bool {
        self.waiting.get(slot).is_some() && self.slots[slot].interests > 0
    }

    /// The one whose wait ends first.
    pub(super) fn first_waiting(&self) -> Option<usize> {
        self.waiting.first().map(|(slot, _)| slot)
    }

    pub(super) fn longest_idle(&self) -> Option<usize> {
        self.idle.first().map(|(slot, _)| slot)
    }

    #[inline]
    pub(super) fn deadline(&self) -> Time {
        earliest(&self.waiting)
    }
}

impl std::ops::Index<usize> for Requests {
    type Output = Request;

    fn index(&self, slot: usize) -> &Request {
        &self.slots[slot]
    }
}

impl std::ops::IndexMut<usize> for Requests {
    fn index_mut(&mut self, slot: usize) -> &mut Request {
        &mut self.slots[slot]
    }
}
