//! Calls a node's hooks, and knows which one it was if one panics.

use super::{Context, Placement, Replacement};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Placement,
    Policy,
}

/// A node's placement strategy and replacement policy.
pub(crate) struct Strategy {
    placement: Box<dyn Placement>,
    pub(super) policy: Box<dyn Replacement>,
    /// The hashes of their names.
    protocols: [u32; 2],
}

/// Records the hook if it is dropped, which only unwinding does. A hook that returns pays nothing.
struct Blame<'a, 'b>(&'a mut Context<'b>, &'static str);

impl Drop for Blame<'_, '_> {
    #[cold]
    fn drop(&mut self) {
        self.0.state.culprit = Some(Box::new((self.0.role, self.1)));
    }
}

#[inline(always)]
fn call<'a, R>(
    node: &mut Context<'a>,
    role: Role,
    hook: &'static str,
    run: impl FnOnce(&mut Context<'a>) -> R,
) -> R {
    node.role = role;
    let blame = Blame(node, hook);
    let result = run(blame.0);
    std::mem::forget(blame);
    result
}

impl Strategy {
    /// Each comes with its name.
    pub(crate) fn new(
        placement: (&str, Box<dyn Placement>),
        policy: (&str, Box<dyn Replacement>),
    ) -> Self {
        let hash = |name: &str| xxhash_rust::xxh3::xxh3_64(name.as_bytes()) as u32;
        Self {
            protocols: [hash(placement.0), hash(policy.0)],
            placement: placement.1,
            policy: policy.1,
        }
    }

    /// Runs one of the placement strategy's hooks.
    #[inline(always)]
    pub(super) fn place<'a, R>(
        &mut self,
        node: &mut Context<'a>,
        hook: &'static str,
        run: impl FnOnce(&mut dyn Placement, &mut Context<'a>) -> R,
    ) -> R {
        let result = call(node, Role::Placement, hook, |node| run(&mut *self.placement, node));
        if node.has_evicted {
            self.announce_evictions(node);
        }
        result
    }

    /// Runs one of the replacement policy's hooks.
    #[inline(always)]
    pub(super) fn replace<'a, R>(
        &mut self,
        node: &mut Context<'a>,
        hook: &'static str,
        run: impl FnOnce(&mut dyn Replacement, &mut Context<'a>) -> R,
    ) -> R {
        let result = call(node, Role::Policy, hook, |node| run(self.replacement(), node));
        if node.has_evicted {
            self.announce_evictions(node);
        }
        result
    }

    #[inline(always)]
    fn replacement(&mut self) -> &mut dyn Replacement {
        self.placement.replacement().unwrap_or(&mut *self.policy)
    }

    #[cold]
    fn announce_evictions(&mut self, node: &mut Context<'_>) {
        while let Some((slot, name)) = node.agenda().evicted.pop_front() {
            call(node, Role::Policy, "on_remove", |node| self.replacement().on_remove(node, slot));
            call(node, Role::Placement, "on_evict", |node| self.placement.on_evict(node, &name));
        }
        node.has_evicted = false;
    }

    /// Whether the policy is the strategy's own, and not the node's `cache.policy`.
    pub(super) fn has_own_policy(&mut self) -> bool {
        self.placement.replacement().is_some()
    }

    /// What marks the messages of one of the two.
    pub(super) fn protocol(&mut self, role: Role) -> u32 {
        match role {
            Role::Placement => self.protocols[0] & !1,
            Role::Policy => self.protocols[usize::from(!self.has_own_policy())] | 1,
        }
    }
}
