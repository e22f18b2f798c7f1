//! What a scenario tells every forwarder.

use crate::packet::{Name, NameExt};
use crate::units::Time;

/// When one of the emulator's Interests for a pending name is forwarded again.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Reforward {
    /// If its face is waiting already, as the caching papers assume.
    #[default]
    Repeat,
    /// From any face, 10 ms after the last send, doubling to 250 ms.
    Nfd,
}

#[derive(Debug, Clone, Default)]
pub struct Settings {
    pub pit_size: usize,
    pub dead_nonces: usize,
    pub reforward: Reforward,
    /// Keep the last route to a producer that is cut off, so that links can hold packets for it.
    pub keep_stale_routes: bool,
    /// The bytes in a segment, and whether a segment's packets say how many its object has.
    pub segment: u32,
    pub sends_object_size: bool,
    /// Whether a Data from a cache says how old it is, which only applications and the rows of requests read.
    pub sends_age: bool,
    pub prefetch_lifetime: Time,
    /// The classes whose items have a lifetime. `None` stands for all names.
    pub expiring_classes: Vec<Option<String>>,
}

impl Settings {
    pub(super) fn goes_stale(&self, name: &Name) -> bool {
        let mut classes = self.expiring_classes.iter().map(Option::as_ref);
        classes.any(|class| class.is_none_or(|class| name.class() == Some(class.as_bytes())))
    }
}
