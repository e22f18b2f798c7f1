//! What a node can say about itself.

use std::any::Any;

use ndnemu_core::figures::Amount;
use ndnemu_core::forwarder::{Forwarder, Links, RouteExt};
use ndnemu_core::packet::{Face, NodeId, NodeIdExt};
use ndnemu_core::units::Time;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::Node;
use crate::link::{Link, LinkCounters, LinkParams};
use crate::metrics::{Gauges, NodeSummary, Status};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub enum Table {
    Cs,
    Pit,
    Fib,
    Counters,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Vitals {
    pub is_powered: bool,
    pub cs_used: usize,
    pub cs_limit: usize,
    pub pit: usize,
    pub links: Vec<LinkVitals>,
    /// If it has a radio, or nodes move.
    pub position: Option<[f64; 2]>,
}

/// One direction of a link.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct LinkVitals {
    pub peer: NodeId,
    pub is_up: bool,
    /// In bytes per second.
    pub load: f64,
    pub loss: f64,
    pub jitter: Time,
    pub duplication: f32,
}

impl Node {
    #[inline]
    pub fn gauges(&self) -> Gauges {
        let (pit, cs) = (self.forwarder.pit().size() as u32, self.forwarder.cs().used() as u64);
        Gauges { pit, cs, in_use: self.forwarder.uses_cache() }
    }

    pub fn summary(&self, with_names: bool) -> NodeSummary {
        let names = || self.forwarder.cs().entries().map(|(_, entry)| &entry.name);
        let counters = |link: &Link| (link.peer, link.final_counters());
        NodeSummary {
            counters: self.forwarder.counters().clone(),
            strategy_results: self.forwarder.strategy_results(),
            links: self.links.iter().map(counters).collect(),
            queues: self
                .links
                .iter()
                .filter_map(|it| Some((it.peer, it.queue_timeline()?)))
                .collect(),
            applications: self.application_results(),
            broadcasts: self.radio.as_ref().map(|radio| Box::new(radio.counters())),
            pit_entries: self.forwarder.pit().size(),
            pit_peak: self.forwarder.pit().peak(),
            cached: names().map(|name| name.stable_hash()).collect(),
            parts_in_use: self.forwarder.cs().parts_in_use(),
            cached_names: with_names.then(|| {
                let mut names: Vec<_> = names().cloned().collect();
                names.sort();
                names
            }),
            ..NodeSummary::default()
        }
    }

    /// What the live page shows of it now.
    pub fn vitals(&self, now: Time) -> Vitals {
        let link = |link: &Link| {
            let (status, LinkParams { loss, jitter, duplication, .. }) =
                (link.status(now), *link.params());
            LinkVitals {
                peer: link.peer,
                is_up: status.is_up,
                load: status.load,
                loss,
                jitter,
                duplication,
            }
        };
        let (cs, links) = (self.forwarder.cs(), self.links.iter().map(link).collect());
        let (cs_used, cs_limit, pit) = (cs.used(), cs.capacity(), self.forwarder.pit().size());
        let position = self.links.motion(now).map(|motion| motion.position);
        Vitals { is_powered: self.is_up, cs_used, cs_limit, pit, links, position }
    }

    /// The part of a status that does not concern the process.
    pub fn status(&self, now: Time) -> Status {
        let (forwarder, settings) = (&self.forwarder, &self.config.settings);
        let last_arrivals = forwarder
            .pit()
            .entries()
            .filter_map(|it| it.in_records.iter().map(|it| it.arrived).max());
        let mut sent = LinkCounters::default();
        self.links.iter().for_each(|link| sent.add(&link.counters()));
        self.radio.iter().for_each(|radio| sent.add(&radio.counters().0));
        Status {
            name: self.config.name.to_string(),
            id: self.id().index(),
            uptime_s: now.as_secs_f64(),
            cs_entries: forwarder.cs().entries().len(),
            cs_used: forwarder.cs().used(),
            cs_limit: forwarder.cs().capacity(),
            pit_entries: forwarder.pit().size(),
            pit_limit: settings.forwarder.pit_size,
            pit_idle_s: last_arrivals.min().map_or(0.0, |arrived| (now - arrived).as_secs_f64()),
            pit_overdue_s: forwarder.pit_overdue(now, settings.consumer.lifetime).as_secs_f64(),
            dead_nonces: forwarder.dead_nonce_count(),
            dead_nonce_limit: settings.forwarder.dead_nonces,
            fib_entries: forwarder.fib().size(),
            neighbors: forwarder.routing().neighbors(self.id()).count(),
            reachable: forwarder.routing().reachable(self.id()).count(),
            counters: forwarder.counters().clone(),
            sent,
            ..Status::default()
        }
    }

