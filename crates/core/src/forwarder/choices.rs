//! NFD's Strategy Choice table: which forwarding strategy each prefix has.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{Forwarding, Paths};
use crate::packet::Name;
use crate::registry::Params;

/// A forwarding strategy for a prefix, with its parameters checked.
pub struct Choice {
    pub prefix: Name,
    pub name: String,
    pub params: Params,
    /// One of NFD's defaults, which the emulator's own consumers do not follow.
    pub is_for_applications: bool,
    pub make: Arc<dyn Fn() -> Box<dyn Forwarding> + Send + Sync>,
}

pub(super) struct Chosen {
    pub choice: Arc<Choice>,
    pub instance: Box<dyn Forwarding>,
    pub paths: Paths,
    pub takes_the_first: bool,
    /// What marks its timers and messages.
    pub id: u32,
}

/// The root comes first, and no prefix before a shorter one.
#[derive(Default)]
pub(super) struct Choices(pub SmallVec<[Chosen; 1]>);

impl Choices {
    /// Returns its position.
    pub(super) fn set(&mut self, choice: Arc<Choice>) -> usize {
        let (instance, prefix) = ((choice.make)(), &choice.prefix);
        let id = xxhash_rust::xxh3::xxh3_64_with_seed(choice.name.as_bytes(), prefix.stable_hash());
        self.0.retain(|it| it.choice.prefix != *prefix);
        let at = self.0.partition_point(|it| it.choice.prefix < *prefix);
        let paths = instance.paths();
        let takes_the_first = paths == Paths::Best && instance.takes_the_first();
        self.0.insert(at, Chosen { paths, takes_the_first, instance, id: id as u32, choice });
        at
    }

    /// The choice for a name, and its position.
    #[inline(always)]
    pub(super) fn look_up(&self, name: &Name, from_application: bool) -> (usize, &Chosen) {
        if let [only] = &self.0[..] {
            return (0, only);
        }
        let at = self.longest_match(name, from_application);
        (at, &self.0[at])
    }

    #[inline(never)]
    fn longest_match(&self, name: &Name, from_application: bool) -> usize {
        let applies = |Chosen { choice, .. }: &Chosen| {
            (from_application || !choice.is_for_applications) && name.starts_with(&choice.prefix)
        };
        self.0.iter().rposition(applies).unwrap_or(0)
    }

    pub(super) fn position(&self, id: u32) -> Option<usize> {
        self.0.iter().position(|it| it.id == id)
    }
}
