//! NFD's management protocol, as far as applications and `nfdc` need it.

mod announcement;
mod commands;
mod datasets;
mod strategy_choice;

use ndnemu_core::forwarder::AnyForwarding;
use std::collections::VecDeque;

use ndnemu_core::forwarder::{Env, Forwarder};
use ndnemu_core::packet::{
    Component, Face, Kind, Name, NameExt, NodeId, NodeIdExt, Packet, tlv, tlv_parts,
};
use ndnemu_core::registry::Catalogue;
use ndnemu_core::routing::link_state::{self, LinkState};
use ndnemu_core::units::Time;

use super::format::{self, VERSION};
use super::lp::Fields;
use super::{FaceSettings, Faces};
use crate::link::LinkTable;
use crate::ndn::registration::wall_clock;

/// Face ids. NFD reserves those below 256.
const PRODUCER: u64 = 2;
const CONSUMER: u64 = 3;
const BROADCAST: u64 = 4;
const CONTENT_STORE: u64 = 254;
const FIRST_LINK: u64 = 256;
pub(super) const FIRST_APPLICATION: u32 = (FIRST_LINK + link_state::MAX_NODES as u64) as u32;

const FRESHNESS: Time = Time::from_secs(1);
/// With the name and the signature, a segment stays below 8,800 bytes.
const SEGMENT_AND_NAME: usize = 8600;
const KEPT_DATASETS: usize = 16;

/// The parts of a node that management may see and change.
pub(crate) struct Managed<'a> {
    pub now: Time,
    pub forwarder: &'a mut Forwarder,
    pub env: Env<'a>,
    pub links: &'a LinkTable,
    pub strategies: &'a Catalogue<dyn AnyForwarding>,
    pub link_state: Option<&'a LinkState>,
}

/// An Interest under `/localhost/nfd`.
#[derive(Debug, Clone)]
pub struct Request {
    face: u32,
    name: Name,
    can_be_prefix: bool,
    pit_token: Vec<u8>,
    /// The value of its ApplicationParameters.
    parameters: Vec<u8>,
}

impl Request {
    /// The request in a packet, if its face may make one.
    pub(super) fn of(face: Face, packet: &Packet, settings: FaceSettings) -> Option<Self> {
        let (Kind::Interest(interest), name) = (packet.kind(), packet.name()) else { return None };
        let is_allowed = if settings.anyone_manages {
            name.is_localhost() || name.is_localhop()
        } else {
            name.is_localhost() && face.is_local()
        };
        (is_allowed && name.components().nth(1) == Some(b"nfd")).then(|| Self {
            face: face.application().unwrap_or_default(),
            name: name.clone(),
            can_be_prefix: interest.can_be_prefix,
            parameters: tlv::find(tlv_parts(packet.body()).parameters, tlv::PARAMETERS)
                .unwrap_or_default()
                .into(),
            pit_token: packet.envelope.as_ref().map_or(Vec::new(), |it| it.pit_token.clone()),
        })
    }

    /// Whether it only changes the RIB. A run of these needs no new FIB in between.
    pub(crate) fn is_for_routes(&self) -> bool {
        matches!(self.name.components().nth(3), Some(b"register" | b"unregister" | b"announce"))
    }
}

pub(super) struct Manager {
    pub channels: Vec<String>,
    /// In milliseconds since 1970.
    started: u64,
    last_version: u64,
    /// The last datasets by their versioned names, for those who fetch the later segments.
    datasets: VecDeque<(Name, Vec<u8>)>,
}

impl Manager {
    pub(super) fn new(uptime: Time) -> Self {
        let started = wall_clock().saturating_sub(format::millis(uptime));
        Self { channels: Vec::new(), started, last_version: 0, datasets: VecDeque::new() }
    }
}

/// `None` stands for the cache.
pub(super) fn face_id(face: Option<Face>) -> u64 {
    match face {
        None => CONTENT_STORE,
        Some(Face::Producer) => PRODUCER,
        Some(Face::Broadcast) => BROADCAST,
        Some(Face::Request(_) | Face::Prefetch) => CONSUMER,
        Some(Face::Link(node) | Face::Routed(node)) => FIRST_LINK + node.index() as u64,
        Some(Face::Local(id) | Face::Remote(id)) => id.into(),
    }
}

impl Faces {
    /// A link's is given whether the node has that link or not.
    pub(super) fn face_with_id(&self, id: u64) -> Option<Face> {
        if (FIRST_LINK..FIRST_APPLICATION.into()).contains(&id) {
            return Some(Face::Link(NodeId::new((id - FIRST_LINK) as usize)));
        }
        self.entries.get(&id.try_into().ok()?).map(|entry| entry.face)
    }

    /// Answers a request. As with NFD, one that means nothing gets no answer.
    pub(crate) fn manage(&mut self, request: &Request, node: &mut Managed<'_>) {
        let parts: Vec<_> = request.name.typed_components().skip(2).collect();
        let [module, verb, rest @ ..] = &parts[..] else { return };
        let words = (module.value, verb.value);
        if let [.., version, segment] = rest
            && (version.kind, segment.kind) == (VERSION, Name::SEGMENT)
        {
            self.send_segment(request, tlv::integer(segment.value).unwrap_or(u64::MAX));
        } else if words == (b"rib", b"announce") {
            let response = self.announce(request, node);
            self.reply(request, &request.name, None, &response.encode());
        } else if let Some(content) = self.dataset(words, rest, node) {
            self.publish(request, content);
        } else if let Some(response) =
            rest.first().and_then(|it| self.command(request, words, it.value, node))
        {
            self.reply(request, &request.name, None, &response.encode());
        }
    }

    fn publish(&mut self, request: &Request, content: Vec<u8>) {
        let Manager { last_version, datasets, .. } = &mut self.manager;
        *last_version = wall_clock().max(*last_version + 1);
        let version = Component { kind: VERSION, value: &tlv::integer_bytes(*last_version) };
        if let Some(name) = request.name.join(version).ok().filter(|_| request.can_be_prefix) {
            datasets.truncate(KEPT_DATASETS - 1);
            datasets.push_front((name.clone(), content));
            self.send_segment(&Request { name, ..request.clone() }, 0);
        }
    }

    fn send_segment(&mut self, request: &Request, number: u64) -> Option<()> {
        let mut datasets = self.manager.datasets.iter();
        let (name, content) = datasets.find(|dataset| request.name.starts_with(&dataset.0))?;
        let size = SEGMENT_AND_NAME.saturating_sub(name.wire().len()).max(1);
        let last = (content.len().saturating_sub(1) / size) as u64;
        let piece = content.chunks(size).nth(Some(number).filter(|&it| it <= last)? as usize);
        let (name, piece) = (name.segment(number).ok()?, piece.unwrap_or_default().to_vec());
        let last = Component { kind: Name::SEGMENT, value: &tlv::integer_bytes(last) };
        self.reply(request, &name, Some(last), &piece);
        Some(())
    }

    fn reply(
        &mut self,
        request: &Request,
        name: &Name,
        last: Option<Component<'_>>,
        content: &[u8],
    ) {
        if let Some(entry) =
            self.entries.get_mut(&request.face).filter(|it| it.link.queue.has_room(false))
        {
            let fields = Fields { pit_token: request.pit_token.clone(), ..Fields::default() };
            let data = format::encode_data(name, FRESHNESS, last, content);
            entry.link.write(&fields, &data, Kind::Data { freshness: FRESHNESS });
        }
    }
}
