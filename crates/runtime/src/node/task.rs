//! A node's task, which is the same loop in every mode.

use std::any::Any;
use std::future::poll_fn;
use std::ops::DerefMut;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::task::Poll;

use ndnemu_core::error::{Error, ErrorExt};
use ndnemu_core::forwarder::{Abort, HookOwner};
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;

use super::{Host, Input, Node, NodeConfig};

/// A node's inbox, and what stands behind it: virtual time's scheduler, or the wall clock with
/// channels or sockets.
pub(crate) trait Mode {
    /// Waits for the node's next input. `None` when the node is to stop.
    async fn recv(&mut self, node: &mut Node) -> Option<Input>;

    /// Where the node gets the time and puts its output.
    fn host(&mut self) -> impl DerefMut<Target = impl Host>;

    /// The node has finished with an input.
    fn input_handled(&mut self, node: &Node);
}

/// What a hook in another language unwinds with: its exception, as text.
pub struct Raised(pub String);

/// Why a node's task has ended early.
#[derive(Debug, Clone)]
pub struct Crash {
    pub node: NodeId,
    name: Box<str>,
    /// By the node's clock.
    time: Time,
    /// Whose hook has failed and how, if it was a hook.
    hook: Option<String>,
    message: String,
}

impl Crash {
    /// What has happened, without the node and the time.
    pub fn cause(&self) -> String {
        let Self { hook, message, .. } = self;
        hook.as_ref().map_or(message.clone(), |hook| format!("{hook}: {message}"))
    }

    /// What tells it from a crash with another cause: the hook, or else how the message begins.
    pub fn site(&self) -> &str {
        self.hook.as_deref().or(self.message.split(": ").next()).unwrap_or_default()
    }

    pub(crate) fn to_error(&self) -> Error {
        let Self { name, time, .. } = self;
        Error::failure(format_args!("node {name:?} crashed at {time}: {}", self.cause()))
    }
}

impl Node {
    /// Runs until the inbox closes, or until a panic, as in a user's strategy.
    pub(crate) async fn run(&mut self, mode: &mut impl Mode) -> Result<(), Box<Crash>> {
        let ended = catch_panic(pin!(self.handle_inputs(mode))).await;
        ended.map_err(|panic| self.explain_panic(mode.host().now(), &*panic))
    }

    async fn handle_inputs(&mut self, mode: &mut impl Mode) {
        while let Some(input) = mode.recv(self).await {
            self.handle(input, &mut *mode.host());
            mode.input_handled(self);
        }
    }

    /// Says whose hook it came from, if any.
    fn explain_panic(&mut self, now: Time, panic: &(dyn Any + Send)) -> Box<Crash> {
        let (verb, text) = if let Some(Raised(text)) = panic.downcast_ref() {
            ("raised an exception", text.as_str())
        } else if let Some(Abort(text)) = panic.downcast_ref() {
            ("made a mistake", text.as_str())
        } else {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            ("panicked", text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message"))
        };
        let failed_hook = self.forwarder.failed_hook();
        let NodeConfig { id, name, strategies, .. } = &self.config;
        let hook = match failed_hook {
            Some((hook, HookOwner::Forwarding(name))) => {
                Some(format!("forwarding strategy {name:?} {verb} in {hook}"))
            }
            Some((hook, HookOwner::Policy(part))) => {
                Some(format!("policy {:?} {verb} in {hook}", strategies.policy_of(part).name))
            }
            Some((hook, HookOwner::Placement)) => {
                Some(format!("strategy {:?} {verb} in {hook}", strategies.placement.name))
            }
            None => self.failed_application().map(|(config, hook)| {
                let (kind, position) = (&config.kind.name, config.position);
                format!("application {kind:?} (app.{position}) {verb} in {hook}")
            }),
        };
        Box::new(Crash { node: *id, name: name.clone(), time: now, hook, message: text.into() })
    }
}

/// [`catch_unwind`] for a future.
fn catch_panic(
    mut work: Pin<&mut impl Future<Output = ()>>,
) -> impl Future<Output = std::thread::Result<()>> {
    poll_fn(move |context| match catch_unwind(AssertUnwindSafe(|| work.as_mut().poll(context))) {
        Ok(poll) => poll.map(Ok),
        Err(panic) => Poll::Ready(Err(panic)),
    })
}
