//! Single operations for Criterion to repeat. Each function sets up, and returns the operation.

use std::hint::black_box;
use std::sync::Arc;

use ndnemu_core::forwarder::tables::cs::ContentStore;
use ndnemu_core::forwarder::tables::fib::Fib;
use ndnemu_core::forwarder::tables::pit::Pit;
use ndnemu_core::forwarder::tables::records::{InRecord, Leg};
use ndnemu_core::forwarder::{Env, Forwarder, Outbox, Phase};
use ndnemu_core::packet::{
    Face, Header, HeaderExt, Interest, Name, NameExt, NodeId, NodeIdExt, Packet,
};
use ndnemu_core::registry::RegistryExt;
use ndnemu_core::routing::{Advert, Routing, RoutingExt};
use ndnemu_core::units::Time;
use ndnemu_runtime::controller::Controller;
use ndnemu_runtime::scenario::Scenario;

pub(super) fn name(prefix: &str, item: usize) -> Name {
    format!("/{prefix}/{item}").parse().unwrap_or(Name::ROOT)
}

fn data(name: Name) -> Packet {
    let mut packet = Packet::interest(Header::default(), name, Interest::new(1));
    packet.become_data(Time::ZERO, 1024, |_| {});
    packet.header.serve(NodeId::new(2));
    packet
}

/// Encodes and decodes a Data of 1 KiB, as a hop over UDP does.
pub fn codec() -> impl FnMut() {
    let packet = data(name("producer", 123_456));
    move || {
        black_box(Packet::from_datagram(black_box(&packet.to_datagram())));
    }
}

/// Inserts, matches and removes an entry in a PIT that has `size` others.
pub fn pit(size: usize) -> impl FnMut() {
    let interest = Interest::new(1);
    let record = InRecord::new(Face::Producer, &Header::default(), &interest, Time::ZERO);
    let (mut pit, new) = (Pit::new(size + 1), name("p", size));
    let answer = data(new.clone());
    for item in 0..size {
        pit.insert(&name("p", item), &interest, Leg::DIRECT, record);
    }
    move || {
        pit.insert(&new, &interest, Leg::DIRECT, record);
        black_box(pit.find_satisfied(&answer, Leg::DIRECT).map(|slot| pit.remove(slot)));
    }
}

/// Looks a name up in a FIB of `size` prefixes.
pub fn fib(size: usize) -> impl FnMut() {
    let advert = Advert::new("n", 0, (0..size).map(|item| name("p", item)).collect());
    let (fib, wanted) =
        (Fib::new(&Routing::new(vec![advert], &[]), NodeId::new(0), None), name("p/0", 7));
    move || _ = black_box(fib.lookup(black_box(&wanted)))
}

/// A miss and a replacement in a full CS of `size` entries.
pub fn cs(size: usize) -> impl FnMut() {
    let items: Vec<_> = (0..2 * size).map(|item| data(name("p", item))).collect();
    let (mut cs, mut next) = (ContentStore::new(size), 0);
    move || {
        let item = &items[next % items.len()];
        black_box(cs.lookup(item.name(), &Interest::new(1), Time::ZERO));
        if next >= size {
            cs.remove(next % size);
        }
        cs.insert(item, 0, Time::ZERO);
        next += 1;
    }
}

/// The built-in strategies.
pub fn strategies() -> Vec<String> {
    ndnemu_runtime::built_in_registry()
        .placements()
        .registrations()
        .map(|it| it.name.clone())
        .collect()
}

/// One Zipf request, with its Data if it misses, at a consumer's node with `size` entries.
pub fn exchange(strategy: &str, size: usize) -> Result<impl FnMut(), ndnemu_core::error::Error> {
    let text = format!(
        "topology = {{ generator = 'line', nodes = 2 }}\nstrategy.name = '{strategy}'\nnodes.n0.cache = {size}\n\
                        workload = {{ contents = {}, requests = 200000 }}",
        10 * size
    );
    let scenario = Scenario::parse(&text, &[], &ndnemu_runtime::built_in_registry())?;
    let names = scenario
        .workload
        .stream()?
        .map(|request| Ok(request?.name))
        .collect::<Result<Vec<_>, ndnemu_core::error::Error>>()?;
    let (id, routing) = (NodeId::new(0), Arc::clone(&Controller::new(&scenario).routing));
    let mut node = Forwarder::new(
        id,
        ContentStore::new(size),
        routing,
        scenario.strategies.of(id).make(),
        &scenario.node_settings.forwarder,
        1,
    );
    let (mut count, mut out) = (0u64, Outbox::default());
    let phase = Phase::default();
    node.start(Time::ZERO, &mut Env { links: &(), phase: &phase, out: &mut out });
    Ok(move || {
        count += 1;
        out.packets.clear();
        let env = &mut Env { links: &(), phase: &phase, out: &mut out };
        let (now, name) =
            (Time::from_nanos(100_000 * count), names[count as usize % names.len()].clone());
        let mut packet = Packet::interest(Header::default(), name, Interest::new(count));
        if let Some(upstream @ Face::Link(_)) =
            node.handle_packet(now, Face::Request(0), &mut packet, env)
        {
            packet.become_data(Time::ZERO, 0, |_| {});
            black_box(node.handle_packet(now, upstream, &mut packet, env));
        }
    })
}
