//! The five hash-routing schemes (Saino, Psaras and Pavlou, ICN 2013).
//!
//! The consumer's node picks the cache and the way back. Symmetric delivery uses the PIT. The
//! others have the answer routed to the consumer, so nodes that it bypasses are left no state.

use std::sync::Arc;

use ndnemu::{Context, Header, Name, NodeId, Note, Placement, Registry, Routing};

use super::name_hash::{Members, NameHash};

#[derive(Debug, Clone, Copy, PartialEq)]
enum Scheme {
    Symmetric,
    Asymmetric,
    Multicast,
    HybridAm,
    HybridSm,
}

#[derive(Clone)]
struct HashRouting {
    scheme: Scheme,
    hash: NameHash,
    k: f64,
    members: Option<Arc<Members>>,
    diameter: Option<u32>,
}

struct Diameter(u32);

pub(super) fn register(registry: &mut Registry) {
    for (name, summary, scheme) in [
        ("hr-symm", "Hash routing; Data returns through the cache", Scheme::Symmetric),
        (
            "hr-asymm",
            "Hash routing; Data returns directly, stored only if the cache is on its way",
            Scheme::Asymmetric,
        ),
        (
            "hr-multicast",
            "Hash routing; Data returns directly, with a copy to the cache",
            Scheme::Multicast,
        ),
        (
            "hr-hybrid-am",
            "Multicast if the cache is near the Data's path, else asymmetric",
            Scheme::HybridAm,
        ),
        ("hr-hybrid-sm", "Symmetric or multicast, whichever crosses fewer links", Scheme::HybridSm),
    ] {
        let has_k = scheme == Scheme::HybridAm;
        let registration = registry.placement(name, summary, move |params| {
            let k = if has_k { params.non_negative("k")? } else { 0.0 };
            Ok(HashRouting {
                scheme,
                hash: NameHash::read(params)?,
                k,
                members: None,
                diameter: None,
            })
        });
        NameHash::declare(registration);
        if scheme != Scheme::Symmetric {
            registration.answers_directly();
        }
        if has_k {
            registration.param(
                "k",
                "0.2",
                "The longest detour for a copy, as a share of the diameter",
            );
        }
    }
}

impl HashRouting {
    fn target(&mut self, node: &Context<'_>, name: &Name) -> Option<NodeId> {
        let members = self.members.get_or_insert_with(|| {
            shared(node, |routing| Members::reachable_from(routing, node.id()))
        });
        members.target(self.hash, name)
    }

    /// The plain scheme by which a miss at `cache` is delivered to this node.
    fn delivery(&mut self, node: &Context<'_>, producer: NodeId, cache: NodeId) -> Option<Scheme> {
        if self.scheme == Scheme::Symmetric {
            return Some(Scheme::Symmetric);
        }
        let (routing, consumer) = (node.routing(), node.id());
        let common = routing.path(producer, consumer).zip(routing.path(producer, cache));
        let (fork, _) = common.take_while(|(a, b)| a == b).last()?;
        let detour = routing.hops(fork, cache)?;
        Some(match self.scheme {
            _ if fork == cache => Scheme::Symmetric,
            Scheme::HybridAm => {
                let measure = |routing: &Routing| Diameter(routing.diameter(consumer));
                let diameter = *self.diameter.get_or_insert_with(|| shared(node, measure).0);
                let near = f64::from(detour) < self.k * f64::from(diameter);
                if near { Scheme::Multicast } else { Scheme::Asymmetric }
            }
            Scheme::HybridSm => {
                let symmetric = routing.hops(producer, cache)? + routing.hops(consumer, cache)?;
                let multicast = routing.hops(producer, consumer)? + detour;
                if symmetric <= multicast { Scheme::Symmetric } else { Scheme::Multicast }
            }
            plain => plain,
        })
    }
}

/// A value that is the same for all the nodes that can reach each other.
pub(super) fn shared<T: Send + Sync + 'static>(
    node: &Context<'_>,
    derive: impl FnOnce(&Routing) -> T,
) -> Arc<T> {
    let routing = node.routing();
    routing.derived(routing.component(node.id()), || derive(routing))
}

impl Placement for HashRouting {
    fn steer(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header) {
        // Another strategy may have made this node a waypoint.
        if header.hop_count() > 0 {
            return;
        }
        let Some(cache) = self.target(node, name) else { return };
        (header.hash_target, header.waypoint) = (Some(cache), Some(cache));
        // With no route to the producer the cache may still hit, and that is symmetric.
        let delivery =
            node.route(name).and_then(|route| self.delivery(node, route.producer, cache));
        if let Some(scheme @ (Scheme::Asymmetric | Scheme::Multicast)) = delivery {
            header.reply_to = Some(node.id());
            header.copy_to = (scheme == Scheme::Multicast).then_some(cache);
        }
    }

    fn on_interest(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header) -> bool {
        header.hash_target == Some(node.id())
    }

    fn on_data(&mut self, _: &mut Context<'_>, _: &Name, _: &mut Header, _: Note) -> bool {
        true
    }

    fn on_copy(&mut self, node: &mut Context<'_>, name: &Name, header: &Header) -> bool {
        header.hash_target == Some(node.id()) && self.target(node, name) == header.hash_target
    }

    fn on_routes(&mut self, _: &mut Context<'_>) {
        (self.members, self.diameter) = (None, None);
    }

    fn table_size(&self) -> Option<usize> {
        Some(0)
    }
}
