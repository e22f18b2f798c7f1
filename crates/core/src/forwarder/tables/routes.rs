//! Works out a node's routes, from the routing database and from what applications have registered.

use easy_ext::ext;
use smallvec::SmallVec;

use super::rib::Rib;
use crate::packet::{Face, Name, NameExt, NodeId};
use crate::routing::{Routing, RoutingExt, Step, Terms};
use crate::units::Time;

/// A way from a node to a producer.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Route {
    /// The producer's node.
    pub producer: NodeId,
    /// The number of links to it.
    pub hops: u32,
    /// The sum of their delays, one way.
    pub delay: Time,
    /// The sum of their weights, and the cost at which an application has registered the prefix.
    pub weight: f64,
    pub(crate) face: Face,
}

/// What only the emulator may use.
#[doc(hidden)]
#[ext(RouteExt)]
pub impl Route {
    /// The face on which it starts.
    fn face(&self) -> Face {
        self.face
    }
}

/// Someone who offers a prefix, or a shorter one that it inherits from.
#[derive(Clone, Copy)]
struct Offer {
    node: NodeId,
    /// The face, if the node is this one.
    here: Option<Face>,
    /// `None` for a node's own producer, which neither inherits nor is inherited from.
    terms: Option<Terms>,
    inherited: bool,
}

impl Offer {
    fn cost(&self) -> u64 {
        self.terms.map_or(0, |terms| terms.cost)
    }
}

/// All that a node's routes follow from.
#[derive(Clone, Copy)]
pub(crate) struct Sources<'a> {
    pub node: NodeId,
    pub routing: &'a Routing,
    pub rib: Option<&'a Rib>,
}

fn route(producer: NodeId, step: Step) -> Route {
    let Step { next, hops, delay, weight } = step;
    Route { producer, hops, delay, weight, face: Face::Link(next) }
}

