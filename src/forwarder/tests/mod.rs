//! A bare forwarder, with no runtime around it.

mod applications;
mod pit_model;
mod rules;

use super::*;
use crate::input::{Source, parse_toml};
use crate::packet::{Header, NackReason};
use crate::registry::Registry;
use crate::routing::tests::{adverts, network};
use crate::scenario::strategies::Recipe;
use crate::scenario::{KEYS, with_defaults};

const fn link(node: usize) -> Face {
    Face::Link(NodeId::new(node))
}

const A: Face = link(1);
const B: Face = link(2);
const UP: Face = link(3);

pub(crate) fn name(uri: &str) -> Name {
    uri.parse().unwrap()
}

fn interest(uri: &str, nonce: u64) -> Packet {
    interest_with(uri, Interest::new(nonce))
}

fn interest_with(uri: &str, interest: Interest) -> Packet {
    Packet::interest(Header { measured: true, ..Header::default() }, name(uri), interest)
}

fn data(uri: &str, freshness: Time) -> Packet {
    let mut packet = interest(uri, 1);
    packet.become_data(freshness, 4, |content| content.fill(7));
    packet
}

fn nack(uri: &str, nonce: u64, reason: NackReason) -> Packet {
    let mut packet = interest(uri, nonce);
    packet.become_nack(Interest::new(nonce), reason);
    packet
}

/// Node 0 of this network. Nodes 3, 4 and 5 produce `/p`, `/q` and `/r`.
///
/// ```text
/// 1 (A) ─┐
///        0 ── 3 (UP) ── 4 ── 5
/// 2 (B) ─┘
/// ```
pub(crate) struct Bench {
    pub forwarder: Forwarder,
    pub now: Time,
    nonce: u64,
}

impl Bench {
    /// `settings` is the TOML of `[strategy]`, `[cache]` and `[forwarder]`.
    pub(crate) fn new(capacity: usize, settings: &str) -> Self {
        let settings =
            with_defaults(&parse_toml(settings, &Source::named("test")).unwrap()).unwrap();
        let root = settings.section(&KEYS).unwrap();
        let producer = crate::app::Producer::new(Vec::new());
        let shared = crate::scenario::NodeSettings::read(root, producer, 1, false).unwrap();
        let strategy = Recipe::read(root, &Registry::default()).unwrap().make();
        let mut adverts = adverts(&[capacity, 0, 0, 0, 0, 0]);
        for (node, prefix) in [(3, "/p"), (4, "/q"), (5, "/r")] {
            adverts[node].prefixes.push(name(prefix));
        }
        let routing =
            network(adverts, &[(0, 1, 10), (0, 2, 10), (0, 3, 10), (3, 4, 10), (4, 5, 10)]);
        let mut forwarder = Forwarder::new(
            NodeId::new(0),
            ContentStore::new(capacity),
            routing.into(),
            strategy,
            &shared.forwarder,
            1,
        );
        forwarder.start(Time::ZERO, &mut Outbox::default());
        Self { forwarder, now: Time::ZERO, nonce: 1000 }
    }

    fn give(&mut self, face: Face, mut packet: Packet) -> Vec<(Face, Packet)> {
        let mut out = Outbox::default();
        let next = self.forwarder.handle_packet(self.now, face, &mut packet, &mut out);
        out.packets.into_iter().chain(next.map(|face| (face, packet))).collect()
    }

    /// The flags are child-inherit and capture.
    fn register(&mut self, prefix: &str, face: Face, cost: u64, flags: [bool; 2]) {
        let terms = crate::routing::Terms { cost, child_inherit: flags[0], capture: flags[1] };
        let route = Registration { face, origin: 0, terms, expires: Time::FOREVER };
        self.forwarder.rib_mut().register(self.now, &name(prefix), route);
        self.forwarder.apply_rib(self.now, &mut Outbox::default());
    }

    /// The faces on which packets leave.
    fn faces(&mut self, face: Face, packet: Packet) -> Vec<Face> {
        self.give(face, packet).into_iter().map(|sent| sent.0).collect()
    }

    pub(crate) fn wait(&mut self, millis: u64) {
        self.now += Time::from_millis(millis);
        self.forwarder.handle_timeout(self.now, &mut Outbox::default());
    }

    /// A whole exchange. `adjust` sets the header that both the Interest and the Data carry.
    /// Returns whether the cache hit.
    pub(crate) fn fetch_with(
        &mut self,
        uri: &str,
        freshness: Time,
        adjust: impl Fn(&mut Header),
    ) -> bool {
        self.nonce += 1;
        let mut request = interest(uri, self.nonce);
        adjust(&mut request.header);
        let (face, mut sent) = self.give(A, request).remove(0);
        if face == UP {
            sent.become_data(freshness, 0, |_| {});
            assert_eq!(self.faces(UP, sent), [A]);
        }
        face == A
    }

    pub(crate) fn fetch(&mut self, uri: &str) -> bool {
        self.fetch_with(uri, Time::ZERO, |_| {})
    }

    pub(crate) fn cached(&self) -> Vec<String> {
        let mut names: Vec<_> = self.forwarder.cs().names().map(|it| it.1.to_string()).collect();
        names.sort();
        names
    }

    pub(crate) fn replace_policy(&mut self, policy: Box<dyn Replacement>) {
        self.forwarder.strategy.policy = policy;
    }
}
