//! Random Autonomous Caching, a baseline of the MAGIC paper.

use ndnemu::{Context, Header, Name, Note, Placement, Registry};

#[derive(Clone)]
struct Rac {
    p: f64,
}

pub(super) fn register(registry: &mut Registry) {
    registry
        .placement("rac", "Stores at each cache that missed, with probability p", |params| {
            Ok(Rac { p: params.share("p")? })
        })
        .param("p", "0.5", "The probability of storing");
}

impl Placement for Rac {
    fn on_data(&mut self, node: &mut Context<'_>, _: &Name, _: &mut Header, _: Note) -> bool {
        node.random() < self.p
    }
}
