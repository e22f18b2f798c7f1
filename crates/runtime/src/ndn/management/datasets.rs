//! The status datasets, which `nfdc` prints.

use std::collections::BTreeMap;

use ndnemu_core::forwarder::{Counters, RouteExt};
use ndnemu_core::packet::tlv::{self, NAME};
use ndnemu_core::packet::{Component, Face, MAX_PACKET, Name};
use ndnemu_core::routing::RoutingExt;
use ndnemu_core::units::Time;

use super::commands::route_flags;
use super::strategy_choice::strategy_name;
use super::{Managed, face_id, wall_clock};
use crate::link::LinkCounters;
use crate::ndn::face::Traffic;
use crate::ndn::faces::Persistency;
use crate::ndn::format::{element, millis, number, only_element};
use crate::ndn::parameters::{
    CAPACITY, CONGESTION_THRESHOLD, COST, EXPIRATION, FACE_ID, FLAGS, LOCAL_URI, MARKING_INTERVAL,
    MTU, ORIGIN, PERSISTENCY, STRATEGY, URI,
};
use crate::ndn::{Faces, queue};

/// The type of an item in nearly every dataset, and that of a part of one.
const ITEM: u64 = 128;
const RECORD: u64 = 129;
const CHANNEL: u64 = 130;
const URI_SCHEME: u64 = 131;
const SCOPE: u64 = 132;
const LINK_TYPE: u64 = 134;
const CS_ENTRIES: u64 = 135;
const FILTER: u64 = 150;
const ADMITS_AND_SERVES: u64 = 3;
/// NFD's number for routes that a link-state protocol has made.
const NLSR_ORIGIN: u64 = 128;

fn numbers(fields: impl IntoIterator<Item = (u64, u64)>) -> Vec<u8> {
    fields.into_iter().flat_map(|(kind, value)| number(kind, value)).collect()
}

/// An item for a prefix.
fn named(prefix: &Name, rest: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let mut fields = element(NAME, prefix.wire());
    fields.extend(rest);
    element(ITEM, &fields)
}

/// The counters of Interests, Data and Nacks, in and then out.
fn packets([received, sent]: [Traffic; 2]) -> [(u64, u64); 6] {
    let (a, b) = (received, sent);
    [
        (144, a.interests),
        (145, a.data),
        (151, a.nacks),
        (146, b.interests),
        (147, b.data),
        (152, b.nacks),
    ]
}

struct FaceStatus {
    face: Face,
    uris: [String; 2],
    persistency: Persistency,
    expires_in: Option<Time>,
    mtu: usize,
    flags: u64,
    traffic: [Traffic; 2],
}

impl FaceStatus {
    /// One that is a part of the emulator.
    fn fixed(face: Face, uris: [String; 2], traffic: [Traffic; 2]) -> Self {
        let persistency = Persistency::Permanent;
        Self { face, uris, persistency, expires_in: None, mtu: MAX_PACKET, flags: 0, traffic }
    }

    fn fields(&self) -> Vec<u8> {
        let [received, sent] = self.traffic;
        let is_application = self.face.application().is_some();
        let marking = [
            (MARKING_INTERVAL, queue::MARKING_INTERVAL.as_nanos()),
            (CONGESTION_THRESHOLD, queue::CONGESTION_THRESHOLD as u64),
        ];
        [
            number(FACE_ID, face_id(Some(self.face))),
            element(URI, self.uris[0].as_bytes()),
            element(LOCAL_URI, self.uris[1].as_bytes()),
            numbers(self.expires_in.map(|time| (EXPIRATION, millis(time)))),
            numbers([
                (SCOPE, self.face.is_local().into()),
                (PERSISTENCY, self.persistency as u64),
                (LINK_TYPE, 0),
            ]),
            numbers(marking.into_iter().filter(|_| is_application)),
            number(MTU, self.mtu as u64),
            numbers(packets(self.traffic)),
            numbers([(148, received.bytes), (149, sent.bytes), (FLAGS, self.flags)]),
        ]
        .concat()
    }

