//! NFD's Dead Nonce List, which detects a loop after the PIT entry has gone.

use super::records::Leg;
use crate::collections::Prehashed;
use crate::packet::{Face, Name, NodeId};
use crate::random;
use crate::units::Time;

pub(crate) const LIFETIME: Time = Time::from_secs(6);
/// A table of up to this many nonces takes too little memory to matter.
const SMALL: usize = 1024;
/// While few are alive, each sweep comes one nonce later than the last, within these bounds. So a
/// quiet node keeps a tiny table, and a busy one seldom sweeps.
const FIRST_SWEEPS: (usize, usize) = (3, 55);

/// Expired nonces stay until the table is about to grow, and then go in one sweep. That is
/// cheaper than a queue and a removal for each.
#[derive(Debug)]
pub(crate) struct DeadNonces {
    capacity: usize,
    /// The face on which each arrived, and when it expires.
    nonces: Prehashed<(Face, Time)>,
    sweep_at: usize,
}

/// A hash of a name, a leg and a nonce.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Key(u64);

impl Key {
    #[inline]
    pub(crate) fn new(name: &Name, leg: Leg, nonce: u64) -> Self {
        let waypoint = leg.waypoint.map_or(0, |node| node.index() as u64 + 1);
        let leg = u64::from(leg.redirects) << 32 | waypoint;
        Self(random::combine(name.stable_hash().wrapping_add(leg), nonce))
    }

    /// For an Interest that this node has broadcast, or has heard another broadcast.
    pub(crate) fn of_broadcast(name: &Name, nonce: u64) -> Self {
        Self(Self::new(name, Leg::DIRECT, nonce).0.rotate_left(1))
    }

    /// For an Interest that this node has redirected to a waypoint, on whichever leg.
    pub(crate) fn of_redirect(name: &Name, waypoint: Option<NodeId>, nonce: u64) -> Self {
        Self(!Self::new(name, Leg { waypoint, redirects: 0 }, nonce).0)
    }
}

impl DeadNonces {
    pub(crate) fn new(capacity: usize) -> Self {
        Self { capacity, nonces: Prehashed::default(), sweep_at: 0 }
    }

    /// The face on which the nonce arrived, if it is still remembered.
    #[inline]
    pub(crate) fn get(&self, key: Key, now: Time) -> Option<Face> {
        self.nonces.get(&key.0).filter(|dead| now < dead.1).map(|dead| dead.0)
    }

    #[inline]
    pub(crate) fn insert(&mut self, key: Key, face: Face, now: Time) {
        if self.nonces.len() >= self.sweep_at {
            self.sweep(now);
        }
        self.nonces.insert(key.0, (face, now + LIFETIME));
    }

    #[cold]
    fn sweep(&mut self, now: Time) {
        let mut live: Vec<_> = self.nonces.drain().filter(|(_, dead)| now < dead.1).collect();
        if live.len() > self.capacity / 2 {
            live.select_nth_unstable_by_key(self.capacity / 2, |&(key, (_, expires))| {
                std::cmp::Reverse((expires, key))
            });
            live.truncate(self.capacity / 2);
        }
        // A sweep moves every live nonce, so a table too small to matter is left to grow further.
        let slack = (3 * live.len()).min(SMALL).max(live.len());
        self.sweep_at = (live.len() + slack)
            .max(self.sweep_at.clamp(FIRST_SWEEPS.0, FIRST_SWEEPS.1) + 1)
            .min(self.capacity);
        self.nonces.extend(live);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.nonces.is_empty()
    }

    pub(crate) fn len(&self) -> usize {
        self.nonces.len()
    }
}
