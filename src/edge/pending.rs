//! The Interests that wait at an edge face.

use xxhash_rust::xxh3::xxh3_64;

use crate::packet::{Header, Interest, Name};
use crate::support::Prehashed;
use crate::units::Time;

/// How many names an application may have pending, as a consumer and again as a producer.
const MAX_PENDING: usize = 16_384;
/// How many Interests for one name, which differ in their tokens or selectors, it may have.
const MAX_VARIANTS: usize = 256;

/// An Interest that waits, from an application or at one.
pub(super) struct Pending {
    pub name: Name,
    pub fields: Interest,
    pub since: Time,
    pub expires: Time,
    /// From the network: its header, which the answer needs.
    pub header: Header,
    /// From an application: its PIT token, its encoding for a Nack, and how it will be counted.
    pub token: Vec<u8>,
    pub wire: Vec<u8>,
    pub distance: u32,
    pub sent: u32,
}

/// By the hash of the name.
#[derive(Default)]
pub(super) struct PendingTable(Prehashed<Vec<Pending>>);

impl PendingTable {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn contains(&self, name: &Name, nonce: u64) -> bool {
        let mut variants = self.0.get(&name.stable_hash()).into_iter().flatten();
        variants.any(|it| it.name == *name && it.fields.nonce == nonce)
    }

    /// Adds an Interest, or renews the one that it repeats. False if there is no room.
    pub(super) fn insert(&mut self, mut new: Pending) -> bool {
        if self.0.len() >= MAX_PENDING && !self.0.contains_key(&new.name.stable_hash()) {
            return false;
        }
        let variants = self.0.entry(new.name.stable_hash()).or_default();
        let key = |it: &Pending| {
            (
                it.fields.can_be_prefix,
                it.fields.must_be_fresh,
                it.header.waypoint,
                it.header.reply_to,
            )
        };
        if let Some(at) =
            variants.iter().position(|old| key(old) == key(&new) && old.token == new.token)
        {
            let old = variants.remove(at);
            (new.since, new.sent) = (old.since, old.sent + 1);
        }
        let fits = variants.len() < MAX_VARIANTS;
        variants.extend(fits.then_some(new));
        fits
    }

    pub(super) fn take(
        &mut self,
        hash: u64,
        fits: impl Fn(&Pending) -> bool,
        taken: &mut Vec<Pending>,
    ) {
        if let Some(variants) = self.0.get_mut(&hash) {
            taken.extend(variants.extract_if(.., |it| fits(it)));
            if variants.is_empty() {
                self.0.remove(&hash);
            }
        }
    }

    /// Removes the Interests that a Data of this name satisfies.
    pub(super) fn satisfy(&mut self, name: &Name) -> Vec<Pending> {
        let mut taken = Vec::new();
        for prefix in name.prefixes() {
            let fits = |it: &Pending| {
                it.name.wire() == prefix && (it.fields.can_be_prefix || it.name == *name)
            };
            self.take(xxh3_64(prefix), fits, &mut taken);
        }
        taken
    }

    /// Removes the Interest that a Nack refuses. TLV keeps only 32 bits of a nonce.
    pub(super) fn refuse(&mut self, name: &Name, nonce: u64) -> Vec<Pending> {
        let mut taken = Vec::new();
        self.take(
            name.stable_hash(),
            |it| it.name == *name && it.fields.nonce as u32 == nonce as u32,
            &mut taken,
        );
        taken
    }

    pub(super) fn expire(&mut self, now: Time) -> Vec<Pending> {
        let expired =
            self.0.values_mut().flat_map(|it| it.extract_if(.., |it| it.expires <= now)).collect();
        self.0.retain(|_, variants| !variants.is_empty());
        expired
    }
}
