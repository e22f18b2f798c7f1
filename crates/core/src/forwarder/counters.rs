//! What a forwarder has done with the packets of measured requests.

use std::ops::{Deref, DerefMut};
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::journal::Loss;
use crate::packet::NackReason;

/// Defines a struct of `u64` counters that can be summed.
#[macro_export]
macro_rules! counters {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $field:ident,)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default)]
        pub struct $name {
            $($(#[$doc])* pub $field: u64,)*
        }

        impl $name {
            pub fn add(&mut self, other: &Self) {
                $(self.$field += other.$field;)*
            }
        }
    };
}

counters! {
    Counters {
        interests_received,
        data_received,
        nacks_received,
        lookup_hits,
        lookup_misses,
        /// Interests that waited on an entry and were not forwarded.
        interests_aggregated,
        /// Interests that the forwarding strategy held back for a time, and those that it dropped or refused.
        interests_held,
        dropped_by_strategy,
        nacks_by_strategy,
        /// Interests that the producer left unanswered, as their class asks.
        unanswered,
        /// Interests that the strategy sent off by way of another node.
        interests_steered,
        /// Waypoints that a cache set in vain, mostly as it had sent the Interest there before.
        redirects_ignored,
        prefetches,
        /// The content that they brought, and how much of it then answered a request here.
        prefetched_bytes,
        prefetched_bytes_used,
        /// The Data that the node's producer has served to anyone, and their content.
        produced,
        produced_bytes,
        /// Prefetches that its producer refused, as there is no such item or segment.
        unknown_names,
        insertions,
        evictions,
        /// Items that were to be stored, but are larger than the cache or their part of it.
        too_large,
        nacks_congestion,
        nacks_duplicate,
        nacks_no_route,
        pit_expired,
        dropped_hop_limit,
        /// Packets with a `/localhost` name that came from another machine.
        dropped_scope,
        /// Multicast Interests that came a second time. Others get a Nack.
        dropped_duplicate,
        /// Copies of an Interest with which a forwarding strategy tried another next hop.
        probes,
        /// The node's own queue was full.
        dropped_node_busy,
        dropped_unsolicited,
        /// Nacks that answer no Interest, or not the last one sent.
        dropped_nacks,
        /// Routed Data, Nacks and messages whose destination is out of reach.
        dropped_unroutable,
        /// Frames and applications' packets that do not decode. These count whether measured or not, as no one can tell.
        dropped_malformed,
        // The rest arise only in real time, and count all packets too.
        dropped_oversized,
        dropped_unknown_peer,
        /// From a peer's address, but without the right message authentication code.
        dropped_unauthenticated,
        /// A channel or the kernel's receive buffer was full.
        dropped_overflow,
        /// The kernel refused the datagram, or the peer's address is not known yet.
        dropped_unsent,
        /// Frames that left well after their link's delay said, because the machine was busy.
        sent_late,
        /// Applications that lost their face, as their stream could not be cut into packets.
        clients_dropped,
    }
}

impl Counters {
    /// Counts a packet that the forwarder drops. A link or a radio counts the causes that are its own.
    pub fn count_drop(&mut self, measured: bool, cause: Loss) {
        let counter = match cause {
            Loss::HopLimit => &mut self.dropped_hop_limit,
            Loss::Scope => &mut self.dropped_scope,
            Loss::Duplicate => &mut self.dropped_duplicate,
            Loss::Unsolicited => &mut self.dropped_unsolicited,
            Loss::Unroutable => &mut self.dropped_unroutable,
            Loss::NodeBusy => &mut self.dropped_node_busy,
            Loss::Strategy => &mut self.dropped_by_strategy,
            Loss::Unanswered => &mut self.unanswered,
            Loss::Random | Loss::QueueFull | Loss::LinkDown | Loss::LinkBroke | Loss::Held => {
                return;
            }
            Loss::NodeKilled | Loss::RadioQueueFull | Loss::RetryLimit | Loss::Cancelled => return,
        };
        *counter += u64::from(measured);
    }

    /// Counts a Nack that this node starts.
    pub(super) fn count_refusal(&mut self, measured: bool, reason: NackReason) {
        let counter = match reason {
            NackReason::Congestion => &mut self.nacks_congestion,
            NackReason::Duplicate => &mut self.nacks_duplicate,
            NackReason::NoRoute | NackReason::Unspecified => &mut self.nacks_no_route,
        };
        *counter += u64::from(measured);
    }

    #[inline]
    pub fn count_produced(&mut self, measured: bool, bytes: u64) {
        if measured {
            self.produced += 1;
            self.produced_bytes += bytes;
        }
    }
}

/// Counters that take no memory until one is written. Most nodes of a large network never see a packet.
#[derive(Default)]
pub(crate) struct LazyCounters(Option<Box<Counters>>);

impl Deref for LazyCounters {
    type Target = Counters;

    fn deref(&self) -> &Counters {
        static ZEROS: LazyLock<Counters> = LazyLock::new(Counters::default);
        self.0.as_deref().unwrap_or_else(|| &ZEROS)
    }
}

impl DerefMut for LazyCounters {
    #[inline]
    fn deref_mut(&mut self) -> &mut Counters {
        #[cold]
        fn new() -> Box<Counters> {
            Box::default()
        }
        self.0.get_or_insert_with(new)
    }
}
