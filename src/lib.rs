//! An emulated Named Data Networking network, for comparing caching strategies on real packets.
//!
//! To try a strategy of your own, implement [`Placement`], [`Replacement`] or [`Forwarding`], add it to a
//! [`Registry`], and pass that to [`main`] for the whole command line or to [`Scenario`] for one run.
//! [`Context`] is what a hook may see and do, [`kit`] has building blocks, and [`testing`] a harness.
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

mod app;
mod capture;
mod cli;
mod collections;
#[doc(hidden)]
pub mod embed;
mod error;
mod forwarder;
mod forwarding;
mod input;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
pub mod kit;
mod launch;
mod metrics;
mod ndn;
mod packet;
mod placement;
mod program;
mod random;
mod registry;
mod replacement;
mod routing;
mod runtime;
mod scenario;
mod study;
mod system;
mod testbed;
pub mod testing;
mod topology;
mod ui;
mod units;
mod workload;

pub use cli::main;
pub use error::Error;
pub use forwarder::{
    Context, FaceId, Forwarding, Item, LinkStatus, Message, NextHop, NextHops, Note, Paths,
    Placement, Replacement, Route,
};
pub use metrics::Report;
pub use packet::{Header, Name, NameError, NodeId};
pub use registry::{Params, Registration, Registry};
pub use routing::Routing;
pub use scenario::Scenario;
pub use units::Time;

#[cfg(doctest)]
#[doc = include_str!("../docs/writing-strategies.md")]
struct Guide;

#[cfg(doctest)]
#[doc = include_str!("../docs/forwarding.md")]
struct ForwardingGuide;

impl Default for Registry {
    /// The built-in strategies and policies.
    fn default() -> Self {
        let mut registry = Self::empty();
        placement::register(&mut registry);
        replacement::register(&mut registry);
        forwarding::register(&mut registry);
        registry.mark_as_built_in();
        registry
    }
}
