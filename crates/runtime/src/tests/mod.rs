//! Tests that need the core, the built-in strategies and a scenario's settings together.

mod forwarder;
mod policies;

use ndnemu_core::packet::{Name, NodeId, NodeIdExt};
use ndnemu_core::routing::{Advert, Edge, Routing, RoutingExt};
use ndnemu_core::units::Time;
use proptest::test_runner::{Config, RngSeed};

pub(crate) fn name(uri: &str) -> Name {
    uri.parse().unwrap()
}

/// Property tests draw the same cases on every run.
pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Nodes with caches of these sizes.
fn adverts(capacities: &[usize]) -> Vec<Advert> {
    let nodes = capacities.iter().enumerate();
    nodes.map(|(node, &capacity)| Advert::new(&format!("n{node}"), capacity, Vec::new())).collect()
}

/// Each link has a weight of 1 and takes a millisecond.
fn network(adverts: Vec<Advert>, links: impl IntoIterator<Item = (usize, usize)>) -> Routing {
    let (weight, delay) = (1.0, Time::from_millis(1));
    let edges = links.into_iter().map(|(a, b)| Edge {
        ends: (NodeId::new(a), NodeId::new(b)),
        weight,
        delay,
    });
    Routing::new(adverts, &Vec::from_iter(edges))
}
