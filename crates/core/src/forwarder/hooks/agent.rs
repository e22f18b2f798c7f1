//! How a hook asks whoever drives the run, such as a learner, and waits for the answer.

use std::any::{Any, type_name};

use crate::forwarder::Outbox;
use crate::packet::NodeId;
use crate::units::Time;

/// What a hook has asked with [`Context::ask`](crate::forwarder::Context::ask) or
/// [`App::ask`](crate::application::App::ask).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Question<O> {
    /// Where the hook runs.
    pub node: NodeId,
    /// What its `now` says.
    pub time: Time,
    /// What it sees.
    pub observation: O,
    /// What the actions before this one have earned.
    pub reward: f64,
}

/// An observation or an action, whose type only the hook and the agent know.
type Untyped = Box<dyn Any + Send>;

/// Answers the hooks of one virtual run.
pub struct Agent(Box<dyn FnMut(Question<Untyped>) -> Result<Untyped, String> + Send>);

impl Agent {
    /// An error from `act` ends the run.
    pub fn new<O: 'static, A: Send + 'static>(
        mut act: impl FnMut(Question<O>) -> Result<A, String> + Send + 'static,
    ) -> Self {
        Self(Box::new(move |Question { node, time, observation, reward }| {
            let mismatch = |_| format!("the agent takes observations of type {}", type_name::<O>());
            let observation = *observation.downcast().map_err(mismatch)?;
            Ok(Box::new(act(Question { node, time, observation, reward })?))
        }))
    }
}

impl Outbox {
    pub(crate) fn ask<A: 'static>(
        &mut self,
        (node, time): (NodeId, Time),
        observation: impl Any + Send,
        reward: f64,
    ) -> Result<A, String> {
        let agent = self.agent.as_mut().ok_or(
            "no one is there to answer ask; run it with ndnemu.gym.Env, or in Rust with \
             Scenario::run_with_agent",
        )?;
        let action = agent.0(Question { node, time, observation: Box::new(observation), reward })?;
        let mismatch = |_| format!("the agent's actions are not of type {}", type_name::<A>());
        action.downcast().map(|action| *action).map_err(mismatch)
    }
}
