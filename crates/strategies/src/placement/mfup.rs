//! Most Frequently Used Placement, a baseline of the MAGIC paper.

use ndnemu::kit::{Distance, Popularity};
use ndnemu::{Context, Header, Name, Note, Placement, Registry, Replacement};

use super::counting;

#[derive(Clone)]
struct Mfup(Popularity);

pub(super) fn register(registry: &mut Registry) {
    let summary = "Stores where the name is requested more than the least popular item";
    counting::declare(
        registry.placement("mfup", summary, |params| {
            counting::read(params, Distance::Ignored).map(Mfup)
        }),
    );
}

impl Placement for Mfup {
    fn on_data(&mut self, node: &mut Context<'_>, name: &Name, _: &mut Header, _: Note) -> bool {
        !node.is_full() || self.0.gain(node, name) > 0.0
    }

    fn replacement(&mut self) -> Option<&mut dyn Replacement> {
        Some(&mut self.0)
    }

    fn table_size(&self) -> Option<usize> {
        self.0.table_size()
    }
}