    /// The entries of each table that [`Self::status`] has no limit for. `None` where a strategy cannot tell.
    pub fn table_sizes(&self, now: Time) -> Vec<(&'static str, Option<usize>)> {
        let on_links = self.links.iter().map(|link| link.status(now).queued).sum::<usize>();
        let own = [
            ("routing database", self.link_state.as_ref().map_or(0, |it| it.table_size())),
            ("queues", on_links + self.processing.as_ref().map_or(0, |it| it.waiting())),
            ("applications' requests and timers", self.application_table_size()),
        ];
        let own = own.map(|(table, size)| (table, Some(size)));
        self.forwarder.table_sizes().into_iter().chain(own).collect()
    }

    pub fn forwarder(&self) -> &Forwarder {
        &self.forwarder
    }

    /// Whether it is up, and neither killed nor paused.
    pub fn is_running(&self) -> bool {
        self.is_up && self.paused.is_none()
    }

    /// Its strategies and policies, for whoever knows their types.
    pub fn instances(&self) -> impl Iterator<Item = &dyn Any> {
        self.forwarder.instances()
    }

    /// A table's rows, by name. Nodes appear as their numbers, which [`name_nodes`] replaces.
    pub fn dump(&self, table: Table, now: Time) -> Vec<Json> {
        let millis = |until: Time| (until - now).as_nanos() / 1_000_000;
        let face = |face| match face {
            Face::Link(peer) => json!(peer),
            Face::Request(_) => json!("(consumer)"),
            Face::Local(_) | Face::Remote(_) => json!("(application)"),
            Face::Routed(node) => json!(node),
            Face::Producer => json!("(producer)"),
            Face::Prefetch => json!("(prefetch)"),
            Face::Broadcast => json!("(broadcast)"),
        };
        let (cs, mut rows) = (self.forwarder.cs(), Vec::new());
        match table {
            Table::Cs => rows.extend(cs.entries().map(|(_, entry)| {
                let (name, bytes, stale_at) = (&entry.name, entry.content_len, entry.stale_at());
                (name, json!({"name": name, "bytes": bytes, "fresh_ms": millis(stale_at)}))
            })),
            Table::Pit => rows.extend(self.forwarder.pit().entries().map(|entry| {
                let waiting: Vec<_> = entry.in_records.iter().map(|it| face(it.face)).collect();
                let asked: Vec<_> = entry.out_records.iter().map(|it| face(it.face)).collect();
                let expires = entry.in_records.iter().map(|it| millis(it.expires)).max();
                (&entry.name, json!({"name": entry.name, "waiting": waiting, "asked": asked, "expires_ms": expires}))
            })),
            Table::Fib => rows.extend(self.forwarder.fib().entries().flat_map(|(prefix, routes)| {
                routes.iter().map(move |it| {
                    let (next_hop, hops, weight) = (face(it.face()), it.hops, it.weight);
                    (prefix, json!({"prefix": prefix, "next_hop": next_hop, "producer": it.producer, "hops": hops, "weight": weight}))
                })
            })),
            Table::Counters => {
                let row = |(counter, value)| json!({"counter": counter, "value": value});
                let counts = self.status(now).counts().into_iter();
                let counts = counts.map(|(name, count)| (name, Amount::Whole(count)));
                let own = self.forwarder.strategy_results().figures.counters.into_iter();
                let own = own.map(|(name, amount)| (format!("strategy.{name}"), amount));
                return counts.chain(own).map(row).collect();
            }
        }
        rows.sort_by_key(|row| row.0);
        rows.into_iter().map(|row| row.1).collect()
    }
}

/// Puts the nodes' names in the rows of a [`Node::dump`]. A node does not know the others' names.
pub fn name_nodes(rows: &mut [Json], name_of: impl Fn(NodeId) -> String) {
    let name = |cell: &mut Json| {
        if let Some(index) = cell.as_u64() {
            *cell = name_of(NodeId::new(index as usize)).into();
        }
    };
    for (key, cell) in rows.iter_mut().filter_map(Json::as_object_mut).flatten() {
        match (key.as_str(), cell) {
            ("waiting" | "asked", Json::Array(faces)) => faces.iter_mut().for_each(name),
            ("next_hop" | "producer", cell) => name(cell),
            _ => {}
        }
    }
}
