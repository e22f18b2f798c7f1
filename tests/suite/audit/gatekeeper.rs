//! A forwarding strategy that drops, refuses and holds Interests at random.

use std::collections::BTreeSet;

use ndnemu::{
    Admission, Context, FaceId, Forwarding, NackReason, Name, NextHops, Paths, Registry, Time,
};

pub(super) const NAME: &str = "gatekeeper";
/// The counter of what its node takes to be pending at the end.
pub(super) const LEFT: &str = "left pending";

#[derive(Clone, Default)]
struct Gatekeeper {
    faces: BTreeSet<FaceId>,
}

pub(super) fn register(registry: &mut Registry) {
    registry.forwarding(NAME, "", |_| Ok(Gatekeeper::default()));
}

impl Forwarding for Gatekeeper {
    fn paths(&self) -> Paths {
        Paths::Best
    }

    fn on_interest(&mut self, node: &mut Context<'_>, _: &Name, from: FaceId) -> Admission {
        self.faces.insert(from);
        match (100.0 * node.random()) as u32 {
            0..3 => Admission::Drop,
            3..6 => Admission::Nack(NackReason::Congestion),
            6..25 => Admission::Hold(Time::from_secs_f64(0.04 * node.random())),
            _ => Admission::Accept,
        }
    }

    fn forward(&mut self, _: &mut Context<'_>, _: &Name, next_hops: &mut NextHops) {
        self.faces.insert(next_hops[0].face());
        next_hops.send(0);
    }

    fn on_end(&mut self, node: &mut Context<'_>) -> Option<String> {
        let left = self.faces.iter().map(|&face| node.pending_from(face) + node.pending_to(face));
        node.count(LEFT, left.sum::<usize>() as u64);
        None
    }
}
