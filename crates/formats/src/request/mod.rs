//! A consumer's request, as a trace's row gives it or a synthetic workload draws it.

mod range;
mod sizes;

use std::num::NonZeroU64;

use ndnemu_core::packet::{Name, NodeId};
use ndnemu_core::units::Time;
pub use range::ByteRange;
pub use sizes::{MAX_OBJECT, Sizes};

#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Request {
    /// Its position in the run, from 1.
    pub id: u64,
    pub time: Time,
    pub consumer: NodeId,
    pub name: Name,
    /// The index of its class. A trace has one.
    pub class: u16,
    /// If its item was drawn from a law of popularity: its place in that, from 1.
    #[serde(default)]
    pub rank: Option<NonZeroU64>,
    pub measured: bool,
    /// The object's bytes, if the workload has sizes.
    pub size: Option<u64>,
    /// The part of the object that is wanted, if a trace gives one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub range: Option<ByteRange>,
    /// The lifetime that a trace gives the Data, or zero.
    #[serde(default)]
    pub freshness: Time,
    /// Whether another node's forwarding strategy may take it off the best route.
    #[serde(default)]
    pub may_detour: bool,
}

impl Request {
    /// The first id of those that come from a command or an application and not from a workload.
    pub const FIRST_OUTSIDE_ID: u64 = 1 << 62;

    /// That of the first request of the application at this position in its scenario. It is unique
    /// on one node, and the ids below those of the first are for commands.
    pub fn first_id_of_application(position: usize) -> u64 {
        Self::FIRST_OUTSIDE_ID + ((position as u64 + 1) << 48)
    }

    /// The position of the application that has made the request with this id, if one has.
    pub fn application_of(id: u64) -> Option<usize> {
        Some((id.checked_sub(Self::first_id_of_application(0))? >> 48) as usize)
    }

    pub fn new(time: Time, consumer: NodeId, name: Name) -> Self {
        let (id, class, rank, size, range, freshness, may_detour) = Default::default();
        Self {
            id,
            time,
            consumer,
            name,
            class,
            rank,
            measured: true,
            size,
            range,
            freshness,
            may_detour,
        }
    }
}
