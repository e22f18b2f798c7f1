//! What a forwarder has done with the packets of measured requests.

use serde::{Deserialize, Serialize};

/// Defines a struct of `u64` counters that can be summed and listed by name.
macro_rules! counters {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $field:ident,)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default)]
        pub(crate) struct $name {
            $($(#[$doc])* pub $field: u64,)*
        }

        impl $name {
            pub(crate) fn add(&mut self, other: &Self) {
                $(self.$field += other.$field;)*
            }
        }
    };
}
pub(crate) use counters;

counters! {
    Counters {
        interests_received,
        data_received,
        nacks_received,
        lookup_hits,
        lookup_misses,
        /// Interests that waited on an entry and were not forwarded.
        interests_aggregated,
        insertions,
        evictions,
        nacks_congestion,
        nacks_duplicate,
        nacks_no_route,
        pit_expired,
        dropped_hop_limit,
        dropped_unsolicited,
        /// Nacks that answer no Interest, or not the last one sent.
        dropped_nacks,
        /// Routed Data and Nacks whose destination is out of reach.
        dropped_unroutable,
        /// Frames that do not decode. These count whether measured or not, as no one can tell.
        dropped_malformed,
    }
}
