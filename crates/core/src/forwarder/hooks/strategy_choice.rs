//! NFD's Strategy Choice table: which forwarding strategy each prefix has.

use std::sync::Arc;

use thin_vec::ThinVec;

use super::forwarding::Paths;
use crate::forwarder::AnyForwarding;
use crate::forwarder::rules::Rules;
use crate::packet::Name;
use crate::registry::Params;

/// A forwarding strategy for a prefix, with its parameters checked.
pub struct Choice {
    pub prefix: Name,
    pub name: String,
    pub params: Params,
    /// One of NFD's defaults, which the emulator's own consumers do not follow.
    pub is_for_applications: bool,
    pub make: Arc<dyn Fn() -> Box<dyn AnyForwarding> + Send + Sync>,
}

/// A node's instance of a [`Choice`].
pub(crate) struct Chosen {
    pub choice: Arc<Choice>,
    pub instance: Box<dyn AnyForwarding>,
    pub paths: Paths,
    pub needs_pit_hooks: bool,
    /// What marks its timers and messages.
    pub id: u32,
}

/// The root comes first, and no prefix before a shorter one.
#[derive(Default)]
pub(crate) struct StrategyChoice(pub ThinVec<Chosen>);

impl StrategyChoice {
    /// Returns its position.
    pub(crate) fn set(&mut self, choice: Arc<Choice>) -> usize {
        let (instance, prefix) = ((choice.make)(), &choice.prefix);
        let id = xxhash_rust::xxh3::xxh3_64_with_seed(choice.name.as_bytes(), prefix.stable_hash());
        self.0.retain(|it| it.choice.prefix != *prefix);
        let at = self.0.partition_point(|it| it.choice.prefix < *prefix);
        let (paths, needs_pit_hooks) = (instance.paths(), instance.needs_pit_hooks());
        // Most nodes have only the root.
        self.0.reserve_exact(1);
        self.0.insert(at, Chosen { paths, needs_pit_hooks, instance, id: id as u32, choice });
        at
    }

    /// The position of the choice with the longest prefix of a name.
    #[inline]
    pub(crate) fn find(&self, name: &Name, rules: Rules) -> usize {
        // The root applies to every name, and is mostly the only one.
        if self.0.len() == 1 { 0 } else { self.longest_match(name, rules) }
    }

    #[cold]
    fn longest_match(&self, name: &Name, rules: Rules) -> usize {
        let applies = |Chosen { choice, .. }: &Chosen| {
            (rules.has_nfd_strategy_defaults() || !choice.is_for_applications)
                && name.starts_with(&choice.prefix)
        };
        self.0.iter().rposition(applies).unwrap_or(0)
    }

    /// The position of the instance with this id.
    pub(crate) fn position(&self, id: u32) -> Option<usize> {
        self.0.iter().position(|it| it.id == id)
    }
}
