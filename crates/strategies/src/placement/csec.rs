//! Cache Space Efficient Caching: each producer's Data is stored on its own dominating set.

use ndnemu::{Context, Header, Name, NodeId, Note, Placement, Registry};

#[derive(Clone)]
struct Csec {
    m: u32,
    /// The producers whose sets include this node, sorted.
    marked_for: Vec<NodeId>,
}

pub(super) fn register(registry: &mut Registry) {
    registry
        .placement(
            "csec",
            "Stores on an m-hop dominating set elected for each producer",
            |params| {
                let m = u32::try_from(params.whole("m")?)
                    .map_err(|_| params.error("m", "is too large"))?;
                Ok(Csec { m, marked_for: Vec::new() })
            },
        )
        .param("m", "3", "The most hops from any node to the set; 0 is lce");
}

impl Placement for Csec {
    fn on_data(&mut self, node: &mut Context<'_>, name: &Name, _: &mut Header, _: Note) -> bool {
        let marked = |route: ndnemu::Route| self.marked_for.binary_search(&route.producer).is_ok();
        self.m == 0 || node.route(name).is_some_and(marked)
    }

    fn on_routes(&mut self, node: &mut Context<'_>) {
        let (routing, id) = (node.routing(), node.id());
        self.marked_for.clear();
        for &producer in routing.producers().iter().filter(|_| node.capacity() > 0) {
            let set =
                routing.derived((producer, self.m), || routing.dominating_set(producer, self.m));
            if producer != id && set.contains(id) {
                self.marked_for.push(producer);
            }
        }
    }

    fn uses_cache(&self) -> bool {
        !self.marked_for.is_empty()
    }

    fn table_size(&self) -> Option<usize> {
        Some(self.marked_for.len())
    }
}
