//! Leave Copy Down (Laoutaris, Syntila and Stavrakakis, IPCCC 2004).

use ndnemu::{Context, Header, Name, Note, Placement, Registry};

#[derive(Clone)]
struct Lcd;

pub(super) fn register(registry: &mut Registry) {
    registry.placement("lcd", "Stores at the first cache below the server", |_| Ok(Lcd));
}

impl Placement for Lcd {
    fn on_data(&mut self, _: &mut Context<'_>, _: &Name, header: &mut Header, _: Note) -> bool {
        header.cache_count() == 0
    }
}
