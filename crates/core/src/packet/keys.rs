//! The key of each field of `proto/ndnemu/v1/packet.proto`, which says what the fields mean.

use super::protobuf::{Key, delimited, fixed32, fixed64, varint};

/// A `Packet` has one of these.
pub(super) mod body {
    use super::*;

    pub(crate) const INTEREST: Key = delimited(1);
    pub(crate) const DATA: Key = delimited(2);
    pub(crate) const NACK: Key = delimited(3);
    pub(crate) const ROUTING: Key = delimited(4);
    pub(crate) const MESSAGE: Key = delimited(27);
    pub(crate) const FRAGMENT: Key = delimited(33);
    pub(crate) const RADIO_FRAME: Key = delimited(40);
    pub(crate) const ALL: [Key; 7] =
        [INTEREST, DATA, NACK, ROUTING, MESSAGE, FRAGMENT, RADIO_FRAME];
}

/// A `Packet`'s hop-by-hop fields.
pub(super) mod header {
    use super::*;

    pub(crate) const HOP_COUNT: Key = varint(5);
    pub(crate) const MAX_GAIN: Key = fixed64(6);
    pub(crate) const HASH_TARGET: Key = varint(7);
    pub(crate) const CACHE_COUNT: Key = varint(8);
    pub(crate) const MEASURED: Key = varint(9);
    pub(crate) const LINK_DELAY: Key = fixed64(10);
    pub(crate) const SERVED_BY: Key = varint(11);
    pub(crate) const FROM_CACHE: Key = varint(12);
    pub(crate) const SERVER_DISTANCE: Key = varint(13);
    pub(crate) const SERVED_AFTER: Key = fixed64(14);
    pub(crate) const WAYPOINT: Key = varint(15);
    pub(crate) const HOP_LIMIT: Key = varint(16);
    pub(crate) const REPLY_TO: Key = varint(17);
    pub(crate) const DESTINATION: Key = varint(18);
    pub(crate) const COPY_TO: Key = varint(19);
    pub(crate) const AGGREGATED: Key = varint(20);
    pub(crate) const WAIT: Key = fixed64(21);
    pub(crate) const PATH_CAPACITY: Key = varint(22);
    pub(crate) const TAG: Key = varint(23);
    pub(crate) const DELAY_WEIGHT: Key = fixed32(24);
    pub(crate) const POPULARITY_WEIGHT: Key = fixed32(25);
    pub(crate) const LIFETIME_WEIGHT: Key = fixed32(26);
    pub(crate) const STRATEGY_DATA: Key = delimited(28);
    pub(crate) const PREFETCH: Key = varint(29);
    pub(crate) const CONTENT_SIZE: Key = varint(30);
    pub(crate) const TREE_ROOT: Key = varint(31);
    pub(crate) const CONGESTION_MARK: Key = varint(32);
    pub(crate) const OBJECT_SIZE: Key = varint(34);
    pub(crate) const REDIRECTS: Key = varint(35);
    pub(crate) const REDIRECTED: Key = varint(36);
    pub(crate) const FRESHNESS: Key = varint(37);
    pub(crate) const AGE_WHEN_SERVED: Key = varint(38);
    pub(crate) const ASKED_BY: Key = varint(39);
    pub(crate) const LAST: Key = ASKED_BY;
}

/// Of an `Interest`.
pub(super) mod interest {
    use super::*;

    pub(crate) const NAME: Key = delimited(1);
    pub(crate) const NONCE: Key = fixed64(2);
    pub(crate) const LIFETIME: Key = varint(3);
    pub(crate) const CAN_BE_PREFIX: Key = varint(4);
    pub(crate) const MUST_BE_FRESH: Key = varint(5);
    pub(crate) const PARAMETERS: Key = delimited(6);
    pub(crate) const TLV_ELEMENTS: Key = delimited(7);
    pub(crate) const LAST: Key = TLV_ELEMENTS;
}

/// Of a `Data`.
pub(super) mod data {
    use super::*;

    pub(crate) const NAME: Key = delimited(1);
    pub(crate) const FRESHNESS: Key = varint(2);
    pub(crate) const CONTENT: Key = delimited(3);
    pub(crate) const CONTENT_IS_TLV: Key = varint(4);
    pub(crate) const LAST: Key = CONTENT_IS_TLV;
}

/// Of a `Nack`.
pub(super) mod nack {
    use super::*;

    pub(crate) const INTEREST: Key = delimited(1);
    pub(crate) const REASON: Key = varint(2);
    pub(crate) const LAST: Key = REASON;
}

/// Of a `Fragment`. `prost` reads its other fields.
pub(super) mod fragment {
    use super::*;

    pub(crate) const PREFIX: Key = delimited(1);
}
