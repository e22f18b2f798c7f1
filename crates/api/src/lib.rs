//! All that a strategy or an application may use, whether it is built in or a user's own.
//!
//! The built-in strategies depend on this crate and not on the core, so the compiler keeps them
//! from anything that a user lacks. `ndnemu` re-exports these items.

pub use ndnemu_core::application::{App, Application, Data, Interest};
pub use ndnemu_core::error::Error;
pub use ndnemu_core::forwarder::{
    Admission, Context, FaceId, Forwarding, Item, LinkStatus, Message, NextHop, NextHops, Note,
    Paths, PitEntry, Placement, Replacement, Route,
};
pub use ndnemu_core::kit;
pub use ndnemu_core::motion::{Motion, Reception};
pub use ndnemu_core::packet::{Header, NackReason, Name, NameError, NodeId};
pub use ndnemu_core::registry::{Params, Registration, Registry};
pub use ndnemu_core::routing::Routing;
pub use ndnemu_core::units::Time;