impl<'a> Sources<'a> {
    /// Each prefix that anyone offers, some of them twice.
    pub(crate) fn prefixes(self) -> impl Iterator<Item = &'a Name> {
        let registered = self.rib.into_iter().flat_map(|rib| rib.entries().keys());
        self.routing.offers().keys().chain(registered)
    }

    fn own_offers(self, prefix: &Name, inherited: bool) -> impl Iterator<Item = Offer> + use<'a> {
        let node = self.node;
        let registered = self.rib.and_then(|rib| rib.entries().get(prefix)).into_iter().flatten();
        let registered = registered.map(move |it| Offer {
            node,
            here: Some(it.face),
            terms: Some(it.terms),
            inherited,
        });
        let advertised = self.routing.offers().get(prefix).into_iter().flatten();
        // What this node has advertised for its applications is older than its RIB.
        let advertised = advertised.filter(move |it| it.0 != node || it.1.is_none());
        registered.chain(advertised.map(move |&(other, terms)| Offer {
            node: other,
            here: (other == node).then_some(Face::Producer),
            terms,
            inherited,
        }))
    }

    /// With those of shorter prefixes, by NFD's rules for the child-inherit and capture flags.
    fn offers(self, prefix: &Name) -> SmallVec<[Offer; 2]> {
        let captures = |offer: &Offer| offer.terms.is_none_or(|terms| terms.capture);
        let mut offers: SmallVec<[Offer; 2]> = self.own_offers(prefix, false).collect();
        if offers.iter().any(captures) {
            return offers;
        }
        let ancestors: Vec<_> =
            prefix.prefixes().filter_map(|it| Name::from_wire(it).ok()).collect();
        for ancestor in ancestors.iter().rev().skip(1) {
            let theirs: Vec<_> = self.own_offers(ancestor, true).collect();
            offers.extend(
                theirs.iter().filter(|it| it.terms.is_some_and(|it| it.child_inherit)).copied(),
            );
            if theirs.iter().any(captures) {
                break;
            }
        }
        offers
    }

    fn route_to(self, prefix: &Name, offer: &Offer) -> Option<Route> {
        let Self { node, routing, .. } = self;
        let mut route = match offer.here {
            // An operator's route over a link. Only its cost ranks it, and what lies beyond is unknown.
            Some(Face::Link(peer)) => {
                Route { weight: 0.0, ..route(peer, routing.direct_step(node, peer)?) }
            }
            Some(face) => Route { producer: node, hops: 0, delay: Time::ZERO, weight: 0.0, face },
            None if offer.terms.is_some() && prefix.is_localhop() => {
                route(offer.node, routing.direct_step(node, offer.node)?)
            }
            None => route(offer.node, routing.step(node, offer.node)?),
        };
        route.weight += offer.cost() as f64;
        Some(route)
    }

    /// The best route to each who offers a prefix, best first, and only the best through each face.
    ///
    /// As in NFD, an inherited route competes by cost with the same node's own. Between nodes, the
    /// longer prefix wins.
    pub(crate) fn best(self, prefix: &Name) -> SmallVec<[Route; 1]> {
        let offers = self.offers(prefix);
        let is_here = offers.iter().any(|offer| offer.here.is_some() && !offer.inherited);
        let mut ranked: SmallVec<[_; 2]> = offers
            .iter()
            .filter_map(|offer| Some((self.route_to(prefix, offer)?, offer)))
            .collect();
        // A face has the cost of its longest prefix.
        let own: SmallVec<[_; 2]> =
            offers.iter().filter_map(|it| it.here.filter(|_| !it.inherited)).collect();
        ranked.retain(|(route, offer)| !offer.inherited || !own.contains(&route.face));
        let key = |(route, offer): &(Route, &Offer)| {
            let is_fallback = offer.inherited && !(is_here && offer.here.is_some());
            (is_fallback, route.weight.to_bits(), route.hops, offer.inherited, route.producer)
        };
        ranked.sort_by_key(key);
        let mut routes = SmallVec::<[Route; 1]>::new();
        for (route, _) in ranked {
            if routes.iter().all(|better| better.face != route.face) {
                routes.push(route);
            }
        }
        routes
    }

    /// The neighbours that lead to a prefix and cannot loop, with the node's own faces, best first.
    pub(crate) fn loop_free(self, prefix: &Name) -> Vec<Route> {
        let offers = self.routing.offers().get(prefix).into_iter().flatten();
        let producers: Vec<_> = offers.map(|it| (it.0, it.1.map_or(0, |it| it.cost))).collect();
        let own = self.own_offers(prefix, false).filter(|offer| offer.here.is_some());
        let mut routes: Vec<_> = own.filter_map(|offer| self.route_to(prefix, &offer)).collect();
        routes.extend(self.loop_free_toward(&producers));
        routes.sort_by_key(|route| (route.weight.to_bits(), route.hops));
        routes
    }

    pub(crate) fn loop_free_toward(self, producers: &[(NodeId, u64)]) -> Vec<Route> {
        let onward = self.routing.loop_free(self.node, producers).into_iter();
        let mut routes: Vec<_> = onward.map(|(producer, step)| route(producer, step)).collect();
        routes.sort_by_key(|route| (route.weight.to_bits(), route.hops));
        routes
    }

    #[inline]
    pub(crate) fn toward(self, waypoint: NodeId) -> Option<Route> {
        self.routing.step(self.node, waypoint).map(|step| route(waypoint, step))
    }

    /// This node's branches of the tree that the routes from `root` to all who offer a prefix make.
    pub(crate) fn branches(self, prefix: &Name, root: NodeId) -> Vec<Route> {
        let mut routes: Vec<Route> = Vec::new();
        for offer in &self.offers(prefix) {
            if (offer.here.is_some()
                || self.routing.path(root, offer.node).any(|it| it == self.node))
                && let Some(route) = self.route_to(prefix, offer)
                && routes.iter().all(|other| other.face != route.face)
            {
                routes.push(route);
            }
        }
        routes
    }
}
