//! Calls a node's hooks, and knows which one it was if one panics.

use std::any::Any;
use std::sync::Arc;

use thin_vec::ThinVec;

use super::caching::{Placement, Replacement};
use super::context::Context;
use super::forwarding::Forwarding;
use super::state::Role;
use super::strategy_choice::{Choice, StrategyChoice};

/// The three traits for a registered type, which whoever steps through a run can get back.
/// The public traits do not demand `Any`, so that they can be implemented for types that borrow.
pub trait AnyPlacement: Placement + Any {}
pub trait AnyReplacement: Replacement + Any {}
pub trait AnyForwarding: Forwarding + Any {}
impl<T: Placement + Any> AnyPlacement for T {}
impl<T: Replacement + Any> AnyReplacement for T {}
impl<T: Forwarding + Any> AnyForwarding for T {}

/// A node's placement strategy, replacement policy and forwarding strategies.
pub struct NodeStrategies {
    placement: Box<dyn AnyPlacement>,
    policy: Box<dyn AnyReplacement>,
    /// The policies of the parts from 1 on, each with the hash of its name.
    parts: ThinVec<(u32, Box<dyn AnyReplacement>)>,
    /// The hashes of the first two's names.
    protocols: [u32; 2],
    /// Whether the policy is the strategy's own, and not the node's `cache.policy`.
    pub(crate) has_own_policy: bool,
    pub(crate) choices: StrategyChoice,
}

/// Records the hook if it is dropped, which only unwinding does. A hook that returns pays nothing.
struct PanicGuard<'a, 'b>(&'a mut Context<'b>, &'static str);

impl Drop for PanicGuard<'_, '_> {
    #[cold]
    fn drop(&mut self) {
        self.0.state.hooks_mut().failed = Some((self.0.role, self.1));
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
    let guard = PanicGuard(node, hook);
    let result = run(guard.0);
    std::mem::forget(guard);
    result
}

/// An instance, and the name under which it is registered.
type Named<'a, T> = (&'a str, Box<T>);

impl NodeStrategies {
    pub fn new<'a>(
        mut placement: Named<'a, dyn AnyPlacement>,
        policy: Named<'a, dyn AnyReplacement>,
        parts: impl Iterator<Item = Named<'a, dyn AnyReplacement>>,
        forwarding: &[Arc<Choice>],
    ) -> Self {
        let mut choices = StrategyChoice::default();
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

    /// The placement strategy, the policies and then the forwarding strategies, shortest prefix first.
    pub(crate) fn instances(&self) -> impl Iterator<Item = &dyn Any> {
        let policies = Some(&self.policy).filter(|_| !self.has_own_policy).into_iter();
        let policies = policies.chain(self.parts.iter().map(|it| &it.1));
        let forwarding = self.choices.0.iter().map(|it| &*it.instance as &dyn Any);
        let placement = &*self.placement as &dyn Any;
        [placement].into_iter().chain(policies.map(|it| &**it as &dyn Any)).chain(forwarding)
    }

    /// The sizes of the placement strategy's tables, the policies' and the forwarding strategies'.
    /// A policy that is the strategy's own counts with that.
    pub(crate) fn table_sizes(&self) -> [Option<usize>; 3] {
        let policies = Some(&self.policy).filter(|_| !self.has_own_policy).into_iter();
        let policies = policies.chain(self.parts.iter().map(|it| &it.1));
        [
            self.placement.table_size(),
            policies.map(|it| it.table_size()).sum(),
            self.choices.0.iter().map(|it| it.instance.table_size()).sum(),
        ]
    }

    pub(crate) fn parts(&self) -> std::ops::RangeInclusive<u8> {
        0..=self.parts.len() as u8
    }

    /// Runs one of the placement strategy's hooks.
    #[inline(always)]
    pub(crate) fn call_placement<'a, R>(
        &mut self,
        node: &mut Context<'a>,
        hook: &'static str,
        run: impl FnOnce(&mut dyn Placement, &mut Context<'a>) -> R,
    ) -> R {
        let result = call(node, Role::Placement, hook, |node| run(&mut *self.placement, node));
        if node.has_evicted {
            self.report_evictions(node);
        }
        result
    }

    /// Runs a hook of the forwarding strategy at a position in the table.
    #[inline(always)]
    pub(crate) fn call_forwarding<'a, R>(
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
            self.report_evictions(node);
        }
        result
    }

    /// Runs a hook of the policy of one part of the cache.
    #[inline(always)]
    pub(crate) fn call_policy<'a, R>(
        &mut self,
        part: u8,
        node: &mut Context<'a>,
        hook: &'static str,
        run: impl FnOnce(&mut dyn Replacement, &mut Context<'a>) -> R,
    ) -> R {
        let result = call(node, Role::Policy(part), hook, |node| run(self.replacement(part), node));
        if node.has_evicted {
            self.report_evictions(node);
        }
        result
    }

    fn replacement(&mut self, part: u8) -> &mut dyn Replacement {
        match part {
            0 if !self.has_own_policy => &mut *self.policy,
            0 => self.placement.replacement().unwrap_or(&mut *self.policy),
            _ => &mut *self.parts[usize::from(part) - 1].1,
        }
    }

    /// Tells the policy and the strategy of the items that a hook has removed with [`Context::evict`].
    #[cold]
    fn report_evictions(&mut self, node: &mut Context<'_>) {
        while let Some((slot, part, name)) = node.state.hooks_mut().evicted.pop_front() {
            call(node, Role::Policy(part), "on_remove", |node| {
                self.replacement(part).on_remove(node, slot)
            });
            call(node, Role::Placement, "on_evict", |node| self.placement.on_evict(node, &name));
        }
        node.has_evicted = false;
    }

    /// What marks the messages of one of the strategies or policies.
    pub(crate) fn protocol(&mut self, role: Role) -> u32 {
        match role {
            Role::Placement => self.protocols[0] & !1,
            Role::Forwarding(id) => id,
            Role::Policy(0) => self.protocols[usize::from(!self.has_own_policy)] | 1,
            Role::Policy(part) => (self.parts[usize::from(part) - 1].0 ^ u32::from(part) << 1) | 1,
        }
    }
}
