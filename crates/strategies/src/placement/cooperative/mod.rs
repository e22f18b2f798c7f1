//! `cooperative`: a coordinator pools the consumers' requests and plans where the copies go, and
//! each request goes to its nearest copy.
//!
//! All of it is soft state. Without a plan a node acts as under `lce`, and a stale one costs a
//! detour, never an answer.

mod coordinator;
mod greedy;
mod holdings;
mod plan;

use std::sync::Arc;

use coordinator::Coordinator;
use holdings::Holdings;
use ndnemu::{Context, Header, Message, Name, Note, Placement, Registry, Replacement, Time};
use plan::{Plan, Update};
use prost::Message as _;

use super::clusters::{self, Broadcasts, Domain};

/// Requests in one report.
const BATCH: usize = 32;
/// The coordinator works in slices this far apart, so that it forwards packets in between.
const PAUSE: Time = Time::from_millis(1);

/// One of the two is set.
#[derive(prost::Message)]
struct Envelope {
    #[prost(message, optional, tag = 1)]
    report: Option<Report>,
    #[prost(message, optional, tag = 2)]
    update: Option<Update>,
}

/// The requests that a consumer's node has made since its last report.
#[derive(Clone, prost::Message)]
struct Report {
    #[prost(fixed64, repeated, tag = 1)]
    names: Vec<u64>,
    /// One more than each producer's index, or zero where there was no route.
    #[prost(uint32, repeated, tag = 2)]
    producers: Vec<u32>,
    /// The room that each takes. Those after the last that is not 1 are left out.
    #[prost(uint32, repeated, tag = 3)]
    sizes: Vec<u32>,
}

#[derive(Clone, Default)]
struct Cooperative {
    domain: Option<Arc<Domain>>,
    broadcasts: Broadcasts,
    report: Report,
    plan: Plan,
    holdings: Holdings,
    coordinator: Option<Box<Coordinator>>,
}

pub(super) fn register(registry: &mut Registry) {
    let summary = "Pools the requests, plans the copies, and sends each request to the nearest";
    registry.placement("cooperative", summary, |_| Ok(Cooperative::default())).routes_to_any_node();
}

impl Cooperative {
    fn domain(&mut self, node: &Context<'_>) -> &Arc<Domain> {
        self.domain.get_or_insert_with(|| Domain::around(node.routing(), node.id()))
    }

    /// The first cache and not the most central, which would change with every link.
    fn leader(&mut self, node: &Context<'_>) -> Option<ndnemu::NodeId> {
        self.domain(node).caches.first().copied()
    }

    fn apply(&mut self, node: &Context<'_>, update: &Update) {
        let domain = Arc::clone(self.domain(node));
        self.plan.apply(update, &domain, node.routing(), |name, holders| {
            self.holdings.set_planned(name, holders.contains(&node.id()));
        });
    }
}

impl Placement for Cooperative {
    fn steer(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header) {
        if header.hop_count() > 0 {
            return;
        }
        header.waypoint = clusters::nearest(
            node,
            name,
            header,
            self.plan.holders(name.stable_hash()).iter().copied(),
        );
        if !header.is_retransmission() {
            if node.item_size() != 1 {
                self.report.sizes.resize(self.report.names.len(), 1);
                self.report.sizes.push(node.item_size() as u32);
            }
            self.report.names.push(name.stable_hash());
            self.report
                .producers
                .push(node.route(name).map_or(0, |it| it.producer.index() as u32 + 1));
        }
        if self.report.names.len() == BATCH {
            let report = Some(std::mem::take(&mut self.report));
            if let Some(leader) = self.leader(node) {
                node.send(leader, &Envelope { report, update: None }.encode_to_vec());
            }
        }
    }

    fn on_data(&mut self, node: &mut Context<'_>, name: &Name, _: &mut Header, _: Note) -> bool {
        self.holdings.incoming_is_planned =
            self.plan.holders(name.stable_hash()).contains(&node.id());
        self.holdings.incoming_is_planned || !node.is_full() || self.holdings.is_mostly_spare()
    }

    fn on_message(&mut self, node: &mut Context<'_>, message: &Message<'_>) {
        let Ok(Envelope { report, update }) = Envelope::decode(message.payload) else { return };
        let leader = self.leader(node);
        if let Some(update) = update
            && self
                .broadcasts
                .relay(node, update.coordinator, message)
                .is_some_and(|it| Some(it) == leader)
        {
            self.apply(node, &update);
        }
        if let Some(report) = report.filter(|_| leader == Some(node.id())) {
            let domain = Arc::clone(self.domain(node));
            let coordinator = self.coordinator.get_or_insert_with(|| {
                node.remark(format_args!("coordinates {} caches", domain.caches.len()));
                Box::new(Coordinator::new())
            });
            if coordinator.hear(node, &domain, &self.plan, message.from, &report) {
                node.set_timer(Time::ZERO, 0);
            }
        }
    }

    fn on_timer(&mut self, node: &mut Context<'_>, _: u64) {
        let Some(coordinator) = &mut self.coordinator else { return };
        let update = coordinator.work(node, &self.plan);
        if coordinator.is_busy() {
            node.set_timer(PAUSE, 0);
        }
        if let Some(update) = update {
            self.apply(node, &update);
            let envelope = Envelope { report: None, update: Some(update) };
            self.broadcasts.send(node, &envelope.encode_to_vec());
        }
    }

    fn on_routes(&mut self, node: &mut Context<'_>) {
        (self.domain, self.broadcasts) = Default::default();
        if self.coordinator.is_some() && self.leader(node) != Some(node.id()) {
            self.coordinator = None;
        }
    }

    fn replacement(&mut self) -> Option<&mut dyn Replacement> {
        Some(&mut self.holdings)
    }

    fn table_size(&self) -> Option<usize> {
        let coordinator = self.coordinator.as_ref().map_or(0, |it| it.table_size());
        Some(self.report.names.len() + self.plan.0.len() + coordinator)
    }
}
