//! An emulated Named Data Networking network, for comparing caching strategies on real packets.
//!
//! To try a strategy of your own, implement [`Placement`], [`Replacement`] or [`Forwarding`], add it to a
//! [`Registry`], and pass that to [`main`] for the whole command line or to [`Scenario`] for one run.
//! A consumer or producer of your own implements [`Application`], and goes the same way.
//! [`Context`] and [`App`] are what a hook may see and do, [`kit`] has building blocks, and [`testing`] a harness.
//!
//! ```no_run
//! use ndnemu::{Context, Header, Name, Note, Placement, Registry};
//!
//! #[derive(Clone)]
//! struct FarFromServer;
//!
//! impl Placement for FarFromServer {
//!     fn on_data(&mut self, _: &mut Context<'_>, _: &Name, header: &mut Header, _: Note) -> bool {
//!         header.hop_count() >= 3
//!     }
//! }
//!
//! fn main() -> std::process::ExitCode {
//!     let mut registry = Registry::default();
//!     registry.placement("far", "Stores three or more hops from the server", |_| Ok(FarFromServer));
//!     ndnemu::main(&registry)
//! }
//! ```

mod api;
mod cli;
#[doc(hidden)]
pub mod embed;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod launch;
mod program;
mod soak;
mod stepped;
mod study;
mod system;
mod testbed;
pub mod testing;
mod transfer;
mod ui;

pub use api::{Registry, Report, Scenario, main};
#[doc(inline)]
pub use ndnemu_api::{
    Admission, App, Application, Context, Data, Error, FaceId, Forwarding, Header, Interest, Item,
    LinkStatus, Message, Motion, NackReason, Name, NameError, NextHop, NextHops, NodeId, Note,
    Params, Paths, PitEntry, Placement, Reception, Registration, Replacement, Route, Routing, Time,
    kit,
};
#[doc(inline)]
pub use ndnemu_core::forwarder::Question;
#[doc(inline)]
pub use ndnemu_runtime::metrics::{RequestOutcome, RequestRow};
pub use stepped::SteppedRun;

#[cfg(doctest)]
#[doc = include_str!("../docs/writing-strategies.md")]
struct Guide;

#[cfg(doctest)]
#[doc = include_str!("../docs/forwarding.md")]
struct ForwardingGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/writing-applications.md")]
struct ApplicationsGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/steps.md")]
struct StepsGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/learning.md")]
struct LearningGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/attacks.md")]
struct AttacksGuide;
