//! Carries out what hooks have asked for: their messages and prefetches, the Interests that they have
//! held, and then their timers.

use crate::forwarder::hooks::state::{Deferred, Role};
use crate::forwarder::{Context, Env, Forwarder};
use crate::units::Time;

impl Forwarder {
    pub(crate) fn run_due_hook_work(&mut self, now: Time, env: &mut Env<'_>) {
        while let Some(hooks) = self.state.hooks.as_mut().filter(|it| it.deadline() <= now) {
            (self.state.now, self.state.arrival) = (now, None);
            if env.phase.have_strategies_ended(now) {
                return hooks.clear();
            }
            match hooks.deferred.pop_front() {
                Some((_, Deferred::Message { role, to, payload })) => {
                    self.send_message(role, to, payload, env)
                }
                Some((_, Deferred::Prefetch { name, measured })) => {
                    self.prefetch(name, measured, env)
                }
                None => {
                    if let Some(held) = hooks.held.pop_due(now) {
                        self.release(held, env);
                    } else if let Some((role, token)) = hooks.timers.pop() {
                        self.fire_timer(role, token, env);
                    }
                }
            }
        }
    }

    fn fire_timer(&mut self, role: Role, token: u64, env: &mut Env<'_>) {
        let (node, strategies) = (&mut Context::idle(&mut self.state, env), &mut self.strategies);
        match role {
            Role::Placement => {
                strategies.call_placement(node, "on_timer", |it, node| it.on_timer(node, token))
            }
            Role::Policy(part) => {
                strategies.call_policy(part, node, "on_timer", |it, node| it.on_timer(node, token))
            }
            Role::Forwarding(id) => {
                // The instance may have been replaced since.
                if let Some(at) = strategies.choices.position(id) {
                    strategies
                        .call_forwarding(at, node, "on_timer", |it, node| it.on_timer(node, token));
                }
            }
        }
    }
}
