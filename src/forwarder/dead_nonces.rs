//! NFD's Dead Nonce List, which detects a loop after the PIT entry has gone.

use std::collections::VecDeque;

use super::Face;
use super::pit::Leg;
use crate::packet::Name;
use crate::support::{Prehashed, random};
use crate::units::Time;

const LIFETIME: Time = Time::from_secs(6);

#[derive(Debug)]
pub(super) struct DeadNonces {
    capacity: usize,
    /// The face on which each was first seen.
    faces: Prehashed<Face>,
    expiries: VecDeque<(Time, u64)>,
}

/// A hash of a name, a leg and a nonce.
#[derive(Debug, Clone, Copy)]
pub(super) struct Key(u64);

impl Key {
    #[inline]
    pub(super) fn new(name: &Name, leg: Leg, nonce: u64) -> Self {
        let leg = leg.0.map_or(0, |node| node.index() as u64 + 1);
        Self(random::combine(name.stable_hash().wrapping_add(leg), nonce))
    }
}

impl DeadNonces {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity, faces: Prehashed::default(), expiries: VecDeque::new() }
    }

    /// The face on which the nonce arrived, if it is still remembered.
    #[inline]
    pub(super) fn get(&mut self, key: Key, now: Time) -> Option<Face> {
        while self.expiries.front().is_some_and(|&(expires, _)| expires <= now) {
            self.forget_oldest();
        }
        self.faces.get(&key.0).copied()
    }

    #[inline]
    pub(super) fn insert(&mut self, key: Key, face: Face, now: Time) {
        if self.faces.insert(key.0, face).is_none() {
            self.expiries.push_back((now + LIFETIME, key.0));
            if self.expiries.len() > self.capacity {
                self.forget_oldest();
            }
        }
    }

    fn forget_oldest(&mut self) {
        if let Some((_, key)) = self.expiries.pop_front() {
            self.faces.remove(&key);
        }
    }
}
