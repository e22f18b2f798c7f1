//! A bare forwarder, with no runtime around it.

mod applications;
mod pit_model;
mod rules;

use ndnemu_core::forwarder::tables::cs::ContentStore;
use ndnemu_core::forwarder::*;
use ndnemu_core::packet::{Header, NackReason, *};
use ndnemu_core::settings::Source;
use ndnemu_core::units::Time;
use ndnemu_formats::input::parse_toml;

use crate::scenario::strategies::StrategyConfig;
use crate::scenario::{KEYS, with_defaults};
use crate::tests::{adverts, name, network};

const A: Face = Face::link(1);
const B: Face = Face::link(2);
const UP: Face = Face::link(3);

fn env(out: &mut Outbox) -> Env<'_> {
    const PHASE: Phase =
        Phase { measuring: false, measures_all_prefetches: false, strategies_end: None };
    Env { links: &(), phase: &PHASE, out }
}

fn interest(uri: &str, nonce: u64) -> Packet {
    interest_with(uri, Interest::new(nonce))
}

fn interest_with(uri: &str, interest: Interest) -> Packet {
    let mut packet = Packet::interest(Header::default(), name(uri), interest);
    packet.header.set_measured(true);
    packet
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
pub(super) struct Bench {
    pub forwarder: Forwarder,
    pub now: Time,
    nonce: u64,
}

impl Bench {
    /// `settings` is the TOML of `[strategy]`, `[cache]` and `[forwarder]`.
    pub(super) fn new(capacity: usize, settings: &str) -> Self {
        let settings =
            with_defaults(&parse_toml(settings, &Source::named("test")).unwrap()).unwrap();
        let root = settings.section(&KEYS).unwrap();
        let producer = crate::workload::Producer::new(Vec::new());
        let shared = crate::scenario::NodeSettings::read(root, producer, 1, false).unwrap();
        let strategy = StrategyConfig::read(root, &crate::built_in_registry()).unwrap().make();
        let mut adverts = adverts(&[capacity, 0, 0, 0, 0, 0]);
        for (node, prefix) in [(3, "/p"), (4, "/q"), (5, "/r")] {
            adverts[node].prefixes.push(name(prefix));
        }
        let routing = network(adverts, [(0, 1), (0, 2), (0, 3), (3, 4), (4, 5)]);
        let mut forwarder = Forwarder::new(
            NodeId::new(0),
            ContentStore::new(capacity),
            routing.into(),
            strategy,
            &shared.forwarder,
            1,
        );
        forwarder.start(Time::ZERO, &mut env(&mut Outbox::default()));
        Self { forwarder, now: Time::ZERO, nonce: 1000 }
    }

    fn give(&mut self, face: Face, mut packet: Packet) -> Vec<(Face, Packet)> {
        let mut out = Outbox::default();
        let next = self.forwarder.handle_packet(self.now, face, &mut packet, &mut env(&mut out));
        out.packets.into_iter().chain(next.map(|face| (face, packet))).collect()
    }

    /// The flags are child-inherit and capture.
    fn register(&mut self, prefix: &str, face: Face, cost: u64, flags: [bool; 2]) {
        let terms =
            ndnemu_core::routing::Terms { cost, child_inherit: flags[0], capture: flags[1] };
        let route = Registration { face, origin: 0, terms, expires: Time::FOREVER };
        self.forwarder.rib_mut().register(self.now, &name(prefix), route);
        self.forwarder.apply_rib(self.now, &mut env(&mut Outbox::default()));
    }

    /// The faces on which packets leave.
    fn faces(&mut self, face: Face, packet: Packet) -> Vec<Face> {
        self.give(face, packet).into_iter().map(|sent| sent.0).collect()
    }

    pub(super) fn wait(&mut self, millis: u64) {
        self.now += Time::from_millis(millis);
        self.forwarder.handle_timeout(self.now, &mut env(&mut Outbox::default()));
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

    pub(super) fn fetch(&mut self, uri: &str) -> bool {
        self.fetch_with(uri, Time::ZERO, |_| {})
    }

    pub(super) fn cached(&self) -> Vec<String> {
        let mut names: Vec<_> =
            self.forwarder.cs().entries().map(|it| it.1.name.to_string()).collect();
        names.sort();
        names
    }
}
