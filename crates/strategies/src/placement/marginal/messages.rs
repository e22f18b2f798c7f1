//! What a cache says to those upstream of it. Each message only improves an estimate, so any may be lost.

use std::collections::BTreeMap;

use ndnemu::{Context, Name, NodeId};
use prost::Message as _;

use super::{Marginal, distance};

/// As many as fit in one message.
const MAX_PROBED: usize = 600;

/// One of the three is set.
#[derive(prost::Message)]
pub(super) struct Envelope {
    #[prost(message, optional, tag = 1)]
    pub probe: Option<Probe>,
    /// The answer to a probe: the names for which the sender is the next copy.
    #[prost(fixed64, repeated, tag = 2)]
    pub found: Vec<u64>,
    #[prost(message, optional, tag = 3)]
    pub takeover: Option<Takeover>,
}

/// Asks which node on the way to each name's producer is the first that has it.
#[derive(prost::Message)]
pub(super) struct Probe {
    #[prost(uint32, tag = 1)]
    asker: u32,
    #[prost(fixed64, repeated, tag = 2)]
    names: Vec<u64>,
    #[prost(uint32, repeated, tag = 3)]
    producers: Vec<u32>,
    #[prost(uint32, tag = 4)]
    hops: u32,
}

/// The sender now has this name, and so this share of the receiver's requests for it.
#[derive(prost::Message)]
pub(super) struct Takeover {
    #[prost(fixed64, tag = 1)]
    pub name: u64,
    #[prost(float, tag = 2)]
    pub share: f32,
}

impl Marginal {
    pub(super) fn probe(&self, node: &mut Context<'_>) {
        let routed = |(_, name): (_, &Name)| {
            Some((name.stable_hash(), node.route(name)?.producer.index() as u32))
        };
        let held: Vec<_> = node.cached().filter_map(routed).collect();
        for part in held.chunks(MAX_PROBED) {
            let (names, producers) = part.iter().copied().unzip();
            self.pass_on(
                node,
                &Probe { asker: node.id().index() as u32, names, producers, hops: 0 },
            );
        }
    }

    /// Answers for the names that this node has, and sends the others on toward their producers.
    fn pass_on(&self, node: &mut Context<'_>, probe: &Probe) {
        let (routing, id) = (node.routing(), node.id());
        // Only nodes that disagree about routes can make a path with more hops than there are nodes.
        let (Some(asker), Some(_)) =
            (routing.node(probe.asker as usize), routing.node(probe.hops as usize))
        else {
            return;
        };
        let (mut onward, mut found) = (BTreeMap::<NodeId, Probe>::new(), Vec::new());
        for (&name, &producer) in probe.names.iter().zip(&probe.producers).take(MAX_PROBED) {
            let Some(goal) = routing.node(producer as usize) else { continue };
            if id != asker && (id == goal || self.slot_of(name).is_some()) {
                found.push(name);
            } else if let Some(next) = routing.next_hop(id, goal) {
                let part = onward.entry(next).or_default();
                part.names.push(name);
                part.producers.push(producer);
            }
        }
        for (next, part) in onward {
            let probe = Some(Probe { asker: probe.asker, hops: probe.hops + 1, ..part });
            node.send_to_neighbor(next, &Envelope { probe, ..Envelope::default() }.encode_to_vec());
        }
        if !found.is_empty() {
            node.send(asker, &Envelope { found, ..Envelope::default() }.encode_to_vec());
        }
    }

    pub(super) fn open(&mut self, node: &mut Context<'_>, from: NodeId, envelope: Envelope) {
        if let Some(probe) = envelope.probe {
            self.pass_on(node, &probe);
        }
        for name in envelope.found {
            if let Some(slot) = self.slot_of(name)
                && let Some(saved) = node.name_in(slot).and_then(|it| distance(node, it, from))
            {
                self.demand(node).entry(name).worth =
                    saved / node.size_of(slot).unwrap_or(1) as f32;
                self.revalue(slot);
            }
        }
        if let Some(Takeover { name, share }) = envelope.takeover
            && let Some(held) = self.slot_of(name).and_then(|slot| node.name_in(slot).cloned())
        {
            self.demand(node).entry(name).discount(share);
            node.evict(&held);
        }
    }
}
