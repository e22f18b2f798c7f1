//! Where the Interests of NDN applications are treated differently from the emulator's own.
//!
//! Both kinds take the same pipelines. An application must see what it would under NFD, and the
//! workload's consumers what the caching papers assume. Each difference is a method of [`Rules`],
//! and no pipeline asks which kind it has.

use super::settings::Reforward;
use super::tables::dead_nonces;
use super::tables::fib::Fib;
use super::tables::records::{InRecord, OutRecord};
use crate::packet::{Face, Interest, Name, NameExt, Packet};
use crate::units::Time;

/// Whose rules hold for an Interest, at every node that it passes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rules {
    /// For the workload's consumers, and for prefetches.
    Emulator,
    /// For NDN applications. These are the greater, and prevail in a PIT entry that has both.
    Nfd,
}

/// The nonces of a PIT entry that go to the Dead Nonce List when it ends.
pub(crate) enum DyingNonces {
    None,
    OfInRecords,
    OfOutRecords,
}

impl Rules {
    pub(crate) fn of(interest: &Interest) -> Self {
        if interest.from_application { Self::Nfd } else { Self::Emulator }
    }

    /// For a Data that has no PIT entry to say.
    pub(crate) fn of_data(data: &Packet) -> Self {
        if data.tlv_data().is_some() { Self::Nfd } else { Self::Emulator }
    }

    /// Whether NFD's default forwarding strategies, such as multicast for `/ndn/broadcast`, apply.
    pub(crate) fn has_nfd_strategy_defaults(self) -> bool {
        self == Self::Nfd
    }

    /// Whether an Interest's lifetime is its sender's choice, and not the scenario's one setting.
    pub(crate) fn choose_their_lifetime(self) -> bool {
        self == Self::Nfd
    }

    /// Whether a name's scope lets it come in on a face.
    pub(crate) fn may_arrive(self, name: &Name, face: Face) -> bool {
        self == Self::Emulator || face.is_local() || !name.is_localhost()
    }

    /// Whether a name's scope keeps it on this machine, given the face on which it came.
    #[inline]
    pub(crate) fn must_stay_local(self, name: &Name, arrival: Face) -> bool {
        self == Self::Nfd && (name.is_localhost() || (name.is_localhop() && !arrival.is_local()))
    }

    /// Whether a prefix is reached only at the neighbours that offer it.
    pub(crate) fn reaches_only_neighbors(self, prefix: &Name) -> bool {
        self == Self::Nfd && prefix.is_localhop()
    }

    /// Whether a steered Interest stays on the machine once it has found a producer at this face.
    /// Otherwise a multipath strategy may still send it to another.
    pub(crate) fn ends_steering_at(self, producer: Face) -> bool {
        self == Self::Nfd || producer != Face::Producer
    }

    /// The FIB entry that an Interest follows.
    pub(crate) fn find_fib_entry(self, fib: &Fib, interest: &Packet) -> Option<usize> {
        match self {
            Self::Emulator => fib.find(interest.name()),
            Self::Nfd => find_by_forwarding_hint(fib, interest),
        }
    }

    /// The rules that detect an Interest's loop. Without a PIT entry, NFD's would take every
    /// retransmission for one.
    pub(crate) fn for_loops(self, is_stateless: bool) -> Self {
        if is_stateless { Self::Emulator } else { self }
    }

    /// Whether an Interest has looped. The records are those of its PIT entry, and `dead_on` is the
    /// face with which the Dead Nonce List has its nonce.
    pub(crate) fn is_loop(
        self,
        new: &InRecord,
        (in_records, out_records): (&[InRecord], &[OutRecord]),
        dead_on: Option<Face>,
    ) -> bool {
        let waits_on = in_records.iter().find(|it| it.nonce == new.nonce).map(|it| it.face);
        match self {
            // A repeat on the same face is a retransmission, however late it comes.
            Self::Emulator => waits_on.or(dead_on).is_some_and(|face| face != new.face),
            // NFD forgives a repeat only while it is pending.
            Self::Nfd => {
                let was_sent = out_records.iter().any(|it| it.nonce == new.nonce);
                dead_on.is_some() || waits_on.map_or(was_sent, |face| face != new.face)
            }
        }
    }

    /// When an Interest for a pending name is forwarded again, given the scenario's setting.
    pub(crate) fn reforward(self, setting: Reforward) -> Reforward {
        match self {
            Self::Emulator => setting,
            Self::Nfd => Reforward::Nfd,
        }
    }

    /// Whether an Interest that has no next hop waits on a pending one, and is not refused.
    pub(crate) fn waits_without_next_hop(self) -> bool {
        self == Self::Nfd
    }

    /// Whether the PIT keeps the whole Interest. An application's answer needs its envelope.
    pub(crate) fn keeps_interest(self) -> bool {
        self == Self::Nfd
    }

    /// Whether the nonce of an in-record dies when a retransmission replaces it.
    pub(crate) fn replaced_nonce_dies(self) -> bool {
        self == Self::Emulator
    }

    /// `data_freshness` is that of the Data that has satisfied the entry, if one has.
    pub(crate) fn dying_nonces(
        self,
        must_be_fresh: bool,
        data_freshness: Option<Time>,
    ) -> DyingNonces {
        // Under NFD, an Interest that comes back does no harm while the cache can answer it.
        let stays_usable = |freshness| !must_be_fresh || freshness >= dead_nonces::LIFETIME;
        match self {
            Self::Emulator => DyingNonces::OfInRecords,
            Self::Nfd if data_freshness.is_some_and(stays_usable) => DyingNonces::None,
            Self::Nfd => DyingNonces::OfOutRecords,
        }
    }
}

/// The entry of the first name in the ForwardingHint that has one. The node's own prefixes are its
/// region, where the hint has done its work.
#[cold]
fn find_by_forwarding_hint(fib: &Fib, interest: &Packet) -> Option<usize> {
    let hint = interest.forwarding_hint();
    let mut entries = hint.iter().filter_map(|name| fib.find(name));
    let is_region = |at| fib.entry(at).routes.iter().any(|it| it.face == Face::Producer);
    if hint.is_empty() || entries.clone().any(is_region) {
        fib.find(interest.name())
    } else {
        entries.next()
    }
}
