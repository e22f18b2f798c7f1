//! Applications that run on a node: the trait, and all that stands between one and the forwarder.
//!
//! An [`Instance`] is one application on one node. It calls the hooks, lends them an [`App`], and
//! keeps the application's requests, timers and results. The workload's consumer and producer are
//! instances too, and use what [`AppExt`] adds to an `App`.

#[warn(missing_docs)]
mod context;
mod instance;
mod internal;
mod outcome;
#[warn(missing_docs)]
mod packets;
mod requests;
mod results;

use std::any::Any;

pub use context::App;
pub use instance::{AppEnv, Identity, Instance};
pub use internal::{AppExt, DataExt};
pub use outcome::{Answer, Ending, Outcome};
pub use packets::{Data, Interest};
pub use requests::{ItemFields, Request};
pub use results::{AppCounters, AppResults};

use crate::packet::{NackReason, Name};

/// A consumer or a producer of your own, or both in one.
///
/// Each node that runs it has its own instance, attached to the node's forwarder by one face. A
/// hook takes no time, and what it sends leaves when it has returned.
#[allow(unused_variables)]
#[warn(missing_docs)]
pub trait Application: Any + Send {
    /// Runs once, at the application's `start`.
    fn on_start(&mut self, app: &mut App<'_>) {}

    /// The timer that [`App::set_timer`] set with this token is due.
    fn on_timer(&mut self, app: &mut App<'_>, token: u64) {}

    /// An Interest has come for a prefix that it has registered. It may answer with [`App::put`],
    /// now or in a later hook, or not at all.
    fn on_interest(&mut self, app: &mut App<'_>, interest: &Interest) {}

    /// The Interest for `name` has been answered. With CanBePrefix, the Data's own name may be longer.
    fn on_data(&mut self, app: &mut App<'_>, name: &Name, data: &Data<'_>) {}

    /// The network has refused the last Interest for `name`. No timeout follows.
    fn on_nack(&mut self, app: &mut App<'_>, name: &Name, reason: NackReason) {}

    /// The lifetime of the last Interest for `name` has passed without an answer. Nothing is sent
    /// again unless the application does that.
    fn on_timeout(&mut self, app: &mut App<'_>, name: &Name) {}

    /// Runs once, at the application's `stop` or at the end of the run. Nothing that it sends
    /// leaves any more. The text that it returns is the `state` of the application's row in the results.
    fn on_end(&mut self, app: &mut App<'_>) -> Option<String> {
        None
    }
}
