//! What a consumer reports of each request.

use std::num::NonZeroU64;

use serde::{Deserialize, Serialize};
use serde_tuple::{Deserialize_tuple, Serialize_tuple};

use crate::journal::{Answered, Asked, Decision};
use crate::packet::{HeaderExt, Name, NodeId, Packet};
use crate::units::Time;

/// How a request ended. Each segment of an object has its own, with the object's `id`.
///
/// A node's process sends its launcher one for each request, so it goes without its fields' names.
#[derive(Debug, Clone, PartialEq, Serialize_tuple, Deserialize_tuple)]
pub struct Outcome {
    pub id: u64,
    pub consumer: NodeId,
    pub class: u16,
    /// Only if the outbox [names outcomes](crate::forwarder::Outbox::names_outcomes).
    pub name: Option<Box<Name>>,
    /// When it was made, by the run's clock. An attached program's face does not know.
    pub time: Option<Time>,
    /// If it was drawn from a law of popularity: its item's place in that, from 1.
    pub rank: Option<NonZeroU64>,
    pub measured: bool,
    /// Hops from the consumer to the producer: when it was answered, or else at the last Interest
    /// that had a route. Zero if none had.
    pub distance: u32,
    pub interests: u32,
    /// What it asked for, if the workload has sizes.
    pub bytes: u64,
    /// `None` if it failed.
    pub answer: Option<Answer>,
    pub ending: Ending,
}

/// What an outcome means for its object.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Ending {
    /// The object is this one packet.
    Whole,
    /// Other segments are still to end.
    Segment,
    /// The last segment to end. The object took this long, unless any of them failed, after which
    /// some bytes may not have been asked for.
    Last { took: Option<Time>, all_hit: bool, unasked: u64 },
}

/// What a consumer learns from a Data.
#[derive(Debug, Clone, Copy, PartialEq, Serialize_tuple, Deserialize_tuple)]
pub struct Answer {
    /// Since the first Interest.
    pub latency: Time,
    pub served_by: Option<NodeId>,
    pub from_cache: bool,
    pub aggregated: bool,
    pub server_distance: u32,
    pub link_delay: Time,
    pub wait: Time,
    /// The links that the Data has crossed, and the time since it left its producer.
    pub hops: u32,
    pub age: Time,
    pub size: usize,
    /// False if the consumer checks payloads, and this one or an earlier segment's was wrong.
    pub intact: bool,
}

impl Answer {
    #[inline]
    pub fn new(latency: Time, data: &Packet) -> Self {
        let header = &data.header;
        Self {
            latency,
            served_by: header.served_by(),
            from_cache: header.is_from_cache(),
            aggregated: header.aggregated(),
            server_distance: header.server_distance(),
            link_delay: header.link_delay(),
            wait: header.wait(),
            hops: header.hop_count(),
            age: header.age(),
            size: data.content_len() as usize,
            intact: true,
        }
    }

    pub fn is_cache_hit(&self) -> bool {
        self.from_cache && !self.aggregated
    }
}

impl Outcome {
    /// The outcome of a measured request that has sent nothing.
    pub fn unsent(id: u64, consumer: NodeId) -> Self {
        let (class, distance, interests, bytes, answer) = Default::default();
        let ((name, time, rank), ending) = (Default::default(), Ending::Whole);
        Self {
            id,
            consumer,
            class,
            name,
            time,
            rank,
            measured: true,
            distance,
            interests,
            bytes,
            answer,
            ending,
        }
    }

    /// As a capture records it.
    pub(crate) fn to_decision(&self) -> Decision {
        let (request, asked) =
            (self.id, Some(Asked { bytes: self.bytes, distance: self.distance }));
        let Some(answer) = self.answer else { return Decision::Failed { request, asked } };
        let answer = Some(Answered {
            served_by: answer.served_by,
            from_cache: answer.from_cache,
            aggregated: answer.aggregated,
            server_distance: answer.server_distance,
            link_delay_ns: answer.link_delay,
            wait_ns: answer.wait,
        });
        Decision::Satisfied { request, asked, answer }
    }

    /// An object's last outcome, as if the object had been one packet.
    pub fn of_object(&self) -> Self {
        let Ending::Last { took, all_hit, .. } = self.ending else { return self.clone() };
        let whole = |(answer, latency)| Answer {
            latency,
            from_cache: all_hit,
            aggregated: false,
            ..answer
        };
        Self { answer: self.answer.zip(took).map(whole), ending: Ending::Whole, ..self.clone() }
    }
}
