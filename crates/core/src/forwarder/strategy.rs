//! Calls a node's hooks, and knows which one it was if one panics.

use std::sync::Arc;

use super::choices::{Choice, Choices};
use super::{Context, Forwarding, Placement, Replacement};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Placement,
    /// That of this part of the cache. Part 0 is the whole, or what the others leave.
    Policy(u8),
    /// The forwarding strategy with this id.
    Forwarding(u32),
}

/// A node's placement strategy, replacement policy and forwarding strategies.
pub struct Strategy {
    placement: Box<dyn Placement>,
    pub(super) policy: Box<dyn Replacement>,
    /// The policies of the parts from 1 on, each with the hash of its name.
    parts: Box<[(u32, Box<dyn Replacement>)]>,
    /// The hashes of the first two's names.
    protocols: [u32; 2],
    /// Whether the policy is the strategy's own, and not the node's `cache.policy`.
    pub(super) has_own_policy: bool,
    pub(super) choices: Choices,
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

/// Why a node cannot go on, such as a hook's mistake.
pub struct Abort(pub String);

/// Ends the run as a panic in a hook does, but prints nothing.
#[cold]
pub fn abort(why: impl ToString) -> ! {
    std::panic::resume_unwind(Box::new(Abort(why.to_string())))
}

type Named<'a, T> = (&'a str, Box<T>);

impl Strategy {
    pub fn new<'a>(
        mut placement: Named<'a, dyn Placement>,
        policy: Named<'a, dyn Replacement>,
        parts: impl Iterator<Item = Named<'a, dyn Replacement>>,
        forwarding: &[Arc<Choice>],
    ) -> Self {
        let mut choices = Choices::default();
        for choice in forwarding {
            choices.set(Arc::clone(choice));
        }
        let hash = |name: &str| xxhash_rust::xxh3::xxh3_64(name.as_bytes()) as u32;
        Self {
            protocols: [hash(placement.0), hash(policy.0)],
            has_own_policy: placement.1.replacement().is_some(),
            choices,
            placement: placement.1,
            policy: policy.1,
            parts: parts.map(|(name, policy)| (hash(name), policy)).collect(),
        }
    }

    pub(super) fn parts(&self) -> std::ops::RangeInclusive<u8> {
        0..=self.parts.len() as u8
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

    /// Runs a hook of the forwarding strategy at a position in the table.
    #[inline(always)]
    pub(super) fn forward<'a, R>(
        &mut self,
        position: usize,
        node: &mut Context<'a>,
        hook: &'static str,
        run: impl FnOnce(&mut dyn Forwarding, &mut Context<'a>) -> R,
    ) -> R {
        let chosen = &mut self.choices.0[position];
        let role = Role::Forwarding(chosen.id);
        let result = call(node, role, hook, |node| run(&mut *chosen.instance, node));
        if node.has_evicted {
            self.announce_evictions(node);
        }
        result
    }

    /// Runs a hook of the policy that is responsible for the present name.
    #[inline(always)]
    pub(super) fn replace<'a, R>(
        &mut self,
        node: &mut Context<'a>,
        hook: &'static str,
        run: impl FnOnce(&mut dyn Replacement, &mut Context<'a>) -> R,
    ) -> R {
        self.replace_in(node.state.cs.part_of(node.subject.name), node, hook, run)
    }

    #[inline(always)]
    pub(super) fn replace_in<'a, R>(
        &mut self,
        part: u8,
        node: &mut Context<'a>,
        hook: &'static str,
        run: impl FnOnce(&mut dyn Replacement, &mut Context<'a>) -> R,
    ) -> R {
        let result = call(node, Role::Policy(part), hook, |node| run(self.replacement(part), node));
        if node.has_evicted {
            self.announce_evictions(node);
        }
        result
    }

    #[inline(always)]
    fn replacement(&mut self, part: u8) -> &mut dyn Replacement {
        match part {
            0 if !self.has_own_policy => &mut *self.policy,
            0 => self.placement.replacement().unwrap_or(&mut *self.policy),
            _ => &mut *self.parts[usize::from(part) - 1].1,
        }
    }

    #[cold]
    fn announce_evictions(&mut self, node: &mut Context<'_>) {
        while let Some((slot, part, name)) = node.agenda().evicted.pop_front() {
            call(node, Role::Policy(part), "on_remove", |node| {
                self.replacement(part).on_remove(node, slot)
            });
            call(node, Role::Placement, "on_evict", |node| self.placement.on_evict(node, &name));
        }
        node.has_evicted = false;
    }

    #[inline]
    pub(super) fn addresses(&self) -> [usize; 2] {
        [std::ptr::from_ref(&*self.placement).addr(), std::ptr::from_ref(&*self.policy).addr()]
    }

    /// What marks the messages of one of the strategies or policies.
    pub(super) fn protocol(&mut self, role: Role) -> u32 {
        match role {
            Role::Placement => self.protocols[0] & !1,
            Role::Forwarding(id) => id,
            Role::Policy(0) => self.protocols[usize::from(!self.has_own_policy)] | 1,
            Role::Policy(part) => (self.parts[usize::from(part) - 1].0 ^ u32::from(part) << 1) | 1,
        }
    }
}