    /// `filter` holds the fields of a FaceQueryFilter.
    fn matches(&self, filter: &[u8]) -> bool {
        let fields = self.fields();
        tlv::elements(filter).all(|(kind, wanted)| match (kind, tlv::find(&fields, kind)) {
            (URI_SCHEME, _) => {
                self.uris.iter().any(|it| it.split(':').next().map(str::as_bytes) == Some(wanted))
            }
            (URI | LOCAL_URI, own) => own == Some(wanted),
            (_, own) => own.and_then(tlv::integer) == tlv::integer(wanted),
        })
    }
}

impl Faces {
    /// The content of a dataset. `rest` is what follows its name.
    pub(super) fn dataset(
        &self,
        words: (&[u8], &[u8]),
        rest: &[Component<'_>],
        node: &Managed<'_>,
    ) -> Option<Vec<u8>> {
        let faces = |filter| {
            let all = self.statuses(node).into_iter().filter(|status| status.matches(filter));
            all.flat_map(|status| element(ITEM, &status.fields())).collect()
        };
        Some(match (words, rest) {
            ((b"status", b"general"), []) => self.general(node),
            ((b"faces", b"list"), []) => faces(&[]),
            ((b"faces", b"query"), [filter]) => {
                faces(only_element(filter.value).ok().filter(|it| it.0 == FILTER)?.1)
            }
            ((b"faces", b"channels"), []) => {
                let uris =
                    self.manager.channels.iter().map(|uri| element(LOCAL_URI, uri.as_bytes()));
                uris.flat_map(|uri| element(CHANNEL, &uri)).collect()
            }
            ((b"fib", b"list"), []) => fib(node),
            ((b"rib", b"list"), []) => rib(node),
            ((b"cs", b"info"), []) => content_store(node),
            ((b"strategy-choice", b"list"), []) => {
                let strategy = |it| element(STRATEGY, &element(NAME, strategy_name(it).wire()));
                node.forwarder.choices().flat_map(|it| named(&it.prefix, strategy(it))).collect()
            }
            _ => return None,
        })
    }

    fn statuses(&self, node: &Managed<'_>) -> Vec<FaceStatus> {
        let uri = |id| {
            let name = node.link_state.and_then(|protocol| protocol.name_of(id));
            let name = name.map_or_else(|| id.index().to_string(), String::from);
            format!("ndnemu://{}", name.replace(|c: char| !c.is_ascii_alphanumeric(), "-"))
        };
        let own = uri(node.forwarder.id());
        let produces = node
            .forwarder
            .fib()
            .entries()
            .any(|it| it.1.iter().any(|it| it.face() == Face::Producer));
        let producer = FaceStatus::fixed(
            Face::Producer,
            ["producer://".into(), own.clone()],
            Default::default(),
        );
        let links = node.links.iter().map(|link| {
            let LinkCounters { interests, data, nacks, bytes, .. } = link.counters();
            let received = self.link_traffic.get(&link.peer).copied().unwrap_or_default();
            let traffic = [received, Traffic { interests, data, nacks, bytes }];
            FaceStatus::fixed(Face::Link(link.peer), [uri(link.peer), own.clone()], traffic)
        });
        let applications = self.entries.values().map(|entry| FaceStatus {
            face: entry.face,
            uris: [entry.ends.remote.clone(), entry.ends.local.clone()],
            persistency: entry.persistency,
            expires_in: Some(entry.idles_out_at())
                .filter(|&it| it != Time::FOREVER)
                .map(|it| it - node.now),
            mtu: entry.link.mtu.unwrap_or(MAX_PACKET),
            flags: entry.flags(),
            traffic: [entry.link.received, entry.link.sent],
        });
        produces.then_some(producer).into_iter().chain(links).chain(applications).collect()
    }

    fn general(&self, node: &Managed<'_>) -> Vec<u8> {
        let forwarder = &node.forwarder;
        let traffic = self.statuses(node).into_iter().map(|status| status.traffic);
        let traffic =
            traffic.fold(self.past_traffic, |sum, it| [sum[0].plus(it[0]), sum[1].plus(it[1])]);
        let Counters { lookup_hits, data_received, dropped_unsolicited, pit_expired, .. } =
            *forwarder.counters();
        let (fib, pit) = (forwarder.fib().size() as u64, forwarder.pit().size() as u64);
        let version = concat!("ndnemu-", env!("CARGO_PKG_VERSION"));
        [
            element(128, version.as_bytes()),
            numbers([(129, self.manager.started), (130, wall_clock())]),
            // There is no name tree, and no table of measurements.
            numbers([
                (131, 0),
                (132, fib),
                (133, pit),
                (134, 0),
                (CS_ENTRIES, forwarder.cs().entries().len() as u64),
            ]),
            numbers(packets(traffic)),
            numbers([
                (153, lookup_hits + data_received.saturating_sub(dropped_unsolicited)),
                (154, pit_expired),
            ]),
        ]
        .concat()
    }
}

fn fib(node: &Managed<'_>) -> Vec<u8> {
    let entries: BTreeMap<_, _> = node.forwarder.fib().entries().collect();
    let next_hop = |it: &ndnemu_core::forwarder::Route| {
        element(
            RECORD,
            &numbers([(FACE_ID, face_id(Some(it.face()))), (COST, it.weight.round() as u64)]),
        )
    };
    entries
        .into_iter()
        .flat_map(|(prefix, routes)| named(prefix, routes.iter().flat_map(next_hop)))
        .collect()
}

/// What applications have registered here, and what the routing protocol has brought.
fn rib(node: &Managed<'_>) -> Vec<u8> {
    let mut entries: BTreeMap<&Name, Vec<u8>> = BTreeMap::new();
    let mut add = |prefix, face, [origin, cost, flags]: [u64; 3], expires: Time| {
        let fields =
            [(FACE_ID, face_id(Some(face))), (ORIGIN, origin), (COST, cost), (FLAGS, flags)];
        let expiration =
            (expires != Time::FOREVER).then(|| (EXPIRATION, millis(expires - node.now)));
        entries
            .entry(prefix)
            .or_default()
            .extend(element(RECORD, &numbers(fields.into_iter().chain(expiration))));
    };
    for (prefix, routes) in node.forwarder.rib().into_iter().flat_map(|rib| rib.entries()) {
        routes.iter().for_each(|it| {
            add(prefix, it.face, [it.origin, it.terms.cost, route_flags(it.terms)], it.expires)
        });
    }
    for (prefix, routes) in node.forwarder.fib().entries() {
        let offers = |node_id| {
            node.forwarder
                .routing()
                .offers()
                .get(prefix)
                .into_iter()
                .flatten()
                .find(move |it| it.0 == node_id)
        };
        for route in routes.iter().filter(|route| route.face().application().is_none()) {
            if let Some((_, terms)) = offers(route.producer) {
                let flags = terms.map_or(0, route_flags);
                add(
                    prefix,
                    route.face(),
                    [NLSR_ORIGIN, route.weight.round() as u64, flags],
                    Time::FOREVER,
                );
            }
        }
    }
    entries.into_iter().flat_map(|(prefix, routes)| named(prefix, routes)).collect()
}

fn content_store(node: &Managed<'_>) -> Vec<u8> {
    let (cs, counters) = (node.forwarder.cs(), node.forwarder.counters());
    let fields = [
        (CAPACITY, cs.capacity() as u64),
        (FLAGS, ADMITS_AND_SERVES),
        (CS_ENTRIES, cs.entries().len() as u64),
        (129, counters.lookup_hits),
        (130, counters.lookup_misses),
    ];
    element(ITEM, &numbers(fields))
}
